/* The shortest distance from a surface. Its entries have their heights. Infinite if either is
 * empty. */
#ifndef TINSTAR_DISTANCE_H
#define TINSTAR_DISTANCE_H

#include "kernel/base/shape.h"
#include "kernel/surface/surface.h"

/* In plan, unless the shape has Z. Its heights may be overwritten. */
double distance_to_shape(Surface *surface, Work *work, Shape *shape);

double distance_to_surface(Surface *surface, Work *work, Surface *other);

#endif
