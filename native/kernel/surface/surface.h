/*
 * A TIN's tiles, by box and by id. The host lists and fetches them; this keeps what has been read,
 * and tells a missing tile from a hole.
 */
#ifndef TINSTAR_SURFACE_H
#define TINSTAR_SURFACE_H

#include "kernel/surface/directory.h"
#include "kernel/tile/links.h"
#include "kernel/tile/probe.h"

typedef struct {
    const Box *box;    /* the tiles that meet it; or else the nearest, if `is_nearest` */
    const Point *line; /* within the box: tiles that it misses may be left out */
    bool is_nearest, only_border;
    long limit; /* 0 for none */
} TileQuery;

/* Memory that surfaces share for their unpacked tiles. */
typedef struct {
    size_t used, limit;
} Budget;

typedef struct Surface Surface;

typedef struct {
    /* Calls surface_add for each tile. */
    void (*list)(Surface *surface, const TileQuery *query);
    /* At least the first `least` bytes, or all if that is 0. `copy` is for the caller to free. */
    TileBytes (*fetch)(const Surface *surface, const Entry *entry, size_t least, void **copy);
    /* Fails unless the TIN has these tiles, which meet the box; without ids, all that it links to.
     */
    void (*require)(Surface *surface, const IdList *ids, Box box);
    /* Fails if tiles are hidden from the user, for work that cannot take them for holes. */
    void (*refuse_hidden)(Surface *surface);
} SurfaceHost;

/* Start from surface_new. A host sets the fields up to `checks_left`. */
struct Surface {
    const SurfaceHost *host;
    bool may_lack_tiles;   /* false once none is known to be missing, or if they count as holes */
    int64_t listings_left; /* until listing all tiles has become the cheaper way */
    int64_t checks_left;   /* likewise, for checking all links */
    Work *work;
    int32_t srid;
    Budget *budget;
    size_t charged;
    Directory directory;
    EntryList found;  /* by the last search */
    EntryList listed; /* by the last query of the host */
    bool is_complete; /* the directory lists every tile */
    Box searched;     /* or at least those that meet this box */
    Entry *oldest, *newest, *last_probed;
};

Surface surface_new(Work *work, int32_t srid, Budget *budget);

/* Lists tiles that are in memory, each after its size, as all that there are. */
void surface_add_all(Surface *surface, Reader tiles);

/* For the host. The entry is new if it has no `stored` yet. */
Entry *surface_add(Surface *surface, int64_t id, Box box);
void surface_charge(Surface *surface, ptrdiff_t bytes);

/* Each fills surface->found. */
void surface_search(Surface *surface, Box box);
void surface_search_along(Surface *surface, const Point segment[2]);
void surface_search_near(Surface *surface, Box box); /* one close tile, if there is any */
void surface_search_all(Surface *surface);

/* The tile that is home to a vertex. */
Entry *surface_home(Surface *surface, int64_t vertex, const Point *place);

/* The tile is good until the next call of this. */
Tile *surface_tile(Surface *surface, Entry *entry);

/* Looks for a triangle that covers p in the packed tile, until unpacking it has become cheaper. */
Probed surface_probe(Surface *surface, Entry *entry, const Point *p, Facet *facet);

/* Unpacks into the caller's memory, and keeps nothing. False if it was read before. */
bool surface_read_once(Surface *surface, Entry *entry, Work *work, Tile *tile);

/* Of an unpacked tile, and good as long as it is. NULL if the tile has no such values. */
const double *surface_values(Surface *surface, Entry *entry, AttributeKey key);

/* The whole tile, or at least its start. The caller frees `copy`. */
TileBytes surface_fetch(const Surface *surface, const Entry *entry, size_t least, void **copy);

/* Replaces surface->listed with the host's answer. */
void surface_list(Surface *surface, TileQuery query);

#endif
