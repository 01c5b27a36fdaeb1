/* Distances between segments and flat faces in space. */
#ifndef TINSTAR_SPACE_H
#define TINSTAR_SPACE_H

#include "kernel/base/facet.h"

/* A flat polygon as the edges of all its rings, two points for each. */
typedef struct {
    const Point *edges;
    int32_t edge_count;
    Point normal; /* of length 1; not finite if the polygon has no area */
} Face;

/* The first `outer_count` edges are the outer ring. */
Face face_of(const Point *edges, int32_t edge_count, int32_t outer_count);

/* The ends of a segment may be the same point. */
double segment_to_facet(const Point segment[2], const Facet *facet);
double facet_to_facet(const Facet *one, const Facet *other);

/* With segment_to_facet for each edge of the face, the least is their distance. */
double face_interior_to_facet(const Face *face, const Facet *facet);

#endif
