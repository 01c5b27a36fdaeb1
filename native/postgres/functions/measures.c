/* Numbers about one tile, which add up over a TIN. */
#include "kernel/analysis/measures.h"
#include "postgres/functions/measures.h"
#include "postgres/geometry.h"

/* With all its digits, or a sum halfway between two doubles could round either way. */
static Datum numeric_of(double value)
{
    return DirectFunctionCall3(numeric_in, CStringGetDatum(psprintf("%.80g", value)), 0,
                               Int32GetDatum(-1));
}

static Datum total_of(Sum sum)
{
    return DirectFunctionCall2(numeric_add, numeric_of(sum.high), numeric_of(sum.low));
}

SQL_FUNCTION(subtin_is_delaunay)
{
    PG_RETURN_BOOL(tile_is_delaunay(tile_from(PG_GETARG_DATUM(0))));
}

SQL_FUNCTION(subtin_area_2d)
{
    return total_of(tile_area(tile_from(PG_GETARG_DATUM(0)), false));
}

SQL_FUNCTION(subtin_surface_area)
{
    return total_of(tile_area(tile_from(PG_GETARG_DATUM(0)), true));
}

SQL_FUNCTION(subtin_height_moment)
{
    return total_of(tile_height_moment(tile_from(PG_GETARG_DATUM(0))));
}

double checked_level(double level)
{
    if (!(fabs(level) <= LARGEST_COORDINATE))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("the level must be finite and at most 1e30 in size, not %g", level));
    return level;
}

/* (tile, level, above) */
SQL_FUNCTION(subtin_volume)
{
    double level = checked_level(PG_GETARG_FLOAT8(1));

    return total_of(tile_volume(tile_from(PG_GETARG_DATUM(0)), level, PG_GETARG_BOOL(2)));
}
