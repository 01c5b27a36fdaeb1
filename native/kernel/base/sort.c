#include "kernel/base/sort.h"

#include <stdlib.h>

#define SORTED_AT_ONCE 65536

void sort_items(Work *work, void *items, size_t count, size_t size,
                int (*compare)(const void *, const void *))
{
    if (count <= SORTED_AT_ONCE) {
        if (count > 1)
            qsort(items, count, size, compare);
        return;
    }

    size_t half = count / 2;
    char *to = items, *right = to + half * size, *end = to + count * size;

    sort_items(work, to, half, size, compare);
    work->poll(work);
    sort_items(work, right, count - half, size, compare);

    char *copy = memcpy(work_alloc(work, half * size), items, half * size), *left = copy;

    for (size_t turn = 0; to < right; to += size, turn++) {
        char **from = right < end && compare(right, left) < 0 ? &right : &left;

        work_tick(work, turn);
        memcpy(to, *from, size);
        *from += size;
    }
    work_free(work, copy);
}
