/* One triangle of the surface. Its answers depend on its corners alone, not on their numbering. */
#ifndef TINSTAR_FACET_H
#define TINSTAR_FACET_H

#include "kernel/base/mesh.h"

#define DEGREES (180 / 3.14159265358979323846)

typedef struct {
    Point a, b, c; /* counter-clockwise; a is the first in (x, y) order */
} Facet;

/* The half-edge of triangle t that starts at its facet's corner a. */
static inline int32_t leading_edge(const Mesh *mesh, int32_t t)
{
    const Point *a = edge_start(mesh, 3 * t), *b = edge_start(mesh, 3 * t + 1);
    const Point *c = edge_start(mesh, 3 * t + 2);
    bool b_first = precedes(b, a) & precedes(b, c), c_first = precedes(c, a) & precedes(c, b);

    return 3 * t + b_first + 2 * c_first;
}

static inline Facet facet_of(const Mesh *mesh, int32_t t)
{
    int32_t e = leading_edge(mesh, t);

    return (Facet){*edge_start(mesh, e), *edge_end(mesh, e), *edge_apex(mesh, e)};
}

static inline bool facet_precedes(const Facet *f, const Facet *g)
{
    return same_place(&f->a, &g->a) ? precedes(&f->b, &g->b) : precedes(&f->a, &g->a);
}

/* Points up, and is as long as twice the facet's area. */
static inline Point facet_normal(const Facet *f)
{
    double bx = f->b.x - f->a.x, by = f->b.y - f->a.y, bz = f->b.z - f->a.z;
    double cx = f->c.x - f->a.x, cy = f->c.y - f->a.y, cz = f->c.z - f->a.z;

    return (Point){by * cz - bz * cy, bz * cx - bx * cz, doubled_area(&f->b, &f->c, &f->a)};
}

/* Of its corners; exact where it is flat. */
static inline double facet_mean_height(const Facet *f)
{
    return f->a.z + ((f->b.z - f->a.z) + (f->c.z - f->a.z)) / 3;
}

static inline double slope_of(Point normal)
{
    return atan2(hypot(normal.x, normal.y), normal.z) * DEGREES;
}

/* NaN where flat. */
static inline double aspect_of(Point normal)
{
    double aspect = atan2(normal.x, normal.y) * DEGREES;

    if (normal.x == 0 && normal.y == 0)
        return NAN;
    aspect += aspect < 0 ? 360 : 0;
    return aspect == 360 ? 0 : aspect;
}

/* The mean over a triangle of the positive part of a linear function. */
static inline double mean_above_zero(double a, double b, double c)
{
    double high = greater(a, greater(b, c)), low = lesser(a, lesser(b, c));
    double middle = greater(lesser(a, b), lesser(greater(a, b), c));

    if (high <= 0)
        return 0;
    if (low >= 0)
        return (a + b + c) / 3;
    if (middle <= 0)
        return high * (high / (high - middle)) * (high / (high - low)) / 3;
    return (a + b + c - low * (low / (low - middle)) * (low / (low - high))) / 3;
}

static inline Point between(const Point *a, const Point *b, double share)
{
    return (Point){a->x + share * (b->x - a->x), a->y + share * (b->y - a->y),
                   a->z + share * (b->z - a->z)};
}

/* The point of the edge that is nearest to p in plan. */
static inline Point nearest_on_edge(const Point *a, const Point *b, const Point *p)
{
    const Point *from = precedes(a, b) ? a : b, *to = from == a ? b : a;
    double share = ((p->x - from->x) * (to->x - from->x) + (p->y - from->y) * (to->y - from->y)) /
                   squared_distance(from, to);

    return share >= 1 ? *to : share > 0 ? between(from, to, share) : *from;
}

/* For p in the facet. On an edge only the edge counts, so both its facets agree. */
static inline double facet_height(const Facet *f, const Point *p)
{
    double a = doubled_area(&f->b, &f->c, p), b = doubled_area(&f->c, &f->a, p);
    double c = doubled_area(&f->a, &f->b, p);

    if (a == 0)
        return nearest_on_edge(&f->b, &f->c, p).z;
    if (b == 0 || c == 0)
        return nearest_on_edge(&f->a, b == 0 ? &f->c : &f->b, p).z;
    return f->a.z + (b * (f->b.z - f->a.z) + c * (f->c.z - f->a.z)) / (a + b + c);
}

#endif
