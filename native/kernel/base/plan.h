/* Points and segments without heights. */
#ifndef TINSTAR_PLAN_H
#define TINSTAR_PLAN_H

#include "kernel/base/predicates.h"
#include "kernel/base/work.h"

typedef struct {
    double x, y;
} Point2D;

typedef struct {
    Point2D a, b;
} Segment2D;

typedef LIST(Point2D) Point2DList;
typedef LIST(Segment2D) Segment2DList;

static inline Point2D in_plan(const Point *p)
{
    return (Point2D){p->x, p->y};
}

static inline bool same_point(Point2D a, Point2D b)
{
    return a.x == b.x && a.y == b.y;
}

static inline int compare_points(Point2D a, Point2D b)
{
    return a.x != b.x ? (a.x > b.x) - (a.x < b.x) : (a.y > b.y) - (a.y < b.y);
}

/* The same for both directions. Adding zero drops the sign of a zero. */
static inline Segment2D segment_between(Point2D a, Point2D b)
{
    a = (Point2D){a.x + 0.0, a.y + 0.0};
    b = (Point2D){b.x + 0.0, b.y + 0.0};
    return compare_points(a, b) < 0 ? (Segment2D){a, b} : (Segment2D){b, a};
}

#endif
