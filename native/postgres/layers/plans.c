/* Finds what a query on a layer says about the tiles to read. Its conditions are all rechecked. */
#include "postgres/layers/layers.h"
#include "postgres/planning.h"

#include "catalog/pg_class.h"
#include "catalog/pg_namespace.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/paths.h"
#include "optimizer/planmain.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"
#include "parser/parsetree.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"

#define QUERY_COST 10

/* Since PostgreSQL 18, a path's rows are followed by its number of disabled nodes. */
#if PG_VERSION_NUM >= 180000
#define PATH_ROWS(rows) (rows), 0
#else
#define PATH_ROWS(rows) (rows)
#endif

/* Each is true only of geometries that intersect. */
static const char *const PREDICATES[] = {"st_intersects", "st_contains", "st_containsproperly",
                                         "st_within",     "st_covers",   "st_coveredby",
                                         "st_crosses",    "st_overlaps", "st_touches"};

static bool is_column(const void *node, const RelOptInfo *rel, AttrNumber column)
{
    const Var *var = node;

    return IsA(var, Var) && (Index)var->varno == rel->relid && var->varattno == column &&
           column > 0 && var->varlevelsup == 0;
}

static bool is_postgis_function(Oid function, const char *name)
{
    return strcmp(get_func_name(function), name) == 0 &&
           strcmp(quote_identifier(get_namespace_name(get_func_namespace(function))),
                  catalog()->gis_schema) == 0;
}

static bool is_integer_equality(Oid operator)
{
    return strcmp(get_opname(operator), "=") == 0 &&
           get_func_namespace(get_opcode(operator)) == PG_CATALOG_NAMESPACE;
}

/* The other of two arguments, if one is the column and the other is the same for all rows. */
static Node *compared_with(PlannerInfo *root, RelOptInfo *rel, List *arguments, AttrNumber column)
{
    for (int side = 0; list_length(arguments) == 2 && side < 2; side++) {
        Node *other = list_nth(arguments, 1 - side);

        if (is_column(list_nth(arguments, side), rel, column) &&
            !bms_is_member(rel->relid, pull_varnos(root, other)) &&
            !contain_volatile_functions(other) && !contain_subplans(other))
            return other;
    }
    return NULL;
}

static TileFilter filter_of(PlannerInfo *root, RelOptInfo *rel, Expr *clause, Node **value)
{
    const Layer *layer = rel->fdw_private;

    if (IsA(clause, OpExpr)) {
        OpExpr *test = (OpExpr *)clause;

        if ((*value = compared_with(root, rel, test->args, layer->geom)) &&
            is_postgis_function(get_opcode(test->opno), "geometry_overlaps"))
            return BY_BOX;
        if ((*value = compared_with(root, rel, test->args, layer->key)) &&
            is_integer_equality(test->opno))
            return BY_KEY;
    } else if (IsA(clause, ScalarArrayOpExpr)) {
        ScalarArrayOpExpr *test = (ScalarArrayOpExpr *)clause;

        if ((*value = compared_with(root, rel, test->args, layer->key)) && test->useOr &&
            is_integer_equality(test->opno))
            return BY_KEYS;
    } else if (IsA(clause, FuncExpr)) {
        FuncExpr *call = (FuncExpr *)clause;

        if ((*value = compared_with(root, rel, call->args, layer->geom)))
            for (size_t i = 0; i < lengthof(PREDICATES); i++)
                if (is_postgis_function(call->funcid, PREDICATES[i]) &&
                    exprType(*value) == catalog()->geometry)
                    return BY_SHAPE;
    }
    return NO_FILTER;
}

static double rows_per_tile(const Layer *layer)
{
    return USUAL_TILE_VERTICES * layer->kind->rows_per_vertex;
}

static void estimate_size(PlannerInfo *root, RelOptInfo *rel, Oid foreign_table)
{
    Layer *layer = rel->fdw_private = palloc(sizeof(Layer));

    *layer = layer_of(foreign_table);
    /* The plan depends on the TIN's policies, and on whom they apply to. */
    root->glob->relationOids = lappend_oid(root->glob->relationOids, layer->tin);
    root->glob->dependsOnRole = true;
    rel->tuples = tiles_in(layer->tin) * rows_per_tile(layer);
    set_baserel_size_estimates(root, rel);

    ListCell *cell;
    Node *value;

    /* A layer has no statistics to say that its key is unique. */
    foreach (cell, rel->baserestrictinfo)
        if (filter_of(root, rel, lfirst_node(RestrictInfo, cell)->clause, &value) == BY_KEY)
            rel->rows = 1;
}

static void add_scan_path(PlannerInfo *root, RelOptInfo *rel, Relids outer)
{
    ParamPathInfo *join = get_baserel_parampathinfo(root, rel, outer);
    List *clauses = list_concat_copy(rel->baserestrictinfo, join ? join->ppi_clauses : NIL);
    double decoded = rel->tuples;
    QualCost checks;
    ListCell *cell;
    Node *value;

    foreach (cell, clauses) {
        TileFilter filter = filter_of(root, rel, lfirst_node(RestrictInfo, cell)->clause, &value);

        if (filter != NO_FILTER)
            decoded = Min(decoded, rows_per_tile(rel->fdw_private) *
                                       (filter == BY_KEY ? 1 : TILES_IN_A_WINDOW));
    }
    cost_qual_eval(&checks, clauses, root);
    add_path(rel, (Path *)create_foreignscan_path(
                      root, rel, NULL, PATH_ROWS(Min(decoded, join ? join->ppi_rows : rel->rows)),
                      QUERY_COST, QUERY_COST + decoded * (4 * cpu_tuple_cost + checks.per_tuple),
                      NIL, outer, NULL,
#if PG_VERSION_NUM >= 170000
                      NIL,
#endif
                      NIL));
}

static bool is_key(PlannerInfo *root pg_attribute_unused(), RelOptInfo *rel,
                   EquivalenceClass *class pg_attribute_unused(), EquivalenceMember *member,
                   void *layer)
{
    return is_column(member->em_expr, rel, ((Layer *)layer)->key);
}

static void add_scan_paths(PlannerInfo *root, RelOptInfo *rel, Oid table pg_attribute_unused())
{
    ListCell *cell;
    Node *value;

    add_scan_path(root, rel, rel->lateral_relids);
    /* In a join, each row of the other table can be a window or a key. */
    List *equalities = generate_implied_equalities_for_column(root, rel, is_key, rel->fdw_private,
                                                              rel->lateral_referencers);

    foreach (cell, list_concat(equalities, rel->joininfo)) {
        RestrictInfo *join = lfirst(cell);

        if (join_clause_is_movable_to(join, rel) &&
            filter_of(root, rel, join->clause, &value) != NO_FILTER)
            add_scan_path(
                root, rel,
                bms_del_member(bms_union(join->clause_relids, rel->lateral_relids), rel->relid));
    }
}

static Summary summary_of(const RelOptInfo *rel, const Aggref *call)
{
    const Layer *layer = rel->fdw_private;

    if (!layer->kind->count || !IsA(call, Aggref) || call->aggfilter || call->aggorder)
        return NO_SUMMARY;

    Expr *argument = call->args ? linitial_node(TargetEntry, call->args)->expr : NULL;

    if (get_func_namespace(call->aggfnoid) == PG_CATALOG_NAMESPACE &&
        strcmp(get_func_name(call->aggfnoid), "count") == 0 &&
        (!argument || is_column(argument, rel, layer->key)))
        return SUMMARY_COUNT;
    /* A tile's box reaches into its neighbours, which row security or a view may hide. */
    if (argument && is_column(argument, rel, layer->geom) &&
        is_postgis_function(call->aggfnoid, "st_extent") &&
        get_rel_relkind(layer->tin) != RELKIND_VIEW &&
        check_enable_rls(layer->tin, InvalidOid, true) == RLS_NONE)
        return SUMMARY_EXTENT;
    return NO_SUMMARY;
}

/* QGIS and GDAL open a layer by asking for its extent, its count and whether its key is unique. */
static void add_summary_path(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *rel,
                             RelOptInfo *result, void *extra pg_attribute_unused())
{
    Query *query = root->parse;
    List *summaries = NIL;
    ListCell *cell;

    /* A parent of other tables has no layer of its own here. */
    if (stage != UPPERREL_GROUP_AGG || !rel->fdw_private || rel->reloptkind != RELOPT_BASEREL ||
        rel->baserestrictinfo || rel->lateral_relids || root->hasPseudoConstantQuals ||
        query->groupClause || query->groupingSets || root->hasHavingQual)
        return;

    List *calls =
        add_to_flat_tlist(NIL, pull_var_clause((Node *)result->reltarget->exprs,
                                               PVC_INCLUDE_AGGREGATES | PVC_INCLUDE_PLACEHOLDERS));

    foreach (cell, calls)
        summaries =
            lappend_int(summaries, summary_of(rel, (Aggref *)lfirst_node(TargetEntry, cell)->expr));
    if (!summaries || list_member_int(summaries, NO_SUMMARY))
        return;
    add_path(result,
             (Path *)create_foreign_upper_path(
                 root, result, result->reltarget, PATH_ROWS(1), QUERY_COST, QUERY_COST, NIL, NULL,
#if PG_VERSION_NUM >= 170000
                 NIL,
#endif
                 list_make3(list_make1_oid(planner_rt_fetch(rel->relid, root)->relid), summaries,
                            calls)));
}

static ForeignScan *make_plan(PlannerInfo *root, RelOptInfo *rel, Oid foreign_table,
                              ForeignPath *path, List *targets, List *clauses, Plan *outer)
{
    List *filters = NIL, *values = NIL, *summary = path->fdw_private;
    ListCell *cell;

    if (summary)
        return make_foreignscan(targets, NIL, 0, NIL,
                                list_make3(linitial(summary), NIL, lsecond(summary)),
                                lthird(summary), NIL, outer);
    clauses = extract_actual_clauses(clauses, false);
    foreach (cell, clauses) {
        Node *value;
        TileFilter filter = filter_of(root, rel, lfirst(cell), &value);

        if (filter != NO_FILTER) {
            filters = lappend_int(filters, filter);
            values = lappend(values, value);
        }
    }
    return make_foreignscan(targets, clauses, rel->relid, values,
                            list_make3(list_make1_oid(foreign_table), filters, NIL), NIL, NIL,
                            outer);
}

SQL_FUNCTION(tin_layer_handler)
{
    FdwRoutine *routines = makeNode(FdwRoutine);

    routines->GetForeignRelSize = estimate_size;
    routines->GetForeignPaths = add_scan_paths;
    routines->GetForeignUpperPaths = add_summary_path;
    routines->GetForeignPlan = make_plan;
    set_scan_routines(routines);
    PG_RETURN_POINTER(routines);
}
