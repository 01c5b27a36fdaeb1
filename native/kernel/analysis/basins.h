/*
 * Drainage basins of a whole mesh. Neighbouring drops part only at a vertex or at the middle of a
 * level edge. The lines of steepest ascent from such places cut the triangles into strips, each of
 * which drains to one outlet.
 */
#ifndef TINSTAR_BASINS_H
#define TINSTAR_BASINS_H

#include "kernel/analysis/flow.h"
#include "kernel/analysis/outline.h"

/* Where a line of steepest ascent runs through a triangle. */
typedef struct {
    double lane;
    double lower_share; /* as the triangle below has it, so that the two pieces meet */
} Cut;

typedef struct {
    const Mesh *mesh;
    double *lanes;      /* of each half-edge's start */
    Cut *cuts;          /* by triangle, then by lane */
    int32_t *first_cut; /* of each triangle, and one more */
    int32_t *of_strip;  /* its outlet; in triangle t, the strip before cut c is number c + t */
    int32_t *of_vertex; /* its outlet; known at least at the corners of flat triangles */
} Basins;

/* The first of a triangle's cuts that is not before the lane. */
static inline int32_t cut_from(const Basins *basins, int32_t t, double lane)
{
    int32_t low = basins->first_cut[t], high = basins->first_cut[t + 1];

    while (low < high) {
        int32_t middle = low + (high - low) / 2;

        if (basins->cuts[middle].lane < lane)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

/* The mesh must have its twins. */
Basins basins_find(Work *work, const Mesh *mesh);
void basins_free(Work *work, Basins *basins);

/* Segment2D i has outlets 2i and 2i + 1 on its sides. Off the surface that is the count of points.
 */
typedef struct {
    Segment2DList segments;
    IndexList outlets;
} Divides;

Divides basins_outline(Work *work, const Basins *basins);

#endif
