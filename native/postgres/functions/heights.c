/* Queries at one point. */
#include "postgres/functions/arguments.h"
#include "postgres/functions/inspecting.h"
#include "postgres/storage/cache.h"
#include "postgres/storage/each.h"

/* NULL when the point is empty. */
static Surface *open_at(Datum tin, Datum point, Point *p)
{
    int32 srid;
    bool has_point = point_read(point, p, &srid);
    Surface *surface = surface_open(tin);

    check_same_srid(surface->srid, srid);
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

    AttributeKey key =
        PG_ARGISNULL(4) ? (AttributeKey){0} : attribute_key(OF_VERTICES, PG_GETARG_TEXT_PP(4));
    Work *work = method == BY_LINEAR ? NULL : work_here();

    return null_if_nan(
        fcinfo, surface_interpolate(surface, work, &p, tolerance, method, key.name ? &key : NULL));
}

/* (t, places, whether all its tiles near them may be held in memory) */
SQL_FUNCTION(tin_heights)
{
    TileBytes given = bytes_of(PG_GETARG_DATUM(1));
    size_t count = given.size / (2 * sizeof(double));
    Point *places = palloc0((count + 1) * sizeof(Point));
    double *heights = palloc((count + 1) * sizeof(double));
    Source source = source_open(PG_GETARG_DATUM(0));
    Box box = EMPTY_BOX;

    for (size_t i = 0; i < count; i++)
        box_include(&box,
                    memcpy(&places[i], given.bytes + 2 * sizeof(double) * i, 2 * sizeof(double)));
    check_coordinates(work_here(), places, count);
    box = box_widened(box, search_margin(&(Point){box.x_min, box.y_min, 0}) +
                               search_margin(&(Point){box.x_max, box.y_max, 0}));

    /* One check for missing tiles and one listing serve all places, also those off the surface. */
    bool is_listed = count && (source.addressable || !source.table || PG_GETARG_BOOL(2));

    if (is_listed && source.may_lack_tiles)
        source_ids(&source, (Selection){.boxes = &box, .box_count = 1});
    source.may_lack_tiles &= !is_listed;

    Surface *surface = surface_over(source, false);

    if (is_listed)
        surface_search(surface, box);
    surface_heights(surface, places, count, heights);
    return make_bytes(heights, count * sizeof(double));
}

SQL_FUNCTION(tin_locate)
{
    Point p;
    Facet facet;
    TileItem triangle;
    Surface *surface = open_at(PG_GETARG_DATUM(0), PG_GETARG_DATUM(1), &p);

    if (!surface || !surface_triangle_at(surface, &p, NULL, &facet, &triangle))
        PG_RETURN_NULL();
    return make_triangle(&facet, surface->srid);
}

SQL_FUNCTION(tin_triangle_attribute)
{
    Point p;
    Facet facet;
    TileItem triangle;
    AttributeKey key = attribute_key(OF_TRIANGLES, PG_GETARG_TEXT_PP(1));
    Surface *surface = open_at(PG_GETARG_DATUM(0), PG_GETARG_DATUM(2), &p);

    if (!surface || !surface_triangle_at(surface, &p, NULL, &facet, &triangle))
        PG_RETURN_NULL();
    surface_tile(surface, triangle.entry); /* the search may have pushed it out of the cache */

    const double *values = surface_values(surface, triangle.entry, key);

    return null_if_nan(fcinfo, values ? values[triangle.index] : NAN);
}

static Datum angle_at(FunctionCallInfo fcinfo, const char *what, double (*angle_of)(Point normal))
{
    Point p;
    Facet facet;
    TileItem triangle;
    Surface *surface = open_at(PG_GETARG_DATUM(0), PG_GETARG_DATUM(1), &p);

    if (!surface)
        PG_RETURN_NULL();
    check_projected(surface->srid, what);
    if (!surface_triangle_at(surface, &p, NULL, &facet, &triangle))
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

SQL_FUNCTION(tin_nearest)
{
    Point p;
    TileItem vertex;
    Surface *surface = open_at(PG_GETARG_DATUM(0), PG_GETARG_DATUM(1), &p);

    if (!surface || !surface_nearest_vertex(surface, &p, &vertex))
        PG_RETURN_NULL();
    return vertex_row(fcinfo, surface_tile(surface, vertex.entry), vertex.index);
}

/* (tile, point) */
SQL_FUNCTION(subtin_z)
{
    Point p;
    int32 srid;
    bool has_point = point_read(PG_GETARG_DATUM(1), &p, &srid);
    Datum subtin = PointerGetDatum(PG_GETARG_BYTEA_PP(0));
    TileHeader header = header_from(subtin);
    Box reach = box_widened(header.box, rounding_of_box(&header.box));

    check_same_srid(header.srid, srid);
    if (!has_point || !boxes_meet(&reach, &(Box){p.x, p.y, p.x, p.y}))
        PG_RETURN_NULL();
    return null_if_nan(fcinfo, tile_height(tile_from(subtin), &p));
}
