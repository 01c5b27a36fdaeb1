/* What tiles.py and tiling.py call. */
#include "kernel/tile/arrange.h"
#include "kernel/tile/cells.h"
#include "kernel/tile/links.h"
#include "python/job.h"

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

/* Arranges each run of `runs` points by itself. Gives the size of each tile. */
Fault call_arrange(Job *job, Point *points, int32_t *origin, const int64_t *runs, int64_t run_count,
                   int64_t tile_points)
{
    JOB_BEGIN(job);
    IndexList sizes = {0};

    for (int64_t run = 0, at = 0; run < run_count; at += runs[run++])
        arrange(work, points + at, origin + at, runs[run], tile_points, &sizes);
    GIVE(job, sizes.items, sizes.count);
    return FAULT_NONE;
}

Fault call_largest_cells(Job *job, const Mesh *mesh, const Grid *grid, int64_t *cells)
{
    JOB_BEGIN(job);
    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        Facet facet = facet_of(mesh, t);

        work_tick(work, t);
        largest_cell(work, &facet, grid, &cells[2 * t], &cells[2 * t + 1]);
    }
    return FAULT_NONE;
}

Fault call_write_tiles(Job *job, const TileSource *source, const int64_t *tiles, int64_t count)
{
    JOB_BEGIN(job);
    ByteList out = {0};
    IndexList rest = {0};

    tiles_write(work, &out, source, tiles, count, &rest);
    GIVE(job, out.items, out.count);
    GIVE(job, rest.items, rest.count);
    return FAULT_NONE;
}

typedef struct {
    LIST(TileHeader) headers;
    LIST(Lattice) lattices;
    LIST(Point) points;
    LIST(int64_t) ids;
    IndexList corners;
    ByteList marks, owned;
} Unpacked;

static void append_tile(Work *work, Unpacked *all, const Tile *tile)
{
    const Mesh *mesh = &tile->mesh;
    int32_t first = all->points.count, edge_count = 3 * mesh->triangle_count;

    PUSH(work, all->headers, tile->header);
    for (int axis = 0; axis < 3; axis++)
        PUSH(work, all->lattices, tile->lattices[axis]);
    RESERVE(work, all->points, mesh->point_count);
    RESERVE(work, all->ids, mesh->point_count);
    RESERVE(work, all->corners, edge_count);
    RESERVE(work, all->marks, edge_count);
    RESERVE(work, all->owned, mesh->triangle_count);
    for (int32_t v = 0; v < mesh->point_count; v++) {
        all->points.items[all->points.count++] = mesh->points[v];
        all->ids.items[all->ids.count++] = vertex_id(tile, v);
    }
    for (int32_t e = 0; e < edge_count; e++)
        all->corners.items[all->corners.count + e] = first + mesh->corner[e];
    if (mesh->mark)
        memcpy(all->marks.items + all->marks.count, mesh->mark, edge_count);
    else
        memset(all->marks.items + all->marks.count, 0, edge_count);
    all->corners.count = all->marks.count += edge_count;
    for (int32_t t = 0; t < mesh->triangle_count; t++)
        all->owned.items[all->owned.count++] = owns_triangle(tile, t);
}

/*
 * Reads tiles that each follow their 32-bit size. Gives, for each attribute of each tile, its
 * kind with its name and then its values; and last the fields of Unpacked.
 */
Fault call_read_tiles(Job *job, const uint8_t *bytes, int64_t size)
{
    JOB_BEGIN(job);
    Reader reader = {work, bytes, bytes + size};
    Unpacked all = {0};

    while (reader.at < reader.end) {
        TileBytes packed = take_tile(&reader);
        Tile tile;

        tile_read(work, &tile, packed.bytes, packed.size);
        append_tile(work, &all, &tile);
        for (int i = 0; i < tile.header.attribute_count; i++) {
            Attribute attribute = tile_read_attribute(&tile, &tile.attributes);

            GIVE(job, attribute.name - 2, attribute.name_size + 2);
            GIVE(job, attribute.values, attribute_length(&tile.mesh, attribute.kind));
        }
        tile_free(&tile);
    }
    GIVE(job, all.headers.items, all.headers.count);
    GIVE(job, all.lattices.items, all.lattices.count);
    GIVE(job, all.points.items, all.points.count);
    GIVE(job, all.ids.items, all.ids.count);
    GIVE(job, all.corners.items, all.corners.count);
    GIVE(job, all.marks.items, all.marks.count);
    GIVE(job, all.owned.items, all.owned.count);
    return FAULT_NONE;
}

Fault call_check_links(Job *job, const uint8_t *bytes, int64_t size)
{
    JOB_BEGIN(job);
    check_all_links(work, (Reader){work, bytes, bytes + size});
    return FAULT_NONE;
}

Fault call_missing_tile(Job *job, int64_t id)
{
    JOB_BEGIN(job);
    fail_for_missing_tile(work, id);
}

Fault call_verify_tile(Job *job, const uint8_t *bytes, int64_t size)
{
    JOB_BEGIN(job);
    tile_verify(work, bytes, size);
    return FAULT_NONE;
}

/* In place; the old checksum is checked first, so that damage is never hidden. */
Fault call_set_srid(Job *job, uint8_t *bytes, int64_t size, int64_t srid)
{
    JOB_BEGIN(job);
    TileHeader header = tile_read_header(work, bytes, size);

    header.srid = srid;
    memcpy(bytes, &header, sizeof header);

    uint64_t checksum = tile_checksum(bytes, size - 8);

    memcpy(bytes + size - 8, &checksum, sizeof checksum);
    return FAULT_NONE;
}
