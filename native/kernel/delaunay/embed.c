#include "kernel/delaunay/embed.h"

typedef struct {
    IndexList edges;    /* half-edges of the surface */
    IndexList ends;     /* of each, as places among `vertices` */
    IndexList vertices; /* of the surface */
    LIST(Point) points;
} Border;

static Border find_border(Work *work, const Mesh *mesh)
{
    int32_t *place = NEW_ZEROED(work, int32_t, mesh->point_count);
    Border border = {0};

    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++) {
        if (mesh->twin[e] != NO_EDGE)
            continue;
        PUSH(work, border.edges, e);
        for (int k = 0; k < 2; k++) {
            int32_t v = mesh->corner[k ? next_edge(e) : e];

            if (!place[v]) {
                PUSH(work, border.vertices, v);
                PUSH(work, border.points, mesh->points[v]);
                place[v] = border.vertices.count;
            }
            PUSH(work, border.ends, place[v] - 1);
        }
    }
    work_free(work, place);
    return border;
}

static void splice_void(Plane *plane, const Plane *outline, const Border *border)
{
    Mesh *mesh = &plane->mesh;
    const Mesh *from = &outline->mesh;
    uint8_t *is_surface = plane_regions(outline);
    int32_t *first_edge = NEW(plane->work, int32_t, from->triangle_count);

    for (int32_t t = 0; t < from->triangle_count; t++)
        first_edge[t] = is_surface[t] ? NO_EDGE : 3 * mesh->triangle_count++;
    for (int32_t e = 0; e < 3 * from->triangle_count; e++) {
        int32_t copy = first_edge[e / 3] + e % 3, v = from->corner[e], twin = from->twin[e];

        if (is_surface[e / 3])
            continue;
        mesh->corner[copy] = v == INFINITE_VERTEX ? v : border->vertices.items[v];
        mesh->twin[copy] = first_edge[twin / 3] + twin % 3;
        mesh->mark[copy] = 0;
    }
    for (size_t i = 0; i < border->edges.count; i++) {
        int32_t beyond =
            find_edge(outline, border->ends.items[2 * i + 1], border->ends.items[2 * i]);

        plane_join(plane, border->edges.items[i], first_edge[beyond / 3] + beyond % 3);
        mark_edge(plane, border->edges.items[i], MARK_BORDER);
    }
}

static _Noreturn void refuse(Work *work, const Point *p)
{
    work_fail(work, FAULT_DAMAGED, "the TIN is not valid at (%.15g %.15g)", p->x, p->y);
}

/* Walks and flips rely on all of this, and the tiles came from a table that anyone may change. */
static void check_surface(Work *work, const Mesh *mesh)
{
    for (int32_t e = 0; e < 3 * mesh->triangle_count; e += 3) {
        work_tick(work, e / 3);
        if (!(orient(edge_start(mesh, e), edge_start(mesh, e + 1), edge_start(mesh, e + 2)) > 0))
            refuse(work, edge_start(mesh, e));
        for (int32_t k = e; k < e + 3 && mesh->mark; k++)
            if (mesh->twin[k] != NO_EDGE && mesh->mark[k] != mesh->mark[mesh->twin[k]])
                refuse(work, edge_start(mesh, k));
    }
}

Plane plane_around(Work *work, const Mesh *surface)
{
    Mesh linked = *surface;
    size_t edge_count = 3 * (size_t)surface->triangle_count;
    Point trouble;

    mesh_link(work, &linked);
    check_surface(work, &linked);

    Border border = find_border(work, &linked);
    Plane outline = plane_new(work, border.points.items, border.points.count, true);
    Plane plane = plane_new(work, surface->points, surface->point_count, true);

    if (!plane_from_border(&outline, border.ends.items, border.edges.count, &trouble))
        refuse(work, &trouble);

    /* By Euler's formula this fits, unless two vertices of the border are at one place. */
    uint8_t *is_surface = plane_regions(&outline);
    int64_t total = surface->triangle_count;

    for (int32_t t = 0; t < outline.mesh.triangle_count; t++)
        total += !is_surface[t];
    if (total > 2 * (int64_t)surface->point_count)
        refuse(work, &trouble);
    plane.mesh.triangle_count = surface->triangle_count;
    memcpy(plane.mesh.corner, linked.corner, edge_count * sizeof(int32_t));
    memcpy(plane.mesh.twin, linked.twin, edge_count * sizeof(int32_t));
    for (size_t e = 0; e < edge_count; e++) {
        plane.mesh.mark[e] = edge_mark(surface, e);
        plane.spoke[linked.corner[e]] = e;
    }
    work_free(work, linked.twin);
    splice_void(&plane, &outline, &border);
    return plane;
}
