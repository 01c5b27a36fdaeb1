/*
 * A triangulation of the whole plane: every edge of the convex hull has a triangle beyond it
 * whose third corner is INFINITE_VERTEX, so every half-edge has a twin.
 */
#ifndef TINSTAR_DELAUNAY_H
#define TINSTAR_DELAUNAY_H

#include "kernel/base/mesh.h"

#define INFINITE_VERTEX (-1)
#define MOST_POINTS 300000000 /* six half-edges each must fit an int32_t */

typedef struct {
    Mesh mesh;
    Work *work;
    int32_t point_room;
    int32_t *spoke;      /* a half-edge out of each vertex; NULL, like marks, unless editable */
    IndexList unchecked; /* edges that may not be Delaunay */
    int32_t recent;      /* where the next walk starts */
    uint64_t random;
    double longest_new_edge; /* that plane_restore may make; 0 for any */
} Plane;

static inline bool is_too_long(const Plane *plane, const Point *a, const Point *b)
{
    return plane->longest_new_edge > 0 && hypot(a->x - b->x, a->y - b->y) > plane->longest_new_edge;
}

typedef struct {
    enum { IN_TRIANGLE, ON_EDGE, ON_VERTEX } kind;
    int32_t edge; /* of the triangle; the edge; out of the vertex */
} Location;

static inline bool is_finite_triangle(const Mesh *mesh, int32_t t)
{
    return (mesh->corner[3 * t] | mesh->corner[3 * t + 1] | mesh->corner[3 * t + 2]) >= 0;
}

static inline void plane_join(Plane *plane, int32_t e, int32_t twin)
{
    plane->mesh.twin[e] = twin;
    plane->mesh.twin[twin] = e;
}

/* The next half-edge out of the same vertex, counter-clockwise. */
static inline int32_t next_spoke(const Mesh *mesh, int32_t e)
{
    return mesh->twin[previous_edge(e)];
}

/*
 * Sparse samples go in before the rest, each round in the given order: the samples keep the
 * triangles round, and the order keeps the walks short.
 */
#define ROUNDS 7

static inline int round_of(int32_t v)
{
    return __builtin_ctzll(scramble(v) | 1 << 3 * (ROUNDS - 1)) / 3;
}

/* A plane with no triangles. An editable one copies the points; a plain one borrows them. */
Plane plane_new(Work *work, Point *points, int32_t count, bool editable);

/*
 * Triangulates the points, which are distinct and best given in spatial order. False when they
 * are all on one line.
 */
bool plane_triangulate(Plane *plane);

/* Gives a plain plane marks and spokes. Its points stay borrowed, so none may be added. */
void plane_allow_constraints(Plane *plane);

/* Appends a point that is not yet a vertex. */
int32_t plane_add_point(Plane *plane, Point p);

Location plane_locate(Plane *plane, const Point *p);

/* Makes v a vertex at its place, which is not ON_VERTEX. A split edge keeps its mark. */
void plane_insert(Plane *plane, int32_t v, Location place);

void plane_set_triangle(Plane *plane, int32_t t, int32_t a, int32_t b, int32_t c);

/* Swaps the diagonal e. Returns the half of the new one that starts at e's apex. */
int32_t plane_flip(Plane *plane, int32_t e);

/* Flips the unchecked edges, and those that this disturbs, until all are Delaunay or marked. */
void plane_restore(Plane *plane);

#endif
