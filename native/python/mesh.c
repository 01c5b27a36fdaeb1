/* What mesh.py and border.py call. */
#include "kernel/base/rounding.h"
#include "kernel/delaunay/border.h"
#include "python/job.h"

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

Fault call_link(Job *job, Mesh *mesh)
{
    JOB_BEGIN(job);
    mesh_link(work, mesh);
    GIVE(job, mesh->twin, 3 * mesh->triangle_count);
    return FAULT_NONE;
}

Fault call_used(Job *job, const Mesh *mesh, bool *used)
{
    JOB_BEGIN(job);
    work->poll(work);
    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++)
        used[mesh->corner[e]] = true;
    return FAULT_NONE;
}

Fault call_renumber(Job *job, const int32_t *corners, int64_t count, const int32_t *places,
                    int32_t *renumbered)
{
    JOB_BEGIN(job);
    work->poll(work);
    for (int64_t i = 0; i < count; i++)
        renumbered[i] = places[corners[i]];
    return FAULT_NONE;
}

Fault call_areas(Job *job, const Mesh *mesh, double *areas)
{
    JOB_BEGIN(job);
    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        work_tick(work, t);
        areas[t] = doubled_area(edge_start(mesh, 3 * t), edge_start(mesh, 3 * t + 1),
                                edge_start(mesh, 3 * t + 2)) /
                   2;
    }
    return FAULT_NONE;
}

/* Sets each triangle's width, in roundings, and its steepness. */
Fault call_shapes(Job *job, const Mesh *mesh, double *widths, double *steepnesses)
{
    JOB_BEGIN(job);
    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        Facet facet = facet_of(mesh, t);

        work_tick(work, t);
        widths[t] = facet_width(&facet);
        steepnesses[t] = facet_steepness(&facet);
    }
    return FAULT_NONE;
}

Fault call_hairlines(Job *job, const Mesh *mesh, bool *found)
{
    JOB_BEGIN(job);
    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        work_tick(work, t);
        found[t] = triangle_is_hairline(mesh, t);
    }
    return FAULT_NONE;
}

/* Sets how many triangles fill the border without inner vertices, or -1 and where it is wrong. */
Fault call_check_border(Job *job, Point *points, int64_t point_count, const int32_t *edges,
                        int64_t edge_count, int64_t *filling, Point *trouble)
{
    JOB_BEGIN(job);
    Plane plane = plane_new(work, points, point_count, true);

    *filling = -1;
    if (plane_from_border(&plane, edges, edge_count, trouble)) {
        uint8_t *regions = plane_regions(&plane);

        *filling = 0;
        for (int32_t t = 0; t < plane.mesh.triangle_count; t++)
            *filling += regions[t] != 0;
    }
    return FAULT_NONE;
}
