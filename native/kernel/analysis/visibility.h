/* Lines of sight and viewsheds. At a distance d, the earth drops by `curvature` times d squared. */
#ifndef TINSTAR_VISIBILITY_H
#define TINSTAR_VISIBILITY_H

#include "kernel/base/plan.h"
#include "kernel/surface/surface.h"

/* Whether the ground there is above p by more than rounding. */
bool is_buried(const Point *p, double ground);

/* The first ground that rises above the line, whose start is over the height `ground`. */
bool find_obstruction(Surface *surface, Work *work, const Point line[2], double ground,
                      double curvature, Point *obstruction);

/* Around what an eye above the ground sees along that many level rays. */
Segment2DList viewshed_outline(Surface *surface, Work *work, const Point *eye, double reach,
                               double target_height, double curvature, int32_t rays);

#endif
