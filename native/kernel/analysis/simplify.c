#include "kernel/analysis/simplify.h"

#include "kernel/analysis/deviation.h"
#include "kernel/base/facet.h"
#include "kernel/delaunay/greedy.h"

#define NONE (-1)

enum { WAITS = -1, SETTLED = -2 }; /* a point that is no vertex, and one that cannot become one */

/* Each point that is not a vertex waits in a list of the triangle that it is in. */
typedef struct {
    Plane plane;
    Greedy greedy;
    const Point *points;
    int32_t *first, *next;
    double max_error;
    IndexList spokes, displaced;
    int32_t *origin, *vertex_of; /* the point of each vertex, and the reverse */
    Mesh source;                 /* the triangles of the points */
    Groups stars;
    int32_t *checked; /* the corners of each triangle when its edges were last within the bound */
    PointList stuck;
} Waiting;

/* An edge that strays too far where it crosses one of the source. */
typedef struct {
    int32_t from, to;
    Deviation at;
} Stray;

typedef LIST(Stray) StrayList;

static inline void wait_in(Waiting *waiting, int32_t t, int32_t i)
{
    waiting->next[i] = waiting->first[t];
    waiting->first[t] = i;
}

static void offer_worst(Waiting *waiting, int32_t t)
{
    const Mesh *mesh = &waiting->plane.mesh;
    const Point *a = edge_start(mesh, 3 * t), *b = edge_end(mesh, 3 * t),
                *c = edge_apex(mesh, 3 * t);
    double area = doubled_area(a, b, c), most = waiting->max_error * area;
    int32_t worst = NONE;

    for (int32_t i = waiting->first[t]; i != NONE; i = waiting->next[i]) {
        const Point *p = &waiting->points[i];
        /* Weights, as the gradient of a sliver would lose too many digits. */
        double error =
            fabs(doubled_area(b, c, p) * (a->z - p->z) + doubled_area(c, a, p) * (b->z - p->z) +
                 doubled_area(a, b, p) * (c->z - p->z));

        if (error > most) {
            most = error;
            worst = i;
        }
    }
    greedy_offer(&waiting->greedy, t, worst, most / area);
}

/* The triangles around a new vertex have the numbers of those that it replaced. */
static void share_out(Waiting *waiting, int32_t v, int32_t inserted)
{
    const Mesh *mesh = &waiting->plane.mesh;
    Work *work = waiting->plane.work;
    int32_t e = waiting->plane.spoke[v];

    waiting->spokes.count = waiting->displaced.count = 0;
    do {
        PUSH(work, waiting->spokes, e);
        for (int32_t i = waiting->first[e / 3]; i != NONE; i = waiting->next[i])
            if (i != inserted)
                PUSH(work, waiting->displaced, i);
        waiting->first[e / 3] = NONE;
        e = next_spoke(mesh, e);
    } while (e != waiting->plane.spoke[v]);

    const Point *centre = &mesh->points[v];

    for (size_t k = 0; k < waiting->displaced.count; k++) {
        int32_t i = waiting->displaced.items[k];
        const Point *p = &waiting->points[i];

        work_tick(work, k + 1);
        while (orient(centre, edge_end(mesh, e), p) < 0)
            e = next_edge(mesh->twin[e]);
        while (orient(centre, edge_apex(mesh, e), p) > 0)
            e = next_spoke(mesh, e);
        wait_in(waiting, e / 3, i);
    }
    for (size_t k = 0; k < waiting->spokes.count; k++)
        offer_worst(waiting, waiting->spokes.items[k] / 3);
}

static void constrain_breaklines(Plane *plane, const int32_t *ends, int64_t count)
{
    Constrainer constrainer = {plane, .never_crosses = true};

    for (int64_t i = 0; i < count; i++) {
        work_tick(plane->work, i);
        if (!constrain(&constrainer, ends[2 * i], ends[2 * i + 1], MARK_BREAKLINE))
            work_fail(plane->work, FAULT_DAMAGED, "the TIN is not valid at (%.15g %.15g)",
                      constrainer.trouble.x, constrainer.trouble.y);
    }
    plane_restore(plane);
}

static void insert(Waiting *waiting, int32_t near_triangle, int32_t i)
{
    int32_t v = insert_in_triangle(&waiting->plane, near_triangle, waiting->points[i]);

    waiting->origin[v] = i;
    waiting->vertex_of[i] = v;
    share_out(waiting, v, i);
}

static inline bool has_changed(const Mesh *mesh, const int32_t *corners, int32_t t)
{
    return memcmp(mesh->corner + 3 * t, corners + 3 * t, 3 * sizeof(int32_t)) != 0;
}

/* With the vertices within the bound, the error can peak only where two edges cross. */
static void find_strays(Waiting *waiting, StrayList *strays)
{
    const Mesh *mesh = &waiting->plane.mesh;
    Work *work = waiting->plane.work;
    uint8_t *is_due = plane_regions(&waiting->plane);

    strays->count = 0;
    for (int32_t t = 0; t < mesh->triangle_count; t++)
        is_due[t] = is_due[t] && has_changed(mesh, waiting->checked, t);
    memcpy(waiting->checked, mesh->corner, 3 * (size_t)mesh->triangle_count * sizeof(int32_t));
    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++) {
        work_tick(work, e);
        if (!is_due[e / 3] || mesh->twin[e] < e || !is_due[mesh->twin[e] / 3] || mesh->mark[e])
            continue;

        int32_t from = mesh->corner[e], to = mesh->corner[next_edge(e)];
        Deviation at = largest_deviation(work, &waiting->source, waiting->stars,
                                         waiting->origin[from], waiting->origin[to]);
        double rounding = 0x1p-48 * (fabs(mesh->points[from].z) + fabs(mesh->points[to].z));

        if (at.error > waiting->max_error + rounding) {
            PUSH(work, *strays, (Stray){from, to, at});
            waiting->checked[e] = waiting->checked[mesh->twin[e]] = SETTLED;
        }
    }
    work_free(work, is_due);
}

/* Inserts an end of the edge that each crosses. Those that have none left stay in the list. */
static void insert_at_strays(Waiting *waiting, StrayList *strays)
{
    size_t kept = 0;

    for (size_t i = 0; i < strays->count; i++) {
        Stray stray = strays->items[i];
        int32_t e = find_edge(&waiting->plane, stray.from, stray.to);
        int32_t p = waiting->source.corner[stray.at.edge];
        int32_t q = waiting->source.corner[next_edge(stray.at.edge)];
        int32_t near = stray.at.share < 0.5 ? p : q, far = p + q - near;

        work_tick(waiting->plane.work, i);
        if (e == NO_EDGE)
            continue;
        if (waiting->vertex_of[near] == WAITS || waiting->vertex_of[far] == WAITS)
            insert(waiting, e / 3, waiting->vertex_of[near] == WAITS ? near : far);
        else
            strays->items[kept++] = stray;
    }
    strays->count = kept;
}

/* The points in the triangles that differ from `corners` find their triangles anew. */
static void share_out_again(Waiting *waiting, const int32_t *corners)
{
    Plane *plane = &waiting->plane;

    waiting->displaced.count = waiting->spokes.count = 0;
    for (int32_t t = 0; t < plane->mesh.triangle_count; t++) {
        if (!has_changed(&plane->mesh, corners, t))
            continue;
        for (int32_t i = waiting->first[t]; i != NONE; i = waiting->next[i])
            PUSH(plane->work, waiting->displaced, i);
        waiting->first[t] = NONE;
        greedy_offer(&waiting->greedy, t, NONE, 0);
    }
    for (size_t k = 0; k < waiting->displaced.count; k++) {
        int32_t i = waiting->displaced.items[k];
        int32_t t = plane_locate(plane, &waiting->points[i]).edge / 3;

        work_tick(plane->work, k);
        if (waiting->first[t] == NONE || !has_changed(&plane->mesh, corners, t))
            PUSH(plane->work, waiting->spokes, t);
        wait_in(waiting, t, i);
    }
    for (size_t k = 0; k < waiting->spokes.count; k++)
        offer_worst(waiting, waiting->spokes.items[k]);
}

/* A source that is not Delaunay has edges that no choice of vertices brings back. */
static void lock_crossed_edges(Waiting *waiting, const StrayList *strays)
{
    Plane *plane = &waiting->plane;
    const Mesh *source = &waiting->source;
    Constrainer constrainer = {plane, .never_crosses = true};
    size_t size = 3 * (size_t)plane->mesh.triangle_count * sizeof(int32_t);
    int32_t *corners = memcpy(work_alloc(plane->work, size), plane->mesh.corner, size);

    for (const Stray *stray = strays->items; stray < strays->items + strays->count; stray++) {
        int32_t e = stray->at.edge, p = waiting->vertex_of[source->corner[e]];
        int32_t q = waiting->vertex_of[source->corner[next_edge(e)]];

        if (find_edge(plane, stray->from, stray->to) != NO_EDGE &&
            (p < 0 || q < 0 || !constrain(&constrainer, p, q, MARK_LOCKED)))
            PUSH(plane->work, waiting->stuck,
                 between(edge_start(source, e), edge_end(source, e), stray->at.share));
    }
    share_out_again(waiting, corners);
    work_free(plane->work, corners);
}

static void refine(Waiting *waiting)
{
    /* Each round adds a vertex or locks an edge of the source, unless that is folded. */
    int64_t rounds_left = 4 * (int64_t)waiting->source.point_count;

    for (StrayList strays = {0}; !waiting->stuck.count;) {
        for (Candidate worst; greedy_take(&waiting->greedy, &worst);)
            insert(waiting, worst.triangle, worst.item);
        if (!waiting->source.triangle_count)
            return;
        find_strays(waiting, &strays);
        if (!strays.count)
            return;
        if (rounds_left-- == 0)
            work_fail(waiting->plane.work, FAULT_DAMAGED, "the TIN is not valid at (%.15g %.15g)",
                      waiting->plane.mesh.points[strays.items[0].from].x,
                      waiting->plane.mesh.points[strays.items[0].from].y);
        insert_at_strays(waiting, &strays);
        if (strays.count)
            lock_crossed_edges(waiting, &strays);
    }
}

Simplified simplify(Work *work, const Mesh *source, int32_t fixed, IndexList border,
                    IndexList breaklines, double max_error, int32_t *under)
{
    size_t count = source->point_count;
    Waiting waiting = {.plane = plane_new(work, source->points, fixed, true),
                       .greedy = greedy_new(work, count),
                       .points = source->points,
                       .first = NEW(work, int32_t, 2 * count + 4),
                       .next = NEW(work, int32_t, count),
                       .max_error = max_error,
                       .origin = NEW(work, int32_t, count),
                       .vertex_of = NEW(work, int32_t, count),
                       .source = *source,
                       .stars = group_by(work, source->corner, 3 * source->triangle_count, count),
                       .checked = NEW_ZEROED(work, int32_t, 6 * count + 12)};
    Plane *plane = &waiting.plane;

    memset(waiting.first, 0xff, (2 * count + 4) * sizeof(int32_t));
    memset(under, 0xff, count * sizeof *under);
    for (int32_t v = 0; v < fixed; v++)
        waiting.origin[v] = waiting.vertex_of[v] = v;
    fill_border(plane, border.items, border.count / 2);
    constrain_breaklines(plane, breaklines.items, breaklines.count / 2);

    uint8_t *is_surface = plane_regions(plane);

    for (size_t i = fixed; i < count; i++) {
        Location place = plane_locate(plane, &source->points[i]);
        /* An earlier round left such a point within the error of an edge that stays. */
        bool is_settled = place.kind == ON_EDGE && plane->mesh.mark[place.edge];

        work_tick(work, i);
        waiting.vertex_of[i] = !is_settled && is_surface[place.edge / 3] ? WAITS : SETTLED;
        if (waiting.vertex_of[i] == WAITS)
            wait_in(&waiting, place.edge / 3, i);
    }
    for (int32_t t = 0; t < plane->mesh.triangle_count; t++)
        if (waiting.first[t] != NONE)
            offer_worst(&waiting, t);
    refine(&waiting);

    is_surface = plane_regions(plane);
    for (int32_t t = 0, given = 0; t < plane->mesh.triangle_count; given += is_surface[t++] != 0)
        for (int32_t i = waiting.first[t]; i != NONE; i = waiting.next[i])
            under[i] = given;
    return (Simplified){plane_inside(plane), waiting.origin, waiting.stuck};
}
