#include "kernel/delaunay/border.h"

#define UNREACHED 0xff

uint8_t *plane_regions(const Plane *plane)
{
    const Mesh *mesh = &plane->mesh;
    int32_t count = mesh->triangle_count, waiting = 1;
    uint8_t *regions = memset(NEW(plane->work, uint8_t, count), UNREACHED, count);
    int32_t *stack = NEW(plane->work, int32_t, count);

    for (stack[0] = count - 1; is_finite_triangle(mesh, stack[0]);)
        stack[0]--;
    regions[stack[0]] = 0;
    for (size_t turn = 1; waiting; turn++) {
        int32_t t = stack[--waiting];

        work_tick(plane->work, turn);
        for (int32_t e = 3 * t; e < 3 * t + 3; e++) {
            int32_t beyond = mesh->twin[e] / 3;

            if (regions[beyond] == UNREACHED) {
                regions[beyond] = regions[t] ^ (mesh->mark[e] & MARKS_THAT_TOGGLE);
                stack[waiting++] = beyond;
            }
        }
    }
    work_free(plane->work, stack);
    return regions;
}

bool plane_from_border(Plane *plane, const int32_t *edges, int32_t count, Point *trouble)
{
    Constrainer constrainer = {.plane = plane, .strict = true};

    *trouble = plane->mesh.point_count ? plane->mesh.points[0] : (Point){0, 0, 0};
    if (!plane_triangulate(plane))
        return false;
    for (int32_t i = 0; i < count; i++)
        if (edges[2 * i] == edges[2 * i + 1] ||
            !constrain(&constrainer, edges[2 * i], edges[2 * i + 1], MARK_BORDER)) {
            *trouble = constrainer.trouble;
            return false;
        }

    uint8_t *regions = plane_regions(plane);

    for (int32_t i = 0; i < count; i++) {
        int32_t e = find_edge(plane, edges[2 * i], edges[2 * i + 1]);

        if (!regions[e / 3] || regions[plane->mesh.twin[e] / 3]) {
            *trouble = *edge_start(&plane->mesh, e);
            return false;
        }
    }
    work_free(plane->work, regions);
    return true;
}
