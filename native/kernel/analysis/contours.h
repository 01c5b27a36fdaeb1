/* Contour lines: traced in each tile, and stitched where they pass from one tile to the next. */
#ifndef TINSTAR_CONTOUR_H
#define TINSTAR_CONTOUR_H

#include "kernel/base/plan.h"
#include "kernel/base/rounding.h"
#include "kernel/tile/tile.h"

/* Among the points of a line, it parts those before it from those after. */
#define CONTOUR_BREAK ((Point2D){NAN, NAN})

/* No longer than a way across hairlines. */
static inline bool is_short(Point2D a, Point2D b)
{
    Point from = {a.x, a.y, 0}, to = {b.x, b.y, 0};

    return sqrt(squared_distance(&from, &to)) <= HAIRLINES_DEEP * rounding_of_edge(&from, &to);
}

/* The edge on which a line enters or leaves, by its vertex ids. Zeros: the line ends here. */
typedef struct {
    int64_t below, above;
} Gate;

typedef struct Line Line;

/* Lines wait here until both ends are known. Start from zeros and set the fields up to `ends`. */
typedef struct Stitcher Stitcher;
struct Stitcher {
    Work *work;
    void (*emit)(Stitcher *stitcher, double level, const Point2D *points, size_t count);
    /* When more than `most_held` points wait, they go to the host, which names their place. */
    uint64_t (*spill)(Stitcher *stitcher, const void *bytes, size_t size);
    void (*fetch)(Stitcher *stitcher, uint64_t place, void *bytes, size_t size);
    size_t most_held;
    struct End **ends;
    size_t bucket_count, end_count, held;
    Point2DList whole;
};

void stitch(Stitcher *stitcher, double level, Gate from, Gate to, const Point2D *points,
            size_t count);

/* Emits a ring that never left its tile. Its last point need not repeat the first. */
void stitch_ring(Stitcher *stitcher, double level, const Point2D *points, size_t count);

/* Emits the lines that lead into tiles which were not traced. */
void stitch_finish(Stitcher *stitcher);

/* The levels ascend. Those beyond the tile cost nothing. */
void contour_tile(Stitcher *stitcher, Tile *tile, const double *levels, int32_t level_count);

#endif
