/* Scanning a TIN's rows. A table is read through SPI, as the user. */
#include "postgres/storage/source.h"

#include "access/detoast.h"
#include "access/heapam.h"
#include "access/relation.h"
#include "catalog/pg_type.h"
#include "nodes/params.h"
#include "postgres/storage/plans.h"
#include "storage/bufmgr.h"
#include "utils/datum.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

typedef struct {
    DestReceiver receiver;
    Source *source;
    const Selection *selection;
    TileVisitor visit;
    void *state;
    MemoryContext per_tile;
    ParamListInfo parameters;
    IdList visited; /* of a selection by id, from shards */
} TileScan;

static void visit_row(TileScan *scan, TileRow *row)
{
    MemoryContext caller = MemoryContextSwitchTo(scan->per_tile);

    CHECK_FOR_INTERRUPTS();
    if (row->tile && !scan->selection->stays_toasted)
        row->tile = PointerGetDatum(DatumGetByteaPP(row->tile));
    scan->visit(row, scan->state);
    MemoryContextSwitchTo(caller);
    MemoryContextReset(scan->per_tile);
}

/* Only the area and the border select among a value's tiles; a surface does the rest. */
static void scan_value(TileScan *scan)
{
    Box box = scan->selection->area ? geometry_box(*scan->selection->area) : WHOLE_PLANE;

    for (Reader tiles = scan->source->tiles; tiles.at < tiles.end;) {
        TileBytes tile = take_tile(&tiles);
        TileHeader header = tile_read_header(tiles.work, tile.bytes, tile.size);

        if (boxes_meet(&box, &header.box) &&
            (header.flags & TILE_ON_BORDER || !scan->selection->only_border))
            visit_row(scan, &(TileRow){header.id,
                                       header.box,
                                       header.z_min,
                                       header.z_max,
                                       make_bytes_in(scan->per_tile, tile.bytes, tile.size),
                                       {{0, 0}, 0}});
    }
}

static bool receive_row(TupleTableSlot *slot, DestReceiver *receiver)
{
    TileScan *scan = (TileScan *)receiver;
    const Selection *selection = scan->selection;

    slot_getallattrs(slot);
    if (memchr(slot->tts_isnull, true, slot->tts_nvalid))
        work_fail(work_here(), FAULT_DAMAGED, "a row of the TIN %s has a NULL or an empty box",
                  scan->source->name);

    const Datum *value = slot->tts_values;
    TileRow row = {.id = DatumGetInt64(*value++), .z_min = -INFINITY, .z_max = INFINITY};

    if (scan->source->shards) {
        scan->source->shards_read |= shard_bit(DatumGetInt32(*value++));
        if (selection->ids)
            PUSH(work_in(MemoryContextGetParent(scan->per_tile)), scan->visited, row.id);
    }
    if (selection->with_places)
        row.place = *(ItemPointer)DatumGetPointer(*value++);
    if (!selection->only_ids)
        row.tile = *value++;
    if (selection->with_boxes)
        row.box = box_from_corners((const double *)DatumGetPointer(*value++));
    if (selection->with_heights) {
        row.z_min = DatumGetFloat8(*value++);
        row.z_max = DatumGetFloat8(*value++);
    }
    visit_row(scan, &row);
    return true;
}

/* $1 is the area or the box, $2 several boxes, $3 the ids, and $4 and $5 the heights. */
static char *query_for(const Source *source, const Selection *s, const char *on_shards)
{
    const char *gis = catalog()->gis_schema, *own = catalog()->own_schema;
    bool by_boxes = s->box_count && !s->ids && !s->is_nearest;
    StringInfo sql = makeStringInfo();

    appendStringInfo(sql, "SELECT tileid%s%s%s", source->shards ? ", shard" : "",
                     s->with_places ? ", ctid" : "", s->only_ids ? "" : ", tile");
    if (s->with_boxes)
        appendStringInfo(sql, ", %s.box(bbox)", gis);
    appendStringInfo(sql, "%s FROM %s AS tiles",
                     s->with_heights ? ", min::float8, max::float8" : "", source->name);
    /* A join is sure to use the index, but would not be shipped to a shard. */
    if (by_boxes && s->box_count > 1 && !source->shards)
        appendStringInfo(sql,
                         " JOIN %s._tin_envelopes($2, %d) AS wanted ON bbox OPERATOR(%s.&&) wanted",
                         own, source->srid, gis);
    appendStringInfo(sql, " WHERE %s", on_shards);
    if (by_boxes && s->box_count > 1 && source->shards)
        appendStringInfo(sql,
                         " AND bbox OPERATOR(%s.&&) ANY (ARRAY(SELECT %s._tin_envelopes($2, %d)))",
                         gis, own, source->srid);
    if (by_boxes && s->box_count == 1)
        appendStringInfo(sql, " AND bbox OPERATOR(%s.&&) $1", gis);
    if (s->area)
        appendStringInfo(sql, " AND %s.ST_Intersects($1, bbox)", gis);
    if (s->ids)
        appendStringInfoString(sql, " AND tileid OPERATOR(pg_catalog.=) ANY ($3)");
    if (s->heights)
        appendStringInfoString(
            sql, " AND max OPERATOR(pg_catalog.>=) $4 AND min OPERATOR(pg_catalog.<=) $5");
    if (s->only_border)
        appendStringInfo(sql, " AND %s.subtin_on_border(tile)", own);
    /* The sum keeps the planner to the index of the border, which needs no tile read. */
    if (s->is_nearest)
        appendStringInfo(sql, " ORDER BY (bbox OPERATOR(%s.<#>) $1)%s LIMIT %ld", gis,
                         s->only_border ? " OPERATOR(pg_catalog.+) 0" : "", s->limit);
    if (s->order)
        appendStringInfo(sql, " ORDER BY tileid%s", s->order < 0 ? " DESC LIMIT 1" : "");
    appendStringInfoString(sql, s->for_update ? " FOR UPDATE OF tiles" : "");
    return sql->data;
}

static ParamListInfo parameters_for(const Source *source, const Selection *s)
{
    ParamListInfo list = makeParamList(5);
    Oid types[] = {catalog()->geometry, BYTEAOID, INT8ARRAYOID, FLOAT8OID, FLOAT8OID};
    Datum values[] = {
        s->area             ? *s->area
        : s->box_count == 1 ? make_envelope(s->boxes, source->srid)
                            : 0,
        s->box_count > 1 ? make_bytes(s->boxes, s->box_count * sizeof(Box)) : 0,
        s->ids ? make_id_array(s->ids) : 0,
        Float8GetDatum(s->heights ? s->heights[0] : 0),
        Float8GetDatum(s->heights ? s->heights[1] : 0),
    };

    for (int i = 0; i < 5; i++)
        list->params[i] =
            (ParamExternData){values[i], i < 3 && !values[i], PARAM_FLAG_CONST, types[i]};
    return list;
}

static void run_scan(SPIPlanPtr plan, void *state)
{
    TileScan *scan = state;

    SPI_execute_plan_extended(plan, &(SPIExecuteOptions){.params = scan->parameters,
                                                         .read_only = !scan->selection->for_update,
                                                         .tcount = scan->selection->limit,
                                                         .dest = &scan->receiver});
}

static void scan_table(TileScan *scan, const char *on_shards)
{
    const Selection *s = scan->selection;

    if (strcmp(on_shards, "false") == 0)
        return;
    SPI_connect();

    char *query = query_for(scan->source, s, on_shards);
    char *types = psprintf("%u\t%u\t%u\t%u\t%u\t", catalog()->geometry, BYTEAOID, INT8ARRAYOID,
                           FLOAT8OID, FLOAT8OID);
    int sorting = scan->source->shards ? shards_begin_sorting() : 0;

    scan->parameters = parameters_for(scan->source, s);
    /* An area may be any size, so it gets a plan of its own. */
    if (s->area || s->heights)
        run_scan(plan_prepare(query, types, CURSOR_OPT_CUSTOM_PLAN), scan);
    else
        with_kept_plan(query, types, CURSOR_OPT_GENERIC_PLAN, run_scan, scan);
    if (scan->source->shards)
        shards_end_sorting(sorting);
    SPI_finish();
}

static void scan_shards(TileScan *scan)
{
    const Selection *s = scan->selection;
    Shards *shards = scan->source->shards;
    uint64 read = scan->source->shards_read;
    Reach reach = {s->boxes, s->box_count, s->line, s->area};

    if (s->is_nearest) {
        /* Several are wanted only to look for a missing tile, and none lay outside the regions. */
        if (s->limit == 1 || strcmp(shards_meeting(shards, &reach, ~(uint64)0), "false") != 0)
            scan_table(scan, shards_nearest(shards, s->boxes[0]));
    } else if (s->ids) { /* an id does not tell its shard, so the likeliest go first */
        scan_table(scan, shards_meeting(shards, &reach, read));
        if (scan->visited.count < s->ids->count)
            scan_table(scan, shards_meeting(shards, &reach, ~read));
    } else {
        bool wants_any = s->limit == 1 && !s->order && !s->box_count;

        scan_table(scan, shards_meeting(shards, &reach,
                                        wants_any ? (read & -read) ?: shard_bit(1) : ~(uint64)0));
    }
}

void source_scan(Source *source, const Selection *selection, TileVisitor visit, void *state)
{
    MemoryContext per_scan = new_context(), caller = MemoryContextSwitchTo(per_scan);
    TileScan scan = {receiver_of(receive_row), source, selection, visit, state,
                     .per_tile = new_context()};

    if (!source->table)
        scan_value(&scan);
    else if (source->shards)
        scan_shards(&scan);
    else
        scan_table(&scan, "true");
    MemoryContextSwitchTo(caller);
    MemoryContextDelete(per_scan);
}

/* The scan has seen to privileges, policies and visibility; a statement for each would cost 20 us.
 */
struct varlena *source_fetch(const Source *source, ItemPointerData place, size_t least)
{
    Relation table = relation_open(source->table, NoLock);
    HeapTupleData row = {.t_self = place};
    Buffer buffer;
    bool is_null = true;
    struct varlena *copy = NULL;

    if (heap_fetch(table, SnapshotAny, &row, &buffer, false)) {
        Datum tile = heap_getattr(&row, source->addressable, RelationGetDescr(table), &is_null);
        struct varlena *stored = (struct varlena *)DatumGetPointer(tile);

        if (!is_null)
            copy = least ? detoast_attr_slice(stored, 0, least)
                   : VARATT_IS_EXTENDED(stored)
                       ? detoast_attr(stored)
                       : (struct varlena *)DatumGetPointer(datumCopy(tile, false, -1));
        ReleaseBuffer(buffer);
    }
    relation_close(table, NoLock);
    if (is_null)
        work_fail(work_here(), FAULT_DAMAGED, "a row of the TIN %s has a NULL or an empty box",
                  source->name);
    return copy;
}
