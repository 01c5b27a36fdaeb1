#include "postgres/host.h"

#include "access/genam.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_extension.h"
#include "catalog/pg_type.h"
#include "commands/extension.h"
#include "utils/fmgroids.h"
#include "utils/guc.h"
#include "utils/inval.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

PG_MODULE_MAGIC;

uint64 catalog_changes;
SubTransactionId guarded_subtransaction, guarded_from;
int cache_size_kb;
static int build_memory_kb, build_workers, progress_interval_ms; /* read by settings.py */
static int tetgen_timeout_ms;                                    /* read by ten_building.py */

typedef struct {
    Work work;
    MemoryContext context;
} Host;

static void *host_resize(Work *work, void *block, size_t size)
{
    if (size == 0) {
        pfree(block);
        return NULL;
    }
    return block ? repalloc_huge(block, size)
                 : MemoryContextAllocHuge(((Host *)work)->context, size);
}

static void host_fail(Work *work pg_attribute_unused(), const Failure *failure)
{
    const char *state = failure->state;

    ereport(ERROR, errcode(MAKE_SQLSTATE(state[0], state[1], state[2], state[3], state[4])),
            errmsg("%s", failure->message), failure->hint ? errhint("%s", failure->hint) : 0);
}

static void host_poll(Work *work pg_attribute_unused())
{
    CHECK_FOR_INTERRUPTS();
}

Work *work_in(MemoryContext context)
{
    Host *host = MemoryContextAlloc(context, sizeof(Host));

    *host = (Host){{host_resize, host_fail, host_poll}, context};
    return &host->work;
}

static Oid schema_of_extension(const char *name)
{
    Relation extensions = table_open(ExtensionRelationId, AccessShareLock);
    ScanKeyData key;

    ScanKeyInit(&key, Anum_pg_extension_extname, BTEqualStrategyNumber, F_NAMEEQ,
                CStringGetDatum(name));

    SysScanDesc scan = systable_beginscan(extensions, ExtensionNameIndexId, true, NULL, 1, &key);
    HeapTuple row = systable_getnext(scan);

    if (!row)
        ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
                errmsg("extension \"%s\" does not exist", name));

    Oid schema = ((Form_pg_extension)GETSTRUCT(row))->extnamespace;

    systable_endscan(scan);
    table_close(extensions, AccessShareLock);
    return schema;
}

static Oid find_type(const char *extension, const char *name, char *quoted_schema, size_t room)
{
    Oid schema = schema_of_extension(extension);

    strlcpy(quoted_schema, quote_identifier(get_namespace_name(schema)), room);
    return GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum(name),
                           ObjectIdGetDatum(schema));
}

static bool catalog_is_current;

static void forget_catalog(Datum argument pg_attribute_unused(), int cache pg_attribute_unused(),
                           uint32 hash pg_attribute_unused())
{
    catalog_is_current = false;
    catalog_changes++;
}

static void note_change(Datum argument pg_attribute_unused(), Oid relation pg_attribute_unused())
{
    catalog_changes++;
}

const Catalog *catalog(void)
{
    static char own[2 * NAMEDATALEN + 2], gis[2 * NAMEDATALEN + 2];
    static Catalog known = {own, gis, InvalidOid, InvalidOid};

    if (!catalog_is_current) {
        known.subtin = find_type("tinstar", "subtin", own, sizeof own);
        known.geometry = find_type("postgis", "geometry", gis, sizeof gis);
        catalog_is_current = true;
    }
    return &known;
}

PGDLLEXPORT void _PG_init(void);

void _PG_init(void)
{
    DefineCustomIntVariable("tinstar.cache_size", "Memory for the tiles that one statement reads.",
                            NULL, &cache_size_kb, 256 * 1024, 64, MAX_KILOBYTES, PGC_USERSET,
                            GUC_UNIT_KB, NULL, NULL, NULL);
    DefineCustomIntVariable("tinstar.build_memory", "Memory for building one TIN.",
                            "What does not fit goes to temporary files.", &build_memory_kb,
                            512 * 1024, 64, MAX_KILOBYTES, PGC_USERSET, GUC_UNIT_KB, NULL, NULL,
                            NULL);
    DefineCustomIntVariable("tinstar.build_workers", "Threads for building one TIN.",
                            "0 means one for each core, up to 8.", &build_workers, 0, 0, 64,
                            PGC_USERSET, 0, NULL, NULL, NULL);
    DefineCustomIntVariable("tinstar.progress_interval", "Time between notices of a long build.",
                            "0 turns them off.", &progress_interval_ms, 5000, 0, INT_MAX,
                            PGC_USERSET, GUC_UNIT_MS, NULL, NULL, NULL);
    DefineCustomIntVariable("tinstar.tetgen_timeout", "Time that one run of TetGen may take.", NULL,
                            &tetgen_timeout_ms, 300000, 1, INT_MAX, PGC_USERSET, GUC_UNIT_MS, NULL,
                            NULL, NULL);
    CacheRegisterRelcacheCallback(note_change, 0);
    CacheRegisterSyscacheCallback(TYPEOID, forget_catalog, 0);
    CacheRegisterSyscacheCallback(NAMESPACEOID, forget_catalog, 0);
}

bool is_geographic(int32 srid)
{
    static int32 known_srid;
    static TimestampTz known_at;
    static bool known;

    if (srid != 0 && (srid != known_srid || known_at != GetCurrentStatementStartTimestamp())) {
        SPI_connect();
        SPI_execute(psprintf("SELECT FROM %s.spatial_ref_sys WHERE srid OPERATOR(pg_catalog.=) %d "
                             "AND (proj4text OPERATOR(pg_catalog.~~) '%%+proj=longlat%%' "
                             "OR srtext OPERATOR(pg_catalog.~~) 'GEOG%%')",
                             catalog()->gis_schema, srid),
                    true, 1);
        known = SPI_processed > 0;
        known_srid = srid;
        known_at = GetCurrentStatementStartTimestamp();
        SPI_finish();
    }
    return srid != 0 && known;
}

void check_projected(int32 srid, const char *what)
{
    if (is_geographic(srid))
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("%s is not defined on the geographic SRID %d", what, srid),
                errdetail("Its x and y are in degrees, and its heights are not."),
                errhint("Project the TIN with TRemap first."));
}

void check_same_srid(int32 tin_srid, int32 geometry_srid)
{
    if (tin_srid != geometry_srid)
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("mixed SRIDs: the TIN has SRID %d, the other argument SRID %d", tin_srid,
                       geometry_srid),
                errhint("Use ST_Transform, or ST_SetSRID if only the label is wrong."));
}

void refuse_row_security(const char *what)
{
    ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
            errmsg("this function cannot use %s under row security", what),
            errdetail("A hidden row would pass for a hole, or for damage."),
            errhint("Call it as the table's owner, or as a role with BYPASSRLS."));
}

/* Returns the SRID, so that SQL can put the check where it is sure to be evaluated. */
SQL_FUNCTION(tin_check_projected)
{
    check_projected(PG_GETARG_INT32(0), text_to_cstring(PG_GETARG_TEXT_PP(1)));
    PG_RETURN_DATUM(PG_GETARG_DATUM(0));
}

SQL_FUNCTION(tin_check_same_srid)
{
    check_same_srid(PG_GETARG_INT32(0), PG_GETARG_INT32(1));
    PG_RETURN_DATUM(PG_GETARG_DATUM(0));
}

SQL_FUNCTION(tin_library_folder)
{
    PG_RETURN_TEXT_P(cstring_to_text(pkglib_path));
}
