/* The way of one drop, from tile to tile. */
#ifndef TINSTAR_FLOW_PATH_H
#define TINSTAR_FLOW_PATH_H

#include "kernel/base/shape.h"
#include "kernel/surface/walk.h"

/* At least two points, or none off the surface. */
PointList flow_path(Surface *surface, Work *work, const Point *start);

#endif
