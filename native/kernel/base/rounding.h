/*
 * What counts as rounding in plan. A place this near the border is on it, and a triangle no wider
 * than this is a hairline: it has no inside, and no height comes from it.
 */
#ifndef TINSTAR_ROUNDING_H
#define TINSTAR_ROUNDING_H

#include "kernel/base/facet.h"

/* Of the largest coordinate: 8 to 16 units in its last place. Mirrored in core/search.py. */
#define ROUNDING 0x1p-49

/* Hairlines can lie side by side, so the real triangle may be this many roundings away. */
#define HAIRLINES_DEEP 16

static inline double rounding_of_edge(const Point *a, const Point *b)
{
    return ROUNDING * greater(greater(fabs(a->x), fabs(a->y)), greater(fabs(b->x), fabs(b->y)));
}

static inline double rounding_of_facet(const Facet *f)
{
    return greater(rounding_of_edge(&f->a, &f->b), rounding_of_edge(&f->c, &f->c));
}

/* No less than that of any triangle in the box. */
static inline double rounding_of_box(const Box *box)
{
    return ROUNDING * greater(greater(-box->x_min, box->x_max), greater(-box->y_min, box->y_max));
}

/* How far around p to look for tiles, before the size of their coordinates is known. */
static inline double search_margin(const Point *p)
{
    return 0x1p-30 + 0x1p-40 * greater(fabs(p->x), fabs(p->y));
}

/* In roundings, across its longest edge. */
double facet_width(const Facet *f);

static inline bool is_hairline(const Facet *f)
{
    double ux = f->b.x - f->a.x, uy = f->b.y - f->a.y, vx = f->c.x - f->a.x, vy = f->c.y - f->a.y;
    double span = fabs(ux) + fabs(uy) + fabs(vx) + fabs(vy);

    return fabs(ux * vy - uy * vx) <= 2 * ROUNDING * (fabs(f->a.x) + fabs(f->a.y) + span) * span &&
           facet_width(f) <= 1;
}

static inline bool triangle_is_hairline(const Mesh *mesh, int32_t t)
{
    return is_hairline(
        &(Facet){*edge_start(mesh, 3 * t), *edge_end(mesh, 3 * t), *edge_apex(mesh, 3 * t)});
}

/* Rise over run. */
static inline double facet_steepness(const Facet *f)
{
    Point normal = facet_normal(f);

    return sqrt(normal.x * normal.x + normal.y * normal.y) / normal.z;
}

/* Whether two heights at one place differ by more than any slope makes of rounding. */
static inline bool is_step(const Point *a, const Point *b)
{
    return fabs(a->z - b->z) > 0x1p10 * (rounding_of_edge(a, b) + ROUNDING * fabs(a->z));
}

/* Whether a hairline stands vertical: a step in the surface, or a fin along its border. */
bool is_wall(const Facet *f);

/* As line_meets_box, give or take rounding. */
bool line_nears_box(const Point *line, const Box *box);

/* Unlike the distance to nearest_on_edge, it is not rounded to the grid of coordinates. */
double distance_to_edge(const Point *a, const Point *b, const Point *p);

#endif
