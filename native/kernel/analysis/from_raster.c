/*
 * A node is a cell's centre, at whole coordinates. A block of the raster comes with a margin of one
 * node, so that the blocks on both sides of a seam choose the same vertices on it.
 */
#include "kernel/analysis/from_raster.h"

#include "kernel/delaunay/greedy.h"

/* The eight ways from a node, counter-clockwise. Sector k lies between ways k and k + 1. */
static const int STEP_X[8] = {1, 1, 0, -1, -1, -1, 0, 1}, STEP_Y[8] = {0, 1, 1, 1, 0, -1, -1, -1};

typedef struct {
    Work *work;
    double *heights; /* NaN where there is no data, and later also where a node is settled */
    int32_t columns, rows;
    double max_error;
    int32_t *vertex;  /* 1 + that of each node, or 0 */
    uint8_t *leaving; /* for each node, the ways in which the block's border leaves it */
    bool *is_corner;  /* a border or a seam turns, ends or branches here */
    LIST(Point) points;
    IndexList border, stack, lone;
} Block;

static inline int32_t step_of(const Block *block, int way)
{
    return STEP_X[way] + STEP_Y[way] * block->columns;
}

static inline uint8_t turned(uint8_t ways, int by)
{
    return ways << by | ways >> (8 - by);
}

/* A square of four nodes is surface, and so is the triangle of three if the fourth has no data. */
static uint8_t surface_sectors(const Block *block, int32_t node)
{
    uint8_t sectors = 0;

    for (int way = 0; way < 8; way += 2) {
        bool first = !isnan(block->heights[node + step_of(block, way)]),
             across = !isnan(block->heights[node + step_of(block, way + 1)]),
             second = !isnan(block->heights[node + step_of(block, (way + 2) % 8)]);

        sectors |= ((first & (across | second)) | (second & (across | first)) << 1) << way;
    }
    return sectors;
}

static void find_border(Block *block, uint8_t slanting)
{
    for (int32_t y = 1; y < block->rows - 1; y++) {
        work_tick(block->work, 64 * y);
        for (int32_t x = 1; x < block->columns - 1; x++) {
            int32_t node = y * block->columns + x;

            if (isnan(block->heights[node]))
                continue;

            bool west = x == 1, east = x == block->columns - 2;
            bool south = y == 1, north = y == block->rows - 2;
            uint8_t sectors = surface_sectors(block, node);
            uint8_t own = sectors & ~(west * 0x3c | east * 0xc3 | south * 0xf0 | north * 0x0f);
            uint8_t seams = (west | east) * 0x44 | (south | north) * 0x11;
            uint8_t border = sectors ^ turned(sectors, 1);
            uint8_t walls = border | (seams & (sectors | turned(sectors, 1)));

            block->leaving[node] = own & ~turned(own, 1);
            /* Rounding would put the centres along a slanting edge on either side of it. */
            block->is_corner[node] = walls && ((border & slanting) || walls != turned(walls, 4) ||
                                               __builtin_popcount(walls) != 2 || seams == 0x55);
            if (!sectors && !east && !north)
                PUSH(block->work, block->lone, node);
        }
    }
}

static Point point_of(const Block *block, int32_t node)
{
    return (Point){node % block->columns, node / block->columns, block->heights[node]};
}

static int32_t vertex_of(Block *block, int32_t node)
{
    if (!block->vertex[node]) {
        PUSH(block->work, block->points, point_of(block, node));
        block->vertex[node] = block->points.count;
    }
    return block->vertex[node] - 1;
}

/* The worst node between two on a line, or -1. The same whichever way the line runs. */
static int32_t worst_between(const Block *block, int32_t from, int32_t to, int32_t step)
{
    int32_t low = from < to ? from : to, high = from + to - low, worst = -1;
    int32_t stride = step < 0 ? -step : step, length = (high - low) / stride;
    const double *z = block->heights;
    double most = block->max_error * length;

    for (int32_t i = 1, node = low + stride; i < length; i++, node += stride) {
        double error = fabs((z[low] - z[node]) * (length - i) + (z[high] - z[node]) * i);

        if (error > most) {
            most = error;
            worst = node;
        }
    }
    return worst;
}

/* The border from a corner straight on to the next, with the vertices that the error asks for. */
static void trace_side(Block *block, int32_t from, int32_t step)
{
    int32_t end = from + step;

    while (!block->is_corner[end])
        end += step;
    PUSH(block->work, block->stack, end);
    while (block->stack.count) {
        int32_t to = block->stack.items[block->stack.count - 1];
        int32_t worst = worst_between(block, from, to, step);

        if (worst >= 0) {
            PUSH(block->work, block->stack, worst);
            continue;
        }
        PUSH(block->work, block->border, vertex_of(block, from));
        PUSH(block->work, block->border, vertex_of(block, to));
        from = to;
        block->stack.count--;
    }
}

static inline int32_t floor_of(int32_t dividend, int32_t positive_divisor)
{
    return dividend / positive_divisor - (dividend % positive_divisor < 0);
}

static void offer_worst(const Block *block, Greedy *greedy, const Mesh *mesh, int32_t t)
{
    const Point *a = edge_start(mesh, 3 * t), *b = edge_end(mesh, 3 * t),
                *c = edge_apex(mesh, 3 * t);
    int32_t x[4] = {a->x, b->x, c->x, a->x}, y[4] = {a->y, b->y, c->y, a->y}, worst = -1;
    /* All is scaled by the area, so that whole heights on a plane give exactly no error. */
    double area = (x[1] - x[0]) * (y[2] - y[0]) - (y[1] - y[0]) * (x[2] - x[0]);
    double per_x = (b->z - a->z) * (y[2] - y[0]) - (c->z - a->z) * (y[1] - y[0]);
    double per_y = (c->z - a->z) * (x[1] - x[0]) - (b->z - a->z) * (x[2] - x[0]);
    double most = block->max_error * area;
    int32_t last_row = greater(a->y, greater(b->y, c->y));

    for (int32_t row = lesser(a->y, lesser(b->y, c->y)); row <= last_row; row++) {
        const double *z = block->heights + row * block->columns;
        double of_row = per_y * (row - y[0]);
        int32_t west = 0, east = block->columns;

        for (int k = 0; k < 3; k++) {
            int32_t rise = y[k + 1] - y[k], run = (x[k + 1] - x[k]) * (row - y[k]);

            if (rise > 0) {
                int32_t limit = x[k] + floor_of(run, rise);

                east = limit < east ? limit : east;
            } else if (rise < 0) {
                int32_t limit = x[k] - floor_of(run, -rise);

                west = limit > west ? limit : west;
            }
        }
        for (int32_t column = west; column <= east; column++) {
            double error = fabs((z[column] - a->z) * area - of_row - per_x * (column - x[0]));

            if (error > most) {
                most = error;
                worst = row * block->columns + column;
            }
        }
    }
    greedy_offer(greedy, t, worst, most / area);
}

static void refine(Block *block, Plane *plane)
{
    Greedy greedy = greedy_new(block->work, (size_t)block->columns * block->rows);
    const Mesh *mesh = &plane->mesh;
    uint8_t *is_surface = plane_regions(plane);

    for (int32_t t = 0; t < mesh->triangle_count; t++)
        if (is_surface[t])
            offer_worst(block, &greedy, mesh, t);
    for (Candidate worst; greedy_take(&greedy, &worst);) {
        int32_t v = insert_in_triangle(plane, worst.triangle, point_of(block, worst.item));
        int32_t e = plane->spoke[v];

        block->heights[worst.item] = NAN;
        do {
            offer_worst(block, &greedy, mesh, e / 3);
            e = next_spoke(mesh, e);
        } while (e != plane->spoke[v]);
    }
}

Mesh triangulate_raster(Work *work, double *heights, int32_t rows, int32_t columns,
                        double max_error, bool is_skewed, IndexList *lone)
{
    int32_t count = rows * columns;
    Block block = {.work = work,
                   .heights = heights,
                   .columns = columns,
                   .rows = rows,
                   .max_error = max_error,
                   .vertex = NEW_ZEROED(work, int32_t, count),
                   .leaving = NEW_ZEROED(work, uint8_t, count),
                   .is_corner = NEW_ZEROED(work, bool, count)};

    find_border(&block, is_skewed ? 0xff : 0xaa);
    *lone = block.lone;
    for (int32_t node = 0; node < count; node++)
        for (int way = 0; block.is_corner[node] && way < 8; way++)
            if (block.leaving[node] >> way & 1)
                trace_side(&block, node, step_of(&block, way));
    if (!block.border.count)
        return (Mesh){0};
    for (int32_t node = 0; node < count; node++)
        if (block.leaving[node])
            heights[node] = NAN;

    Plane plane = plane_new(work, block.points.items, block.points.count, true);

    fill_border(&plane, block.border.items, block.border.count / 2);
    refine(&block, &plane);
    return plane_inside(&plane);
}
