/* A seeded fuzzer for the tile decoder and all that runs on what it accepts. See `make fuzz`. */
#ifndef TINSTAR_FUZZ_H
#define TINSTAR_FUZZ_H

#include "kernel/tile/tile.h"
#include "python/job.h"

Job *job_new(void);
void job_free(Job *job);

/* main.c. From 0 to limit - 1. */
uint64_t below(uint64_t limit);

/* damage.c. A tile of a small terrain, most often damaged, and with a right checksum. */
ByteList damaged_tile(Work *work);

/* damage.c. Packs one tile of a mesh. */
ByteList packed_tile(Work *work, const TileSource *source, int64_t id);

/* uses.c. Each may fail through the job, but must neither crash nor hang. */
typedef struct {
    const char *name;
    Fault (*run)(Job *job, Tile *tile);
} Use;

/* uses.c. The bytes of that tile, which are all of the surface that they walk on. */
extern ByteList used_bytes;

extern const Use uses[];
extern const size_t use_count;

#endif
