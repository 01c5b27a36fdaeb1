/* Greedy insertion of the vertices of a surface, until it is within a bound of that everywhere. */
#ifndef TINSTAR_SIMPLIFY_H
#define TINSTAR_SIMPLIFY_H

#include "kernel/base/mesh.h"
#include "kernel/base/shape.h"

typedef struct {
    Mesh mesh;
    int32_t *origin; /* the source's point for each vertex */
    PointList stuck; /* the places where the bound would take an edge across the border */
} Simplified;

/*
 * Starts from the first `fixed` points of the linked source, within the border. The lists are pairs
 * of points. Sets the triangle under each point that is left out, and -1 for the others.
 */
Simplified simplify(Work *work, const Mesh *source, int32_t fixed, IndexList border,
                    IndexList breaklines, double max_error, int32_t *under);

#endif
