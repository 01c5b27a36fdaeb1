/* A run of doubles, packed as small integers and given back bit for bit. */
#ifndef TINSTAR_COLUMN_H
#define TINSTAR_COLUMN_H

#include "kernel/base/bits.h"

/* Values that were computed as integer * scale + offset. A scale of 0 means none. */
typedef struct {
    double scale, offset;
} Lattice;

/* `stride` is in doubles. The values are finite; the lattices are only worth a try. */
void column_write(Work *work, ByteList *out, const double *values, size_t count, size_t stride,
                  const Lattice *lattices, size_t lattice_count);

/* Returns the lattice that the column was packed on, if any. */
Lattice column_read(Reader *reader, double *values, size_t count, size_t stride);

/* So many values, and the stars of so many vertices, can be read without the others. */
#define GROUP 16

static inline size_t groups_of(size_t count)
{
    return (count + GROUP - 1) / GROUP;
}

/* A column that is still packed. */
typedef struct {
    int kind;
    bool by_differences, has_exceptions;
    size_t count;
    uint64_t base;
    Packed integers; /* all of them, or with differences the first of each group */
    Packed widths, nudges;
    const uint8_t *differences;
    Lattice lattice;
} Column;

/*
 * Leaves the reader at the exceptions, if there are any. `starts` is NULL, or gets for each group
 * the bit at which its differences start.
 */
Column take_column(Reader *reader, size_t count, uint32_t *starts);

/* The integer, with a fraction, that would give this value; NaN if they are ranks of doubles. */
double column_integer_near(const Column *column, double value);

/* `start` is that of its group. Exceptions are ignored. */
double column_value(const Column *column, size_t i, uint64_t start);

static inline uint64_t column_anchor(const Column *column, size_t group)
{
    return column->base + packed_at(column->integers, group * (column->by_differences ? 1 : GROUP));
}

/* Fills all GROUP integers, and returns where the next group starts. */
__attribute__((always_inline)) static inline uint64_t
column_group(const Column *column, size_t group, uint64_t start, uint64_t *integers)
{
    size_t first = GROUP * group;

    if (!column->by_differences) {
        for (size_t i = 0; i < GROUP; i++)
            integers[i] = column->base + packed_at(column->integers,
                                                   first + i < column->count ? first + i : first);
        return 0;
    }

    uint64_t width = packed_at(column->widths, group), mask = ((uint64_t)1 << width) - 1;
    uint64_t integer = integers[0] = column_anchor(column, group), bias = (mask + 1) / 2;

    uint64_t word = 0;

    if (width <= 11) { /* five to a load */
#pragma GCC unroll 15
        for (int i = 0; i < GROUP - 1; i++, word >>= width) {
            word = i % 5 ? word : bytes_at(column->differences, start + i * width);
            integers[i + 1] = integer += (word & mask) - bias;
        }
    } else {
        for (int i = 0; i < GROUP - 1; i++)
            integers[i + 1] = integer +=
                (bytes_at(column->differences, start + i * width) & mask) - bias;
    }
    return start + (GROUP - 1) * width;
}

#endif
