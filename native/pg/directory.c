#include "directory.h"

#include "kernel/walk.h"

/* A box spans at most three cells each way, and cell numbers stay exact. */
static int exponent_for(Box box)
{
    double size = greater(box.x_max - box.x_min, box.y_max - box.y_min);
    double reach = greater(greater(fabs(box.x_min), fabs(box.y_min)), SMALLEST_COORDINATE);

    return ilogb(greater(size, reach * 0x1p-48));
}

/* Rounds down without calling floor; any rule that never decreases would do. */
static inline int64 cell_of(double coordinate, double scale)
{
    double scaled = lesser(greater(coordinate * scale, -0x1p60), 0x1p60);

    return (int64)scaled - (scaled < 0);
}

typedef struct {
    int64 x_first, y_first, x_last, y_last;
} Cells;

static inline Cells cells_of(Box box, double scale)
{
    return (Cells){cell_of(box.x_min, scale), cell_of(box.y_min, scale), cell_of(box.x_max, scale),
                   cell_of(box.y_max, scale)};
}

static inline int32 *bucket_of(const Directory *directory, int exponent, int64 x, int64 y)
{
    uint64 hash = ((uint64)x * 0x9e3779b97f4a7c15u + (uint64)y + ((uint64)exponent << 40)) *
                  0xd6e8feb86659fd93u;

    return &directory->buckets[(hash >> 32) & (directory->bucket_count - 1)];
}

static void list_entry(Directory *directory, Entry *entry)
{
    Level level = {exponent_for(entry->box), 0};
    size_t known = 0;

    level.scale = ldexp(1, -level.exponent);
    while (known < directory->levels.count &&
           directory->levels.items[known].exponent != level.exponent)
        known++;
    if (known == directory->levels.count)
        PUSH(directory->work, directory->levels, level);

    Cells cells = cells_of(entry->box, level.scale);

    for (int64 y = cells.y_first; y <= cells.y_last; y++)
        for (int64 x = cells.x_first; x <= cells.x_last; x++) {
            int32 *bucket = bucket_of(directory, level.exponent, x, y);

            PUSH(directory->work, directory->listings, (Listing){entry, *bucket});
            *bucket = directory->listings.count;
        }
}

Entry *directory_add(Directory *directory, int64 id, Box box)
{
    Entry *entry = NEW(directory->work, Entry, 1);

    *entry = (Entry){.box = box, .id = id};
    if (8 * directory->entries.count >= directory->bucket_count) {
        work_free(directory->work, directory->buckets);
        directory->bucket_count = Max(64, 4 * directory->bucket_count);
        directory->buckets = NEW_ZEROED(directory->work, int32, directory->bucket_count);
        directory->listings.count = 0;
        for (size_t i = 0; i < directory->entries.count; i++)
            list_entry(directory, directory->entries.items[i]);
    }
    PUSH(directory->work, directory->entries, entry);
    list_entry(directory, entry);
    return entry;
}

bool directory_has(const Directory *directory, int64 id, Box box)
{
    int exponent = exponent_for(box);
    Cells cells = cells_of(box, ldexp(1, -exponent));

    if (directory->bucket_count == 0)
        return false;
    for (int32 at = *bucket_of(directory, exponent, cells.x_first, cells.y_first); at;
         at = directory->listings.items[at - 1].next)
        if (directory->listings.items[at - 1].entry->id == id)
            return true;
    return false;
}

static inline void consider(Directory *directory, Entry *entry, const Box *box, const Point *line,
                            EntryList *found)
{
    if (boxes_meet(box, &entry->box) && entry->seen_in_search != directory->searches &&
        (!line || line_nears_box(line, &entry->box))) {
        entry->seen_in_search = directory->searches;
        PUSH(directory->work, *found, entry);
    }
}

void directory_search(Directory *directory, Box box, const Point *line, EntryList *found)
{
    found->count = 0;
    directory->searches++;
    for (size_t i = 0; i < directory->levels.count; i++) {
        Level level = directory->levels.items[i];
        Cells cells = cells_of(box, level.scale);

        if ((cells.x_last - cells.x_first + 1.0) * (cells.y_last - cells.y_first + 1.0) >
            directory->entries.count) {
            for (size_t k = 0; k < directory->entries.count; k++)
                consider(directory, directory->entries.items[k], &box, line, found);
            return;
        }
        for (int64 y = cells.y_first; y <= cells.y_last; y++)
            for (int64 x = cells.x_first; x <= cells.x_last; x++)
                for (int32 at = *bucket_of(directory, level.exponent, x, y); at;
                     at = directory->listings.items[at - 1].next)
                    consider(directory, directory->listings.items[at - 1].entry, &box, line, found);
    }
}
