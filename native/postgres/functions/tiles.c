/* What SQL asks of a TIN's source, and of the header of a tile. */
#include "postgres/storage/each.h"
#include "postgres/storage/links.h"

static void add_tile_row(const TileRow *row, void *fcinfo)
{
    add_row(fcinfo, (Datum[]){row->tile}, NULL);
}

typedef struct {
    Work *work;
    Source source;
    LIST(ItemPointerData) places;
} TileList;

static void add_place(const TileRow *row, void *state)
{
    TileList *list = state;

    PUSH(list->work, list->places, row->place);
}

/* (t, area, only_border). A table's tiles are fetched one a call, or all would be copied first. */
SQL_FUNCTION(tin_tiles)
{
    if (SRF_IS_FIRSTCALL()) {
        Source source = PG_ARGISNULL(0) ? (Source){0} : source_open(PG_GETARG_DATUM(0));
        Selection selection = {.area = optional_argument(fcinfo, 1),
                               .only_border =
                                   PG_NARGS() > 2 && !PG_ARGISNULL(2) && PG_GETARG_BOOL(2),
                               .order = 1,
                               .with_places = source.addressable,
                               .stays_toasted = true};

        if (selection.only_border)
            source_refuse_policies(&source);
        if (!source.addressable) {
            start_rows(fcinfo);
            if (!PG_ARGISNULL(0))
                source_each(&source, &selection, add_tile_row, fcinfo);
            return 0;
        }

        FuncCallContext *calls = SRF_FIRSTCALL_INIT();
        TileList *list = MemoryContextAlloc(calls->multi_call_memory_ctx, sizeof *list);

        *list = (TileList){.work = work_in(calls->multi_call_memory_ctx), .source = source};
        list->source.name = MemoryContextStrdup(calls->multi_call_memory_ctx, source.name);
        source_each(&source, &selection, add_place, list);
        calls->user_fctx = list;
    }

    FuncCallContext *calls = SRF_PERCALL_SETUP();
    TileList *list = calls->user_fctx;

    if (calls->call_cntr == list->places.count)
        SRF_RETURN_DONE(calls);
    source_check_storage(&list->source, list->source.storage);

    struct varlena *tile = source_fetch(&list->source, list->places.items[calls->call_cntr], 0);

    SRF_RETURN_NEXT(calls, PointerGetDatum(tile));
}

SQL_FUNCTION(tin_srid)
{
    PG_RETURN_INT32(source_open(PG_GETARG_DATUM(0)).srid);
}

SQL_FUNCTION(tin_table)
{
    Oid table = source_open(PG_GETARG_DATUM(0)).table;

    fcinfo->isnull = !table;
    PG_RETURN_OID(table);
}

SQL_FUNCTION(tin_qualify)
{
    Source source = source_open(PG_GETARG_DATUM(0));

    return source.table ? tin_from_name(source.name, strlen(source.name)) : PG_GETARG_DATUM(0);
}

SQL_FUNCTION(subtin_link_sum)
{
    TileBytes tile = bytes_of(PG_GETARG_DATUM(0));

    PG_RETURN_INT32(tile_link_sum(work_here(), tile.bytes, tile.size));
}

/* (t, the sum of that over all its tiles) */
SQL_FUNCTION(tin_check_link_sum)
{
    Source source = source_open(PG_GETARG_DATUM(0));

    if ((uint32)PG_GETARG_INT64(1) == 0 || !source.may_lack_tiles)
        PG_RETURN_VOID();
    source_check_all(&source);
    work_fail(work_here(), FAULT_DAMAGED, "the tiles of the TIN do not fit together");
}

/* (t, in_full). True, so that it can stand in a condition. */
SQL_FUNCTION(tin_check_whole)
{
    Source source = source_open(PG_GETARG_DATUM(0));

    (PG_GETARG_BOOL(1) ? source_check_all : source_check_numbering)(&source);
    PG_RETURN_BOOL(true);
}

/* (t, tile). True, likewise. */
SQL_FUNCTION(tin_check_neighbours)
{
    Source source = source_open(PG_GETARG_DATUM(0));
    Links links = {.work = work_here()};

    if (source.may_lack_tiles) {
        links_add_subtin(&links, PG_GETARG_DATUM(1));
        source_check_links(&source, &links);
    }
    PG_RETURN_BOOL(true);
}

SQL_FUNCTION(subtin_id)
{
    PG_RETURN_INT64(header_from(PG_GETARG_DATUM(0)).id);
}

SQL_FUNCTION(subtin_bbox)
{
    TileHeader header = header_from(PG_GETARG_DATUM(0));

    return make_envelope(&header.box, header.srid);
}

SQL_FUNCTION(subtin_min)
{
    PG_RETURN_FLOAT8(header_from(PG_GETARG_DATUM(0)).z_min);
}

SQL_FUNCTION(subtin_max)
{
    PG_RETURN_FLOAT8(header_from(PG_GETARG_DATUM(0)).z_max);
}

SQL_FUNCTION(subtin_num_vertices)
{
    PG_RETURN_INT32(header_from(PG_GETARG_DATUM(0)).own_vertices);
}

SQL_FUNCTION(subtin_num_triangles)
{
    PG_RETURN_INT32(header_from(PG_GETARG_DATUM(0)).own_triangles);
}

SQL_FUNCTION(subtin_on_border)
{
    PG_RETURN_BOOL(header_from(PG_GETARG_DATUM(0)).flags & TILE_ON_BORDER);
}
