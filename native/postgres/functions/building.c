/* Reading a cursor of points as packed doubles: row by row, PL/Python would take ten times as long.
 */
#include "postgres/geometry.h"

#include "catalog/pg_type.h"
#include "tcop/pquery.h"
#include "utils/lsyscache.h"
#include "utils/portal.h"

/* Each point is x, y and z, and then the row's other columns. NULL is NaN. */
typedef struct {
    DestReceiver receiver;
    Work *work;
    MemoryContext per_row;
    LIST(double) values; /* the first two are room for the header */
    int32 srid;          /* -1 until a geometry has been seen */
    int64 rows, first_row;
    bool has_geometry;
} Collector;

static void check_row(Collector *collector, int32 srid, bool has_z)
{
    long long row = collector->first_row + collector->rows;

    if (collector->srid >= 0 && srid != collector->srid)
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("mixed SRIDs: row %lld has SRID %d, the rows before it SRID %d", row, srid,
                       collector->srid),
                errhint("Use ST_Transform, or ST_SetSRID if only the label is wrong."));
    if (!has_z)
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("the point in row %lld has no Z", row),
                errhint("Select x, y and z columns, or give heights with ST_Force3D."));
    collector->srid = srid;
}

static void add_columns(Collector *collector, TupleTableSlot *row, int first)
{
    RESERVE(collector->work, collector->values, row->tts_nvalid);
    for (int i = first; i < row->tts_nvalid; i++)
        collector->values.items[collector->values.count++] =
            row->tts_isnull[i] ? NAN : DatumGetFloat8(row->tts_values[i]);
}

static void add_point(Collector *collector, const Point *p, TupleTableSlot *row)
{
    RESERVE(collector->work, collector->values, 3);
    memcpy(collector->values.items + collector->values.count, p, sizeof *p);
    collector->values.count += 3;
    add_columns(collector, row, 1);
}

static void add_multipoint(Collector *collector, TupleTableSlot *row)
{
    MemoryContext caller = MemoryContextSwitchTo(collector->per_row);
    Shape shape = shape_read(row->tts_values[0]);

    for (const Part *part = shape.parts.items; part < shape.parts.items + shape.parts.count; part++)
        if (part->type != WKB_POINT && part->type != WKB_MULTI + WKB_POINT &&
            part->type != WKB_COLLECTION)
            ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                    errmsg("row %lld has a %s, not points",
                           (long long)(collector->first_row + collector->rows),
                           wkb_type_name(part->type)),
                    errhint("ST_Points gives the points of any geometry."));
    if (shape.points.count)
        check_row(collector, shape.srid, shape.has_z);
    for (size_t i = 0; i < shape.points.count; i++)
        add_point(collector, &shape.points.items[i], row);
    MemoryContextSwitchTo(caller);
    MemoryContextReset(collector->per_row);
}

static bool collect(TupleTableSlot *row, DestReceiver *receiver)
{
    Collector *collector = (Collector *)receiver;
    Point p;
    int32 srid;

    slot_getallattrs(row);
    collector->rows++;
    if (!collector->has_geometry) {
        add_columns(collector, row, 0);
    } else if (row->tts_isnull[0]) {
        return true;
    } else if (point_peek(row->tts_values[0], &p, &srid) && !isnan(p.z)) {
        check_row(collector, srid, true);
        add_point(collector, &p, row);
    } else {
        add_multipoint(collector, row);
    }
    return true;
}

static void check_columns(DestReceiver *receiver, int operation pg_attribute_unused(),
                          TupleDesc columns)
{
    Collector *collector = (Collector *)receiver;

    collector->has_geometry =
        columns->natts > 0 &&
        getBaseType(TupleDescAttr(columns, 0)->atttypid) == catalog()->geometry;
    for (int i = collector->has_geometry; i < columns->natts; i++)
        if (TupleDescAttr(columns, i)->atttypid != FLOAT8OID)
            ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
                    errmsg("column %d of the cursor is not a float8", i + 1));
}

#define ROWS_PER_FETCH 256
#define ENOUGH_VALUES (3 << 15) /* little enough for malloc to reuse, with no page faults */

/* (cursor, rows read so far, SRID so far or -1). Gives the SRID, the rows read, then the points. */
SQL_FUNCTION(tin_fetch_points)
{
    Portal cursor = GetPortalByName(text_to_cstring(PG_GETARG_TEXT_PP(0)));
    Collector collector = {
        .receiver = receiver_of(collect),
        .work = work_here(),
        .per_row = new_context(),
        .first_row = PG_GETARG_INT64(1),
        .srid = PG_GETARG_INT32(2),
    };

    if (!cursor || cursor->strategy != PORTAL_ONE_SELECT)
        ereport(ERROR, errcode(ERRCODE_UNDEFINED_CURSOR), errmsg("there is no such cursor"));
    collector.receiver.rStartup = check_columns;
    RESERVE(collector.work, collector.values, ENOUGH_VALUES + 4096);
    collector.values.count = 2;
    while (collector.values.count < ENOUGH_VALUES &&
           PortalRunFetch(cursor, FETCH_FORWARD, ROWS_PER_FETCH, &collector.receiver) > 0)
        continue;
    if (!AllocSizeIsValid(collector.values.count * sizeof(double)))
        work_fail(collector.work, FAULT_LIMIT, "%d rows hold more than a gigabyte of points",
                  ROWS_PER_FETCH);

    char *bytes = (char *)collector.values.items;

    SET_VARSIZE(bytes, collector.values.count * sizeof(double));
    memcpy(bytes + 4, &collector.srid, 4);
    memcpy(bytes + 8, &collector.rows, 8);
    PG_RETURN_POINTER(bytes);
}
