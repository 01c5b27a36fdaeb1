/* The Delaunay triangulation of a plane's points: walk to each, dig its cavity, fill that. */
#include "kernel/base/simd.h"
#include "kernel/delaunay/locate.h"

/* One triangle of the first two points and the first that is off their line. */
static int32_t start(Plane *plane)
{
    const Point *points = plane->mesh.points;

    for (int32_t c = 2; c < plane->mesh.point_count; c++) {
        double turn = orient(&points[0], &points[1], &points[c]);
        int32_t ring[3] = {turn < 0, turn > 0, c};

        if (turn == 0)
            continue;
        plane->mesh.triangle_count = 4;
        plane_set_triangle(plane, 0, ring[0], ring[1], ring[2]);
        for (int i = 0; i < 3; i++) {
            plane_set_triangle(plane, i + 1, ring[(i + 1) % 3], ring[i], INFINITE_VERTEX);
            plane_join(plane, i, 3 * (i + 1));
            plane_join(plane, 3 * (i + 1) + 2, 3 * ((i + 1) % 3 + 1) + 1);
        }
        return c;
    }
    return -1;
}

/* A vertex as the new point sees it. At infinity it is NaN, of which no filter is sure. */
typedef struct {
    double x, y, lift;
} Offset;

ALWAYS_INLINE Offset offset_of(const Point *points, int32_t v, Point p)
{
    if (__builtin_expect(v == INFINITE_VERTEX, 0))
        return (Offset){NAN, NAN, NAN};

    double x = points[v].x - p.x, y = points[v].y - p.y;

    return (Offset){x, y, x * x + y * y};
}

ALWAYS_INLINE double cross(Offset a, Offset b)
{
    return a.x * b.y - a.y * b.x;
}

/* The sum and the bound of in_circle, from offsets that neighbouring triangles share. */
ALWAYS_INLINE double circle_value(Offset a, Offset b, Offset c)
{
    return a.lift * cross(b, c) + b.lift * cross(c, a) + c.lift * cross(a, b);
}

ALWAYS_INLINE double circle_error(Offset a, Offset b, Offset c)
{
    return IN_CIRCLE_ERROR * (a.lift * (b.lift + c.lift) + b.lift * c.lift);
}

/* The circle of a triangle at infinity is the open half-plane beyond its edge, and that edge. */
static bool is_beyond_hull(const Point *points, int32_t a, int32_t b, int32_t c, const Point *p)
{
    const Point *from = &points[a < 0   ? b
                                : b < 0 ? c
                                        : a],
                *to = &points[a < 0   ? c
                              : b < 0 ? a
                                      : b];
    double side = orient(from, to, p);

    return side > 0 || (side == 0 && precedes(from, p) == precedes(p, to));
}

static __attribute__((noinline, cold)) bool is_in_conflict(const Mesh *mesh, int32_t e,
                                                           const Point *p)
{
    int32_t a = mesh->corner[e], b = mesh->corner[next_edge(e)], c = mesh->corner[previous_edge(e)];
    const Point *points = mesh->points;

    return (a | b | c) >= 0 ? inside_circle(&points[a], &points[b], &points[c], p)
                            : is_beyond_hull(points, a, b, c, p);
}

/* Of a half-edge's triangle, without a branch. */
typedef struct {
    uint32_t first, next, previous;
} Edges;

ALWAYS_INLINE Edges edges_at(uint32_t e)
{
    uint32_t k = e % 3, first = e - k;

    return (Edges){first, first + (9 >> 2 * k & 3), first + (18 >> 2 * k & 3)};
}

/* Any triangle whose circle holds the point will do, and the walk meets one before its end. */
ALWAYS_INLINE int32_t find_conflict(Plane *plane, const Point *point)
{
    const Mesh *mesh = &plane->mesh;
    Point p = *point;
    int32_t e = plane->recent;
    Offset a = offset_of(mesh->points, mesh->corner[e + 2], p);
    Offset b = offset_of(mesh->points, mesh->corner[e], p);

    e += 2;
    if (cross(a, b) < 0) {
        Offset swapped = a;

        a = b;
        b = swapped;
        e = mesh->twin[e];
    }
    for (;;) {
        Edges edges = edges_at(e);
        Offset c = offset_of(mesh->points, mesh->corner[edges.previous], p);
        double on_next = cross(b, c), on_previous = cross(c, a);

        if (circle_value(a, b, c) > circle_error(a, b, c))
            return edges.first;
        if (!(lesser(on_next, on_previous) < -ORIENT_ERROR * (a.lift + b.lift + c.lift)))
            break;
        if (on_next < on_previous) {
            e = mesh->twin[edges.next];
            a = c;
        } else {
            e = mesh->twin[edges.previous];
            b = c;
        }
    }
    plane->recent = e;

    Location place = locate(plane, point, false);

    if (place.kind == ON_VERTEX)
        work_fail(plane->work, FAULT_GEOMETRY, "two vertices lie at (%.15g %.15g)", p.x, p.y);
    return edges_at(place.edge).first;
}

/* A side of the cavity, which starts where the one before it ends. */
typedef struct {
    Offset end;
    int32_t to;
    int32_t outer; /* the half-edge that faces it from outside */
    int32_t slot;  /* the first half-edge of a triangle that is free for it */
} Side;

typedef LIST(Side) SideStack;

/*
 * The triangles whose circles hold the point form a tree. Depth first, the sides of that cavity
 * come in order, so each gets its new triangle at once.
 */
ALWAYS_INLINE void insert_by_cavity(Plane *plane, int32_t v, int32_t first, SideStack *stack)
{
    int32_t *corner = plane->mesh.corner, *twin = plane->mesh.twin;
    const Point *points = plane->mesh.points, p = points[v];
    int32_t fresh = 3 * plane->mesh.triangle_count, from = corner[first], last = fresh + 3;
    Offset start = offset_of(points, from, p);
    Side side = {offset_of(points, corner[first + 1], p), corner[first + 1], twin[first], first};
    Side *waiting = stack->items;
    size_t count = 2;

    waiting[0] = (Side){start, from, twin[first + 2], last};
    waiting[1] =
        (Side){offset_of(points, corner[first + 2], p), corner[first + 2], twin[first + 1], fresh};
    plane->mesh.triangle_count += 2;
    plane->recent = last;
    for (;;) {
        Edges edges = edges_at(side.outer);
        int32_t apex = corner[edges.previous];
        Offset c = offset_of(points, apex, p);
        double value = circle_value(side.end, start, c), error = circle_error(side.end, start, c);

        if (value > error || (__builtin_expect(!(value < -error), 0) &&
                              is_in_conflict(&plane->mesh, side.outer, &points[v]))) {
            if (__builtin_expect(count == stack->room, 0)) {
                stack->count = count;
                RESERVE(plane->work, *stack, 1);
                waiting = stack->items;
            }
            /* The last side keeps its slot, as the first is joined to that already. */
            waiting[count++] = (Side){side.end, side.to, twin[edges.previous], side.slot};
            side = (Side){c, apex, twin[edges.next], edges.first};
            continue;
        }
        corner[side.slot] = from;
        corner[side.slot + 1] = side.to;
        corner[side.slot + 2] = v;
        twin[side.slot] = side.outer;
        twin[side.outer] = side.slot;
        twin[side.slot + 2] = last + 1;
        twin[last + 1] = side.slot + 2;
        if (!count)
            return;
        last = side.slot;
        from = side.to;
        start = side.end;
        side = waiting[--count];
    }
}

ALSO_FOR_AVX2 static void insert_all(Plane *plane, int32_t third)
{
    Work *work = plane->work;
    int32_t count = plane->mesh.point_count, *keys = NEW(work, int32_t, count + 1);

    for (int32_t v = 0; v < count; v++)
        keys[v] = ROUNDS - 1 - round_of(v);
    keys[0] = keys[1] = keys[third] = ROUNDS;

    Groups rounds = group_by(work, keys, count, ROUNDS + 1);
    SideStack stack = {0};

    RESERVE(work, stack, 2);
    for (int32_t i = 0; i < count - 3; i++) {
        int32_t v = rounds.order[i];

        work_tick(work, i);
        insert_by_cavity(plane, v, find_conflict(plane, &plane->mesh.points[v]), &stack);
    }
    work_free(work, stack.items);
    groups_free(work, rounds);
    work_free(work, keys);
}

static void find_spokes(Plane *plane)
{
    Mesh *mesh = &plane->mesh;

    memset(mesh->mark, 0, 3 * (size_t)mesh->triangle_count);
    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++)
        if (mesh->corner[e] != INFINITE_VERTEX)
            plane->spoke[mesh->corner[e]] = e;
}

bool plane_triangulate(Plane *plane)
{
    int32_t third = start(plane);

    if (third < 0)
        return false;
    insert_all(plane, third);
    if (plane->spoke)
        find_spokes(plane);
    return true;
}

void plane_allow_constraints(Plane *plane)
{
    plane->mesh.mark = NEW(plane->work, uint8_t, 3 * (size_t)plane->mesh.triangle_count);
    plane->spoke = NEW(plane->work, int32_t, plane->mesh.point_count);
    find_spokes(plane);
}
