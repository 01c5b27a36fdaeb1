/* An in-memory index of tiles by id, and by box: a hashed grid for each power of two in size. */
#ifndef TINSTAR_DIRECTORY_H
#define TINSTAR_DIRECTORY_H

#include "kernel/base/id_map.h"
#include "kernel/tile/tile.h"

typedef struct Entry {
    Box box;
    Tile *tile; /* while it is unpacked */
    uint64_t seen_in_search;
    bool was_read, has_all_links, is_checked;
    uint8_t probes; /* what they have cost since it was last unpacked */
    int64_t id;
    double z_min, z_max;    /* infinite unless the host has given them */
    void *stored;           /* the host's way to the bytes */
    TileBytes in_memory;    /* or else those */
    size_t attribute_bytes; /* how many of the packed bytes before the checksum hold attributes */
    Attribute *attributes;  /* of `tile`, once one is asked for */
    size_t charged;         /* to the cache, for `tile` and `attributes` */
    struct Entry *newer;    /* in order of unpacking */
} Entry;

typedef LIST(Entry *) EntryList;

typedef struct {
    int exponent;
    double scale;
    size_t count;
} Level;

typedef struct {
    Entry *entry;
    float box[4]; /* as the entry's, which most searches then need not fetch */
    int32_t next;
} Listing;

/* Start from zeros and set `work`. */
typedef struct {
    Work *work;
    EntryList entries;
    IdMap numbers; /* among the entries */
    LIST(Level) levels;
    LIST(Listing) listings;
    int32_t *buckets;
    size_t bucket_count, listed_count; /* entries are listed when a search needs them */
    uint64_t searches;
} Directory;

Entry *directory_add(Directory *directory, int64_t id, Box box);
Entry *directory_find(const Directory *directory, int64_t id); /* or NULL */

/* Replaces `found` with the entries that meet the box, and the line too if there is one. */
void directory_search(Directory *directory, Box box, const Point *line, EntryList *found);

/* Leaves out tiles of rare sizes: the few long ones along a border would be most of the work. */
void directory_search_usual(Directory *directory, const Point *p, EntryList *found);

#endif
