/*
 * Lengths in plan are in radii. The points are put in squares one radius wide, and those in each
 * ninth of a square count as their centroid. That keeps planes, and bounds the work for any radius.
 */
#include "kernel/analysis/plane_fits.h"

#include "kernel/base/mesh.h"

enum { SIDE = 3, CELLS = SIDE * SIDE, MOST_NEAR = 9 * CELLS + 2 };

#define RIDGE 1e-12 /* gives points on one line a plane */
#define GRAIN 0x1p-30

typedef double Pair __attribute__((vector_size(16)));
typedef int64_t PairMask __attribute__((vector_size(16)));

/* From the corner of its square. */
typedef struct {
    double x, y, z;
    int32_t count;
    int16_t cell;
    bool is_split; /* by a barrier, so its points may not belong together */
} Centroid;

typedef struct {
    Work *work;
    const Samples *samples;
    Point2DList squares;
    int32_t *slots; /* a hash table of 1 + the square's number */
    size_t slot_mask;
    Groups members, barriers;
    IndexList barrier_of_pair;
    Centroid *centroids;
    int32_t *first_centroid;
} Fitter;

/* The centroids of nine squares, from the corner of the middle one. */
typedef struct {
    double x[MOST_NEAR], y[MOST_NEAR], z[MOST_NEAR], weight[MOST_NEAR];
    int count;
} Near;

static inline Point2D scaled(const Fitter *fitter, double x, double y)
{
    return (Point2D){x / fitter->samples->radius, y / fitter->samples->radius};
}

static inline int32_t *slot_of(const Fitter *fitter, Point2D square)
{
    uint64_t x, y;

    square = (Point2D){square.x + 0.0, square.y + 0.0};
    memcpy(&x, &square.x, sizeof x);
    memcpy(&y, &square.y, sizeof y);
    for (size_t at = scramble(x ^ (y >> 32 | y << 32) * 3);; at++) {
        int32_t *slot = &fitter->slots[at & fitter->slot_mask];

        if (!*slot || same_point(fitter->squares.items[*slot - 1], square))
            return slot;
    }
}

static void grow_slots(Fitter *fitter)
{
    work_free(fitter->work, fitter->slots);
    fitter->slot_mask = 4 * fitter->slot_mask + 3;
    fitter->slots = NEW_ZEROED(fitter->work, int32_t, fitter->slot_mask + 1);
    for (size_t i = 0; i < fitter->squares.count; i++)
        *slot_of(fitter, fitter->squares.items[i]) = i + 1;
}

static void sort_into_squares(Fitter *fitter)
{
    const Samples *samples = fitter->samples;
    int32_t *keys = NEW(fitter->work, int32_t, samples->count);

    for (int32_t i = 0; i < samples->count; i++) {
        Point2D p = scaled(fitter, samples->points[i].x, samples->points[i].y);
        Point2D square = {floor(p.x), floor(p.y)};

        work_tick(fitter->work, i);
        if (3 * fitter->squares.count >= fitter->slot_mask)
            grow_slots(fitter);

        int32_t *slot = slot_of(fitter, square);

        if (!*slot) {
            PUSH(fitter->work, fitter->squares, square);
            *slot = fitter->squares.count;
        }
        keys[i] = *slot - 1;
    }
    fitter->members = group_by(fitter->work, keys, samples->count, fitter->squares.count);
    work_free(fitter->work, keys);
}

static inline Point2D in_square(const Fitter *fitter, int32_t square, double x, double y)
{
    Point2D p = scaled(fitter, x, y), corner = fitter->squares.items[square];

    return (Point2D){p.x - corner.x, p.y - corner.y};
}

static inline Segment2D barrier_in_square(const Fitter *fitter, int32_t square, int32_t barrier)
{
    Segment2D s = fitter->samples->barriers[barrier];

    s = segment_between(s.a, s.b);
    return (Segment2D){in_square(fitter, square, s.a.x, s.a.y),
                       in_square(fitter, square, s.b.x, s.b.y)};
}

static inline Segment2D barrier_at(const Fitter *fitter, int32_t square, int32_t place)
{
    int32_t pair = fitter->barriers.order[place];

    return barrier_in_square(fitter, square, fitter->barrier_of_pair.items[pair]);
}

static inline double side_of(Point2D a, Point2D b, Point2D p)
{
    return (b.x - a.x) * (p.y - a.y) - (b.y - a.y) * (p.x - a.x);
}

static bool meets_square(Segment2D s, Point2D centre, double half)
{
    return lesser(s.a.x, s.b.x) <= centre.x + half && greater(s.a.x, s.b.x) >= centre.x - half &&
           lesser(s.a.y, s.b.y) <= centre.y + half && greater(s.a.y, s.b.y) >= centre.y - half &&
           fabs(side_of(s.a, s.b, centre)) <= half * (fabs(s.b.x - s.a.x) + fabs(s.b.y - s.a.y));
}

static void pair_if_near(Fitter *fitter, IndexList *squares, int32_t square, int32_t barrier)
{
    if (square >= 0 &&
        meets_square(barrier_in_square(fitter, square, barrier), (Point2D){0.5, 0.5}, 1.5)) {
        PUSH(fitter->work, *squares, square);
        PUSH(fitter->work, fitter->barrier_of_pair, barrier);
    }
}

/* Lists for each square the barriers that come within a radius of it. */
static void index_barriers(Fitter *fitter)
{
    IndexList squares = {0};

    for (int32_t i = 0; i < fitter->samples->barrier_count; i++) {
        Segment2D s = fitter->samples->barriers[i];
        Point2D low = scaled(fitter, lesser(s.a.x, s.b.x), lesser(s.a.y, s.b.y));
        Point2D high = scaled(fitter, greater(s.a.x, s.b.x), greater(s.a.y, s.b.y));
        double west = floor(low.x) - 2, columns = floor(high.x) + 2 - west;
        double south = floor(low.y) - 2, rows = floor(high.y) + 2 - south;

        fitter->work->poll(fitter->work);
        if (greater(columns, 1) * greater(rows, 1) > fitter->squares.count) {
            for (size_t square = 0; square < fitter->squares.count; square++)
                pair_if_near(fitter, &squares, square, i);
            continue;
        }
        for (int32_t row = 0; row < rows; row++)
            for (int32_t column = 0; column < columns; column++)
                pair_if_near(fitter, &squares,
                             *slot_of(fitter, (Point2D){west + column, south + row}) - 1, i);
    }
    fitter->barriers = group_by(fitter->work, squares.items, squares.count, fitter->squares.count);
}

static inline int cell_of(Point2D p)
{
    return (int)lesser(p.y * SIDE, SIDE - 1) * SIDE + (int)lesser(p.x * SIDE, SIDE - 1);
}

static bool is_cell_split(const Fitter *fitter, int32_t square, int cell)
{
    Point2D centre = {(cell % SIDE + 0.5) / SIDE, (cell / SIDE + 0.5) / SIDE};

    for (int32_t i = fitter->barriers.start[square]; i < fitter->barriers.start[square + 1]; i++)
        if (meets_square(barrier_at(fitter, square, i), centre, 0.5 / SIDE))
            return true;
    return false;
}

/* Multiples of a grain add up without rounding, and so the same in any order. */
static inline double to_grain(double value, double grain)
{
    double shift = 0x1.8p52 * grain;

    return (value + shift) - shift;
}

static void find_centroids(Fitter *fitter)
{
    const Point *points = fitter->samples->points;
    const int32_t *start = fitter->members.start, *order = fitter->members.order;
    int32_t count = 0;

    fitter->centroids = NEW(fitter->work, Centroid, fitter->samples->count);
    fitter->first_centroid = NEW(fitter->work, int32_t, fitter->squares.count + 1);
    for (size_t square = 0; square < fitter->squares.count; square++) {
        Centroid sums[CELLS] = {0};
        double low[CELLS], high[CELLS], grain[CELLS];

        work_tick(fitter->work, square);
        for (int32_t i = start[square]; i < start[square + 1]; i++) {
            const Point *p = &points[order[i]];
            int cell = cell_of(in_square(fitter, square, p->x, p->y));
            bool is_first = !sums[cell].count++;

            low[cell] = is_first ? p->z : lesser(low[cell], p->z);
            high[cell] = is_first ? p->z : greater(high[cell], p->z);
        }
        for (int cell = 0; cell < CELLS; cell++)
            grain[cell] = sums[cell].count && high[cell] > low[cell]
                              ? ldexp(GRAIN, ilogb(high[cell] - low[cell]))
                              : 0;
        for (int32_t i = start[square]; i < start[square + 1]; i++) {
            const Point *p = &points[order[i]];
            Point2D at = in_square(fitter, square, p->x, p->y);
            int cell = cell_of(at);

            sums[cell].x += to_grain(at.x, GRAIN);
            sums[cell].y += to_grain(at.y, GRAIN);
            sums[cell].z += to_grain(p->z - low[cell], grain[cell]);
        }
        fitter->first_centroid[square] = count;
        for (int cell = 0; cell < CELLS; cell++) {
            Centroid sum = sums[cell];

            if (sum.count)
                fitter->centroids[count++] =
                    (Centroid){sum.x / sum.count,
                               sum.y / sum.count,
                               low[cell] + sum.z / sum.count,
                               sum.count,
                               cell,
                               sum.count > 1 && is_cell_split(fitter, square, cell)};
        }
    }
    fitter->first_centroid[fitter->squares.count] = count;
}

static inline void add_near(Near *near, double x, double y, double z, double weight)
{
    near->x[near->count] = x;
    near->y[near->count] = y;
    near->z[near->count] = z;
    near->weight[near->count++] = weight;
}

/* Returns a bit for each split cell of the middle square. */
static int gather(const Fitter *fitter, int32_t square, Near *near)
{
    Point2D corner = fitter->squares.items[square];
    int split = 0;

    near->count = 0;
    for (int dy = -1; dy <= 1; dy++)
        for (int dx = -1; dx <= 1; dx++) {
            int32_t after = *slot_of(fitter, (Point2D){corner.x + dx, corner.y + dy});

            if (!after)
                continue;
            for (int32_t i = fitter->first_centroid[after - 1]; i < fitter->first_centroid[after];
                 i++) {
                const Centroid *c = &fitter->centroids[i];

                if (!c->is_split)
                    add_near(near, c->x + dx, c->y + dy, c->z, c->count);
                else if (!dx && !dy)
                    split |= 1 << c->cell;
            }
        }
    return split;
}

static void keep_visible(const Fitter *fitter, int32_t square, Point2D p, const Near *near,
                         Near *seen)
{
    seen->count = 0;
    for (int k = 0; k < near->count; k++)
        if ((near->x[k] - p.x) * (near->x[k] - p.x) + (near->y[k] - p.y) * (near->y[k] - p.y) < 1)
            add_near(seen, near->x[k], near->y[k], near->z[k], near->weight[k]);
    for (int32_t i = fitter->barriers.start[square]; i < fitter->barriers.start[square + 1]; i++) {
        Segment2D s = barrier_at(fitter, square, i);
        double own_side = side_of(s.a, s.b, p);

        for (int k = 0; k < seen->count; k++) {
            Point2D q = {seen->x[k], seen->y[k]};

            if (own_side * side_of(s.a, s.b, q) < 0 && side_of(p, q, s.a) * side_of(p, q, s.b) <= 0)
                seen->weight[k] = 0;
        }
    }
}

static inline Pair pair_at(const double *values)
{
    return (Pair){values[0], values[1]};
}

/* Least squares, with weights that fall to zero at the radius as (1 - r^2)^2. */
static void fit(Near *near, Point2D p, double z, double *height, double *leverage)
{
    Pair s = {0}, sx = {0}, sy = {0}, sz = {0}, xx = {0}, xy = {0}, yy = {0}, xz = {0}, yz = {0};

    add_near(near, 0, 0, z, 0); /* completes the last pair */
    near->count--;
    for (int k = 0; k < near->count; k += 2) {
        Pair x = pair_at(near->x + k) - p.x, y = pair_at(near->y + k) - p.y;
        Pair dz = pair_at(near->z + k) - z, left = 1 - x * x - y * y;

        left = (Pair)((PairMask)left & (left > 0));

        Pair w = left * left * pair_at(near->weight + k), wx = w * x, wy = w * y;

        s += w, sx += wx, sy += wy, sz += w * dz;
        xx += wx * x, xy += wx * y, yy += wy * y, xz += wx * dz, yz += wy * dz;
    }

    double share = 1 / (s[0] + s[1]);
    double mx = (sx[0] + sx[1]) * share, my = (sy[0] + sy[1]) * share, mz = (sz[0] + sz[1]) * share;
    double a = (xx[0] + xx[1]) * share - mx * mx + RIDGE, b = (xy[0] + xy[1]) * share - mx * my;
    double c = (yy[0] + yy[1]) * share - my * my + RIDGE, inverse = 1 / (a * c - b * b);
    double u = (c * mx - b * my) * inverse, v = (a * my - b * mx) * inverse;
    double shift =
        mz - u * ((xz[0] + xz[1]) * share - mx * mz) - v * ((yz[0] + yz[1]) * share - my * mz);
    double own = share * (1 + u * mx + v * my);
    /* Otherwise the plane says no more of this place than the point itself does. */
    bool is_known = own > 0 && own < 0.999 && isfinite(shift);

    *height = is_known ? z + shift : z;
    *leverage = is_known ? own : 1;
}

void fit_planes(Work *work, const Samples *samples, double *heights, double *leverages)
{
    Fitter fitter = {.work = work, .samples = samples, .slot_mask = 255};
    Near near, seen;

    grow_slots(&fitter);
    sort_into_squares(&fitter);
    index_barriers(&fitter);
    find_centroids(&fitter);
    for (size_t square = 0; square < fitter.squares.count; square++) {
        bool is_open = fitter.barriers.start[square] == fitter.barriers.start[square + 1];
        int split = -1;

        for (int32_t i = fitter.members.start[square]; i < fitter.members.start[square + 1]; i++) {
            int32_t v = fitter.members.order[i];
            const Point *p = &samples->points[v];

            work_tick(work, is_open ? i : 0);
            if (v >= samples->wanted)
                continue;
            if (split < 0)
                split = gather(&fitter, square, &near);

            Point2D at = in_square(&fitter, square, p->x, p->y);

            if (!is_open)
                keep_visible(&fitter, square, at, &near, &seen);
            if (split >> cell_of(at) & 1)
                add_near(&seen, at.x, at.y, p->z, 1);
            fit(is_open ? &near : &seen, at, p->z, &heights[v], &leverages[v]);
        }
    }
}
