/* Python calls into PostgreSQL only through this, so that no error jumps over Python's frames. */
#ifndef TINSTAR_GUARD_H
#define TINSTAR_GUARD_H

#include "postgres/datums.h"

#include "python/job.h"

typedef enum {
    KEEP_EFFECTS,
    UNDO_EFFECTS,
    NO_EFFECTS, /* so it needs no subtransaction */
} Effects;

/* Runs `act`, and gives the bytes that it leaves in `reply`. An error becomes the job's failure. */
Fault guarded(Job *job, Effects effects, void (*act)(void *request, StringInfo reply),
              void *request);

/* Python's strings are in UTF-8. */
char *from_python(const char *text, size_t size);
char *for_python(const char *text);

#endif
