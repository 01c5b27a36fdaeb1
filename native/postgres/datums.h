/* Arguments and results: tiles, bytes, arrays and rows. */
#ifndef TINSTAR_DATUMS_H
#define TINSTAR_DATUMS_H

#include "postgres/host.h"

static inline const Datum *optional_argument(FunctionCallInfo fcinfo, int n)
{
    return PG_ARGISNULL(n) ? NULL : &PG_GETARG_DATUM(n);
}

/* These three detoast, and the tile is unpacked, in the current memory context. */
TileBytes bytes_of(Datum varlena);
Tile *tile_from(Datum subtin);
TileHeader header_from(Datum subtin);

Datum make_bytes_in(MemoryContext context, const void *bytes, size_t size);
#define make_bytes(bytes, size) make_bytes_in(CurrentMemoryContext, bytes, size)
Datum make_id_array(const IdList *ids);

/* Of the function's own result type. */
Datum make_row(FunctionCallInfo fcinfo, Datum *values, bool *nulls);

/* A set is returned through a tuplestore, which spills to disk. */
void start_rows(FunctionCallInfo fcinfo);
void add_row(FunctionCallInfo fcinfo, Datum *values, bool *nulls);

/* Between these two, add_row frees what has been allocated for its row. The second returns 0. */
void enter_row_memory(void);
Datum leave_row_memory(void);

/* Takes the rows of a query as they come. */
DestReceiver receiver_of(bool (*receive)(TupleTableSlot *row, DestReceiver *receiver));

#endif
