/* Contour lines as rows. */
#include "postgres/functions/levels.h"
#include "postgres/storage/each.h"

#include "kernel/analysis/clipping.h"
#include "kernel/analysis/contours.h"
#include "storage/buffile.h"
#include "utils/resowner.h"

typedef struct {
    Stitcher stitcher;
    FunctionCallInfo fcinfo;
    MemoryContext lasting, per_line;
    int32 srid;
    /* Either these levels, ascending, or else the steps. */
    double *levels;
    int32 level_count;
    Steps steps;
    BufFile *file;
    uint64 spilled;
} Contourer;

static void emit(Stitcher *stitcher, double level, const Point2D *corners, size_t count)
{
    Contourer *contourer = (Contourer *)stitcher;
    MemoryContext caller = MemoryContextSwitchTo(contourer->per_line);
    Point *points = palloc(count * sizeof(Point));

    for (size_t i = 0; i < count; i++)
        points[i] = (Point){corners[i].x, corners[i].y, level};
    add_row(contourer->fcinfo,
            (Datum[]){Float8GetDatum(level), make_line(points, count, contourer->srid)}, NULL);
    MemoryContextSwitchTo(caller);
    MemoryContextReset(contourer->per_line);
}

static void seek(Contourer *contourer, uint64 place)
{
    if (BufFileSeek(contourer->file, 0, place, SEEK_SET) != 0)
        ereport(ERROR, errcode(ERRCODE_IO_ERROR), errmsg("could not seek in a temporary file"));
}

static uint64 spill(Stitcher *stitcher, const void *bytes, size_t size)
{
    Contourer *contourer = (Contourer *)stitcher;
    MemoryContext caller = MemoryContextSwitchTo(contourer->lasting);

    if (!contourer->file)
        contourer->file = BufFileCreateTemp(false);
    seek(contourer, contourer->spilled);
    BufFileWrite(contourer->file, (void *)bytes, size);
    MemoryContextSwitchTo(caller);
    contourer->spilled += size;
    return contourer->spilled - size;
}

static void fetch(Stitcher *stitcher, uint64 place, void *bytes, size_t size)
{
    Contourer *contourer = (Contourer *)stitcher;

    seek(contourer, place);
    if (BufFileRead(contourer->file, bytes, size) != size)
        ereport(ERROR, errcode(ERRCODE_IO_ERROR), errmsg("could not read a temporary file"));
}

static void set_levels(Contourer *contourer, ArrayType *array)
{
    contourer->levels = listed_levels(array, "contour level", &contourer->level_count);
}

static void trace_tile(const TileRow *row, void *state)
{
    Contourer *contourer = state;
    Tile *tile = tile_from(row->tile);
    int32 count = contourer->level_count;
    const double *levels =
        contourer->levels ?: stepped_levels(&contourer->steps, &tile->header, &count);

    contour_tile(&contourer->stitcher, tile, levels, count);
}

static Contourer start_contours(FunctionCallInfo fcinfo, int32 srid)
{
    return (Contourer){
        .stitcher = {.work = work_here(),
                     .emit = emit,
                     .spill = spill,
                     .fetch = fetch,
                     .most_held = cache_size_kb * (size_t)256 / sizeof(Point2D)},
        .fcinfo = fcinfo,
        .lasting = CurrentMemoryContext,
        .per_line = new_context(),
        .srid = srid,
    };
}

static Datum finish_contours(Contourer *contourer)
{
    stitch_finish(&contourer->stitcher);
    if (contourer->file)
        BufFileClose(contourer->file);
    return 0;
}

/* (t, step, base, levels, area): the levels if there are any, or else step and base. */
SQL_FUNCTION(tin_contours)
{
    start_rows(fcinfo);
    if (PG_ARGISNULL(0) || (PG_ARGISNULL(3) && (PG_ARGISNULL(1) || PG_ARGISNULL(2))))
        return 0;

    Source source = source_open(PG_GETARG_DATUM(0));
    Contourer contourer = start_contours(fcinfo, source.srid);

    if (PG_ARGISNULL(3))
        contourer.steps = steps_from(PG_GETARG_FLOAT8(1), PG_GETARG_FLOAT8(2));
    else
        set_levels(&contourer, PG_GETARG_ARRAYTYPE_P(3));
    source_each_in(&source, optional_argument(fcinfo, 4), trace_tile, &contourer);
    return finish_contours(&contourer);
}

/* (tile, step, base) or (tile, levels). */
SQL_FUNCTION(subtin_contours)
{
    Datum subtin = PointerGetDatum(PG_GETARG_BYTEA_PP(0));
    Contourer contourer = start_contours(fcinfo, header_from(subtin).srid);

    start_rows(fcinfo);
    if (PG_NARGS() == 3)
        contourer.steps = steps_from(PG_GETARG_FLOAT8(1), PG_GETARG_FLOAT8(2));
    else
        set_levels(&contourer, PG_GETARG_ARRAYTYPE_P(1));
    trace_tile(&(TileRow){.tile = subtin}, &contourer);
    return finish_contours(&contourer);
}

/* The area of the last call, which is nearly always that of the next. */
typedef struct {
    MemoryContext context;
    struct varlena *given;
    int32 srid;
    ClipArea area;
} AreaCache;

static AreaCache *cached_area(FmgrInfo *function, Datum geometry)
{
    struct varlena *given = (struct varlena *)DatumGetPointer(geometry);
    AreaCache *cache = function->fn_extra;

    if (VARATT_IS_EXTERNAL(given) && !VARATT_IS_EXTERNAL_ONDISK(given))
        given = pg_detoast_datum(given);

    size_t size = VARSIZE_ANY(given);

    if (cache && VARSIZE_ANY(cache->given) == size && memcmp(cache->given, given, size) == 0)
        return cache;
    function->fn_extra = NULL;
    if (cache)
        MemoryContextDelete(cache->context);

    Shape polygons = shape_of(geometry);
    MemoryContext context =
        AllocSetContextCreate(function->fn_mcxt, "tinstar area", ALLOCSET_DEFAULT_SIZES);

    cache = MemoryContextAlloc(context, sizeof *cache);
    *cache = (AreaCache){context, memcpy(MemoryContextAlloc(context, size), given, size),
                         polygons.srid, clip_area_new(work_in(context), &polygons)};
    return function->fn_extra = cache;
}

/* (line, level, area): the parts of the line in the area, at that height. */
SQL_FUNCTION(tin_clip_line)
{
    AreaCache *cache = cached_area(fcinfo->flinfo, PG_GETARG_DATUM(2));
    Shape line = shape_of(PG_GETARG_DATUM(0));

    if (line.parts.items[0].type != WKB_LINE)
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("expected a LineString, not a %s", wkb_type_name(line.parts.items[0].type)));
    check_same_srid(line.srid, cache->srid);

    Shape parts = clip_line(work_here(), &cache->area, line.points.items, line.points.count);

    for (size_t i = 0; i < parts.points.count; i++)
        parts.points.items[i].z = PG_GETARG_FLOAT8(1);
    start_rows(fcinfo);
    for (size_t i = 1, at = 0; i < parts.parts.count; at += parts.parts.items[i++].count) {
        Datum part = make_line(&parts.points.items[at], parts.parts.items[i].count, line.srid);

        CHECK_FOR_INTERRUPTS();
        add_row(fcinfo, &part, NULL);
        pfree(DatumGetPointer(part));
    }
    return 0;
}
