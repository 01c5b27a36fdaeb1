/*
 * Finding triangles in a tile. They are stored along a Hilbert curve, so the boxes of short runs
 * of them are a ready index, which the sweep searches. In a tile that is asked often, the walk
 * steps from a seed across edges; where a hole stops it, or it circles, the sweep takes over.
 */
#ifndef TINSTAR_SWEEP_H
#define TINSTAR_SWEEP_H

#include "kernel/base/facet.h"
#include "kernel/tile/tile.h"

/* A triangle that covers p, on its border or inside, or NO_TRIANGLE. */
int32_t tile_locate(Tile *tile, const Point *p);

/* The triangle that covers p, if a short walk from triangle t finds it. Needs twins. */
static inline int32_t walk_from(const Mesh *mesh, int32_t t, const Point *p, int32_t most_steps)
{
    for (int step = 0; step < most_steps; step++) {
        const Point *a = edge_start(mesh, 3 * t), *b = edge_start(mesh, 3 * t + 1);
        const Point *c = edge_start(mesh, 3 * t + 2);
        int beyond =
            (orient(a, b, p) < 0) | (orient(b, c, p) < 0) << 1 | (orient(c, a, p) < 0) << 2;

        if (!beyond)
            return t;

        int32_t across = mesh->twin[3 * t + __builtin_ctz(beyond)];

        if (across == NO_EDGE)
            break;
        t = across / 3;
    }
    return NO_TRIANGLE;
}

/* Yields at least the triangles that meet the box, and the line too if there is one. */
typedef struct {
    const Tile *tile;
    uint64_t widest; /* the box, in the index's terms */
    const Point *line;
    int32_t group, first;       /* the present group, and the first triangle of the present block */
    uint32_t blocks, triangles; /* a bit for each of those in them that are still to come */
} Sweep;

Sweep sweep_start(Tile *tile, Box box, const Point *line);
bool sweep_next_block(Sweep *sweep);

static inline int32_t sweep_next(Sweep *sweep)
{
    if (!sweep->triangles && !sweep_next_block(sweep))
        return NO_TRIANGLE;

    int32_t t = sweep->first + __builtin_ctz(sweep->triangles);

    sweep->triangles &= sweep->triangles - 1;
    return t;
}

#endif
