/*
 * A line enters a triangle by the half-edge that runs from above the level to below it, which
 * keeps higher ground on its left. A vertex on the level counts as above.
 */
#include "kernel/analysis/contours.h"

#include "kernel/analysis/level_sweep.h"

typedef struct {
    Stitcher *stitcher;
    const Tile *tile;
    const Mesh *mesh;
    const int32_t *rank; /* how many levels each vertex is above */
    int32_t *visited;    /* 1 + the last level traced through each triangle */
    int32_t index;
    double level;
    Point2DList points;
} Tracer;

static inline bool is_above(const Tracer *tracer, int32_t e)
{
    return tracer->rank[tracer->mesh->corner[e]] > tracer->index;
}

static inline int32_t entry_of(const Tracer *tracer, int32_t t)
{
    bool a = is_above(tracer, 3 * t), b = is_above(tracer, 3 * t + 1);
    bool c = is_above(tracer, 3 * t + 2);

    return 3 * t + (b & !c) + 2 * (c & !a);
}

static inline int32_t exit_after(const Tracer *tracer, int32_t entry)
{
    return is_above(tracer, previous_edge(entry)) ? next_edge(entry) : previous_edge(entry);
}

static Gate gate_at(const Tracer *tracer, int32_t e)
{
    int64_t start = vertex_id(tracer->tile, tracer->mesh->corner[e]);
    int64_t end = vertex_id(tracer->tile, tracer->mesh->corner[next_edge(e)]);

    return is_above(tracer, e) ? (Gate){end, start} : (Gate){start, end};
}

static inline Point2D crossing(const Tracer *tracer, const Point *below, const Point *above)
{
    double share = (above->z - tracer->level) / (above->z - below->z);

    return (Point2D){above->x + share * (below->x - above->x),
                     above->y + share * (below->y - above->y)};
}

/* The triangle's edge that lies on the level, if any. Its third corner is then below. */
static inline int32_t level_edge(const Tracer *tracer, int32_t entry)
{
    const Mesh *mesh = tracer->mesh;

    if (edge_start(mesh, entry)->z == tracer->level && edge_apex(mesh, entry)->z == tracer->level)
        return previous_edge(entry);
    return NO_EDGE;
}

static inline bool is_ridge(const Tracer *tracer, int32_t e)
{
    int32_t twin = tracer->mesh->twin[e];

    return twin != NO_EDGE && !is_above(tracer, previous_edge(twin));
}

/* Only the owner of an edge sees both its sides, so it draws what runs along it. */
static inline bool is_traced_here(const Tracer *tracer, int32_t entry)
{
    int32_t e = level_edge(tracer, entry);

    return e == NO_EDGE ? owns_triangle(tracer->tile, entry / 3) : owns_edge(tracer->tile, e);
}

/* A ridge on the level would be drawn twice, so the line turns round its end instead. */
static inline int32_t way_out(const Tracer *tracer, int32_t entry)
{
    int32_t e = level_edge(tracer, entry);

    if (e != NO_EDGE && is_ridge(tracer, e))
        return previous_edge(tracer->mesh->twin[e]);
    return exit_after(tracer, entry);
}

/* A line may cross a hairline, but the ground along a wall is not at the level. */
static bool runs_along_wall(const Tracer *tracer, int32_t t, Point2D next)
{
    Facet facet = facet_of(tracer->mesh, t);

    return is_wall(&facet) && !is_short(tracer->points.items[tracer->points.count - 1], next);
}

static void trace(Tracer *tracer, int32_t first)
{
    const Mesh *mesh = tracer->mesh;
    Work *work = tracer->stitcher->work;
    int32_t entry = first, exit;

    tracer->points.count = 0;
    PUSH(work, tracer->points, crossing(tracer, edge_end(mesh, entry), edge_start(mesh, entry)));
    do {
        tracer->visited[entry / 3] = tracer->index + 1;
        exit = way_out(tracer, entry);

        Point2D next = crossing(tracer, edge_start(mesh, exit), edge_end(mesh, exit));

        if (triangle_is_hairline(mesh, entry / 3) && runs_along_wall(tracer, entry / 3, next))
            PUSH(work, tracer->points, CONTOUR_BREAK);
        PUSH(work, tracer->points, next);
        entry = mesh->twin[exit];
    } while (entry != NO_EDGE && tracer->visited[entry / 3] <= tracer->index &&
             is_traced_here(tracer, entry));
    if (entry == first)
        stitch_ring(tracer->stitcher, tracer->level, tracer->points.items, tracer->points.count);
    else
        stitch(tracer->stitcher, tracer->level, gate_at(tracer, first), gate_at(tracer, exit),
               tracer->points.items, tracer->points.count);
}

/* Tells the stitcher that nothing lies beyond an edge of the TIN's border. */
static void close_border(Tracer *tracer, int32_t entry)
{
    int32_t exit = exit_after(tracer, entry);

    if (tracer->mesh->twin[entry] == NO_EDGE && owns_edge(tracer->tile, entry))
        stitch(tracer->stitcher, tracer->level, (Gate){0, 0}, gate_at(tracer, entry), NULL, 0);
    if (tracer->mesh->twin[exit] == NO_EDGE && owns_edge(tracer->tile, exit))
        stitch(tracer->stitcher, tracer->level, gate_at(tracer, exit), (Gate){0, 0}, NULL, 0);
}

static void trace_level(Tracer *tracer, const int32_t *triangles, size_t count)
{
    /* First the lines that come from outside, so that each is traced in one piece. */
    for (int rings = 0; rings < 2; rings++)
        for (size_t i = 0; i < count; i++) {
            if (rings && tracer->visited[triangles[i]] > tracer->index)
                continue;

            int32_t entry = entry_of(tracer, triangles[i]), before = tracer->mesh->twin[entry];

            if (!rings && (tracer->tile->header.flags & TILE_ON_BORDER))
                close_border(tracer, entry);
            if ((rings || before == NO_EDGE || !owns_triangle(tracer->tile, before / 3)) &&
                tracer->visited[triangles[i]] <= tracer->index && is_traced_here(tracer, entry))
                trace(tracer, entry);
        }
}

void contour_tile(Stitcher *stitcher, Tile *tile, const double *levels, int32_t level_count)
{
    for (; level_count > 0 && levels[0] <= tile->header.z_min; level_count--)
        levels++;
    while (level_count > 0 && levels[level_count - 1] > tile->header.z_max)
        level_count--;
    if (level_count == 0)
        return;

    Work *work = stitcher->work;
    const Mesh *mesh = tile_linked(tile);
    LevelSweep sweep = level_sweep_start(work, mesh, levels, level_count);
    Tracer tracer = {stitcher, tile, mesh, sweep.rank, sweep.visited, 0, 0, {0}};

    for (; tracer.index < level_count; tracer.index++) {
        level_sweep_rise(&sweep, tracer.index);
        tracer.level = levels[tracer.index];
        work->poll(work);
        trace_level(&tracer, sweep.crossed, sweep.crossed_count);
    }
    level_sweep_free(work, &sweep);
    work_free(work, tracer.points.items);
}
