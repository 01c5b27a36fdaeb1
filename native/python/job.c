#include "python/job.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

#define HUGE_PAGE ((uintptr_t)2 << 20)
#define MOST_FLAGS 4

typedef struct Block {
    struct Block *next, **link;
} Block;

static const volatile sig_atomic_t *stop_flags[MOST_FLAGS];

static Job *job_of(Work *work)
{
    return (Job *)((char *)work - offsetof(Job, work));
}

/* Faulting in small pages is a fifth of a large build's time. */
static void ask_for_huge_pages(void *block, size_t size)
{
#ifdef MADV_HUGEPAGE
    uintptr_t start = (uintptr_t)block & ~(uintptr_t)0xfff;

    if (size >= 2 * HUGE_PAGE)
        madvise((void *)start, (uintptr_t)block + size - start, MADV_HUGEPAGE);
#endif
}

static void *resize(Work *work, void *bytes, size_t size)
{
    Job *job = job_of(work);
    Block *old = bytes ? (Block *)bytes - 1 : NULL;
    Block links = old ? *old : (Block){job->blocks, &job->blocks}, *block = NULL;

    if (size == 0)
        free(old);
    else if (!(block = realloc(old, sizeof(Block) + size)))
        work_fail(work, FAULT_MEMORY, "out of memory: %zu bytes could not be had", size);
    *links.link = block ? block : links.next;
    if (links.next)
        links.next->link = block ? &block->next : links.link;
    if (!block)
        return NULL;
    ask_for_huge_pages(block, sizeof(Block) + size);
    *block = links;
    return block + 1;
}

static void fail(Work *work, const Failure *failure)
{
    Job *job = job_of(work);

    snprintf(job->state, sizeof job->state, "%s", failure->state);
    snprintf(job->message, sizeof job->message, "%s", failure->message);
    snprintf(job->hint, sizeof job->hint, "%s", failure->hint ?: "");
    job->fault = failure->fault;
    longjmp(job->exit, 1);
}

static void poll(Work *work)
{
    for (int i = 0; i < MOST_FLAGS; i++)
        if (stop_flags[i] && *stop_flags[i])
            work_fail(work, FAULT_CANCELED, "the work was canceled");
}

/* Every job stops while a watched flag is set. */
void job_watch(int slot, const volatile sig_atomic_t *flag)
{
    stop_flags[slot] = flag;
}

Job *job_new(void)
{
    Job *job = calloc(1, sizeof(Job));

    if (job)
        job->work = (Work){resize, fail, poll};
    return job;
}

void job_free(Job *job)
{
    while (job->blocks)
        resize(&job->work, job->blocks + 1, 0);
    free(job);
}

void job_give(Job *job, const void *bytes, size_t size)
{
    PUSH(&job->work, job->results, (JobResult){bytes, size});
}
