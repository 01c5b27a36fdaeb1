/* Noticing that a tile is missing, from the ghosts that its neighbours hold of it. */
#ifndef TINSTAR_LINKS_H
#define TINSTAR_LINKS_H

#include "kernel/base/id_map.h"
#include "kernel/tile/tile.h"

/* Nearly every tile has its ghosts within this many bytes. */
#define TILE_START_BYTES 1900

/* Start from zeros and set `work`. */
typedef struct {
    Work *work;
    IdMap present, linked;
    Box reach;       /* every linked tile meets it */
    bool has_border; /* one of those added is on it */
} Links;

/* Takes a tile, or its start. False if that ends before the ghosts do. */
bool links_add(Links *links, const uint8_t *bytes, size_t size, bool is_whole);

/* The tiles that are linked to, but were not added, ascending. Frees the rest. */
IdList links_finish(Links *links);

/* For all the tiles of a TIN, each after its size. */
void check_all_links(Work *work, Reader tiles);

/*
 * Two tiles that hold ghosts of each other add opposite amounts for that, so the sum over a whole
 * TIN is zero, modulo 2^32. Unlike a list of links, it can be taken in parallel.
 */
int32_t tile_link_sum(Work *work, const uint8_t *bytes, size_t size);

_Noreturn void fail_for_missing_tile(Work *work, int64_t id);

#endif
