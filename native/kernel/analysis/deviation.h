/* How far a straight line between two vertices of a surface strays from it in height. */
#ifndef TINSTAR_DEVIATION_H
#define TINSTAR_DEVIATION_H

#include "kernel/base/mesh.h"

typedef struct {
    double error;
    int32_t edge; /* that the line crosses there, or NO_EDGE if it crosses none */
    double share; /* along that half-edge */
} Deviation;

/* The largest at an edge that it crosses. The mesh is linked, and `stars` groups it by corner. */
Deviation largest_deviation(Work *work, const Mesh *mesh, Groups stars, int32_t from, int32_t to);

#endif
