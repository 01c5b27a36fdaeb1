/* Numbers about one tile. Each counts only what the tile owns, so they add up over a TIN. */
#ifndef TINSTAR_MEASURES_H
#define TINSTAR_MEASURES_H

#include "kernel/base/facet.h"
#include "kernel/tile/tile.h"

/* Carries thirty digits, so that how the terms are split into tiles cannot show in a double. */
typedef struct {
    double high, low;
} Sum;

static inline void sum_add(Sum *sum, double term)
{
    double total = sum->high + term, term_part = total - sum->high;

    sum->low += (sum->high - (total - term_part)) + (term - term_part);
    sum->high = total;
}

static inline double sum_total(Sum sum)
{
    return sum.high + sum.low;
}

Sum tile_area(const Tile *tile, bool sloping);

/* Each triangle's area in plan times the sum of its three heights. */
Sum tile_height_moment(const Tile *tile);

Sum tile_volume(const Tile *tile, double level, bool above);
bool tile_is_delaunay(Tile *tile);

#define BATCH 64
#define LANES 4

/* Triangles by corner and by axis, as vector instructions want them. */
typedef struct {
    double x[3][BATCH], y[3][BATCH], z[3][BATCH];
} Batch;

static inline void set_corner(Batch *batch, int corner, int i, const Point *p)
{
    batch->x[corner][i] = p->x;
    batch->y[corner][i] = p->y;
    batch->z[corner][i] = p->z;
}

/* The height and the slope are times the area in plan. With a level, two volumes replace them. */
enum { TALLY_AREA, TALLY_SURFACE, TALLY_HEIGHT, TALLY_SLOPE, TALLY_SUMS };
enum { TALLY_ABOVE = TALLY_HEIGHT, TALLY_BELOW = TALLY_SLOPE };

/* Sums over any triangles. Start from zeros and set the fields up to `max`. */
typedef struct {
    bool has_level;
    double level, min, max;
    double high[TALLY_SUMS][LANES], low[TALLY_SUMS][LANES]; /* a Sum in each lane */
    int waiting;
    Batch batch;
} Tally;

/* Adds at most a batch, apart from the thin ones: it lists those instead, and returns how many. */
int tally_triangles(Tally *tally, const Mesh *mesh, int32_t *triangles, int count);

void tally_flush(Tally *tally);
double tally_total(const Tally *tally, int which); /* after a flush */

/* A triangle as thin as rounding has an area, above all as a wall, but gives no height. */
static inline void tally_add(Tally *tally, const Facet *f, bool is_thin)
{
    set_corner(&tally->batch, 0, tally->waiting, &f->a);
    set_corner(&tally->batch, 1, tally->waiting, &f->b);
    set_corner(&tally->batch, 2, tally->waiting, &f->c);
    if (!is_thin) {
        tally->min = lesser(tally->min, lesser(f->a.z, lesser(f->b.z, f->c.z)));
        tally->max = greater(tally->max, greater(f->a.z, greater(f->b.z, f->c.z)));
    }
    if (++tally->waiting == BATCH)
        tally_flush(tally);
}

#endif
