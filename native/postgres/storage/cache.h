/* Surfaces that stay open for as long as the statement, the snapshot and the user stay the same. */
#ifndef TINSTAR_CACHE_H
#define TINSTAR_CACHE_H

#include "postgres/storage/surface.h"

/* The surface is good until the next call of this. */
Surface *surface_open(Datum tin);

#endif
