#include "kernel/analysis/deviation.h"

/* The half-edge that the line crosses next from vertex v, unless it moves v along an edge. */
static int32_t leave_vertex(const Mesh *mesh, Groups stars, const Point *line, int32_t *v)
{
    const Point *here = &mesh->points[*v];

    for (int32_t i = stars.start[*v]; i < stars.start[*v + 1]; i++) {
        int32_t facing = next_edge(stars.order[i]), ends[] = {facing, next_edge(facing)};
        double sides[2];

        for (int k = 0; k < 2; k++) {
            const Point *p = edge_start(mesh, ends[k]);

            sides[k] = same_place(p, &line[1]) ? 0 : orient(&line[0], &line[1], p);
            if (sides[k] == 0 && precedes(here, p) == precedes(&line[0], &line[1])) {
                *v = mesh->corner[ends[k]];
                return NO_EDGE;
            }
        }
        if (sides[0] < 0 && sides[1] > 0)
            return facing;
    }
    *v = -1;
    return NO_EDGE;
}

static inline int32_t degree_of(Groups stars, int32_t v)
{
    return stars.start[v + 1] - stars.start[v];
}

Deviation largest_deviation(Work *work, const Mesh *mesh, Groups stars, int32_t from, int32_t to)
{
    int32_t v = degree_of(stars, from) <= degree_of(stars, to) ? from : to, end = from + to - v;
    const Point line[2] = {mesh->points[v], mesh->points[end]};
    Deviation worst = {0, NO_EDGE, 0};
    int32_t e = NO_EDGE;
    double right = 0, left = 0;

    /* Only in a folded mesh could it take more steps. */
    for (int32_t step = 1; step <= 3 * mesh->triangle_count && v >= 0 && v != end; step++) {
        work_tick(work, step);
        if (e == NO_EDGE) {
            if ((e = leave_vertex(mesh, stars, line, &v)) == NO_EDGE)
                continue;
            right = doubled_area(&line[0], &line[1], edge_start(mesh, e));
            left = doubled_area(&line[0], &line[1], edge_end(mesh, e));
        }

        const Point *p = edge_start(mesh, e), *q = edge_end(mesh, e);
        double before = doubled_area(p, q, &line[0]), after = doubled_area(p, q, &line[1]);
        double share = right / (right - left), along = before / (before - after);
        double error =
            fabs((p->z - line[0].z) + share * (q->z - p->z) - along * (line[1].z - line[0].z));
        int32_t entry = mesh->twin[e];

        if (error > worst.error)
            worst = (Deviation){error, e, share};
        if (entry == NO_EDGE)
            break;

        int32_t apex = mesh->corner[previous_edge(entry)];
        double side = apex == end ? 0 : doubled_area(&line[0], &line[1], &mesh->points[apex]);

        v = side == 0 ? apex : v;
        e = side == 0 ? NO_EDGE : side > 0 ? next_edge(entry) : previous_edge(entry);
        *(side > 0 ? &left : &right) = side;
    }
    return worst;
}
