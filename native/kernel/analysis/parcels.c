/*
 * Triangles that no edge of the polygon touches are inside or outside as a whole. The others are
 * split along those edges into convex pieces, and a point in each piece tells its side. What is
 * made of a triangle depends on its corners and the polygon alone, never on its tile.
 */
#include "kernel/analysis/parcels.h"

#include "kernel/analysis/overlay.h"
#include "kernel/base/boxtree.h"
#include "kernel/surface/missing.h"
#include "kernel/surface/walk.h"

#define FEW_EDGES 8

typedef enum { UNKNOWN, OUTSIDE, INSIDE } Side;

/* One polygon at a time, and what is done with the triangles in it. */
typedef struct Parcel Parcel;
struct Parcel {
    Work *work;
    const Part *next_part, *end;
    const Point *next_point;
    LIST(const Point *) edges; /* each ends at the following point */
    BoxTree tree;              /* of the edges */
    Box box;
    IndexList near;

    Point origin;    /* pieces are measured from a corner of their triangle, to keep their digits */
    double rounding; /* of that triangle */
    PointList corners; /* a stack of pieces */
    IndexList cutters; /* and one of the edges that may cross them */
    ByteList flags;

    Tally *tally; /* either this, or the next two */
    Surface *other;
    Earthworks earthworks;
};

/* A run of items on a stack. */
typedef struct {
    size_t start, count;
} Span;

static Parcel parcels_of(Work *work, const Shape *area)
{
    return (Parcel){.work = work,
                    .next_part = area->parts.items,
                    .end = area->parts.items + area->parts.count,
                    .next_point = area->points.items};
}

static bool next_polygon(Parcel *parcel)
{
    Work *work = parcel->work;

    for (; parcel->tree.levels; parcel->tree.levels--)
        work_free(work, parcel->tree.boxes[parcel->tree.levels - 1]);
    parcel->edges.count = 0;
    for (; parcel->next_part < parcel->end; parcel->next_part++) {
        Part part = *parcel->next_part;

        if (part.type != WKB_RING && parcel->edges.count)
            break;
        for (int32_t i = 0; part_has_points(part) && i < part.count; i++, parcel->next_point++)
            if (i + 1 < part.count && !same_place(parcel->next_point, parcel->next_point + 1))
                PUSH(work, parcel->edges, parcel->next_point);
    }
    if (!parcel->edges.count)
        return false;

    Box *boxes = NEW(work, Box, parcel->edges.count);

    parcel->box = EMPTY_BOX;
    for (size_t i = 0; i < parcel->edges.count; i++) {
        boxes[i] = box_between(parcel->edges.items[i], parcel->edges.items[i] + 1);
        parcel->box = boxes_joined(parcel->box, boxes[i]);
    }
    parcel->tree = boxtree_over(work, boxes, parcel->edges.count);
    work->poll(work);
    return true;
}

static size_t find_edges(Parcel *parcel, Box box)
{
    boxtree_search(parcel->work, &parcel->tree, box, NULL, &parcel->near);
    return parcel->near.count;
}

static const Point *near_edge(const Parcel *parcel, size_t i)
{
    return parcel->edges.items[parcel->near.items[i]];
}

/* By the number of edges that a ray to the east crosses. */
static bool is_inside(Parcel *parcel, const Point *p)
{
    bool is_odd = false;

    for (size_t i = find_edges(parcel, (Box){p->x, p->y, INFINITY, p->y}); i--;) {
        const Point *edge = near_edge(parcel, i);

        if ((edge[0].y > p->y) != (edge[1].y > p->y))
            is_odd ^= (orient(edge, edge + 1, p) > 0) == (edge[1].y > p->y);
    }
    return is_odd;
}

static bool is_on_outline(Parcel *parcel, const Point *p, double tolerance)
{
    for (size_t i = find_edges(parcel, box_around(p, tolerance)); i--;)
        if (distance_to_edge(near_edge(parcel, i), near_edge(parcel, i) + 1, p) <= tolerance)
            return true;
    return false;
}

static bool meets_box(Parcel *parcel, const Box *box)
{
    for (size_t i = find_edges(parcel, *box); i--;)
        if (line_meets_box(near_edge(parcel, i), box))
            return true;
    return is_inside(parcel, &(Point){box->x_min, box->y_min, 0});
}

/* Leaves the tiles whose boxes meet the polygon in surface->found. */
static void find_tiles(Parcel *parcel, Surface *surface)
{
    EntryList *found = &surface->found;
    size_t kept = 0;

    surface_search(surface, parcel->box);
    for (size_t i = 0; i < found->count; i++) {
        work_tick(parcel->work, i);
        if (meets_box(parcel, &found->items[i]->box))
            found->items[kept++] = found->items[i];
    }
    found->count = kept;
    check_found_links(surface, WHOLE_PLANE);
}

/* A missing tile that no found one links to holds the polygon, or is entered from outside. */
static void check_beyond(Parcel *parcel, Surface *surface, bool has_border)
{
    if (surface->may_lack_tiles &&
        (!surface_locate(surface, parcel->edges.items[0], &(Facet){0}, &(TileItem){0}) ||
         has_border))
        check_border_near(surface, parcel->box);
}

static Point seen_from(const Point *origin, const Point *p)
{
    return (Point){p->x - origin->x, p->y - origin->y, p->z};
}

static Facet facet_seen_from(const Point *origin, const Facet *f)
{
    return (Facet){seen_from(origin, &f->a), seen_from(origin, &f->b), seen_from(origin, &f->c)};
}

static Box box_of_facet(const Facet *f)
{
    return boxes_joined(box_between(&f->a, &f->b), box_around(&f->c, 0));
}

static Box moved(Box box, double x, double y)
{
    return (Box){box.x_min + x, box.y_min + y, box.x_max + x, box.y_max + y};
}

static void compare_with_other(Parcel *parcel, const Facet *piece, const Point *origin)
{
    Surface *other = parcel->other;
    Box box = moved(box_of_facet(piece), origin->x, origin->y);

    parcel->work->poll(parcel->work);
    directory_search(&other->directory, box, NULL, &other->found);
    for (size_t i = 0; i < other->found.count; i++) {
        Tile *tile = surface_tile(other, other->found.items[i]);
        Sweep sweep = sweep_start(tile, box, NULL);

        for (int32_t t; (t = sweep_next(&sweep)) != NO_TRIANGLE;) {
            if (!owns_triangle(tile, t))
                continue;

            Facet whole = facet_of(&tile->mesh, t), facet = facet_seen_from(origin, &whole);
            Comparison pair = {.largest_gap = INFINITY};

            compare_facets(piece, &facet, 0, &pair);
            sum_add(&parcel->earthworks.above, pair.above);
            sum_add(&parcel->earthworks.below, pair.below);
            sum_add(&parcel->earthworks.area, pair.area);
        }
    }
}

static inline void take_triangle(Parcel *parcel, const Facet *piece, const Point *origin,
                                 bool is_thin)
{
    if (parcel->tally)
        tally_add(parcel->tally, piece, is_thin);
    else
        compare_with_other(parcel, piece, origin);
}

/* No edge crosses it. One as thin as rounding is left out if it lies along the outline. */
static void take_piece(Parcel *parcel, const Point *corners, size_t count, const Box *box)
{
    Point middle = {0};
    double area = 0, width = box->x_max - box->x_min, height = box->y_max - box->y_min;

    for (size_t i = 0; i < count; i++) {
        middle = (Point){middle.x + corners[i].x, middle.y + corners[i].y, 0};
        area += i < 2 ? 0 : doubled_area(corners, &corners[i - 1], &corners[i]);
    }
    middle = (Point){parcel->origin.x + middle.x / count, parcel->origin.y + middle.y / count, 0};

    bool is_thin = area <= parcel->rounding * sqrt(width * width + height * height);

    if (!is_inside(parcel, &middle) ||
        (is_thin && is_on_outline(parcel, &middle, 2 * parcel->rounding)))
        return;
    for (size_t i = 2; i < count; i++)
        take_triangle(parcel, &(Facet){corners[0], corners[i - 1], corners[i]}, &parcel->origin,
                      is_thin);
}

/* A linear function in plan, which is `z` at the origin. */
static double value_at(Point line, const Point *p)
{
    return line.z + (line.x * p->x + line.y * p->y);
}

static Point line_of(const Parcel *parcel, const Point *edge)
{
    return (Point){edge[0].y - edge[1].y, edge[1].x - edge[0].x,
                   doubled_area(edge, edge + 1, &parcel->origin)};
}

static bool divides(Point line, const Point *corners, size_t count)
{
    bool has_left = false, has_right = false;

    for (size_t i = 0; i < count; i++) {
        has_left |= value_at(line, &corners[i]) > 0;
        has_right |= value_at(line, &corners[i]) < 0;
    }
    return has_left && has_right;
}

/* Pushes the part of a piece where the line's function is not negative. */
static Span push_part(Parcel *parcel, Span piece, Point line)
{
    RESERVE(parcel->work, parcel->corners, 2 * piece.count);

    const Point *corners = parcel->corners.items + piece.start;
    Span part = {parcel->corners.count, 0};
    Point *out = parcel->corners.items + part.start;

    for (size_t i = 0; i < piece.count; i++) {
        const Point *a = &corners[i], *b = i + 1 < piece.count ? a + 1 : corners;
        double here = value_at(line, a), there = value_at(line, b);

        if (here >= 0)
            out[part.count++] = *a;
        if ((here < 0 && there > 0) || (here > 0 && there < 0))
            out[part.count++] = between(a, b, here / (here - there));
    }
    parcel->corners.count += part.count;
    return part;
}

/* A needless split does no harm. The pivots are scattered, which keeps the recursion shallow. */
static void split(Parcel *parcel, Span piece, Span offered)
{
    const Point *corners = parcel->corners.items + piece.start, *origin = &parcel->origin;
    Span edges = {parcel->cutters.count, 0};
    Box box = EMPTY_BOX;

    for (size_t i = 0; i < piece.count; i++)
        box_include(&box, &corners[i]);

    Box place = moved(box, origin->x, origin->y);

    RESERVE(parcel->work, parcel->cutters, offered.count);

    int32_t *kept = parcel->cutters.items + edges.start;

    for (size_t i = 0; i < offered.count; i++) {
        int32_t e = parcel->cutters.items[offered.start + i];

        if (boxes_meet(&place, &parcel->tree.boxes[0][e]) &&
            divides(line_of(parcel, parcel->edges.items[e]), corners, piece.count))
            kept[edges.count++] = e;
    }
    if (!edges.count) {
        take_piece(parcel, corners, piece.count, &box);
        return;
    }

    size_t pivot = edges.count == 1 ? 0 : scramble(edges.count) % edges.count;
    const Point *edge = parcel->edges.items[kept[pivot]];
    Point start = seen_from(origin, edge), line = line_of(parcel, edge);
    Box clear = box_widened(box, -HAIRLINES_DEEP * parcel->rounding), at = box_around(&start, 0);

    /* The edges of a convex ring would come off one by one, so many are first cut across. */
    if (edges.count > FEW_EDGES && box_covers(&clear, &at))
        line = box.x_max - box.x_min > box.y_max - box.y_min ? (Point){1, 0, -start.x}
                                                             : (Point){0, 1, -start.y};
    else
        kept[pivot] = kept[--edges.count];
    if (edges.count)
        parcel->work->poll(parcel->work);
    parcel->cutters.count += edges.count;
    for (int side = 0; side < 2; side++, line = (Point){-line.x, -line.y, -line.z}) {
        Span part = push_part(parcel, piece, line);

        if (part.count >= 3)
            split(parcel, part, edges);
        parcel->corners.count = part.start;
    }
    parcel->cutters.count = edges.start;
}

static void cut_triangle(Parcel *parcel, const Mesh *mesh, int32_t t)
{
    Facet facet = facet_of(mesh, t), local = facet_seen_from(&facet.a, &facet);
    size_t count = find_edges(parcel, box_of_facet(&facet));

    parcel->origin = facet.a;
    parcel->rounding = rounding_of_facet(&facet);
    parcel->corners.count = parcel->cutters.count = 0;
    PUSH(parcel->work, parcel->corners, local.a);
    PUSH(parcel->work, parcel->corners, local.b);
    PUSH(parcel->work, parcel->corners, local.c);
    for (size_t i = 0; i < count; i++)
        PUSH(parcel->work, parcel->cutters, parcel->near.items[i]);
    split(parcel, (Span){0, 3}, (Span){0, count});
}

/* A hairline may lie along the outline without touching it. */
static void take_whole(Parcel *parcel, const Mesh *mesh, int32_t *triangles, int count)
{
    if (parcel->tally)
        count = tally_triangles(parcel->tally, mesh, triangles, count);
    for (int i = 0; i < count; i++) {
        Facet facet = facet_of(mesh, triangles[i]);

        if (is_hairline(&facet))
            cut_triangle(parcel, mesh, triangles[i]);
        else
            take_triangle(parcel, &facet, &(Point){0}, false);
    }
}

/* Those that the edge's own box and its line both meet, by exact tests. */
static void mark_touched(Tile *tile, const Point *edge, uint8_t *is_touched)
{
    Box box = box_between(edge, edge + 1);
    Sweep sweep = sweep_start(tile, box, edge);
    const Mesh *mesh = &tile->mesh;

    for (int32_t t; (t = sweep_next(&sweep)) != NO_TRIANGLE;) {
        const Point *p = edge_start(mesh, 3 * t), *q = edge_start(mesh, 3 * t + 1);
        const Point *r = edge_start(mesh, 3 * t + 2);
        double a = orient(edge, edge + 1, p), b = orient(edge, edge + 1, q);
        double c = orient(edge, edge + 1, r);

        if ((lesser(a, lesser(b, c)) <= 0) & (greater(a, greater(b, c)) >= 0)) {
            Box own = box_between(p, q);

            box_include(&own, r);
            is_touched[t] |= boxes_meet(&box, &own);
        }
    }
}

static void cut_tile(Parcel *parcel, Tile *tile)
{
    const Mesh *mesh = &tile->mesh;
    size_t size = (size_t)mesh->triangle_count + mesh->point_count;

    RESERVE(parcel->work, parcel->flags, size + 1);

    uint8_t *is_touched = memset(parcel->flags.items, 0, size);
    uint8_t *sides = is_touched + mesh->triangle_count;

    for (size_t i = find_edges(parcel, tile->header.box); i--;) {
        parcel->work->poll(parcel->work);
        mark_touched(tile, near_edge(parcel, i), is_touched);
    }

    Sweep sweep = sweep_start(tile, parcel->box, NULL);
    int32_t whole[BATCH], count = 0;

    for (int32_t t, turn = 0; (t = sweep_next(&sweep)) != NO_TRIANGLE; turn++) {
        const int32_t *corner = &mesh->corner[3 * t];
        uint8_t side = INSIDE;

        work_tick(parcel->work, turn);
        /* The corners of an untouched triangle share their side, so few need a ray. */
        if (!is_touched[t]) {
            side = sides[corner[0]] | sides[corner[1]] | sides[corner[2]];
            if (side == UNKNOWN)
                side = is_inside(parcel, &mesh->points[corner[0]]) ? INSIDE : OUTSIDE;
            sides[corner[0]] = sides[corner[1]] = sides[corner[2]] = side;
        }
        if (side == OUTSIDE || !owns_triangle(tile, t))
            continue;
        if (is_touched[t]) {
            cut_triangle(parcel, mesh, t);
            continue;
        }
        whole[count++] = t;
        if (count == BATCH) {
            take_whole(parcel, mesh, whole, count);
            count = 0;
        }
    }
    take_whole(parcel, mesh, whole, count);
}

/* With `only_checks`, it just lists the tiles, and fails if one is missing. */
static void cut_polygon(Parcel *parcel, Surface *surface, bool only_checks)
{
    bool has_border = false;

    find_tiles(parcel, surface);
    for (size_t i = 0; i < surface->found.count && (surface->may_lack_tiles || !only_checks); i++) {
        Tile *tile = surface_tile(surface, surface->found.items[i]);

        has_border |= tile->header.flags & TILE_ON_BORDER;
        if (!only_checks)
            cut_tile(parcel, tile);
    }
    check_beyond(parcel, surface, has_border);
}

static void tally_all(Surface *surface, Work *work, Tally *tally)
{
    surface_search_all(surface);
    check_found_links(surface, WHOLE_PLANE);
    for (size_t i = 0; i < surface->found.count; i++) {
        const Tile *tile = surface_tile(surface, surface->found.items[i]);

        for (int32_t t = 0; t < tile->mesh.triangle_count;) {
            int32_t owned[BATCH], count = 0;

            work->poll(work);
            for (; t < tile->mesh.triangle_count && count < BATCH; t++) {
                owned[count] = t;
                count += owns_triangle(tile, t);
            }
            for (int left = tally_triangles(tally, &tile->mesh, owned, count); left--;) {
                Facet facet = facet_of(&tile->mesh, owned[left]);

                tally_add(tally, &facet, is_hairline(&facet));
            }
        }
    }
}

void surface_tally(Surface *surface, Work *work, const Shape *area, Tally *tally)
{
    if (area) {
        Parcel parcel = parcels_of(work, area);

        parcel.tally = tally;
        while (next_polygon(&parcel))
            cut_polygon(&parcel, surface, false);
    } else {
        tally_all(surface, work, tally);
    }
    tally_flush(tally);
}

Earthworks surfaces_compare(Surface *first, Surface *second, Work *work, const Shape *area)
{
    Parcel parcel = parcels_of(work, area);

    parcel.other = second;
    while (next_polygon(&parcel)) {
        cut_polygon(&parcel, second, true);
        cut_polygon(&parcel, first, false);
    }
    return parcel.earthworks;
}

static bool border_meets(Tile *tile, Box box)
{
    const Mesh *mesh = tile_linked(tile);

    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++)
        if (is_own_border(tile, e, true)) {
            Point edge[] = {*edge_start(mesh, e), *edge_end(mesh, e)};
            Box own = box_between(edge, edge + 1);

            if (boxes_meet(&box, &own) && line_meets_box(edge, &box))
                return true;
        }
    return false;
}

bool surface_surrounds(Surface *surface, Work *work, const Shape *area)
{
    for (Parcel parcel = parcels_of(work, area); next_polygon(&parcel);) {
        Box box = box_widened(parcel.box, HAIRLINES_DEEP * rounding_of_box(&parcel.box));
        bool has_border = false;

        find_tiles(&parcel, surface);
        for (size_t i = 0; i < surface->found.count; i++) {
            Tile *tile = surface_tile(surface, surface->found.items[i]);

            work->poll(work);
            has_border |= tile->header.flags & TILE_ON_BORDER;
            if (tile->header.flags & TILE_ON_BORDER && border_meets(tile, box))
                return false;
        }
        if (!surface_locate(surface, parcel.edges.items[0], &(Facet){0}, &(TileItem){0}))
            return false;
        check_beyond(&parcel, surface, has_border);
    }
    return true;
}
