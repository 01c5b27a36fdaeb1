/* What algebra/fields.py calls. */
#include "kernel/base/rounding.h"
#include "python/job.h"

#include <stdlib.h>

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

#define FLAT_ASPECT (-1)

typedef struct {
    const Point *neighbour;
    int32_t triangle;
} Spoke;

static int compare_spokes(const void *a, const void *b)
{
    const Point *left = ((const Spoke *)a)->neighbour, *right = ((const Spoke *)b)->neighbour;

    return precedes(right, left) - precedes(left, right);
}

/* Summed in order of place, so that no bit depends on the numbering. */
static Point star_normal(const Mesh *mesh, Spoke *spokes, size_t count)
{
    Point sum = {0, 0, 0};
    double size = 0;

    if (count)
        qsort(spokes, count, sizeof *spokes, compare_spokes);
    for (size_t i = 0; i < count; i++) {
        Facet facet = facet_of(mesh, spokes[i].triangle);
        Point normal = facet_normal(&facet);

        if (is_hairline(&facet))
            continue;
        sum = (Point){sum.x + normal.x, sum.y + normal.y, sum.z + normal.z};
        size += fabs(normal.x) + fabs(normal.y);
    }
    /* Around an even peak the faces cancel, and what rounding leaves has no direction. */
    if (fabs(sum.x) + fabs(sum.y) <= size * 0x1p-48)
        sum.x = sum.y = 0;
    return sum;
}

/* Sets each point's slope or aspect, from the area-weighted normal of its triangles. */
Fault call_vertex_angles(Job *job, const Mesh *mesh, int64_t wants_aspects, double *angles)
{
    JOB_BEGIN(job);
    Groups stars = group_by(work, mesh->corner, 3 * mesh->triangle_count, mesh->point_count);
    LIST(Spoke) spokes = {0};

    for (int32_t v = 0; v < mesh->point_count; v++) {
        work_tick(work, v);
        spokes.count = 0;
        for (int32_t i = stars.start[v]; i < stars.start[v + 1]; i++)
            PUSH(work, spokes, (Spoke){edge_end(mesh, stars.order[i]), stars.order[i] / 3});

        Point normal = star_normal(mesh, spokes.items, spokes.count);
        double angle = wants_aspects ? aspect_of(normal) : slope_of(normal);

        angles[v] = isnan(angle) ? FLAT_ASPECT : angle + 0.0;
    }
    return FAULT_NONE;
}
