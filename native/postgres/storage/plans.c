#include "postgres/storage/plans.h"

#include "common/hashfn.h"

#define KEPT_PLANS 256
#define MOST_PARAMETERS 16

typedef struct {
    uint32 hash;
    char *key;
    SPIPlanPtr plan;
    int users;
} Kept;

SPIPlanPtr plan_prepare(const char *query, const char *types, int options)
{
    Oid found[MOST_PARAMETERS];
    int count = 0;

    for (const char *end; count < MOST_PARAMETERS && (end = strchr(types, '\t')); types = end + 1)
        found[count++] = DatumGetObjectId(
            DirectFunctionCall1(regtypein, CStringGetDatum(pnstrdup(types, end - types))));
    return SPI_prepare_cursor(query, count, found, options);
}

/* NULL if all are in use. */
static Kept *find_or_keep(const char *query, const char *types, int options)
{
    static Kept kept[KEPT_PLANS];
    static int last;
    /* A type of the same name is another one once its extension has been made anew. */
    char *key =
        psprintf("%u %u %d %s%s", catalog()->subtin, catalog()->geometry, options, types, query);
    uint32 hash = hash_bytes((uint8 *)key, strlen(key));

    for (Kept *each = kept; each < kept + KEPT_PLANS && each->key; each++)
        if (each->hash == hash && strcmp(each->key, key) == 0)
            return each;

    SPIPlanPtr plan = plan_prepare(query, types, options);

    for (int tries = 0; tries < KEPT_PLANS; tries++) {
        Kept *oldest = &kept[last];

        last = (last + 1) % KEPT_PLANS;
        if (oldest->users)
            continue;
        key = MemoryContextStrdup(TopMemoryContext, key);
        SPI_keepplan(plan);
        if (oldest->key) {
            SPI_freeplan(oldest->plan);
            pfree(oldest->key);
        }
        *oldest = (Kept){hash, key, plan, 0};
        return oldest;
    }
    return NULL;
}

void with_kept_plan(const char *query, const char *types, int options,
                    void (*act)(SPIPlanPtr plan, void *state), void *state)
{
    Kept *volatile kept = find_or_keep(query, types, options);

    if (!kept) {
        act(plan_prepare(query, types, options), state);
        return;
    }
    kept->users++;
    PG_TRY();
    {
        act(kept->plan, state);
    }
    PG_FINALLY();
    {
        kept->users--;
    }
    PG_END_TRY();
}
