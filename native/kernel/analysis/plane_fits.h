/* Local regression: at each point, the plane that best fits the points within a radius. */
#ifndef TINSTAR_PLANE_FITS_H
#define TINSTAR_PLANE_FITS_H

#include "kernel/base/plan.h"

typedef struct {
    const Point *points;
    int32_t count, wanted;     /* the first `wanted` points get a fit */
    const Segment2D *barriers; /* no point counts for another across one */
    int32_t barrier_count;
    double radius;
} Samples;

/*
 * Gives each plane's height at its point, and the share of the point's own height in that. Neither
 * depends on the order of the points, nor on those more than 4/3 radii away along either axis.
 */
void fit_planes(Work *work, const Samples *samples, double *heights, double *leverages);

#endif
