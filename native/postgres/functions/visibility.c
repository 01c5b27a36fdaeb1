/* Lines of sight and viewsheds. */
#include "kernel/analysis/visibility.h"
#include "kernel/surface/walk.h"
#include "postgres/storage/cache.h"

#include "access/xact.h"

#define EARTH_RADIUS 6371000.0

/* In metres, from the option `named` or `sized` of a PROJ string. */
static double unit_in(const char *proj, const char *named, const char *sized, double otherwise)
{
    static const struct {
        const char *name;
        double metres;
    } units[] = {{"m", 1}, {"ft", 0.3048}, {"us-ft", 1200.0 / 3937}, {"km", 1000}};
    const char *name = strstr(proj, named), *size = strstr(proj, sized);

    if (size)
        return strtod(size + strlen(sized), NULL);
    for (size_t i = 0; name && i < COUNT(units); i++) {
        const char *given = name + strlen(named);
        size_t length = strlen(units[i].name);

        if (strcspn(given, " ") == length && strncmp(given, units[i].name, length) == 0)
            return units[i].metres;
    }
    return name ? NAN : otherwise;
}

/* In the unit of heights, at one unit of distance. Without an SRID, both are metres. */
static double drop_of_earth(int32 srid)
{
    static int32 known_srid;
    static TimestampTz known_at;
    static double known;

    if (srid != 0 && (srid != known_srid || known_at != GetCurrentStatementStartTimestamp())) {
        SPI_connect();
        SPI_execute(psprintf("SELECT proj4text FROM %s.spatial_ref_sys "
                             "WHERE srid OPERATOR(pg_catalog.=) %d",
                             catalog()->gis_schema, srid),
                    true, 1);

        const char *proj =
            SPI_processed ? SPI_getvalue(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1) : NULL;
        double plan = proj ? unit_in(proj, "+units=", "+to_meter=", NAN) : NAN;
        double height = proj ? unit_in(proj, "+vunits=", "+vto_meter=", plan) : NAN;

        if (!(lesser(plan, height) > 1e-9 && plan + height < 1e9))
            ereport(
                ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("the earth's curvature needs the unit of SRID %d, which is not known", srid),
                errhint("Its proj4text in spatial_ref_sys must have +units or +to_meter."));
        known = plan * plan / height;
        known_srid = srid;
        known_at = GetCurrentStatementStartTimestamp();
        SPI_finish();
    }
    return (srid ? known : 1) / (2 * EARTH_RADIUS);
}

/* From the arguments (curvature, refraction), which the signatures of 0.1.0 do not have. */
static double read_curvature(FunctionCallInfo fcinfo, int first, int32 srid)
{
    if (PG_NARGS() <= first)
        return 0;

    double refraction = PG_GETARG_FLOAT8(first + 1);

    if (!(fabs(refraction) <= 1))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("refraction must be from -1 to 1, not %g", refraction),
                errhint("It is 0.13 for light, and 0.25 for radio with an earth of 4/3 the size."));
    return PG_GETARG_BOOL(first) ? (1 - refraction) * drop_of_earth(srid) : 0;
}

static void check_height(double height, const char *name)
{
    if (!(height >= 0 && height <= LARGEST_COORDINATE))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("%s must be from 0 to 1e30, not %g", name, height));
}

/* False when it is empty. Without Z, z is NaN. */
static bool read_place(const Surface *surface, Datum geometry, const char *name, Point *place)
{
    Shape shape = shape_of(geometry);

    if (shape.parts.items[0].type != WKB_POINT)
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("the %s must be a Point, not a %s", name,
                       wkb_type_name(shape.parts.items[0].type)));
    check_same_srid(surface->srid, shape.srid);
    if (shape.points.count == 0)
        return false;
    *place = shape.points.items[0];
    if (shape.has_z && !(fabs(place->z) <= LARGEST_COORDINATE))
        ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
                errmsg("the Z of the %s, %g, is out of range", name, place->z),
                errhint("It must be finite and at most 1e30 in size."));
    return true;
}

/* Also gives the ground under the eye. */
static Point read_eye(Surface *surface, Datum observer, double eye_height, Point *ground)
{
    Point eye;

    source_refuse_policies(source_of(surface));
    check_projected(surface->srid, "visibility");
    check_height(eye_height, "eye_height");
    if (!read_place(surface, observer, "observer", &eye))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("the observer is empty"));
    *ground = eye;
    if (!surface_height(surface, &eye, 0, &ground->z))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("the observer at (%.15g %.15g) is off the surface", eye.x, eye.y),
                errhint("It must be outside any hole, at a place where tin_z is not NULL."));
    eye.z = (isnan(eye.z) ? ground->z : eye.z) + eye_height;
    return eye;
}

/* (tin, observer, point, eye height, target height, curvature, refraction) */
SQL_FUNCTION(tin_line_of_sight)
{
    Surface *surface = surface_open(PG_GETARG_DATUM(0));
    Point ground, obstruction, line[2];

    line[0] = read_eye(surface, PG_GETARG_DATUM(1), PG_GETARG_FLOAT8(3), &ground);

    double curvature = read_curvature(fcinfo, 5, surface->srid);

    check_height(PG_GETARG_FLOAT8(4), "target_height");
    if (!read_place(surface, PG_GETARG_DATUM(2), "point", &line[1]) ||
        (isnan(line[1].z) && !surface_height(surface, &line[1], 0, &line[1].z)))
        PG_RETURN_NULL();
    line[1].z += PG_GETARG_FLOAT8(4);

    bool is_hidden =
        find_obstruction(surface, work_here(), line, ground.z, curvature, &obstruction);
    Datum values[] = {BoolGetDatum(!is_hidden),
                      is_hidden ? make_point(&obstruction, surface->srid) : 0};

    return make_row(fcinfo, values, (bool[]){false, !is_hidden});
}

/* (tin, observer, eye height, target height): the eye of a viewshed; NULL under the ground. */
SQL_FUNCTION(tin_viewpoint)
{
    Surface *surface = surface_open(PG_GETARG_DATUM(0));
    Point ground, eye = read_eye(surface, PG_GETARG_DATUM(1), PG_GETARG_FLOAT8(2), &ground);

    check_height(PG_GETARG_FLOAT8(3), "target_height");
    if (!is_buried(&eye, ground.z))
        return make_point(&eye, surface->srid);
    ereport(NOTICE,
            errmsg("the eye at height %.15g is under the ground, at %.15g, and sees nothing", eye.z,
                   ground.z),
            errhint("An observer without Z stands on the ground; give eye_height with it."));
    PG_RETURN_NULL();
}

/* (tin, eye, reach, target height, rays, curvature, refraction): edges for _tin_enclosed. */
SQL_FUNCTION(tin_viewshed_edges)
{
    Surface *surface = surface_open(PG_GETARG_DATUM(0));
    Point ground, eye = read_eye(surface, PG_GETARG_DATUM(1), 0, &ground);

    check_height(PG_GETARG_FLOAT8(2), "the radius");
    check_height(PG_GETARG_FLOAT8(3), "target_height");

    Segment2DList outline =
        viewshed_outline(surface, work_here(), &eye, PG_GETARG_FLOAT8(2), PG_GETARG_FLOAT8(3),
                         read_curvature(fcinfo, 5, surface->srid), PG_GETARG_INT32(4));

    return make_bytes(outline.items, outline.count * sizeof(Segment2D));
}
