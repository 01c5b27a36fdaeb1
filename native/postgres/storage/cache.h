/* Surfaces that stay open for as long as the statement, the snapshot and the user stay the same. */
#ifndef TINSTAR_CACHE_H
#define TINSTAR_CACHE_H

#include "postgres/storage/surface.h"

/* The surface is good until the next call of this. */
Surface *surface_open(Datum tin);

#include "datatype/timestamp.h"

/* While all of this stays the same, so does every table's content and the right to read it. */
typedef struct {
    TimestampTz statement;
    uint64 catalog_changes;
    SubTransactionId subtransaction;
    CommandId command;
    Oid user;
    /* Transactions below xmax only ever leave a snapshot, so counting them tells two apart. */
    TransactionId xmin, xmax;
    uint32 running, running_subtransactions;
} Moment;

void note_moment(Moment *now);
bool is_still(const Moment *then);

/* A policy, or a view that is not immutable, may show other rows to each call. */
bool depends_on_settings(const Source *source);

#endif
