/* The triangles that each level crosses, lowest level first. A vertex on a level is above it. */
#ifndef TINSTAR_LEVEL_SWEEP_H
#define TINSTAR_LEVEL_SWEEP_H

#include "kernel/base/mesh.h"

typedef struct {
    int32_t *rank;    /* how many levels each vertex is above */
    int32_t *low;     /* the first level to cross each triangle, or the number of levels */
    int32_t *high;    /* the first that is above it */
    int32_t *visited; /* a zero for each triangle, for the caller's use */
    int32_t *crossed; /* the triangles of the current level */
    int32_t crossed_count;
    Groups starting; /* the triangles by `low` */
} LevelSweep;

/* The levels ascend, and there is at least one. */
LevelSweep level_sweep_start(Work *work, const Mesh *mesh, const double *levels,
                             int32_t level_count);

/* To each level in turn, from 0. */
void level_sweep_rise(LevelSweep *sweep, int32_t level);

void level_sweep_free(Work *work, LevelSweep *sweep);

#endif
