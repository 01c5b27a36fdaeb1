#include "kernel/tile/tokens.h"

#include "kernel/base/simd.h"

#define LONGEST_CODE 6
#define NEAR 16 /* a neighbour at least so far from its centre is far */
#define BESIDE 8

/*
 * Places among the origins. The first three go on for each centre, two places apart: the neighbour
 * that should start its fan, the one that should end it, and itself.
 */
enum {
    FROM_START,
    FROM_END,
    SPARE = 2 * GROUP,
    FROM_CENTRE = SPARE + 2,
    FROM_FAR = FROM_CENTRE + 1,
    FROM_ZERO = FROM_FAR + 2
};

typedef struct {
    uint8_t size, length; /* of all its bits but those of an index, and of its code */
    uint8_t from, step;   /* of the centre */
    uint8_t sets;         /* the origin that its neighbour becomes */
    uint8_t corners;      /* 3 if it adds a triangle */
    int8_t least;
    int8_t is_index, is_by_centre; /* as masks */
    int32_t no_triangle;           /* larger than any index, or 0 */
} __attribute__((aligned(16))) Token;

// clang-format off
#define TOKEN(length, width, from, least, step, is_triangle) \
    {length + width, length, from, step, from >= FROM_FAR ? FROM_FAR : SPARE, 3 * is_triangle, \
     least, -(from == FROM_ZERO), -(from < FROM_FAR), !is_triangle << 30}
#define ON_EXPECTED    TOKEN(2, 0, FROM_END,      0,       0, true)
#define ON_1           TOKEN(4, 0, FROM_CENTRE,   1,       0, true)
#define ON_2           TOKEN(3, 1, FROM_CENTRE,   2,       0, true)
#define ON_4           TOKEN(4, 2, FROM_CENTRE,   4,       0, true)
#define ON_8           TOKEN(4, 3, FROM_CENTRE,   8,       0, true)
#define ON_BESIDE      TOKEN(3, 4, FROM_FAR,      -BESIDE, 0, true)
#define ON_ANY         TOKEN(4, 0, FROM_ZERO,     0,       0, true)
#define NEXT_EXPECTED  TOKEN(3, 0, FROM_START,    0,       1, false)
#define NEXT_1         TOKEN(6, 0, FROM_CENTRE,   1,       1, false)
#define NEXT_2         TOKEN(6, 1, FROM_CENTRE,   2,       1, false)
#define NEXT_4         TOKEN(6, 4, FROM_CENTRE,   4,       1, false)
#define NEXT_ANY       TOKEN(6, 0, FROM_ZERO,     0,       1, false)
#define AFTER_EXPECTED TOKEN(6, 0, FROM_START,    0,       2, false)
#define AGAIN_ANY      TOKEN(6, 0, FROM_ZERO,     0,       0, false)
#define PASS           TOKEN(5, 0, FROM_CENTRE,   0,       1, false)

/* By the next six bits. A code's first bit is its lowest. */
#define SIXTEEN(at_7, at_15) \
    ON_EXPECTED, ON_2, NEXT_EXPECTED, ON_1, ON_EXPECTED, ON_BESIDE, ON_4, at_7, \
    ON_EXPECTED, ON_2, NEXT_EXPECTED, ON_8, ON_EXPECTED, ON_BESIDE, ON_ANY, at_15
static const Token TOKENS[1 << LONGEST_CODE] = {
    SIXTEEN(PASS, NEXT_1), SIXTEEN(NEXT_4, AFTER_EXPECTED),
    SIXTEEN(PASS, NEXT_2), SIXTEEN(NEXT_ANY, AGAIN_ANY)};

/* The codes for a neighbour that is so far from its centre; the last two for the far ones. */
static const uint8_t CONTINUING[NEAR + 2] = {0, 3, 1, 1, 6, 6, 6, 6, 11, 11, 11, 11, 11, 11, 11, 11, 14, 5};
static const uint8_t STARTING[NEAR + 2] = {2, 15, 47, 47, 23, 23, 23, 23, 23, 23, 23, 23, 23, 23, 23, 23, 55, 55};
// clang-format on
enum { CODE_PASS = 7, CODE_AFTER_EXPECTED = 31, CODE_AGAIN = 63 };

static inline void start_outlook(Outlook *outlook, int32_t group)
{
    int32_t first = GROUP * group;

    *outlook = (Outlook){.first = first, .centre = -1};
    for (int i = 0; i < GROUP; i++)
        outlook->origins[FROM_CENTRE + 2 * i] = first + i;
    outlook->origins[FROM_FAR] = first + GROUP + BESIDE;
}

/* Across a triangle's far edge lies the star of that edge's lower end. */
static inline void note(int32_t *origins, uint32_t first, const Token *token, uint32_t previous,
                        uint32_t neighbour)
{
    uint32_t low = previous < neighbour ? previous : neighbour;
    uint32_t place = (low - first) | token->no_triangle;

    origins[2 * (place < GROUP ? place : GROUP) + (previous < neighbour)] =
        previous ^ neighbour ^ low;
    origins[token->sets] = neighbour;
}

static inline uint32_t origin_of(const int32_t *origins, uint32_t centre, const Token *token)
{
    return (uint32_t)origins[token->from + 2 * (centre & token->is_by_centre)] + token->least;
}

static int32_t index_width(const TileHeader *header)
{
    return width_for(header->slots + header->ghosts - 1);
}

TokenWriter tokens_start(Work *work, const TileHeader *header)
{
    /* A token takes at most four bytes, and a centre that is passed less than one. */
    uint8_t *room = NEW(work, uint8_t, 8 * (size_t)header->triangles + header->slots + 16);

    TokenWriter writer = {.bits = {room, 0, 0},
                          .start = room,
                          .ends = NEW_ZEROED(work, uint64_t, groups_of(header->slots)),
                          .index_width = index_width(header)};

    start_outlook(&writer.outlook, 0);
    return writer;
}

static inline void put_token(TokenWriter *writer, int code, int32_t neighbour)
{
    const Token *token = &TOKENS[code];
    Outlook *outlook = &writer->outlook;
    uint32_t number =
        neighbour - origin_of(outlook->origins, outlook->centre += token->step, token);

    note(outlook->origins, outlook->first, token, outlook->previous, neighbour);
    outlook->previous = neighbour;
    put_bits(&writer->bits, code | number << token->length,
             token->size + (writer->index_width & token->is_index));
}

/* 0 if it is the expected one. */
static inline int class_of(const Outlook *outlook, int32_t centre, int32_t neighbour, int expected)
{
    int32_t distance = neighbour - outlook->first - centre;
    int32_t far = NEAR + ((uint32_t)(neighbour - outlook->origins[FROM_FAR] + BESIDE) < 2 * BESIDE);

    return (distance < NEAR ? distance : far) &
           -(int32_t)(neighbour != outlook->origins[expected + 2 * centre]);
}

static void end_group(TokenWriter *writer)
{
    writer->ends[writer->outlook.first / GROUP] =
        8 * (writer->bits.at - writer->start) + writer->bits.filled;
}

void tokens_start_fan(TokenWriter *writer, int32_t centre, int32_t neighbour)
{
    Outlook *outlook = &writer->outlook;

    if (centre >= outlook->first + GROUP) {
        end_group(writer);
        start_outlook(outlook, centre / GROUP);
    }
    centre -= outlook->first;

    int class = class_of(outlook, centre, neighbour, FROM_START);

    while (centre - outlook->centre > 1 + (class == 0))
        put_token(writer, CODE_PASS, outlook->first + outlook->centre + 1);

    int step = centre - outlook->centre;

    put_token(writer,
              step == 1 ? STARTING[class]
              : step    ? CODE_AFTER_EXPECTED
                        : CODE_AGAIN,
              neighbour);
}

void tokens_continue_fan(TokenWriter *writer, int32_t neighbour)
{
    put_token(writer,
              CONTINUING[class_of(&writer->outlook, writer->outlook.centre, neighbour, FROM_END)],
              neighbour);
}

void tokens_finish(Work *work, TokenWriter *writer, ByteList *out, TileHeader *header)
{
    size_t groups = groups_of(header->slots);
    uint64_t done = 0, all = 1; /* the sizes take room, which bounds the slots of a damaged tile */

    end_group(writer);
    for (size_t group = 0; group < groups; group++) {
        uint64_t size = writer->ends[group] ? writer->ends[group] - done : 0;

        all |= writer->ends[group] = size;
        done += size;
    }
    header->tokens = (done + 7) / 8;
    put_packed(work, out, writer->ends, groups, 0, width_for(all));
    put(work, out, writer->start, header->tokens);
    work_free(work, writer->ends);
    work_free(work, writer->start);
}

Tokens take_tokens(Reader *reader, const TileHeader *header)
{
    Packed sizes = take_packed(reader, groups_of(header->slots));

    expect(reader->work, sizes.width <= 32, "its stars are impossible");
    return (Tokens){sizes, take(reader, header->tokens), 8 * (uint64_t)header->tokens,
                    index_width(header), header->slots};
}

/* No branch depends on a token. */
ALSO_FOR_AVX2 static int32_t expand(const Tokens *tokens, int32_t group, uint64_t at, uint64_t end,
                                    int32_t *restrict corner, int32_t room)
{
    Outlook outlook;
    const uint8_t *bytes = tokens->bytes;
    uint32_t index_width = tokens->index_width, first = GROUP * group, centre = -1, previous = 0;
    int32_t *next = corner, *last = corner + 3 * (size_t)room;

    start_outlook(&outlook, group);
    while (at < end && next <= last) {
        uint32_t word = bytes_at(bytes, at);
        const Token *token = &TOKENS[word % (1 << LONGEST_CODE)];
        uint32_t size = token->size + (index_width & token->is_index);

        at += size;
        if ((centre += token->step) >= GROUP)
            return -1;

        uint32_t neighbour = origin_of(outlook.origins, centre, token) +
                             ((word & ((1u << size) - 1)) >> token->length);

        next[0] = first + centre;
        next[1] = previous;
        next[2] = neighbour;
        next += token->corners;
        note(outlook.origins, first, token, previous, neighbour);
        previous = neighbour;
    }
    return at == end && next <= last && (int32_t)(first + centre) < tokens->slots
               ? (next - corner) / 3
               : -1;
}

int32_t tokens_expand(const Tokens *tokens, int32_t group, uint64_t start, int32_t *corner,
                      int32_t room)
{
    uint64_t end = start + packed_at(tokens->sizes, group);

    return end <= tokens->bit_count ? expand(tokens, group, start, end, corner, room) : -1;
}
