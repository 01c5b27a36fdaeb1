/* What building/ calls: distributing points to blocks, and triangulating a block. */
#include "kernel/delaunay/border.h"
#include "python/job.h"

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

/* Mirrored in partition.py. A leaf leads to itself on both sides. */
typedef struct {
    double threshold;
    int32_t axis, leaf;
    int32_t sides[2]; /* the node below the threshold, and the one from it on */
} Node;

#define LANES 8

/* Each record is `stride` doubles, of which x and y come first. */
Fault call_leaves(Job *job, const Node *nodes, int64_t depth, const double *records, int64_t count,
                  int64_t stride, int32_t *leaves)
{
    JOB_BEGIN(job);
    for (int64_t first = 0; first < count; first += LANES) {
        int32_t at[LANES] = {0}, lanes = count - first < LANES ? count - first : LANES;

        work_tick(work, first);
        /* Several descents at once hide each other's waits. */
        for (int64_t level = 0; level < depth; level++)
            for (int lane = 0; lane < lanes; lane++) {
                const Node *node = &nodes[at[lane]];

                at[lane] =
                    node->sides[records[(first + lane) * stride + node->axis] >= node->threshold];
            }
        for (int lane = 0; lane < lanes; lane++)
            leaves[first + lane] = nodes[at[lane]].leaf;
    }
    return FAULT_NONE;
}

/* Mirrored in records.py. */
typedef struct {
    double scale[3], offset[3];
} Steps;

/* Shortens x, y and z to one word each. Sets whether call_from_steps gives back the same bits. */
Fault call_to_steps(Job *job, const double *records, int64_t count, int64_t stride,
                    const Steps *steps, int32_t *words, bool *fits)
{
    JOB_BEGIN(job);
    Steps on = *steps;
    double inverse[3] = {1 / on.scale[0], 1 / on.scale[1], 1 / on.scale[2]};

    work->poll(work);
    for (int64_t i = 0; i < count; i++) {
        const double *record = records + i * stride;
        int32_t *word = words + i * (2 * stride - 3);

        for (int k = 0; k < 3; k++) {
            /* The sum has the nearest integer in its low bits. */
            double shifted = (record[k] - on.offset[k]) * inverse[k] + 0x1.8p52;

            memcpy(&word[k], &shifted, sizeof *words);
            if (memcmp(&(double){word[k] * on.scale[k] + on.offset[k]}, &record[k],
                       sizeof *records))
                return FAULT_NONE;
        }
        if (stride > 3)
            memcpy(word + 3, record + 3, (stride - 3) * sizeof *records);
    }
    *fits = true;
    return FAULT_NONE;
}

Fault call_from_steps(Job *job, double *records, int64_t count, int64_t stride, const Steps *steps,
                      const int32_t *words)
{
    JOB_BEGIN(job);
    Steps on = *steps;

    work->poll(work);
    for (int64_t i = 0; i < count; i++) {
        double *record = records + i * stride;
        const int32_t *word = words + i * (2 * stride - 3);

        for (int k = 0; k < 3; k++)
            record[k] = word[k] * on.scale[k] + on.offset[k];
        if (stride > 3)
            memcpy(record + 3, word + 3, (stride - 3) * sizeof *records);
    }
    return FAULT_NONE;
}

/* Sorts records of `stride` words by leaf, keeping their order in each. `ends` starts as zeros. */
Fault call_distribute(Job *job, const int32_t *records, int64_t count, int64_t stride,
                      const int32_t *leaves, int64_t *ends, int64_t leaf_count, int32_t *sorted)
{
    JOB_BEGIN(job);
    work->poll(work);
    for (int64_t i = 0; i < count; i++)
        ends[leaves[i]]++;
    for (int64_t leaf = 0, start = 0; leaf < leaf_count; leaf++) {
        start += ends[leaf];
        ends[leaf] = start - ends[leaf];
    }
    for (int64_t i = 0; i < count; i++) {
        int32_t *to = sorted + stride * ends[leaves[i]]++;

        if (stride == 3)
            memcpy(to, records + 3 * i, 3 * sizeof *to);
        else if (stride == 6)
            memcpy(to, records + 6 * i, 6 * sizeof *to);
        else
            memcpy(to, records + stride * i, stride * sizeof *to);
    }
    return FAULT_NONE;
}

static inline double room_around(const Point *p, const Box *region)
{
    return greater(0, lesser(lesser(p->x - region->x_min, region->x_max - p->x),
                             lesser(p->y - region->y_min, region->y_max - p->y)));
}

/* Errs toward no. */
static inline bool has_circle_inside(const Mesh *mesh, int32_t t, const Box *region)
{
    const Point *a = edge_start(mesh, 3 * t), *b = edge_start(mesh, 3 * t + 1);
    const Point *c = edge_start(mesh, 3 * t + 2);
    double bx = b->x - a->x, by = b->y - a->y, b_lift = bx * bx + by * by;
    double cx = c->x - a->x, cy = c->y - a->y, c_lift = cx * cx + cy * cy;
    double west = a->x - region->x_min, east = region->x_max - a->x;
    double south = a->y - region->y_min, north = region->y_max - a->y;
    double area = 2 * doubled_area(b, c, a);
    double x = (cy * b_lift - by * c_lift) / area, y = (bx * c_lift - cx * b_lift) / area;
    double size = b_lift + c_lift;
    double radius = sqrt(x * x + y * y) * (1 + 1e-9) + 1e-14 * size * sqrt(size) / area;

    return radius - x < west && radius + x < east && radius - y < south && radius + y < north;
}

enum { OPEN, EARLIER = MARK_BORDER, FINAL };

/* For 1 + each vertex, whether it is outside the region or within rounding of that. */
static bool *find_exposed(const Plane *plane, const Box *region)
{
    const Mesh *mesh = &plane->mesh;
    bool *is_exposed = NEW_ZEROED(plane->work, bool, mesh->point_count + 1);
    double rounding = 0;

    is_exposed[1 + INFINITE_VERTEX] = true;
    for (int32_t v = 0; region && mesh->mark && v < mesh->point_count; v++)
        rounding = greater(rounding, rounding_error(&mesh->points[v], &mesh->points[v]));
    for (int32_t v = 0; region && v < mesh->point_count; v++)
        is_exposed[1 + v] = room_around(&mesh->points[v], region) <= 4 * rounding;
    return is_exposed;
}

/*
 * A point changes a triangle only if it sees it, and then it changes all those on its line of
 * sight. So the open triangles are found from the outside inward, and a sliver in the shelter of a
 * breakline is final however large its circle.
 */
static uint8_t *find_final(const Plane *plane, const Box *region, bool has_frontier)
{
    const Mesh *mesh = &plane->mesh;
    uint8_t *states = has_frontier ? plane_regions(plane)
                                   : NEW_ZEROED(plane->work, uint8_t, mesh->triangle_count);
    const bool *is_exposed = find_exposed(plane, region) + 1;
    IndexList open = {0};

    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        const int32_t *corner = &mesh->corner[3 * t];

        if (states[t] != OPEN)
            continue;
        if (is_exposed[corner[0]] | is_exposed[corner[1]] | is_exposed[corner[2]])
            PUSH(plane->work, open, t);
        else
            states[t] = FINAL;
    }
    for (size_t i = 0; region && i < open.count; i++) {
        work_tick(plane->work, i);
        for (int32_t k = 0, e = 3 * open.items[i]; k < 3; k++, e++) {
            int32_t t = mesh->twin[e] / 3;

            if (states[t] == FINAL && !edge_mark(mesh, e) && !has_circle_inside(mesh, t, region)) {
                states[t] = OPEN;
                PUSH(plane->work, open, t);
            }
        }
    }
    return states;
}

/* Mirrored in triangulate.py. */
typedef struct {
    int32_t from, to, mark;
} Constraint;

static void give_residue(Job *job, const Mesh *mesh, const uint8_t *states, bool *is_open)
{
    LIST(Constraint) edges = {0};

    memset(is_open, mesh->triangle_count == 0, mesh->point_count);
    for (int32_t t = 0; t < mesh->triangle_count; t++)
        for (int32_t e = 3 * t; states[t] == OPEN && e < 3 * t + 3; e++) {
            bool is_frontier = states[mesh->twin[e] / 3] != OPEN;
            int32_t mark = (edge_mark(mesh, e) & MARK_BREAKLINE) | is_frontier * MARK_BORDER;

            if (mesh->corner[e] != INFINITE_VERTEX)
                is_open[mesh->corner[e]] = true;
            if (is_frontier || (mark && mesh->twin[e] < e))
                PUSH(&job->work, edges,
                     (Constraint){mesh->corner[e], mesh->corner[next_edge(e)], mark});
        }
    GIVE(job, edges.items, edges.count);
}

/*
 * Triangulates with these edges. Those with MARK_BORDER enclose what is final already. Gives the
 * edges that the next round must keep; then the corners, and the marks if there were edges, of
 * the triangles that no point outside the region (NULL: all the plane) can change. Sets which
 * vertices need that round, and clears `inserted` for an edge that would cross another.
 */
Fault call_triangulate(Job *job, Point *points, int64_t count, const Constraint *edges,
                       int64_t edge_count, const Box *region, bool *inserted, bool *is_open)
{
    JOB_BEGIN(job);
    Plane plane = plane_new(work, points, count, false);
    Constrainer constrainer = {&plane, .never_crosses = true};
    Mesh *mesh = &plane.mesh;
    int32_t kept = 0, marks = 0;

    if (plane_triangulate(&plane) && edge_count)
        plane_allow_constraints(&plane);
    for (int64_t i = 0; i < edge_count && mesh->mark; i++) {
        uint8_t mark = edges[i].mark == MARK_FRESH ? MARK_BREAKLINE : edges[i].mark;

        constrainer.snaps = edges[i].mark == MARK_FRESH;
        inserted[i] = constrain(&constrainer, edges[i].from, edges[i].to, mark);
        marks |= mark;
    }

    uint8_t *states = find_final(&plane, region, marks & MARK_BORDER);

    give_residue(job, mesh, states, is_open);
    work_free(work, mesh->twin);
    /* Few are dropped, so the runs between them are long. */
    for (int32_t t = 0, end; t < mesh->triangle_count; t = end + 1) {
        for (end = t; end < mesh->triangle_count && states[end] == FINAL;)
            end++;
        memmove(mesh->corner + 3 * kept, mesh->corner + 3 * t, 3 * sizeof(int32_t) * (end - t));
        if (marks & MARK_BREAKLINE)
            memmove(mesh->mark + 3 * kept, mesh->mark + 3 * t, 3 * (end - t));
        kept += end - t;
    }
    for (uint8_t *mark = mesh->mark, *end = mark ? mark + 3 * kept : NULL; mark != end; mark++)
        *mark &= MARK_BREAKLINE;
    GIVE(job, mesh->corner, 3 * kept);
    GIVE(job, mesh->mark, marks & MARK_BREAKLINE ? 3 * kept : 0);
    return FAULT_NONE;
}
