#include "kernel/surface/directory.h"

#include "kernel/base/rounding.h"

/* A box spans at most three cells each way, and cell numbers stay exact. */
static int exponent_for(Box box)
{
    double reach = greater(greater(fabs(box.x_min), fabs(box.y_min)), SMALLEST_COORDINATE);

    return ilogb(greater(box_size(&box), reach * 0x1p-48));
}

/* Rounds down without calling floor; any rule that never decreases would do. */
static inline int64_t cell_of(double coordinate, double scale)
{
    double scaled = lesser(greater(coordinate * scale, -0x1p60), 0x1p60);

    return (int64_t)scaled - (scaled < 0);
}

typedef struct {
    int64_t x_first, y_first, x_last, y_last;
} Cells;

static inline Cells cells_of(Box box, double scale)
{
    return (Cells){cell_of(box.x_min, scale), cell_of(box.y_min, scale), cell_of(box.x_max, scale),
                   cell_of(box.y_max, scale)};
}

static inline int32_t *bucket_of(const Directory *directory, int exponent, int64_t x, int64_t y)
{
    uint64_t hash = ((uint64_t)x * 0x9e3779b97f4a7c15u + (uint64_t)y + ((uint64_t)exponent << 40)) *
                    0xd6e8feb86659fd93u;

    return &directory->buckets[(hash >> 32) & (directory->bucket_count - 1)];
}

static void list_entry(Directory *directory, Entry *entry)
{
    Level level = {exponent_for(entry->box), 0, 0};
    size_t known = 0;

    level.scale = ldexp(1, -level.exponent);
    while (known < directory->levels.count &&
           directory->levels.items[known].exponent != level.exponent)
        known++;
    if (known == directory->levels.count)
        PUSH(directory->work, directory->levels, level);
    directory->levels.items[known].count++;

    Box box = entry->box;
    Cells cells = cells_of(box, level.scale);

    for (int64_t y = cells.y_first; y <= cells.y_last; y++)
        for (int64_t x = cells.x_first; x <= cells.x_last; x++) {
            int32_t *bucket = bucket_of(directory, level.exponent, x, y);

            PUSH(directory->work, directory->listings,
                 (Listing){entry, {box.x_min, box.y_min, box.x_max, box.y_max}, *bucket});
            *bucket = directory->listings.count;
        }
}

Entry *directory_add(Directory *directory, int64_t id, Box box)
{
    Entry *entry = NEW(directory->work, Entry, 1);

    *entry = (Entry){.box = box, .id = id, .z_min = -INFINITY, .z_max = INFINITY};
    PUSH(directory->work, directory->entries, entry);
    id_map_add(directory->work, &directory->numbers, id);
    return entry;
}

/* Puts the listings of each bucket side by side, where one fetch from memory brings them all. */
static void gather_buckets(Directory *directory)
{
    Listing *scattered = directory->listings.items;
    Listing *gathered = NEW(directory->work, Listing, directory->listings.room);
    int32_t count = 0;

    for (size_t i = 0; i < directory->bucket_count; i++) {
        int32_t at = directory->buckets[i];

        directory->buckets[i] = at ? count + 1 : 0;
        for (; at; at = scattered[at - 1].next, count++) {
            gathered[count] = scattered[at - 1];
            gathered[count].next = gathered[count].next ? count + 2 : 0;
        }
    }
    directory->listings.items = gathered;
    work_free(directory->work, scattered);
}

static void list_new_entries(Directory *directory)
{
    bool is_full = 2 * directory->entries.count > directory->bucket_count;

    if (is_full) {
        work_free(directory->work, directory->buckets);
        directory->bucket_count = (size_t)4 << width_for(directory->entries.count);
        directory->buckets = NEW_ZEROED(directory->work, int32_t, directory->bucket_count);
        directory->listings.count = directory->levels.count = directory->listed_count = 0;
    }
    for (; directory->listed_count < directory->entries.count; directory->listed_count++)
        list_entry(directory, directory->entries.items[directory->listed_count]);
    if (is_full)
        gather_buckets(directory);
}

Entry *directory_find(const Directory *directory, int64_t id)
{
    int32_t number = id_map_find(&directory->numbers, id);

    return number == NO_NUMBER ? NULL : directory->entries.items[number];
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

static inline void search(Directory *directory, Box box, const Point *line, size_t least_count,
                          EntryList *found)
{
    found->count = 0;
    directory->searches++;
    if (directory->listed_count < directory->entries.count)
        list_new_entries(directory);

    /* Rounding keeps the order of coordinates, so boxes that meet still do. */
    float west = box.x_min, south = box.y_min, east = box.x_max, north = box.y_max;

    for (size_t i = 0; i < directory->levels.count; i++) {
        Level level = directory->levels.items[i];

        if (level.count < least_count)
            continue;

        Cells cells = cells_of(box, level.scale);

        if ((cells.x_last - cells.x_first + 1.0) * (cells.y_last - cells.y_first + 1.0) >
            directory->entries.count) {
            for (size_t k = 0; k < directory->entries.count; k++)
                consider(directory, directory->entries.items[k], &box, line, found);
            return;
        }
        for (int64_t y = cells.y_first; y <= cells.y_last; y++)
            for (int64_t x = cells.x_first; x <= cells.x_last; x++)
                for (int32_t at = *bucket_of(directory, level.exponent, x, y); at;) {
                    const Listing *listing = &directory->listings.items[at - 1];

                    if ((listing->box[0] <= east) & (listing->box[1] <= north) &
                        (listing->box[2] >= west) & (listing->box[3] >= south))
                        consider(directory, listing->entry, &box, line, found);
                    at = listing->next;
                }
    }
}

void directory_search(Directory *directory, Box box, const Point *line, EntryList *found)
{
    search(directory, box, line, 0, found);
}

void directory_search_usual(Directory *directory, const Point *p, EntryList *found)
{
    search(directory, box_around(p, 0), NULL, directory->entries.count / 16, found);
}
