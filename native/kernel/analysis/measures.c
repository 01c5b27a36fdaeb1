#include "kernel/analysis/measures.h"

#include "kernel/base/facet.h"
#include "kernel/base/simd.h"

static inline void add(Sum *sum, double term)
{
    double total = sum->high + term, term_part = total - sum->high;

    sum->low += (sum->high - (total - term_part)) + (term - term_part);
    sum->high = total;
}

static double area_of(const Facet *facet, bool sloping)
{
    Point normal = facet_normal(facet);

    return (sloping ? sqrt(normal.x * normal.x + normal.y * normal.y + normal.z * normal.z)
                    : normal.z) /
           2;
}

#define BATCH 64

/* Triangles by corner and by axis, as vector instructions want them. */
typedef struct {
    double x[3][BATCH], y[3][BATCH], z[3][BATCH];
} Batch;

static inline Point corner_of(const Batch *batch, int corner, int i)
{
    return (Point){batch->x[corner][i], batch->y[corner][i], batch->z[corner][i]};
}

static inline Point either(bool first, Point a, Point b)
{
    return (Point){first ? a.x : b.x, first ? a.y : b.y, first ? a.z : b.z};
}

/* The same bits as area_of, or NaN for a sliver, whose area doubled_area would sum exactly. */
ALSO_FOR_AVX2 static void find_areas(const Batch *batch, int count, double *restrict plan,
                                     double *restrict sloping)
{
    for (int i = 0; i < count; i++) {
        Point p = corner_of(batch, 0, i), q = corner_of(batch, 1, i), r = corner_of(batch, 2, i);
        bool q_first = precedes(&q, &p) & precedes(&q, &r);
        bool r_first = precedes(&r, &p) & precedes(&r, &q);
        Point a = either(q_first, q, either(r_first, r, p));
        Point b = either(q_first, r, either(r_first, p, q));
        Point c = either(q_first, p, either(r_first, q, r));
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
        for (int i = 0; i < count; i++)
            for (int k = 0; k < 3; k++) {
                const Point *p = edge_start(mesh, 3 * owned[i] + k);

                batch.x[k][i] = p->x;
                batch.y[k][i] = p->y;
                batch.z[k][i] = p->z;
            }
        find_areas(&batch, count, areas[false], areas[true]);
        for (int i = 0; i < count; i++) {
            double area = areas[sloping][i];

            if (isnan(area)) {
                Facet facet = facet_of(mesh, owned[i]);

                area = area_of(&facet, sloping);
            }
            add(&sum, area);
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

            add(&sum, area_of(&facet, false) * (facet.a.z + facet.b.z + facet.c.z));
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

            add(&sum, depth * area_of(&f, false));
        }
    return sum;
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
