/* Numbers ids in the order in which they are first seen. */
#ifndef TINSTAR_ID_MAP_H
#define TINSTAR_ID_MAP_H

#include "kernel/base/work.h"

#define NO_NUMBER (-1)

/* All zeros is an empty one. */
typedef struct {
    IdList ids; /* by number */
    int32_t *slots;
    size_t slot_count;
} IdMap;

int32_t id_map_find(const IdMap *map, int64_t id);

/* The id's number, which is the count so far if it is new. */
int32_t id_map_add(Work *work, IdMap *map, int64_t id);

void id_map_free(Work *work, IdMap *map);

#endif
