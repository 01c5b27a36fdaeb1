/* The outlines of classes of height, slope or aspect, and polygons from outlines. */
#include "kernel/analysis/classes.h"
#include "kernel/analysis/clipping.h"
#include "kernel/analysis/rings.h"
#include "postgres/functions/levels.h"
#include "postgres/storage/each.h"

/* Beyond this many steps from zero, doubles no longer tell the levels apart. */
#define FURTHEST_LEVEL 1e15

/* Gives a row for each tile and class. */
typedef struct {
    Classes classes;
    FunctionCallInfo fcinfo;
    Steps steps;
    double (*angle_of)(Point normal);
} ClassRows;

static void add_class_row(Classes *classes, int32 class, const Segment2D *segments, size_t count)
{
    bool is_flat = class == classes->limit_count - 1;
    Datum row[] = {Float8GetDatum(classes->limits[class]),
                   Float8GetDatum(classes->limits[class + !is_flat]),
                   make_bytes(segments, count * sizeof *segments)};

    add_row(((ClassRows *)classes)->fcinfo, row, (bool[]){is_flat, is_flat, false});
    pfree(DatumGetPointer(row[2]));
}

static void outline_tile(const TileRow *row, void *state)
{
    ClassRows *rows = state;
    Tile *tile = tile_from(row->tile);

    if (rows->angle_of) {
        outline_angle_classes(&rows->classes, tile, rows->angle_of);
        return;
    }
    rows->classes.limits = stepped_levels(&rows->steps, &tile->header, &rows->classes.limit_count);
    outline_height_classes(&rows->classes, tile);
}

static void check_band_count(const TileRow *row, void *state)
{
    Steps *steps = state;
    TileHeader header = header_from(row->tile);
    double step = steps->step / steps->divisor, furthest = greater(-header.z_min, header.z_max);

    check_level_count(steps, &header);
    if (furthest / step > FURTHEST_LEVEL)
        ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
                errmsg("a contour step of %g is too fine for heights of size %g", step, furthest),
                errhint("Take a larger step."));
}

/* (t, step, area) */
SQL_FUNCTION(tin_band_edges)
{
    start_rows(fcinfo);
    if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
        return 0;

    Source source = source_open(PG_GETARG_DATUM(0));
    const Datum *area = optional_argument(fcinfo, 2);
    ClassRows rows = {
        {add_class_row, .is_whole = !area}, fcinfo, .steps = steps_from(PG_GETARG_FLOAT8(1), 0)};

    source_refuse_policies(&source);
    rows.steps.spare = 1;
    source_each_in(&source, area, check_band_count, &rows.steps);
    source_each_in(&source, area, outline_tile, &rows);
    return 0;
}

static void set_breaks(Classes *classes, ArrayType *array, const char *what, double largest)
{
    int32 count, kept = 0;
    double *breaks = listed_levels(array, psprintf("%s break", what), &count);
    double *limits = palloc((count + 2) * sizeof(double));

    limits[kept++] = 0;
    for (int32 i = 0; i < count; i++)
        if (breaks[i] < 0 || breaks[i] > largest)
            ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                    errmsg("the %s break %g is not between 0 and %g", what, breaks[i], largest),
                    errhint("Breaks are in degrees."));
        else if (breaks[i] > 0 && breaks[i] < largest)
            limits[kept++] = breaks[i];
    limits[kept++] = largest;
    classes->limits = limits;
    classes->limit_count = kept;
}

/* (t, breaks, area, is_aspect) */
SQL_FUNCTION(tin_angle_edges)
{
    start_rows(fcinfo);
    if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
        return 0;

    Source source = source_open(PG_GETARG_DATUM(0));
    const Datum *area = optional_argument(fcinfo, 2);
    bool is_aspect = PG_GETARG_BOOL(3);
    const char *what = is_aspect ? "aspect" : "slope";
    ClassRows rows = {
        {add_class_row, .is_whole = !area}, fcinfo, .angle_of = is_aspect ? aspect_of : slope_of};

    source_refuse_policies(&source);
    check_projected(source.srid, what);
    set_breaks(&rows.classes, PG_GETARG_ARRAYTYPE_P(1), what, is_aspect ? 360 : 90);
    source_each_in(&source, area, outline_tile, &rows);
    return 0;
}

/* (tile): its own triangles in plan, each with the mean of its corners. */
SQL_FUNCTION(subtin_mean_triangles)
{
    Tile *tile = tile_from(PG_GETARG_DATUM(0));

    start_rows(fcinfo);
    enter_row_memory();
    for (int32 t = 0; t < tile->mesh.triangle_count; t++)
        if (owns_triangle(tile, t)) {
            Facet f = facet_of(&tile->mesh, t);
            Shape ring = {tile->header.srid,
                          .parts = {(Part[]){{WKB_POLYGON, 1}, {WKB_RING, 4}}, 2, 2},
                          .points = {(Point[]){f.a, f.b, f.c, f.a}, 4, 4}};

            add_row(fcinfo,
                    (Datum[]){Int64GetDatum(make_id(tile->header.id, t)),
                              Float8GetDatum(facet_mean_height(&f)), make_geometry(ring)},
                    NULL);
        }
    return leave_row_memory();
}

static Outline unpack_outline(Work *work, Datum edges)
{
    TileBytes packed = bytes_of(edges);
    size_t count = packed.size / sizeof(Segment2D);
    Outline outline = {NEW(work, OutlineEdge, count), 0, count};

    if (packed.size % sizeof(Segment2D))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("%zu bytes are not a list of edges of %zu bytes", packed.size,
                       sizeof(Segment2D)));
    for (size_t i = 0; i < count; i++) {
        Segment2D s;

        work_tick(work, i);
        memcpy(&s, packed.bytes + i * sizeof s, sizeof s);
        check_coordinates(work, (Point[]){at_zero_height(s.a), at_zero_height(s.b)}, 2);
        outline_add(work, &outline, s.a, s.b, OWN_REGION);
    }
    return outline;
}

/* What the outline encloses of the area, which may be missing; NULL if that is nothing. */
static Datum return_polygons(FunctionCallInfo fcinfo, Outline *outline, int32 srid,
                             const Datum *area)
{
    Work *work = work_here();

    if (area) {
        Shape border = shape_of(*area);

        check_same_srid(srid, border.srid);
        outline_overlay(work, outline, &border);
    }

    Shape polygons = outline_polygons(work, outline, OWN_REGION | (area ? AREA_REGION : 0));

    if (polygons.points.count == 0)
        PG_RETURN_NULL();
    polygons.srid = srid;
    return make_geometry(polygons);
}

/* (packed segments, SRID, area) */
SQL_FUNCTION(tin_enclosed)
{
    if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
        PG_RETURN_NULL();

    Outline outline = unpack_outline(work_here(), PG_GETARG_DATUM(0));

    return return_polygons(fcinfo, &outline, PG_GETARG_INT32(1),
                           PG_NARGS() > 2 ? optional_argument(fcinfo, 2) : NULL);
}

/* (polygons, area) */
SQL_FUNCTION(tin_clip_polygons)
{
    Shape polygons = shape_of(PG_GETARG_DATUM(0));
    Outline outline = outline_of_polygons(work_here(), &polygons, WHOLE_PLANE, OWN_REGION);

    return return_polygons(fcinfo, &outline, polygons.srid, &PG_GETARG_DATUM(1));
}
