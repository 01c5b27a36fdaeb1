#include "kernel/delaunay/constrain.h"

#include "kernel/base/facet.h"

double rounding_error(const Point *a, const Point *b)
{
    return greater(greater(fabs(a->x), fabs(a->y)), greater(fabs(b->x), fabs(b->y))) * 0x1p-50;
}

/* Both parts are strictly shorter than the whole, so routing through p cannot go on for ever. */
bool is_near_segment(const Point *a, const Point *b, const Point *p)
{
    const Point *from = precedes(a, b) ? a : b, *to = from == a ? b : a;
    double length = squared_distance(a, b);

    return squared_distance(a, p) < length && squared_distance(b, p) < length &&
           fabs(doubled_area(from, to, p)) <= rounding_error(a, b) * sqrt(length);
}

static bool passes_through(const Constrainer *constrainer, const Point *a, const Point *b,
                           const Point *p, double side)
{
    if (side == 0)
        return precedes(a, p) == precedes(p, b);
    return constrainer->snaps && is_near_segment(a, b, p);
}

void mark_edge(Plane *plane, int32_t e, uint8_t mark)
{
    uint8_t *marks = plane->mesh.mark;

    marks[e] = (marks[e] | (mark & ~MARKS_THAT_TOGGLE)) ^ (mark & MARKS_THAT_TOGGLE);
    marks[plane->mesh.twin[e]] = marks[e];
}

/* Turns round both ends at once, so one with a vast star costs nothing. */
int32_t find_edge(const Plane *plane, int32_t from, int32_t to)
{
    const Mesh *mesh = &plane->mesh;
    int32_t e = plane->spoke[from], f = plane->spoke[to];

    do {
        if (mesh->corner[next_edge(e)] == to)
            return e;
        if (mesh->corner[next_edge(f)] == from)
            return mesh->twin[f];
        e = next_spoke(mesh, e);
        f = next_spoke(mesh, f);
    } while (e != plane->spoke[from] && f != plane->spoke[to]);
    return NO_EDGE;
}

static void route_through(Constrainer *constrainer, Segment segment, int32_t v)
{
    Segment first = segment, second = segment;

    first.to = second.from = v;
    if (v != segment.to)
        PUSH(constrainer->plane->work, constrainer->pending, second);
    if (v != segment.from)
        PUSH(constrainer->plane->work, constrainer->pending, first);
}

static double flush_tiny(double coordinate)
{
    return fabs(coordinate) < SMALLEST_COORDINATE ? 0 : coordinate;
}

/* Of the line through a and b, on the edge from c to d. */
static Point crossing_point(const Point *a, const Point *b, const Point *c, const Point *d)
{
    const Point *from = precedes(c, d) ? c : d, *to = from == c ? d : c;
    const Point *start = precedes(a, b) ? a : b, *end = start == a ? b : a;
    double near = orient_exactly(start, end, from), far = orient_exactly(start, end, to);
    Point p = between(from, to, near / (near - far));

    return (Point){a->x == b->x ? a->x : flush_tiny(p.x), a->y == b->y ? a->y : flush_tiny(p.y),
                   NAN};
}

int32_t vertex_at(Plane *plane, Point p, double tolerance)
{
    Location place = plane_locate(plane, &p);
    double least = tolerance * tolerance;
    int32_t nearest = INFINITE_VERTEX;

    for (int32_t k = 0, e = place.edge; k < 3; k++, e = next_edge(e)) {
        int32_t v = plane->mesh.corner[e];

        if (v != INFINITE_VERTEX && squared_distance(&plane->mesh.points[v], &p) <= least) {
            least = squared_distance(&plane->mesh.points[v], &p);
            nearest = v;
        }
    }
    if (nearest != INFINITE_VERTEX)
        return nearest;

    int32_t v = plane_add_point(plane, p);

    plane_insert(plane, v, place);
    return v;
}

/* From the whole segment where that serves, or the rounding of one crossing would move the next. */
static Point crossing_without_drift(const Constrainer *constrainer, const Point *a, const Point *b,
                                    const Point *c, const Point *d)
{
    const Point *from = &constrainer->whole[0], *to = &constrainer->whole[1];

    if ((orient(from, to, c) > 0) != (orient(from, to, d) > 0)) {
        Point p = crossing_point(from, to, c, d);

        if (is_near_segment(a, b, &p))
            return p;
    }
    return crossing_point(a, b, c, d);
}

/*
 * The rounded crossing is on neither line, so the old edge is lifted, and both are inserted again
 * through it. Every step is then exact, whatever slivers are near.
 */
static void cross(Constrainer *constrainer, Segment segment, int32_t e)
{
    Plane *plane = constrainer->plane;
    Mesh *mesh = &plane->mesh;
    Segment old = {mesh->corner[e], mesh->corner[next_edge(e)], mesh->mark[e]};
    Point a = mesh->points[segment.from], b = mesh->points[segment.to];
    Point c = mesh->points[old.from], d = mesh->points[old.to];
    int32_t v;

    mesh->mark[e] = mesh->mark[mesh->twin[e]] = 0;
    PUSH(plane->work, plane->unchecked, e);
    plane_restore(plane);
    plane->recent = plane->spoke[old.from];
    if (is_near_segment(&c, &d, &a))
        v = segment.from;
    else if (is_near_segment(&c, &d, &b))
        v = segment.to;
    else
        v = vertex_at(plane, crossing_without_drift(constrainer, &a, &b, &c, &d),
                      rounding_error(&c, &d));
    route_through(constrainer, segment, v);
    route_through(constrainer, old, v);
}

static Side side_at(const Mesh *mesh, int32_t e)
{
    return (Side){mesh->corner[e], mesh->corner[next_edge(e)], e, mesh->twin[e], -1, mesh->mark[e]};
}

/*
 * Fills one half of the cavity, and returns its half-edge along the segment. Each vertex there
 * sees the segment, so every left turn is an ear. On the stack, `partner` is the side's number,
 * or -1 for a diagonal.
 */
static int32_t fill_half(Constrainer *constrainer, size_t first, size_t end)
{
    Plane *plane = constrainer->plane;
    const Point *points = plane->mesh.points;
    SideList *stack = &constrainer->stack;

    stack->count = 0;
    for (size_t i = first; i < end; i++) {
        Side top = constrainer->sides.items[i];

        top.partner = i;
        while (stack->count > 0) {
            Side ear[2] = {stack->items[stack->count - 1], top};

            if (orient(&points[ear[0].from], &points[top.from], &points[top.to]) <= 0)
                break;

            int32_t t = constrainer->cavity.items[--constrainer->cavity.count];

            plane_set_triangle(plane, t, ear[0].from, top.from, top.to);
            for (int k = 0; k < 2; k++) {
                if (ear[k].partner >= 0) {
                    constrainer->sides.items[ear[k].partner].edge = 3 * t + k;
                } else {
                    plane_join(plane, 3 * t + k, ear[k].outer);
                    PUSH(plane->work, plane->unchecked, 3 * t + k);
                }
            }
            top = (Side){ear[0].from, top.to, NO_EDGE, 3 * t + 2, -1, 0};
            stack->count--;
        }
        PUSH(plane->work, *stack, top);
    }
    return stack->items[0].outer;
}

static int32_t fill_cavity(Constrainer *constrainer)
{
    Plane *plane = constrainer->plane;
    Mesh *mesh = &plane->mesh;
    size_t right_count = constrainer->sides.count;

    for (size_t i = constrainer->left.count; i-- > 0;)
        PUSH(plane->work, constrainer->sides, constrainer->left.items[i]);

    Side *sides = constrainer->sides.items;
    int32_t count = constrainer->sides.count;

    /* An edge that hangs into the cavity is two of its sides. */
    for (int32_t i = 0; i < count; i++)
        mesh->twin[sides[i].edge] = -1 - i;
    for (int32_t i = 0; i < count; i++)
        sides[i].partner = mesh->twin[sides[i].outer] < 0 ? -1 - mesh->twin[sides[i].outer] : -1;

    int32_t backward = fill_half(constrainer, 0, right_count);
    int32_t forward = fill_half(constrainer, right_count, count);

    plane_join(plane, forward, backward);
    for (Side *side = sides; side < sides + count; side++) {
        plane_join(plane, side->edge, side->partner < 0 ? side->outer : sides[side->partner].edge);
        mesh->mark[side->edge] = side->mark;
    }
    return forward;
}

static void finish_edge(Constrainer *constrainer, Segment segment, int32_t e)
{
    Plane *plane = constrainer->plane;

    mark_edge(plane, e, segment.mark);
    PUSH(plane->work, plane->unchecked, e);
    plane_restore(plane);
}

static bool detour(Constrainer *constrainer, Segment segment, int32_t v)
{
    constrainer->trouble = constrainer->plane->mesh.points[v];
    route_through(constrainer, segment, v);
    return false;
}

/* `spoke` leaves the segment's start, and the segment leaves through its triangle. */
static bool dig(Constrainer *constrainer, Segment segment, int32_t spoke)
{
    Work *work = constrainer->plane->work;
    const Mesh *mesh = &constrainer->plane->mesh;
    const Point *a = &mesh->points[segment.from], *b = &mesh->points[segment.to];

    constrainer->sides.count = constrainer->left.count = constrainer->cavity.count = 0;
    PUSH(work, constrainer->sides, side_at(mesh, spoke));
    PUSH(work, constrainer->left, side_at(mesh, previous_edge(spoke)));
    PUSH(work, constrainer->cavity, spoke / 3);
    for (int32_t e = next_edge(spoke);;) {
        if (mesh->mark[e]) {
            constrainer->trouble = crossing_point(a, b, edge_start(mesh, e), edge_end(mesh, e));
            constrainer->stopped = constrainer->strict || constrainer->never_crosses;
            if (!constrainer->stopped)
                cross(constrainer, segment, e);
            return false;
        }

        int32_t entry = mesh->twin[e], right = next_edge(entry), left = previous_edge(entry);
        int32_t apex = mesh->corner[left];
        double side = orient(a, b, &mesh->points[apex]);

        if (apex != segment.to && passes_through(constrainer, a, b, &mesh->points[apex], side))
            return detour(constrainer, segment, apex);
        PUSH(work, constrainer->cavity, entry / 3);
        if (side <= 0)
            PUSH(work, constrainer->sides, side_at(mesh, right));
        if (side >= 0)
            PUSH(work, constrainer->left, side_at(mesh, left));
        if (apex == segment.to)
            break;
        e = side > 0 ? right : left;
    }
    finish_edge(constrainer, segment, fill_cavity(constrainer));
    return true;
}

/* True when the segment is now one edge; false when it has been replaced by pending parts. */
static bool try_segment(Constrainer *constrainer, Segment segment)
{
    const Mesh *mesh = &constrainer->plane->mesh;
    const Point *a = &mesh->points[segment.from], *b = &mesh->points[segment.to];
    int32_t e = find_edge(constrainer->plane, segment.from, segment.to), way = NO_EDGE;

    if (e != NO_EDGE) {
        for (int k = 0; k < 2 && constrainer->snaps; k++) {
            int32_t apex = mesh->corner[previous_edge(k ? mesh->twin[e] : e)];

            if (apex != INFINITE_VERTEX && is_near_segment(a, b, &mesh->points[apex]))
                return detour(constrainer, segment, apex);
        }
        constrainer->trouble = *a;
        if (constrainer->strict && mesh->mark[e])
            return false;
        finish_edge(constrainer, segment, e);
        return true;
    }
    e = constrainer->plane->spoke[segment.from];
    do {
        if (mesh->corner[next_edge(e)] != INFINITE_VERTEX) {
            double side = orient(a, b, edge_end(mesh, e));

            if (passes_through(constrainer, a, b, edge_end(mesh, e), side))
                return detour(constrainer, segment, mesh->corner[next_edge(e)]);
            if (side < 0 && is_finite_triangle(mesh, e / 3) && orient(a, b, edge_apex(mesh, e)) > 0)
                way = e;
        }
        e = next_spoke(mesh, e);
    } while (e != constrainer->plane->spoke[segment.from]);
    return dig(constrainer, segment, way);
}

bool constrain(Constrainer *constrainer, int32_t from, int32_t to, uint8_t mark)
{
    Work *work = constrainer->plane->work;
    /* Far more steps than crossing every edge takes; a guard, as rounding has no proof. */
    size_t budget = 1000 + 64 * (size_t)constrainer->plane->mesh.triangle_count;

    constrainer->whole[0] = constrainer->plane->mesh.points[from];
    constrainer->whole[1] = constrainer->plane->mesh.points[to];
    constrainer->pending.count = 0;
    constrainer->stopped = false;
    if (from != to)
        PUSH(work, constrainer->pending, (Segment){from, to, mark});
    while (constrainer->pending.count) {
        work->poll(work);
        if (budget-- == 0)
            work_fail(work, FAULT_GEOMETRY, "lines are too tangled to resolve at (%.15g %.15g)",
                      constrainer->trouble.x, constrainer->trouble.y);
        if (!try_segment(constrainer, constrainer->pending.items[--constrainer->pending.count]) &&
            (constrainer->strict || constrainer->stopped))
            return false;
    }
    return true;
}
