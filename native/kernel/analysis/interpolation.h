/* The value at a point, from the vertices around it. docs/guide/heights.md has the methods. */
#ifndef TINSTAR_INTERPOLATION_H
#define TINSTAR_INTERPOLATION_H

#include "kernel/surface/walk.h"

typedef enum { BY_LINEAR, BY_NATURAL, BY_LAPLACE, BY_NEAREST, BY_IDW } Interpolation;

/*
 * Without a key it is the height. NaN further than the tolerance from the surface, and where a
 * vertex that has weight lacks a value. The linear method needs no `work`.
 */
double surface_interpolate(Surface *surface, Work *work, const Point *p, double tolerance,
                           Interpolation method, const AttributeKey *key);

/* The linear height from one tile alone, or NaN. */
double tile_height(Tile *tile, const Point *p);

#endif
