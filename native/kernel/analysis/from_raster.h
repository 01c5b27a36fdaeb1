/* Greedy insertion of the nodes of a grid. */
#ifndef TINSTAR_FROM_RASTER_H
#define TINSTAR_FROM_RASTER_H

#include "kernel/base/mesh.h"

/* Spoils the heights, but for those of the nodes that are in no triangle, which it lists. */
Mesh triangulate_raster(Work *work, double *heights, int32_t rows, int32_t columns,
                        double max_error, bool is_skewed, IndexList *lone);

#endif
