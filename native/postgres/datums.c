#include "postgres/datums.h"

#include "catalog/pg_type.h"

static const char ROW_MEMORY[] = "tinstar row";

TileBytes bytes_of(Datum varlena)
{
    bytea *bytes = DatumGetByteaPP(varlena);

    return (TileBytes){(uint8_t *)VARDATA_ANY(bytes), VARSIZE_ANY_EXHDR(bytes)};
}

Tile *tile_from(Datum subtin)
{
    TileBytes packed = bytes_of(subtin);
    Tile *tile = palloc(sizeof(Tile));

    tile_read(work_here(), tile, packed.bytes, packed.size);
    return tile;
}

TileHeader header_from(Datum subtin)
{
    TileBytes packed = bytes_of(subtin);

    return tile_read_header(work_here(), packed.bytes, packed.size);
}

Datum make_bytes_in(MemoryContext context, const void *bytes, size_t size)
{
    bytea *made = MemoryContextAlloc(context, VARHDRSZ + size);

    SET_VARSIZE(made, VARHDRSZ + size);
    if (size)
        memcpy(VARDATA(made), bytes, size);
    return PointerGetDatum(made);
}

Datum make_id_array(const IdList *ids)
{
    Datum *items = palloc((ids->count + 1) * sizeof(Datum));

    for (size_t i = 0; i < ids->count; i++)
        items[i] = Int64GetDatum(ids->items[i]);
    return PointerGetDatum(construct_array(items, ids->count, INT8OID, sizeof(int64),
                                           FLOAT8PASSBYVAL, TYPALIGN_DOUBLE));
}

Datum make_row(FunctionCallInfo fcinfo, Datum *values, bool *nulls)
{
    TupleDesc columns;

    get_call_result_type(fcinfo, NULL, &columns);
    return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), values, nulls));
}

void start_rows(FunctionCallInfo fcinfo)
{
#if PG_VERSION_NUM >= 150001
    InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
#else
    SetSingleFuncCall(fcinfo, SRF_SINGLE_USE_EXPECTED);
#endif
}

void add_row(FunctionCallInfo fcinfo, Datum *values, bool *nulls)
{
    ReturnSetInfo *rows = (ReturnSetInfo *)fcinfo->resultinfo;
    bool none_null[16] = {false};

    CHECK_FOR_INTERRUPTS();
    tuplestore_putvalues(rows->setResult, rows->setDesc, values, nulls ? nulls : none_null);
    if (CurrentMemoryContext->name == ROW_MEMORY)
        MemoryContextReset(CurrentMemoryContext);
}

void enter_row_memory(void)
{
    MemoryContextSwitchTo(
        AllocSetContextCreateInternal(CurrentMemoryContext, ROW_MEMORY, ALLOCSET_DEFAULT_SIZES));
}

Datum leave_row_memory(void)
{
    MemoryContextDelete(MemoryContextSwitchTo(MemoryContextGetParent(CurrentMemoryContext)));
    return 0;
}

static void start_nothing(DestReceiver *receiver pg_attribute_unused(),
                          int operation pg_attribute_unused(),
                          TupleDesc columns pg_attribute_unused())
{
}

static void end_nothing(DestReceiver *receiver pg_attribute_unused())
{
}

DestReceiver receiver_of(bool (*receive)(TupleTableSlot *row, DestReceiver *receiver))
{
    return (DestReceiver){receive, start_nothing, end_nothing, end_nothing, DestTuplestore};
}
