/* Finding the triangle at a place, and stepping from it to the next, whatever tiles they are in. */
#ifndef TINSTAR_WALK_H
#define TINSTAR_WALK_H

#include "kernel/surface/nearest.h"
#include "kernel/surface/surface.h"

/* A triangle, a half-edge or a vertex, by its number in a tile that lists it. */
typedef struct {
    Entry *entry;
    int32_t index;
} TileItem;

static inline const Mesh *mesh_of(Surface *surface, TileItem item)
{
    return &surface_tile(surface, item.entry)->mesh;
}

/* Any real triangle that covers p. */
bool surface_locate(Surface *surface, const Point *p, Facet *facet, TileItem *triangle);

/* The same, and faster for scattered places, where only the corners are wanted. */
bool surface_locate_facet(Surface *surface, const Point *p, Facet *facet);

/*
 * Of the real triangles that cover p, the one with the highest score, and among equals the first
 * in order of place, so that the tiling does not matter. Without `score` all are equal.
 */
bool surface_locate_best(Surface *surface, const Point *p, double (*score)(const Mesh *, int32_t),
                         Facet *facet, TileItem *triangle);

/* For a place that no real triangle covers: the nearest point of the surface, and its half-edge. */
bool surface_find_foot(Surface *surface, const Point *p, double tolerance, Foot *foot,
                       TileItem *edge);

/* As surface_locate_best, or the triangle beside p if only rounding sets them apart. */
bool surface_triangle_at(Surface *surface, const Point *p, double (*score)(const Mesh *, int32_t),
                         Facet *facet, TileItem *triangle);

/* False when p is further than the tolerance from the surface. */
bool surface_height(Surface *surface, const Point *p, double tolerance, double *z);

/* NaN off the surface. Quickest where each place is near the one before. */
void surface_heights(Surface *surface, const Point *places, size_t count, double *heights);

/* The vertex that is nearest in plan, in its home. False if the surface is empty. */
bool surface_nearest_vertex(Surface *surface, const Point *p, TileItem *vertex);

/* Replaces `spokes` with the half-edges from a vertex, in its home, which it returns. */
Entry *surface_star(Surface *surface, int64_t vertex, const Point *place, Work *work,
                    IndexList *spokes);

/* The other half of an edge, in a tile that lists both. Its index is NO_EDGE on the border. */
TileItem surface_step(Surface *surface, TileItem edge);

#endif
