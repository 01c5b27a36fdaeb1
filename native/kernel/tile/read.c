#include "kernel/base/simd.h"
#include "kernel/tile/stars.h"

/* Four lanes, each step of which is one-to-one: any change within one word changes the sum. */
uint64_t tile_checksum(const uint8_t *bytes, size_t size)
{
    uint64_t lanes[4] = {1, 2, 3, 4}, sum = size;
    uint8_t tail[32] = {0};

    memcpy(tail, bytes + size / 32 * 32, size % 32);
    for (size_t at = 0; at <= size; at += 32) {
        const uint8_t *block = at + 32 <= size ? bytes + at : tail;

        for (int i = 0; i < 4; i++) {
            lanes[i] = (lanes[i] ^ load_word(block + 8 * i)) * 0x9e3779b97f4a7c15u;
            lanes[i] ^= lanes[i] >> 32;
        }
    }
    for (int i = 0; i < 4; i++)
        sum = scramble(sum ^ lanes[i]);
    return sum;
}

TileBytes take_tile(Reader *tiles)
{
    uint32_t size;

    tiles->work->poll(tiles->work);
    memcpy(&size, take(tiles, sizeof size), sizeof size);
    return (TileBytes){take(tiles, size), size};
}

static bool is_range(double low, double high)
{
    return -LARGEST_COORDINATE <= low && low <= high && high <= LARGEST_COORDINATE;
}

TileHeader tile_read_header(Work *work, const uint8_t *bytes, size_t size)
{
    TileHeader header;

    if (size > 0 && bytes[0] > TILE_VERSION)
        work_fail(work, FAULT_VERSION,
                  "tile has format version %d, but this tinstar reads only up to version %d",
                  bytes[0], TILE_VERSION);
    expect(work, size >= sizeof header + 8, "it ends too soon");
    expect(work, tile_checksum(bytes, size - 8) == load_word(bytes + size - 8),
           "its checksum is wrong");
    memcpy(&header, bytes, sizeof header);
    expect(work, header.version >= 1 && header.flags <= TILE_ON_BORDER,
           "its version or flags are unknown");
    expect(work, header.id >= 1 && header.id <= MOST_TILES, "its id is out of range");
    expect(work, header.srid >= 0 && header.srid <= 999999, "its SRID is out of range");
    expect(work,
           is_range(header.box.x_min, header.box.x_max) &&
               is_range(header.box.y_min, header.box.y_max) && is_range(header.z_min, header.z_max),
           "its box is impossible");

    /* The tile's size bounds the memory that it unpacks into. */
    uint64_t most_slots = header.version == 1 ? 2 * (uint64_t)header.tokens + 1 : 8 * GROUP * size;

    expect(work,
           header.tokens <= size && header.ghosts <= size && header.triangles > 0 &&
               header.triangles < 4 * (uint64_t)header.tokens && header.slots <= most_slots &&
               header.slots + (uint64_t)header.ghosts <= MOST_TILE_POINTS &&
               header.triangles <= 2 * (header.slots + header.ghosts),
           "its counts are impossible");
    return header;
}

static void read_ghosts(Reader *reader, Tile *tile)
{
    uint64_t home = 0, size = tile->header.version > 1 ? take_varint(reader) : 0;
    const uint8_t *start = reader->at;

    for (uint32_t done = 0; done < tile->header.ghosts;) {
        uint64_t step = take_varint(reader), count = take_varint(reader), position = 0;

        expect(reader->work,
               step > 0 && step <= MOST_TILES - home && count <= tile->header.ghosts - done &&
                   home + step != (uint64_t)tile->header.id,
               "a link is out of range");
        home += step;
        for (; count > 0; count--) {
            position += take_varint(reader);
            expect(reader->work, position < MOST_TILE_POINTS, "a link is out of range");
            tile->ghost_ids[done++] = make_id(home, position++);
        }
        if (home < (uint64_t)tile->header.id)
            tile->senior_ghosts = done;
    }
    expect(reader->work, tile->header.version == 1 || size == (uint64_t)(reader->at - start),
           "its links have another size than it says");
}

/* Runs over the coordinates as one array, against the limits repeated, so that it vectorises. */
ALSO_FOR_AVX2 static bool all_inside(const TileHeader *header, const Point *points, size_t count)
{
    enum { RUN = 3 * 16 };
    const double *values = (const double *)points;
    double low[RUN], high[RUN];
    int64_t inside = 0;

    for (int i = 0; i < RUN; i += 3) {
        memcpy(low + i, &(Point){header->box.x_min, header->box.y_min, header->z_min},
               sizeof(Point));
        memcpy(high + i, &(Point){header->box.x_max, header->box.y_max, header->z_max},
               sizeof(Point));
    }
    for (size_t at = 0; at < 3 * count; at += RUN) {
        size_t run = 3 * count - at < RUN ? 3 * count - at : RUN;

        for (size_t i = 0; i < run; i++)
            inside += (values[at + i] >= low[i]) & (values[at + i] <= high[i]);
    }
    return (size_t)inside == 3 * count;
}

/* Only a box that reaches an axis can hold such a point. */
static bool any_too_small(const Box *box, const Point *points, int32_t count)
{
    bool found = false;

    if ((box->x_min < SMALLEST_COORDINATE && box->x_max > -SMALLEST_COORDINATE) ||
        (box->y_min < SMALLEST_COORDINATE && box->y_max > -SMALLEST_COORDINATE))
        for (int32_t v = 0; v < count; v++)
            found |= is_too_small(points[v].x) | is_too_small(points[v].y);
    return found;
}

static void read_points(Reader *reader, Tile *tile)
{
    Point *points = tile->mesh.points;
    int32_t count = tile->mesh.point_count;

    for (int axis = 0; axis < 3; axis++)
        tile->lattices[axis] = column_read(reader, (double *)points + axis, count, 3);
    expect(reader->work, all_inside(&tile->header, points, count), "a vertex is outside its box");
    expect(reader->work, !any_too_small(&tile->header.box, points, count),
           "a coordinate is too small");
}

static void read_marks(Reader *reader, Mesh *mesh)
{
    uint64_t count = take_varint(reader), edge_count = 3 * mesh->triangle_count, e = 0;

    if (count)
        mesh->mark = NEW_ZEROED(reader->work, uint8_t, edge_count);
    for (; count > 0; count--) {
        e += take_varint(reader);
        expect(reader->work, e < edge_count, "a breakline is out of range");
        mesh->mark[e++] = MARK_BREAKLINE;
    }
}

static void read_locks(Reader *reader, Mesh *mesh)
{
    size_t edge_count = 3 * mesh->triangle_count;
    Packed is_free = take_packed(reader, edge_count);

    expect(reader->work, is_free.width <= 1, "its locks are impossible");
    if (!mesh->mark)
        mesh->mark = NEW_ZEROED(reader->work, uint8_t, edge_count);
    for (size_t e = 0; e < edge_count; e++)
        mesh->mark[e] |= packed_at(is_free, e) ? 0 : MARK_LOCKED;
}

void tile_read(Work *work, Tile *tile, const uint8_t *bytes, size_t size)
{
    TileHeader header = tile_read_header(work, bytes, size);
    Reader reader = {work, bytes + sizeof header, bytes + size - 8};
    int32_t point_count = header.slots + header.ghosts;
    Point *points = work_alloc(work, point_count * sizeof(Point) + header.ghosts * sizeof(int64_t) +
                                         3 * (header.triangles + 1) * sizeof(int32_t));
    int64_t *ghost_ids = (int64_t *)(points + point_count);

    *tile = (Tile){
        .work = work,
        .header = header,
        .mesh = {point_count, header.triangles, points, (int32_t *)(ghost_ids + header.ghosts),
                 NULL, NULL},
        .ghost_ids = ghost_ids,
    };
    take(&reader, header.tiling_size);
    read_ghosts(&reader, tile);
    read_points(&reader, tile);
    stars_read(&reader, tile);
    read_marks(&reader, &tile->mesh);
    if (header.version > 1 && *take(&reader, 1))
        read_locks(&reader, &tile->mesh);
    tile->attributes = reader;
}

void tile_free(Tile *tile)
{
    Work *work = tile->work;

    work_free(work, tile->mesh.points);
    work_free(work, tile->mesh.twin);
    work_free(work, tile->mesh.mark);
    work_free(work, tile->blocks);
    work_free(work, tile->seeds);
}

Attribute tile_read_attribute(const Tile *tile, Reader *reader)
{
    Attribute attribute = {.kind = *take(reader, 1)};

    expect(reader->work, attribute.kind <= OF_TRIANGLES, "an attribute is of an unknown kind");
    attribute.name_size = *take(reader, 1);
    attribute.name = (const char *)take(reader, attribute.name_size);

    size_t count = attribute_length(&tile->mesh, attribute.kind);
    Packed missing = take_packed(reader, count);
    size_t present = 0;

    for (size_t i = 0; i < count; i++)
        present += !packed_at(missing, i);
    attribute.values = NEW(reader->work, double, count);
    column_read(reader, attribute.values, present, 1);
    for (size_t i = count; i-- > 0;)
        attribute.values[i] = packed_at(missing, i) ? NAN : attribute.values[--present];
    return attribute;
}

bool *tile_own_items(Tile *tile, AttributeKind kind)
{
    const Mesh *mesh = kind == OF_EDGES ? tile_linked(tile) : &tile->mesh;
    bool *own = NEW_ZEROED(tile->work, bool, attribute_length(mesh, kind));

    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++)
        if (kind == OF_VERTICES)
            own[mesh->corner[e]] = is_home(tile, mesh->corner[e]);
        else if (kind == OF_EDGES)
            own[e] = mesh->twin[e] < e && owns_edge(tile, e);
        else if (e % 3 == 0)
            own[e / 3] = owns_triangle(tile, e / 3);
    return own;
}

void tile_verify(Work *work, const uint8_t *bytes, size_t size)
{
    Tile tile;

    tile_read(work, &tile, bytes, size);
    for (int i = 0; i < tile.header.attribute_count; i++)
        work_free(work, tile_read_attribute(&tile, &tile.attributes).values);
    expect(work, tile.attributes.at == tile.attributes.end, "it has bytes left over");

    bool *used = NEW_ZEROED(work, bool, tile.mesh.point_count);
    uint32_t vertices = 0, triangles = 0;

    for (int32_t e = 0; e < 3 * tile.mesh.triangle_count; e++)
        used[tile.mesh.corner[e]] = true;
    for (uint32_t v = 0; v < tile.header.slots; v++)
        vertices += used[v];
    for (int32_t t = 0; t < tile.mesh.triangle_count; t++)
        triangles += owns_triangle(&tile, t);
    expect(work, vertices == tile.header.own_vertices && triangles == tile.header.own_triangles,
           "its counts are wrong");
    work_free(work, used);
    tile_free(&tile);
}
