/* Greedy insertion: the point that is furthest in height from the surface goes in next. */
#ifndef TINSTAR_GREEDY_H
#define TINSTAR_GREEDY_H

#include "kernel/delaunay/border.h"

/* The worst point in a triangle. `item` is the caller's number for it. */
typedef struct {
    double error;
    int32_t item, triangle, offer;
} Candidate;

typedef struct {
    Work *work;
    LIST(Candidate) heap;
    int32_t *latest; /* for each triangle, the only offer that still holds */
    int32_t offers;
} Greedy;

Greedy greedy_new(Work *work, size_t most_points);

/* Replaces the triangle's candidate. A negative item means that it has none. */
void greedy_offer(Greedy *greedy, int32_t triangle, int32_t item, double error);

/* Takes the worst candidate, if one is left. */
bool greedy_take(Greedy *greedy, Candidate *worst);

/* Makes a vertex of a point inside the triangle. Only the triangles around it change. */
int32_t insert_in_triangle(Plane *plane, int32_t triangle, Point p);

/* Triangulates the plane's points within a border that must be valid. */
void fill_border(Plane *plane, const int32_t *edges, int32_t count);

/* The triangles inside the border, with their stored marks. Spoils the plane. */
Mesh plane_inside(Plane *plane);

#endif
