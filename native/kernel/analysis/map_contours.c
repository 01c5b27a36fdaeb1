/* Traces contours as windows. As in contours.c, a vertex on a level counts as above it. */
#include "kernel/analysis/map_contours.h"

#include "kernel/analysis/level_sweep.h"
#include "kernel/base/rounding.h"

/* In steps, how far a line may stray in height, which is under a half, and how far on an edge. */
#define BAND 0.35
#define INNER_BAND 0.22
/* How far a line stays from a vertex: a share of the edge's rise, or of the step if that is less.
 */
#define CLEARANCE 0.02
#define PINNED_CLEARANCE 0.001

typedef struct {
    Work *work;
    const Mesh *mesh;
    const bool *is_pinned;
    const int32_t *rank; /* how many levels each vertex is above */
    int32_t *visited;    /* 1 + the last level traced through each triangle; INT32_MAX in a wall */
    int32_t index;
    double level, step;
    Traces found;
} Tracer;

static inline bool is_above(const Tracer *tracer, int32_t e)
{
    return tracer->rank[tracer->mesh->corner[e]] > tracer->index;
}

static inline bool is_ground(const Tracer *tracer, int32_t e)
{
    return e != NO_EDGE && tracer->visited[e / 3] != INT32_MAX;
}

static Point2D at_height(const Point *below, const Point *above, double z)
{
    Point p = between(below, above, (z - below->z) / (above->z - below->z));

    return in_plan(&p);
}

static inline double share_of(double z, double low, double high)
{
    return high > low ? lesser(greater((z - low) / (high - low), 0), 1) : 0;
}

/* Also names the edge's lower and higher vertex. */
static void add_window(Tracer *tracer, int32_t e, int32_t ends[2])
{
    const Mesh *mesh = tracer->mesh;
    bool descends = is_above(tracer, e);

    ends[descends] = mesh->corner[e];
    ends[!descends] = mesh->corner[next_edge(e)];

    const Point *below = &mesh->points[ends[0]], *above = &mesh->points[ends[1]];
    double rise = above->z - below->z, level = tracer->level;
    bool is_corner = is_breakline(mesh, e) || (above->z == level && tracer->is_pinned[ends[1]]);
    double clearance = (is_corner ? PINNED_CLEARANCE : CLEARANCE) * lesser(rise, tracer->step);
    /* From the lower vertex, so that the clearance of a tiny rise is not rounded away. */
    double exact = level - below->z, slack = is_corner ? 0 : BAND * tracer->step;
    double low = lesser(greater(exact - slack, clearance), rise - clearance);
    double high = lesser(greater(exact + slack, clearance), rise - clearance);
    double run = sqrt(squared_distance(below, above));
    Point from = {below->x, below->y, 0}, to = {above->x, above->y, rise};

    PUSH(tracer->work, tracer->found.windows,
         (Window){at_height(&from, &to, low), at_height(&from, &to, high),
                  share_of(exact, low, high),
                  share_of(exact - INNER_BAND * tracer->step, low, high),
                  share_of(exact + INNER_BAND * tracer->step, low, high), rise / run, run});
}

static void trace(Tracer *tracer, int32_t first)
{
    Trace trace = {.level = tracer->index};
    size_t start = tracer->found.windows.count;

    add_window(tracer, first, trace.from);
    for (int32_t entry = first; is_ground(tracer, entry);) {
        int32_t exit =
            is_above(tracer, previous_edge(entry)) ? next_edge(entry) : previous_edge(entry);

        tracer->visited[entry / 3] = tracer->index + 1;
        entry = tracer->mesh->twin[exit];
        trace.is_ring = entry == first;
        if (trace.is_ring)
            break;
        add_window(tracer, exit, trace.to);
        if (entry != NO_EDGE && tracer->visited[entry / 3] > tracer->index)
            break;
    }
    trace.count = tracer->found.windows.count - start;
    PUSH(tracer->work, tracer->found.traces, trace);
}

static void trace_level(Tracer *tracer, const int32_t *triangles, int32_t count)
{
    /* First the lines that come from outside, so that each is traced in one piece. */
    for (int rings = 0; rings < 2; rings++)
        for (int32_t i = 0; i < count; i++) {
            int32_t entry = 3 * triangles[i];

            if (tracer->visited[triangles[i]] > tracer->index)
                continue;
            while (!is_above(tracer, entry) || is_above(tracer, next_edge(entry)))
                entry++;
            if (rings || !is_ground(tracer, tracer->mesh->twin[entry]))
                trace(tracer, entry);
        }
}

Traces trace_windows(Work *work, Mesh *mesh, const bool *is_pinned, const double *levels,
                     int32_t level_count, double step, size_t most)
{
    LevelSweep sweep = level_sweep_start(work, mesh, levels, level_count);
    Tracer tracer = {work, mesh, is_pinned, sweep.rank, sweep.visited, .step = step};

    mesh_link(work, mesh);
    for (int32_t t = 0; t < mesh->triangle_count; t++)
        if (sweep.low[t] < level_count && triangle_is_hairline(mesh, t)) {
            Facet facet = facet_of(mesh, t);

            tracer.visited[t] = is_wall(&facet) ? INT32_MAX : 0;
        }
    for (; tracer.index < level_count && tracer.found.windows.count <= most; tracer.index++) {
        level_sweep_rise(&sweep, tracer.index);
        tracer.level = levels[tracer.index];
        work->poll(work);
        trace_level(&tracer, sweep.crossed, sweep.crossed_count);
    }
    level_sweep_free(work, &sweep);
    tracer.found.levels_done = tracer.index;
    return tracer.found;
}
