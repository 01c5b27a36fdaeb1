/* Questions about one point. */
#include "interpolation.h"
#include "kernel/nearest.h"
#include "rows.h"

/* How deep p is in the box, as a share of its size: the deepest box is the likeliest home. */
static inline double depth_in(const Box *box, const Point *p)
{
    return lesser(lesser(p->x - box->x_min, box->x_max - p->x),
                  lesser(p->y - box->y_min, box->y_max - p->y)) /
           (box->x_max - box->x_min + box->y_max - box->y_min);
}

static bool locate_in_found(Surface *surface, const Point *p, Facet *facet, Place *place)
{
    Entry **found = surface->found.items;

    for (size_t left = surface->found.count; left > 0; left--) {
        size_t best = 0;

        for (size_t i = 1; i < left; i++)
            best = depth_in(&found[i]->box, p) > depth_in(&found[best]->box, p) ? i : best;

        Tile *tile = surface_tile(surface, found[best]);
        int32 t = tile_locate(surface->work, tile, p);

        if (t != NO_TRIANGLE) {
            *facet = facet_of(&tile->mesh, t);
            *place = (Place){found[best], t};
            return !is_hairline(facet);
        }
        found[best] = found[left - 1];
    }
    return false;
}

/* A real facet that covers p. Tiles that are at hand are tried before the table is asked. */
static bool find_facet(Surface *surface, const Point *p, Facet *facet, Place *place)
{
    directory_search(&surface->directory, box_around(p, 0), NULL, &surface->found);
    if (locate_in_found(surface, p, facet, place))
        return true;
    if (surface->complete)
        return false;
    surface_search(surface, box_around(p, search_margin(p)));
    return locate_in_found(surface, p, facet, place);
}

/* For a place that no real facet covers: the nearest point of the surface, and its half-edge. */
static bool find_foot(Surface *surface, const Point *p, double tolerance, Foot *foot, Place *place)
{
    Approach approach = approach_start(p, tolerance);

    surface_search(surface, box_around(p, tolerance + search_margin(p)));
    for (size_t i = 0; i < surface->found.count; i++) {
        Entry *entry = surface->found.items[i];

        approach_tile(surface->work, &approach, surface_tile(surface, entry), entry);
    }

    const Foot *nearest = approach_finish(&approach);

    if (!nearest)
        return false;
    *foot = *nearest;
    *place = (Place){foot->tile, foot->edge};
    return true;
}

/* On an edge or a vertex, the first of the real facets there, so that the tiling does not matter.
 */
static bool find_first_facet(Surface *surface, const Point *p, Facet *first, Place *place)
{
    bool is_found = find_facet(surface, p, first, place);

    if (is_found && orient(&first->a, &first->b, p) > 0 && orient(&first->b, &first->c, p) > 0 &&
        orient(&first->c, &first->a, p) > 0)
        return true;
    surface_search(surface, box_around(p, 0));
    for (size_t i = 0; i < surface->found.count; i++) {
        Tile *tile = surface_tile(surface, surface->found.items[i]);
        Sweep sweep = sweep_start(surface->work, tile, box_around(p, 0), NULL);

        for (int32 t; (t = sweep_next(&sweep)) != NO_TRIANGLE;) {
            Facet facet = facet_of(&tile->mesh, t);

            if (triangle_covers(&tile->mesh, t, p) && !is_hairline(&facet) &&
                (!is_found || facet_precedes(&facet, first))) {
                *first = facet;
                *place = (Place){surface->found.items[i], t};
                is_found = true;
            }
        }
    }
    return is_found;
}

/* The facet at p, or the one beside it if only rounding sets them apart. */
static bool find_facet_at(Surface *surface, const Point *p, Facet *facet, Place *place)
{
    Foot foot;

    if (find_first_facet(surface, p, facet, place))
        return true;
    if (!find_foot(surface, p, 0, &foot, place))
        return false;
    *facet = foot.facet;
    place->index /= 3;
    return true;
}

static bool is_nearer(const Point *p, const Point *candidate, const Point *best)
{
    double distance = squared_distance(p, candidate), least = squared_distance(p, best);

    return distance < least || (distance == least && precedes(candidate, best));
}

bool surface_height(Surface *surface, const Point *p, double tolerance, double *z)
{
    Facet facet;
    Foot foot;
    Place place;

    if (find_facet(surface, p, &facet, &place))
        *z = facet_height(&facet, p);
    else if (find_foot(surface, p, tolerance, &foot, &place))
        *z = foot.point.z;
    else
        return false;
    return true;
}

/* The start of a half-edge, with the value of a vertex attribute in place of its height. */
static Point lifted(const Mesh *mesh, const double *values, int32 e)
{
    return (Point){edge_start(mesh, e)->x, edge_start(mesh, e)->y,
                   values ? values[mesh->corner[e]] : NAN};
}

static double value_in_triangle(Surface *surface, Place place, AttributeKey key, const Point *p)
{
    const Mesh *mesh = &surface_tile(surface, place.entry)->mesh;
    const double *values = surface_values(surface, place.entry, key);
    int32 e = leading_edge(mesh, place.index);
    Facet facet = {lifted(mesh, values, e), lifted(mesh, values, next_edge(e)),
                   lifted(mesh, values, previous_edge(e))};

    return facet_height(&facet, p);
}

static double value_on_edge(Surface *surface, Place place, AttributeKey key, const Point *p)
{
    const Mesh *mesh = &surface_tile(surface, place.entry)->mesh;
    const double *values = surface_values(surface, place.entry, key);
    Point a = lifted(mesh, values, place.index), b = lifted(mesh, values, next_edge(place.index));
    Point nearest = nearest_on_edge(&a, &b, p);

    /* If it rounds to a vertex, any edge from there may have been found, and all must agree. */
    return same_place(&nearest, &a) ? a.z : same_place(&nearest, &b) ? b.z : nearest.z;
}

/* NaN off the surface, and where a corner that has weight lacks a value. */
static double surface_value(Surface *surface, const Point *p, double tolerance, AttributeKey key)
{
    Facet facet;
    Foot foot;
    Place place;

    if (find_facet(surface, p, &facet, &place))
        return value_in_triangle(surface, place, key, p);
    if (find_foot(surface, p, tolerance, &foot, &place))
        return value_on_edge(surface, place, key, p);
    return NAN;
}

double surface_interpolate(Surface *surface, const Point *p, double tolerance, Interpolation method,
                           const AttributeKey *key)
{
    Facet facet;
    Foot foot;
    Place place;
    double z;

    if (method == BY_LINEAR && key)
        return surface_value(surface, p, tolerance, *key);
    if (method == BY_LINEAR)
        return surface_height(surface, p, tolerance, &z) ? z : NAN;
    if (find_first_facet(surface, p, &facet, &place))
        return interpolate_around(surface, place, p, method, key);
    if (!find_foot(surface, p, tolerance, &foot, &place))
        return NAN;
    if (method == BY_NEAREST)
        return interpolate_around(surface, (Place){place.entry, place.index / 3}, &foot.point,
                                  method, key);
    return key ? value_on_edge(surface, place, *key, p) : foot.point.z;
}

/* NULL when the point is empty. */
static Surface *open_at(Datum tin, Datum point, Point *p)
{
    int32 srid;
    bool has_point = point_read(point, p, &srid);
    Surface *surface = surface_open(tin);

    check_same_srid(surface->source.srid, srid);
    return has_point ? surface : NULL;
}

static Datum null_if_nan(FunctionCallInfo fcinfo, double value)
{
    fcinfo->isnull = isnan(value);
    PG_RETURN_FLOAT8(value);
}

SQL_FUNCTION(tin_z)
{
    if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(2) || PG_ARGISNULL(3))
        PG_RETURN_NULL();

    Point p;
    double tolerance = PG_GETARG_FLOAT8(2);

    if (!(tolerance >= 0))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("tolerance must be zero or more, not %g", tolerance));

    Interpolation method = interpolation_named(PG_GETARG_TEXT_PP(3));
    Surface *surface = open_at(PG_GETARG_DATUM(0), PG_GETARG_DATUM(1), &p);

    if (!surface)
        PG_RETURN_NULL();
    if (PG_ARGISNULL(4))
        return null_if_nan(fcinfo, surface_interpolate(surface, &p, tolerance, method, NULL));

    AttributeKey key = attribute_key(OF_VERTICES, PG_GETARG_TEXT_PP(4));

    return null_if_nan(fcinfo, surface_interpolate(surface, &p, tolerance, method, &key));
}

SQL_FUNCTION(tin_locate)
{
    Point p;
    Facet facet;
    Place place;
    Surface *surface = open_at(PG_GETARG_DATUM(0), PG_GETARG_DATUM(1), &p);

    if (!surface || !find_facet_at(surface, &p, &facet, &place))
        PG_RETURN_NULL();
    return make_triangle(&facet, surface->source.srid);
}

SQL_FUNCTION(tin_triangle_attribute)
{
    Point p;
    Facet facet;
    Place place;
    AttributeKey key = attribute_key(OF_TRIANGLES, PG_GETARG_TEXT_PP(1));
    Surface *surface = open_at(PG_GETARG_DATUM(0), PG_GETARG_DATUM(2), &p);

    if (!surface || !find_facet_at(surface, &p, &facet, &place))
        PG_RETURN_NULL();
    surface_tile(surface, place.entry); /* the search may have pushed it out of the cache */

    const double *values = surface_values(surface, place.entry, key);

    return null_if_nan(fcinfo, values ? values[place.index] : NAN);
}

static Datum angle_at(FunctionCallInfo fcinfo, const char *what, double (*angle_of)(Point normal))
{
    Point p;
    Facet facet;
    Place place;
    Surface *surface = open_at(PG_GETARG_DATUM(0), PG_GETARG_DATUM(1), &p);

    if (!surface)
        PG_RETURN_NULL();
    check_projected(surface->source.srid, what);
    if (!find_facet_at(surface, &p, &facet, &place))
        PG_RETURN_NULL();
    return null_if_nan(fcinfo, angle_of(facet_normal(&facet)));
}

SQL_FUNCTION(tin_slope)
{
    return angle_at(fcinfo, "slope", slope_of);
}

SQL_FUNCTION(tin_aspect)
{
    return angle_at(fcinfo, "aspect", aspect_of);
}

typedef struct {
    Point point;
    int64 id;
} Nearest;

static void find_nearest_in_found(Surface *surface, const Point *p, Nearest *nearest)
{
    for (size_t i = 0; i < surface->found.count; i++) {
        Tile *tile = surface_tile(surface, surface->found.items[i]);
        Box box = box_around(p, sqrt(squared_distance(p, &nearest->point)) * (1 + 1e-9));
        Sweep sweep = sweep_start(surface->work, tile, box, NULL);

        for (int32 t; (t = sweep_next(&sweep)) != NO_TRIANGLE;)
            for (int32 e = 3 * t; e < 3 * t + 3; e++)
                if (is_nearer(p, edge_start(&tile->mesh, e), &nearest->point))
                    *nearest = (Nearest){*edge_start(&tile->mesh, e),
                                         vertex_id(tile, tile->mesh.corner[e])};
    }
}

SQL_FUNCTION(tin_nearest)
{
    Point p;
    Nearest nearest = {{INFINITY, INFINITY, 0}, 0};
    Surface *surface = open_at(PG_GETARG_DATUM(0), PG_GETARG_DATUM(1), &p);

    if (surface) {
        surface_search_near(surface, &p);
        find_nearest_in_found(surface, &p, &nearest);
    }
    if (nearest.id == 0)
        PG_RETURN_NULL();
    surface_search(surface,
                   box_around(&p, sqrt(squared_distance(&p, &nearest.point)) * (1 + 1e-9)));
    find_nearest_in_found(surface, &p, &nearest);
    surface_search(surface, box_around(&nearest.point, 0));
    for (size_t i = 0; i < surface->found.count; i++)
        if (surface->found.items[i]->id == home_of(nearest.id))
            return vertex_row(fcinfo, surface_tile(surface, surface->found.items[i]),
                              position_of(nearest.id));
    check_all_visible(&surface->source);
    work_fail(surface->work, FAULT_DAMAGED, "tile %lld is missing", (long long)home_of(nearest.id));
}
