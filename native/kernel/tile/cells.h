/* Which cell of a fixed grid a triangle overlaps most. */
#ifndef TINSTAR_CELLS_H
#define TINSTAR_CELLS_H

#include "kernel/base/facet.h"

typedef struct {
    double width, height, x_origin, y_origin;
} Grid;

/* Ties go to the lowest row, then the lowest column. */
void largest_cell(Work *work, const Facet *facet, const Grid *grid, int64_t *column, int64_t *row);

#endif
