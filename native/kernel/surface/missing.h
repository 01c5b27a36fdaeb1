/*
 * Telling a missing tile from a hole. Its neighbours link to it, so a query checks the links of the
 * tiles that it reads; where it finds no triangle, those of the nearest. None of these changes
 * surface->found.
 */
#ifndef TINSTAR_MISSING_H
#define TINSTAR_MISSING_H

#include "kernel/surface/surface.h"

/* Of the tiles that the last search found, those that meet the box. */
void check_found_links(Surface *surface, Box box);

/* For a place that no triangle covers. */
void check_uncovered_place(Surface *surface, const Point *p);

/* For what may leave the surface within the box, and enter a missing tile from outside. */
void check_border_near(Surface *surface, Box box);

#endif
