/* Forcing segments into an editable plane. Heights play no part: a new vertex has NaN. */
#ifndef TINSTAR_CONSTRAIN_H
#define TINSTAR_CONSTRAIN_H

#include "kernel/delaunay/delaunay.h"

typedef struct {
    int32_t from, to;
    uint8_t mark;
} Segment;

/* An edge of the cavity that a segment opens. */
typedef struct {
    int32_t from, to, edge, outer, partner;
    uint8_t mark;
} Side;

typedef LIST(Side) SideList;

/* Start from zeros and set the first four fields. */
typedef struct {
    Plane *plane;
    bool snaps;         /* a vertex within rounding error of a segment is on it */
    bool strict;        /* stop, rather than split a segment or an edge */
    bool never_crosses; /* stop where a marked edge is in the way */
    Point trouble;      /* where a strict call stopped */
    bool stopped;
    Point whole[2]; /* the ends of the segment that was asked for */
    LIST(Segment) pending;
    SideList sides, left, stack;
    IndexList cavity;
} Constrainer;

/* Makes the segment a chain of marked edges. False when it has stopped. */
bool constrain(Constrainer *constrainer, int32_t from, int32_t to, uint8_t mark);

void mark_edge(Plane *plane, int32_t e, uint8_t mark);

/* The half-edge from one vertex to another, or NO_EDGE. */
int32_t find_edge(const Plane *plane, int32_t from, int32_t to);

/* The vertex at p: one that is there already, give or take the tolerance, or else a new one. */
int32_t vertex_at(Plane *plane, Point p, double tolerance);

/* A few units in the last place: what a computed point on a line can be off by. */
double rounding_error(const Point *a, const Point *b);

/* Whether p lies between a and b, and within rounding error of their line. */
bool is_near_segment(const Point *a, const Point *b, const Point *p);

#endif
