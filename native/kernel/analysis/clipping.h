/* Outlines and lines cut to an area, whose border counts as inside. */
#ifndef TINSTAR_CLIPPING_H
#define TINSTAR_CLIPPING_H

#include "kernel/analysis/outline.h"

enum { OWN_REGION = 1, AREA_REGION = 2 };

/*
 * Adds the border of valid polygons as AREA_REGION to an outline of OWN_REGION, with a point on
 * both wherever they cross.
 */
void outline_overlay(Work *work, Outline *outline, const Shape *area);

/* Polygons, which may overlap, ready for many lines. */
typedef struct {
    Outline border; /* in place of regions, an edge has the number of its polygon */
    BoxTree tree;
    bool *is_odd; /* for each polygon; false between uses */
} ClipArea;

ClipArea clip_area_new(Work *work, const Shape *polygons);

/* The parts of a line that are in the area, as a MultiLineString in the line's direction. */
Shape clip_line(Work *work, ClipArea *area, const Point *points, size_t count);

#endif
