/* The distance from a TIN to a geometry or another TIN. */
#include "kernel/analysis/distance.h"
#include "postgres/storage/surface.h"

static Surface *surface_of_argument(FunctionCallInfo fcinfo, int n)
{
    return surface_over(source_open(PG_GETARG_DATUM(n)), true);
}

static Datum null_if_infinite(FunctionCallInfo fcinfo, double distance)
{
    fcinfo->isnull = isinf(distance);
    PG_RETURN_FLOAT8(distance);
}

SQL_FUNCTION(tin_distance_to_geometry)
{
    Surface *surface = surface_of_argument(fcinfo, 0);
    Shape shape = shape_of(PG_GETARG_DATUM(1));

    check_same_srid(surface->srid, shape.srid);
    if (shape.has_z)
        check_projected(surface->srid, "a distance in 3D");
    for (size_t i = 0; shape.has_z && i < shape.points.count; i++) {
        Point p = shape.points.items[i];

        if (!(fabs(p.z) <= LARGEST_COORDINATE))
            ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
                    errmsg("the height %g at (%.15g %.15g) is out of range", p.z, p.x, p.y),
                    errhint("It must be finite and at most 1e30 in size."));
    }
    return null_if_infinite(fcinfo, distance_to_shape(surface, work_here(), &shape));
}

SQL_FUNCTION(tin_distance_to_tin)
{
    Surface *first = surface_of_argument(fcinfo, 0), *second = surface_of_argument(fcinfo, 1);

    check_same_srid(first->srid, second->srid);
    check_projected(first->srid, "a distance in 3D");
    return null_if_infinite(fcinfo, distance_to_surface(first, work_here(), second));
}
