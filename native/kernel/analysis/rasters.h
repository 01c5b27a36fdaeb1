/* The cells of a raster over a surface, a window at a time. */
#ifndef TINSTAR_RASTERS_H
#define TINSTAR_RASTERS_H

#include "kernel/analysis/interpolation.h"
#include "kernel/analysis/scan.h"
#include "kernel/base/shape.h"

/* Columns count east from the origin, and rows south. The last ones are included. */
typedef struct {
    int64_t first_column, first_row, last_column, last_row;
} CellRange;

/* Set the fields up to `extent`, and call raster_start. */
typedef struct {
    Interpolation method;
    double cell_size, x_origin, y_origin;
    PointList area_edges; /* in pairs; none for all the surface */
    Box extent;
    CellRange cells;
    int64_t column, row; /* where the next window starts */
    CellRange taken;     /* the cells of the window */
    ScanWindow window;
} Rasteriser;

/* Of the numbers that a centre in the box is made from. */
double raster_magnitude(const Rasteriser *r, Box box);

void raster_start(Rasteriser *r);

/* Moves to the next window that the area meets, and gives the box to scan. False after the last. */
bool raster_next_window(Work *work, Rasteriser *r, Box *box);

/* The scan has linear heights. Whether it has left centres that are worth a query of their own. */
bool raster_needs_queries(const Rasteriser *r);
void raster_query(Work *work, Rasteriser *r, Surface *surface);

/* The smallest range of the window that holds every centre in that state. */
bool find_state(const ScanWindow *window, CentreState state, CellRange *range);

#endif
