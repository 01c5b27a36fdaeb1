/* Lines of sight and viewsheds. */
#include "kernel/analysis/visibility.h"
#include "kernel/surface/walk.h"
#include "postgres/storage/cache.h"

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

/* (tin, observer, point, eye height, target height) */
SQL_FUNCTION(tin_line_of_sight)
{
    Surface *surface = surface_open(PG_GETARG_DATUM(0));
    Point ground, obstruction, line[2];

    line[0] = read_eye(surface, PG_GETARG_DATUM(1), PG_GETARG_FLOAT8(3), &ground);
    check_height(PG_GETARG_FLOAT8(4), "target_height");
    if (!read_place(surface, PG_GETARG_DATUM(2), "point", &line[1]) ||
        (isnan(line[1].z) && !surface_height(surface, &line[1], 0, &line[1].z)))
        PG_RETURN_NULL();
    line[1].z += PG_GETARG_FLOAT8(4);

    bool is_hidden = find_obstruction(surface, work_here(), line, ground.z, &obstruction);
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

/* (tin, eye, reach, target height, rays): the outline, as _tin_enclosed takes it. */
SQL_FUNCTION(tin_viewshed_edges)
{
    Surface *surface = surface_open(PG_GETARG_DATUM(0));
    Point ground, eye = read_eye(surface, PG_GETARG_DATUM(1), 0, &ground);

    check_height(PG_GETARG_FLOAT8(2), "the radius");
    check_height(PG_GETARG_FLOAT8(3), "target_height");

    Segment2DList outline = viewshed_outline(surface, work_here(), &eye, PG_GETARG_FLOAT8(2),
                                             PG_GETARG_FLOAT8(3), PG_GETARG_INT32(4));

    return make_bytes(outline.items, outline.count * sizeof(Segment2D));
}
