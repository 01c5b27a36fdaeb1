/* A TIN as a geometry, and where its border meets one. */
#include "kernel/analysis/contacts.h"
#include "postgres/storage/each.h"

#define MOST_TRIANGLES 8000000

typedef struct {
    StringInfoData wkb;
    uint32 count;
} Triangles;

static void add_triangles(const TileRow *row, void *state)
{
    Triangles *triangles = state;
    Tile *tile = tile_from(row->tile);

    if (triangles->count + tile->header.own_triangles > MOST_TRIANGLES)
        ereport(
            ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
            errmsg("a TIN of more than %d triangles is too big for one geometry", MOST_TRIANGLES),
            errhint("tin_triangles gives them as rows."));
    for (int32 t = 0; t < tile->mesh.triangle_count; t++)
        if (owns_triangle(tile, t)) {
            Facet facet = facet_of(&tile->mesh, t);

            wkb_start(&triangles->wkb, WKB_TRIANGLE | WKB_Z, 0);
            wkb_facet(&triangles->wkb, &facet);
            triangles->count++;
        }
}

SQL_FUNCTION(tin_as_geometry)
{
    Source source = source_open(PG_GETARG_DATUM(0));
    Triangles triangles = {0};

    initStringInfo(&triangles.wkb);
    wkb_start(&triangles.wkb, WKB_TIN | WKB_Z, source.srid);

    int count_at = triangles.wkb.len;

    wkb_count(&triangles.wkb, 0);
    source_each_in(&source, NULL, add_triangles, &triangles);
    memcpy(triangles.wkb.data + count_at, &triangles.count, sizeof triangles.count);
    return wkb_finish(&triangles.wkb);
}

/* (points, lines, other lines): each point as (x, y, crosses). */
SQL_FUNCTION(tin_judge_contacts)
{
    Shape centres = shape_of(PG_GETARG_DATUM(0));
    Shape lines[] = {shape_of(PG_GETARG_DATUM(1)), shape_of(PG_GETARG_DATUM(2))};
    const bool *crosses = judge_contacts(work_here(), &centres, lines);

    start_rows(fcinfo);
    for (size_t i = 0; i < centres.points.count; i++)
        add_row(fcinfo,
                (Datum[]){Float8GetDatum(centres.points.items[i].x),
                          Float8GetDatum(centres.points.items[i].y), BoolGetDatum(crosses[i])},
                NULL);
    return 0;
}
