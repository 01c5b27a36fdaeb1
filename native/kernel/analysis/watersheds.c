#include "kernel/analysis/watersheds.h"

#include <stdlib.h>

#include "kernel/analysis/basins.h"

static int compare_outlets(const void *left, const void *right)
{
    const Point *a = *(const Point *const *)left, *b = *(const Point *const *)right;

    return precedes(b, a) - precedes(a, b);
}

void basins_each(Work *work, const Mesh *mesh, BasinReceiver *receiver)
{
    Basins basins = basins_find(work, mesh);
    Divides divides = basins_outline(work, &basins);

    basins_free(work, &basins);

    Groups sides =
        group_by(work, divides.outlets.items, divides.outlets.count, mesh->point_count + 1);
    LIST(const Point *) outlets = {0};
    Segment2DList outline = {0};

    for (int32_t v = 0; v < mesh->point_count; v++)
        if (sides.start[v] < sides.start[v + 1])
            PUSH(work, outlets, &mesh->points[v]);
    if (outlets.count)
        qsort(outlets.items, outlets.count, sizeof *outlets.items, compare_outlets);
    for (size_t i = 0; i < outlets.count; i++) {
        int32_t v = outlets.items[i] - mesh->points;

        outline.count = 0;
        for (int32_t k = sides.start[v]; k < sides.start[v + 1]; k++)
            PUSH(work, outline, divides.segments.items[sides.order[k] / 2]);
        receiver->receive(receiver, outlets.items[i], &outline);
    }
}
