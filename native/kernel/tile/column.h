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

#endif
