/* The columns that rows of vertices and edges have in common. */
#ifndef TINSTAR_INSPECTING_H
#define TINSTAR_INSPECTING_H

#include "postgres/geometry.h"

/* A tin_vertex, for a vertex that is at home in the tile. */
Datum vertex_row(FunctionCallInfo fcinfo, const Tile *tile, int32 v);

typedef struct {
    Datum from, to, line;
} EdgeColumns;

/* Unless it `keeps_direction`, from the end that comes first in order of x and y. */
EdgeColumns edge_columns(const Tile *tile, int32 e, bool keeps_direction);

#endif
