#include "kernel/delaunay/insert.h"

#include "kernel/base/rounding.h"

/* Whatever has a height splits the border, or it would grow the surface. */
static bool splits(const Mesh *mesh, int32_t e, const Point *p)
{
    const Point *a = edge_start(mesh, e), *b = edge_end(mesh, e);
    double length = squared_distance(a, b);

    if (!(mesh->mark[e] & MARK_SPLIT))
        return is_near_segment(a, b, p);
    return squared_distance(a, p) < length && squared_distance(b, p) < length &&
           distance_to_edge(a, b, p) <= rounding_of_edge(a, b);
}

static void snap_edge_to(Plane *plane, int32_t v)
{
    Mesh *mesh = &plane->mesh;
    int32_t e = plane->spoke[v];

    do {
        int32_t facing = next_edge(e);
        uint8_t mark = mesh->mark[facing];

        if ((mark & ~MARK_BORDER) && splits(mesh, facing, &mesh->points[v])) {
            mesh->mark[facing] = mesh->mark[mesh->twin[facing]] = 0;
            mark_edge(plane, e, mark);
            mark_edge(plane, previous_edge(e), mark);
            for (int32_t k = 0; k < 3; k++)
                PUSH(plane->work, plane->unchecked, e - e % 3 + k);
            plane_restore(plane);
            return;
        }
        e = next_spoke(mesh, e);
    } while (e != plane->spoke[v]);
}

void insert_points(Plane *plane, const Point *points, int32_t count, bool merges, int32_t *vertices)
{
    for (int round = ROUNDS - 1; round >= 0; round--)
        for (int32_t i = 0; i < count; i++) {
            if (round_of(i) != round)
                continue;

            int32_t known = plane->mesh.point_count;
            double reach = merges ? rounding_error(&points[i], &points[i]) : 0;

            plane->work->poll(plane->work);
            vertices[i] = vertex_at(plane, points[i], reach);
            if (vertices[i] >= known)
                snap_edge_to(plane, vertices[i]);
        }
}

enum { HOLE, SURFACE = MARK_BORDER, OUTSIDE, GROWN };

/* Spreads the region `to` over the region `from`, wherever they adjoin. */
static void flood(const Plane *plane, uint8_t *regions, uint8_t from, uint8_t to)
{
    const Mesh *mesh = &plane->mesh;
    IndexList waiting = {0};

    for (int32_t t = 0; t < mesh->triangle_count; t++)
        if (regions[t] == to)
            PUSH(plane->work, waiting, t);
    while (waiting.count) {
        int32_t t = waiting.items[--waiting.count];

        for (int32_t e = 3 * t; e < 3 * t + 3; e++)
            if (regions[mesh->twin[e] / 3] == from) {
                regions[mesh->twin[e] / 3] = to;
                PUSH(plane->work, waiting, mesh->twin[e] / 3);
            }
    }
}

/* Of the void, what can be reached from infinity without passing GROWN becomes OUTSIDE. */
static void find_outside(const Plane *plane, uint8_t *regions)
{
    for (int32_t t = 0; t < plane->mesh.triangle_count; t++)
        if (regions[t] != SURFACE && regions[t] != GROWN)
            regions[t] = is_finite_triangle(&plane->mesh, t) ? HOLE : OUTSIDE;
    flood(plane, regions, HOLE, OUTSIDE);
}

/* Whether the triangle would give the surface an edge that is too long. */
static bool adds_long_edge(const Plane *plane, int32_t t)
{
    const Mesh *mesh = &plane->mesh;

    for (int32_t e = 3 * t; e < 3 * t + 3; e++)
        if (!(mesh->mark[e] & MARK_BORDER) &&
            is_too_long(plane, edge_start(mesh, e), edge_end(mesh, e)))
            return true;
    return false;
}

/* A bay that the new triangles close off is filled too, or it would become a hole. */
static void fill_grown(Plane *plane, uint8_t *regions)
{
    find_outside(plane, regions);
    flood(plane, regions, HOLE, GROWN);
    for (int32_t t = 0; t < plane->mesh.triangle_count; t++)
        if (regions[t] == GROWN && adds_long_edge(plane, t))
            regions[t] = HOLE;
    for (int32_t e = 0; e < 3 * plane->mesh.triangle_count; e++)
        if (regions[e / 3] == GROWN) {
            mark_edge(plane, e, MARK_BORDER);
            PUSH(plane->work, plane->unchecked, e);
        }
}

void mark_border_to_split(Plane *plane, bool spares_convex_hull)
{
    const Mesh *mesh = &plane->mesh;
    uint8_t *regions = plane_regions(plane);

    find_outside(plane, regions);
    for (int32_t t = 0; t < mesh->triangle_count; t++)
        spares_convex_hull &= regions[t] != OUTSIDE || !is_finite_triangle(mesh, t);
    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++)
        if ((mesh->mark[e] & MARK_BORDER) && regions[e / 3] != SURFACE &&
            !(spares_convex_hull && regions[e / 3] == OUTSIDE))
            mark_edge(plane, e, MARK_SPLIT);
    work_free(plane->work, regions);
}

void grow_surface(Plane *plane, int32_t first_new, double max_edge)
{
    Mesh *mesh = &plane->mesh;
    uint8_t *regions = plane_regions(plane);
    bool *is_reached = NEW_ZEROED(plane->work, bool, mesh->point_count);
    int32_t edge_count = 3 * mesh->triangle_count;

    plane->longest_new_edge = max_edge;
    find_outside(plane, regions);
    memset(is_reached, true, first_new);
    for (int32_t e = 0; e < edge_count; e++) {
        mesh->mark[e] &= ~MARK_SPLIT;
        if (regions[e / 3] == SURFACE)
            is_reached[mesh->corner[e]] = true;
    }
    for (int32_t e = 0; e < edge_count; e++)
        if (regions[e / 3] == OUTSIDE && is_finite_triangle(mesh, e / 3) &&
            !is_reached[mesh->corner[e]] && !adds_long_edge(plane, e / 3))
            regions[e / 3] = GROWN;
    fill_grown(plane, regions);
    plane_restore(plane);
    plane->longest_new_edge = 0;
}

void bridge_void(Plane *plane, const uint8_t *sides)
{
    const int32_t *corner = plane->mesh.corner;
    uint8_t *regions = plane_regions(plane);

    for (int32_t t = 0; t < plane->mesh.triangle_count; t++)
        if (regions[t] != SURFACE && is_finite_triangle(&plane->mesh, t) &&
            (sides[corner[3 * t]] | sides[corner[3 * t + 1]] | sides[corner[3 * t + 2]]) == 3)
            regions[t] = GROWN;
    fill_grown(plane, regions);
}

void trace_segment(const Plane *plane, int32_t from, int32_t to, IndexList *path)
{
    const Mesh *mesh = &plane->mesh;
    const Point *a = &mesh->points[from], *b = &mesh->points[to];
    /* Each later crossing may have moved it by one more rounding. */
    double reach = 1024 * rounding_error(a, b) * sqrt(squared_distance(a, b));

    for (int32_t v = from, next; v != to; v = next) {
        double least = reach, left = squared_distance(&mesh->points[v], b);
        int32_t e = plane->spoke[v];

        PUSH(plane->work, *path, v);
        next = to;
        do {
            if ((mesh->mark[e] & MARK_FRESH) && squared_distance(edge_end(mesh, e), b) < left) {
                double offset = fabs(doubled_area(a, b, edge_end(mesh, e)));

                next = offset <= least ? mesh->corner[next_edge(e)] : next;
                least = lesser(offset, least);
            }
            e = next_spoke(mesh, e);
        } while (e != plane->spoke[v]);
    }
    PUSH(plane->work, *path, to);
}
