/* Scan conversion: which cell centres of a window lie in a tile's triangles, or in a polygon. */
#ifndef TINSTAR_SCAN_H
#define TINSTAR_SCAN_H

#include "kernel/tile/tile.h"

#define WINDOW_SIDE 256

typedef enum {
    CENTRE_EXCLUDED, /* outside the area */
    CENTRE_OPEN,
    CENTRE_CLOSE, /* in a hairline, or perhaps within the tolerance of the border */
    CENTRE_COVERED,
} CentreState;

/* Columns run east and rows south. */
typedef struct {
    int32_t columns, rows;
    double cell_size;
    double tolerance; /* more than the rounding in a coordinate, and far less than a cell */
    double x[WINDOW_SIDE], y[WINDOW_SIDE]; /* of the centres */
    uint8_t state[WINDOW_SIDE][WINDOW_SIDE];
    double z[WINDOW_SIDE][WINDOW_SIDE]; /* where covered */
} ScanWindow;

/* Opens the centres that a valid polygon covers, and excludes the others. Edges are point pairs. */
void scan_polygon(Work *work, ScanWindow *window, const Point *edges, size_t edge_count);

/* Gives heights to the centres, unless excluded, in at least the triangles that the tile owns. */
void scan_tile(Work *work, ScanWindow *window, const Tile *tile);

#endif
