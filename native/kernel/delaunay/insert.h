/* Adding points and segments to an embedded surface. Heights are the caller's business. */
#ifndef TINSTAR_LAY_H
#define TINSTAR_LAY_H

#include "kernel/delaunay/border.h"

/*
 * Sets the vertex of each point, which may be one within rounding of it if it `merges`. A point
 * within rounding of a marked edge splits it; for the border alone, that takes MARK_SPLIT.
 */
void insert_points(Plane *plane, const Point *points, int32_t count, bool merges,
                   int32_t *vertices);

/* A convex hull may be spared, so that the surface stays the triangulation of its points. */
void mark_border_to_split(Plane *plane, bool spares_convex_hull);

/*
 * Extends the surface to those vertices from `first_new` on that lie outside it, not in a hole.
 * It gets no edge longer than `max_edge`, unless that is 0.
 */
void grow_surface(Plane *plane, int32_t first_new, double max_edge);

/* Fills the void between the vertices on side 1 and those on side 2. It flips nothing. */
void bridge_void(Plane *plane, const uint8_t *sides);

/* Appends the vertices along a segment that was inserted with MARK_FRESH, as it runs now. */
void trace_segment(const Plane *plane, int32_t from, int32_t to, IndexList *path);

#endif
