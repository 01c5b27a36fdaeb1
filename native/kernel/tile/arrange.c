#include "kernel/tile/arrange.h"

#define BINS 1024 /* also the 32 by 32 cells of the Hilbert curve */
#define MOST_SLABS 16
#define FEW 12
#define MIXED_FROM 256 /* points in a tile */

/* The points lie in one of two buffers, and each pass of the sort moves them to the other. */
typedef struct {
    Work *work;
    Point *points[2];
    int32_t *origin[2];
    uint16_t *key;
    int32_t tile_points;
    IndexList *sizes;
    uint16_t hilbert[BINS];
} Sorter;

static void draw_hilbert_curve(uint16_t *place_of_cell)
{
    for (int place = 0; place < BINS; place++) {
        int x = 0, y = 0;

        for (int side = 1, rest = place; side < 32; side *= 2, rest /= 4) {
            int quadrant = rest % 4, old_x = x;

            if (quadrant == 0) {
                x = y;
                y = old_x;
            } else if (quadrant == 3) {
                x = 2 * side - 1 - y;
                y = side - 1 - old_x;
            } else {
                x += quadrant == 2 ? side : 0;
                y += side;
            }
        }
        place_of_cell[32 * y + x] = place;
    }
}

static Box box_of(const Point *points, int32_t from, int32_t to)
{
    Box box = EMPTY_BOX;

    for (int32_t i = from; i < to; i++)
        box_include(&box, &points[i]);
    return box;
}

/* Moves each point to the place that `cursor` holds for the group of its key. */
static void scatter(Sorter *sorter, int side, int32_t from, int32_t to, const uint16_t *group,
                    int32_t *cursor)
{
    for (int32_t i = from; i < to; i++) {
        int32_t place = cursor[group ? group[sorter->key[i]] : sorter->key[i]]++;

        sorter->points[!side][place] = sorter->points[side][i];
        sorter->origin[!side][place] = sorter->origin[side][i];
    }
}

static void settle(Sorter *sorter, int side, int32_t from, int32_t to)
{
    Point *points = sorter->points[0];
    int32_t *origins = sorter->origin[0];

    for (int32_t i = from; i < to; i++) {
        Point p = sorter->points[side][i];
        int32_t origin = sorter->origin[side][i], place = i;

        for (; place > from && precedes(&p, &points[place - 1]); place--) {
            points[place] = points[place - 1];
            origins[place] = origins[place - 1];
        }
        points[place] = p;
        origins[place] = origin;
    }
}

static void order_along_curve(Sorter *sorter, int side, int32_t from, int32_t to)
{
    const Point *points = sorter->points[side];
    Box box = box_of(points, from, to);
    double size = greater(box.x_max - box.x_min, box.y_max - box.y_min), scale = 31.999 / size;

    if (to - from <= FEW || isinf(scale)) {
        settle(sorter, side, from, to);
        return;
    }

    int32_t cursor[BINS + 1] = {from};

    for (int32_t i = from; i < to; i++) {
        int x = (points[i].x - box.x_min) * scale, y = (points[i].y - box.y_min) * scale;

        cursor[1 + (sorter->key[i] = sorter->hilbert[32 * y + x])]++;
    }
    for (int bin = 0; bin < BINS; bin++)
        cursor[bin + 1] += cursor[bin];
    scatter(sorter, side, from, to, NULL, cursor);
    sorter->work->poll(sorter->work);
    while (from < to) {
        const Point *p = &sorter->points[!side][from];
        int x = (p->x - box.x_min) * scale, y = (p->y - box.y_min) * scale;
        int32_t end = cursor[sorter->hilbert[32 * y + x]];

        if (end - from <= FEW)
            settle(sorter, !side, from, end);
        else
            order_along_curve(sorter, !side, from, end);
        from = end;
    }
}

/* Cuts across the longer side into slabs that each hold a whole number of tiles. */
static void split_into_tiles(Sorter *sorter, int side, int32_t from, int32_t to)
{
    const Point *points = sorter->points[side];
    int64_t count = to - from, tiles = (count + sorter->tile_points / 2) / sorter->tile_points;
    Box box = tiles > 1 ? box_of(points, from, to) : (Box){0, 0, 0, 0};
    double width = box.x_max - box.x_min, height = box.y_max - box.y_min;
    double length = greater(width, height), scale = (BINS - 0.001) / length;

    if (isinf(scale)) {
        order_along_curve(sorter, side, from, to);
        PUSH(sorter->work, *sorter->sizes, count);
        return;
    }

    double square = sqrt(tiles * length / greater(lesser(width, height), length / tiles));
    int slabs = square > 2 * MOST_SLABS ? MOST_SLABS : greater(2, square + 0.5);
    int32_t histogram[BINS] = {0}, cursor[2 * MOST_SLABS] = {from}, filled = 0;
    uint16_t slab_of[BINS];
    int slab = 0;
    /* Tiles of one size would all leave the same part of a heap page empty; mixed ones fill it. */
    bool is_mixed = slabs == tiles && sorter->tile_points >= MIXED_FROM;
    int64_t uneven =
        is_mixed * (count / tiles) * (int64_t)(20 + scramble(from) % 44) / (slabs > 2 ? 270 : 135);

    for (int32_t i = from; i < to; i++) {
        double along = width >= height ? points[i].x - box.x_min : points[i].y - box.y_min;

        histogram[sorter->key[i] = along * scale]++;
    }
    for (int bin = 0; bin < BINS; bin++) {
        int64_t quota = tiles * (slab + 1) / slabs * count / tiles + (slab % 2 ? -uneven : uneven);
        /* The first and last bins are never empty, so parting them always makes progress. */
        bool full = filled + histogram[bin] / 2 >= quota || (bin == BINS - 1 && slab == 0);

        if (full && slab + 1 < slabs && from + filled > cursor[slab])
            cursor[++slab] = from + filled;
        slab_of[bin] = slab;
        filled += histogram[bin];
    }
    scatter(sorter, side, from, to, slab_of, cursor);
    sorter->work->poll(sorter->work);
    for (int i = 0; i <= slab; from = cursor[i++])
        split_into_tiles(sorter, !side, from, cursor[i]);
}

void arrange(Work *work, Point *points, int32_t *origin, int32_t count, int32_t tile_points,
             IndexList *sizes)
{
    Sorter sorter = {
        .work = work,
        .points = {points, NEW(work, Point, count)},
        .origin = {origin, NEW(work, int32_t, count)},
        .key = NEW(work, uint16_t, count),
        .tile_points = tile_points,
        .sizes = sizes,
    };

    if (count > FEW)
        draw_hilbert_curve(sorter.hilbert);
    if (count > 0)
        split_into_tiles(&sorter, 0, 0, count);
    work_free(work, sorter.points[1]);
    work_free(work, sorter.origin[1]);
    work_free(work, sorter.key);
}
