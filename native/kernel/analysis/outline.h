/* Regions as loose edges. A place is inside if a ray from it crosses an odd number of them. */
#ifndef TINSTAR_OUTLINE_H
#define TINSTAR_OUTLINE_H

#include "kernel/base/boxtree.h"
#include "kernel/base/plan.h"
#include "kernel/base/shape.h"

typedef struct {
    Point2D a, b;    /* a comes first in (x, y) order */
    int32_t regions; /* a bit for each region that the edge bounds */
} OutlineEdge;

typedef LIST(OutlineEdge) Outline;

static inline Point at_zero_height(Point2D point)
{
    return (Point){point.x, point.y, 0};
}

static inline void outline_add(Work *work, Outline *outline, Point2D a, Point2D b, int32_t regions)
{
    Segment2D s = segment_between(a, b);

    PUSH(work, *outline, (OutlineEdge){s.a, s.b, regions});
}

static inline Box edge_box(const OutlineEdge *edge)
{
    return (Box){edge->a.x, lesser(edge->a.y, edge->b.y), edge->b.x, greater(edge->a.y, edge->b.y)};
}

/* 1 on the left, which is above, and -1 on the right. */
static inline int side_of(const OutlineEdge *edge, Point2D point)
{
    if (same_point(point, edge->a) || same_point(point, edge->b))
        return 0;

    Point a = at_zero_height(edge->a), b = at_zero_height(edge->b), p = at_zero_height(point);
    double turn = orient(&a, &b, &p);

    return (turn > 0) - (turn < 0);
}

/* Whether the point comes strictly between the edge's ends in (x, y) order. */
static inline bool edge_spans(const OutlineEdge *edge, Point2D point)
{
    return compare_points(edge->a, point) < 0 && compare_points(point, edge->b) < 0;
}

/* Edge i has the ends 2i, at a, and 2i + 1, at b. */
static inline Point2D outline_end(const Outline *outline, int32_t end)
{
    return end % 2 ? outline->items[end / 2].b : outline->items[end / 2].a;
}

/* Each edge of the shape's rings that have a box which meets the window. */
Outline outline_of_polygons(Work *work, const Shape *shape, Box window, int32_t regions);

/* Merges equal edges: in each region, they cancel in pairs. */
void outline_cancel(Work *work, Outline *outline);

/* For each end, the first end that is at the same place. */
int32_t *outline_nodes(Work *work, const Outline *outline);

/* Puts the edges in a spatial order, and indexes them. */
BoxTree outline_index(Work *work, Outline *outline);

/*
 * Leaves edges that meet only at their ends, whatever order they came in, and gives their index.
 * Of two that cross, one is bent through the nearest end of the other: that suits crossings which
 * come from rounding, and unlike a rounded intersection it makes no new point.
 */
BoxTree outline_untangle(Work *work, Outline *outline);

#endif
