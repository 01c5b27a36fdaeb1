#include "kernel/analysis/clipping.h"

#include "kernel/base/sort.h"

/* A place where an edge is to be split. */
typedef struct {
    int32_t edge;
    double along;
    Point2D point;
} Split;

typedef LIST(Split) SplitList;

static bool edges_cross(const OutlineEdge *s, const OutlineEdge *t)
{
    return side_of(s, t->a) * side_of(s, t->b) < 0 && side_of(t, s->a) * side_of(t, s->b) < 0;
}

/* Measured along the shorter edge, which loses fewer digits, and kept in the boxes of both. */
static Point2D crossing_of(const OutlineEdge *s, const OutlineEdge *t)
{
    Box of_s = edge_box(s), of_t = edge_box(t), box = boxes_intersected(of_s, of_t);
    const OutlineEdge *shorter = box_size(&of_s) <= box_size(&of_t) ? s : t;
    const OutlineEdge *longer = shorter == s ? t : s;
    Point a = at_zero_height(shorter->a), b = at_zero_height(shorter->b);
    Point c = at_zero_height(longer->a), d = at_zero_height(longer->b);
    double before = fabs(orient_exactly(&c, &d, &a)), after = fabs(orient_exactly(&c, &d, &b));
    Point p = before <= after ? between(&a, &b, before / (before + after))
                              : between(&b, &a, after / (before + after));

    p.x = fabs(p.x) < SMALLEST_COORDINATE ? 0 : p.x;
    p.y = fabs(p.y) < SMALLEST_COORDINATE ? 0 : p.y;
    return (Point2D){lesser(greater(p.x, box.x_min), box.x_max),
                     lesser(greater(p.y, box.y_min), box.y_max)};
}

/* `along` is the coordinate that changes most from a to b, so it is never rounded. */
static Split split_at(int32_t edge, Point2D a, Point2D b, Point2D p)
{
    bool is_steep = fabs(b.y - a.y) > fabs(b.x - a.x);

    return (Split){edge, is_steep ? (b.y > a.y ? p.y : -p.y) : (b.x > a.x ? p.x : -p.x), p};
}

static int compare_splits(const void *left, const void *right)
{
    const Split *s = left, *t = right;

    if (s->edge != t->edge)
        return s->edge - t->edge;
    return s->along != t->along ? (s->along > t->along) - (s->along < t->along)
                                : compare_points(s->point, t->point);
}

static void split_edges(Work *work, Outline *outline, SplitList *splits)
{
    sort_items(work, splits->items, splits->count, sizeof(Split), compare_splits);
    for (size_t k = 0; k < splits->count;) {
        int32_t i = splits->items[k].edge;
        OutlineEdge edge = outline->items[i];

        for (; k < splits->count && splits->items[k].edge == i; k++) {
            work_tick(work, k);
            outline_add(work, outline, edge.a, splits->items[k].point, edge.regions);
            edge.a = splits->items[k].point;
        }
        outline_add(work, outline, edge.a, edge.b, edge.regions);
        outline->items[i] = outline->items[--outline->count];
    }
    work_free(work, splits->items);
}

void outline_overlay(Work *work, Outline *outline, const Shape *area)
{
    Box box = EMPTY_BOX;

    outline_cancel(work, outline); /* or the seams between tiles would leave points on the border */
    for (size_t i = 0; i < outline->count; i++)
        box = boxes_joined(box, edge_box(&outline->items[i]));

    Outline border = outline_of_polygons(work, area, box, AREA_REGION);
    BoxTree tree = outline_index(work, &border);
    int32_t count = outline->count;
    SplitList splits = {0};
    IndexList near = {0};
    /* Most edges are far from the border and near the last, so one wide search serves many. */
    Box clear = EMPTY_BOX;
    double margin = 0;

    for (int32_t i = 0; i < count; i++) {
        const OutlineEdge *own = &outline->items[i];

        work->poll(work);
        box = edge_box(own);
        if (box_covers(&clear, &box))
            continue;
        boxtree_search(work, &tree, box_widened(box, margin), NULL, &near);
        clear = near.count ? EMPTY_BOX : box_widened(box, margin);
        margin = near.count ? 0 : 2 * margin + box_size(&box);
        for (size_t k = 0; k < near.count; k++) {
            const OutlineEdge *other = &border.items[near.items[k]];

            if (edges_cross(own, other)) {
                Point2D p = crossing_of(own, other);

                PUSH(work, splits, split_at(i, own->a, own->b, p));
                PUSH(work, splits, split_at(count + near.items[k], other->a, other->b, p));
            }
        }
    }
    for (size_t i = 0; i < border.count; i++)
        PUSH(work, *outline, border.items[i]);
    split_edges(work, outline, &splits);
    work_free(work, near.items);
    work_free(work, border.items);
    boxtree_free(work, &tree);
}

ClipArea clip_area_new(Work *work, const Shape *polygons)
{
    ClipArea area = {.border = outline_of_polygons(work, polygons, WHOLE_PLANE, 0),
                     .is_odd = NEW_ZEROED(work, bool, polygons->parts.count)};

    for (size_t i = 0, edge = 0, polygon = 0; i < polygons->parts.count; i++) {
        Part part = polygons->parts.items[i];

        if (part.type != WKB_RING)
            polygon = i;
        for (int32_t k = 1; part.type == WKB_RING && k < part.count; k++)
            area.border.items[edge++].regions = polygon;
    }
    area.tree = outline_index(work, &area.border);
    return area;
}

static bool area_covers(Work *work, ClipArea *area, Point2D p, IndexList *near)
{
    bool is_covered = false;

    work->poll(work);
    boxtree_search(work, &area->tree, (Box){p.x, -INFINITY, p.x, p.y}, NULL, near);
    for (size_t k = 0; k < near->count; k++) {
        const OutlineEdge *edge = &area->border.items[near->items[k]];
        int side = edge_spans(edge, p) ? side_of(edge, p) : -1;

        is_covered |= side == 0 || same_point(p, edge->a) || same_point(p, edge->b);
        area->is_odd[edge->regions] ^= side > 0;
    }
    for (size_t k = 0; k < near->count; k++) {
        bool *is_odd = &area->is_odd[area->border.items[near->items[k]].regions];

        is_covered |= *is_odd;
        *is_odd = false;
    }
    return is_covered;
}

typedef struct {
    Work *work;
    ClipArea *area;
    IndexList near;
    /* Of the segment in hand: */
    SplitList splits;
    Outline shared; /* the edges of the border that are in line with it */
} LineClipper;

/* Lists where the segment meets the border, and last its end. False if it does not. */
static bool meet_border(LineClipper *clipper, Point2D from, Point2D to)
{
    Work *work = clipper->work;
    Segment2D ends = segment_between(from, to);
    OutlineEdge own = {ends.a, ends.b, 0};
    bool is_met = false;

    clipper->splits.count = clipper->shared.count = 0;
    work->poll(work);
    boxtree_search(work, &clipper->area->tree, edge_box(&own), NULL, &clipper->near);
    for (size_t k = 0; k < clipper->near.count; k++) {
        const OutlineEdge *edge = &clipper->area->border.items[clipper->near.items[k]];
        int sides[] = {side_of(&own, edge->a), side_of(&own, edge->b)};

        if (sides[0] * sides[1] > 0 || side_of(edge, from) * side_of(edge, to) > 0)
            continue;
        is_met = true;
        if (edges_cross(&own, edge))
            PUSH(work, clipper->splits, split_at(0, from, to, crossing_of(&own, edge)));
        for (int end = 0; end < 2; end++)
            if (sides[end] == 0 && edge_spans(&own, end ? edge->b : edge->a))
                PUSH(work, clipper->splits, split_at(0, from, to, end ? edge->b : edge->a));
        if (sides[0] == 0 && sides[1] == 0)
            PUSH(work, clipper->shared, *edge);
    }
    sort_items(work, clipper->splits.items, clipper->splits.count, sizeof(Split), compare_splits);
    PUSH(work, clipper->splits, (Split){.point = to});
    return is_met;
}

/* Of a piece between two splits. Its middle is rounded, so it cannot tell what is on the border. */
static bool covers_piece(LineClipper *clipper, Point2D from, Point2D to)
{
    Segment2D piece = segment_between(from, to);

    for (size_t k = 0; k < clipper->shared.count; k++)
        if (compare_points(clipper->shared.items[k].a, piece.a) <= 0 &&
            compare_points(piece.b, clipper->shared.items[k].b) <= 0)
            return true;
    return area_covers(clipper->work, clipper->area,
                       (Point2D){(from.x + to.x) / 2, (from.y + to.y) / 2}, &clipper->near);
}

static void extend_part(Work *work, Shape *lines, Point2D p)
{
    PUSH(work, lines->points, (Point){p.x, p.y, NAN});
    lines->parts.items[lines->parts.count - 1].count++;
}

/* Moves the first part to the end of the last, where a closed line starts inside the area. */
static void join_around(Work *work, Shape *lines)
{
    Part *parts = lines->parts.items;
    int32_t moved = parts[1].count;

    for (int32_t i = 1; i < moved; i++)
        extend_part(work, lines, in_plan(&lines->points.items[i]));
    lines->points.count -= moved;
    memmove(lines->points.items, lines->points.items + moved, lines->points.count * sizeof(Point));
    memmove(parts + 1, parts + 2, (--lines->parts.count - 1) * sizeof(Part));
}

Shape clip_line(Work *work, ClipArea *area, const Point *points, size_t count)
{
    LineClipper clipper = {work, .area = area};
    Shape lines = {0};
    bool is_inside = false, was_met = true;

    PUSH(work, lines.parts, (Part){WKB_MULTI + WKB_LINE, 0});
    for (size_t i = 1; i < count; i++) {
        Point2D start = in_plan(&points[i - 1]), from = start;

        if (same_place(&points[i - 1], &points[i]))
            continue;

        bool is_met = meet_border(&clipper, start, in_plan(&points[i]));

        for (size_t k = 0; k < clipper.splits.count; k++) {
            Point2D to = clipper.splits.items[k].point;
            bool was_inside = is_inside;

            if (same_point(from, to))
                continue;
            if (is_met)
                is_inside = covers_piece(&clipper, from, to);
            else if (was_met)
                is_inside = area_covers(work, area, start, &clipper.near);
            if (is_inside && !was_inside) {
                PUSH(work, lines.parts, (Part){WKB_LINE, 0});
                extend_part(work, &lines, from);
            }
            if (is_inside && was_inside && !same_point(from, start))
                lines.points.items[lines.points.count - 1] = (Point){to.x, to.y, NAN};
            else if (is_inside)
                extend_part(work, &lines, to);
            from = to;
        }
        was_met = is_met;
    }
    if (lines.parts.count > 2 && is_inside && same_place(points, &points[count - 1]) &&
        same_place(points, lines.points.items))
        join_around(work, &lines);
    lines.parts.items[0].count = lines.parts.count - 1;
    work_free(work, clipper.near.items);
    work_free(work, clipper.splits.items);
    work_free(work, clipper.shared.items);
    return lines;
}
