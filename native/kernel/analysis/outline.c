#include "kernel/analysis/outline.h"

#include "kernel/tile/arrange.h"

/* A bend makes both pieces shorter, so untangling ends. This only guards against rounding. */
#define MOST_ROUNDS 10000
#define EDGES_IN_A_PATCH 512
#define FEW_EDGES 128 /* are searched sooner than they are sorted */
#define NO_MATCH (-1)

static inline uint64_t hash_point(Point2D point, uint64_t seed)
{
    uint64_t bits[2];

    memcpy(bits, &point, sizeof bits);
    return scramble(scramble(seed ^ bits[0]) ^ bits[1]);
}

Outline outline_of_polygons(Work *work, const Shape *shape, Box window, int32_t regions)
{
    Outline outline = {0};
    const Point *points = shape->points.items;

    for (size_t i = 0; i < shape->parts.count; i++) {
        Part part = shape->parts.items[i];
        Box box = EMPTY_BOX;

        work_tick(work, i);
        for (int32_t k = 0; part.type == WKB_RING && k < part.count; k++)
            box_include(&box, &points[k]);
        for (int32_t k = 1; k < part.count && part.type == WKB_RING && boxes_meet(&box, &window);
             k++)
            outline_add(work, &outline, in_plan(&points[k - 1]), in_plan(&points[k]), regions);
        if (part_has_points(part) && part.count > 0)
            points += part.count;
    }
    return outline;
}

/* Items are runs of `width` ends. Gives each the first item that equals it, which may be itself. */
static inline int32_t *first_equals(Work *work, const Outline *outline, int width)
{
    int32_t count = 2 * outline->count / width;
    size_t size = 16;

    while (size < 2 * (size_t)count)
        size *= 2;

    int32_t *table = memset(NEW(work, int32_t, size), NO_MATCH, size * sizeof(int32_t));
    int32_t *first = NEW(work, int32_t, count);

    for (int32_t i = 0; i < count; i++) {
        uint64_t hash = 0;

        work_tick(work, i);
        for (int k = 0; k < width; k++)
            hash = hash_point(outline_end(outline, i * width + k), hash);
        first[i] = hash & (size - 1);
    }
    for (int32_t i = 0; i < count; i++) {
        Point2D a = outline_end(outline, i * width), b = outline_end(outline, (i + 1) * width - 1);
        size_t at = first[i];

        work_tick(work, i);
        if (i + 16 < count)
            __builtin_prefetch(&table[first[i + 16]]);
        for (; table[at] != NO_MATCH; at = (at + 1) & (size - 1))
            if (same_point(outline_end(outline, table[at] * width), a) &&
                same_point(outline_end(outline, (table[at] + 1) * width - 1), b))
                break;
        if (table[at] == NO_MATCH)
            table[at] = i;
        first[i] = table[at];
    }
    work_free(work, table);
    return first;
}

int32_t *outline_nodes(Work *work, const Outline *outline)
{
    return first_equals(work, outline, 1);
}

/* An edge that bounds no region is gone. */
static void drop_gone(Outline *outline)
{
    size_t kept = 0;

    for (size_t i = 0; i < outline->count; i++)
        if (outline->items[i].regions)
            outline->items[kept++] = outline->items[i];
    outline->count = kept;
}

void outline_cancel(Work *work, Outline *outline)
{
    OutlineEdge *edges = outline->items;
    int32_t *first = first_equals(work, outline, 2);

    for (int32_t i = 0; i < (int32_t)outline->count; i++)
        if (same_point(edges[i].a, edges[i].b)) {
            edges[i].regions = 0;
        } else if (first[i] != i) {
            edges[first[i]].regions ^= edges[i].regions;
            edges[i].regions = 0;
        }
    drop_gone(outline);
    work_free(work, first);
}

static void sort_along_curve(Work *work, Outline *outline)
{
    int32_t count = outline->count, *origin = NEW(work, int32_t, count);
    Point *middles = NEW(work, Point, count);
    IndexList sizes = {0};

    for (int32_t i = 0; i < count; i++) {
        const OutlineEdge *edge = &outline->items[i];

        work_tick(work, i);
        middles[i] = (Point){(edge->a.x + edge->b.x) / 2, (edge->a.y + edge->b.y) / 2, 0};
        origin[i] = i;
    }
    arrange(work, middles, origin, count, EDGES_IN_A_PATCH, &sizes);
    work_free(work, sizes.items);
    work_free(work, middles);

    OutlineEdge *sorted = NEW(work, OutlineEdge, count);

    for (int32_t i = 0; i < count; i++) {
        work_tick(work, i);
        sorted[i] = outline->items[origin[i]];
    }
    work_free(work, origin);
    work_free(work, outline->items);
    *outline = (Outline){sorted, count, count};
}

static BoxTree index_as_ordered(Work *work, const Outline *outline)
{
    Box *boxes = NEW(work, Box, outline->count);

    for (size_t i = 0; i < outline->count; i++) {
        work_tick(work, i);
        boxes[i] = edge_box(&outline->items[i]);
    }
    return boxtree_over(work, boxes, outline->count);
}

BoxTree outline_index(Work *work, Outline *outline)
{
    if (outline->count > FEW_EDGES)
        sort_along_curve(work, outline);
    return index_as_ordered(work, outline);
}

/* How far a bend through the point moves the edge; infinite if it would not shorten the pieces. */
static double cost_of_bend(const OutlineEdge *edge, Point2D point)
{
    Point a = at_zero_height(edge->a), b = at_zero_height(edge->b), p = at_zero_height(point);

    if ((a.x - p.x) * (b.x - p.x) + (a.y - p.y) * (b.y - p.y) > 0)
        return INFINITY;
    return fabs(doubled_area(&a, &b, &p)) / sqrt(squared_distance(&a, &b));
}

typedef struct {
    const Outline *outline;
    int32_t *via; /* for each edge, the end through which it is to be bent */
} Bends;

/* A choice by hash does not depend on the order, and halves a long row of places on average. */
static void propose_bend(Bends *bends, int32_t edge, int32_t end)
{
    int32_t *via = &bends->via[edge];

    if (*via == NO_MATCH || hash_point(outline_end(bends->outline, end), 0) <
                                hash_point(outline_end(bends->outline, *via), 0))
        *via = end;
}

/* Proposes a bend if the two edges meet other than end to end. */
static void check_pair(int32_t i, int32_t j, void *state)
{
    Bends *bends = state;
    const OutlineEdge *edges = bends->outline->items;

    /* Most pairs are neighbours in a ring, and one goes on where the other stops. */
    if (same_point(edges[i].b, edges[j].a) || same_point(edges[i].a, edges[j].b))
        return;

    int order = compare_points(edges[i].a, edges[j].a);

    if ((order ? order : compare_points(edges[i].b, edges[j].b)) > 0) {
        int32_t first = j;

        j = i;
        i = first;
    }

    int32_t bent[] = {i, i, j, j}, ends[] = {2 * j, 2 * j + 1, 2 * i, 2 * i + 1};
    int sides[4], best = 0;

    for (int k = 0; k < 4; k++) {
        Point2D end = outline_end(bends->outline, ends[k]);

        sides[k] = side_of(&edges[bent[k]], end);
        if (sides[k] == 0 && edge_spans(&edges[bent[k]], end)) {
            propose_bend(bends, bent[k], ends[k]);
            return;
        }
        if (k == 1 && sides[0] * sides[1] > 0)
            return;
    }
    if (sides[0] * sides[1] >= 0 || sides[2] * sides[3] >= 0)
        return;
    for (int k = 1; k < 4; k++)
        if (cost_of_bend(&edges[bent[k]], outline_end(bends->outline, ends[k])) <
            cost_of_bend(&edges[bent[best]], outline_end(bends->outline, ends[best])))
            best = k;
    propose_bend(bends, bent[best], ends[best]);
}

/* Bends once each edge that needs it: it is gone, and its two pieces are added to `pieces`. */
static BoxTree bend_edges(Work *work, Outline *outline, Outline *pieces)
{
    outline_cancel(work, outline);

    BoxTree tree = outline_index(work, outline);
    size_t size = outline->count * sizeof(int32_t);
    Bends bends = {outline, memset(work_alloc(work, size), NO_MATCH, size)};

    boxtree_pairs(work, &tree, check_pair, &bends);
    for (size_t i = 0; i < outline->count; i++)
        if (bends.via[i] != NO_MATCH) {
            OutlineEdge *edge = &outline->items[i];
            Point2D via = outline_end(outline, bends.via[i]);

            outline_add(work, pieces, edge->a, via, edge->regions);
            outline_add(work, pieces, via, edge->b, edge->regions);
            edge->regions = 0;
        }
    work_free(work, bends.via);
    return tree;
}

BoxTree outline_untangle(Work *work, Outline *outline)
{
    Outline pieces = {0}, tangle = {0};
    IndexList near = {0};
    BoxTree tree = bend_edges(work, outline, &pieces);

    if (pieces.count == 0)
        return tree;
    /* Later rounds look only at the pieces and at what lies near them. */
    for (int round = 0; pieces.count > 0; round++) {
        if (round == MOST_ROUNDS)
            work_fail(work, FAULT_GEOMETRY, "an outline could not be untangled near (%.17g %.17g)",
                      pieces.items[0].a.x, pieces.items[0].a.y);
        for (const OutlineEdge *piece = pieces.items; pieces.count > 0; pieces.count--, piece++) {
            work->poll(work);
            boxtree_search(work, &tree, edge_box(piece),
                           (Point[]){at_zero_height(piece->a), at_zero_height(piece->b)}, &near);
            for (size_t k = 0; k < near.count; k++)
                if (outline->items[near.items[k]].regions) {
                    PUSH(work, tangle, outline->items[near.items[k]]);
                    outline->items[near.items[k]].regions = 0;
                }
            PUSH(work, tangle, *piece);
        }

        BoxTree of_tangle = bend_edges(work, &tangle, &pieces);

        boxtree_free(work, &of_tangle);
        drop_gone(&tangle);
    }
    boxtree_free(work, &tree);
    drop_gone(outline);
    for (size_t i = 0; i < tangle.count; i++)
        PUSH(work, *outline, tangle.items[i]);
    work_free(work, near.items);
    work_free(work, tangle.items);
    work_free(work, pieces.items);
    return index_as_ordered(work, outline); /* both parts are in order already */
}
