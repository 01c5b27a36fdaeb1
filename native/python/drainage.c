/* What core/forests.py and analysis/drainage call. */
#include "kernel/analysis/flow.h"
#include "kernel/analysis/routing.h"
#include "kernel/base/forest.h"
#include "python/job.h"

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

Fault call_span(Job *job, int32_t *edges, int64_t edge_count, int64_t count, bool *is_terminal,
                uint8_t *roles, int32_t *lowest)
{
    JOB_BEGIN(job);
    forest_span(work, edges, edge_count, count, is_terminal, roles, lowest);
    return FAULT_NONE;
}

Fault call_hang(Job *job, int32_t *edges, int64_t edge_count, int64_t count, bool *is_root,
                int32_t *parent, int32_t *edge_up)
{
    JOB_BEGIN(job);
    IndexList order = forest_hang(work, edges, edge_count, count, is_root, parent, edge_up);

    GIVE(job, order.items, order.count);
    return FAULT_NONE;
}

Fault call_sum_up(Job *job, int32_t *order, int64_t count, int32_t *parent, uint64_t *values)
{
    (void)job;
    for (int64_t i = 0; i < count; i++)
        values[parent[order[i]]] += values[order[i]];
    return FAULT_NONE;
}

Fault call_hand_down(Job *job, int32_t *order, int64_t count, int32_t *parent, double *values)
{
    (void)job;
    while (count--) {
        double own = values[order[count]], above = values[parent[order[count]]];

        values[order[count]] = own > above ? own : above;
    }
    return FAULT_NONE;
}

Fault call_steepest(Job *job, Mesh *mesh, int32_t *receiver, double *next_height)
{
    JOB_BEGIN(job);
    IndexList level = steepest_edges(work, mesh, receiver, next_height);

    GIVE(job, level.items, level.count);
    return FAULT_NONE;
}

Fault call_cross_flats(Job *job, Point *points, int64_t count, int32_t *from, int32_t *to,
                       int64_t edge_count, double *distance)
{
    JOB_BEGIN(job);
    LevelEdges edges = {{from, edge_count, 0}, {to, edge_count, 0}};

    GIVE(job, flow_over_flats(work, points, count, &edges, distance), count);
    return FAULT_NONE;
}

Fault call_share_areas(Job *job, Mesh *mesh, double unit, int64_t *areas)
{
    JOB_BEGIN(job);
    share_areas(work, mesh, unit, areas);
    return FAULT_NONE;
}

Fault call_passes(Job *job, Mesh *mesh, int32_t *basin)
{
    JOB_BEGIN(job);
    IndexList passes = lowest_passes(work, mesh, basin);

    GIVE(job, passes.items, passes.count);
    return FAULT_NONE;
}

Fault call_lowest_first(Job *job, Point *ends, int64_t count, int64_t *order)
{
    JOB_BEGIN(job);
    order_passes(work, ends, count, order);
    return FAULT_NONE;
}
