/* Figures for the surface within polygons. */
#include "kernel/analysis/parcels.h"
#include "postgres/storage/cache.h"

#include "catalog/pg_class.h"
#include "catalog/pg_type.h"
#include "parser/parse_func.h"
#include "postgres/functions/measures.h"
#include "utils/lsyscache.h"
#include "utils/varlena.h"

static void check_valid(Datum polygon)
{
    text *name = cstring_to_text(psprintf("%s._tin_check_valid", catalog()->own_schema));
    Oid types[] = {catalog()->geometry, TEXTOID};

    OidFunctionCall2Coll(LookupFuncName(textToQualifiedNameList(name), 2, types, false), InvalidOid,
                         polygon, CStringGetTextDatum("the polygon"));
}

static Shape union_of(Datum collection)
{
    MemoryContext caller = CurrentMemoryContext;
    Oid type = catalog()->geometry;
    bool is_null;

    SPI_connect();
    SPI_execute_with_args(
        psprintf("SELECT %1$s.ST_UnaryUnion(%1$s.ST_Force2D($1))", catalog()->gis_schema), 1, &type,
        &collection, NULL, true, 1);

    MemoryContext inner = MemoryContextSwitchTo(caller);
    Shape shape =
        shape_of(SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &is_null));

    MemoryContextSwitchTo(inner);
    SPI_finish();
    return shape;
}

/* As open_polygon in server/storage/source.py. */
static Shape polygons_of(Datum area, int32 srid)
{
    Shape shape = shape_of(area);
    int32 type = shape.parts.items[0].type;

    check_same_srid(srid, shape.srid);
    for (const Part *part = shape.parts.items; part < shape.parts.items + shape.parts.count; part++)
        if (part_has_points(*part) && part->type != WKB_RING && part->count)
            ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                    errmsg("the polygon must be polygons, not %s",
                           part->type == WKB_POINT ? "points" : "lines"),
                    errhint("ST_BuildArea makes a polygon of closed lines."));
    check_valid(area);
    /* The members of these may overlap. */
    return (type == WKB_COLLECTION || type == WKB_TIN) && shape.points.count ? union_of(area)
                                                                             : shape;
}

static void tally_within(Datum tin, const Datum *area, const char *what, Tally *tally)
{
    Surface *surface = surface_open(tin);
    Shape polygons;

    check_projected(surface->srid, what);
    if (area) {
        source_refuse_policies(source_of(surface));
        polygons = polygons_of(*area, surface->srid);
    }
    surface_tally(surface, work_here(), area ? &polygons : NULL, tally);
}

static Datum make_figures(double first, double second, double area)
{
    Datum figures[] = {Float8GetDatum(greater(first, 0)), Float8GetDatum(greater(second, 0)),
                       Float8GetDatum(greater(area, 0))};

    return PointerGetDatum(
        construct_array(figures, 3, FLOAT8OID, sizeof(float8), FLOAT8PASSBYVAL, TYPALIGN_DOUBLE));
}

/* (tin, area) */
SQL_FUNCTION(tin_stats)
{
    Tally tally = {.min = INFINITY, .max = -INFINITY};

    if (PG_ARGISNULL(0))
        PG_RETURN_NULL();
    tally_within(PG_GETARG_DATUM(0), optional_argument(fcinfo, 1), "slope", &tally);

    bool is_off = tally.min > tally.max;
    double area = is_off ? 0 : tally_total(&tally, TALLY_AREA);
    double mean = tally_total(&tally, TALLY_HEIGHT) / area;
    Datum values[] = {Float8GetDatum(tally.min),
                      Float8GetDatum(tally.max),
                      Float8GetDatum(lesser(greater(mean, tally.min), tally.max)),
                      Float8GetDatum(tally_total(&tally, TALLY_SLOPE) / area),
                      Float8GetDatum(area),
                      Float8GetDatum(is_off ? 0 : tally_total(&tally, TALLY_SURFACE))};

    return make_row(fcinfo, values, (bool[]){is_off, is_off, is_off, is_off, false, false});
}

/* (tin, level, area) */
SQL_FUNCTION(tin_volume_in_area)
{
    Tally tally = {.has_level = true,
                   .level = checked_level(PG_GETARG_FLOAT8(1)),
                   .min = INFINITY,
                   .max = -INFINITY};

    tally_within(PG_GETARG_DATUM(0), &PG_GETARG_DATUM(2), "volume", &tally);
    if (tally.min > tally.max)
        return make_figures(0, 0, 0);
    return make_figures(tally_total(&tally, TALLY_ABOVE), tally_total(&tally, TALLY_BELOW),
                        tally_total(&tally, TALLY_AREA));
}

/* (before, after, area). Neither is cached: opening the one could close the other. */
SQL_FUNCTION(tin_cut_fill_in_area)
{
    Surface *before = surface_over(source_open(PG_GETARG_DATUM(0)), false);
    Surface *after = surface_over(source_open(PG_GETARG_DATUM(1)), false);

    source_refuse_policies(source_of(before));
    source_refuse_policies(source_of(after));
    check_same_srid(before->srid, after->srid);
    check_projected(before->srid, "volume");

    Shape polygons = polygons_of(PG_GETARG_DATUM(2), before->srid);
    Earthworks found = surfaces_compare(before, after, work_here(), &polygons);

    return make_figures(sum_total(found.below), sum_total(found.above), sum_total(found.area));
}

/* (tin, geometry). False says nothing: the tiles that a view or a policy hides leave no border. */
SQL_FUNCTION(tin_surrounds)
{
    Shape shape = shape_of(PG_GETARG_DATUM(1));
    Surface *surface = surface_open(PG_GETARG_DATUM(0));
    const Source *source = source_of(surface);
    int32 type = shape.parts.items[0].type;

    check_same_srid(surface->srid, shape.srid);
    if (!shape.points.count || (type != WKB_POLYGON && type != WKB_MULTI + WKB_POLYGON))
        PG_RETURN_BOOL(false);
    if (source->has_policies ||
        (source->table && get_rel_relkind(source->table) != RELKIND_RELATION))
        PG_RETURN_BOOL(false);
    check_valid(PG_GETARG_DATUM(1));
    PG_RETURN_BOOL(surface_surrounds(surface, work_here(), &shape));
}
