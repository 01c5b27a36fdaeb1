/* What building/ calls: distributing points to blocks, and triangulating a block. */
#include "kernel/base/simd.h"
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

/* Sorts the records by leaf, keeping their order within each. `ends` starts as zeros. */
Fault call_distribute(Job *job, const double *records, int64_t count, int64_t stride,
                      const int32_t *leaves, int64_t *ends, int64_t leaf_count, double *sorted)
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
        double *to = sorted + stride * ends[leaves[i]]++;

        memcpy(to, records + stride * i, sizeof(Point));
        for (int64_t k = 3; k < stride; k++)
            to[k] = records[stride * i + k];
    }
    return FAULT_NONE;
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
    double room = greater(0, lesser(lesser(west, east), lesser(south, north)));
    double area = bx * cy - by * cx - 1e-15 * (b_lift + c_lift);

    /* The diameter is the product of the sides over twice the area, and most are far smaller. */
    if (area > 0 && 2.1 * (b_lift + c_lift) * b_lift * c_lift < room * area * (room * area))
        return true;
    area = 2 * doubled_area(b, c, a);

    double x = (cy * b_lift - by * c_lift) / area, y = (bx * c_lift - cx * b_lift) / area;
    double size = b_lift + c_lift;
    double radius = sqrt(x * x + y * y) * (1 + 1e-9) + 1e-14 * size * sqrt(size) / area;

    return radius - x < west && radius + x < east && radius - y < south && radius + y < north;
}

enum { OPEN, EARLIER = MARK_BORDER, FINAL };

ALSO_FOR_AVX2 static uint8_t *find_final(const Plane *plane, const Box *region, bool has_frontier)
{
    const Mesh *mesh = &plane->mesh;
    uint8_t *states = has_frontier ? plane_regions(plane)
                                   : NEW_ZEROED(plane->work, uint8_t, mesh->triangle_count);

    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        work_tick(plane->work, t);
        if (states[t] == OPEN && is_finite_triangle(mesh, t) &&
            (!region || has_circle_inside(mesh, t, region)))
            states[t] = FINAL;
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
    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        for (int k = 0; k < 3; k++)
            mesh->corner[3 * kept + k] = mesh->corner[3 * t + k];
        for (int k = 0; k < 3 && (marks & MARK_BREAKLINE); k++)
            mesh->mark[3 * kept + k] = mesh->mark[3 * t + k] & MARK_BREAKLINE;
        kept += states[t] == FINAL;
    }
    GIVE(job, mesh->corner, 3 * kept);
    GIVE(job, mesh->mark, marks & MARK_BREAKLINE ? 3 * kept : 0);
    return FAULT_NONE;
}
