/*
 * Triangles over flat arrays. Triangle t has the half-edges 3t, 3t + 1 and 3t + 2,
 * counter-clockwise; half-edge e runs from corner[e] to corner[next_edge(e)].
 */
#ifndef TINSTAR_MESH_H
#define TINSTAR_MESH_H

#include "kernel/base/predicates.h"
#include "kernel/base/work.h"

#define NO_EDGE (-1)
#define NO_TRIANGLE (-1)

/* Bits of Mesh.mark, the same on both halves of an edge. Mirrored in core/mesh.py. */
enum {
    MARK_BREAKLINE = 1,
    MARK_KEEP = 2,     /* held in place while a surface is cut */
    MARK_BORDER = 4,   /* between surface and void, so two on one edge cancel */
    MARK_FRESH = 8,    /* a segment that the present edit inserts */
    MARK_OUTLINE = 16, /* around what the present edit adds; these cancel too */
    MARK_LOCKED = 32,  /* never flipped, but no breakline */
    MARK_SPLIT = 64,   /* border that a point within rounding of it splits */
    MARKS_STORED = MARK_BREAKLINE | MARK_LOCKED,
    MARKS_THAT_TOGGLE = MARK_BORDER | MARK_OUTLINE,
};

/* Mirrored in core/mesh.py. */
typedef struct {
    int32_t point_count, triangle_count;
    Point *points;
    int32_t *corner;
    int32_t *twin; /* NULL until mesh_link */
    uint8_t *mark; /* NULL when no edge is marked */
} Mesh;

static inline int32_t next_edge(int32_t e)
{
    return e + 1 - 3 * ((uint32_t)e % 3 == 2);
}

static inline int32_t previous_edge(int32_t e)
{
    return e - 1 + 3 * ((uint32_t)e % 3 == 0);
}

static inline const Point *edge_start(const Mesh *mesh, int32_t e)
{
    return &mesh->points[mesh->corner[e]];
}

static inline const Point *edge_end(const Mesh *mesh, int32_t e)
{
    return edge_start(mesh, next_edge(e));
}

static inline const Point *edge_apex(const Mesh *mesh, int32_t e)
{
    return edge_start(mesh, previous_edge(e));
}

static inline bool triangle_covers(const Mesh *mesh, int32_t t, const Point *p)
{
    const Point *a = edge_start(mesh, 3 * t), *b = edge_start(mesh, 3 * t + 1);
    const Point *c = edge_start(mesh, 3 * t + 2);

    return (orient(a, b, p) >= 0) & (orient(b, c, p) >= 0) & (orient(c, a, p) >= 0);
}

static inline uint8_t edge_mark(const Mesh *mesh, int32_t e)
{
    return mesh->mark ? mesh->mark[e] : 0;
}

static inline bool is_breakline(const Mesh *mesh, int32_t e)
{
    return edge_mark(mesh, e) & MARK_BREAKLINE;
}

/* Finds each half-edge's twin, if that has not been done. */
void mesh_link(Work *work, Mesh *mesh);

/* Whether the edge is no breakline and has a vertex strictly inside a circle. Needs twins. */
bool edge_breaks_delaunay(const Mesh *mesh, int32_t e);

/* Lists the items of each key: those of key k are order[start[k]] to order[start[k + 1] - 1]. */
typedef struct {
    int32_t *start, *order;
} Groups;

Groups group_by(Work *work, const int32_t *keys, int32_t count, int32_t key_count);
void groups_free(Work *work, Groups groups);

#endif
