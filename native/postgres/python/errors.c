/*
 * PL/Python would reword an exception: with its class in front, a traceback behind, and after a
 * function's first row as another message altogether. A context callback is the one hook that runs
 * while it does so, and this one raises the error as it was meant.
 */
#include "postgres/python/guard.h"

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

/* Of the exception that Python raises next. See database/errors.py. */
#define PLACEHOLDER_STATE MAKE_SQLSTATE('T', 'N', '0', '0', '0')

static Job next;

static void raise_instead(void *outer_context)
{
    const char *state = next.state, *detail = next.detail, *hint = next.hint;

    if (geterrcode() != PLACEHOLDER_STATE)
        return;
    error_context_stack = outer_context;
    ereport(ERROR, errcode(MAKE_SQLSTATE(state[0], state[1], state[2], state[3], state[4])),
            errmsg("%s", next.message), *detail ? errdetail("%s", detail) : 0,
            *hint ? errhint("%s", hint) : 0);
}

/* The text is in the database's encoding, and short enough. Nothing here can fail. */
Fault call_word_next_error(Job *job pg_attribute_unused(), const char *state, const char *message,
                           const char *detail, const char *hint)
{
    strlcpy(next.state, state, sizeof next.state);
    strlcpy(next.message, message, sizeof next.message);
    strlcpy(next.detail, detail, sizeof next.detail);
    strlcpy(next.hint, hint, sizeof next.hint);
    /* The innermost is that of PL/Python's call, and goes with it. */
    error_context_stack->callback = raise_instead;
    error_context_stack->arg = error_context_stack->previous;
    return FAULT_NONE;
}

static void notify(void *message, StringInfo reply pg_attribute_unused())
{
    ereport(NOTICE, errmsg("%s", (char *)message));
}

/* Likewise in the database's encoding. */
Fault call_notify(Job *job, const char *message)
{
    return guarded(job, NO_EFFECTS, notify, (void *)message);
}

static void warn(void *message, StringInfo reply pg_attribute_unused())
{
    ereport(WARNING, errmsg("%s", (char *)message));
}

Fault call_warn(Job *job, const char *message)
{
    return guarded(job, NO_EFFECTS, warn, (void *)message);
}

static void refuse(void *what, StringInfo reply pg_attribute_unused())
{
    refuse_row_security(from_python(what, strlen(what)));
}

Fault call_refuse_row_security(Job *job, const char *what)
{
    return guarded(job, NO_EFFECTS, refuse, (void *)what);
}
