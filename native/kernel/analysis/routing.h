/* The loops over all edges with which analysis/drainage routes water from vertex to vertex. */
#ifndef TINSTAR_ROUTING_H
#define TINSTAR_ROUTING_H

#include "kernel/base/mesh.h"

/*
 * Gives each vertex the lower end of its steepest edge, or -1, and the height of its lowest higher
 * neighbour, or infinity. Returns the ends of the level half-edges.
 */
IndexList steepest_edges(Work *work, const Mesh *mesh, int32_t *receiver, double *next_height);

/* Adds a third of each triangle to its corners, in whole units, so that sums are exact. */
void share_areas(Work *work, const Mesh *mesh, double unit, int64_t *areas);

/* The higher and the lower end of the lowest edge between each two basins that touch. */
IndexList lowest_passes(Work *work, const Mesh *mesh, const int32_t *basin);

/* The order of edges, each two points: by the height and place of the first, then of the second. */
void order_passes(Work *work, const Point *ends, size_t count, int64_t *order);

#endif
