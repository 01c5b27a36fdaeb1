/* A vertex's star is its neighbours, counter-clockwise. docs/dev/format.md gives the bytes. */
#ifndef TINSTAR_STARS_H
#define TINSTAR_STARS_H

#include "kernel/tile/tile.h"

/*
 * Writes the stars of the source's triangles, whose corners are `local` among the tile's points.
 * Fills in the header's `tokens`, `own_triangles` and `flags`, and lists in `edges` the source's
 * half-edge for each of the tile's.
 */
void stars_write(Work *work, ByteList *out, const Mesh *source, const int32_t *triangles,
                 const int32_t *local, uint32_t senior_ghosts, TileHeader *header,
                 IndexList *edges);

/* Fills in the tile's corners. */
void stars_read(Reader *reader, Tile *tile);

typedef struct {
    IdList neighbours; /* from just past due south, with 0 for each gap */
    int32_t gaps;
    bool is_lowest, is_highest;
} Star;

/* `edges` are all the half-edges from one vertex that is at home. */
Star star_of(Work *work, const Tile *tile, const int32_t *edges, int32_t count);

#endif
