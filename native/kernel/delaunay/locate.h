/* The walk to a point of a plane, inline for the loop that inserts them all. */
#ifndef TINSTAR_LOCATE_H
#define TINSTAR_LOCATE_H

#include "kernel/delaunay/delaunay.h"

#define ALWAYS_INLINE static inline __attribute__((always_inline))

static inline Location place_in_triangle(int32_t e, double on_e, double on_next, double on_previous)
{
    if (on_e == 0)
        return on_next == 0       ? (Location){ON_VERTEX, next_edge(e)}
               : on_previous == 0 ? (Location){ON_VERTEX, e}
                                  : (Location){ON_EDGE, e};
    if (on_next == 0)
        return on_previous == 0 ? (Location){ON_VERTEX, previous_edge(e)}
                                : (Location){ON_EDGE, next_edge(e)};
    return on_previous == 0 ? (Location){ON_EDGE, previous_edge(e)} : (Location){IN_TRIANGLE, e};
}

ALWAYS_INLINE Location locate(Plane *plane, const Point *p, bool editable)
{
    const Mesh *mesh = &plane->mesh;
    int32_t e = plane->recent;

    while ((mesh->corner[e] | mesh->corner[next_edge(e)]) < 0)
        e = next_edge(e);

    const Point *a = edge_start(mesh, e), *b = edge_end(mesh, e);
    double on_e = orient(a, b, p);

    if (on_e < 0 || (on_e == 0 && mesh->corner[previous_edge(e)] == INFINITE_VERTEX)) {
        const Point *swapped = a;

        a = b;
        b = swapped;
        e = mesh->twin[e];
        on_e = -on_e;
    }
    for (size_t turn = 1;; turn++) {
        int32_t next = next_edge(e), previous = previous_edge(e);

        if (mesh->corner[previous] == INFINITE_VERTEX)
            return (Location){IN_TRIANGLE, e};

        const Point *c = edge_start(mesh, previous);
        double on_next = orient(b, c, p), on_previous = orient(c, a, p);

        if (on_next >= 0 && on_previous >= 0)
            return place_in_triangle(e, on_e, on_next, on_previous);

        bool leave_by_next = on_next < on_previous;

        /* Where edges are constrained a fixed rule can circle for ever; a coin cannot. */
        if (editable && turn > 16 && on_next < 0 && on_previous < 0) {
            leave_by_next = scramble(++plane->random) & 1;
            work_tick(plane->work, plane->random);
        }
        e = mesh->twin[leave_by_next ? next : previous];
        a = leave_by_next ? c : a;
        b = leave_by_next ? b : c;
        on_e = 1;
    }
}

#endif
