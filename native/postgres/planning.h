/* What the planner is told of a TIN. */
#ifndef TINSTAR_PLANNING_H
#define TINSTAR_PLANNING_H

#include "postgres/datums.h"

#define USUAL_TILE_VERTICES 512
#define TILES_IF_UNKNOWN 100
#define TILES_IN_A_WINDOW 4

double tiles_in(Oid tin);

/* InvalidOid if there is none: a name that is wrong is for the function to report, if called. */
Oid table_named_by(TileBytes tin);

#endif
