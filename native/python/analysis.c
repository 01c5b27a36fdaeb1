/* What analysis/ and algebra/overlay.py call. */
#include "kernel/analysis/from_raster.h"
#include "kernel/analysis/overlay.h"
#include "kernel/analysis/simplify.h"
#include "python/job.h"

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

static void give_triangles(Job *job, const Mesh *mesh)
{
    GIVE(job, mesh->corner, 3 * (size_t)mesh->triangle_count);
    GIVE(job, mesh->mark, 3 * (size_t)mesh->triangle_count);
}

Fault call_compare(Job *job, const Mesh *first, const Mesh *second, double blur, double *total)
{
    JOB_BEGIN(job);
    compare_meshes(work, first, second, blur, (Comparison *)total);
    return FAULT_NONE;
}

/* Gives the places that are stuck, the point of each vertex, the corners and the marks. */
Fault call_simplify(Job *job, Mesh *source, int32_t *twins, int64_t fixed, int32_t *border,
                    int64_t border_count, int32_t *breaklines, int64_t breakline_count,
                    double max_error, int32_t *under)
{
    JOB_BEGIN(job);
    source->twin = twins;

    Simplified simplified =
        simplify(work, source, fixed, (IndexList){border, 2 * border_count, 0},
                 (IndexList){breaklines, 2 * breakline_count, 0}, max_error, under);

    GIVE(job, simplified.stuck.items, simplified.stuck.count);
    GIVE(job, simplified.origin, simplified.mesh.point_count);
    give_triangles(job, &simplified.mesh);
    return FAULT_NONE;
}

/* Gives the nodes that are in no triangle and, if there is any, the points, corners and marks. */
Fault call_from_raster(Job *job, double *heights, int64_t rows, int64_t columns, double max_error,
                       int64_t is_skewed)
{
    JOB_BEGIN(job);
    IndexList lone;
    Mesh mesh = triangulate_raster(work, heights, rows, columns, max_error, is_skewed, &lone);

    GIVE(job, lone.items, lone.count);
    if (mesh.point_count) {
        GIVE(job, mesh.points, mesh.point_count);
        give_triangles(job, &mesh);
    }
    return FAULT_NONE;
}
