/* The segments around classes of height, slope or aspect, a tile at a time. */
#ifndef TINSTAR_CLASSES_H
#define TINSTAR_CLASSES_H

#include "kernel/base/facet.h"
#include "kernel/base/plan.h"
#include "kernel/tile/tile.h"

/* Class c runs from limits[c] to limits[c + 1]. The last class has no limits: it is flat ground. */
typedef struct Classes Classes;
struct Classes {
    void (*emit)(Classes *classes, int32_t class, const Segment2D *segments, size_t count);
    /* Unless every tile is read, each closes its own triangles in, and the seams cancel later. */
    bool is_whole;
    const double *limits;
    int32_t limit_count;
};

void outline_height_classes(Classes *classes, Tile *tile);
void outline_angle_classes(Classes *classes, Tile *tile, double (*angle_of)(Point normal));

#endif
