/* A TIN as raster tiles, one for each call. */
#include "kernel/analysis/rasters.h"
#include "postgres/functions/arguments.h"
#include "postgres/storage/cache.h"
#include "postgres/storage/each.h"

#include <float.h>

#define MOST_CELLS 1e9
#define NODATA (-(double)FLT_MAX) /* no height, and it survives a change to 32 bits */
#define FINEST_CELL 0x1p-40       /* as a share of the numbers that a centre is made from */

typedef struct {
    Datum tin;
    Source source;
    Box area_box;
    Rasteriser rasteriser;
} RasterRows;

static void read_area(RasterRows *rows, Datum area)
{
    Shape shape = shape_of(area);
    int type = shape.parts.items[0].type;

    if (shape.points.count && type != WKB_POLYGON && type != WKB_POLYGON + WKB_MULTI &&
        type != WKB_TRIANGLE)
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("the area must be a Polygon or MultiPolygon, not a %s", wkb_type_name(type)),
                errhint("ST_Envelope or ST_Buffer gives one."));
    rows->area_box = shape_box(&shape);
    rows->rasteriser.area_edges = shape_segments(work_here(), &shape);
}

/* Refuses as soon as the tiles so far are too much. */
static void extend(const TileRow *row, void *state)
{
    RasterRows *rows = state;
    Rasteriser *r = &rows->rasteriser;
    Box box = header_from(row->tile).box;

    if (!boxes_meet(&box, &rows->area_box))
        return;
    r->extent = boxes_joined(r->extent, boxes_intersected(box, rows->area_box));

    double columns = ceil((r->extent.x_max - r->extent.x_min) / r->cell_size);
    double lines = ceil((r->extent.y_max - r->extent.y_min) / r->cell_size);

    if (greater(columns, 1) * greater(lines, 1) > MOST_CELLS)
        ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
                errmsg("a cell size of %g gives too many cells: at least %.10g by %.10g",
                       r->cell_size, columns, lines),
                errdetail("One call makes at most %.0f cells.", MOST_CELLS),
                errhint("Use larger cells, or make the raster in parts with area."));
    if (r->cell_size < FINEST_CELL * raster_magnitude(r, r->extent))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("a cell size of %g is lost in the rounding of coordinates near %g",
                       r->cell_size, raster_magnitude(r, r->extent)),
                errhint("Use larger cells, or an origin near the TIN."));
}

/* (t, cell_size, area, method, x_origin, y_origin) */
static RasterRows *start_raster_rows(FunctionCallInfo fcinfo)
{
    RasterRows *rows = palloc(sizeof(RasterRows));
    Rasteriser *r = &rows->rasteriser;
    const Datum *area = optional_argument(fcinfo, 2);

    memset(r, 0, offsetof(Rasteriser, window));
    r->cell_size = PG_GETARG_FLOAT8(1);
    r->method = interpolation_named(PG_GETARG_TEXT_PP(3));
    r->x_origin = PG_GETARG_FLOAT8(4);
    r->y_origin = PG_GETARG_FLOAT8(5);
    if (!(r->cell_size > 0 && r->cell_size <= LARGEST_COORDINATE))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("cell_size must be more than zero and at most %g, not %g",
                       LARGEST_COORDINATE, r->cell_size));
    if (!isfinite(r->x_origin) || !isfinite(r->y_origin))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("the origin must be finite, not (%g %g)", r->x_origin, r->y_origin));
    rows->tin = PointerGetDatum(PG_DETOAST_DATUM_COPY(PG_GETARG_DATUM(0)));
    rows->source = source_open(rows->tin);
    rows->area_box = WHOLE_PLANE;
    r->extent = EMPTY_BOX;
    if (area)
        read_area(rows, *area);
    /* A view or a policy may hide the tiles on the border. */
    source_each(&rows->source,
                &(Selection){.area = area, .only_border = !area && rows->source.may_lack_tiles},
                extend, rows);
    raster_start(r);
    return rows;
}

/* How the well-known binary of a raster with one band begins. */
typedef struct __attribute__((packed)) {
    uint8 little_endian;
    uint16 version, bands;
    double scale_x, scale_y, west, north, skew_x, skew_y;
    int32 srid;
    uint16 width, height;
    uint8 band_flags;
    double nodata;
} RasterHeader;

enum { BAND_FLOAT64 = 11, BAND_HAS_NODATA = 0x40 };

static bytea *write_raster(const Rasteriser *r, CellRange part, int32 srid)
{
    RasterHeader header = {
        .little_endian = 1,
        .bands = 1,
        .scale_x = r->cell_size,
        .scale_y = -r->cell_size,
        .west = r->x_origin + (r->taken.first_column + part.first_column) * r->cell_size,
        .north = r->y_origin - (r->taken.first_row + part.first_row) * r->cell_size,
        .srid = srid,
        .width = part.last_column - part.first_column + 1,
        .height = part.last_row - part.first_row + 1,
        .band_flags = BAND_FLOAT64 | BAND_HAS_NODATA,
        .nodata = NODATA,
    };
    size_t size = VARHDRSZ + sizeof header + sizeof(double) * header.width * header.height;
    bytea *wkb = palloc(size);
    char *at = (char *)memcpy(VARDATA(wkb), &header, sizeof header) + sizeof header;

    SET_VARSIZE(wkb, size);
    for (int32 row = part.first_row; row <= part.last_row; row++)
        for (int32 column = part.first_column; column <= part.last_column; column++) {
            bool has_value = r->window.state[row][column] == CENTRE_COVERED;
            double z = has_value ? r->window.z[row][column] : NODATA;

            at = (char *)memcpy(at, &z, sizeof z) + sizeof z;
        }
    return wkb;
}

static void scan_row(const TileRow *row, void *window)
{
    scan_tile(work_here(), window, tile_from(row->tile));
}

/* NULL after the last. Windows without a value are passed over. */
static bytea *next_raster(RasterRows *rows)
{
    Rasteriser *r = &rows->rasteriser;
    CellRange covered;

    source_check_storage(&rows->source, rows->source.storage);
    for (Box box; raster_next_window(work_here(), r, &box);) {
        MemoryContext caller = MemoryContextSwitchTo(new_context());
        Datum envelope = make_envelope(&box, rows->source.srid);

        source_each(&rows->source, &(Selection){.area = &envelope}, scan_row, &r->window);
        if (raster_needs_queries(r))
            raster_query(work_here(), r, surface_open(rows->tin));
        MemoryContextDelete(MemoryContextSwitchTo(caller));
        if (find_state(&r->window, CENTRE_COVERED, &covered))
            return write_raster(r, covered, rows->source.srid);
    }
    return NULL;
}

SQL_FUNCTION(tin_raster_tiles)
{
    FuncCallContext *calls;

    if (SRF_IS_FIRSTCALL()) {
        calls = SRF_FIRSTCALL_INIT();
        if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(3) || PG_ARGISNULL(4) ||
            PG_ARGISNULL(5))
            SRF_RETURN_DONE(calls);

        MemoryContext caller = MemoryContextSwitchTo(calls->multi_call_memory_ctx);

        calls->user_fctx = start_raster_rows(fcinfo);
        MemoryContextSwitchTo(caller);
    }
    calls = SRF_PERCALL_SETUP();

    bytea *wkb = next_raster(calls->user_fctx);

    if (!wkb)
        SRF_RETURN_DONE(calls);
    SRF_RETURN_NEXT(calls, PointerGetDatum(wkb));
}
