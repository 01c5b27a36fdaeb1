/* Taking vertices out of an embedded surface, which never grows by it. */
#ifndef TINSTAR_REMOVE_H
#define TINSTAR_REMOVE_H

#include "kernel/delaunay/border.h"

/*
 * Keeps `is_surface`, from plane_regions, up to date. The void is left with flat and loose
 * triangles, so nothing may walk the plane afterwards.
 */
void remove_vertex(Plane *plane, uint8_t *is_surface, int32_t v, IndexList *scratch);

#endif
