/* The point of the surface that stands for a place which no real triangle covers. */
#ifndef TINSTAR_NEAREST_H
#define TINSTAR_NEAREST_H

#include "kernel/base/rounding.h"
#include "kernel/surface/sweep.h"

/* A point on an edge. */
typedef struct {
    Point point;
    double distance;
    Facet facet;
    void *tile; /* the caller's name for it */
    int32_t edge;
} Foot;

typedef struct {
    Point p;
    double tolerance;
    Foot any, real;
} Approach;

Approach approach_start(const Point *p, double tolerance);
void approach_triangle(Approach *approach, const Mesh *mesh, int32_t t, void *name);
void approach_tile(Approach *approach, Tile *tile, void *name);

/* NULL if the place is beyond both the tolerance and rounding. */
const Foot *approach_finish(const Approach *approach);

#endif
