/* A TIN as raster tiles, one for each call. */
#include "interpolation.h"

#include <float.h>

#include "kernel/rounding.h"
#include "kernel/scan.h"

#define MOST_CELLS 1e9
#define NODATA (-(double)FLT_MAX) /* no height, and it survives a change to 32 bits */
#define FINEST_CELL 0x1p-40       /* as a share of the numbers that a centre is made from */

/* Columns count east from the origin, and rows south. The last ones are included. */
typedef struct {
    int64 first_column, first_row, last_column, last_row;
} CellRange;

typedef struct {
    Datum tin;
    Source source;
    Interpolation method;
    double cell_size, x_origin, y_origin;
    LIST(Point) area_edges; /* in pairs */
    Box area_box, extent;
    CellRange cells;
    int64 column, row; /* where the next window starts */
    ScanWindow window;
} Rasteriser;

static double magnitude_of(const Rasteriser *r, Box box)
{
    return greater(greater(greater(-box.x_min, box.x_max), greater(-box.y_min, box.y_max)),
                   greater(fabs(r->x_origin), fabs(r->y_origin)));
}

static void read_area(Rasteriser *r, Datum area)
{
    Work *work = work_in(CurrentMemoryContext);
    Shape shape = {0};
    size_t at = 0;

    shape_read(work, &shape, area);
    check_coordinates(shape.points.items, shape.points.count);
    r->area_box = EMPTY_BOX;
    if (shape.points.count == 0)
        return;

    int type = shape.parts.items[0].type;

    if (type != WKB_POLYGON && type != WKB_POLYGON + WKB_MULTI && type != WKB_TRIANGLE)
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("the area must be a Polygon or MultiPolygon, not a %s", wkb_type_name(type)),
                errhint("ST_Envelope or ST_Buffer gives one."));
    for (Part *part = shape.parts.items; part < shape.parts.items + shape.parts.count; part++)
        if (part->type == WKB_RING) {
            for (int32 i = 1; i < part->count; i++) {
                PUSH(work, r->area_edges, shape.points.items[at + i - 1]);
                PUSH(work, r->area_edges, shape.points.items[at + i]);
                box_include(&r->area_box, &shape.points.items[at + i]);
            }
            at += part->count;
        }
}

/* Refuses as soon as the tiles so far are too much. */
static void extend(Datum subtin, void *state)
{
    Rasteriser *r = state;
    Box box = header_from(subtin).box, area = r->area_box;

    if (!boxes_meet(&box, &area))
        return;
    box_include(&r->extent,
                &(Point){greater(box.x_min, area.x_min), greater(box.y_min, area.y_min), 0});
    box_include(&r->extent,
                &(Point){lesser(box.x_max, area.x_max), lesser(box.y_max, area.y_max), 0});

    double columns = ceil((r->extent.x_max - r->extent.x_min) / r->cell_size);
    double rows = ceil((r->extent.y_max - r->extent.y_min) / r->cell_size);

    if (greater(columns, 1) * greater(rows, 1) > MOST_CELLS)
        ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
                errmsg("a cell size of %g gives too many cells: at least %.10g by %.10g",
                       r->cell_size, columns, rows),
                errdetail("One call makes at most %.0f cells.", MOST_CELLS),
                errhint("Use larger cells, or make the raster in parts with area."));
    if (r->cell_size < FINEST_CELL * magnitude_of(r, r->extent))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("a cell size of %g is lost in the rounding of coordinates near %g",
                       r->cell_size, magnitude_of(r, r->extent)),
                errhint("Use larger cells, or an origin near the TIN."));
}

static void find_cells(Rasteriser *r, const Datum *area)
{
    Source source = r->source;

    source.only_border = !area;
    r->extent = EMPTY_BOX;
    source_each(&source, area, extend, r);
    if (r->extent.x_min > r->extent.x_max)
        r->cells = (CellRange){0, 0, -1, -1};
    else
        r->cells = (CellRange){floor((r->extent.x_min - r->x_origin) / r->cell_size),
                               floor((r->y_origin - r->extent.y_max) / r->cell_size),
                               floor((r->extent.x_max - r->x_origin) / r->cell_size),
                               floor((r->y_origin - r->extent.y_min) / r->cell_size)};
    r->column = r->cells.first_column;
    r->row = r->cells.first_row;
}

/* (t, cell_size, area, method, x_origin, y_origin) */
static Rasteriser *start_rasteriser(FunctionCallInfo fcinfo)
{
    Rasteriser *r = palloc(sizeof(Rasteriser));
    const Datum *area = optional_argument(fcinfo, 2);

    memset(r, 0, offsetof(Rasteriser, window));
    r->cell_size = r->window.cell_size = PG_GETARG_FLOAT8(1);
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
    r->tin = PointerGetDatum(PG_DETOAST_DATUM_COPY(PG_GETARG_DATUM(0)));
    r->source = source_open(r->tin);
    r->area_box = (Box){-INFINITY, -INFINITY, INFINITY, INFINITY};
    if (area)
        read_area(r, *area);
    find_cells(r, area);
    return r;
}

/* Windows end at whole multiples of their side, so no tile depends on how the extent was found. */
static CellRange take_window(Rasteriser *r)
{
    CellRange range = {r->column, r->row, Min(r->column | (WINDOW_SIDE - 1), r->cells.last_column),
                       Min(r->row | (WINDOW_SIDE - 1), r->cells.last_row)};
    ScanWindow *window = &r->window;
    Point corner = {r->x_origin + (r->column & -WINDOW_SIDE) * r->cell_size,
                    r->y_origin - (r->row & -WINDOW_SIDE) * r->cell_size, 0};

    window->columns = range.last_column - range.first_column + 1;
    window->rows = range.last_row - range.first_row + 1;
    window->tolerance = ROUNDING * magnitude_of(r, box_around(&corner, WINDOW_SIDE * r->cell_size));
    for (int32 i = 0; i < WINDOW_SIDE; i++) {
        window->x[i] = r->x_origin + (r->column + i + 0.5) * r->cell_size;
        window->y[i] = r->y_origin - (r->row + i + 0.5) * r->cell_size;
    }
    r->column = range.last_column + 1;
    if (r->column > r->cells.last_column) {
        r->column = r->cells.first_column;
        r->row = range.last_row + 1;
    }
    return range;
}

/* The smallest range of the window that holds every centre in that state. */
static bool find_state(const ScanWindow *window, CentreState state, CellRange *range)
{
    *range = (CellRange){WINDOW_SIDE, WINDOW_SIDE, -1, -1};
    for (int32 row = 0; row < window->rows; row++) {
        const uint8_t *states = window->state[row], *first = memchr(states, state, window->columns);
        int32 last = window->columns - 1;

        if (!first)
            continue;
        while (states[last] != state)
            last--;
        *range = (CellRange){Min(range->first_column, first - states), Min(range->first_row, row),
                             Max(range->last_column, last), row};
    }
    return range->last_row >= 0;
}

static void scan_subtin(Datum subtin, void *window)
{
    scan_tile(work_in(CurrentMemoryContext), window, tile_from(subtin));
}

static void scan_window(Rasteriser *r)
{
    ScanWindow *window = &r->window;
    CellRange open;

    if (r->area_edges.count)
        scan_polygon(work_in(CurrentMemoryContext), window, r->area_edges.items,
                     r->area_edges.count / 2);
    else
        memset(window->state, CENTRE_OPEN, sizeof window->state);
    if (!find_state(window, CENTRE_OPEN, &open))
        return;

    double slack = 2 * window->tolerance;
    Box box = {window->x[open.first_column] - slack, window->y[open.last_row] - slack,
               window->x[open.last_column] + slack, window->y[open.first_row] + slack};
    Datum envelope = make_envelope(&box, r->source.srid);

    source_each(&r->source, &envelope, scan_subtin, window);
}

/* The scan has linear heights, and has told which centres are worth asking about. */
static void interpolate_window(Rasteriser *r)
{
    ScanWindow *window = &r->window;
    Surface *surface = NULL;

    for (int32 row = 0; row < window->rows; row++)
        for (int32 column = 0; column < window->columns; column++) {
            uint8_t *state = &window->state[row][column];
            Point p = {window->x[column], window->y[row], 0};

            if (*state != CENTRE_CLOSE && (*state != CENTRE_COVERED || r->method == BY_LINEAR))
                continue;
            CHECK_FOR_INTERRUPTS();
            surface = surface ? surface : surface_open(r->tin);
            window->z[row][column] =
                surface_interpolate(surface, &p, window->tolerance, r->method, NULL);
            *state = isnan(window->z[row][column]) ? CENTRE_OPEN : CENTRE_COVERED;
        }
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

static bytea *write_raster(const Rasteriser *r, CellRange window, CellRange part)
{
    RasterHeader header = {
        .little_endian = 1,
        .bands = 1,
        .scale_x = r->cell_size,
        .scale_y = -r->cell_size,
        .west = r->x_origin + (window.first_column + part.first_column) * r->cell_size,
        .north = r->y_origin - (window.first_row + part.first_row) * r->cell_size,
        .srid = r->source.srid,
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

/* NULL after the last. Windows without a value are passed over. */
static bytea *next_raster(Rasteriser *r)
{
    MemoryContext caller = CurrentMemoryContext;

    while (r->row <= r->cells.last_row) {
        MemoryContext scratch =
            AllocSetContextCreate(caller, "tinstar window", ALLOCSET_DEFAULT_SIZES);
        CellRange window = take_window(r), covered;

        CHECK_FOR_INTERRUPTS();
        MemoryContextSwitchTo(scratch);
        scan_window(r);
        interpolate_window(r);
        MemoryContextSwitchTo(caller);
        MemoryContextDelete(scratch);
        if (find_state(&r->window, CENTRE_COVERED, &covered))
            return write_raster(r, window, covered);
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

        calls->user_fctx = start_rasteriser(fcinfo);
        MemoryContextSwitchTo(caller);
    }
    calls = SRF_PERCALL_SETUP();

    bytea *wkb = next_raster(calls->user_fctx);

    if (!wkb)
        SRF_RETURN_DONE(calls);
    SRF_RETURN_NEXT(calls, PointerGetDatum(wkb));
}
