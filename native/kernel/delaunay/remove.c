#include "kernel/delaunay/remove.h"

/* The triangle that remains at the vertex may be flat: it is about to go. */
static bool hides_an_ear(const Mesh *mesh, const uint8_t *is_surface, int32_t spoke)
{
    if (mesh->mark[spoke] || !is_surface[spoke / 3])
        return false;

    const Point *before = edge_apex(mesh, mesh->twin[spoke]), *after = edge_apex(mesh, spoke);

    return orient(before, edge_end(mesh, spoke), after) > 0 &&
           orient(before, after, edge_start(mesh, spoke)) >= 0;
}

static void flip_ears_away(Plane *plane, const uint8_t *is_surface, int32_t v, int32_t degree,
                           int32_t least_degree)
{
    int32_t e = plane->spoke[v];

    for (size_t turn = 1, misses = 0; degree > least_degree && misses < (size_t)degree; turn++) {
        work_tick(plane->work, turn);
        if (hides_an_ear(&plane->mesh, is_surface, e)) {
            int32_t diagonal = plane_flip(plane, e);

            PUSH(plane->work, plane->unchecked, diagonal);
            e = plane->spoke[v];
            degree--;
            misses = 0;
        } else {
            e = next_spoke(&plane->mesh, e);
            misses++;
        }
    }
}

static void merge_last_three(Plane *plane, uint8_t *is_surface, int32_t v)
{
    Mesh *mesh = &plane->mesh;
    int32_t e = plane->spoke[v], kept = e / 3, ring[3], outer[3];

    for (int k = 0; k < 3; k++, e = next_spoke(mesh, e)) {
        ring[k] = mesh->corner[next_edge(e)];
        outer[k] = mesh->twin[next_edge(e)];
        is_surface[e / 3] = k == 0;
    }
    plane_set_triangle(plane, kept, ring[0], ring[1], ring[2]);
    for (int k = 0; k < 3; k++) {
        plane_join(plane, 3 * kept + k, outer[k]);
        mesh->mark[3 * kept + k] = mesh->mark[outer[k]];
    }
}

static void turn_star_to_void(Plane *plane, uint8_t *is_surface, int32_t v)
{
    int32_t e = plane->spoke[v];

    do {
        for (int32_t k = 0; k < 3 && is_surface[e / 3]; k++)
            mark_edge(plane, e - e % 3 + k, MARK_BORDER);
        is_surface[e / 3] = false;
        e = next_spoke(&plane->mesh, e);
    } while (e != plane->spoke[v]);
}

static void clear_mark(Mesh *mesh, int32_t e, uint8_t mark)
{
    mesh->mark[mesh->twin[e]] = mesh->mark[e] &= ~mark;
}

void remove_vertex(Plane *plane, uint8_t *is_surface, int32_t v, IndexList *fence)
{
    Mesh *mesh = &plane->mesh;
    int32_t e = plane->spoke[v], degree = 0, marks = 0, first = NO_EDGE;

    if (e == NO_EDGE)
        return;
    /* The fence keeps flips inside the star, also in a mesh that is not Delaunay. */
    fence->count = 0;
    do {
        marks |= mesh->mark[e];
        clear_mark(mesh, e, MARKS_STORED);
        if (is_surface[e / 3]) {
            mark_edge(plane, next_edge(e), MARK_KEEP);
            PUSH(plane->work, *fence, mesh->twin[next_edge(e)]);
        }
        /* At a bay the choice of ears matters, so they are tried from a set neighbour. */
        if (is_surface[e / 3] && (first < 0 || precedes(edge_end(mesh, e), edge_end(mesh, first))))
            first = e;
        degree++;
        e = next_spoke(mesh, e);
    } while (e != plane->spoke[v]);

    bool is_inner = fence->count == (size_t)degree;

    plane->spoke[v] = first < 0 ? e : first;
    flip_ears_away(plane, is_surface, v, degree, is_inner ? 3 : 0);
    if (is_inner)
        merge_last_three(plane, is_surface, v);
    else
        turn_star_to_void(plane, is_surface, v);
    plane->spoke[v] = NO_EDGE;
    plane_restore(plane);
    for (size_t i = 0; i < fence->count; i++) {
        clear_mark(mesh, fence->items[i], MARK_KEEP);
        /* Without the breaklines, the fence sees vertices that they hid. */
        if ((marks & MARK_BREAKLINE) && is_surface[fence->items[i] / 3])
            PUSH(plane->work, plane->unchecked, fence->items[i]);
    }
    plane_restore(plane);
}
