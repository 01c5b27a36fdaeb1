/* Following a straight segment over the surface. */
#ifndef TINSTAR_MARCH_H
#define TINSTAR_MARCH_H

#include "kernel/surface/surface.h"

/* Where the segment meets an edge or a vertex, or ends; `share` runs from 0 to 1 along it. */
typedef struct {
    double share;
    Point point;
} Station;

/* The segment's way through one triangle. Neighbours compute the same bits for a station. */
typedef struct {
    Station from, to;
} Stretch;

typedef LIST(Stretch) StretchList;

/*
 * Replaces the list with the segment's way over the real triangles, in order. Its ends differ. Two
 * stretches join where `to` has the share of the next one's `from`; those are then the same, except
 * for their heights at a wall.
 */
void surface_march(Surface *surface, const Point segment[2], Work *work, StretchList *stretches);

#endif
