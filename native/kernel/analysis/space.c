#include "kernel/analysis/space.h"

static inline Point minus(const Point *a, const Point *b)
{
    return (Point){a->x - b->x, a->y - b->y, a->z - b->z};
}

static inline double dot(Point a, Point b)
{
    return a.x * b.x + a.y * b.y + a.z * b.z;
}

static inline Point cross(Point a, Point b)
{
    return (Point){a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z, a.x * b.y - a.y * b.x};
}

static inline Point scaled(Point a, double factor)
{
    return (Point){a.x * factor, a.y * factor, a.z * factor};
}

static inline Point unit(Point a)
{
    double length = sqrt(dot(a, a));

    return (Point){a.x / length, a.y / length, a.z / length};
}

static double point_to_segment(const Point *p, const Point *segment)
{
    Point along = minus(&segment[1], &segment[0]), gap = minus(p, &segment[0]);
    double share = dot(gap, along) / dot(along, along);

    if (share >= 1) {
        gap = minus(p, &segment[1]);
    } else if (share > 0) {
        along = scaled(along, share);
        gap = minus(&gap, &along);
    }
    return sqrt(dot(gap, gap));
}

static bool straddles(const Point *line, const Point *ends)
{
    double first = orient(&line[0], &line[1], &ends[0]);
    double second = orient(&line[0], &line[1], &ends[1]);

    return lesser(first, second) <= 0 && greater(first, second) >= 0 && (first || second);
}

static double segment_to_segment(const Point *s, const Point *t)
{
    /* Level segments are tested exactly, so that a distance in plan is zero where they meet. */
    if (s[0].z == s[1].z && s[0].z == t[0].z && s[0].z == t[1].z && straddles(s, t) &&
        straddles(t, s))
        return 0;

    double least = lesser(lesser(point_to_segment(&s[0], t), point_to_segment(&s[1], t)),
                          lesser(point_to_segment(&t[0], s), point_to_segment(&t[1], s)));
    Point u = minus(&s[1], &s[0]), v = minus(&t[1], &t[0]), gap = minus(&t[0], &s[0]);
    Point normal = cross(u, v);
    double share = dot(cross(gap, v), normal) / dot(normal, normal);

    /* Measured from a point of s, so that nearly parallel segments cannot seem too close. */
    if (share > 0 && share < 1) {
        Point nearest = scaled(u, share);

        least = lesser(least, point_to_segment(&nearest, (Point[]){gap, minus(&t[1], &s[0])}));
    }
    return least;
}

Face face_of(const Point *edges, int32_t edge_count, int32_t outer_count)
{
    Point sum = {0, 0, 0};

    for (const Point *edge = edges; edge < edges + 2 * outer_count; edge += 2) {
        Point part = cross(minus(&edge[0], edges), minus(&edge[1], edges));

        sum = (Point){sum.x + part.x, sum.y + part.y, sum.z + part.z};
    }
    return (Face){edges, edge_count, unit(sum)};
}

/* As seen along the axis that is nearest to the normal. */
static inline Point seen(const Point *p, Point normal)
{
    if (fabs(normal.z) >= greater(fabs(normal.x), fabs(normal.y)))
        return *p;
    return fabs(normal.x) > fabs(normal.y) ? (Point){p->y, p->z, 0} : (Point){p->x, p->z, 0};
}

/* For a point in the face's plane. Its edges count. */
static bool face_covers(const Face *face, const Point *point)
{
    Point p = seen(point, face->normal);
    bool inside = false;

    for (const Point *edge = face->edges; edge < face->edges + 2 * face->edge_count; edge += 2) {
        Point a = seen(&edge[0], face->normal), b = seen(&edge[1], face->normal);

        if (p.y < lesser(a.y, b.y) || p.y > greater(a.y, b.y) || p.x > greater(a.x, b.x))
            continue;

        double turn = orient(&a, &b, &p);

        if (turn == 0 && p.x >= lesser(a.x, b.x))
            return true;
        inside ^= (a.y > p.y) != (b.y > p.y) && (turn > 0) == (b.y > a.y);
    }
    return inside;
}

/* Infinite unless the segment pierces the face, or starts straight above or below it. */
static double start_to_face(const Point *start, const Point *end, const Face *face)
{
    double first = dot(minus(start, face->edges), face->normal);
    double last = dot(minus(end, face->edges), face->normal);
    Point drop = scaled(face->normal, first), foot = minus(start, &drop);

    if (!isfinite(first))
        return INFINITY;
    if (lesser(first, last) < 0 && greater(first, last) > 0) {
        Point crossing = between(start, end, first / (first - last));

        if (face_covers(face, &crossing))
            return 0;
    }
    return face_covers(face, &foot) ? fabs(first) : INFINITY;
}

static Face face_of_facet(const Facet *f, Point edges[6])
{
    memcpy(edges, (Point[]){f->a, f->b, f->b, f->c, f->c, f->a}, 6 * sizeof(Point));
    return (Face){edges, 3, unit(facet_normal(f))};
}

static double segment_to_edges(const Point *segment, const Face *triangle)
{
    double least = INFINITY;

    for (int i = 0; i < 6; i += 2)
        least = lesser(segment_to_segment(segment, triangle->edges + i), least);
    return least;
}

double segment_to_facet(const Point segment[2], const Facet *facet)
{
    Point edges[6];
    Face face = face_of_facet(facet, edges);

    return lesser(segment_to_edges(segment, &face),
                  lesser(start_to_face(&segment[0], &segment[1], &face),
                         start_to_face(&segment[1], &segment[0], &face)));
}

double face_interior_to_facet(const Face *face, const Facet *facet)
{
    return lesser(start_to_face(&facet->a, &facet->b, face),
                  lesser(start_to_face(&facet->b, &facet->c, face),
                         start_to_face(&facet->c, &facet->a, face)));
}

double facet_to_facet(const Facet *one, const Facet *other)
{
    Point edges[2][6];
    Face first = face_of_facet(one, edges[0]), second = face_of_facet(other, edges[1]);
    double least =
        lesser(face_interior_to_facet(&first, other), face_interior_to_facet(&second, one));

    for (int i = 0; i < 6; i += 2)
        least = lesser(segment_to_edges(first.edges + i, &second), least);
    return least;
}
