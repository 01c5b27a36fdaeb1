#include "postgres/planning.h"

#include "access/stratnum.h"
#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "catalog/pg_type.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "nodes/supportnodes.h"
#include "optimizer/optimizer.h"
#include "parser/parse_func.h"
#include "postgres/storage/source.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"
#include "utils/varlena.h"

#define USUAL_TILE_BYTES 3500

double tiles_in(Oid tin)
{
    HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(tin));
    double tiles = row ? ((Form_pg_class)GETSTRUCT(row))->reltuples : 0;

    if (row)
        ReleaseSysCache(row);
    return tiles > 0 ? tiles : TILES_IF_UNKNOWN;
}

Oid table_named_by(TileBytes tin)
{
    List *name;

    if (!SplitIdentifierString(pnstrdup((char *)tin.bytes + 1, tin.size - 1), '.', &name) ||
        !name || list_length(name) > 2)
        return InvalidOid;
    return list_length(name) == 2
               ? get_relname_relid(llast(name), get_namespace_oid(linitial(name), true))
               : RelnameGetRelid(llast(name));
}

static double tiles_of(Node *argument)
{
    if (!IsA(argument, Const) || ((Const *)argument)->constisnull)
        return TILES_IF_UNKNOWN;

    TileBytes tin = bytes_of(((Const *)argument)->constvalue);

    return tin.bytes[0] == TIN_NAME ? tiles_in(table_named_by(tin))
                                    : 1 + tin.size / USUAL_TILE_BYTES;
}

/* Supports (t, area, ...), which gives a row for each tile. */
SQL_FUNCTION(tin_support_tiles)
{
    SupportRequestRows *request = (SupportRequestRows *)PG_GETARG_POINTER(0);

    if (!IsA(request, SupportRequestRows) || !request->root || !IsA(request->node, FuncExpr))
        PG_RETURN_POINTER(NULL);

    List *arguments = ((FuncExpr *)request->node)->args;
    Const *area = lsecond(arguments);

    request->rows = tiles_of(estimate_expression_value(request->root, linitial(arguments)));
    if (!IsA(area, Const) || !area->constisnull)
        request->rows = Min(request->rows, TILES_IN_A_WINDOW);
    PG_RETURN_POINTER(request);
}

/* The call _tin_search_box(tin, the SRID of the column if it has one). */
static Expr *search_box(Oid predicate, Node *tin, Node *column)
{
    int32 srid = srid_of_modifier(exprTypmod(column));
    List *name = list_make2(makeString(get_namespace_name(get_func_namespace(predicate))),
                            makeString("_tin_search_box"));
    Oid function = LookupFuncName(name, 2, (Oid[]){exprType(tin), INT4OID}, false);
    Const *given =
        makeConst(INT4OID, -1, InvalidOid, sizeof srid, Int32GetDatum(srid), !srid, true);

    return (Expr *)makeFuncExpr(function, catalog()->geometry, list_make2(tin, given), InvalidOid,
                                InvalidOid, COERCE_EXPLICIT_CALL);
}

/* PostGIS's && in plan, which its three-dimensional classes lack. */
static Oid overlap_operator(Oid family)
{
    Oid found = get_opfamily_member(family, catalog()->geometry, catalog()->geometry,
                                    RTOverlapStrategyNumber);

    return found && strcmp(get_opname(found), "&&") == 0 ? found : InvalidOid;
}

static List *index_condition(SupportRequestIndexCondition *request)
{
    if (!IsA(request->node, FuncExpr))
        return NIL;

    List *arguments = ((FuncExpr *)request->node)->args;
    Node *column = list_nth(arguments, request->indexarg);
    Node *tin = list_nth(arguments, 1 - request->indexarg);
    Oid overlaps = overlap_operator(request->opfamily);

    if (!overlaps || exprType(column) != catalog()->geometry ||
        !is_pseudo_constant_for_index(request->root, tin, request->index))
        return NIL;
    request->lossy = true;
    return list_make1(make_opclause(overlaps, BOOLOID, false, (Expr *)column,
                                    search_box(request->funcid, tin, column), InvalidOid,
                                    InvalidOid));
}

/* Supports a predicate of a TIN and a geometry that is true only if their boxes meet. */
SQL_FUNCTION(tin_support_predicate)
{
    Node *request = (Node *)PG_GETARG_POINTER(0);

    if (IsA(request, SupportRequestIndexCondition))
        PG_RETURN_POINTER(index_condition((SupportRequestIndexCondition *)request));
    PG_RETURN_POINTER(NULL);
}
