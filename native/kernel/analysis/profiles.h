/* Draping geometries on the surface. */
#ifndef TINSTAR_PROFILES_H
#define TINSTAR_PROFILES_H

#include "kernel/base/shape.h"
#include "kernel/surface/surface.h"

/* Of a line or multiline: its parts on the surface, measured by the distance in plan so far. */
Shape surface_profile(Surface *surface, Work *work, const Shape *lines);

/* The parts of any geometry that are on the surface. Polygons have been cut to it. */
Shape surface_drape(Surface *surface, Work *work, const Shape *shape);

#endif
