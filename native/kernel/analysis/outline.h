/* The outline of a region, as loose edges. A place is inside if a ray from it crosses an odd
 * number. */
#ifndef TINSTAR_OUTLINE_H
#define TINSTAR_OUTLINE_H

#include "kernel/base/plan.h"
#include "kernel/base/shape.h"

/*
 * Leaves segments that meet only at their ends, whatever order they came in. Equal segments cancel
 * in pairs. Of two that cross, one is bent through the nearest end of the other: that suits
 * crossings which come from rounding, and unlike a rounded intersection it makes no new point.
 */
void outline_untangle(Work *work, Segment2DList *segments);

/* A MultiLineString of the segments, joined into lines that run from junction to junction. */
Shape outline_lines(Work *work, const Segment2DList *segments);

/* Of the faces that the lines of an outline bound, a MultiPolygon of those inside, turned over. */
Shape outline_inside(Work *work, const Shape *faces);

#endif
