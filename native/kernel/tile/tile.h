/* One tile of a TIN, packed and unpacked. docs/dev/format.md gives the bytes. */
#ifndef TINSTAR_TILE_H
#define TINSTAR_TILE_H

#include "kernel/base/mesh.h"
#include "kernel/tile/column.h"

/* The version that is written. Version 1 is read too. */
#define TILE_VERSION 2

/* An id is (tile - 1) << SLOT_BITS | (position in the tile + 1). Mirrored in core/tiling.py. */
#define SLOT_BITS 24
#define MOST_TILE_POINTS (1 << 22)
#define MOST_TILES ((int64_t)1 << 39)

enum { TILE_ON_BORDER = 1 };

/* Mirrored in core/tiles.py. */
typedef struct {
    uint8_t version, flags, tiling_size, attribute_count;
    int32_t srid;
    int64_t id;
    Box box; /* these three cover the ghosts too */
    double z_min, z_max;
    uint32_t slots;     /* places for home vertices; a deleted one leaves its place unused */
    uint32_t ghosts;    /* neighbours whose home is another tile */
    uint32_t triangles; /* all that have a corner at home here */
    uint32_t tokens;    /* the bytes of the stars */
    uint32_t own_vertices, own_triangles;
} TileHeader;

typedef enum { OF_VERTICES, OF_EDGES, OF_TRIANGLES } AttributeKind;

/* Mirrored in core/tiles.py. */
typedef struct {
    const char *name;
    int32_t name_size;
    int32_t kind;
    double *values; /* one for each point, half-edge or triangle; NaN where there is none */
} Attribute;

typedef struct {
    AttributeKind kind;
    int32_t name_size;
    const char *name; /* in UTF-8 */
} AttributeKey;

static inline bool attribute_matches(const Attribute *attribute, AttributeKey key)
{
    return attribute->kind == (int32_t)key.kind && attribute->name_size == key.name_size &&
           memcmp(attribute->name, key.name, key.name_size) == 0;
}

static inline size_t attribute_length(const Mesh *mesh, AttributeKind kind)
{
    return kind == OF_VERTICES ? mesh->point_count
                               : mesh->triangle_count * (kind == OF_EDGES ? 3 : 1);
}

typedef struct {
    Work *work; /* that holds it, and what is derived from it */
    TileHeader header;
    Mesh mesh;              /* its points are the slots, then the ghosts in order of id */
    int64_t *ghost_ids;     /* in one block with the points and corners */
    uint32_t senior_ghosts; /* how many live in tiles with a lower id */
    Lattice lattices[3];
    Reader attributes; /* points into the packed bytes */
    void *blocks;      /* see surface/sweep.h */
    int32_t *seeds;
    int32_t visits;
} Tile;

static inline int64_t make_id(int64_t tile, int32_t position)
{
    return (tile - 1) << SLOT_BITS | (position + 1);
}

static inline int64_t home_of(int64_t id)
{
    return (id >> SLOT_BITS) + 1;
}

static inline int32_t position_of(int64_t id)
{
    return (id & ((1 << SLOT_BITS) - 1)) - 1;
}

static inline bool is_home(const Tile *tile, int32_t v)
{
    return (uint32_t)v < tile->header.slots;
}

static inline int64_t vertex_id(const Tile *tile, int32_t v)
{
    return is_home(tile, v) ? make_id(tile->header.id, v) : tile->ghost_ids[v - tile->header.slots];
}

/* A triangle or edge belongs to the lowest tile that is home to one of its vertices. */
static inline bool is_senior(const Tile *tile, int32_t v)
{
    return (uint32_t)v - tile->header.slots < tile->senior_ghosts;
}

static inline bool owns_triangle(const Tile *tile, int32_t t)
{
    const int32_t *corner = &tile->mesh.corner[3 * t];

    return !(is_senior(tile, corner[1]) | is_senior(tile, corner[2]));
}

static inline bool owns_edge(const Tile *tile, int32_t e)
{
    int32_t a = tile->mesh.corner[e], b = tile->mesh.corner[next_edge(e)];

    return (is_home(tile, a) || is_home(tile, b)) && !is_senior(tile, a) && !is_senior(tile, b);
}

/* Whether the half-edge is on the TIN's border, or else on that of the tile's own triangles. */
static inline bool is_own_border(const Tile *tile, int32_t e, bool of_tin)
{
    int32_t twin = tile->mesh.twin[e];

    if (of_tin)
        return twin == NO_EDGE && owns_edge(tile, e);
    return owns_triangle(tile, e / 3) && (twin == NO_EDGE || !owns_triangle(tile, twin / 3));
}

typedef struct {
    const uint8_t *bytes;
    size_t size;
} TileBytes;

/* The predicates are not exact for such an x or y. */
static inline bool is_too_small(double coordinate)
{
    return (fabs(coordinate) < SMALLEST_COORDINATE) & (coordinate != 0);
}

/* The next of some tiles that each follow their 32-bit size. */
TileBytes take_tile(Reader *tiles);

uint64_t tile_checksum(const uint8_t *bytes, size_t size);

/* Checks the version, the checksum and the header's ranges. */
TileHeader tile_read_header(Work *work, const uint8_t *bytes, size_t size);

/* Whatever the bytes are, the result is safe to use: indices in range, coordinates finite. */
void tile_read(Work *work, Tile *tile, const uint8_t *bytes, size_t size);
void tile_free(Tile *tile);

/* Its mesh, with twins. */
static inline const Mesh *tile_linked(Tile *tile)
{
    if (!tile->mesh.twin)
        mesh_link(tile->work, &tile->mesh);
    return &tile->mesh;
}

/* Marks the vertices, triangles, or one half of each of the edges, that belong to the tile. */
bool *tile_own_items(Tile *tile, AttributeKind kind);

/* Takes the next of header.attribute_count attributes. The caller frees its values. */
Attribute tile_read_attribute(const Tile *tile, Reader *reader);

/* Reads everything and checks that the header tells the truth about it. */
void tile_verify(Work *work, const uint8_t *bytes, size_t size);

/* What tiles are cut from. Mirrored in core/tiles.py. */
typedef struct {
    Mesh mesh;
    const int64_t *ids;
    const Attribute *attributes;
    const Lattice *lattices[3];
    const uint8_t *tiling;
    int32_t attribute_count, lattice_count, tiling_size, srid;
} TileSource;

/*
 * Appends, each after its 32-bit size, those of the tiles (ascending) that have a triangle, and
 * lists in `rest` the triangles that have a corner in any other tile.
 * The mesh must hold the whole star of every vertex at home in them.
 */
void tiles_write(Work *work, ByteList *out, const TileSource *source, const int64_t *tiles,
                 int32_t tile_count, IndexList *rest);

#endif
