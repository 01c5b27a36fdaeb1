#include "kernel/analysis/measures.h"

#include <float.h>

#include "kernel/base/rounding.h"
#include "kernel/base/simd.h"

typedef double Lanes __attribute__((vector_size(LANES * sizeof(double))));

static double area_of(const Facet *facet, bool sloping)
{
    Point normal = facet_normal(facet);

    return (sloping ? sqrt(normal.x * normal.x + normal.y * normal.y + normal.z * normal.z)
                    : normal.z) /
           2;
}

static inline Point corner_of(const Batch *batch, int corner, int i)
{
    return (Point){batch->x[corner][i], batch->y[corner][i], batch->z[corner][i]};
}

static inline Point either(bool first, Point a, Point b)
{
    return (Point){first ? a.x : b.x, first ? a.y : b.y, first ? a.z : b.z};
}

/* As facet_of. */
static inline Facet facet_in_order(const Batch *batch, int i)
{
    Point p = corner_of(batch, 0, i), q = corner_of(batch, 1, i), r = corner_of(batch, 2, i);
    bool q_first = precedes(&q, &p) & precedes(&q, &r);
    bool r_first = precedes(&r, &p) & precedes(&r, &q);

    return (Facet){either(q_first, q, either(r_first, r, p)),
                   either(q_first, r, either(r_first, p, q)),
                   either(q_first, p, either(r_first, q, r))};
}

static inline void gather(Batch *batch, const Mesh *mesh, const int32_t *triangles, int count)
{
    for (int i = 0; i < count; i++)
        for (int k = 0; k < 3; k++)
            set_corner(batch, k, i, edge_start(mesh, 3 * triangles[i] + k));
}

/* The same bits as area_of, or NaN for a sliver, whose area doubled_area would sum exactly. */
ALSO_FOR_AVX2 static void find_areas(const Batch *batch, int count, double *restrict plan,
                                     double *restrict sloping)
{
    for (int i = 0; i < count; i++) {
        Facet f = facet_in_order(batch, i);
        Point a = f.a, b = f.b, c = f.c;
        double bx = b.x - a.x, by = b.y - a.y, bz = b.z - a.z;
        double cx = c.x - a.x, cy = c.y - a.y, cz = c.z - a.z;
        double x = by * cz - bz * cy, y = bz * cx - bx * cz, z = bx * cy - by * cx;
        double half = fabs(z) > 1e-3 * (fabs(bx * cy) + fabs(by * cx)) ? 0.5 : NAN;

        plan[i] = z * half;
        sloping[i] = sqrt(x * x + y * y + z * z) * half;
    }
}

Sum tile_area(const Tile *tile, bool sloping)
{
    const Mesh *mesh = &tile->mesh;
    Sum sum = {0, 0};

    for (int32_t t = 0; t < mesh->triangle_count;) {
        Batch batch;
        double areas[2][BATCH];
        int32_t owned[BATCH], count = 0;

        for (; t < mesh->triangle_count && count < BATCH; t++) {
            owned[count] = t;
            count += owns_triangle(tile, t);
        }
        gather(&batch, mesh, owned, count);
        find_areas(&batch, count, areas[false], areas[true]);
        for (int i = 0; i < count; i++) {
            double area = areas[sloping][i];

            if (isnan(area)) {
                Facet facet = facet_of(mesh, owned[i]);

                area = area_of(&facet, sloping);
            }
            sum_add(&sum, area);
        }
    }
    return sum;
}

Sum tile_height_moment(const Tile *tile)
{
    Sum sum = {0, 0};

    for (int32_t t = 0; t < tile->mesh.triangle_count; t++)
        if (owns_triangle(tile, t)) {
            Facet facet = facet_of(&tile->mesh, t);

            sum_add(&sum, area_of(&facet, false) * (facet.a.z + facet.b.z + facet.c.z));
        }
    return sum;
}

Sum tile_volume(const Tile *tile, double level, bool above)
{
    double sign = above ? 1 : -1;
    Sum sum = {0, 0};

    for (int32_t t = 0; t < tile->mesh.triangle_count; t++)
        if (owns_triangle(tile, t)) {
            Facet f = facet_of(&tile->mesh, t);
            double depth = mean_above_zero(sign * (f.a.z - level), sign * (f.b.z - level),
                                           sign * (f.c.z - level));

            sum_add(&sum, depth * area_of(&f, false));
        }
    return sum;
}

/* In degrees. Unlike atan2 it vectorises: a series for half the angle, from the nearest of three.
 */
static inline double slope_from(double rise, double run, double length)
{
    double base = length + run, series = 0;
    /* Steps of 0 or 1, as a comparison here would become a branch. */
    double past_first = 0.5 + copysign(0.5, rise - 0.199 * base);
    double past_second = 0.5 + copysign(0.5, rise - 0.668 * base);
    double known = 0.41421356237309505 * (past_first - past_second) + past_second;
    double rest = (rise - known * base) / (base + known * rise + DBL_MIN);

#pragma GCC unroll 11
    for (int power = 21; power > 0; power -= 2)
        series = 1.0 / power - rest * rest * series;
    return 45 * (past_first + past_second) + 2 * DEGREES * rest * series;
}

static inline Facet facet_in(const Batch *batch, int i)
{
    return (Facet){corner_of(batch, 0, i), corner_of(batch, 1, i), corner_of(batch, 2, i)};
}

ALSO_FOR_AVX2 static void add_batch(Tally *tally, const Batch *batch, const double *area, int count)
{
    double terms[TALLY_SUMS][BATCH] = {0}, level = tally->level;

    memcpy(terms[TALLY_AREA], area, count * sizeof *area);
    if (tally->has_level) {
        for (int i = 0; i < count; i++) {
            double a = batch->z[0][i] - level, b = batch->z[1][i] - level;
            double c = batch->z[2][i] - level;

            terms[TALLY_ABOVE][i] = mean_above_zero(a, b, c) * area[i];
            terms[TALLY_BELOW][i] = mean_above_zero(-a, -b, -c) * area[i];
        }
    } else {
        for (int i = 0; i < count; i++) {
            Facet f = facet_in(batch, i);
            double bx = f.b.x - f.a.x, by = f.b.y - f.a.y, bz = f.b.z - f.a.z;
            double cx = f.c.x - f.a.x, cy = f.c.y - f.a.y, cz = f.c.z - f.a.z;
            double x = by * cz - bz * cy, y = bz * cx - bx * cz, z = 2 * fabs(area[i]);
            double length = sqrt(x * x + y * y + z * z);

            terms[TALLY_SURFACE][i] = length / 2;
            terms[TALLY_HEIGHT][i] = facet_mean_height(&f) * area[i];
            terms[TALLY_SLOPE][i] = slope_from(sqrt(x * x + y * y), z, length) * area[i];
        }
    }
    for (int i = 0; i < count; i += LANES)
        for (int k = 0; k < TALLY_SUMS; k++) {
            Lanes high, low, term;

            memcpy(&high, tally->high[k], sizeof high);
            memcpy(&low, tally->low[k], sizeof low);
            memcpy(&term, &terms[k][i], sizeof term);

            Lanes total = high + term, term_part = total - high; /* as in sum_add */

            low += (high - (total - term_part)) + (term - term_part);
            memcpy(tally->high[k], &total, sizeof total);
            memcpy(tally->low[k], &low, sizeof low);
        }
}

void tally_flush(Tally *tally)
{
    double area[BATCH];

    for (int i = 0; i < tally->waiting; i++) {
        Facet f = facet_in(&tally->batch, i);

        area[i] = doubled_area(&f.b, &f.c, &f.a) / 2;
    }
    add_batch(tally, &tally->batch, area, tally->waiting);
    tally->waiting = 0;
}

/* `margin` is positive unless doubled_area or is_hairline would take a closer look. */
ALSO_FOR_AVX2 static void put_in_order(const Batch *given, int count, Batch *restrict ordered,
                                       double *restrict area, double *restrict margin)
{
    for (int i = 0; i < count; i++) {
        Facet f = facet_in_order(given, i);
        double bx = f.b.x - f.a.x, by = f.b.y - f.a.y, cx = f.c.x - f.a.x, cy = f.c.y - f.a.y;
        double span = fabs(bx) + fabs(by) + fabs(cx) + fabs(cy), doubled = bx * cy - by * cx;

        set_corner(ordered, 0, i, &f.a);
        set_corner(ordered, 1, i, &f.b);
        set_corner(ordered, 2, i, &f.c);
        area[i] = doubled / 2;
        margin[i] = doubled - 1e-3 * (fabs(bx * cy) + fabs(by * cx)) -
                    2 * ROUNDING * (fabs(f.a.x) + fabs(f.a.y) + span) * span;
    }
}

int tally_triangles(Tally *tally, const Mesh *mesh, int32_t *triangles, int count)
{
    Batch given, batch;
    double area[BATCH], margin[BATCH], min = tally->min, max = tally->max;
    int left = 0;

    if (count <= 0)
        return 0;
    gather(&given, mesh, triangles, count);
    put_in_order(&given, count, &batch, area, margin);
    for (int i = 0; i < count; i++)
        if (margin[i] > 0) {
            min = lesser(min, lesser(batch.z[0][i], lesser(batch.z[1][i], batch.z[2][i])));
            max = greater(max, greater(batch.z[0][i], greater(batch.z[1][i], batch.z[2][i])));
        } else {
            triangles[left++] = triangles[i];
            area[i] = batch.z[0][i] = batch.z[1][i] = batch.z[2][i] = 0;
        }
    tally->min = min;
    tally->max = max;
    add_batch(tally, &batch, area, count);
    return left;
}

double tally_total(const Tally *tally, int which)
{
    Sum sum = {0, 0};

    for (int lane = 0; lane < LANES; lane++) {
        sum_add(&sum, tally->high[which][lane]);
        sum_add(&sum, tally->low[which][lane]);
    }
    return sum_total(sum);
}

bool tile_is_delaunay(Tile *tile)
{
    const Mesh *mesh = tile_linked(tile);

    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++) {
        work_tick(tile->work, e);
        if (mesh->twin[e] < e && edge_breaks_delaunay(mesh, e))
            return false;
    }
    return true;
}
