/* The surface within polygons, triangle by triangle, without making a TIN of it. */
#ifndef TINSTAR_PARCELS_H
#define TINSTAR_PARCELS_H

#include "kernel/analysis/measures.h"
#include "kernel/base/shape.h"
#include "kernel/surface/surface.h"

/* The polygons of an area are valid and do not overlap. All three fail for a missing tile. */

/* Without an area, of the whole surface. */
void surface_tally(Surface *surface, Work *work, const Shape *area, Tally *tally);

/* Where both exist: the volumes of the second over and under the first, and their area in plan. */
typedef struct {
    Sum above, below, area;
} Earthworks;

Earthworks surfaces_compare(Surface *first, Surface *second, Work *work, const Shape *area);

/* True only if the area is on the surface, and well away from its border. */
bool surface_surrounds(Surface *surface, Work *work, const Shape *area);

#endif
