/*
 * The stars of version 2, as a prefix code. Every GROUP centres start afresh, so that they can be
 * read without the others. docs/dev/format.md gives the bits.
 */
#ifndef TINSTAR_TOKENS_H
#define TINSTAR_TOKENS_H

#include "kernel/tile/tile.h"

/* What the triangles so far tell of the stars to come. */
typedef struct {
    int32_t first, previous;
    int32_t centre;                 /* from `first` */
    int32_t origins[4 * GROUP + 4]; /* what a token's number is added to; see tokens.c */
} Outlook;

typedef struct {
    BitWriter bits;
    uint8_t *start;
    uint64_t *ends; /* of the groups, in bits */
    int32_t index_width;
    Outlook outlook;
} TokenWriter;

TokenWriter tokens_start(Work *work, const TileHeader *header);

/* The centres ascend. */
void tokens_start_fan(TokenWriter *writer, int32_t centre, int32_t neighbour);
void tokens_continue_fan(TokenWriter *writer, int32_t neighbour);

/* Sets the header's `tokens`. */
void tokens_finish(Work *work, TokenWriter *writer, ByteList *out, TileHeader *header);

typedef struct {
    Packed sizes; /* of the groups, in bits */
    const uint8_t *bytes;
    uint64_t bit_count;
    int32_t index_width, slots;
} Tokens;

Tokens take_tokens(Reader *reader, const TileHeader *header);

/*
 * Writes the triangles of the group that starts at that bit, and returns their number, or -1 if
 * they are impossible or more than `room`. One more is written to. The neighbours are unchecked.
 */
int32_t tokens_expand(const Tokens *tokens, int32_t group, uint64_t start, int32_t *corner,
                      int32_t room);

#endif
