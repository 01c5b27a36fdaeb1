/* Finding one triangle in a packed tile, by reading only the few groups of stars near a place. */
#ifndef TINSTAR_PROBE_H
#define TINSTAR_PROBE_H

#include "kernel/base/facet.h"
#include "kernel/tile/tile.h"

typedef enum { PROBE_FOUND, PROBE_MISSED, PROBE_UNABLE } Probed;

/*
 * The tile has passed tile_read_header. A miss is no proof that no triangle covers the place, and
 * a tile of version 1, a very large one or one with exceptions in a column cannot be probed.
 */
Probed tile_probe(Work *work, TileBytes tile, const Point *p, Facet *facet);

#endif
