/* A surface is known by its border: this checks one, and finds which side of it a triangle is on.
 */
#ifndef TINSTAR_BORDER_H
#define TINSTAR_BORDER_H

#include "kernel/delaunay/constrain.h"

/*
 * Triangulates the plane's points with these edges (pairs of vertices, surface on the left) as
 * MARK_BORDER. Counter-clockwise triangles with such a border cover no point twice exactly when
 * this succeeds; if not, `trouble` says where.
 */
bool plane_from_border(Plane *plane, const int32_t *edges, int32_t count, Point *trouble);

/* For each triangle, MARK_BORDER if it is surface, and MARK_OUTLINE if it is inside one. */
uint8_t *plane_regions(const Plane *plane);

#endif
