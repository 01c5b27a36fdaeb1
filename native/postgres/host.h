/* The kernel's host inside PostgreSQL, and what all the bindings share. */
#ifndef TINSTAR_HOST_H
#define TINSTAR_HOST_H

#include "postgres.h"

#include "executor/spi.h"
#include "fmgr.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#if PG_VERSION_NUM >= 160000
#include "varatt.h"
#endif

#include "kernel/base/facet.h"
#include "kernel/tile/tile.h"

/* PostgreSQL's macro declares the function, and this begins its definition. */
#define SQL_FUNCTION(name)                                                                         \
    PG_FUNCTION_INFO_V1(name);                                                                     \
    Datum name(FunctionCallInfo fcinfo pg_attribute_unused())

extern int cache_size_kb;

/* Allocates in the context; a kernel failure is a SQL error. */
Work *work_in(MemoryContext context);
#define work_here() work_in(CurrentMemoryContext)

#define new_context() AllocSetContextCreate(CurrentMemoryContext, "tinstar", ALLOCSET_DEFAULT_SIZES)

/* Where the extensions are, whatever the search path is. */
typedef struct {
    const char *own_schema, *gis_schema; /* quoted */
    Oid subtin, geometry;
} Catalog;

const Catalog *catalog(void);

/* Grows whenever a table, a view or a policy may have changed. */
extern uint64 catalog_changes;

/* While Python runs a statement in a subtransaction of its own: that one, and the one around it. */
extern SubTransactionId guarded_subtransaction, guarded_from;

bool is_geographic(int32 srid);
void check_projected(int32 srid, const char *what);
void check_same_srid(int32 tin_srid, int32 geometry_srid);

/* For work that follows links from row to row, and so needs them all. */
_Noreturn void refuse_row_security(const char *what);

#endif
