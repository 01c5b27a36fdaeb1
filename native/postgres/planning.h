/* What the planner is told of a TIN. */
#ifndef TINSTAR_PLANNING_H
#define TINSTAR_PLANNING_H

#include "postgres/host.h"

#define USUAL_TILE_VERTICES 512
#define TILES_IF_UNKNOWN 100
#define TILES_IN_A_WINDOW 4

double tiles_in(Oid tin);

#endif
