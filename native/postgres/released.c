/* Entry points that the SQL of release 0.1.0 names, which runs until ALTER EXTENSION UPDATE. */
#include "kernel/analysis/rings.h"
#include "kernel/base/sort.h"
#include "postgres/geometry.h"

#define FORMER_NAME(former, present)                                                               \
    extern Datum present(PG_FUNCTION_ARGS);                                                        \
    SQL_FUNCTION(former)                                                                           \
    {                                                                                              \
        return present(fcinfo);                                                                    \
    }

FORMER_NAME(subtin_balance, subtin_link_sum)
FORMER_NAME(tin_check_balance, tin_check_link_sum)
FORMER_NAME(subtin_rim, subtin_outline)
FORMER_NAME(tin_seal, tin_region_label)

/* That release calls _tin_inner_faces(ST_Polygonize(_tin_untangle(edges, srid))). */
extern Datum tin_enclosed(PG_FUNCTION_ARGS);

/* The edges of the polygons, as lines. */
SQL_FUNCTION(tin_untangle)
{
    Datum enclosed = tin_enclosed(fcinfo);

    if (fcinfo->isnull)
        return 0;

    Work *work = work_here();
    Shape polygons = shape_read(enclosed);
    Shape lines = {polygons.srid, .points = shape_segments(work, &polygons)};

    PUSH(work, lines.parts, (Part){WKB_MULTI + WKB_LINE, lines.points.count / 2});
    for (size_t i = 0; i < lines.points.count; i += 2)
        PUSH(work, lines.parts, (Part){WKB_LINE, 2});
    return make_geometry(lines);
}

static int compare_edges(const void *left, const void *right)
{
    return memcmp(left, right, sizeof(Segment2D));
}

/* An edge between two faces is in both, and must count once. */
SQL_FUNCTION(tin_inner_faces)
{
    Work *work = work_here();
    Shape faces = shape_of(PG_GETARG_DATUM(0));
    Outline outline = outline_of_polygons(work, &faces, WHOLE_PLANE, 1);

    sort_items(work, outline.items, outline.count, sizeof(OutlineEdge), compare_edges);
    for (size_t i = 1; i < outline.count; i++)
        outline.items[i].regions = compare_edges(&outline.items[i - 1], &outline.items[i]) != 0;

    Shape inside = outline_polygons(work, &outline, 1);

    inside.srid = faces.srid;
    return make_geometry(inside);
}
