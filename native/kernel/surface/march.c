#include "kernel/surface/march.h"

#include <stdlib.h>

#include "kernel/base/simd.h"
#include "kernel/surface/missing.h"
#include "kernel/surface/nearest.h"

#define FEW_TILES 8

/* Decided exactly, so that rounding never adds or drops a piece. */
typedef enum { BEFORE, AT_START, WITHIN, AT_END, AFTER } Position;

typedef struct {
    Position position;
    Station station;
} Meeting;

static double share_along(const Point *segment, const Point *p)
{
    double dx = segment[1].x - segment[0].x, dy = segment[1].y - segment[0].y;

    return fabs(dx) >= fabs(dy) ? (p->x - segment[0].x) / dx : (p->y - segment[0].y) / dy;
}

static Meeting meet_vertex(const Point *segment, const Point *vertex)
{
    bool rising = precedes(&segment[0], &segment[1]);
    Position position = same_place(vertex, &segment[0])           ? AT_START
                        : same_place(vertex, &segment[1])         ? AT_END
                        : precedes(vertex, &segment[0]) == rising ? BEFORE
                        : precedes(vertex, &segment[1]) == rising ? WITHIN
                                                                  : AFTER;

    return (Meeting){position, {share_along(segment, vertex), *vertex}};
}

#define REMEMBERED 64

/* Near a long segment, doubled_area sums exactly. Each vertex is asked for about six times. */
typedef struct {
    const Point *vertex[REMEMBERED];
    double area[REMEMBERED];
} Offsets;

static double offset_of(Offsets *known, const Point *segment, const Point *vertex)
{
    size_t slot = (uintptr_t)vertex / sizeof(Point) % REMEMBERED;

    if (known->vertex[slot] != vertex) {
        known->vertex[slot] = vertex;
        known->area[slot] = doubled_area(&segment[0], &segment[1], vertex);
    }
    return known->area[slot];
}

static Meeting meet_edge(Offsets *known, const Point *segment, const Point *left,
                         const Point *right)
{
    double start = orient(left, right, &segment[0]), end = orient(left, right, &segment[1]);
    Position position = start > 0    ? BEFORE
                        : start == 0 ? AT_START
                        : end > 0    ? WITHIN
                        : end == 0   ? AT_END
                                     : AFTER;
    double to_left = offset_of(known, segment, left);
    double to_right = offset_of(known, segment, right);
    Point p = between(left, right, to_left / (to_left - to_right));

    p.x = segment[0].x == segment[1].x ? segment[0].x : p.x;
    p.y = segment[0].y == segment[1].y ? segment[0].y : p.y;
    return (Meeting){position, {lesser(greater(share_along(segment, &p), 0), 1), p}};
}

static Station end_station(const Mesh *mesh, int32_t t, const Point *segment, int end)
{
    Facet facet = facet_of(mesh, t);

    return (Station){end, {segment[end].x, segment[end].y, facet_height(&facet, &segment[end])}};
}

static void march_triangle(Work *work, Offsets *known, const Mesh *mesh, int32_t t,
                           const Point *segment, StretchList *stretches)
{
    const Point *corners[3];
    double sides[3];
    Meeting meetings[3];
    int count = 0;

    for (int k = 0; k < 3; k++) {
        corners[k] = edge_start(mesh, 3 * t + k);
        sides[k] = orient(&segment[0], &segment[1], corners[k]);
    }
    for (int k = 0; k < 3; k++) {
        int next = (k + 1) % 3;

        if (sides[k] == 0)
            meetings[count++] = meet_vertex(segment, corners[k]);
        else if (sides[k] > 0 && sides[next] < 0)
            meetings[count++] = meet_edge(known, segment, corners[k], corners[next]);
        else if (sides[k] < 0 && sides[next] > 0)
            meetings[count++] = meet_edge(known, segment, corners[next], corners[k]);
    }
    if (count != 2 || triangle_is_hairline(mesh, t))
        return;

    bool swap = meetings[0].position != meetings[1].position
                    ? meetings[0].position > meetings[1].position
                    : meetings[0].station.share > meetings[1].station.share;
    Meeting in = meetings[swap], out = meetings[!swap];

    if (out.position <= AT_START || in.position >= AT_END)
        return;
    PUSH(work, *stretches,
         (Stretch){in.position == WITHIN ? in.station : end_station(mesh, t, segment, 0),
                   out.position == WITHIN ? out.station : end_station(mesh, t, segment, 1)});
}

enum { SURELY_LEFT = 1, SURELY_RIGHT = 2 };

/* The quick half of orient. */
static inline int32_t sure_side(const Point *segment, const Point *p)
{
    double left = (segment[0].x - p->x) * (segment[1].y - p->y);
    double right = (segment[0].y - p->y) * (segment[1].x - p->x);
    double doubt = 0x1p-50 * (fabs(left) + fabs(right));

    return SURELY_LEFT * (left - right > doubt) + SURELY_RIGHT * (right - left > doubt);
}

ALSO_FOR_AVX2 static void find_sides(const Mesh *mesh, const Point *segment,
                                     int32_t *restrict sides)
{
    Point ends[] = {segment[0], segment[1]};
    const Point *points = mesh->points;

    for (size_t v = 0, count = mesh->point_count; v < count; v++)
        sides[v] = sure_side(ends, &points[v]);
}

static void march_without_index(Work *work, const Tile *tile, const Point *segment,
                                StretchList *stretches)
{
    const Mesh *mesh = &tile->mesh;
    const int32_t *corner = mesh->corner;
    int32_t *sides = NEW(work, int32_t, mesh->point_count);
    Offsets known = {0};

    find_sides(mesh, segment, sides);
    for (int32_t t = 0, count = mesh->triangle_count; t < count; t++, corner += 3)
        if (!(sides[corner[0]] & sides[corner[1]] & sides[corner[2]]) && owns_triangle(tile, t))
            march_triangle(work, &known, mesh, t, segment, stretches);
    work_free(work, sides);
}

/* Appends the stretches in the tile's own triangles. */
static void march_tile(Work *work, Tile *tile, const Point segment[2], StretchList *stretches)
{
    /* A long line passes a tile once, and one scan costs less than making the index. */
    if (!tile->blocks && tile->visits == 0) {
        tile->visits++;
        march_without_index(work, tile, segment, stretches);
        return;
    }

    Sweep sweep = sweep_start(tile, box_between(&segment[0], &segment[1]), segment);
    Offsets known = {0};

    for (int32_t t; (t = sweep_next(&sweep)) != NO_TRIANGLE;)
        if (!(sure_side(segment, edge_start(&tile->mesh, 3 * t)) &
              sure_side(segment, edge_start(&tile->mesh, 3 * t + 1)) &
              sure_side(segment, edge_start(&tile->mesh, 3 * t + 2))) &&
            owns_triangle(tile, t))
            march_triangle(work, &known, &tile->mesh, t, segment, stretches);
}

static int compare_stations(const Station *a, const Station *b)
{
    if (a->share != b->share)
        return a->share < b->share ? -1 : 1;
    return memcmp(&a->point, &b->point, sizeof(Point));
}

static int compare_stretches(const void *left, const void *right)
{
    const Stretch *a = left, *b = right;
    int order = compare_stations(&a->from, &b->from);

    return order ? order : compare_stations(&a->to, &b->to);
}

static bool is_same_place_roughly(const Point *a, const Point *b)
{
    double reach = 2 * rounding_of_edge(a, b);

    return squared_distance(a, b) <= reach * reach;
}

/* Puts them in order, and trims overlaps. */
static void sort_stretches(StretchList *stretches)
{
    Stretch *items = stretches->items;
    size_t kept = 0;

    if (stretches->count > 1)
        qsort(items, stretches->count, sizeof *items, compare_stretches);
    for (size_t i = 0; i < stretches->count; i++) {
        Stretch stretch = items[i];

        if (kept && stretch.from.share <= items[kept - 1].to.share) {
            Station reached = items[kept - 1].to;

            if (is_same_place_roughly(&reached.point, &stretch.from.point) &&
                is_step(&reached.point, &stretch.from.point))
                reached.point.z = stretch.from.point.z;
            stretch.from = reached;
        }
        if (stretch.to.share > stretch.from.share)
            items[kept++] = stretch;
    }
    stretches->count = kept;
}

/* Drops the runs that are no longer than rounding. */
static void drop_touches(StretchList *stretches)
{
    Stretch *items = stretches->items;
    size_t kept = 0;

    for (size_t first = 0, end; first < stretches->count; first = end) {
        for (end = first + 1; end < stretches->count; end++)
            if (items[end].from.share != items[end - 1].to.share)
                break;

        Station from = items[first].from, to = items[end - 1].to;

        if (to.share - from.share < 1 && is_same_place_roughly(&from.point, &to.point))
            continue;
        memmove(items + kept, items + first, (end - first) * sizeof *items);
        kept += end - first;
    }
    stretches->count = kept;
}

typedef struct {
    Station least, most;
} Span;

static void span_include(Span *span, Station station)
{
    if (station.share < span->least.share)
        span->least = station;
    if (station.share > span->most.share)
        span->most = station;
}

static void graze_edge(Work *work, const Point *segment, const Stretch *gap, const Point *a,
                       const Point *b, StretchList *stretches)
{
    double rounding = rounding_of_edge(a, b);
    Span span = {{.share = INFINITY}, {.share = -INFINITY}};

    for (int k = 0; k < 2; k++) {
        const Station *end = k ? &gap->to : &gap->from;
        const Point *vertex = k ? b : a;
        double share = share_along(segment, vertex);

        if (!isnan(end->point.z) &&
            distance_to_edge(a, b, &end->point) <= HAIRLINES_DEEP * rounding)
            span_include(&span, *end);
        if (gap->from.share <= share && share <= gap->to.share &&
            distance_to_edge(&segment[0], &segment[1], vertex) <= 2 * rounding)
            span_include(&span, (Station){share, *vertex});
    }
    if (span.least.share < span.most.share)
        PUSH(work, *stretches, (Stretch){span.least, span.most});
}

/* Appends the parts of a gap that run within rounding of a real triangle. */
static void graze_tile(Work *work, Tile *tile, const Point *segment, const Stretch *gap,
                       StretchList *stretches)
{
    const Mesh *mesh = &tile->mesh;
    Box box = box_between(&gap->from.point, &gap->to.point);
    double reach = HAIRLINES_DEEP * rounding_of_box(&tile->header.box);
    Sweep sweep = sweep_start(tile, box_widened(box, reach), segment);

    for (int32_t t; (t = sweep_next(&sweep)) != NO_TRIANGLE;)
        if (owns_triangle(tile, t) && !triangle_is_hairline(mesh, t))
            for (int32_t e = 3 * t; e < 3 * t + 3; e++)
                graze_edge(work, segment, gap, edge_start(mesh, e), edge_end(mesh, e), stretches);
}

/* Its height is NaN if it is off the surface. */
static Station end_of_segment(Surface *surface, const Point *segment, int end)
{
    Approach approach = approach_start(&segment[end], 0);
    Box near = box_around(&segment[end], search_margin(&segment[end]));

    for (size_t i = 0; i < surface->found.count; i++)
        if (boxes_meet(&near, &surface->found.items[i]->box))
            approach_tile(&approach, surface_tile(surface, surface->found.items[i]), NULL);

    const Foot *foot = approach_finish(&approach);

    return (Station){end, {segment[end].x, segment[end].y, foot ? foot->point.z : NAN}};
}

/* A gap may be a missing tile. Along the border or through hairlines, it is no gap at all. */
static void examine_gaps(Surface *surface, const Point *segment, Work *work, StretchList *stretches)
{
    size_t count = stretches->count;
    Box all = EMPTY_BOX;

    for (size_t i = 0; i <= count; i++) {
        const Stretch *items = stretches->items;

        if ((i > 0 ? items[i - 1].to.share : 0) == (i < count ? items[i].from.share : 1))
            continue;

        Stretch gap = {i > 0 ? items[i - 1].to : end_of_segment(surface, segment, 0),
                       i < count ? items[i].from : end_of_segment(surface, segment, 1)};
        Box box = box_between(&gap.from.point, &gap.to.point);

        work->poll(work);
        box = box_widened(box, search_margin(&gap.from.point));
        all = boxes_joined(all, box);
        check_found_links(surface, box);
        for (size_t k = 0; k < surface->found.count; k++)
            if (boxes_meet(&box, &surface->found.items[k]->box))
                graze_tile(work, surface_tile(surface, surface->found.items[k]), segment, &gap,
                           stretches);
    }
    if (count == 0)
        check_uncovered_place(surface, &segment[0]);
    if (all.x_min <= all.x_max)
        check_border_near(surface, all);
    if (stretches->count > count)
        sort_stretches(stretches);
}

void surface_march(Surface *surface, const Point segment[2], Work *work, StretchList *stretches)
{
    stretches->count = 0;
    work->poll(work);
    surface_search_along(surface, segment);
    for (size_t i = 0; i < surface->found.count; i++) {
        Entry *entry = surface->found.items[i];
        Tile tile;

        /* Fresh memory costs more than unpacking, and a long segment seldom comes by again. */
        if (surface->found.count > FEW_TILES && surface_read_once(surface, entry, work, &tile)) {
            march_tile(work, &tile, segment, stretches);
            tile_free(&tile);
        } else {
            march_tile(work, surface_tile(surface, entry), segment, stretches);
        }
    }
    sort_stretches(stretches);
    examine_gaps(surface, segment, work, stretches);
    drop_touches(stretches);
}
