#include "postgres/storage/cache.h"

#include "access/relation.h"
#include "access/xact.h"
#include "catalog/namespace.h"
#include "catalog/pg_class.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "rewrite/rewriteHandler.h"
#include "storage/proc.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"

#define MOST_SURFACES 64

typedef struct Cached {
    Surface *surface;
    MemoryContext context;
    uint8_t *key;
    size_t key_size, stored_size;
    bool can_be_kept;
    struct Cached *next;
} Cached;

static struct {
    MemoryContext context; /* dies with the transaction */
    MemoryContextCallback on_delete;
    Moment moment;
    char *search_path;
    Cached *surfaces; /* last used first */
    Budget budget;
} cache;

static void forget_all(void *unused pg_attribute_unused())
{
    cache.context = NULL;
    cache.surfaces = NULL;
    cache.budget.used = 0;
}

void note_moment(Moment *now)
{
    Snapshot snapshot = GetActiveSnapshot();

    memset(now, 0, sizeof *now); /* the padding is compared too */
    now->statement = GetCurrentStatementStartTimestamp();
    now->catalog_changes = catalog_changes;
    now->subtransaction = GetCurrentSubTransactionId();
    now->command = snapshot->curcid;
    now->user = GetUserId();
    now->xmin = snapshot->xmin;
    now->xmax = snapshot->xmax;
    now->running = snapshot->xcnt;
    now->running_subtransactions = snapshot->subxcnt;
}

bool is_still(const Moment *then)
{
    Moment now;

    note_moment(&now);
    return memcmp(&now, then, sizeof now) == 0;
}

static void follow_snapshot(void)
{
    if (cache.context && is_still(&cache.moment) &&
        strcmp(cache.search_path, namespace_search_path) == 0)
        return;
    if (cache.context)
        MemoryContextDelete(cache.context);

    MemoryContext context =
        AllocSetContextCreate(TopTransactionContext, "tinstar cache", ALLOCSET_SMALL_SIZES);

    cache.search_path = MemoryContextStrdup(context, namespace_search_path);
    cache.on_delete.func = forget_all;
    MemoryContextRegisterResetCallback(context, &cache.on_delete);
    cache.context = context;
    note_moment(&cache.moment);
}

static void close_surface(Cached **link)
{
    Cached *cached = *link;

    *link = cached->next;
    cache.budget.used -= cached->surface->charged;
    MemoryContextDelete(cached->context);
}

/* A TOAST pointer, a name, or a value's header with its digest. */
static size_t key_of(const struct varlena *stored, const uint8_t **key)
{
    if (VARATT_IS_EXTERNAL(stored)) {
        *key = (const uint8_t *)stored;
        return VARSIZE_EXTERNAL(stored);
    }
    *key = (const uint8_t *)VARDATA_ANY(stored);
    return **key == TIN_NAME ? VARSIZE_ANY_EXHDR(stored) : sizeof(ValueHeader);
}

static bool view_may_vary(Oid view);

static bool reads_what_may_vary(Node *node, void *view)
{
    if (node && IsA(node, RangeTblEntry)) {
        RangeTblEntry *entry = (RangeTblEntry *)node;

        if (entry->rtekind != RTE_RELATION || entry->relid == *(Oid *)view)
            return false;
        return entry->relkind == RELKIND_VIEW
                   ? view_may_vary(entry->relid)
                   : check_enable_rls(entry->relid, InvalidOid, true) != RLS_NONE;
    }
    if (node && IsA(node, Query))
        return query_tree_walker((Query *)node, reads_what_may_vary, view, QTW_EXAMINE_RTES_BEFORE);
    return expression_tree_walker(node, reads_what_may_vary, view);
}

/* A level of a pyramid checks privileges, which hold for as long as a Moment does. */
static bool only_checks_privileges(const Query *query)
{
    const FuncExpr *test = (FuncExpr *)query->jointree->quals;

    return test && IsA(test, FuncExpr) &&
           strcmp(get_func_name(test->funcid), "_tin_check_sees_all") == 0;
}

static bool view_may_vary(Oid view)
{
    Relation relation = relation_open(view, AccessShareLock);
    Query *query = copyObject(get_view_query(relation));

    check_stack_depth();
    if (only_checks_privileges(query))
        query->jointree->quals = NULL;

    bool may_vary =
        contain_mutable_functions((Node *)query) || reads_what_may_vary((Node *)query, &view);

    relation_close(relation, NoLock);
    return may_vary;
}

bool depends_on_settings(const Source *source)
{
    return source->has_policies ||
           (source->table && get_rel_relkind(source->table) == RELKIND_VIEW &&
            view_may_vary(source->table));
}

static Cached *new_surface(struct varlena *stored)
{
    /* Under the caller's context until nothing can fail any more. */
    MemoryContext context =
        AllocSetContextCreate(CurrentMemoryContext, "tinstar surface", ALLOCSET_DEFAULT_SIZES);
    MemoryContext caller = MemoryContextSwitchTo(context);
    Cached *cached = palloc0(sizeof(Cached));
    const uint8_t *key;

    cached->key_size = key_of(stored, &key);
    cached->key = memcpy(palloc(cached->key_size), key, cached->key_size);
    cached->stored_size = VARSIZE_ANY_EXHDR(stored);
    cached->context = context;
    cached->surface =
        surface_over(source_open(PointerGetDatum(pg_detoast_datum_copy(stored))), false);
    cached->can_be_kept = !depends_on_settings(source_of(cached->surface));
    MemoryContextSwitchTo(caller);
    follow_snapshot(); /* a view may have queried a TIN meanwhile */
    MemoryContextSetParent(context, cache.context);
    cached->surface->budget = &cache.budget;
    cache.budget.used += cached->surface->charged;
    return cached;
}

static Cached *take_surface(const struct varlena *stored)
{
    const uint8_t *key;
    size_t size = key_of(stored, &key), limit = cache.budget.limit;
    int count = 0;

    for (Cached **link = &cache.surfaces, *cached; (cached = *link);) {
        bool matches = cached->key_size == size && memcmp(cached->key, key, size) == 0 &&
                       cached->stored_size == VARSIZE_ANY_EXHDR(stored);
        bool outgrown = !cached->surface->is_complete && cached->surface->charged > 2 * limit;

        if (matches && cached->can_be_kept && !outgrown) {
            *link = cached->next;
            return cached;
        }
        if (matches || ++count >= MOST_SURFACES || cache.budget.used > 2 * limit)
            close_surface(link);
        else
            link = &cached->next;
    }
    return NULL;
}

Surface *surface_open(Datum tin)
{
    struct varlena *stored = (struct varlena *)DatumGetPointer(tin);

    if (surface_is_listing())
        ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
                errmsg("a view or policy on a TIN's table cannot itself query a TIN"));
    if (VARATT_IS_COMPRESSED(stored) ||
        (VARATT_IS_EXTERNAL(stored) && !VARATT_IS_EXTERNAL_ONDISK(stored)))
        stored = pg_detoast_datum(stored);
    follow_snapshot();
    cache.budget.limit = cache_size_kb * (size_t)1024;

    Cached *cached = take_surface(stored) ?: new_surface(stored);

    cached->next = cache.surfaces;
    return (cache.surfaces = cached)->surface;
}
