/* Following a straight segment over the surface. */
#ifndef TINSTAR_MARCH_H
#define TINSTAR_MARCH_H

#include "rounding.h"
#include "walk.h"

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

/* Appends the stretches in the tile's own real triangles. The segment's ends differ. */
void march_tile(Work *work, Tile *tile, const Point segment[2], StretchList *stretches);

/*
 * Puts stretches in order and trims overlaps. Two join where `to` has the share of the next one's
 * `from`; they are then the same, except for their heights at a wall.
 */
void march_finish(StretchList *stretches);

/*
 * Appends the parts of a gap between stretches that run within rounding of a real triangle. An end
 * of the gap has the height NaN if it is off the surface.
 */
void march_graze(Work *work, Tile *tile, const Point segment[2], Stretch gap,
                 StretchList *stretches);

/* Drops the runs of finished stretches that are no longer than rounding. */
void march_drop_touches(StretchList *stretches);

#endif
