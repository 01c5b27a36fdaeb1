/*
 * An untangled outline is a plane graph, and each face that is inside is one polygon. A connected
 * part of the graph learns which face it lies in from the nearest edge under its first point.
 * An end of an edge also stands for the way along that edge, from that end.
 */
#include "kernel/analysis/rings.h"

#include "kernel/base/sort.h"

#define NONE (-1)
#define AHEAD 4 /* rings: once sorted, each lies far in memory from the one before */

typedef struct {
    Point2D start;        /* its first point in (x, y) order */
    int32_t outer;        /* the end there that has the surrounding face on its left */
    int32_t first, count; /* in Graph.edges */
} Component;

typedef struct {
    Point2D start, last;  /* its first point in (x, y) order, and the one before that */
    int32_t first, count; /* in Graph.ring_ends */
    int32_t polygon;
} Ring;

typedef LIST(Component) ComponentList;
typedef LIST(Ring) RingList;

typedef struct {
    Work *work;
    const Outline *outline;
    BoxTree tree;
    /* For each end: */
    int32_t *node;
    int32_t *clockwise; /* the next end around its node */
    uint8_t *left;      /* the regions that cover the face on its left */
    int32_t *polygon;   /* that face, once it is traced */

    int32_t *depth;  /* for each node, its place in `path` */
    IndexList edges; /* component by component */
    IndexList path, near, ring_ends;
    RingList shells, holes;
} Graph;

typedef struct {
    Point centre, towards;
    int32_t end;
} Spoke;

static int32_t *new_unset(Work *work, size_t count)
{
    return memset(NEW(work, int32_t, count), NONE, count * sizeof(int32_t));
}

static int compare_spokes(const void *left, const void *right)
{
    const Spoke *a = left, *b = right;

    return compare_around(&a->centre, &b->towards, &a->towards);
}

/* Links the ends at each node in a clockwise cycle. */
static void link_ends(Graph *graph)
{
    Work *work = graph->work;
    const Outline *outline = graph->outline;
    int32_t count = 2 * outline->count, *next = graph->clockwise = NEW(work, int32_t, count);
    LIST(Spoke) spokes = {0};

    for (int32_t e = 0; e < count; e++) {
        work_tick(work, e);
        next[e] = graph->node[e] == e ? e : next[graph->node[e]];
        next[graph->node[e]] = e;
    }
    for (int32_t node = 0; node < count; node++) {
        work_tick(work, node);
        if (graph->node[node] != node)
            continue;

        int32_t open = 0, e = node;

        spokes.count = 0;
        do {
            open ^= outline->items[e / 2].regions;
            PUSH(work, spokes,
                 (Spoke){at_zero_height(outline_end(outline, e)),
                         at_zero_height(outline_end(outline, e ^ 1)), e});
        } while ((e = next[e]) != node);
        if (open)
            work_refuse(work, FAULT_GEOMETRY, "tin_validate lists what is wrong with a TIN.",
                        "an outline does not close at (%.15g %.15g)", spokes.items->centre.x,
                        spokes.items->centre.y);
        if (spokes.count > 2)
            sort_items(work, spokes.items, spokes.count, sizeof(Spoke), compare_spokes);
        for (size_t k = 0; k < spokes.count; k++)
            next[spokes.items[k].end] = spokes.items[k + 1 < spokes.count ? k + 1 : 0].end;
    }
    work_free(work, spokes.items);
}

/* Of two edges that do not cross, and that one vertical line meets. */
static bool is_above(const OutlineEdge *s, const OutlineEdge *t)
{
    int order = compare_points(s->a, t->a);

    return order < 0 ? side_of(s, t->a) < 0 : side_of(t, order ? s->a : s->b) > 0;
}

static void reach_end(Graph *graph, bool *is_reached, int32_t end, uint8_t left)
{
    if (is_reached[end / 2])
        return;
    is_reached[end / 2] = true;
    graph->left[end] = left;
    graph->left[end ^ 1] = left ^ graph->outline->items[end / 2].regions;
    PUSH(graph->work, graph->edges, end / 2);
}

static int compare_components(const void *left, const void *right)
{
    return compare_points(((const Component *)left)->start, ((const Component *)right)->start);
}

/* In the order of their first points. Sets `left`, but only relative to one face of each. */
static ComponentList find_components(Graph *graph)
{
    Work *work = graph->work;
    const OutlineEdge *edges = graph->outline->items;
    bool *is_reached = NEW_ZEROED(work, bool, graph->outline->count);
    ComponentList components = {0};

    for (int32_t seed = 0; seed < (int32_t)graph->outline->count; seed++) {
        if (is_reached[seed])
            continue;

        int32_t first = graph->edges.count, top = seed;

        reach_end(graph, is_reached, 2 * seed, 0);
        for (size_t k = first; k < graph->edges.count; k++) {
            int32_t i = graph->edges.items[k];
            int order = compare_points(edges[i].a, edges[top].a);

            work_tick(work, k);
            if (order < 0 || (order == 0 && is_above(&edges[i], &edges[top])))
                top = i;
            for (int32_t e = 2 * i; e < 2 * i + 2; e++)
                reach_end(graph, is_reached, graph->clockwise[e], graph->left[e ^ 1]);
        }
        PUSH(work, components,
             (Component){edges[top].a, 2 * top, first, graph->edges.count - first});
    }
    work_free(work, is_reached);
    sort_items(work, components.items, components.count, sizeof(Component), compare_components);
    return components;
}

/* The nearest edge under the point, if any is above the floor. `reach` is a first guess. */
static int32_t edge_under(Graph *graph, Point2D p, double reach, double floor)
{
    const OutlineEdge *edges = graph->outline->items;

    for (;; reach *= 8) {
        double low = greater(p.y - reach, floor);
        int32_t best = NONE;

        boxtree_search(graph->work, &graph->tree, (Box){p.x, low, p.x, p.y}, NULL, &graph->near);
        for (size_t k = 0; k < graph->near.count; k++) {
            const OutlineEdge *edge = &edges[graph->near.items[k]];

            if (edge_spans(edge, p) && side_of(edge, p) > 0 &&
                (best == NONE || is_above(edge, &edges[best])))
                best = graph->near.items[k];
        }
        if (low == floor || (best != NONE && side_of(&edges[best], (Point2D){p.x, low}) <= 0))
            return best;
    }
}

/* Takes the ends from that depth on off the path, as a ring. */
static void close_ring(Graph *graph, int32_t depth, int32_t polygon)
{
    const Outline *outline = graph->outline;
    const int32_t *ends = graph->path.items + depth;
    int32_t count = graph->path.count - depth, start = 0;

    for (int32_t k = 0; k < count; k++) {
        work_tick(graph->work, k + 1);
        graph->depth[graph->node[ends[k]]] = NONE;
        if (compare_points(outline_end(outline, ends[k]), outline_end(outline, ends[start])) < 0)
            start = k;
    }

    Ring ring = {outline_end(outline, ends[start]),
                 outline_end(outline, ends[(start ? start : count) - 1]), graph->ring_ends.count,
                 count, polygon};
    RingList *list =
        side_of(&outline->items[ends[start] / 2], ring.last) > 0 ? &graph->shells : &graph->holes;

    PUSH(graph->work, *list, ring);
    for (int32_t k = start; k < start + count; k++)
        PUSH(graph->work, graph->ring_ends, ends[k < count ? k : k - count]);
    graph->path.count = depth;
}

/* Walks around the face on the left. A ring may not touch itself, so each loop becomes one. */
static void trace_face(Graph *graph, int32_t end, int32_t polygon)
{
    for (size_t steps = 1; graph->polygon[end] == NONE; steps++) {
        work_tick(graph->work, steps);
        graph->polygon[end] = polygon;
        graph->depth[graph->node[end]] = graph->path.count;
        PUSH(graph->work, graph->path, end);
        end = graph->clockwise[end ^ 1];
        if (graph->depth[graph->node[end]] != NONE)
            close_ring(graph, graph->depth[graph->node[end]], polygon);
    }
}

/* The edge under a component belongs to one that starts earlier, and so has been traced. */
static void trace_component(Graph *graph, const Component *component, int32_t regions, double floor)
{
    Box box = edge_box(&graph->outline->items[component->outer / 2]);
    int32_t under = edge_under(graph, component->start, 2 * box_size(&box), floor);
    uint8_t around = under == NONE ? 0 : graph->left[2 * under];
    uint8_t correction = around ^ graph->left[component->outer];

    if (around == regions)
        trace_face(graph, component->outer, graph->polygon[2 * under]);
    for (int32_t k = component->first; k < component->first + component->count; k++) {
        work_tick(graph->work, k);
        for (int32_t e = 2 * graph->edges.items[k]; e < 2 * graph->edges.items[k] + 2; e++)
            if ((graph->left[e] ^= correction) == regions)
                trace_face(graph, e, graph->shells.count);
    }
}

static int compare_rings(const void *left, const void *right)
{
    const Ring *a = left, *b = right;
    int order = a->count != b->count ? b->count - a->count : compare_points(b->start, a->start);

    return order ? order : compare_points(b->last, a->last);
}

static void add_ring(const Graph *graph, const Ring *ring, Shape *shape)
{
    PUSH(graph->work, shape->parts, (Part){WKB_RING, ring->count + 1});
    for (int32_t k = 0; k <= ring->count; k++) {
        int32_t end = graph->ring_ends.items[ring->first + (k < ring->count ? k : 0)];
        Point2D p = outline_end(graph->outline, end);

        work_tick(graph->work, shape->points.count);
        PUSH(graph->work, shape->points, (Point){p.x, p.y, NAN});
    }
}

static Shape collect_polygons(Graph *graph)
{
    Work *work = graph->work;
    RingList shells = graph->shells, holes = graph->holes;
    int32_t *owner = NEW(work, int32_t, holes.count);
    Shape shape = {0};

    sort_items(work, shells.items, shells.count, sizeof(Ring), compare_rings);
    sort_items(work, holes.items, holes.count, sizeof(Ring), compare_rings);
    for (size_t i = 0; i < holes.count; i++)
        owner[i] = holes.items[i].polygon;

    Groups of = group_by(work, owner, holes.count, shells.count);

    RESERVE(work, shape.points, graph->ring_ends.count + shells.count + holes.count);
    PUSH(work, shape.parts, (Part){WKB_MULTI + WKB_POLYGON, shells.count});
    for (size_t i = 0; i < shells.count; i++) {
        const int32_t *range = &of.start[shells.items[i].polygon];

        if (i + 2 * AHEAD < shells.count) {
            const Ring *next = &shells.items[i + AHEAD];

            __builtin_prefetch(&graph->ring_ends.items[next[AHEAD].first]);
            __builtin_prefetch(&of.start[next->polygon]);
            for (int32_t k = next->first; k < next->first + next->count && k < next->first + 8; k++)
                __builtin_prefetch(&graph->outline->items[graph->ring_ends.items[k] / 2]);
        }
        PUSH(work, shape.parts, (Part){WKB_POLYGON, 1 + range[1] - range[0]});
        add_ring(graph, &shells.items[i], &shape);
        for (int32_t k = range[0]; k < range[1]; k++)
            add_ring(graph, &holes.items[of.order[k]], &shape);
    }
    groups_free(work, of);
    work_free(work, owner);
    return shape;
}

Shape outline_polygons(Work *work, Outline *outline, int32_t regions)
{
    Graph graph = {work, outline, .tree = outline_untangle(work, outline)};
    double floor = boxtree_box(&graph.tree).y_min;

    graph.node = outline_nodes(work, outline);
    graph.left = NEW(work, uint8_t, 2 * outline->count);
    graph.polygon = new_unset(work, 2 * outline->count);
    graph.depth = new_unset(work, 2 * outline->count);
    RESERVE(work, graph.edges, outline->count);
    RESERVE(work, graph.ring_ends, outline->count);
    link_ends(&graph);

    ComponentList components = find_components(&graph);

    for (size_t i = 0; i < components.count; i++) {
        work->poll(work);
        trace_component(&graph, &components.items[i], regions, floor);
    }

    void *traced[] = {components.items, graph.node,       graph.clockwise,
                      graph.left,       graph.polygon,    graph.edges.items,
                      graph.path.items, graph.near.items, graph.depth};

    boxtree_free(work, &graph.tree);
    for (size_t i = 0; i < COUNT(traced); i++)
        work_free(work, traced[i]);

    Shape shape = collect_polygons(&graph);
    void *collected[] = {graph.ring_ends.items, graph.shells.items, graph.holes.items,
                         outline->items};

    for (size_t i = 0; i < COUNT(collected); i++)
        work_free(work, collected[i]);
    *outline = (Outline){0};
    return shape;
}
