#include "kernel/analysis/flow.h"

/* A face is never less steep than its sides, and rounding must not make it seem so. */
#define FAVOUR_FACES (1 + 1e-12)

void flow_lanes(const Mesh *mesh, int32_t t, double *lanes)
{
    Facet facet = facet_of(mesh, t);
    Point normal = facet_normal(&facet);

    for (int i = 0; i < 3; i++)
        lanes[i] = lane_of(&facet, normal, edge_start(mesh, 3 * t + i));
}

double flow_slope(const Mesh *mesh, int32_t t)
{
    Facet facet = facet_of(mesh, t);
    Point normal = facet_normal(&facet);

    return hypot(normal.x, normal.y) / normal.z;
}

/* Exact at both ends, and never beyond them. */
static double blend(double a, double b, double share)
{
    return share == 1 ? b : lesser(greater(a + share * (b - a), lesser(a, b)), greater(a, b));
}

double flow_lane_at(const Mesh *mesh, const double *lanes, Crossing at)
{
    double start = lanes[at.edge % 3], end = lanes[next_edge(at.edge) % 3];

    return runs_forward(mesh, at.edge) ? blend(start, end, at.share) : blend(end, start, at.share);
}

Point flow_point_at(const Mesh *mesh, Crossing at)
{
    const Point *start = edge_start(mesh, at.edge), *end = edge_end(mesh, at.edge);
    const Point *a = precedes(start, end) ? start : end, *b = a == start ? end : start;

    return (Point){blend(a->x, b->x, at.share), blend(a->y, b->y, at.share),
                   blend(a->z, b->z, at.share)};
}

Crossing flow_across(const Mesh *mesh, int32_t t, const double *lanes, double lane, Heading heading)
{
    int32_t side = 3 * t;
    double best = -INFINITY;

    for (int32_t e = 3 * t; e < 3 * t + 3; e++) {
        double from = lesser(lanes[e % 3], lanes[next_edge(e) % 3]);

        if (leaves_by(lanes, e, heading) && from <= lane && from > best) {
            side = e;
            best = from;
        }
    }

    double start = lanes[side % 3], end = lanes[next_edge(side) % 3];

    return (Crossing){side, runs_forward(mesh, side) ? (lane - start) / (end - start)
                                                     : (lane - end) / (start - end)};
}

int32_t flow_along(const Mesh *mesh, Crossing at)
{
    double start = edge_start(mesh, at.edge)->z, end = edge_end(mesh, at.edge)->z;
    bool to_start = start == end ? runs_forward(mesh, at.edge) == (at.share <= 0.5) : start < end;

    return mesh->corner[to_start ? at.edge : next_edge(at.edge)];
}

Descent flow_from_vertex(const Mesh *mesh, const int32_t *star, int32_t count)
{
    Descent best = {NO_VERTEX, NO_EDGE};
    const Point *towards = NULL;
    double steepest = 0;

    for (int32_t i = 0; i < count; i++) {
        int32_t e = star[i], others[] = {next_edge(e), previous_edge(e)};
        const Point *here = edge_start(mesh, e);
        double lanes[3];

        if (edge_end(mesh, e)->z >= here->z && edge_apex(mesh, e)->z >= here->z)
            continue;
        flow_lanes(mesh, e / 3, lanes);

        bool over_face = !is_flat(lanes) && !leaves_by(lanes, e, DOWNHILL) &&
                         !leaves_by(lanes, previous_edge(e), DOWNHILL);

        for (int k = 0; k < (over_face ? 1 : 2); k++) {
            const Point *p = edge_start(mesh, others[k]);
            double slope = over_face ? flow_slope(mesh, e / 3) * FAVOUR_FACES
                                     : (here->z - p->z) / sqrt(squared_distance(here, p));

            if (!over_face && p->z >= here->z)
                continue;
            if (!towards || slope > steepest ||
                (slope == steepest && (p == towards ? over_face : precedes(p, towards)))) {
                best = over_face ? (Descent){NO_VERTEX, e}
                                 : (Descent){mesh->corner[others[k]], NO_EDGE};
                towards = p;
                steepest = slope;
            }
        }
    }
    return best;
}
