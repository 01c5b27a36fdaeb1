/* A geometry of any type, as flat arrays. */
#ifndef TINSTAR_SHAPE_H
#define TINSTAR_SHAPE_H

#include "kernel/base/predicates.h"
#include "kernel/base/work.h"

/* As well-known binary numbers them. */
enum {
    WKB_POINT = 1,
    WKB_LINE = 2,
    WKB_POLYGON = 3,
    WKB_MULTI = 3, /* added to one of the above */
    WKB_COLLECTION = 7,
    WKB_POLYHEDRAL = 15,
    WKB_TIN = 16,
    WKB_TRIANGLE = 17,
    WKB_RING = 0, /* not WKB's: a part of a polygon or triangle */
};

/* Mirrored in core/shapes.py. */
typedef struct {
    int32_t type;
    int32_t count; /* of points for a point, line or ring; otherwise of the parts that follow */
} Part;

typedef LIST(Point) PointList;

/* Its parts in depth-first order, and all its points. Without Z, z is NaN. */
typedef struct {
    int32_t srid;
    bool has_z, has_m;
    LIST(Part) parts;
    PointList points;
    LIST(double) measures; /* of each point, if it has M */
} Shape;

static inline bool part_has_points(Part part)
{
    return part.type <= WKB_LINE;
}

Box shape_box(const Shape *shape);

/* Of its lines and rings, as pairs of points. */
PointList shape_segments(Work *work, const Shape *shape);

/* The first point of each of its points, lines and rings. */
PointList shape_starts(Work *work, const Shape *shape);

/* Refuses what the predicates cannot take. */
void check_coordinates(Work *work, const Point *points, size_t count);

#endif
