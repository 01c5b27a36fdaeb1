/* Polygons from an outline. */
#ifndef TINSTAR_RINGS_H
#define TINSTAR_RINGS_H

#include "kernel/analysis/outline.h"

/*
 * The valid MultiPolygon of what is inside all these regions; the outline is used up. Shells run
 * counter-clockwise. Where rings start, and their order, are as ST_Normalize has them.
 */
Shape outline_polygons(Work *work, Outline *outline, int32_t regions);

#endif
