/* Puts points in storage order: tile after tile, and along a Hilbert curve inside each. */
#ifndef TINSTAR_ARRANGE_H
#define TINSTAR_ARRANGE_H

#include "kernel/base/mesh.h"

/*
 * Sorts `points` in place, and `origin` with them, into rectangular tiles of about `tile_points`.
 * Appends each tile's size to `sizes`. Points with the same x and y end up side by side, in the
 * order given; otherwise the order given does not matter.
 */
void arrange(Work *work, Point *points, int32_t *origin, int32_t count, int32_t tile_points,
             IndexList *sizes);

#endif
