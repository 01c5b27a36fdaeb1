/* Two surfaces compared on the pieces where their triangles meet. */
#ifndef TINSTAR_OVERLAY_H
#define TINSTAR_OVERLAY_H

#include "kernel/base/facet.h"

/* Mirrored in algebra/overlay.py. */
typedef struct {
    double area;
    double above, below; /* volumes of the second surface over and under the first */
    double largest_gap;  /* beyond what an error of `blur` in plan explains */
} Comparison;

/* Each adds to the total. */
void compare_facets(const Facet *first, const Facet *second, double blur, Comparison *sum);
void compare_meshes(Work *work, const Mesh *first, const Mesh *second, double blur,
                    Comparison *total);

#endif
