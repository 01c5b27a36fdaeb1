/* Opening a TIN: finding its table, and what the user may see of it. Declared in source.h. */
#include "postgres/storage/source.h"

#include "catalog/namespace.h"
#include "catalog/pg_am_d.h"
#include "catalog/pg_class.h"
#include "catalog/pg_type.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
#include "utils/syscache.h"
#include "utils/varlena.h"

/* The table is not looked up: a restore may load this value before it. */
Datum tin_from_name(const char *name, size_t size)
{
    bytea *tin = palloc(VARHDRSZ + 1 + size);

    if (size == 0 || size > 1024 || name[0] == '\\')
        ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
                errmsg("invalid input syntax for type tin"),
                errhint("Give a table's name, or cast a geometry."));
    SET_VARSIZE(tin, VARHDRSZ + 1 + size);
    VARDATA(tin)[0] = TIN_NAME;
    memcpy(VARDATA(tin) + 1, name, size);
    return PointerGetDatum(tin);
}

static Oid storage_of(Oid table)
{
    HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(table));
    Oid storage = row ? ((Form_pg_class)GETSTRUCT(row))->relfilenode ?: table : InvalidOid;

    if (row)
        ReleaseSysCache(row);
    return storage;
}

void source_check_storage(const Source *source, Oid storage)
{
    if (source->table && storage_of(source->table) != storage)
        ereport(ERROR, errcode(ERRCODE_OBJECT_IN_USE),
                errmsg("the TIN %s was truncated or replaced while a cursor was reading it",
                       source->name),
                errhint("Close the cursor first."));
}

void source_refuse_policies(const Source *source)
{
    if (source->has_policies)
        refuse_row_security(psprintf("the TIN %s", source->name));
}

/* Returns the column's type modifier. */
static int32 check_column(const Source *source, const char *column, Oid expected)
{
    AttrNumber number = get_attnum(source->table, column);
    Oid type = InvalidOid, collation;
    int32 modifier = -1;

    if (number > 0)
        get_atttypetypmodcoll(source->table, number, &type, &modifier, &collation);
    if (type != expected || get_rel_relkind(source->table) == RELKIND_COMPOSITE_TYPE)
        ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE), errmsg("%s is not a TIN", source->name),
                errdetail("It has no column \"%s\" of type %s.", column, format_type_be(expected)),
                errhint("tin_build makes a TIN from a table of points."));
    if (pg_class_aclcheck(source->table, GetUserId(), ACL_SELECT) != ACLCHECK_OK &&
        pg_attribute_aclcheck(source->table, number, GetUserId(), ACL_SELECT) != ACLCHECK_OK)
        aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLE, get_rel_name(source->table));
    return modifier;
}

/* Of two tiles, the one that is `expected` if either is; that too if there are none. */
static int32 srid_of_tiles(const Source *source, int32 expected)
{
    int32 srid = expected;

    SPI_connect();
    SPI_execute(psprintf("SELECT tile FROM %s WHERE tile IS NOT NULL", source->name), true, 2);
    for (uint64 i = 0; i < SPI_processed && (i == 0 || srid != expected); i++) {
        bool is_null;
        Datum tile = SPI_getbinval(SPI_tuptable->vals[i], SPI_tuptable->tupdesc, 1, &is_null);

        srid = header_from(tile).srid;
    }
    SPI_finish();
    return srid;
}

/* UpdateGeometrySRID relabels the boxes alone. It changes the catalog, so few calls need look. */
static void check_srid_of_tiles(const Source *source)
{
    static struct {
        Oid table;
        uint64 catalog_changes;
    } checked[16], *last;

    last = &checked[source->table % lengthof(checked)];
    if (last->table == source->table && last->catalog_changes == catalog_changes)
        return;

    int32 srid = srid_of_tiles(source, source->srid);

    if (srid != source->srid)
        ereport(
            ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
            errmsg("the TIN %s has tiles of SRID %d, but a column bbox of SRID %d", source->name,
                   srid, source->srid),
            errhint(
                "Set the column back to SRID %d with UpdateGeometrySRID. SetSRID relabels a TIN.",
                srid));
    last = &checked[source->table % lengthof(checked)];
    last->table = source->table;
    last->catalog_changes = catalog_changes;
}

static Oid find_table(const char *name, size_t size)
{
    RangeVar *written =
        makeRangeVarFromNameList(textToQualifiedNameList(cstring_to_text_with_len(name, size)));
    Oid table = RangeVarGetRelid(written, AccessShareLock, !written->schemaname);

    /* A restore has no search path, nor from PostgreSQL 17 on has a materialized view. */
    if (!table)
        ereport(
            ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
            errmsg("relation \"%s\" does not exist", written->relname),
            strspn(namespace_search_path, "\"") == strlen(namespace_search_path) ||
                    strcmp(namespace_search_path, "pg_catalog, pg_temp") == 0
                ? errhint("No search path applies here. Write %s::regclass, or give the schema.",
                          quote_literal_cstr(quote_identifier(written->relname)))
                : 0);
    return table;
}

static bool is_addressable(Oid table)
{
    HeapTuple row = SearchSysCache1(RELOID, ObjectIdGetDatum(table));
    Form_pg_class class = (Form_pg_class)GETSTRUCT(row);
    bool is_heap = class->relam == HEAP_TABLE_AM_OID && !class->relhassubclass;

    ReleaseSysCache(row);
    /* A grant on columns does not cover ctid. */
    return is_heap && pg_class_aclcheck(table, GetUserId(), ACL_SELECT) == ACLCHECK_OK;
}

static Source open_table(const char *name, size_t size)
{
    Source source = {.table = find_table(name, size)};
    char kind = get_rel_relkind(source.table);

    source.storage = storage_of(source.table);
    source.name = quote_qualified_identifier(
        get_namespace_name_or_temp(get_rel_namespace(source.table)), get_rel_name(source.table));
    check_column(&source, "tile", catalog()->subtin);
    check_column(&source, "tileid", INT8OID);

    int32 modifier = check_column(&source, "bbox", catalog()->geometry);

    /* The column's SRID costs no read, and an empty TIN has one. A view may have cast it away. */
    source.srid = srid_of_modifier(modifier);
    if (modifier < 0 ||
        (source.srid == 0 && kind != RELKIND_RELATION && kind != RELKIND_PARTITIONED_TABLE))
        source.srid = srid_of_tiles(&source, 0);
    else if (kind == RELKIND_RELATION)
        check_srid_of_tiles(&source);
    if (kind == RELKIND_PARTITIONED_TABLE)
        source.shards = shards_open(source.table, source.name, source.srid);
    if (kind == RELKIND_RELATION && is_addressable(source.table))
        source.addressable = get_attnum(source.table, "tile");
    source.has_policies = check_enable_rls(source.table, InvalidOid, true) == RLS_ENABLED;
    source.may_lack_tiles = (kind == RELKIND_RELATION || kind == RELKIND_PARTITIONED_TABLE) &&
                            !get_rel_relispartition(source.table) && !source.has_policies;
    return source;
}

Source source_open(Datum tin)
{
    bytea *stored = DatumGetByteaPP(tin);
    const uint8_t *bytes = (const uint8_t *)VARDATA_ANY(stored);
    size_t size = VARSIZE_ANY_EXHDR(stored);

    if (bytes[0] == TIN_NAME)
        return open_table((const char *)bytes + 1, size - 1);

    Source source = {.tiles = {work_here(), bytes, bytes + size}, .may_lack_tiles = true};
    ValueHeader header;

    memcpy(&header, take(&source.tiles, sizeof header), sizeof header);
    source.srid = header.srid;
    return source;
}
