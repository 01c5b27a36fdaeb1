#include "kernel/surface/nearest.h"

Approach approach_start(const Point *p, double tolerance)
{
    return (Approach){*p, tolerance, {.distance = INFINITY}, {.distance = INFINITY}};
}

/* Places settle ties, so that the tiling cannot. */
static void keep_nearer(Foot *best, const Foot *foot)
{
    if (foot->distance != best->distance          ? foot->distance < best->distance
        : !same_place(&foot->point, &best->point) ? precedes(&foot->point, &best->point)
                                                  : facet_precedes(&foot->facet, &best->facet))
        *best = *foot;
}

void approach_triangle(Approach *approach, const Mesh *mesh, int32_t t, void *name)
{
    Foot foot = {.facet = facet_of(mesh, t), .tile = name, .edge = leading_edge(mesh, t)};
    bool is_real = !is_hairline(&foot.facet);

    for (int k = 0; k < 3; k++, foot.edge = next_edge(foot.edge)) {
        const Point *a = edge_start(mesh, foot.edge), *b = edge_end(mesh, foot.edge);

        foot.point = nearest_on_edge(a, b, &approach->p);
        foot.distance = distance_to_edge(a, b, &approach->p);
        keep_nearer(&approach->any, &foot);
        if (is_real)
            keep_nearer(&approach->real, &foot);
    }
}

void approach_tile(Approach *approach, Tile *tile, void *name)
{
    double reach = approach->tolerance + (1 + HAIRLINES_DEEP) * rounding_of_box(&tile->header.box);
    Box box = box_around(&approach->p, reach);

    if (!boxes_meet(&box, &tile->header.box))
        return;

    Sweep sweep = sweep_start(tile, box, NULL);

    for (int32_t t; (t = sweep_next(&sweep)) != NO_TRIANGLE;)
        approach_triangle(approach, &tile->mesh, t, name);
}

const Foot *approach_finish(const Approach *approach)
{
    const Foot *any = &approach->any, *real = &approach->real;
    double rounding = rounding_of_facet(&any->facet);

    if (!(any->distance <= approach->tolerance + rounding) || isinf(any->distance))
        return NULL;
    return real->distance <= any->distance + HAIRLINES_DEEP * rounding ? real : any;
}
