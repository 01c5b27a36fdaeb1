/*
 * Contours that can be rounded without meeting. A line is kept as the windows through which it must
 * pass: on each edge that it crosses, the part that is near its level. Between two windows it stays
 * in their convex hull. So it never leaves its own triangles, which no other line of its level
 * enters, nor its own band of heights, which no line of another level does.
 */
#ifndef TINSTAR_MAP_CONTOURS_H
#define TINSTAR_MAP_CONTOURS_H

#include "kernel/base/mesh.h"
#include "kernel/base/plan.h"

/* Mirrored in analysis/smoothing/map_contours.py, and so is the next. */
typedef struct {
    Point2D low, high; /* the same at a breakline, where the line keeps its corner */
    double share;      /* of the way from low to high, where the exact contour is */
    float least, most; /* the shares for a point: the rest is room for the arcs between points */
    float slope, run;  /* of the edge */
} Window;

/* An open one begins and ends on the mesh's outline, at edges given as (lower, higher) vertex. */
typedef struct {
    int32_t level, count, is_ring;
    int32_t from[2], to[2];
} Trace;

typedef struct {
    LIST(Trace) traces;
    LIST(Window) windows;
    int32_t levels_done;
} Traces;

/*
 * The levels ascend, `step` apart. Higher ground is on the left, and walls end a line. It stops
 * after the level at which it has more than `most` windows.
 */
Traces trace_windows(Work *work, Mesh *mesh, const bool *is_pinned, const double *levels,
                     int32_t level_count, double step, size_t most);

/*
 * Appends the rounded line, unless it is a speck. A ring does not repeat its first window. Returns
 * the area that a ring has on its left, which is negative round a depression, or else zero.
 */
double round_line(Work *work, const Window *windows, int32_t count, bool is_ring, double step,
                  double smoothing, Point2DList *line);

#endif
