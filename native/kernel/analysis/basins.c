#include "kernel/analysis/basins.h"

#include <stdlib.h>

#define MOST_CUTS 100000000
/* Closer to a cut than this share of a triangle's width, a drop may be on its wrong side. */
#define CLEARANCE 1e-7

typedef struct {
    Work *work;
    const Mesh *mesh;
    Basins basins;
    Groups stars;
    int32_t *over_flat;
    LIST(Cut) cuts;
    IndexList cut_triangles, passed_vertices, passed_strips;
    size_t turns;
} Finder;

static inline const double *lanes_at(const Finder *finder, int32_t e)
{
    return &finder->basins.lanes[e - e % 3];
}

/* Only a damaged mesh lets water run in a circle. */
static void count_step(Finder *finder, size_t steps)
{
    work_tick(finder->work, ++finder->turns);
    if (steps > 12 * (size_t)finder->mesh->triangle_count)
        work_fail(finder->work, FAULT_DAMAGED, "water runs in a circle on this TIN");
}

/* Moves to the twin, if the line goes on in that triangle. */
static bool cross_edge(const Finder *finder, Crossing *at, Heading heading)
{
    int32_t twin = finder->mesh->twin[at->edge];

    if (twin == NO_EDGE || !leaves_by(lanes_at(finder, twin), twin, -heading))
        return false;
    at->edge = twin;
    return true;
}

static Descent descent_from(const Finder *finder, int32_t v)
{
    const int32_t *start = &finder->stars.start[v];

    return flow_from_vertex(finder->mesh, finder->stars.order + start[0], start[1] - start[0]);
}

static bool has_lower_neighbour(const Finder *finder, int32_t v)
{
    const Mesh *mesh = finder->mesh;

    for (int32_t i = finder->stars.start[v]; i < finder->stars.start[v + 1]; i++) {
        int32_t e = finder->stars.order[i];

        if (lesser(edge_end(mesh, e)->z, edge_apex(mesh, e)->z) < mesh->points[v].z)
            return true;
    }
    return false;
}

static void route_flats(Finder *finder)
{
    const Mesh *mesh = finder->mesh;
    LevelEdges level = {0};

    for (int32_t v = 0; v < mesh->point_count; v++) {
        work_tick(finder->work, v);
        if (has_lower_neighbour(finder, v))
            continue;
        for (int32_t i = finder->stars.start[v]; i < finder->stars.start[v + 1]; i++) {
            int32_t e = finder->stars.order[i], others[] = {next_edge(e), previous_edge(e)};

            for (int k = 0; k < (mesh->twin[others[1]] == NO_EDGE ? 2 : 1); k++)
                if (edge_start(mesh, others[k])->z == mesh->points[v].z) {
                    PUSH(finder->work, level.from, v);
                    PUSH(finder->work, level.to, mesh->corner[others[k]]);
                }
        }
    }
    finder->over_flat =
        flow_over_flats(finder->work, mesh->points, mesh->point_count, &level, NULL);
    work_free(finder->work, level.from.items);
    work_free(finder->work, level.to.items);
}

/* The next vertex that water from v runs to; NO_VERTEX at an outlet. */
static int32_t vertex_below(Finder *finder, int32_t v)
{
    const Mesh *mesh = finder->mesh;
    Descent descent = descent_from(finder, v);

    if (descent.edge == NO_EDGE)
        return descent.neighbour == NO_VERTEX ? finder->over_flat[v] : descent.neighbour;

    Crossing at = {descent.edge, !runs_forward(mesh, descent.edge)};
    size_t steps = 0;

    do {
        const double *lanes = lanes_at(finder, at.edge);

        count_step(finder, ++steps);
        at = flow_across(mesh, at.edge / 3, lanes, flow_lane_at(mesh, lanes, at), DOWNHILL);
    } while (cross_edge(finder, &at, DOWNHILL));
    return flow_along(mesh, at);
}

static int32_t outlet_of_vertex(Finder *finder, int32_t v)
{
    int32_t *outlets = finder->basins.of_vertex;
    IndexList *passed = &finder->passed_vertices;

    while (outlets[v] == NO_VERTEX) {
        int32_t below = vertex_below(finder, v);

        PUSH(finder->work, *passed, v);
        count_step(finder, passed->count);
        if (below == NO_VERTEX)
            outlets[v] = v;
        else
            v = below;
    }
    while (passed->count > 0)
        outlets[passed->items[--passed->count]] = outlets[v];
    return outlets[v];
}

/* Follows the steepest ascent from a side by which water leaves, up to a ridge or the border. */
static void cut_uphill(Finder *finder, Crossing at)
{
    const Mesh *mesh = finder->mesh;
    size_t steps = 0;

    do {
        const double *lanes = lanes_at(finder, at.edge);
        double lane = flow_lane_at(mesh, lanes, at);
        int32_t t = at.edge / 3;

        count_step(finder, ++steps);
        /* It runs along a side, and the vertex at the top starts a line of its own. */
        if ((lane == lanes[0]) + (lane == lanes[1]) + (lane == lanes[2]) > 1)
            return;
        if (first_lane(lanes) < lane && lane < last_lane(lanes)) {
            Crossing lower = flow_across(mesh, t, lanes, lane, DOWNHILL);

            if (finder->cuts.count == MOST_CUTS)
                work_fail(finder->work, FAULT_LIMIT,
                          "the divides cross triangles more than %d times", MOST_CUTS);
            PUSH(finder->work, finder->cuts,
                 (Cut){lane, lower.edge == at.edge ? at.share : lower.share});
            PUSH(finder->work, finder->cut_triangles, t);
        }
        at = flow_across(mesh, t, lanes, lane, UPHILL);
    } while (cross_edge(finder, &at, UPHILL));
}

/* What becomes of a drop: it runs along an edge to a vertex, or else away over a triangle. */
typedef struct {
    int32_t vertex, triangle;
} Fate;

/* Of a drop that leaves a triangle by side e, right beside the vertex v. */
static Fate pass_vertex(Finder *finder, int32_t v, int32_t e)
{
    const Mesh *mesh = finder->mesh;

    for (size_t steps = 1;; steps++) {
        bool starts_at_v = mesh->corner[e] == v;
        Crossing at = {e, starts_at_v != runs_forward(mesh, e)};

        count_step(finder, steps);
        if (!cross_edge(finder, &at, DOWNHILL))
            return (Fate){flow_along(mesh, at), -1};
        e = starts_at_v ? next_edge(at.edge) : previous_edge(at.edge);
        if (!leaves_by(lanes_at(finder, e), e, DOWNHILL))
            return (Fate){NO_VERTEX, e / 3};
    }
}

/* Whether drops that pass the start of e on either side may end apart. One cut too many is safe. */
static bool may_part(Finder *finder, int32_t e)
{
    int32_t v = finder->mesh->corner[e];
    Fate left = pass_vertex(finder, v, e), right = pass_vertex(finder, v, previous_edge(e));

    if (left.vertex == NO_VERTEX || right.vertex == NO_VERTEX)
        return left.triangle != right.triangle;
    return outlet_of_vertex(finder, left.vertex) != outlet_of_vertex(finder, right.vertex);
}

static bool parts_at_middle(Finder *finder, int32_t e)
{
    const Mesh *mesh = finder->mesh;

    return edge_start(mesh, e)->z == edge_end(mesh, e)->z &&
           !cross_edge(finder, &(Crossing){e, 0.5}, DOWNHILL) &&
           outlet_of_vertex(finder, mesh->corner[e]) !=
               outlet_of_vertex(finder, mesh->corner[next_edge(e)]);
}

static void cut_triangles(Finder *finder)
{
    for (int32_t e = 0; e < 3 * finder->mesh->triangle_count; e++) {
        const double *lanes = lanes_at(finder, e);

        work_tick(finder->work, e);
        if (!leaves_by(lanes, e, DOWNHILL))
            continue;
        if (leaves_by(lanes, previous_edge(e), DOWNHILL) && may_part(finder, e))
            cut_uphill(finder, (Crossing){e, !runs_forward(finder->mesh, e)});
        if (parts_at_middle(finder, e))
            cut_uphill(finder, (Crossing){e, 0.5});
    }
}

static int compare_cuts(const void *left, const void *right)
{
    const Cut *a = left, *b = right;

    return compare_points((Point2D){a->lane, a->lower_share}, (Point2D){b->lane, b->lower_share});
}

static void sort_cuts(Finder *finder)
{
    Work *work = finder->work;
    int32_t count = finder->mesh->triangle_count, kept = 0;
    Groups groups = group_by(work, finder->cut_triangles.items, finder->cuts.count, count);

    work_free(work, finder->cut_triangles.items);

    Cut *cuts = NEW(work, Cut, finder->cuts.count);

    for (int32_t t = 0; t < count; t++) {
        int32_t first = groups.start[t], end = groups.start[t + 1];

        work_tick(work, t);
        for (int32_t i = first; i < end; i++)
            cuts[i] = finder->cuts.items[groups.order[i]];
        qsort(cuts + first, end - first, sizeof(Cut), compare_cuts);
        groups.start[t] = kept;
        for (int32_t i = first; i < end; i++)
            if (i == first || cuts[i].lane != cuts[kept - 1].lane)
                cuts[kept++] = cuts[i];
    }
    groups.start[count] = kept;
    finder->basins.cuts = cuts;
    finder->basins.first_cut = groups.start;
    work_free(work, groups.order);
    work_free(work, finder->cuts.items);
}

typedef struct {
    double from, to;
} Span;

static Span strip_before(const Basins *basins, int32_t t, int32_t cut)
{
    const double *lanes = &basins->lanes[3 * t];

    return (Span){cut > basins->first_cut[t] ? basins->cuts[cut - 1].lane : first_lane(lanes),
                  cut < basins->first_cut[t + 1] ? basins->cuts[cut].lane : last_lane(lanes)};
}

/* Follows a drop to a strip or vertex whose outlet is known, and tells the strips on its way. */
static int32_t outlet_of_lane(Finder *finder, int32_t t, double lane)
{
    const Basins *basins = &finder->basins;
    IndexList *passed = &finder->passed_strips;
    int32_t outlet;

    for (size_t steps = 1;; steps++) {
        const double *lanes = &basins->lanes[3 * t];
        int32_t cut = cut_from(basins, t, lane);
        Span strip = strip_before(basins, t, cut);

        count_step(finder, steps);
        if (lesser(lane - strip.from, strip.to - lane) >
            CLEARANCE * (last_lane(lanes) - first_lane(lanes))) {
            if ((outlet = basins->of_strip[cut + t]) != NO_VERTEX)
                break;
            PUSH(finder->work, *passed, cut + t);
        }

        Crossing at = flow_across(finder->mesh, t, lanes, lane, DOWNHILL);

        if (!cross_edge(finder, &at, DOWNHILL)) {
            outlet = outlet_of_vertex(finder, flow_along(finder->mesh, at));
            break;
        }
        t = at.edge / 3;
        lane = flow_lane_at(finder->mesh, lanes_at(finder, at.edge), at);
    }
    while (passed->count > 0)
        basins->of_strip[passed->items[--passed->count]] = outlet;
    return outlet;
}

static void drain_triangle(Finder *finder, int32_t t)
{
    const Basins *basins = &finder->basins;

    work_tick(finder->work, t);
    if (is_flat(&basins->lanes[3 * t])) {
        for (int32_t e = 3 * t; e < 3 * t + 3; e++)
            outlet_of_vertex(finder, finder->mesh->corner[e]);
        return;
    }
    for (int32_t cut = basins->first_cut[t]; cut <= basins->first_cut[t + 1]; cut++) {
        Span strip = strip_before(basins, t, cut);

        if (basins->of_strip[cut + t] == NO_VERTEX)
            basins->of_strip[cut + t] = outlet_of_lane(finder, t, (strip.from + strip.to) / 2);
    }
}

static int32_t *unknown_outlets(Work *work, size_t count)
{
    return memset(NEW(work, int32_t, count), NO_VERTEX, count * sizeof(int32_t));
}

Basins basins_find(Work *work, const Mesh *mesh)
{
    int32_t count = mesh->triangle_count;
    Finder finder = {.work = work,
                     .mesh = mesh,
                     .basins = {.mesh = mesh,
                                .lanes = NEW(work, double, 3 * count),
                                .of_vertex = unknown_outlets(work, mesh->point_count)},
                     .stars = group_by(work, mesh->corner, 3 * count, mesh->point_count)};

    for (int32_t t = 0; t < count; t++) {
        work_tick(work, t);
        flow_lanes(mesh, t, &finder.basins.lanes[3 * t]);
    }
    route_flats(&finder);
    cut_triangles(&finder);
    sort_cuts(&finder);
    finder.basins.of_strip = unknown_outlets(work, finder.basins.first_cut[count] + count);
    for (int32_t t = 0; t < count; t++)
        drain_triangle(&finder, t);
    groups_free(work, finder.stars);
    work_free(work, finder.over_flat);
    work_free(work, finder.passed_vertices.items);
    work_free(work, finder.passed_strips.items);
    return finder.basins;
}

void basins_free(Work *work, Basins *basins)
{
    work_free(work, basins->lanes);
    work_free(work, basins->cuts);
    work_free(work, basins->first_cut);
    work_free(work, basins->of_strip);
    work_free(work, basins->of_vertex);
}
