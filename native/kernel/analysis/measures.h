/* Numbers about one tile. Each counts only what the tile owns, so they add up over a TIN. */
#ifndef TINSTAR_MEASURES_H
#define TINSTAR_MEASURES_H

#include "kernel/tile/tile.h"

/* Carries thirty digits, so that how the terms are split into tiles cannot show in a double. */
typedef struct {
    double high, low;
} Sum;

Sum tile_area(const Tile *tile, bool sloping);

/* Each triangle's area in plan times the sum of its three heights. */
Sum tile_height_moment(const Tile *tile);

Sum tile_volume(const Tile *tile, double level, bool above);
bool tile_is_delaunay(Tile *tile);

#endif
