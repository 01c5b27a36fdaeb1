#include "kernel/analysis/outline.h"

#include <stdlib.h>

#include "kernel/base/boxtree.h"
#include "kernel/tile/arrange.h"

/* A bend makes both pieces shorter, so untangling ends. This only guards against rounding. */
#define MOST_ROUNDS 10000
#define STROKES_IN_A_PATCH 512
#define NO_MATCH (-1)

static inline Point point_at(Point2D point)
{
    return (Point){point.x, point.y, 0};
}

static inline Box box_of(const Segment2D *s)
{
    return (Box){s->a.x, lesser(s->a.y, s->b.y), s->b.x, greater(s->a.y, s->b.y)};
}

static inline uint64_t hash_point(Point2D point, uint64_t seed)
{
    uint64_t bits[2];

    memcpy(bits, &point, sizeof bits);
    return scramble(scramble(seed ^ bits[0]) ^ bits[1]);
}

/*
 * Items are runs of `width` points. Gives each the first item that equals it, which may be itself.
 */
static int32_t *first_equals(Work *work, const Point2D *points, int width, int32_t count)
{
    size_t size = 16, bytes = width * sizeof(Point2D);

    while (size < 2 * (size_t)count)
        size *= 2;

    int32_t *table = memset(NEW(work, int32_t, size), NO_MATCH, size * sizeof(int32_t));
    int32_t *first = NEW(work, int32_t, count);

    for (int32_t i = 0; i < count; i++) {
        const Point2D *item = points + (size_t)i * width;
        size_t at = 0;

        work_tick(work, i);
        for (int k = 0; k < width; k++)
            at = hash_point(item[k], at);
        for (at &= size - 1; table[at] != NO_MATCH; at = (at + 1) & (size - 1))
            if (memcmp(points + (size_t)table[at] * width, item, bytes) == 0)
                break;
        if (table[at] == NO_MATCH)
            table[at] = i;
        first[i] = table[at];
    }
    work_free(work, table);
    return first;
}

static int compare_segments(const void *left, const void *right)
{
    const Segment2D *s = left, *t = right;
    int order = compare_points(s->a, t->a);

    return order ? order : compare_points(s->b, t->b);
}

static void cancel_pairs(Work *work, Segment2DList *segments)
{
    Segment2D *items = segments->items;
    int32_t *first = first_equals(work, (const Point2D *)items, 2, segments->count);
    bool *is_odd = NEW_ZEROED(work, bool, segments->count);
    size_t kept = 0;

    for (size_t i = 0; i < segments->count; i++)
        is_odd[first[i]] ^= true;
    for (size_t i = 0; i < segments->count; i++)
        if (is_odd[i] && !same_point(items[i].a, items[i].b))
            items[kept++] = items[i];
    segments->count = kept;
    work_free(work, is_odd);
    work_free(work, first);
}

/* Puts the segments in a spatial order that does not depend on the order given, and indexes them.
 */
static BoxTree index_segments(Work *work, Segment2DList *segments)
{
    int32_t count = segments->count, *origin = NEW(work, int32_t, count);
    Point *starts = NEW(work, Point, count);
    Segment2D *sorted = NEW(work, Segment2D, count);
    IndexList sizes = {0};

    for (int32_t i = 0; i < count; i++) {
        starts[i] = point_at(segments->items[i].a);
        origin[i] = i;
    }
    if (count > 0)
        arrange(work, starts, origin, count, STROKES_IN_A_PATCH, &sizes);
    for (int32_t i = 0; i < count; i++)
        sorted[i] = segments->items[origin[i]];
    for (int32_t i = 0, end = 0; i < count; i = end) {
        while (end < count && same_point(sorted[end].a, sorted[i].a))
            end++;
        qsort(sorted + i, end - i, sizeof(Segment2D), compare_segments);
    }
    work_free(work, sizes.items);
    work_free(work, starts);
    work_free(work, origin);
    work_free(work, segments->items);
    *segments = (Segment2DList){sorted, count, count};

    Box *boxes = NEW(work, Box, count);

    for (int32_t i = 0; i < count; i++)
        boxes[i] = box_of(&sorted[i]);
    return boxtree_over(work, boxes, count);
}

static void free_index(Work *work, BoxTree *tree)
{
    for (int level = 0; level < tree->levels; level++)
        work_free(work, tree->boxes[level]);
}

static inline int side_of(const Segment2D *s, Point2D point)
{
    if (same_point(point, s->a) || same_point(point, s->b))
        return 0;

    Point a = point_at(s->a), b = point_at(s->b), p = point_at(point);
    double turn = orient(&a, &b, &p);

    return (turn > 0) - (turn < 0);
}

/* How far a bend through the point moves the segment; infinite if it would not shorten the pieces.
 */
static double cost_of_bend(const Segment2D *s, Point2D point)
{
    Point a = point_at(s->a), b = point_at(s->b), p = point_at(point);

    if ((a.x - p.x) * (b.x - p.x) + (a.y - p.y) * (b.y - p.y) > 0)
        return INFINITY;
    return fabs(doubled_area(&a, &b, &p)) / sqrt(squared_distance(&a, &b));
}

/* Whether two segments meet other than end to end; if so, which of them to bend, and where. */
static bool find_bend(const Segment2D *const pair[2], int *bent, Point2D *via)
{
    Point2D ends[] = {pair[1]->a, pair[1]->b, pair[0]->a, pair[0]->b}; /* end i faces pair[i / 2] */
    int sides[4], best = 0;

    for (int i = 0; i < 4; i++) {
        const Segment2D *s = pair[i / 2];

        sides[i] = side_of(s, ends[i]);
        if (sides[i] == 0 && compare_points(s->a, ends[i]) < 0 &&
            compare_points(ends[i], s->b) < 0) {
            *bent = i / 2;
            *via = ends[i];
            return true;
        }
    }
    if (sides[0] * sides[1] >= 0 || sides[2] * sides[3] >= 0)
        return false;
    for (int i = 1; i < 4; i++)
        if (cost_of_bend(pair[i / 2], ends[i]) < cost_of_bend(pair[best / 2], ends[best]))
            best = i;
    *bent = best / 2;
    *via = ends[best];
    return true;
}

/* Bends segments, each at most once, until those that are not `gone` are clear of each other. */
static void bend_segments(Work *work, const Segment2DList *segments, const BoxTree *tree,
                          bool *gone, Segment2DList *pieces)
{
    IndexList near = {0};

    for (int32_t i = 0; i < (int32_t)segments->count; i++) {
        work->poll(work);
        boxtree_search(work, tree, tree->boxes[0][i], NULL, &near);
        for (size_t k = 0; k < near.count && !gone[i]; k++) {
            int32_t j = near.items[k];
            const Segment2D *pair[] = {&segments->items[i], &segments->items[j]};
            int bent;
            Point2D via;

            if (j <= i || gone[j] || !find_bend(pair, &bent, &via))
                continue;
            gone[bent ? j : i] = true;
            PUSH(work, *pieces, segment_between(pair[bent]->a, via));
            PUSH(work, *pieces, segment_between(via, pair[bent]->b));
        }
    }
    work_free(work, near.items);
}

static void drop_gone(Segment2DList *segments, const bool *gone)
{
    size_t kept = 0;

    for (size_t i = 0; i < segments->count; i++)
        if (!gone[i])
            segments->items[kept++] = segments->items[i];
    segments->count = kept;
}

static void append(Work *work, Segment2DList *to, const Segment2DList *from)
{
    for (size_t i = 0; i < from->count; i++)
        PUSH(work, *to, from->items[i]);
}

/* Takes the segments that need a bend out of the tangle, and adds their pieces to `pieces`. */
static void loosen(Work *work, Segment2DList *tangle, Segment2DList *pieces)
{
    cancel_pairs(work, tangle);

    BoxTree tree = index_segments(work, tangle);
    bool *gone = NEW_ZEROED(work, bool, tangle->count);

    bend_segments(work, tangle, &tree, gone, pieces);
    drop_gone(tangle, gone);
    work_free(work, gone);
    free_index(work, &tree);
}

void outline_untangle(Work *work, Segment2DList *segments)
{
    cancel_pairs(work, segments);

    BoxTree tree = index_segments(work, segments);
    bool *gone = NEW_ZEROED(work, bool, segments->count);
    Segment2DList pieces = {0}, tangle = {0};
    IndexList near = {0};

    bend_segments(work, segments, &tree, gone, &pieces);
    /* Later rounds look only at the pieces and at what lies near them. */
    for (int round = 0; pieces.count > 0; round++) {
        if (round == MOST_ROUNDS)
            work_fail(work, FAULT_GEOMETRY, "an outline could not be untangled near (%.17g %.17g)",
                      pieces.items[0].a.x, pieces.items[0].a.y);
        for (size_t i = 0; i < pieces.count; i++) {
            work->poll(work);
            boxtree_search(work, &tree, box_of(&pieces.items[i]), NULL, &near);
            for (size_t k = 0; k < near.count; k++)
                if (!gone[near.items[k]]) {
                    gone[near.items[k]] = true;
                    PUSH(work, tangle, segments->items[near.items[k]]);
                }
        }
        append(work, &tangle, &pieces);
        pieces.count = 0;
        loosen(work, &tangle, &pieces);
    }
    drop_gone(segments, gone);
    append(work, segments, &tangle);
    work_free(work, near.items);
    work_free(work, tangle.items);
    work_free(work, pieces.items);
    work_free(work, gone);
    free_index(work, &tree);
}

/* False if a line has a loose end. */
static bool outline_join(Work *work, const Segment2DList *segments, Point2DList *points,
                         IndexList *line_sizes)
{
    const Point2D *ends = (const Point2D *)segments->items; /* ends e and e ^ 1 make a segment */
    int32_t count = 2 * segments->count, *first = first_equals(work, ends, 1, count);
    int32_t *degree = NEW_ZEROED(work, int32_t, count), *last = NEW(work, int32_t, count);
    bool *is_used = NEW_ZEROED(work, bool, segments->count), is_closed = true;

    for (int32_t e = 0; e < count; e++) {
        degree[first[e]]++;
        last[first[e]] = e;
    }
    for (int32_t e = 0; e < count; e++)
        is_closed &= degree[e] % 2 == 0;
    /* First the lines that start at a junction; what remains are rings. */
    for (int rings = 0; rings < 2; rings++)
        for (int32_t start = 0; start < count; start++) {
            work_tick(work, start);
            if (is_used[start / 2] || (!rings && degree[first[start]] == 2))
                continue;

            size_t before = points->count;

            PUSH(work, *points, ends[start]);
            for (int32_t e = start; !is_used[e / 2];) {
                int32_t node = first[e ^ 1];

                is_used[e / 2] = true;
                PUSH(work, *points, ends[e ^ 1]);
                if (degree[node] == 2)
                    e = node == (e ^ 1) ? last[node] : node;
            }
            PUSH(work, *line_sizes, points->count - before);
        }
    work_free(work, is_used);
    work_free(work, last);
    work_free(work, degree);
    work_free(work, first);
    return is_closed;
}

/* Face f has the segments from first[f] up to first[f + 1]; the unbounded face is not given. */
static bool *outline_inner_faces(Work *work, const Segment2DList *segments, const int32_t *first,
                                 int32_t face_count)
{
    int32_t count = segments->count;
    int32_t *equal = first_equals(work, (const Point2D *)segments->items, 2, count);
    int32_t *face = NEW(work, int32_t, count), *beyond = NEW(work, int32_t, count);
    bool *is_inner = NEW_ZEROED(work, bool, face_count);
    bool *is_known = NEW_ZEROED(work, bool, face_count);
    IndexList queue = {0};

    for (int32_t f = 0; f < face_count; f++)
        for (int32_t s = first[f]; s < first[f + 1]; s++) {
            face[s] = f;
            beyond[s] = equal[s] == s ? NO_MATCH : face[equal[s]];
            if (equal[s] != s)
                beyond[equal[s]] = f;
        }
    /* What borders the unbounded face is inside, and from there inside and outside alternate. */
    for (int32_t s = 0; s < count; s++)
        if (beyond[s] == NO_MATCH && !is_known[face[s]]) {
            is_known[face[s]] = is_inner[face[s]] = true;
            PUSH(work, queue, face[s]);
        }
    for (size_t i = 0; i < queue.count; i++) {
        int32_t f = queue.items[i];

        work_tick(work, i);
        for (int32_t s = first[f]; s < first[f + 1]; s++)
            if (beyond[s] != NO_MATCH && !is_known[beyond[s]]) {
                is_known[beyond[s]] = true;
                is_inner[beyond[s]] = !is_inner[f];
                PUSH(work, queue, beyond[s]);
            }
    }
    work_free(work, queue.items);
    work_free(work, is_known);
    work_free(work, beyond);
    work_free(work, face);
    work_free(work, equal);
    return is_inner;
}

Shape outline_lines(Work *work, const Segment2DList *segments)
{
    Point2DList points = {0};
    IndexList sizes = {0};
    Shape lines = {0};

    if (!outline_join(work, segments, &points, &sizes))
        work_refuse(work, FAULT_GEOMETRY, "tin_validate lists what is wrong with a TIN.",
                    "an outline does not close");
    PUSH(work, lines.parts, (Part){WKB_MULTI + WKB_LINE, sizes.count});
    for (size_t i = 0; i < sizes.count; i++)
        PUSH(work, lines.parts, (Part){WKB_LINE, sizes.items[i]});
    for (size_t i = 0; i < points.count; i++)
        PUSH(work, lines.points, (Point){points.items[i].x, points.items[i].y, NAN});
    work_free(work, points.items);
    return lines;
}

static bool *find_inner_faces(Work *work, const Shape *faces)
{
    Segment2DList segments = {0};
    IndexList first = {0};

    for (size_t i = 0, at = 0; i < faces->parts.count; i++) {
        Part part = faces->parts.items[i];

        if (part.type == WKB_POLYGON)
            PUSH(work, first, segments.count);
        for (int32_t k = 0; part.type == WKB_RING && k < part.count; k++, at++)
            if (k > 0)
                PUSH(work, segments,
                     segment_between(in_plan(&faces->points.items[at - 1]),
                                     in_plan(&faces->points.items[at])));
    }
    PUSH(work, first, segments.count);

    bool *is_inner = outline_inner_faces(work, &segments, first.items, first.count - 1);

    work_free(work, segments.items);
    return is_inner;
}

Shape outline_inside(Work *work, const Shape *faces)
{
    const bool *is_inner = find_inner_faces(work, faces);
    Shape inside = {.srid = faces->srid};
    bool is_kept = false;

    PUSH(work, inside.parts, (Part){WKB_MULTI + WKB_POLYGON, 0});
    for (size_t i = 1, at = 0; i < faces->parts.count; i++) {
        Part part = faces->parts.items[i];

        if (part.type == WKB_POLYGON)
            inside.parts.items[0].count += is_kept = *is_inner++;
        else
            at += part.count;
        if (is_kept)
            PUSH(work, inside.parts, part);
        for (int32_t k = 1; is_kept && part.type == WKB_RING && k <= part.count; k++)
            PUSH(work, inside.points, faces->points.items[at - k]);
    }
    return inside;
}
