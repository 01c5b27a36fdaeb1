#include "kernel/tile/stars.h"

#include <stdlib.h>

typedef struct {
    int64_t id;
    int32_t vertex;
} Ghost;

typedef struct {
    Work *work;
    ByteList *out;
    const TileSource *source;
    int32_t *local; /* each source vertex's place in the present tile, or -1 */
    TileHeader header;
    uint32_t senior_ghosts;
    LIST(Ghost) ghosts;
    ByteList links;
    IndexList vertices; /* source vertex of each local one, or -1 for an unused slot */
    IndexList edges;    /* source half-edge of each local one */
} Writer;

static int compare_ghosts(const void *a, const void *b)
{
    int64_t left = ((const Ghost *)a)->id, right = ((const Ghost *)b)->id;

    return (left > right) - (left < right);
}

static void number_vertices(Writer *writer, const int32_t *triangles)
{
    const TileSource *source = writer->source;
    TileHeader *header = &writer->header;
    IndexList *vertices = &writer->vertices;

    int32_t *met = NEW(writer->work, int32_t, 3 * (size_t)header->triangles + 1), met_count = 0;

    for (uint32_t i = 0; i < header->triangles; i++)
        for (int k = 0; k < 3; k++) {
            int32_t v = met[met_count] = source->mesh.corner[3 * triangles[i] + k];

            met_count += writer->local[v] < 0;
            writer->local[v] = 0;
        }
    vertices->count = writer->ghosts.count = writer->senior_ghosts = 0;
    for (const int32_t *v = met; v < met + met_count; v++) {
        int64_t id = source->ids[*v];
        size_t slot = writer->local[*v] = position_of(id);

        if (home_of(id) != header->id) {
            PUSH(writer->work, writer->ghosts, (Ghost){id, *v});
            continue;
        }
        if (vertices->count <= slot) {
            size_t more = slot + 1 - vertices->count + 256;

            RESERVE(writer->work, *vertices, more);
            memset(vertices->items + vertices->count, 0xff, more * sizeof(int32_t));
            vertices->count += more;
        }
        vertices->items[slot] = *v;
        header->own_vertices++;
    }
    while (vertices->items[vertices->count - 1] < 0)
        vertices->count--;
    work_free(writer->work, met);
    header->slots = vertices->count;
    header->ghosts = writer->ghosts.count;
    if (header->slots + header->ghosts > MOST_TILE_POINTS)
        work_fail(writer->work, FAULT_LIMIT, "a tile would hold %u vertices, but the most is %d",
                  header->slots + header->ghosts, MOST_TILE_POINTS);
    if (header->ghosts)
        qsort(writer->ghosts.items, header->ghosts, sizeof(Ghost), compare_ghosts);
    for (uint32_t i = 0; i < header->ghosts; i++) {
        Ghost ghost = writer->ghosts.items[i];

        writer->senior_ghosts += home_of(ghost.id) < header->id;
        writer->local[ghost.vertex] = vertices->count;
        PUSH(writer->work, *vertices, ghost.vertex);
    }
}

static void write_ghosts(Writer *writer)
{
    const Ghost *ghosts = writer->ghosts.items;
    ByteList *out = &writer->links;
    int64_t home = 0;

    out->count = 0;
    for (size_t i = 0, end = 0; i < writer->ghosts.count;) {
        put_varint(writer->work, out, home_of(ghosts[i].id) - home);
        home = home_of(ghosts[i].id);
        while (end < writer->ghosts.count && home_of(ghosts[end].id) == home)
            end++;
        put_varint(writer->work, out, end - i);
        for (int32_t expected = 0; i < end; expected = position_of(ghosts[i++].id) + 1)
            put_varint(writer->work, out, position_of(ghosts[i].id) - expected);
    }
    put_varint(writer->work, writer->out, out->count);
    put(writer->work, writer->out, out->items, out->count);
}

static void write_points(Writer *writer)
{
    const TileSource *source = writer->source;
    TileHeader *header = &writer->header;
    size_t count = writer->vertices.count;
    Point *points = NEW(writer->work, Point, count);

    for (size_t i = count; i-- > 0;) {
        int32_t v = writer->vertices.items[i];

        points[i] = v < 0 ? points[i + 1] : source->mesh.points[v];
        box_include(&header->box, &points[i]);
        header->z_min = lesser(header->z_min, points[i].z);
        header->z_max = greater(header->z_max, points[i].z);
    }
    for (int axis = 0; axis < 3; axis++)
        column_write(writer->work, writer->out, (double *)points + axis, count, 3,
                     source->lattices[axis], source->lattice_count);
    work_free(writer->work, points);
}

static void write_marks(Writer *writer)
{
    const uint8_t *mark = writer->source->mesh.mark;
    size_t count = 0;

    for (size_t e = 0; mark && e < writer->edges.count; e++)
        count += mark[writer->edges.items[e]] & MARK_BREAKLINE;
    put_varint(writer->work, writer->out, count);
    for (size_t e = 0, expected = 0; count && e < writer->edges.count; e++)
        if (mark[writer->edges.items[e]] & MARK_BREAKLINE) {
            put_varint(writer->work, writer->out, e - expected);
            expected = e + 1;
        }
}

static void write_locks(Writer *writer)
{
    const uint8_t *mark = writer->source->mesh.mark;
    size_t count = writer->edges.count, locked = 0;

    for (size_t e = 0; mark && e < count; e++)
        locked += (mark[writer->edges.items[e]] & MARK_LOCKED) != 0;
    PUSH(writer->work, *writer->out, locked > 0);
    if (!locked)
        return;

    uint64_t *is_free = NEW(writer->work, uint64_t, count);

    for (size_t e = 0; e < count; e++)
        is_free[e] = !(mark[writer->edges.items[e]] & MARK_LOCKED);
    put_packed(writer->work, writer->out, is_free, count, 0, locked < count);
    work_free(writer->work, is_free);
}

/* An attribute that has no value in this tile takes no room in it. */
static void write_attribute(Writer *writer, const Attribute *attribute)
{
    Work *work = writer->work;
    const IndexList *items = attribute->kind == OF_VERTICES ? &writer->vertices : &writer->edges;
    size_t step = attribute->kind == OF_TRIANGLES ? 3 : 1, count = items->count / step, present = 0;
    double *values = NEW(work, double, count);
    uint64_t *missing = NEW(work, uint64_t, count);

    for (size_t i = 0; i < count; i++) {
        int32_t item = items->items[i * step];

        values[present] = item < 0 ? NAN : attribute->values[item / step];
        missing[i] = isnan(values[present]) != 0;
        present += !missing[i];
    }
    if (present) {
        if (++writer->header.attribute_count == 0)
            work_fail(work, FAULT_LIMIT, "a tile cannot hold more than 255 attributes");
        PUSH(work, *writer->out, attribute->kind);
        PUSH(work, *writer->out, attribute->name_size);
        put(work, writer->out, attribute->name, attribute->name_size);
        put_packed(work, writer->out, missing, count, 0, present < count);
        column_write(work, writer->out, values, present, 1, NULL, 0);
    }
    work_free(work, missing);
    work_free(work, values);
}

static void write_tile(Writer *writer, int64_t id, const int32_t *triangles, int32_t count)
{
    const TileSource *source = writer->source;
    ByteList *out = writer->out;
    size_t start = out->count + sizeof(uint32_t);

    writer->header = (TileHeader){
        .version = TILE_VERSION,
        .tiling_size = source->tiling_size,
        .srid = source->srid,
        .id = id,
        .box = EMPTY_BOX,
        .z_min = INFINITY,
        .z_max = -INFINITY,
        .triangles = count,
    };
    RESERVE(writer->work, *out, sizeof(uint32_t) + sizeof(TileHeader));
    out->count = start + sizeof(TileHeader);
    put(writer->work, out, source->tiling, source->tiling_size);
    number_vertices(writer, triangles);
    write_ghosts(writer);
    write_points(writer);
    stars_write(writer->work, out, &source->mesh, triangles, writer->local, writer->senior_ghosts,
                &writer->header, &writer->edges);
    write_marks(writer);
    write_locks(writer);
    for (int i = 0; i < source->attribute_count; i++)
        write_attribute(writer, &source->attributes[i]);
    memcpy(out->items + start, &writer->header, sizeof(TileHeader));

    uint64_t checksum = tile_checksum(out->items + start, out->count - start);
    uint32_t size = out->count + sizeof checksum - start;

    put(writer->work, out, &checksum, sizeof checksum);
    memcpy(out->items + start - sizeof size, &size, sizeof size);
    for (size_t i = 0; i < writer->vertices.count; i++)
        if (writer->vertices.items[i] >= 0)
            writer->local[writer->vertices.items[i]] = -1;
}

static int32_t find_tile(const int64_t *tiles, int32_t count, int64_t id)
{
    int32_t low = 0, high = count;

    while (low < high) {
        int32_t middle = (low + high) / 2;

        if (tiles[middle] < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low < count && tiles[low] == id ? low : count;
}

/* Lists each triangle under the homes of its corners; homes that are not wanted come last. */
static Groups triangles_by_tile(Work *work, const TileSource *source, const int64_t *tiles,
                                int32_t tile_count, int32_t *home)
{
    const Mesh *mesh = &source->mesh;
    Groups groups = {NEW_ZEROED(work, int32_t, tile_count + 3), NULL};

    for (int32_t v = 0; v < mesh->point_count; v++)
        home[v] = v && home_of(source->ids[v]) == home_of(source->ids[v - 1])
                      ? home[v - 1]
                      : find_tile(tiles, tile_count, home_of(source->ids[v]));
    for (int filling = 0; filling < 2; filling++) {
        for (int32_t t = 0; t < mesh->triangle_count; t++) {
            const int32_t *corner = &mesh->corner[3 * t];
            int32_t homes[3] = {home[corner[0]], home[corner[1]], home[corner[2]]};

            int homes_to_try = (homes[0] == homes[1]) & (homes[0] == homes[2]) ? 1 : 3;

            work_tick(work, t);
            for (int k = 0; k < homes_to_try; k++) {
                if ((k > 0 && homes[k] == homes[0]) || (k > 1 && homes[k] == homes[1]))
                    continue;
                if (filling)
                    groups.order[groups.start[homes[k] + 1]++] = t;
                else
                    groups.start[homes[k] + 2]++;
            }
        }
        if (filling)
            break;
        for (int32_t i = 0; i <= tile_count; i++)
            groups.start[i + 2] += groups.start[i + 1];
        groups.order = NEW(work, int32_t, groups.start[tile_count + 2]);
    }
    return groups;
}

void tiles_write(Work *work, ByteList *out, const TileSource *source, const int64_t *tiles,
                 int32_t tile_count, IndexList *rest)
{
    int32_t *per_vertex = NEW(work, int32_t, source->mesh.point_count);
    Groups groups = triangles_by_tile(work, source, tiles, tile_count, per_vertex);
    Writer writer = {.work = work, .out = out, .source = source, .local = per_vertex};

    memset(writer.local, 0xff, source->mesh.point_count * sizeof(int32_t));
    for (int32_t i = 0; i < tile_count; i++) {
        int32_t count = groups.start[i + 1] - groups.start[i];

        work->poll(work);
        if (count)
            write_tile(&writer, tiles[i], groups.order + groups.start[i], count);
    }
    for (int32_t i = groups.start[tile_count]; i < groups.start[tile_count + 1]; i++)
        PUSH(work, *rest, groups.order[i]);
    groups_free(work, groups);
    work_free(work, per_vertex);
}
