#include "kernel/tile/column.h"

#include <math.h>

#include "kernel/base/simd.h"

/* Kinds 0 to MOST_DIGITS are integer / 10^kind. */
enum { MOST_DIGITS = 15, KIND_LATTICE = 16, KIND_RAW = 17 };
enum { BY_DIFFERENCES = 64, WITH_EXCEPTIONS = 128, WIDEST_DIFFERENCE = 56 };

static const double powers_of_ten[MOST_DIGITS + 1] = {1e0, 1e1, 1e2,  1e3,  1e4,  1e5,  1e6,  1e7,
                                                      1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};

#define LARGEST_INTEGER 0x1p51

/* A double's bits, as a number that grows with the double. Its own inverse. */
static inline int64_t in_order(int64_t bits)
{
    return bits < 0 ? bits ^ INT64_MAX : bits;
}

static inline uint64_t rank_of(double value)
{
    int64_t bits;

    memcpy(&bits, &value, sizeof bits);
    return in_order(bits);
}

static inline double double_of(uint64_t rank)
{
    int64_t bits = in_order(rank);
    double value;

    memcpy(&value, &bits, sizeof value);
    return value;
}

static inline double nearest_integer(double value)
{
    return (value + 0x1.8p52) - 0x1.8p52;
}

typedef struct {
    const double *values;
    size_t count, stride;
    uint64_t *integers;
    uint64_t *nudges; /* steps from the decimal to the true double, sign in the lowest bit */
    uint64_t base;
    int width, nudge_width;
} Packing;

static void measure(Packing *packing)
{
    int64_t low = INT64_MAX, high = INT64_MIN;

    for (size_t i = 0; i < packing->count; i++) {
        int64_t integer = packing->integers[i];

        low = integer < low ? integer : low;
        high = integer > high ? integer : high;
    }
    packing->base = low;
    packing->width = width_for((uint64_t)high - (uint64_t)low);
}

static bool try_lattice(Packing *packing, Lattice lattice)
{
    double inverse = 1 / lattice.scale;

    for (size_t i = 0; i < packing->count; i++) {
        double value = packing->values[i * packing->stride];
        double integer = nearest_integer((value - lattice.offset) * inverse);

        if (!(fabs(integer) < LARGEST_INTEGER) ||
            rank_of(integer * lattice.scale + lattice.offset) != rank_of(value))
            return false;
        packing->integers[i] = (int64_t)integer;
    }
    measure(packing);
    return true;
}

/* The fewest decimals that come within rounding error of every value, or KIND_RAW. */
static int try_decimals(Packing *packing, double largest)
{
    int digits = 0;
    uint64_t all_nudges = 0;

    for (size_t i = 0; i < packing->count && digits <= MOST_DIGITS;) {
        double scaled = packing->values[i * packing->stride] * powers_of_ten[digits];

        if (fabs(scaled - nearest_integer(scaled)) <= largest * powers_of_ten[digits] * 0x1p-48)
            i++;
        else
            digits++;
    }
    if (digits > MOST_DIGITS || largest * powers_of_ten[digits] >= LARGEST_INTEGER)
        return KIND_RAW;
    for (size_t i = 0; i < packing->count; i++) {
        double value = packing->values[i * packing->stride];
        int64_t integer = nearest_integer(value * powers_of_ten[digits]);
        uint64_t nudge = rank_of(value) - rank_of(integer / powers_of_ten[digits]);

        packing->integers[i] = integer;
        all_nudges |= packing->nudges[i] = nudge << 1 ^ -(nudge >> 63);
    }
    measure(packing);
    packing->nudge_width = width_for(all_nudges);
    return digits;
}

static int pack_without_lattice(Packing *packing)
{
    double low = INFINITY, high = -INFINITY;

    for (size_t i = 0; i < packing->count; i++) {
        double value = packing->values[i * packing->stride];

        low = value < low ? value : low;
        high = value > high ? value : high;
    }

    int kind = try_decimals(packing, -low > high ? -low : high);

    if (kind != KIND_RAW &&
        packing->width + packing->nudge_width <= width_for(rank_of(high) - rank_of(low)))
        return kind;
    for (size_t i = 0; i < packing->count; i++)
        packing->integers[i] = rank_of(packing->values[i * packing->stride]);
    measure(packing);
    return KIND_RAW;
}

/*
 * Neighbours along the curve are close, so each group is its first integer and the differences
 * from there. The last group is filled up. Writes nothing unless that is shorter.
 */
static bool put_differences(Work *work, ByteList *out, const Packing *packing)
{
    size_t count = packing->count, groups = groups_of(count), bits = 0;
    uint64_t *integers = packing->integers, *anchors = integers + GROUP * groups;
    uint64_t *widths = anchors + groups, all_widths = 0;

    if (packing->width >= WIDEST_DIFFERENCE || count < 2 * GROUP)
        return false;
    for (size_t i = count; i < GROUP * groups; i++)
        integers[i] = integers[count - 1];
    for (size_t group = 0; group < groups; group++) {
        const uint64_t *run = integers + GROUP * group;
        uint64_t all = 0;

        for (int i = 1; i < GROUP; i++)
            all |= (run[i] - run[i - 1]) << 1 ^ -((run[i] - run[i - 1]) >> 63);
        anchors[group] = run[0];
        all_widths |= widths[group] = width_for(all);
        bits += (GROUP - 1) * widths[group];
    }
    if (bits + groups * (packing->width + width_for(all_widths)) + 24 >= count * packing->width)
        return false;
    put_packed(work, out, anchors, groups, packing->base, packing->width);
    put_packed(work, out, widths, groups, 0, width_for(all_widths));
    RESERVE(work, *out, bits / 8 + 16);

    BitWriter writer = {out->items + out->count, 0, 0};

    for (size_t group = 0; group < groups; group++) {
        const uint64_t *run = integers + GROUP * group;
        uint64_t width = widths[group], bias = ((uint64_t)1 << width) / 2;

        for (int i = 1; i < GROUP; i++)
            put_bits(&writer, run[i] - run[i - 1] + bias, width);
    }
    out->count += (bits + 7) / 8;
    return true;
}

/* Returns the bits that each value took, or 0 on a lattice, which cannot be bettered. */
static int write_plain(Work *work, ByteList *out, const double *values, size_t count, size_t stride,
                       const Lattice *lattices, size_t lattice_count)
{
    uint64_t *scratch = NEW(work, uint64_t, count + (GROUP + 2) * groups_of(count));
    Packing packing = {values, count, stride, scratch + count, scratch, 0, 0, 0};
    size_t chosen = 0, start = out->count;

    while (chosen < lattice_count && !try_lattice(&packing, lattices[chosen]))
        chosen++;

    int kind = chosen < lattice_count ? KIND_LATTICE : pack_without_lattice(&packing);

    PUSH(work, *out, kind);
    put(work, out, &packing.base, sizeof packing.base);
    if (put_differences(work, out, &packing))
        out->items[start] |= BY_DIFFERENCES;
    else
        put_packed(work, out, packing.integers, count, packing.base, packing.width);
    if (kind == KIND_LATTICE)
        put(work, out, &lattices[chosen], sizeof(Lattice));
    else if (kind != KIND_RAW)
        put_packed(work, out, packing.nudges, count, 0, packing.nudge_width);
    work_free(work, scratch);
    return kind == KIND_LATTICE ? 0 : packing.width + packing.nudge_width;
}

/* A lattice, or else these decimals. */
typedef struct {
    const Lattice *lattice;
    int digits;
} Rule;

static inline bool follows(Rule rule, double value)
{
    if (rule.lattice) {
        double integer = nearest_integer((value - rule.lattice->offset) / rule.lattice->scale);

        return rank_of(integer * rule.lattice->scale + rule.lattice->offset) == rank_of(value);
    }

    double scaled = value * powers_of_ten[rule.digits];

    return fabs(scaled - nearest_integer(scaled)) <= fabs(scaled) * 0x1p-49;
}

#define SAMPLES 16

/* The first rule that most of a few values follow. */
static bool find_rule(const double *values, size_t count, size_t stride, const Lattice *lattices,
                      size_t lattice_count, Rule *rule)
{
    for (size_t tried = 0; tried <= lattice_count + 7; tried++) {
        int followers = 0;

        *rule = tried < lattice_count ? (Rule){&lattices[tried], 0}
                                      : (Rule){NULL, tried - lattice_count};
        for (size_t i = 0; i < SAMPLES; i++)
            followers += follows(*rule, values[(2 * i + 1) * count / (2 * SAMPLES) * stride]);
        if (followers >= SAMPLES * 5 / 8)
            return true;
    }
    return false;
}

/* A few computed vertices, where lines cross or cut, must not cost all the others their packing. */
static void write_with_exceptions(Work *work, ByteList *out, const double *values, size_t count,
                                  size_t stride, Rule rule)
{
    double *regular = NEW(work, double, count);
    size_t start = out->count, first = 0;
    IndexList odd = {0};

    while (!follows(rule, values[first * stride]))
        first++;
    for (size_t i = 0; i < count; i++) {
        bool is_regular = follows(rule, values[i * stride]);

        regular[i] = values[(is_regular ? i : first) * stride];
        if (!is_regular)
            PUSH(work, odd, i);
    }
    write_plain(work, out, regular, count, 1, rule.lattice, rule.lattice != NULL);
    out->items[start] |= WITH_EXCEPTIONS;
    put_varint(work, out, odd.count);
    for (size_t i = 0; i < odd.count; i++)
        put_varint(work, out, odd.items[i] - (i ? odd.items[i - 1] + 1 : 0));
    for (size_t i = 0; i < odd.count; i++)
        put(work, out, &values[odd.items[i] * stride], sizeof(double));
    work_free(work, odd.items);
    work_free(work, regular);
}

void column_write(Work *work, ByteList *out, const double *values, size_t count, size_t stride,
                  const Lattice *lattices, size_t lattice_count)
{
    size_t start = out->count;
    Rule rule;

    if (write_plain(work, out, values, count, stride, lattices, lattice_count) < 28 ||
        !find_rule(values, count, stride, lattices, lattice_count, &rule))
        return;

    size_t plain_end = out->count;

    write_with_exceptions(work, out, values, count, stride, rule);

    size_t size = out->count - plain_end;

    out->count = size < plain_end - start ? start + size : plain_end;
    if (out->count < plain_end)
        memcpy(out->items + start, out->items + plain_end, size);
}

static void read_exceptions(Reader *reader, double *values, size_t count, size_t stride)
{
    uint64_t odd_count = take_varint(reader), at = 0;
    Reader places = *reader;

    for (uint64_t i = 0; i < odd_count; i++)
        take_varint(reader);
    for (uint64_t i = 0; i < odd_count; i++, at++) {
        at += take_varint(&places);
        expect(reader->work, at < count, "an exception is out of range");
        memcpy(&values[at * stride], take(reader, sizeof(double)), sizeof(double));
    }
}

Column take_column(Reader *reader, size_t count, uint32_t *starts)
{
    int first_byte = *take(reader, 1);
    Column column = {.kind = first_byte & ~(BY_DIFFERENCES | WITH_EXCEPTIONS),
                     .by_differences = first_byte & BY_DIFFERENCES,
                     .has_exceptions = first_byte & WITH_EXCEPTIONS,
                     .count = count,
                     .base = load_word(take(reader, sizeof column.base))};
    size_t groups = groups_of(count), sum = 0, widest = 0;

    expect(reader->work, column.kind <= KIND_RAW, "a column is of an unknown kind");
    column.integers = take_packed(reader, column.by_differences ? groups : count);
    if (column.by_differences) {
        Packed widths = column.widths = take_packed(reader, groups);

        for (size_t group = 0; group < groups; group++) {
            size_t width = packed_at(widths, group);

            if (starts)
                starts[group] = (GROUP - 1) * sum;
            sum += width;
            widest = width > widest ? width : widest;
        }
        expect(reader->work, widest <= WIDEST_DIFFERENCE, "a bit width is impossible");
        column.differences = take(reader, ((GROUP - 1) * sum + 7) / 8);
    } else if (starts) {
        memset(starts, 0, groups * sizeof *starts);
    }
    if (column.kind == KIND_LATTICE)
        memcpy(&column.lattice, take(reader, sizeof(Lattice)), sizeof(Lattice));
    else if (column.kind != KIND_RAW)
        column.nudges = take_packed(reader, count);
    return column;
}

double column_integer_near(const Column *column, double value)
{
    if (column->kind == KIND_LATTICE)
        return (value - column->lattice.offset) / column->lattice.scale;
    return column->kind == KIND_RAW ? NAN : value * powers_of_ten[column->kind];
}

/* Of an integer below LARGEST_INTEGER in size, by two additions, which vectorise. */
static inline double as_double(uint64_t integer)
{
    double shifted;

    integer += 0x4338000000000000u;
    memcpy(&shifted, &integer, sizeof shifted);
    return shifted - 0x1.8p52;
}

static inline double nudged(const Column *column, size_t i, double value)
{
    uint64_t nudge = packed_at(column->nudges, i);

    return double_of(rank_of(value) + (nudge >> 1 ^ -(nudge & 1)));
}

double column_value(const Column *column, size_t i, uint64_t start)
{
    uint64_t integers[GROUP];

    column_group(column, i / GROUP, start, integers);

    int64_t integer = integers[i % GROUP];

    if (column->kind == KIND_LATTICE)
        return as_double(integer) * column->lattice.scale + column->lattice.offset;
    if (column->kind == KIND_RAW)
        return double_of(integer);
    return nudged(column, i, as_double(integer) / powers_of_ten[column->kind]);
}

ALSO_FOR_AVX2 static void unpack(const Column *column, double *restrict values, size_t stride)
{
    Lattice lattice = column->lattice;
    uint64_t start = 0, integers[GROUP];
    double run[GROUP];

    for (size_t first = 0; first < column->count; first += GROUP) {
        start = column_group(column, first / GROUP, start, integers);
        if (column->kind == KIND_RAW)
            for (int i = 0; i < GROUP; i++)
                run[i] = double_of(integers[i]);
        else
            for (int i = 0; i < GROUP; i++)
                run[i] = as_double(integers[i]);
        if (column->kind == KIND_LATTICE)
            for (int i = 0; i < GROUP; i++)
                run[i] = run[i] * lattice.scale + lattice.offset;
        else if (column->kind != KIND_RAW)
            for (int i = 0; i < GROUP; i++)
                run[i] /= powers_of_ten[column->kind];
        if (first + GROUP <= column->count)
            for (size_t i = 0; i < GROUP; i++)
                values[(first + i) * stride] = run[i];
        else
            for (size_t i = first; i < column->count; i++)
                values[i * stride] = run[i - first];
    }
}

Lattice column_read(Reader *reader, double *values, size_t count, size_t stride)
{
    Column column = take_column(reader, count, NULL);

    unpack(&column, values, stride);
    for (size_t i = 0; i < count && column.nudges.width; i++)
        values[i * stride] = nudged(&column, i, values[i * stride]);
    if (column.has_exceptions)
        read_exceptions(reader, values, count, stride);
    return column.lattice;
}
