/*
 * The one way to a TIN's tiles, whether it carries them or names a table, a view or shards. C, SQL
 * and Python all read through this, so privileges, row security and missing tiles are settled here.
 */
#ifndef TINSTAR_SOURCE_H
#define TINSTAR_SOURCE_H

#include "postgres/storage/shards.h"

enum { TIN_NAME, TIN_VALUE };

/* How a tin that carries its tiles begins; see storage/source.py. Each tile follows its size. */
typedef struct {
    uint8 kind, unused[3];
    int32 srid;
    uint64 digest; /* of all the rest, so that a cache can tell values apart by their start */
} ValueHeader;

typedef struct {
    int32 srid;
    Oid table;              /* InvalidOid for a value */
    Oid storage;            /* of the table; a TRUNCATE gives it another */
    const char *name;       /* of the table: qualified and quoted */
    Shards *shards;         /* of the table, if it is distributed */
    uint64 shards_read;     /* a bit for each that has given a row, modulo 64 */
    Reader tiles;           /* of the value */
    AttrNumber addressable; /* the column of the tiles, if rows may be fetched by their place */
    bool has_policies;      /* row security applies to the user */
    bool may_lack_tiles; /* false once none is missing, or if a view or policy may leave some out */
} Source;

/* Which tiles, and what of them. All zeros is every tile, in any order. */
typedef struct {
    const Datum *area; /* at least those that meet this geometry, */
    const Box *boxes;  /* or one of these boxes, */
    size_t box_count;
    const Point *line;     /* and this line within the box */
    bool is_nearest;       /* those nearest to the box instead, nearest first */
    const IdList *ids;     /* only these; the box, if there is one, tells where they lie */
    const double *heights; /* only those that reach between these two */
    bool only_border;
    int order; /* of id: 1 ascends and -1 descends */
    long limit;
    bool for_update;
    bool only_ids, with_boxes, with_heights;
    bool with_places;   /* of a source that is `addressable` */
    bool stays_toasted; /* the visitor has no use for the bytes */
} Selection;

typedef struct {
    int64 id;
    Box box;
    double z_min, z_max;
    Datum tile; /* a subtin */
    ItemPointerData place;
} TileRow;

/* What it allocates lasts for that call. */
typedef void (*TileVisitor)(const TileRow *row, void *state);

Datum tin_from_name(const char *name, size_t size);

/* Checks that a table is a TIN and that the user may read it. */
Source source_open(Datum tin);

/* For a set that is read over several calls, between which its table is not open. */
void source_check_storage(const Source *source, Oid storage);

/* Refuses row security, for work that joins tiles and cannot take one for a hole. */
void source_refuse_policies(const Source *source);

/* Copies the tile of a row that a scan has given, under a snapshot that is still held. */
struct varlena *source_fetch(const Source *source, ItemPointerData place, size_t least);

/* Visits the rows that there are. each.h also sees to those that are missing. */
void source_scan(Source *source, const Selection *selection, TileVisitor visit, void *state);

#endif
