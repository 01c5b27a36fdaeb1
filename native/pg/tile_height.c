/* The height at a point, from one tile alone. */
#include "kernel/nearest.h"
#include "source.h"

SQL_FUNCTION(subtin_z)
{
    Point p;
    int32 srid;
    bool has_point = point_read(PG_GETARG_DATUM(1), &p, &srid);
    Datum subtin = PointerGetDatum(PG_GETARG_BYTEA_PP(0));
    TileHeader header = header_from(subtin);

    check_same_srid(header.srid, srid);
    if (!has_point)
        PG_RETURN_NULL();

    Box near = box_around(&p, rounding_of_box(&header.box));

    if (!boxes_meet(&header.box, &near))
        PG_RETURN_NULL();

    Work *work = work_in(CurrentMemoryContext);
    Tile *tile = tile_from(subtin);
    int32 t = tile_locate(work, tile, &p);

    if (t != NO_TRIANGLE && !triangle_is_hairline(&tile->mesh, t)) {
        Facet facet = facet_of(&tile->mesh, t);

        PG_RETURN_FLOAT8(facet_height(&facet, &p));
    }

    Approach approach = approach_start(&p, 0);

    approach_tile(work, &approach, tile, NULL);

    /* The real triangle beside a hairline may be in another tile, which then answers. */
    const Foot *foot = approach_finish(&approach);

    if (foot != &approach.real)
        PG_RETURN_NULL();
    PG_RETURN_FLOAT8(foot->point.z);
}
