/* What analysis/smoothing/ calls. */
#include "kernel/analysis/map_contours.h"
#include "kernel/analysis/plane_fits.h"
#include "kernel/base/rounding.h"
#include "python/job.h"

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

Fault call_fit_planes(Job *job, const Point *points, int64_t count, int64_t wanted,
                      const Segment2D *barriers, int64_t barrier_count, double radius,
                      double *heights, double *leverages)
{
    JOB_BEGIN(job);
    fit_planes(work, &(Samples){points, count, wanted, barriers, barrier_count, radius}, heights,
               leverages);
    return FAULT_NONE;
}

/* Gives the triangles that are walls. */
Fault call_walls(Job *job, const Mesh *mesh)
{
    JOB_BEGIN(job);
    IndexList walls = {0};

    for (int32_t t = 0; t < mesh->triangle_count; t++)
        if (triangle_is_hairline(mesh, t)) {
            Facet facet = facet_of(mesh, t);

            if (is_wall(&facet))
                PUSH(work, walls, t);
        }
    GIVE(job, walls.items, walls.count);
    return FAULT_NONE;
}

/* Gives the traces and their windows. */
Fault call_trace_windows(Job *job, Mesh *mesh, const bool *is_pinned, const double *levels,
                         int64_t level_count, double step, int64_t most, int64_t *levels_done)
{
    JOB_BEGIN(job);
    Traces found = trace_windows(work, mesh, is_pinned, levels, level_count, step, most);

    *levels_done = found.levels_done;
    GIVE(job, found.traces.items, found.traces.count);
    GIVE(job, found.windows.items, found.windows.count);
    return FAULT_NONE;
}

/* Each line is its first window, their number and whether it is a ring. Gives all the points. */
Fault call_round_lines(Job *job, const Window *windows, const int64_t *lines, int64_t count,
                       double step, double smoothing, int64_t *ends, double *areas)
{
    JOB_BEGIN(job);
    Point2DList points = {0};

    for (int64_t i = 0; i < count; i++) {
        const int64_t *line = lines + 3 * i;

        work_tick(work, i);
        areas[i] = round_line(work, windows + line[0], line[1], line[2], step, smoothing, &points);
        ends[i] = points.count;
    }
    GIVE(job, points.items, points.count);
    return FAULT_NONE;
}
