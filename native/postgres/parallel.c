/*
 * Queries at points in parallel workers. Their functions are PARALLEL RESTRICTED, as a TIN may be
 * one that only the leader can read. Where the planner sees that it is not, the call is replaced by
 * one of a PARALLEL SAFE twin. The twin has the same code and arguments, and so the same answers.
 */
#include "postgres/planning.h"

#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "nodes/supportnodes.h"
#include "optimizer/planmain.h"
#include "postgres/storage/source.h"
#include "utils/inval.h"
#include "utils/plancache.h"
#include "utils/syscache.h"

/* A value reaches the workers in the text of the plan, at several times its size. */
#define LARGEST_VALUE_BYTES (1 << 20)

/* By the hash of a schema and a name: a new table there may shadow one that a plan relies on. */
static bool is_watched[8192];

static void replan_if_shadowed(Datum argument pg_attribute_unused(),
                               int cache pg_attribute_unused(), uint32 hash)
{
    /* A hash of 0 stands for everything, and PostgreSQL then drops the plans itself. */
    if (is_watched[hash % lengthof(is_watched)]) {
        memset(is_watched, 0, sizeof is_watched);
        ResetPlanCache();
    }
}

static void watch(const char *name, Oid schema)
{
    static bool is_registered;
    uint32 hash =
        GetSysCacheHashValue2(RELNAMENSP, CStringGetDatum(name), ObjectIdGetDatum(schema));

    if (!is_registered)
        CacheRegisterSyscacheCallback(RELNAMENSP, replan_if_shadowed, 0);
    is_registered = true;
    is_watched[hash % lengthof(is_watched)] = true;
}

/* PostgreSQL replans when the search path changes, but not when a table appears earlier on it. */
static void watch_for_shadows(const char *name, Oid found_in)
{
    int count = fetch_search_path_array(NULL, 0);
    Oid *schemas = palloc(count * sizeof(Oid)), temporary, its_toast;

    count = Min(count, fetch_search_path_array(schemas, count));
    for (int i = 0; i < count && schemas[i] != found_in; i++)
        watch(name, schemas[i]);
    GetTempNamespaceState(&temporary, &its_toast);
    if (temporary)
        watch(name, temporary);
}

/* A view, a policy, a child table or a shard may need what only the leader has. */
static bool workers_can_read_table(PlannerInfo *root, Oid table)
{
    HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(table));

    if (!row)
        return false;

    Form_pg_class class = (Form_pg_class)GETSTRUCT(row);
    bool can_read = (class->relkind == RELKIND_RELATION || class->relkind == RELKIND_MATVIEW) &&
                    class->relpersistence != RELPERSISTENCE_TEMP && !class->relrowsecurity &&
                    !class->relhassubclass;

    root->glob->relationOids = lappend_oid(root->glob->relationOids, table);
    if (can_read)
        watch_for_shadows(NameStr(class->relname), class->relnamespace);
    ReleaseSysCache(row);
    return can_read;
}

static bool is_known(const Node *node)
{
    return IsA(node, Const) && !((const Const *)node)->constisnull;
}

static bool workers_can_read(PlannerInfo *root, Node *tin)
{
    /* The cast from regclass is only stable, so it is not folded as that from text is. */
    if (IsA(tin, CoerceViaIO)) {
        Node *given = (Node *)((CoerceViaIO *)tin)->arg;

        return is_known(given) && exprType(given) == REGCLASSOID &&
               workers_can_read_table(root, DatumGetObjectId(((Const *)given)->constvalue));
    }
    if (!is_known(tin))
        return false;

    TileBytes value = bytes_of(((Const *)tin)->constvalue);

    return value.bytes[0] == TIN_NAME ? workers_can_read_table(root, table_named_by(value))
                                      : value.size <= LARGEST_VALUE_BYTES;
}

/* That of the C function tin_z is _tin_z_in_worker. */
static Oid twin_of(Oid function)
{
    HeapTuple row = SearchSysCache1(PROCOID, ObjectIdGetDatum(function));
    bool is_null;

    if (!row)
        return InvalidOid;

    Form_pg_proc own = (Form_pg_proc)GETSTRUCT(row);
    char *symbol =
        TextDatumGetCString(SysCacheGetAttr(PROCOID, row, Anum_pg_proc_prosrc, &is_null));
    Oid twin = GetSysCacheOid3(
        PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum(psprintf("_%s_in_worker", symbol)),
        PointerGetDatum(&own->proargtypes), ObjectIdGetDatum(own->pronamespace));

    ReleaseSysCache(row);
    return twin;
}

static bool may_execute(Oid function)
{
    return DatumGetBool(DirectFunctionCall2(has_function_privilege_id, ObjectIdGetDatum(function),
                                            CStringGetTextDatum("EXECUTE")));
}

/* Supports (t, ...), a query at a point. */
SQL_FUNCTION(tin_support_workers)
{
    SupportRequestSimplify *request = (SupportRequestSimplify *)PG_GETARG_POINTER(0);

    if (!IsA(request, SupportRequestSimplify) || !request->root || !request->root->glob ||
        !request->root->glob->parallelModeOK ||
        !workers_can_read(request->root, linitial(request->fcall->args)))
        PG_RETURN_POINTER(NULL);

    FuncExpr *call = request->fcall;
    Oid twin = twin_of(call->funcid);

    /* The executor will check the privilege on the twin alone. */
    if (!twin || !may_execute(call->funcid) || !may_execute(twin))
        PG_RETURN_POINTER(NULL);
    record_plan_function_dependency(request->root, call->funcid);
    request->root->glob->dependsOnRole = true;
    PG_RETURN_POINTER(makeFuncExpr(twin, call->funcresulttype, call->args, call->funccollid,
                                   call->inputcollid, COERCE_EXPLICIT_CALL));
}
