/* Turning tiles into rows, and filling a new table with them. */
#include "postgres/storage/source.h"

#include "access/heapam.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/pg_tablespace_d.h"
#include "catalog/pg_type.h"
#include "commands/tablespace.h"
#include "storage/bufmgr.h"
#include "storage/fd.h"
#include "utils/acl.h"
#include "utils/rel.h"
#include "utils/rls.h"

#define COLUMNS 5
#define MOST_CHOICES 96 /* among which the rows of a page are sought */

/* Where PostgreSQL would put its next temporary file, relative to the data directory. */
SQL_FUNCTION(tin_temp_folder)
{
    char path[MAXPGPATH];

    PrepareTempTablespaces();

    Oid tablespace = GetNextTempTableSpace();

    TempTablespacePath(path, OidIsValid(tablespace) ? tablespace : MyDatabaseTableSpace);
    (void)MakePGDirectory(path); /* if this fails, so does opening a file there */
    PG_RETURN_TEXT_P(cstring_to_text(path));
}

/* Frozen rows outlive any rollback that leaves their table. Python undoes its whole call. */
static bool is_made_in_this_subtransaction(Relation table)
{
    SubTransactionId current = GetCurrentSubTransactionId();

    return table->rd_createSubid == (current == guarded_subtransaction ? guarded_from : current);
}

static void check_is_new_tin(Relation table)
{
    Oid types[] = {INT8OID, catalog()->geometry, FLOAT8OID, FLOAT8OID, catalog()->subtin};
    TupleDesc columns = RelationGetDescr(table);
    bool fits = table->rd_rel->relkind == RELKIND_RELATION && !table->rd_rel->relispartition &&
                is_made_in_this_subtransaction(table) && !table->rd_rel->relhasindex &&
                check_enable_rls(table->rd_id, InvalidOid, true) != RLS_ENABLED &&
                table->rd_rel->relchecks == 0 && columns->natts == lengthof(types);

    for (int i = 0; fits && i < columns->natts; i++)
        fits = TupleDescAttr(columns, i)->atttypid == types[i];
    if (!fits || pg_class_aclcheck(table->rd_id, GetUserId(), ACL_INSERT) != ACLCHECK_OK)
        ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
                errmsg("\"%s\" is not a new table for a TIN", RelationGetRelationName(table)));
}

static Reader tiles_in(Datum packed)
{
    TileBytes all = bytes_of(packed);

    return (Reader){work_here(), all.bytes, all.bytes + all.size};
}

static void fill_columns(Work *work, TileBytes tile, Datum *row)
{
    TileHeader header = tile_read_header(work, tile.bytes, tile.size);

    row[0] = Int64GetDatum(header.id);
    row[1] = make_envelope(&header.box, header.srid);
    row[2] = Float8GetDatum(header.z_min);
    row[3] = Float8GetDatum(header.z_max);
    row[4] = make_bytes(tile.bytes, tile.size);
}

/* The rows of a TIN's table, from tiles that each follow their size. */
SQL_FUNCTION(tin_table_rows)
{
    Reader tiles = tiles_in(PG_GETARG_DATUM(0));

    start_rows(fcinfo);
    enter_row_memory();
    while (tiles.at < tiles.end) {
        TileBytes tile = take_tile(&tiles);
        Datum row[COLUMNS];

        tile_verify(work_here(), tile.bytes, tile.size);
        fill_columns(tiles.work, tile, row);
        add_row(fcinfo, row, NULL);
    }
    return leave_row_memory();
}

typedef struct {
    HeapTuple row;
    int32 size; /* in its page, with its line pointer; next to nothing if its tile goes to TOAST */
} Waiting;

static int32 room_in_last_page(Relation table)
{
    if (RelationGetTargetBlock(table) == InvalidBlockNumber)
        return 0;

    Buffer buffer = ReadBuffer(table, RelationGetTargetBlock(table));

    LockBuffer(buffer, BUFFER_LOCK_SHARE);

    int32 room = PageGetExactFreeSpace(BufferGetPage(buffer));

    UnlockReleaseBuffer(buffer);
    return room;
}

/* The row that fills the room best, alone or with one more; -1 if none fits. */
static int best_fit(const Waiting *waiting, int count, int32 room)
{
    int32 least = room, best = -1;

    for (int i = 0; i < count && least > 32; i++)
        for (int k = i; k < count && waiting[i].size <= room; k++) {
            int32 left = room - waiting[i].size - (k > i ? waiting[k].size : 0);

            best = left >= 0 && left < least ? i : best;
            least = left >= 0 && left < least ? left : least;
        }
    return best;
}

/*
 * (table, tiles that each follow their size). The rows are frozen, as by COPY FREEZE: whoever sees
 * the table sees them, even the statement that is making it, and never takes the TIN for empty.
 */
SQL_FUNCTION(tin_fill)
{
    Reader tiles = tiles_in(PG_GETARG_DATUM(1));
    Relation table = table_open(PG_GETARG_OID(0), RowExclusiveLock);

    PreventCommandIfReadOnly("building a TIN");
    check_is_new_tin(table);

    TupleTableSlot *slot = MakeSingleTupleTableSlot(RelationGetDescr(table), &TTSOpsHeapTuple);
    Waiting waiting[MOST_CHOICES];

    /* A page holds only two or three rows, so their order decides how much of it stays empty. */
    for (int count = 0; count || tiles.at < tiles.end;) {
        for (Datum values[COLUMNS]; count < MOST_CHOICES && tiles.at < tiles.end; count++) {
            fill_columns(tiles.work, take_tile(&tiles), values);

            HeapTuple row = heap_form_tuple(slot->tts_tupleDescriptor, values, (bool[COLUMNS]){0});
            int32 size = row->t_len > MaxHeapTupleSize ? 256 : MAXALIGN(row->t_len);

            waiting[count] = (Waiting){row, size + sizeof(ItemIdData)};
        }

        int chosen = best_fit(waiting, count, room_in_last_page(table));

        chosen = Max(chosen, 0);
        table_tuple_insert(table, ExecStoreHeapTuple(waiting[chosen].row, slot, true),
                           GetCurrentCommandId(true), TABLE_INSERT_FROZEN | TABLE_INSERT_SKIP_FSM,
                           NULL);
        memmove(waiting + chosen, waiting + chosen + 1, (--count - chosen) * sizeof *waiting);
    }
    ExecDropSingleTupleTableSlot(slot);
    table_close(table, NoLock);
    PG_RETURN_VOID();
}
