#include "kernel/base/id_map.h"

/* A slot holds a number plus one, or 0. */
static int32_t *slot_of(const IdMap *map, int64_t id)
{
    size_t mask = map->slot_count - 1, at = scramble(id) & mask;

    while (map->slots[at] && map->ids.items[map->slots[at] - 1] != id)
        at = (at + 1) & mask;
    return &map->slots[at];
}

int32_t id_map_find(const IdMap *map, int64_t id)
{
    return map->slot_count ? *slot_of(map, id) - 1 : NO_NUMBER;
}

static void grow(Work *work, IdMap *map)
{
    size_t count = map->slot_count ? 2 * map->slot_count : 64;
    int32_t *slots = NEW_ZEROED(work, int32_t, count);

    work_free(work, map->slots);
    map->slots = slots;
    map->slot_count = count;
    for (size_t i = 0; i < map->ids.count; i++)
        *slot_of(map, map->ids.items[i]) = i + 1;
}

int32_t id_map_add(Work *work, IdMap *map, int64_t id)
{
    if (2 * map->ids.count >= map->slot_count)
        grow(work, map);

    int32_t *slot = slot_of(map, id);

    if (!*slot) {
        PUSH(work, map->ids, id);
        *slot = map->ids.count;
    }
    return *slot - 1;
}

void id_map_free(Work *work, IdMap *map)
{
    work_free(work, map->ids.items);
    work_free(work, map->slots);
    *map = (IdMap){0};
}
