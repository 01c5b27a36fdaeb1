/* The host for calls from Python (core/kernel.py), which may come from any thread. */
#ifndef TINSTAR_JOB_H
#define TINSTAR_JOB_H

#include "kernel/base/work.h"

#include <setjmp.h>

typedef struct {
    const void *bytes;
    size_t size;
} JobResult;

/* Python reads the fields before `work`. */
typedef struct {
    LIST(JobResult) results;
    char state[8], message[1024], detail[1024], hint[512]; /* of a failure, in UTF-8 */
    Work work;
    struct Block *blocks;
    jmp_buf exit;
    Fault fault;
} Job;

/* Begins every entry point: a failure comes back here and is returned. */
#define JOB_BEGIN(job)                                                                             \
    if (setjmp((job)->exit))                                                                       \
        return (job)->fault;                                                                       \
    Work *work = &(job)->work

/* Python copies the bytes before it frees the job. */
void job_give(Job *job, const void *bytes, size_t size);

#define GIVE(job, items, count) job_give(job, items, (size_t)(count) * sizeof *(items))

#endif
