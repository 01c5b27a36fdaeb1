/* Turning tiles into rows, and filling a new table with them. */
#include "postgres/storage/source.h"

#include "access/heapam.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/pg_tablespace_d.h"
#include "catalog/pg_type.h"
#include "commands/tablespace.h"
#include "storage/fd.h"
#include "utils/acl.h"
#include "utils/rel.h"
#include "utils/rls.h"

#define COLUMNS 5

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

    TupleTableSlot *row = MakeSingleTupleTableSlot(RelationGetDescr(table), &TTSOpsVirtual);

    while (tiles.at < tiles.end) {
        fill_columns(tiles.work, take_tile(&tiles), ExecClearTuple(row)->tts_values);
        memset(row->tts_isnull, false, COLUMNS);
        table_tuple_insert(table, ExecStoreVirtualTuple(row), GetCurrentCommandId(true),
                           TABLE_INSERT_FROZEN, NULL);
    }
    ExecDropSingleTupleTableSlot(row);
    table_close(table, NoLock);
    PG_RETURN_VOID();
}
