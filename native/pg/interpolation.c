/* Both searches here spread outwards from the point's triangle, over edges and from tile to tile.
 */
#include "interpolation.h"

#include "kernel/rounding.h"
#include "kernel/walk.h"

Interpolation interpolation_named(const text *name)
{
    static const char *const names[] = {"linear", "natural", "laplace", "nearest", "idw"};
    size_t size = VARSIZE_ANY_EXHDR(name);

    for (size_t i = 0; i < lengthof(names); i++)
        if (size == strlen(names[i]) && memcmp(VARDATA_ANY(name), names[i], size) == 0)
            return i;
    ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
            errmsg("unknown interpolation method \"%s\"", text_to_cstring(name)),
            errhint("The methods are linear, natural, laplace, nearest and idw."));
}

/* A half-edge from a to b, with its apex. They are copies, as the tile may leave the cache. */
typedef struct {
    Place place;
    Point a, b, apex; /* z is the value to interpolate */
} Side;

/* A side still to be crossed, and the wedge in which the point sees it. */
typedef struct {
    Side side;
    Point right, left;
} Opening;

typedef struct {
    Surface *surface;
    const AttributeKey *key;
    Point p;
    Opening *openings; /* a stack */
    size_t count, room;
    Opening first_openings[24]; /* enough for nearly every point */
} Search;

static void push(Search *search, Side side, Point right, Point left)
{
    if (search->count == search->room) {
        search->room *= 2;
        search->openings = memcpy(palloc(search->room * sizeof(Opening)), search->openings,
                                  search->count * sizeof(Opening));
    }
    search->openings[search->count++] = (Opening){side, right, left};
}

static Opening pop(Search *search)
{
    CHECK_FOR_INTERRUPTS();
    return search->openings[--search->count];
}

static Side side_at(const Search *search, Place place)
{
    const Mesh *mesh = &surface_tile(search->surface, place.entry)->mesh;
    int32 e = place.index;
    Side side = {place, *edge_start(mesh, e), *edge_end(mesh, e), *edge_apex(mesh, e)};

    if (search->key) {
        const double *values = surface_values(search->surface, place.entry, *search->key);

        side.a.z = values ? values[mesh->corner[e]] : NAN;
        side.b.z = values ? values[mesh->corner[next_edge(e)]] : NAN;
        side.apex.z = values ? values[mesh->corner[previous_edge(e)]] : NAN;
    }
    return side;
}

static inline Side next_side(Side side)
{
    return (Side){{side.place.entry, next_edge(side.place.index)}, side.b, side.apex, side.a};
}

static Entry *among_found(const Surface *surface, int64 id)
{
    for (size_t i = 0; i < surface->found.count; i++)
        if (surface->found.items[i]->id == id)
            return surface->found.items[i];
    return NULL;
}

static Entry *home_entry(Surface *surface, int64 id, const Point *vertex)
{
    Entry *entry;

    directory_search(&surface->directory, box_around(vertex, 0), NULL, &surface->found);
    if ((entry = among_found(surface, id)))
        return entry;
    surface_search(surface, box_around(vertex, 0));
    if ((entry = among_found(surface, id)))
        return entry;
    check_all_visible(&surface->source);
    work_fail(surface->work, FAULT_DAMAGED, "tile %lld is missing", (long long)id);
}

/* The home of a vertex lists every triangle at it, so what is not there is beyond the border. */
static Place twin_at_home(Surface *surface, const Side *side, int64 home)
{
    Entry *entry = home_entry(surface, home, &side->a);
    Tile *tile = surface_tile(surface, entry);
    Point middle = between(&side->a, &side->b, 0.5);
    Sweep sweep = sweep_start(surface->work, tile, box_around(&middle, 0), NULL);

    for (int32 t; (t = sweep_next(&sweep)) != NO_TRIANGLE;)
        for (int32 e = 3 * t; e < 3 * t + 3; e++)
            if (same_place(edge_start(&tile->mesh, e), &side->b) &&
                same_place(edge_end(&tile->mesh, e), &side->a))
                return (Place){entry, e};
    return (Place){entry, NO_EDGE};
}

/* The other half of the edge. False on the border, at a wall, and on a breakline unless that may be
 * crossed.
 */
static bool cross(const Search *search, const Side *side, bool even_breakline, Side *beyond)
{
    Tile *tile = surface_tile(search->surface, side->place.entry);
    int32 e = side->place.index, a = tile->mesh.corner[e], b = tile->mesh.corner[next_edge(e)];

    if (is_breakline(&tile->mesh, e) && !even_breakline)
        return false;
    mesh_link(search->surface->work, &tile->mesh);

    Place twin = {side->place.entry, tile->mesh.twin[e]};

    if (twin.index == NO_EDGE && !is_home(tile, a) && !is_home(tile, b))
        twin = twin_at_home(search->surface, side, home_of(vertex_id(tile, a)));
    if (twin.index == NO_EDGE)
        return false;
    *beyond = side_at(search, twin);
    /* Searches end because they only move outwards, which a folded mesh would not ensure. */
    return orient(&beyond->a, &beyond->b, &beyond->apex) > 0 &&
           !is_wall(&(Facet){beyond->a, beyond->b, beyond->apex});
}

static void keep_nearer(const Point *p, const Point *candidate, Point *best)
{
    double distance = squared_distance(p, candidate), least = squared_distance(p, best);

    if (distance < least || (distance == least && precedes(candidate, best)))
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

/* The nearest vertex in sight. From a point on a breakline both sides are. */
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

double interpolate_around(Surface *surface, Place triangle, const Point *p, Interpolation method,
                          const AttributeKey *key)
{
    Search search; /* no initialiser, which would clear the whole stack */
    int32 first = leading_edge(&surface_tile(surface, triangle.entry)->mesh, triangle.index);

    search.surface = surface;
    search.key = key;
    search.p = *p;
    search.openings = search.first_openings;
    search.count = 0;
    search.room = lengthof(search.first_openings);

    Side side = side_at(&search, (Place){triangle.entry, first});

    for (int i = 0; i < 3; i++, side = next_side(side))
        if (same_place(&side.a, p))
            return side.a.z;
    return method == BY_NEAREST ? nearest_value(&search, side)
                                : neighbours_mean(&search, side, method);
}
