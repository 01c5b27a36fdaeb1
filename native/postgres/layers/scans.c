/*
 * Reads a layer tile by tile. All goes through SPI as the caller, so privileges and row security
 * hold. No cursor stays open between rows, where a savepoint or a commit could take it away.
 */
#include "postgres/layers/layers.h"
#include "postgres/planning.h"
#include "postgres/storage/each.h"
#include "postgres/storage/links.h"

#include "access/relation.h"
#include "access/table.h"
#include "catalog/pg_type.h"
#include "commands/defrem.h"
#include "commands/explain.h"
#if PG_VERSION_NUM >= 180000
#include "commands/explain_format.h"
#include "commands/explain_state.h"
#endif
#include "executor/executor.h"
#include "executor/tstoreReceiver.h"
#include "foreign/foreign.h"
#include "nodes/nodeFuncs.h"
#include "nodes/params.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

static const LayerKind KINDS[] = {
    {"vertices", "vertid", "subtin_vertices", "subtin_num_vertices", 1},
    {"edges", "edgeid", "_subtin_keyed_edges", "_subtin_num_edges", 3},
    {"triangles", "triid", "subtin_triangles", "subtin_num_triangles", 2},
    {"subtins", "", "tin_subtins", NULL, 1.0 / USUAL_TILE_VERTICES},
};

typedef struct {
    Layer layer;
    Source source;
    Relation table; /* open, so that it cannot be truncated or altered under a cursor */
    List *filters, *values, *summaries;
    char *rows_query;
    Tuplestorestate *rows; /* of one tile */
    TupleTableSlot *row;
    MemoryContext per_pass;
    bool started;
    IdList tiles;
    size_t next_tile;
    int64 tiles_read;
} LayerScan;

static const LayerKind *kind_of(Oid foreign_table)
{
    ListCell *cell;

    foreach (cell, GetForeignTable(foreign_table)->options)
        for (size_t i = 0; i < lengthof(KINDS); i++)
            if (strcmp(lfirst_node(DefElem, cell)->defname, "layer") == 0 &&
                strcmp(defGetString(lfirst(cell)), KINDS[i].name) == 0)
                return &KINDS[i];
    ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
            errmsg("%s is not a layer of a TIN", get_rel_name(foreign_table)),
            errhint("tin_create_layers makes layers."));
}

/* A regclass in a constraint, unlike an option, follows a rename and is dumped by name. */
static Oid tin_of(Oid foreign_table)
{
    Relation relation = table_open(foreign_table, AccessShareLock);
    TupleConstr *constraints = RelationGetDescr(relation)->constr;
    Oid tin = InvalidOid;

    for (int i = 0; constraints && i < constraints->num_check; i++) {
        NullTest *test = stringToNode(constraints->check[i].ccbin);

        if (IsA(test, NullTest) && IsA(test->arg, Const) &&
            ((Const *)test->arg)->consttype == REGCLASSOID)
            tin = DatumGetObjectId(((Const *)test->arg)->constvalue);
    }
    table_close(relation, AccessShareLock);
    if (!get_rel_name(tin))
        ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
                errmsg("the TIN of the layer %s was dropped", get_rel_name(foreign_table)),
                errhint("Drop the layer, or call tin_create_layers on a new TIN of that name."));
    return tin;
}

Layer layer_of(Oid foreign_table)
{
    const LayerKind *kind = kind_of(foreign_table);

    return (Layer){kind, tin_of(foreign_table), get_attnum(foreign_table, kind->key),
                   get_attnum(foreign_table, "geom")};
}

static char *rows_query(const LayerScan *scan, TupleDesc columns)
{
    const char *list = "";

    for (int i = 0; i < columns->natts; i++) {
        Form_pg_attribute column = TupleDescAttr(columns, i);

        if (!column->attisdropped)
            list = psprintf(
                "%s%s r.%s::%s", list, *list ? "," : "", quote_identifier(NameStr(column->attname)),
                format_type_extended(column->atttypid, column->atttypmod,
                                     FORMAT_TYPE_TYPEMOD_GIVEN | FORMAT_TYPE_FORCE_QUALIFY));
    }
    return psprintf(
        "SELECT %s FROM %s.%s(%s$1) AS r", list, catalog()->own_schema, scan->layer.kind->rows,
        scan->layer.kind->count ? "" : psprintf("%s, ", quote_literal_cstr(scan->source.name)));
}

static char *summaries_query(const LayerScan *scan)
{
    const char *list = "";
    ListCell *cell;

    foreach (cell, scan->summaries)
        list = psprintf("%s%s %s", list, *list ? "," : "",
                        lfirst_int(cell) == SUMMARY_COUNT
                            ? psprintf("coalesce(pg_catalog.sum(%s.%s(tile)), 0)",
                                       catalog()->own_schema, scan->layer.kind->count)
                            : psprintf("%s.ST_Extent(bbox)", catalog()->gis_schema));
    return psprintf("SELECT %s FROM %s", list, scan->source.name);
}

/* The tiles that a key, or an array of keys, leads to. */
static IdList homes_of_keys(Datum value, Oid type)
{
    Oid element = get_element_type(type);
    ArrayIterator keys = element ? array_create_iterator(DatumGetArrayTypeP(value), 0, NULL) : NULL;
    IdMap homes = {0};
    bool is_null = false;

    for (bool is_first = true; keys ? array_iterate(keys, &value, &is_null) : is_first;
         is_first = false) {
        Oid of = element ?: type;
        int64 key = of == INT8OID   ? DatumGetInt64(value)
                    : of == INT4OID ? DatumGetInt32(value)
                                    : DatumGetInt16(value);

        if (!is_null)
            id_map_add(work_here(), &homes, home_of(key));
    }
    return homes.ids;
}

static void fill_rows(LayerScan *scan, ParamListInfo parameters)
{
    DestReceiver *receiver = CreateDestReceiver(DestTuplestore);

    tuplestore_clear(scan->rows);
    SetTuplestoreDestReceiverParams(receiver, scan->rows, scan->per_pass, false,
                                    scan->row->tts_tupleDescriptor,
                                    "the layer's columns are not those of its TIN");
    SPI_connect();
    SPI_execute_extended(
        scan->rows_query,
        &(SPIExecuteOptions){.params = parameters, .read_only = true, .dest = receiver});
    SPI_finish();
}

/* On a grid a subTIN draws on several tiles, so all come at once. */
static void read_subtins(LayerScan *scan, const Selection *selection)
{
    ParamListInfo parameters = makeParamList(1);
    Datum area = selection->area    ? *selection->area
                 : selection->boxes ? make_envelope(selection->boxes, scan->source.srid)
                                    : 0;

    parameters->params[0] = (ParamExternData){area, !area, 0, catalog()->geometry};
    fill_rows(scan, parameters);
}

/* Every condition is rechecked, so one of them can choose the tiles: a key if there is one. */
static void list_tiles(LayerScan *scan, ExprContext *context)
{
    int chosen = list_length(scan->filters) - 1;
    Selection selection = {0};
    Datum value;
    IdList homes;
    Box box;
    bool is_null = false;

    for (int i = chosen; i >= 0; i--)
        chosen = list_nth_int(scan->filters, i) >= list_nth_int(scan->filters, chosen) ? i : chosen;

    MemoryContext caller = MemoryContextSwitchTo(scan->per_pass);
    TileFilter filter = chosen < 0 ? NO_FILTER : list_nth_int(scan->filters, chosen);
    ExprState *expression = filter ? list_nth(scan->values, chosen) : NULL;

    if (filter)
        value = ExecEvalExpr(expression, context, &is_null);
    if (!is_null && filter == BY_SHAPE) {
        selection.area = &value;
    } else if (!is_null && filter == BY_BOX) {
        box = index_box_of(value);
        selection = (Selection){.boxes = &box, .box_count = 1};
        is_null = !(box.x_min <= box.x_max);
    } else if (!is_null && filter) {
        homes = homes_of_keys(value, exprType((Node *)expression->expr));
        selection.ids = &homes;
    }
    scan->tiles = is_null ? (IdList){0} : source_ids(&scan->source, selection);
    if (!scan->layer.kind->count && scan->tiles.count) {
        read_subtins(scan, &selection);
        scan->tiles_read += scan->next_tile = scan->tiles.count;
    }
    MemoryContextSwitchTo(caller);
}

static void read_rows_of(const TileRow *row, void *scan)
{
    ParamListInfo parameters = makeParamList(1);

    parameters->params[0] = (ParamExternData){row->tile, false, 0, catalog()->subtin};
    fill_rows(scan, parameters);
}

static void read_next_tile(LayerScan *scan)
{
    IdList one = {&scan->tiles.items[scan->next_tile++], 1, 1};

    source_scan(&scan->source, &(Selection){.ids = &one}, read_rows_of, scan);
    scan->tiles_read++;
}

static void begin_scan(ForeignScanState *node, int flags pg_attribute_unused())
{
    ForeignScan *plan = (ForeignScan *)node->ss.ps.plan;
    TupleDesc columns = node->ss.ss_ScanTupleSlot->tts_tupleDescriptor;
    LayerScan *scan = node->fdw_state = palloc0(sizeof(LayerScan));

    scan->layer = layer_of(linitial_oid(list_nth(plan->fdw_private, PLANNED_LAYER)));

    char *name = quote_qualified_identifier(get_namespace_name(get_rel_namespace(scan->layer.tin)),
                                            get_rel_name(scan->layer.tin));

    scan->source = source_open(tin_from_name(name, strlen(name)));
    scan->table = relation_open(scan->source.table, NoLock);
    scan->filters = list_nth(plan->fdw_private, PLANNED_FILTERS);
    scan->summaries = list_nth(plan->fdw_private, PLANNED_SUMMARIES);
    scan->values = ExecInitExprList(plan->fdw_exprs, &node->ss.ps);
    scan->rows_query = scan->summaries ? summaries_query(scan) : rows_query(scan, columns);
    scan->rows = tuplestore_begin_heap(false, false, work_mem);
    scan->row = ExecInitExtraTupleSlot(node->ss.ps.state, columns, &TTSOpsMinimalTuple);
    scan->per_pass = new_context();
}

static TupleTableSlot *next_row(ForeignScanState *node)
{
    LayerScan *scan = node->fdw_state;
    TupleTableSlot *result = ExecClearTuple(node->ss.ss_ScanTupleSlot);

    if (!scan->started && scan->summaries) {
        source_check_all(&scan->source);
        fill_rows(scan, NULL);
    } else if (!scan->started) {
        list_tiles(scan, node->ss.ps.ps_ExprContext);
    }
    scan->started = true;

    /* A row that comes back from disk must outlast the memory of this call. */
    MemoryContext caller = MemoryContextSwitchTo(node->ss.ps.state->es_query_cxt);

    while (!tuplestore_gettupleslot(scan->rows, true, false, scan->row) &&
           scan->next_tile < scan->tiles.count) {
        CHECK_FOR_INTERRUPTS();
        read_next_tile(scan);
    }
    MemoryContextSwitchTo(caller);
    return TupIsNull(scan->row) ? result : ExecCopySlot(result, scan->row);
}

static void restart_scan(ForeignScanState *node)
{
    LayerScan *scan = node->fdw_state;

    ExecClearTuple(scan->row);
    tuplestore_clear(scan->rows);
    MemoryContextReset(scan->per_pass);
    scan->started = false;
    scan->tiles.count = scan->next_tile = 0;
}

static void end_scan(ForeignScanState *node)
{
    LayerScan *scan = node->fdw_state;

    tuplestore_end(scan->rows);
    relation_close(scan->table, NoLock);
}

static void explain_scan(ForeignScanState *node, ExplainState *explain)
{
    LayerScan *scan = node->fdw_state;

    ExplainPropertyText("TIN", scan->source.name, explain);
    if (scan->summaries)
        ExplainPropertyBool("Summary", true, explain);
    else if (explain->analyze)
        ExplainPropertyInteger("Tiles Read", NULL, scan->tiles_read, explain);
}

void set_scan_routines(FdwRoutine *routines)
{
    routines->BeginForeignScan = begin_scan;
    routines->IterateForeignScan = next_row;
    routines->ReScanForeignScan = restart_scan;
    routines->EndForeignScan = end_scan;
    routines->ExplainForeignScan = explain_scan;
}
