#include "kernel/surface/sweep.h"

#include "kernel/base/simd.h"

#define FAN 16 /* boxes under one larger box */
#define CACHE_LINE 64
#define LAST_STEP 0x7fff
#define SIGNS 0x8000800080008000u

/*
 * A box in whole steps across the tile's own: how far its west, south, east and north sides are
 * from the tile's. Rounding keeps the order of coordinates, so boxes that meet still do.
 */
typedef int16_t Margins __attribute__((vector_size(8)));

/* The boxes of the groups of blocks, of the blocks of triangles, and of the triangles. */
typedef struct {
    Margins *groups, *blocks, *triangles;
} Index;

static inline int32_t fans_of(int32_t count)
{
    return (uint32_t)(count + FAN - 1) / FAN;
}

static inline Index index_of(const Tile *tile)
{
    int32_t blocks = fans_of(tile->mesh.triangle_count), groups = fans_of(blocks);
    Margins *all = (Margins *)tile->blocks;

    return (Index){all, all + groups, all + groups + FAN * groups};
}

static inline int16_t step_of(double coordinate, double low, double high)
{
    return lesser(greater((coordinate - low) * (LAST_STEP / (high - low)), 0), LAST_STEP);
}

static inline Margins margins_of(const Box *whole, Box box)
{
    return (Margins){step_of(box.x_min, whole->x_min, whole->x_max),
                     step_of(box.y_min, whole->y_min, whole->y_max),
                     LAST_STEP - step_of(box.x_max, whole->x_min, whole->x_max),
                     LAST_STEP - step_of(box.y_max, whole->y_min, whole->y_max)};
}

/* A step wider all round, which is more than any rounding. */
static Box box_of(const Box *whole, Margins margins)
{
    double x_step = (whole->x_max - whole->x_min) / LAST_STEP;
    double y_step = (whole->y_max - whole->y_min) / LAST_STEP;

    return (Box){whole->x_min + (margins[0] - 1) * x_step, whole->y_min + (margins[1] - 1) * y_step,
                 whole->x_max - (margins[2] - 2) * x_step,
                 whole->y_max - (margins[3] - 2) * y_step};
}

static inline Margins joined(Margins a, Margins b)
{
    Margins both;

    for (int i = 0; i < 4; i++)
        both[i] = a[i] < b[i] ? a[i] : b[i];
    return both;
}

/* Fills the last fan with boxes that widen nothing. */
static void join_fans(Margins *boxes, int32_t count, Margins *larger)
{
    const Margins nothing = {LAST_STEP, LAST_STEP, LAST_STEP, LAST_STEP};

    for (int32_t i = count; i % FAN; i++)
        boxes[i] = nothing;
    for (int32_t fan = 0; fan < fans_of(count); fan++) {
        Margins all = nothing;

        for (int i = 0; i < FAN; i++)
            all = joined(all, boxes[FAN * fan + i]);
        larger[fan] = all;
    }
}

ALSO_FOR_AVX2 static void place_points(const Tile *tile, Margins *restrict margins)
{
    const Point *points = tile->mesh.points;
    Box whole = tile->header.box;

    for (size_t v = 0, count = tile->mesh.point_count; v < count; v++)
        margins[v] = margins_of(&whole, (Box){points[v].x, points[v].y, points[v].x, points[v].y});
}

static void index_tile(Tile *tile)
{
    Work *work = tile->work;
    const int32_t *corner = tile->mesh.corner;
    int32_t count = tile->mesh.triangle_count, blocks = fans_of(count), groups = fans_of(blocks);
    Margins *points = NEW(work, Margins, tile->mesh.point_count);

    tile->blocks = work_alloc(work, sizeof(Margins) * (groups + FAN * (groups + blocks)));

    Index index = index_of(tile);

    place_points(tile, points);
    for (int32_t t = 0; t < count; t++, corner += 3)
        index.triangles[t] =
            joined(points[corner[0]], joined(points[corner[1]], points[corner[2]]));
    join_fans(index.triangles, count, index.blocks);
    join_fans(index.blocks, blocks, index.groups);
    work_free(work, points);
}

/* Inlined by force, or the compiler drops the call as one that does nothing. */
__attribute__((always_inline)) static inline void prefetch(const void *start, size_t size)
{
    for (size_t at = 0; at < size; at += CACHE_LINE)
        __builtin_prefetch((const char *)start + at);
    __builtin_prefetch((const char *)start + size - 1);
}

Sweep sweep_start(Tile *tile, Box box, const Point *line)
{
    /* With its sides exchanged, the box gives the widest margins that one may have to meet it. */
    Margins widest =
        margins_of(&tile->header.box, (Box){box.x_max, box.y_max, box.x_min, box.y_min});

    if (!tile->blocks)
        index_tile(tile);
    prefetch(tile->blocks, 10 * CACHE_LINE); /* the groups and blocks of a tile of the usual size */
    return (Sweep){.tile = tile, .widest = (uint64_t)widest | SIGNS, .line = line, .group = -1};
}

/* Four comparisons in one subtraction: a margin that is too wide borrows the bit above it. */
static inline bool sweep_meets(const Sweep *sweep, Margins margins)
{
    return ((sweep->widest - (uint64_t)margins) & SIGNS) == SIGNS;
}

static inline bool line_meets(const Sweep *sweep, Margins margins)
{
    if (!sweep->line)
        return true;

    Box box = box_of(&sweep->tile->header.box, margins);

    return line_meets_box(sweep->line, &box);
}

/* A bit for each box of the fan that the sweep's own box meets. There are `count` in all fans. */
static inline uint32_t meeting_in_fan(const Sweep *sweep, const Margins *boxes, int32_t fan,
                                      int32_t count)
{
    uint32_t meeting = 0;

    for (int i = FAN - 1; i >= 0; i--)
        meeting = 2 * meeting + sweep_meets(sweep, boxes[FAN * fan + i]);
    return count - FAN * fan < FAN ? meeting & ((1u << (count - FAN * fan)) - 1) : meeting;
}

static inline bool sweep_next_group(Sweep *sweep, Index index)
{
    int32_t blocks = fans_of(sweep->tile->mesh.triangle_count);

    while (++sweep->group < fans_of(blocks))
        if (sweep_meets(sweep, index.groups[sweep->group]) &&
            line_meets(sweep, index.groups[sweep->group]) &&
            (sweep->blocks = meeting_in_fan(sweep, index.blocks, sweep->group, blocks))) {
            /* In a large TIN most of the time goes to waiting for memory, so wait only once. */
            for (uint32_t left = sweep->blocks; left; left &= left - 1) {
                int32_t first = FAN * (FAN * sweep->group + __builtin_ctz(left));

                prefetch(&index.triangles[first], FAN * sizeof(Margins));
                prefetch(&sweep->tile->mesh.corner[3 * first], 3 * FAN * sizeof(int32_t));
            }
            return true;
        }
    return false;
}

bool sweep_next_block(Sweep *sweep)
{
    const Mesh *mesh = &sweep->tile->mesh;
    Index index = index_of(sweep->tile);

    while (sweep->blocks || sweep_next_group(sweep, index)) {
        int32_t block = FAN * sweep->group + __builtin_ctz(sweep->blocks);

        sweep->blocks &= sweep->blocks - 1;
        sweep->first = FAN * block;
        if (line_meets(sweep, index.blocks[block]) &&
            (sweep->triangles =
                 meeting_in_fan(sweep, index.triangles, block, mesh->triangle_count)))
            return true;
    }
    return false;
}

static int32_t seed_side(const Tile *tile)
{
    return 1 + (int32_t)sqrt(tile->mesh.triangle_count / 2);
}

static int32_t seed_cell(const Tile *tile, int32_t side, const Point *p)
{
    const Box *box = &tile->header.box;
    double column = (p->x - box->x_min) / (box->x_max - box->x_min) * side;
    double row = (p->y - box->y_min) / (box->y_max - box->y_min) * side;

    return (int32_t)lesser(greater(row, 0), side - 1) * side +
           (int32_t)lesser(greater(column, 0), side - 1);
}

static void sow_seeds(Tile *tile)
{
    const Mesh *mesh = &tile->mesh;
    int32_t side = seed_side(tile), last = 0;
    int32_t *seeds = NEW_ZEROED(tile->work, int32_t, side *side);

    for (int32_t t = 0; t < mesh->triangle_count; t++)
        seeds[seed_cell(tile, side, edge_start(mesh, 3 * t + 1))] = t;
    for (int32_t cell = 0; cell < side * side; cell++)
        last = seeds[cell] = seeds[cell] ? seeds[cell] : last;
    tile->seeds = seeds;
}

static int32_t walk(const Tile *tile, const Point *p)
{
    int32_t side = seed_side(tile);

    return walk_from(&tile->mesh, tile->seeds[seed_cell(tile, side, p)], p, 4 * side);
}

/*
 * Twins cost about as much as testing every triangle twice. So a tile gets them only when its
 * sweeps have tested that many in vain.
 */
int32_t tile_locate(Tile *tile, const Point *p)
{
    int32_t t, enough = 2 * tile->mesh.triangle_count;

    if (tile->visits >= enough) {
        if (!tile->seeds) {
            tile_linked(tile);
            sow_seeds(tile);
        }
        if ((t = walk(tile, p)) != NO_TRIANGLE)
            return t;
    }

    Sweep sweep = sweep_start(tile, box_around(p, 0), NULL);

    while ((t = sweep_next(&sweep)) != NO_TRIANGLE && !triangle_covers(&tile->mesh, t, p))
        tile->visits += tile->visits < enough;
    return t;
}
