/* Editing a plane: split, and flip until it is Delaunay again. */
#include "kernel/delaunay/delaunay.h"

#include "kernel/delaunay/locate.h"

static void make_room(Plane *plane, int32_t point_room, bool editable)
{
    Work *work = plane->work;
    Mesh *mesh = &plane->mesh;
    size_t edges = 6 * (size_t)point_room + 12;

    if (point_room > MOST_POINTS)
        work_fail(work, FAULT_LIMIT, "cannot triangulate more than %d points at once", MOST_POINTS);
    mesh->corner = work->resize(work, mesh->corner, edges * sizeof(int32_t));
    mesh->twin = work->resize(work, mesh->twin, edges * sizeof(int32_t));
    if (editable) {
        mesh->mark = work->resize(work, mesh->mark, edges);
        mesh->points = work->resize(work, mesh->points, point_room * sizeof(Point));
        plane->spoke = work->resize(work, plane->spoke, point_room * sizeof(int32_t));
    }
    plane->point_room = point_room;
}

Plane plane_new(Work *work, Point *points, int32_t count, bool editable)
{
    Plane plane = {.work = work,
                   .mesh = {.point_count = count, .points = editable ? NULL : points}};

    make_room(&plane, editable ? count + count / 16 + 16 : count, editable);
    if (editable) {
        memcpy(plane.mesh.points, points, count * sizeof(Point));
        memset(plane.spoke, 0xff, count * sizeof(int32_t));
    }
    return plane;
}

int32_t plane_add_point(Plane *plane, Point p)
{
    int32_t v = plane->mesh.point_count++;

    if (v == plane->point_room)
        make_room(plane, v + v / 2, true);
    plane->mesh.points[v] = p;
    plane->spoke[v] = NO_EDGE;
    return v;
}

static inline void set_corner(Plane *plane, int32_t e, int32_t v)
{
    plane->mesh.corner[e] = v;
    if (v != INFINITE_VERTEX)
        plane->spoke[v] = e;
}

static inline void set_triangle(Plane *plane, int32_t e, int32_t a, int32_t b, int32_t c)
{
    set_corner(plane, e, a);
    set_corner(plane, e + 1, b);
    set_corner(plane, e + 2, c);
    memset(plane->mesh.mark + e, 0, 3);
}

void plane_set_triangle(Plane *plane, int32_t t, int32_t a, int32_t b, int32_t c)
{
    if (plane->spoke)
        set_triangle(plane, 3 * t, a, b, c);
    else
        memcpy(plane->mesh.corner + 3 * t, (int32_t[]){a, b, c}, 3 * sizeof(int32_t));
}

/* Joins e to an edge that stays as it was, and takes its mark. */
static inline void attach(Plane *plane, int32_t e, int32_t outer)
{
    plane_join(plane, e, outer);
    plane->mesh.mark[e] = plane->mesh.mark[outer];
}

/* The triangles (a, b, p) and (b, a, q) around an edge, and the twins of their other edges. */
typedef struct {
    int32_t a, b, p, q, pb, ap, qa, bq, near, far;
} Quad;

static inline Quad quad_at(const Mesh *mesh, int32_t e, int32_t e_next, int32_t e_previous)
{
    const int32_t *corner = mesh->corner, *twin = mesh->twin;
    int32_t f = twin[e], f_next = next_edge(f), f_previous = previous_edge(f);

    return (Quad){corner[e],    corner[e_next],     corner[e_previous], corner[f_previous],
                  twin[e_next], twin[e_previous],   twin[f_next],       twin[f_previous],
                  e - e % 3,    f - (uint32_t)f % 3};
}

static inline Quad quad_around(const Mesh *mesh, int32_t e)
{
    return quad_at(mesh, e, next_edge(e), previous_edge(e));
}

static inline bool should_flip(const Point *points, const Quad *quad)
{
    int32_t a = quad->a, b = quad->b, p = quad->p, q = quad->q;

    if (__builtin_expect((a | b | p | q) >= 0, 1))
        return inside_circle(&points[a], &points[b], &points[p], &points[q]);
    if (a == INFINITE_VERTEX)
        return orient(&points[q], &points[b], &points[p]) > 0;
    return b == INFINITE_VERTEX && orient(&points[a], &points[q], &points[p]) > 0;
}

/* Both new triangles end in p, so their first edges are the ones that face it. */
static inline void flip(Plane *plane, const Quad *quad)
{
    set_triangle(plane, quad->near, quad->a, quad->q, quad->p);
    set_triangle(plane, quad->far, quad->q, quad->b, quad->p);
    attach(plane, quad->near, quad->qa);
    attach(plane, quad->near + 2, quad->ap);
    attach(plane, quad->far, quad->bq);
    attach(plane, quad->far + 1, quad->pb);
    plane_join(plane, quad->near + 1, quad->far + 2);
}

int32_t plane_flip(Plane *plane, int32_t e)
{
    Quad quad = quad_around(&plane->mesh, e);

    flip(plane, &quad);
    return quad.far + 2;
}

void plane_restore(Plane *plane)
{
    IndexList *unchecked = &plane->unchecked;

    for (size_t turn = 1; unchecked->count; turn++) {
        int32_t e = unchecked->items[--unchecked->count];
        Quad quad = quad_around(&plane->mesh, e);

        work_tick(plane->work, turn);
        if (plane->mesh.mark[e] || !should_flip(plane->mesh.points, &quad))
            continue;
        if ((quad.p | quad.q) >= 0 &&
            is_too_long(plane, &plane->mesh.points[quad.p], &plane->mesh.points[quad.q]))
            continue;
        flip(plane, &quad);
        PUSH(plane->work, *unchecked, quad.near);
        PUSH(plane->work, *unchecked, quad.near + 2);
        PUSH(plane->work, *unchecked, quad.far);
        PUSH(plane->work, *unchecked, quad.far + 1);
    }
}

/* Surrounds v with a triangle on each side of the ring; `outer` holds the twins of the sides. */
static inline void make_fan(Plane *plane, int32_t v, int count, const int32_t *ring,
                            const int32_t *outer, const int32_t *first_edges)
{
    for (int i = 0; i < count; i++) {
        int following = i + 1 == count ? 0 : i + 1;

        set_triangle(plane, first_edges[i], ring[i], ring[following], v);
        attach(plane, first_edges[i], outer[i]);
        plane_join(plane, first_edges[i] + 1, first_edges[following] + 2);
        plane->unchecked.items[plane->unchecked.count++] = first_edges[i];
    }
}

void plane_insert(Plane *plane, int32_t v, Location place)
{
    Mesh *mesh = &plane->mesh;
    IndexList *unchecked = &plane->unchecked;
    size_t floor = unchecked->count;
    int32_t fresh = 3 * mesh->triangle_count, e = place.edge;

    mesh->triangle_count += 2;
    RESERVE(plane->work, *unchecked, 4);
    if (place.kind == IN_TRIANGLE) {
        e -= e % 3;
        make_fan(plane, v, 3,
                 (int32_t[]){mesh->corner[e], mesh->corner[e + 1], mesh->corner[e + 2]},
                 (int32_t[]){mesh->twin[e], mesh->twin[e + 1], mesh->twin[e + 2]},
                 (int32_t[]){e, fresh, fresh + 3});
    } else {
        Quad quad = quad_around(mesh, e);
        uint8_t mark = edge_mark(mesh, e);

        make_fan(plane, v, 4, (int32_t[]){quad.a, quad.q, quad.b, quad.p},
                 (int32_t[]){quad.qa, quad.bq, quad.pb, quad.ap},
                 (int32_t[]){quad.far, fresh, quad.near, fresh + 3});
        mesh->mark[quad.far + 2] = mesh->mark[fresh + 4] = mesh->mark[fresh + 1] =
            mesh->mark[quad.near + 2] = mark;
    }
    while (unchecked->count > floor) {
        e = unchecked->items[--unchecked->count];
        while (!mesh->mark[e]) {
            Quad quad = quad_at(mesh, e, e + 1, e + 2);

            quad.near = e;
            if (!should_flip(mesh->points, &quad))
                break;
            flip(plane, &quad);
            PUSH(plane->work, *unchecked, quad.far);
        }
    }
    plane->recent = fresh;
}

Location plane_locate(Plane *plane, const Point *p)
{
    Location place = locate(plane, p, true);

    plane->recent = place.edge;
    return place;
}
