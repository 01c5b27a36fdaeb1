/* Profiles and draped geometries. */
#include "kernel/analysis/profiles.h"
#include "postgres/storage/cache.h"

static Surface *open_under(FunctionCallInfo fcinfo, Shape *shape)
{
    *shape = shape_of(PG_GETARG_DATUM(1));

    Surface *surface = surface_open(PG_GETARG_DATUM(0));

    check_same_srid(surface->srid, shape->srid);
    return surface;
}

SQL_FUNCTION(tin_profile)
{
    Shape lines;
    Surface *surface = open_under(fcinfo, &lines);
    int type = lines.parts.items[0].type;

    if (type != WKB_LINE && type != WKB_MULTI + WKB_LINE)
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("expected a LineString or a MultiLineString, not a %s", wkb_type_name(type)),
                errhint("tin_drape gives heights to any geometry."));
    return make_geometry(surface_profile(surface, work_here(), &lines));
}

SQL_FUNCTION(tin_drape)
{
    Shape shape;
    Surface *surface = open_under(fcinfo, &shape);

    return make_geometry(surface_drape(surface, work_here(), &shape));
}
