/*
 * Exact orientation and in-circle tests. Plain doubles answer when their error bound (Shewchuk's)
 * allows; otherwise the determinant is summed without rounding.
 */
#ifndef TINSTAR_PREDICATES_H
#define TINSTAR_PREDICATES_H

#include <math.h>
#include <stdbool.h>

/* Within these sizes no product of four differences overflows or underflows. */
#define LARGEST_COORDINATE 1e30
#define SMALLEST_COORDINATE 1e-60

/* What rounding can do to a determinant, as a share of the sizes of its terms. */
#define ORIENT_ERROR 3.4e-16
#define IN_CIRCLE_ERROR 1.2e-15

typedef struct {
    double x, y, z;
} Point;

typedef struct {
    double x_min, y_min, x_max, y_max;
} Box;

#define EMPTY_BOX ((Box){INFINITY, INFINITY, -INFINITY, -INFINITY})
#define WHOLE_PLANE ((Box){-INFINITY, -INFINITY, INFINITY, INFINITY})

static inline double lesser(double a, double b)
{
    return a < b ? a : b;
}

static inline double greater(double a, double b)
{
    return a > b ? a : b;
}

static inline void box_include(Box *box, const Point *p)
{
    *box = (Box){lesser(box->x_min, p->x), lesser(box->y_min, p->y), greater(box->x_max, p->x),
                 greater(box->y_max, p->y)};
}

static inline Box box_around(const Point *p, double radius)
{
    return (Box){p->x - radius, p->y - radius, p->x + radius, p->y + radius};
}

static inline bool boxes_meet(const Box *a, const Box *b)
{
    return (a->x_min <= b->x_max) & (b->x_min <= a->x_max) & (a->y_min <= b->y_max) &
           (b->y_min <= a->y_max);
}

static inline Box box_widened(Box box, double margin)
{
    return (Box){box.x_min - margin, box.y_min - margin, box.x_max + margin, box.y_max + margin};
}

static inline Box boxes_joined(Box a, Box b)
{
    return (Box){lesser(a.x_min, b.x_min), lesser(a.y_min, b.y_min), greater(a.x_max, b.x_max),
                 greater(a.y_max, b.y_max)};
}

static inline Box boxes_intersected(Box a, Box b)
{
    return (Box){greater(a.x_min, b.x_min), greater(a.y_min, b.y_min), lesser(a.x_max, b.x_max),
                 lesser(a.y_max, b.y_max)};
}

static inline Box box_between(const Point *a, const Point *b)
{
    return boxes_joined(box_around(a, 0), box_around(b, 0));
}

static inline Box box_within_limits(Box box)
{
    return boxes_intersected(box, box_around(&(Point){0, 0, 0}, LARGEST_COORDINATE));
}

static inline bool box_covers(const Box *outer, const Box *inner)
{
    return outer->x_min <= inner->x_min && inner->x_max <= outer->x_max &&
           outer->y_min <= inner->y_min && inner->y_max <= outer->y_max;
}

/* Its longer side. */
static inline double box_size(const Box *box)
{
    return greater(box->x_max - box->x_min, box->y_max - box->y_min);
}

static inline double boxes_gap(const Box *a, const Box *b)
{
    return hypot(greater(greater(a->x_min - b->x_max, b->x_min - a->x_max), 0),
                 greater(greater(a->y_min - b->y_max, b->y_min - a->y_max), 0));
}

static inline bool same_place(const Point *a, const Point *b)
{
    return a->x == b->x && a->y == b->y;
}

/* The order that settles every tie, so that no result depends on numbering. */
static inline bool precedes(const Point *a, const Point *b)
{
    return (a->x < b->x) | ((a->x == b->x) & (a->y < b->y));
}

static inline double squared_distance(const Point *a, const Point *b)
{
    return (a->x - b->x) * (a->x - b->x) + (a->y - b->y) * (a->y - b->y);
}

/* Places settle a tie. */
static inline bool is_nearer(const Point *p, const Point *candidate, const Point *best)
{
    double distance = squared_distance(p, candidate), least = squared_distance(p, best);

    return distance < least || (distance == least && precedes(candidate, best));
}

/* Whether the endless line through line[0] and line[1] meets the box. */
bool line_meets_box(const Point *line, const Box *box);

double orient_exactly(const Point *a, const Point *b, const Point *c);
double in_circle_exactly(const Point *a, const Point *b, const Point *c, const Point *d);

static inline double orient_within(const Point *a, const Point *b, const Point *c, double bound)
{
    double left = (a->x - c->x) * (b->y - c->y), right = (a->y - c->y) * (b->x - c->x);

    if (__builtin_expect(fabs(left - right) > bound * (fabs(left) + fabs(right)), 1))
        return left - right;
    return orient_exactly(a, b, c);
}

/* Positive when a, b, c turn left. Only the sign can be trusted. */
static inline double orient(const Point *a, const Point *b, const Point *c)
{
    return orient_within(a, b, c, ORIENT_ERROR);
}

/* Orders two directions from the centre, counter-clockwise from just past due south. */
static inline int compare_around(const Point *centre, const Point *a, const Point *b)
{
    int half = precedes(a, centre) - precedes(b, centre);
    double turn = half ? 0 : orient(centre, a, b);

    return half + (turn < 0) - (turn > 0);
}

/* Twice the signed area, good to twelve digits even for a sliver. */
static inline double doubled_area(const Point *a, const Point *b, const Point *c)
{
    return orient_within(a, b, c, 1e-3);
}

/* Positive when d is inside the circle through the left-turning a, b, c. */
static inline double in_circle(const Point *a, const Point *b, const Point *c, const Point *d)
{
    double ax = a->x - d->x, ay = a->y - d->y, a_lift = ax * ax + ay * ay;
    double bx = b->x - d->x, by = b->y - d->y, b_lift = bx * bx + by * by;
    double cx = c->x - d->x, cy = c->y - d->y, c_lift = cx * cx + cy * cy;
    double value =
        a_lift * (bx * cy - by * cx) + b_lift * (cx * ay - cy * ax) + c_lift * (ax * by - ay * bx);
    /* |bx cy| + |by cx| is at most half of b_lift + c_lift: looser, but fewer operations. */
    double size = a_lift * (b_lift + c_lift) + b_lift * c_lift;

    if (__builtin_expect(fabs(value) > IN_CIRCLE_ERROR * size, 1))
        return value;
    return in_circle_exactly(a, b, c, d);
}

bool inside_circle_on_tie(const Point *a, const Point *b, const Point *c, const Point *d);

/* As in_circle, but never a tie: the Delaunay triangulation becomes unique. */
static inline bool inside_circle(const Point *a, const Point *b, const Point *c, const Point *d)
{
    double value = in_circle(a, b, c, d);

    return __builtin_expect(value != 0, 1) ? value > 0 : inside_circle_on_tie(a, b, c, d);
}

#endif
