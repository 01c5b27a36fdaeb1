#include "kernel/surface/walk.h"

#include "kernel/surface/missing.h"

/* How deep p is in the box, as a share of its size: the deepest box is the likeliest home. */
static inline double depth_in(const Box *box, const Point *p)
{
    return lesser(lesser(p->x - box->x_min, box->x_max - p->x),
                  lesser(p->y - box->y_min, box->y_max - p->y)) /
           (box->x_max - box->x_min + box->y_max - box->y_min);
}

/* Moves the likeliest of the first few to their end. */
static Entry *likeliest(Entry **found, size_t count, const Point *p)
{
    size_t best = 0;

    for (size_t i = 1; i < count; i++)
        best = depth_in(&found[i]->box, p) > depth_in(&found[best]->box, p) ? i : best;

    Entry *entry = found[best];

    found[best] = found[count - 1];
    return found[count - 1] = entry;
}

/* Without `triangle`, packed tiles are probed first. */
static bool locate_in_found(Surface *surface, const Point *p, Facet *facet, TileItem *triangle)
{
    for (size_t left = surface->found.count; left > 0; left--) {
        Entry *entry = likeliest(surface->found.items, left, p);
        Probed probed = triangle ? PROBE_UNABLE : surface_probe(surface, entry, p, facet);

        if (probed == PROBE_FOUND)
            return !is_hairline(facet);
        if (probed == PROBE_MISSED)
            continue;

        Tile *tile = surface_tile(surface, entry);
        int32_t t = tile_locate(tile, p);

        if (t != NO_TRIANGLE) {
            *facet = facet_of(&tile->mesh, t);
            if (triangle)
                *triangle = (TileItem){entry, t};
            return !is_hairline(facet);
        }
    }
    return false;
}

bool surface_locate_facet(Surface *surface, const Point *p, Facet *facet)
{
    directory_search_usual(&surface->directory, p, &surface->found);
    if (locate_in_found(surface, p, facet, NULL))
        return true;
    surface_search(surface, box_around(p, search_margin(p)));
    if (locate_in_found(surface, p, facet, NULL))
        return true;
    return surface_locate(surface, p, facet, &(TileItem){0});
}

/* Tiles that are at hand are tried before the host is asked. */
bool surface_locate(Surface *surface, const Point *p, Facet *facet, TileItem *triangle)
{
    directory_search(&surface->directory, box_around(p, 0), NULL, &surface->found);
    if (locate_in_found(surface, p, facet, triangle))
        return true;
    if (!surface->is_complete) {
        surface_search(surface, box_around(p, search_margin(p)));
        if (locate_in_found(surface, p, facet, triangle))
            return true;
    }
    check_uncovered_place(surface, p);
    return false;
}

bool surface_locate_best(Surface *surface, const Point *p, double (*score)(const Mesh *, int32_t),
                         Facet *best, TileItem *triangle)
{
    double highest = -INFINITY;

    if (surface_locate(surface, p, best, triangle) && orient(&best->a, &best->b, p) > 0 &&
        orient(&best->b, &best->c, p) > 0 && orient(&best->c, &best->a, p) > 0)
        return true;
    surface_search(surface, box_around(p, 0));
    check_found_links(surface, WHOLE_PLANE);
    for (size_t i = 0; i < surface->found.count; i++) {
        Tile *tile = surface_tile(surface, surface->found.items[i]);
        Sweep sweep = sweep_start(tile, box_around(p, 0), NULL);

        for (int32_t t; (t = sweep_next(&sweep)) != NO_TRIANGLE;) {
            Facet facet = facet_of(&tile->mesh, t);

            if (!triangle_covers(&tile->mesh, t, p) || is_hairline(&facet))
                continue;

            double scored = score ? score(&tile->mesh, t) : 0;

            if (scored > highest || (scored == highest && facet_precedes(&facet, best))) {
                highest = scored;
                *best = facet;
                *triangle = (TileItem){surface->found.items[i], t};
            }
        }
    }
    return highest > -INFINITY;
}

bool surface_find_foot(Surface *surface, const Point *p, double tolerance, Foot *foot,
                       TileItem *edge)
{
    Approach approach = approach_start(p, tolerance);
    Box reach = box_around(p, tolerance + search_margin(p));

    surface_search(surface, reach);
    if (tolerance > 0) {
        check_found_links(surface, reach);
        check_border_near(surface, reach);
    }
    for (size_t i = 0; i < surface->found.count; i++) {
        Entry *entry = surface->found.items[i];

        approach_tile(&approach, surface_tile(surface, entry), entry);
    }

    const Foot *nearest = approach_finish(&approach);

    if (!nearest)
        return false;
    *foot = *nearest;
    *edge = (TileItem){foot->tile, foot->edge};
    return true;
}

bool surface_triangle_at(Surface *surface, const Point *p, double (*score)(const Mesh *, int32_t),
                         Facet *facet, TileItem *triangle)
{
    Foot foot;

    if (surface_locate_best(surface, p, score, facet, triangle))
        return true;
    if (!surface_find_foot(surface, p, 0, &foot, triangle))
        return false;
    *facet = foot.facet;
    triangle->index /= 3;
    return true;
}

bool surface_height(Surface *surface, const Point *p, double tolerance, double *z)
{
    Facet facet;
    Foot foot;
    TileItem item;

    if (surface_locate_facet(surface, p, &facet))
        *z = facet_height(&facet, p);
    else if (surface_find_foot(surface, p, tolerance, &foot, &item))
        *z = foot.point.z;
    else
        return false;
    return true;
}

#define MOST_STEPS 12 /* after which a search is quicker, and a walk may be going in a circle */

/* Among the tiles of the last search, but only those that were worth unpacking. */
static const Mesh *start_of_walk(Surface *surface, const Point *p, int32_t *t)
{
    for (size_t i = surface->found.count; i-- > 0;) {
        Tile *tile = surface->found.items[i]->tile;

        if (tile && (*t = tile_locate(tile, p)) != NO_TRIANGLE) {
            tile_linked(tile);
            return &tile->mesh;
        }
    }
    return NULL;
}

void surface_heights(Surface *surface, const Point *places, size_t count, double *heights)
{
    const Mesh *mesh = NULL; /* good until the next search, which may push it out of the cache */
    int32_t t = NO_TRIANGLE;

    for (size_t i = 0; i < count; i++) {
        const Point *p = &places[i];

        work_tick(surface->work, i);
        if (mesh && (t = walk_from(mesh, t, p, MOST_STEPS)) != NO_TRIANGLE) {
            Facet facet = facet_of(mesh, t);

            if (!is_hairline(&facet)) {
                heights[i] = facet_height(&facet, p);
                continue;
            }
        }
        if (!surface_height(surface, p, 0, &heights[i]))
            heights[i] = NAN;
        mesh = isnan(heights[i]) ? NULL : start_of_walk(surface, p, &t);
    }
}

typedef struct {
    Point point;
    int64_t id;
} Nearest;

static Box box_within(const Point *p, const Nearest *nearest)
{
    return box_around(p, sqrt(squared_distance(p, &nearest->point)) * (1 + 1e-9));
}

static void find_nearest_in_found(Surface *surface, const Point *p, Nearest *nearest)
{
    for (size_t i = 0; i < surface->found.count; i++) {
        Tile *tile = surface_tile(surface, surface->found.items[i]);
        Sweep sweep = sweep_start(tile, box_within(p, nearest), NULL);

        for (int32_t t; (t = sweep_next(&sweep)) != NO_TRIANGLE;)
            for (int32_t e = 3 * t; e < 3 * t + 3; e++)
                if (is_nearer(p, edge_start(&tile->mesh, e), &nearest->point))
                    *nearest = (Nearest){*edge_start(&tile->mesh, e),
                                         vertex_id(tile, tile->mesh.corner[e])};
    }
}

bool surface_nearest_vertex(Surface *surface, const Point *p, TileItem *vertex)
{
    Nearest nearest = {{INFINITY, INFINITY, 0}, 0};
    Facet facet;
    bool is_covered = surface_locate(surface, p, &facet, vertex);

    surface_search(surface, box_around(p, 0));
    if (!surface->found.count)
        surface_search_near(surface, box_around(p, 0));
    find_nearest_in_found(surface, p, &nearest);
    if (nearest.id == 0)
        return false;
    surface_search(surface, box_within(p, &nearest));
    find_nearest_in_found(surface, p, &nearest);
    check_found_links(surface, box_within(p, &nearest));
    if (!is_covered)
        check_border_near(surface, box_within(p, &nearest));
    *vertex =
        (TileItem){surface_home(surface, nearest.id, &nearest.point), position_of(nearest.id)};
    return true;
}

Entry *surface_star(Surface *surface, int64_t vertex, const Point *place, Work *work,
                    IndexList *spokes)
{
    Entry *home = surface_home(surface, vertex, place);
    Tile *tile = surface_tile(surface, home);
    Sweep sweep = sweep_start(tile, box_around(place, 0), NULL);

    spokes->count = 0;
    for (int32_t t; (t = sweep_next(&sweep)) != NO_TRIANGLE;)
        for (int32_t e = 3 * t; e < 3 * t + 3; e++)
            if (tile->mesh.corner[e] == position_of(vertex))
                PUSH(work, *spokes, e);
    return home;
}

/* The home of a vertex lists every triangle at it, so what is not there is beyond the border. */
TileItem surface_step(Surface *surface, TileItem edge)
{
    Tile *tile = surface_tile(surface, edge.entry);
    const Mesh *mesh = tile_linked(tile);
    int32_t from = mesh->corner[edge.index], to = mesh->corner[next_edge(edge.index)];

    if (mesh->twin[edge.index] != NO_EDGE || is_home(tile, from) || is_home(tile, to))
        return (TileItem){edge.entry, mesh->twin[edge.index]};

    Point start = mesh->points[from], end = mesh->points[to];
    IndexList spokes = {0};
    TileItem twin = {surface_star(surface, vertex_id(tile, to), &end, surface->work, &spokes),
                     NO_EDGE};

    mesh = tile_linked(surface_tile(surface, twin.entry));
    for (size_t i = 0; i < spokes.count; i++)
        if (same_place(edge_end(mesh, spokes.items[i]), &start))
            twin.index = spokes.items[i];
    work_free(surface->work, spokes.items);
    expect(surface->work, twin.index == NO_EDGE || mesh->twin[twin.index] != NO_EDGE,
           "its stars disagree with those of its neighbour");
    return twin;
}
