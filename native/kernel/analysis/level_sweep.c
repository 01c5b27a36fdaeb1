#include "kernel/analysis/level_sweep.h"

static int32_t levels_up_to(const double *levels, int32_t count, double z)
{
    const double *at = levels;

    for (; count > 1; count -= count / 2)
        at += at[count / 2] <= z ? count / 2 : 0;
    return at - levels + (*at <= z);
}

LevelSweep level_sweep_start(Work *work, const Mesh *mesh, const double *levels,
                             int32_t level_count)
{
    int32_t count = mesh->triangle_count;
    int32_t *rank = NEW(work, int32_t, mesh->point_count + 4 * (size_t)count);
    int32_t *low = rank + mesh->point_count, *high = low + count, *crossed = high + count;
    int32_t *visited = crossed + count;

    for (int32_t v = 0; v < mesh->point_count; v++)
        rank[v] = levels_up_to(levels, level_count, mesh->points[v].z);
    for (int32_t t = 0; t < count; t++) {
        int32_t a = rank[mesh->corner[3 * t]], b = rank[mesh->corner[3 * t + 1]];
        int32_t c = rank[mesh->corner[3 * t + 2]], least = a < b ? a : b, most = a < b ? b : a;

        high[t] = most < c ? c : most;
        low[t] = least < c ? least : c;
        low[t] = low[t] == high[t] ? level_count : low[t];
        visited[t] = 0;
    }

    Groups starting = group_by(work, low, count, level_count + 1);

    return (LevelSweep){rank, low, high, visited, crossed, 0, starting};
}

void level_sweep_rise(LevelSweep *sweep, int32_t level)
{
    int32_t *crossed = sweep->crossed, count = sweep->crossed_count, kept = 0;
    Groups starting = sweep->starting;

    for (int32_t i = 0; i < count; i++) {
        crossed[kept] = crossed[i];
        kept += sweep->high[crossed[i]] > level;
    }
    for (int32_t i = starting.start[level]; i < starting.start[level + 1]; i++)
        crossed[kept++] = starting.order[i];
    sweep->crossed_count = kept;
}

void level_sweep_free(Work *work, LevelSweep *sweep)
{
    groups_free(work, sweep->starting);
    work_free(work, sweep->rank);
}
