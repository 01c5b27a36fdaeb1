/* What server/database/ calls to run SQL. Rows go back as a pickle, which Python reads fastest. */
#include "postgres/python/guard.h"

#include "access/xact.h"
#include "catalog/pg_type.h"
#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "postgres/storage/plans.h"
#include "utils/lsyscache.h"
#include "utils/portal.h"
#include "utils/snapmgr.h"

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

/* Mirrored in database/queries.py. */
enum { READ_ONLY = 1, KEEP_PLAN = 2, AS_CURSOR = 4, AS_TRIAL = 8 };

typedef struct {
    const char *sql, *types;
    /* Each is its 32-bit size or -1 for NULL, then text or a bytea's bytes, then a zero. */
    const char *arguments;
    int64 options;
    Snapshot snapshot; /* to read under, if not NULL */
    StringInfo reply;
} Request;

static void pickle_bytes(StringInfo out, char code, const char *bytes, uint32 size)
{
    appendStringInfoChar(out, code);
    appendBinaryStringInfo(out, (char *)&size, sizeof size);
    appendBinaryStringInfo(out, bytes, size);
}

static void pickle_text(StringInfo out, const char *text)
{
    text = for_python(text);
    pickle_bytes(out, 'X', text, strlen(text));
}

static void pickle_integer(StringInfo out, int64 number)
{
    appendStringInfoString(out, "\x8a\x08");
    appendBinaryStringInfo(out, (char *)&number, sizeof number);
}

/* Truth values, numbers, bytes and arrays come as Python's own; all else as text. */
static void pickle_value(StringInfo out, Datum value, bool is_null, Oid type)
{
    if (is_null) {
        appendStringInfoChar(out, 'N');
    } else if (type == BOOLOID) {
        appendStringInfoString(out, DatumGetBool(value) ? "\x88" : "\x89");
    } else if (type == INT8OID || type == INT4OID) {
        pickle_integer(out, type == INT8OID ? DatumGetInt64(value) : DatumGetInt32(value));
    } else if (type == FLOAT8OID) {
        appendStringInfoChar(out, 'G');
        pq_sendfloat8(out, DatumGetFloat8(value));
    } else if (type == BYTEAOID) {
        TileBytes bytes = bytes_of(value);

        pickle_bytes(out, 'B', (const char *)bytes.bytes, bytes.size);
    } else if (type_is_array(type)) {
        ArrayIterator items = array_create_iterator(DatumGetArrayTypeP(value), 0, NULL);

        appendStringInfoChar(out, '(');
        for (type = get_element_type(type); array_iterate(items, &value, &is_null);)
            pickle_value(out, value, is_null, type);
        appendStringInfoChar(out, 'l');
    } else {
        Oid output;
        bool is_varlena;

        getTypeOutputInfo(type, &output, &is_varlena);
        pickle_text(out, OidOutputFunctionCall(output, value));
    }
}

/* A list of tuples: the columns' names, their types, and then the rows. */
static void pickle_rows(StringInfo out, const SPITupleTable *rows)
{
    appendStringInfoChar(out, '(');
    for (int64 row = -2; rows && row < (int64)rows->numvals; row++) {
        CHECK_FOR_INTERRUPTS();
        appendStringInfoChar(out, '(');
        for (int i = 0; i < rows->tupdesc->natts; i++) {
            Form_pg_attribute column = TupleDescAttr(rows->tupdesc, i);
            bool is_null;

            if (row == -2) {
                pickle_text(out, NameStr(column->attname));
            } else if (row == -1) {
                pickle_integer(out, getBaseType(column->atttypid));
            } else {
                Datum value = SPI_getbinval(rows->vals[row], rows->tupdesc, i + 1, &is_null);

                pickle_value(out, value, is_null, column->atttypid);
            }
        }
        appendStringInfoChar(out, 't');
    }
    appendStringInfoChar(out, 'l');
}

static Datum argument_from(const char *bytes, int32 size, Oid type)
{
    Oid input, parameter;

    if (type == BYTEAOID)
        return make_bytes(bytes, size);
    getTypeInputInfo(type, &input, &parameter);
    return OidInputFunctionCall(input, from_python(bytes, size), parameter, -1);
}

static void run_plan(SPIPlanPtr plan, void *state)
{
    Request *request = state;
    int count = SPI_getargcount(plan);
    Datum *values = palloc0((count + 1) * sizeof(Datum));
    char *nulls = palloc0(count + 1);
    const char *at = request->arguments;

    for (int32 i = 0, size; i < count; i++, at += sizeof size + Max(size, 0) + 1) {
        memcpy(&size, at, sizeof size);
        nulls[i] = size < 0 ? 'n' : ' ';
        if (size >= 0)
            values[i] = argument_from(at + sizeof size, size, SPI_getargtypeid(plan, i));
    }
    if (request->options & AS_CURSOR) {
        pickle_text(request->reply,
                    SPI_cursor_open(NULL, plan, values, nulls, request->options & READ_ONLY)->name);
        return;
    }
    SPI_execute_plan(plan, values, nulls, request->options & READ_ONLY, 0);
    pickle_rows(request->reply, SPI_tuptable);
}

static void execute(void *state, StringInfo reply)
{
    Request *request = state;
    const char *sql = from_python(request->sql, strlen(request->sql));
    const char *types = from_python(request->types, strlen(request->types));

    request->reply = reply;
    if (request->snapshot)
        PushActiveSnapshot(request->snapshot);
    SPI_connect();
    if (request->options & KEEP_PLAN) {
        with_kept_plan(sql, types, 0, run_plan, request);
    } else if (request->options & AS_CURSOR) {
        run_plan(plan_prepare(sql, types, CURSOR_OPT_NO_SCROLL), request);
    } else {
        SPI_execute(sql, request->options & READ_ONLY, 0);
        pickle_rows(reply, SPI_tuptable);
    }
    SPI_finish();
    if (request->snapshot)
        PopActiveSnapshot();
    appendStringInfoChar(reply, '.');
}

/* Gives the rows, or the name of a cursor. */
Fault call_execute(Job *job, const char *sql, const char *types, const char *arguments,
                   int64_t options, void *snapshot)
{
    return guarded(job, options & AS_TRIAL ? UNDO_EFFECTS : KEEP_EFFECTS, execute,
                   &(Request){sql, types, arguments, options, snapshot, NULL});
}

static void close_cursor(void *name, StringInfo reply pg_attribute_unused())
{
    Portal cursor = GetPortalByName(name);

    if (cursor)
        PortalDrop(cursor, false);
}

/* A rollback frees a suspended function while it walks the cursors, so none may go just then. */
Fault call_close_cursor(Job *job, const char *name)
{
    return IsTransactionState() ? guarded(job, NO_EFFECTS, close_cursor, (void *)name) : FAULT_NONE;
}

static void describe(void *unused pg_attribute_unused(), StringInfo reply)
{
    CHECK_FOR_INTERRUPTS();
    appendStringInfoChar(reply, '(');
    pickle_text(reply, catalog()->own_schema);
    pickle_text(reply, catalog()->gis_schema);
    appendStringInfoString(reply, "t.");
}

/* Gives the quoted schemas of tinstar and PostGIS. */
Fault call_schemas(Job *job)
{
    return guarded(job, NO_EFFECTS, describe, NULL);
}

Fault call_encoding(Job *job)
{
    JOB_BEGIN(job);
    (void)work;
    job_give(job, GetDatabaseEncodingName(), strlen(GetDatabaseEncodingName()));
    return FAULT_NONE;
}
