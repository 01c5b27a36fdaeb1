/* Which shards of a distributed TIN a query has to read. docs/admin/shards.md has the layout. */
#ifndef TINSTAR_SHARDS_H
#define TINSTAR_SHARDS_H

#include "postgres/geometry.h"

typedef struct Shards Shards;

/* Of a partitioned table. NULL unless tin_distribute made it; an error if a shard is gone. */
Shards *shards_open(Oid table, const char *name, int32 srid);

/* Each tile of a shard lies within one of these boxes. */
typedef struct {
    const Box *boxes;
    int count;
} Region;

Region region_from(Datum numbers);

/* Ties a region to the remote table that enforces it. */
char *region_check_name(const char *remote_table, Region region);

/* Shards count from 1. */
int shards_count(const Shards *shards);
Region shard_region(Shards *shards, int shard);

static inline uint64 shard_bit(int shard)
{
    return (uint64)1 << (shard & 63);
}

/* What a query looks at: any of the boxes, the line and the area, as far as they are given. */
typedef struct {
    const Box *boxes;
    size_t box_count;
    const Point *line;
    const Datum *area;
} Reach;

bool shard_meets(Shards *shards, int shard, const Reach *reach);

/* Each gives a SQL condition on the table. */
char *shards_meeting(Shards *shards, const Reach *reach, uint64 among);
char *shards_nearest(Shards *shards, Box box); /* those that meet it, or else one */

/*
 * Until shards_end_sorting, the planner leaves ORDER BY to the shards' indexes. It does not know
 * how big they are, and might fetch every tile to sort them here.
 */
int shards_begin_sorting(void);
void shards_end_sorting(int begun);

#endif
