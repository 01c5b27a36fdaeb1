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

/* Room for the triangles whose circles hold a new point. Without constraints they form a tree. */
typedef struct {
    int32_t *queue; /* half-edges that face the cavity from outside */
    int32_t *slots; /* the first half-edge of each triangle in it */
    struct {
        int32_t outer, from, to;
    } *sides;
    size_t room;
    int32_t *side_from; /* for 1 + each vertex, the new triangle that starts there */
} Cavity;

static __attribute__((noinline)) void widen(Work *work, Cavity *cavity)
{
    size_t room = cavity->room = 2 * cavity->room + 64;

    cavity->queue = work->resize(work, cavity->queue, room * sizeof *cavity->queue);
    cavity->slots = work->resize(work, cavity->slots, room * sizeof *cavity->slots);
    cavity->sides = work->resize(work, cavity->sides, room * sizeof *cavity->sides);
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

/* Faster than flipping, as no branch hangs on a Delaunay criterion. */
ALWAYS_INLINE void insert_by_cavity(Plane *plane, int32_t v, int32_t first, Cavity *cavity)
{
    int32_t *corner = plane->mesh.corner, *twin = plane->mesh.twin;
    const Point *points = plane->mesh.points;
    size_t queued = 3, slots = 3, sides = 0;

    plane->recent = cavity->slots[0] = 3 * plane->mesh.triangle_count;
    cavity->slots[1] = cavity->slots[0] + 3;
    cavity->slots[2] = first;
    plane->mesh.triangle_count += 2;
    memcpy(cavity->queue, twin + first, 3 * sizeof *twin);
    for (size_t i = 0; i < queued; i++) {
        uint32_t e = cavity->queue[i], k = e % 3;
        uint32_t next = e - k + (9 >> 2 * k & 3), previous = e - k + (18 >> 2 * k & 3);
        int32_t a = corner[e], b = corner[next], c = corner[previous];
        bool joins = __builtin_expect((a | b | c) >= 0, 1)
                         ? inside_circle(&points[a], &points[b], &points[c], &points[v])
                         : is_beyond_hull(points, a, b, c, &points[v]);

        if (__builtin_expect(queued + 2 > cavity->room, 0))
            widen(plane->work, cavity);
        cavity->queue[queued] = twin[next];
        cavity->queue[queued + 1] = twin[previous];
        cavity->slots[slots] = e - k;
        cavity->sides[sides].outer = e;
        cavity->sides[sides].from = b;
        cavity->sides[sides].to = a;
        queued += 2 * joins;
        slots += joins;
        sides += !joins;
    }
    for (size_t i = 0; i < sides; i++) {
        int32_t e = cavity->slots[i];

        corner[e] = cavity->sides[i].from;
        corner[e + 1] = cavity->sides[i].to;
        corner[e + 2] = v;
        plane_join(plane, e, cavity->sides[i].outer);
        cavity->side_from[1 + corner[e]] = e;
    }
    for (size_t i = 0; i < sides; i++)
        plane_join(plane, cavity->slots[i] + 1, cavity->side_from[1 + cavity->sides[i].to] + 2);
}

ALSO_FOR_AVX2 static void insert_all(Plane *plane, int32_t third)
{
    Work *work = plane->work;
    int32_t count = plane->mesh.point_count, *keys = NEW(work, int32_t, count + 1);

    for (int32_t v = 0; v < count; v++)
        keys[v] = ROUNDS - 1 - round_of(v);
    keys[0] = keys[1] = keys[third] = ROUNDS;

    Groups rounds = group_by(work, keys, count, ROUNDS + 1);
    Cavity cavity = {.side_from = keys};

    widen(work, &cavity);
    for (int32_t i = 0; i < count - 3; i++) {
        const Point *p = &plane->mesh.points[rounds.order[i]];
        Location place = locate(plane, p, false);

        work_tick(work, i);
        if (place.kind == ON_VERTEX)
            work_fail(work, FAULT_GEOMETRY, "two vertices lie at (%.15g %.15g)", p->x, p->y);
        insert_by_cavity(plane, rounds.order[i], place.edge - place.edge % 3, &cavity);
    }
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
