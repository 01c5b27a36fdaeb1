/* The searches spread outwards from the point's triangle, over edges and from tile to tile. */
#include "kernel/analysis/interpolation.h"

/* A half-edge from a to b, with its apex. They are copies, as the tile may leave the cache. */
typedef struct {
    TileItem edge;
    Point a, b, apex; /* z is the value to interpolate */
} Side;

/* A side still to be crossed, and the wedge in which the point sees it. */
typedef struct {
    Side side;
    Point right, left;
} Opening;

typedef struct {
    Surface *surface;
    Work *work;
    const AttributeKey *key;
    Point p;
    Opening *openings; /* a stack */
    size_t count, room, pops;
    Opening first_openings[24]; /* enough for nearly every point */
} Search;

static void push(Search *search, Side side, Point right, Point left)
{
    if (search->count == search->room) {
        Opening *more = NEW(search->work, Opening, search->room *= 2);

        search->openings = memcpy(more, search->openings, search->count * sizeof(Opening));
    }
    search->openings[search->count++] = (Opening){side, right, left};
}

static Opening pop(Search *search)
{
    work_tick(search->work, ++search->pops);
    return search->openings[--search->count];
}

static Side side_at(const Search *search, TileItem edge)
{
    const Mesh *mesh = mesh_of(search->surface, edge);
    int32_t e = edge.index;
    Side side = {edge, *edge_start(mesh, e), *edge_end(mesh, e), *edge_apex(mesh, e)};

    if (search->key) {
        const double *values = surface_values(search->surface, edge.entry, *search->key);

        side.a.z = values ? values[mesh->corner[e]] : NAN;
        side.b.z = values ? values[mesh->corner[next_edge(e)]] : NAN;
        side.apex.z = values ? values[mesh->corner[previous_edge(e)]] : NAN;
    }
    return side;
}

static inline Side next_side(Side side)
{
    return (Side){{side.edge.entry, next_edge(side.edge.index)}, side.b, side.apex, side.a};
}

/* The other half of the edge. False on the border, at a wall, and on a breakline unless that may be
 * crossed.
 */
static bool cross(const Search *search, const Side *side, bool even_breakline, Side *beyond)
{
    if (is_breakline(mesh_of(search->surface, side->edge), side->edge.index) && !even_breakline)
        return false;

    TileItem twin = surface_step(search->surface, side->edge);

    if (twin.index == NO_EDGE)
        return false;
    *beyond = side_at(search, twin);
    /* Searches end because they only move outwards, which a folded mesh would not ensure. */
    return orient(&beyond->a, &beyond->b, &beyond->apex) > 0 &&
           !is_wall(&(Facet){beyond->a, beyond->b, beyond->apex});
}

static void keep_nearer(const Point *p, const Point *candidate, Point *best)
{
    if (is_nearer(p, candidate, best))
        *best = *candidate;
}

static void open_triangle(Search *search, Side side, Point *best)
{
    for (int i = 0; i < 3; i++, side = next_side(side)) {
        keep_nearer(&search->p, &side.a, best);
        if (orient(&side.a, &side.b, &search->p) > 0)
            push(search, side, side.a, side.b);
    }
}

/* The nearest vertex that is visible. From a point on a breakline both sides are. */
static double nearest_value(Search *search, Side side)
{
    const Point *p = &search->p;
    Point best = side.a;
    Side beyond;

    open_triangle(search, side, &best);
    for (int i = 0; i < 3; i++, side = next_side(side))
        if (orient(&side.a, &side.b, p) <= 0 && cross(search, &side, true, &beyond))
            open_triangle(search, beyond, &best);
    while (search->count) {
        Opening opening = pop(search);
        Point a = {opening.side.a.x - p->x, opening.side.a.y - p->y, 0}, origin = {0};
        Point b = {opening.side.b.x - p->x, opening.side.b.y - p->y, 0};
        Point closest = nearest_on_edge(&a, &b, &origin);

        if (squared_distance(&origin, &closest) > squared_distance(p, &best) * (1 + 1e-9) ||
            !cross(search, &opening.side, false, &beyond))
            continue;

        bool after_right = orient(p, &opening.right, &beyond.apex) > 0;
        bool before_left = orient(p, &beyond.apex, &opening.left) > 0;

        if (after_right && before_left)
            keep_nearer(p, &beyond.apex, &best);
        if (after_right)
            push(search, next_side(beyond), opening.right,
                 before_left ? beyond.apex : opening.left);
        if (before_left)
            push(search, next_side(next_side(beyond)), after_right ? beyond.apex : opening.right,
                 opening.left);
    }
    return best.z;
}

/* Values count from `base`, so that level ground stays exactly level. */
typedef struct {
    double base, sum, weight;
} Mean;

static inline void weigh(Mean *mean, const Point *vertex, double weight)
{
    mean->sum += weight * (vertex->z - mean->base);
    mean->weight += weight;
}

/* The cotangent of the angle at the apex, in a triangle with that doubled area. */
static inline double cotangent(const Point *a, const Point *b, const Point *apex, double area)
{
    return ((a->x - apex->x) * (b->x - apex->x) + (a->y - apex->y) * (b->y - apex->y)) / area;
}

/* Eight times the area between an end of the edge, its middle and the triangle's circumcentre. */
static inline double voronoi_part(const Point *a, const Point *b, const Point *apex, double area)
{
    return squared_distance(a, b) * cotangent(a, b, apex, area);
}

/*
 * Sibson's weight is the area that a vertex's Voronoi cell would lose to p: its parts in the
 * triangles that p would remove, less those in the triangles that p would make.
 */
static void weigh_removed(Mean *mean, const Side *side)
{
    const Point *a = &side->a, *b = &side->b, *c = &side->apex;
    double area = doubled_area(a, b, c), ab = voronoi_part(a, b, c, area);
    double bc = voronoi_part(b, c, a, area), ca = voronoi_part(c, a, b, area);

    weigh(mean, a, ca + ab);
    weigh(mean, b, ab + bc);
    weigh(mean, c, bc + ca);
}

static void weigh_made(Mean *mean, Interpolation method, const Side *side, const Point *p)
{
    const Point *a = &side->a, *b = &side->b;
    double area = doubled_area(a, b, p);

    if (method == BY_NATURAL) {
        double ab = voronoi_part(a, b, p, area);

        weigh(mean, a, -ab - voronoi_part(p, a, b, area));
        weigh(mean, b, -ab - voronoi_part(b, p, a, area));
    } else if (method == BY_LAPLACE) {
        weigh(mean, a, cotangent(p, a, b, area));
        weigh(mean, b, cotangent(b, p, a, area));
    } else
        weigh(mean, a, 1 / squared_distance(a, p));
}

/*
 * Whether inserting p would remove the triangle beyond. An edge that is not Delaunay holds like a
 * breakline: then any mesh is constrained Delaunay, and no weight is negative.
 */
static bool gives_way(const Search *search, const Side *side, Side *beyond)
{
    return cross(search, side, false, beyond) &&
           in_circle(&beyond->a, &beyond->b, &beyond->apex, &search->p) > 0 &&
           in_circle(&beyond->a, &beyond->b, &beyond->apex, &side->apex) <= 0;
}

static double neighbours_mean(Search *search, Side side, Interpolation method)
{
    const Point *p = &search->p;
    Mean mean = {.base = side.a.z};
    Side beyond;

    if (method == BY_NATURAL)
        weigh_removed(&mean, &side);
    for (int i = 0; i < 3; i++, side = next_side(side))
        push(search, side, side.a, side.b);
    while (search->count) {
        side = pop(search).side;
        if (gives_way(search, &side, &beyond)) {
            if (method == BY_NATURAL)
                weigh_removed(&mean, &beyond);
            push(search, next_side(beyond), side.a, beyond.apex);
            push(search, next_side(next_side(beyond)), beyond.apex, side.b);
        } else if (orient(&side.a, &side.b, p) == 0)
            return nearest_on_edge(&side.a, &side.b, p).z;
        else
            weigh_made(&mean, method, &side, p);
    }
    return mean.base + mean.sum / mean.weight;
}

/* For p in the triangle, by any method but the linear one. */
static double interpolate_around(Surface *surface, Work *work, TileItem triangle, const Point *p,
                                 Interpolation method, const AttributeKey *key)
{
    Search search; /* no initialiser, which would clear the whole stack */
    int32_t first = leading_edge(mesh_of(surface, triangle), triangle.index);

    search.surface = surface;
    search.work = work;
    search.key = key;
    search.p = *p;
    search.openings = search.first_openings;
    search.count = search.pops = 0;
    search.room = COUNT(search.first_openings);

    Side side = side_at(&search, (TileItem){triangle.entry, first});

    for (int i = 0; i < 3; i++, side = next_side(side))
        if (same_place(&side.a, p))
            return side.a.z;
    return method == BY_NEAREST ? nearest_value(&search, side)
                                : neighbours_mean(&search, side, method);
}

/* The start of a half-edge, with the value of a vertex attribute in place of its height. */
static Point lifted(const Mesh *mesh, const double *values, int32_t e)
{
    return (Point){edge_start(mesh, e)->x, edge_start(mesh, e)->y,
                   values ? values[mesh->corner[e]] : NAN};
}

static double value_in_triangle(Surface *surface, TileItem triangle, AttributeKey key,
                                const Point *p)
{
    const Mesh *mesh = mesh_of(surface, triangle);
    const double *values = surface_values(surface, triangle.entry, key);
    int32_t e = leading_edge(mesh, triangle.index);
    Facet facet = {lifted(mesh, values, e), lifted(mesh, values, next_edge(e)),
                   lifted(mesh, values, previous_edge(e))};

    return facet_height(&facet, p);
}

static double value_on_edge(Surface *surface, TileItem edge, AttributeKey key, const Point *p)
{
    const Mesh *mesh = mesh_of(surface, edge);
    const double *values = surface_values(surface, edge.entry, key);
    Point a = lifted(mesh, values, edge.index), b = lifted(mesh, values, next_edge(edge.index));
    Point nearest = nearest_on_edge(&a, &b, p);

    /* If it rounds to a vertex, any edge from there may have been found, and all must agree. */
    return same_place(&nearest, &a) ? a.z : same_place(&nearest, &b) ? b.z : nearest.z;
}

double surface_interpolate(Surface *surface, Work *work, const Point *p, double tolerance,
                           Interpolation method, const AttributeKey *key)
{
    Facet facet;
    Foot foot;
    TileItem item;

    if (method == BY_LINEAR && !key && surface_locate_facet(surface, p, &facet))
        return facet_height(&facet, p);
    if (method == BY_LINEAR && key && surface_locate(surface, p, &facet, &item))
        return value_in_triangle(surface, item, *key, p);
    if (method != BY_LINEAR && surface_locate_best(surface, p, NULL, &facet, &item))
        return interpolate_around(surface, work, item, p, method, key);
    if (!surface_find_foot(surface, p, tolerance, &foot, &item))
        return NAN;
    if (method == BY_NEAREST)
        return interpolate_around(surface, work, (TileItem){item.entry, item.index / 3},
                                  &foot.point, method, key);
    return key ? value_on_edge(surface, item, *key, p) : foot.point.z;
}

double tile_height(Tile *tile, const Point *p)
{
    int32_t t = tile_locate(tile, p);

    if (t != NO_TRIANGLE && !triangle_is_hairline(&tile->mesh, t)) {
        Facet facet = facet_of(&tile->mesh, t);

        return facet_height(&facet, p);
    }

    Approach approach = approach_start(p, 0);

    approach_tile(&approach, tile, NULL);
    /* The real triangle beside a hairline may be in another tile, which then answers. */
    return approach_finish(&approach) == &approach.real ? approach.real.point.z : NAN;
}
