/*
 * The rules by which water runs, for both paths and basins. They depend on coordinates alone.
 *
 * In a triangle water runs in parallel lines. A line is named by its lane: how far it lies to the
 * left, looking downhill. `lanes` are those of a triangle's three corners. Water leaves by the
 * sides along which the lane grows, and enters by those along which it shrinks.
 */
#ifndef TINSTAR_FLOW_H
#define TINSTAR_FLOW_H

#include "kernel/base/facet.h"

#define NO_VERTEX (-1)

typedef enum { UPHILL = -1, DOWNHILL = 1 } Heading;

/* A place on a half-edge. The share counts from the end that precedes, so twins agree on it. */
typedef struct {
    int32_t edge;
    double share;
} Crossing;

static inline bool runs_forward(const Mesh *mesh, int32_t e)
{
    return precedes(edge_start(mesh, e), edge_end(mesh, e));
}

static inline double lane_of(const Facet *facet, Point normal, const Point *p)
{
    return normal.x * (p->y - facet->a.y) - normal.y * (p->x - facet->a.x);
}

static inline bool is_flat(const double *lanes)
{
    return lanes[0] == lanes[1] && lanes[1] == lanes[2];
}

static inline double first_lane(const double *lanes)
{
    return lesser(lanes[0], lesser(lanes[1], lanes[2]));
}

static inline double last_lane(const double *lanes)
{
    return greater(lanes[0], greater(lanes[1], lanes[2]));
}

static inline bool leaves_by(const double *lanes, int32_t e, Heading heading)
{
    return heading * (lanes[next_edge(e) % 3] - lanes[e % 3]) > 0;
}

void flow_lanes(const Mesh *mesh, int32_t t, double *lanes);
double flow_slope(const Mesh *mesh, int32_t t);
double flow_lane_at(const Mesh *mesh, const double *lanes, Crossing at);
Point flow_point_at(const Mesh *mesh, Crossing at);

/* Where a lane leaves a triangle that is not flat. It passes a corner that it meets on the left. */
Crossing flow_across(const Mesh *mesh, int32_t t, const double *lanes, double lane,
                     Heading heading);

/* Where water that cannot cross an edge runs to: its lower end, or the nearer if it is level. */
int32_t flow_along(const Mesh *mesh, Crossing at);

/* The steepest way down from a vertex: to a neighbour, or from the start of an edge over its face.
 */
typedef struct {
    int32_t neighbour, edge; /* NO_VERTEX and NO_EDGE where they are not the way */
} Descent;

/* `star` has all half-edges that start at the vertex. */
Descent flow_from_vertex(const Mesh *mesh, const int32_t *star, int32_t count);

/* Each level edge from a vertex that has no lower neighbour, in any order and perhaps twice. */
typedef struct {
    IndexList from, to;
} LevelEdges;

/*
 * The next vertex on the shortest way over level edges to one with a lower neighbour. A flat that
 * has none drains to its first vertex. NO_VERTEX at both kinds of end, and off the flats.
 * Or else the ways end where `distance` is finite, which is then filled in for the rest.
 */
int32_t *flow_over_flats(Work *work, const Point *points, int32_t count, const LevelEdges *edges,
                         double *distance);

#endif
