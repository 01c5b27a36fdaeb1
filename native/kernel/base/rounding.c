#include "kernel/base/rounding.h"

/* With its longest edge from a to b. */
static Facet on_longest_edge(const Facet *f)
{
    double ab = squared_distance(&f->a, &f->b), bc = squared_distance(&f->b, &f->c);
    double ca = squared_distance(&f->c, &f->a);

    return ab >= bc && ab >= ca ? *f
           : bc >= ca           ? (Facet){f->b, f->c, f->a}
                                : (Facet){f->c, f->a, f->b};
}

double facet_width(const Facet *f)
{
    Facet g = on_longest_edge(f);

    return doubled_area(&g.a, &g.b, &g.c) /
           (sqrt(squared_distance(&g.a, &g.b)) * rounding_of_facet(f));
}

bool is_wall(const Facet *f)
{
    if (!is_hairline(f))
        return false;

    Facet g = on_longest_edge(f);
    Point foot = nearest_on_edge(&g.a, &g.b, &g.c);

    return is_step(&foot, &g.c);
}

double distance_to_edge(const Point *a, const Point *b, const Point *p)
{
    const Point *from = precedes(a, b) ? a : b, *to = from == a ? b : a;
    double dx = to->x - from->x, dy = to->y - from->y;

    if ((p->x - from->x) * dx + (p->y - from->y) * dy <= 0)
        return sqrt(squared_distance(from, p));
    if ((p->x - to->x) * dx + (p->y - to->y) * dy >= 0)
        return sqrt(squared_distance(to, p));
    return fabs(doubled_area(from, to, p)) / sqrt(dx * dx + dy * dy);
}

bool line_nears_box(const Point *line, const Box *box)
{
    Box wider = box_widened(*box, HAIRLINES_DEEP * rounding_of_box(box));

    return line_meets_box(line, &wider);
}
