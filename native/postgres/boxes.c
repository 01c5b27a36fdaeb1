/* The operator && on TINs, and the GiST class for it, whose keys are PostgreSQL's own boxes. */
#include "postgres/storage/cache.h"
#include "postgres/storage/links.h"

#include "access/gist.h"
#include "parser/parse_coerce.h"

/* A table can change under an index, so its name gets a box that meets every other. */
#define ANYWHERE ((Box){-1e150, -1e150, 1e150, 1e150})

static void widen(const TileRow *row, void *box)
{
    *(Box *)box = boxes_joined(*(Box *)box, row->box);
}

static Box box_of_source(Source source)
{
    Box box = EMPTY_BOX;

    if (source.table)
        source_check_numbering(&source);
    source_scan(&source, &(Selection){.only_ids = true, .with_boxes = true, .stays_toasted = true},
                widen, &box);
    return box;
}

static bool is_name(Datum tin)
{
    return bytes_of(PointerGetDatum(PG_DETOAST_DATUM_SLICE(tin, 0, 1))).bytes[0] == TIN_NAME;
}

/* What was last asked of one argument at this place in the query. */
typedef struct {
    TileBytes key; /* a name, or a value's header with its digest */
    Box box;
    int32 srid;
    Moment moment; /* for a name */
} Known;

static const Known *known_of(FunctionCallInfo fcinfo, int argument)
{
    MemoryContext lasting = fcinfo->flinfo->fn_mcxt;
    Datum tin = PG_GETARG_DATUM(argument);
    TileBytes key = bytes_of(
        is_name(tin) ? tin : PointerGetDatum(PG_DETOAST_DATUM_SLICE(tin, 0, sizeof(ValueHeader))));

    if (!fcinfo->flinfo->fn_extra)
        fcinfo->flinfo->fn_extra = MemoryContextAllocZero(lasting, 2 * sizeof(Known));

    Known *known = (Known *)fcinfo->flinfo->fn_extra + argument;

    if (known->key.size != key.size || memcmp(known->key.bytes, key.bytes, key.size) != 0 ||
        (key.bytes[0] == TIN_NAME && !is_still(&known->moment))) {
        Source source = source_open(tin);
        Box box = box_of_source(source);

        if (known->key.bytes)
            pfree((void *)known->key.bytes);
        key.bytes = memcpy(MemoryContextAlloc(lasting, key.size), key.bytes, key.size);
        *known = (Known){key, box, source.srid, .moment = {0}};
        if (!depends_on_settings(&source))
            note_moment(&known->moment);
    }
    return known;
}

static Datum meets_geometry(const Known *tin, Datum geometry)
{
    Box box = index_box_of(geometry);

    check_same_srid(tin->srid,
                    DatumGetInt32(OidFunctionCall1(postgis_function("st_srid", 1), geometry)));
    PG_RETURN_BOOL(boxes_meet(&tin->box, &box));
}

SQL_FUNCTION(tin_meets_geometry)
{
    return meets_geometry(known_of(fcinfo, 0), PG_GETARG_DATUM(1));
}

SQL_FUNCTION(geometry_meets_tin)
{
    return meets_geometry(known_of(fcinfo, 1), PG_GETARG_DATUM(0));
}

SQL_FUNCTION(tin_meets_tin)
{
    const Known *a = known_of(fcinfo, 0), *b = known_of(fcinfo, 1);

    check_same_srid(a->srid, b->srid);
    PG_RETURN_BOOL(boxes_meet(&a->box, &b->box));
}

SQL_FUNCTION(tin_gist_compress)
{
    GISTENTRY *entry = (GISTENTRY *)PG_GETARG_POINTER(0);

    if (!entry->leafkey)
        PG_RETURN_POINTER(entry);

    Box box = is_name(entry->key) ? ANYWHERE : box_of_source(source_open(entry->key));
    GISTENTRY *compressed = palloc(sizeof(GISTENTRY));
    double *corners = palloc0(4 * sizeof(double)); /* an empty TIN is filed at the origin */

    if (box.x_min <= box.x_max)
        memcpy(corners, (double[]){box.x_max, box.y_max, box.x_min, box.y_min}, 4 * sizeof(double));
    gistentryinit(*compressed, PointerGetDatum(corners), entry->rel, entry->page, entry->offset,
                  false);
    PG_RETURN_POINTER(compressed);
}

/* (entry, query, strategy, the query's type, recheck) */
SQL_FUNCTION(tin_gist_consistent)
{
    Box key = box_from_corners((double *)DatumGetPointer(((GISTENTRY *)PG_GETARG_POINTER(0))->key));
    Box box = IsBinaryCoercible(catalog()->geometry, PG_GETARG_OID(3))
                  ? index_box_of(PG_GETARG_DATUM(1))
                  : known_of(fcinfo, 1)->box;

    *(bool *)PG_GETARG_POINTER(4) = true;
    PG_RETURN_BOOL(boxes_meet(&key, &box));
}
