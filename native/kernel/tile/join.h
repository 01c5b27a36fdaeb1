/* Joins the tiles of a TIN into one mesh. */
#ifndef TINSTAR_JOIN_H
#define TINSTAR_JOIN_H

#include "kernel/base/id_map.h"
#include "kernel/base/shape.h"
#include "kernel/tile/tile.h"

/* Start from zeros and set `work`. */
typedef struct {
    Work *work;
    IdMap vertices;
    PointList points;
    IndexList corners;
} Joiner;

void join_tile(Joiner *joiner, const Tile *tile);

/* The mesh, with its twins. */
Mesh join_finish(Joiner *joiner);

#endif
