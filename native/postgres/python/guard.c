#include "postgres/python/guard.h"

#include "access/xact.h"
#include "mb/pg_wchar.h"
#include "utils/resowner.h"

char *from_python(const char *text, size_t size)
{
    return pg_any_to_server(text, size, PG_UTF8);
}

char *for_python(const char *text)
{
    return pg_server_to_any(text, strlen(text), PG_UTF8);
}

/* The text stays in the database's encoding, as converting it could fail again. */
static void note_error(Job *job)
{
    ErrorData *error = CopyErrorData();

    FlushErrorState();
    strlcpy(job->state, unpack_sql_state(error->sqlerrcode), sizeof job->state);
    strlcpy(job->message, error->message ?: "", sizeof job->message);
    strlcpy(job->detail, error->detail ?: "", sizeof job->detail);
    strlcpy(job->hint, error->hint ?: "", sizeof job->hint);
    FreeErrorData(error);
    job->fault = FAULT_DATABASE;
}

static Fault give_copy(Job *job, const StringInfoData *reply)
{
    JOB_BEGIN(job);
    job_give(job, memcpy(work_alloc(work, reply->len), reply->data, reply->len), reply->len);
    return FAULT_NONE;
}

Fault guarded(Job *job, Effects effects, void (*act)(void *request, StringInfo reply),
              void *request)
{
    MemoryContext caller = CurrentMemoryContext;
    ResourceOwner owner = CurrentResourceOwner;
    int level = GetCurrentTransactionNestLevel();
    MemoryContext volatile scratch = NULL;

    PG_TRY();
    {
        StringInfoData reply;

        scratch = new_context();
        if (effects != NO_EFFECTS) {
            guarded_from = GetCurrentSubTransactionId();
            BeginInternalSubTransaction(NULL);
            guarded_subtransaction = GetCurrentSubTransactionId();
        }
        MemoryContextSwitchTo(scratch);
        initStringInfo(&reply);
        act(request, &reply);
        if (effects == KEEP_EFFECTS)
            ReleaseCurrentSubTransaction();
        give_copy(job, &reply);
    }
    PG_CATCH();
    {
        MemoryContextSwitchTo(caller);
        note_error(job);
    }
    PG_END_TRY();
    if (GetCurrentTransactionNestLevel() > level)
        RollbackAndReleaseCurrentSubTransaction();
    MemoryContextSwitchTo(caller);
    CurrentResourceOwner = owner;
    guarded_subtransaction = InvalidSubTransactionId;
    if (scratch)
        MemoryContextDelete(scratch);
    return job->fault;
}
