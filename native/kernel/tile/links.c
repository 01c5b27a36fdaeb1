#include "kernel/tile/links.h"

#include <stdlib.h>

#define LONGEST_VARINT 10

/* Unless they are `is_whole`, the bytes are not checked, and may end anywhere. */
static bool read_homes(Work *work, const uint8_t *bytes, size_t size, bool is_whole,
                       TileHeader *header, IdMap *homes)
{
    Reader reader = {work, bytes, bytes + size};
    size_t spare = is_whole ? 0 : 2 * LONGEST_VARINT;
    uint64_t home = 0;

    if (is_whole)
        tile_read_header(work, bytes, size);
    memcpy(header, take(&reader, sizeof *header), sizeof *header);
    take(&reader, header->tiling_size);
    if (header->version > 1)
        take_varint(&reader);
    for (uint64_t done = 0, left = 0; done < header->ghosts; done++, left--) {
        if ((size_t)(reader.end - reader.at) < 2 * spare)
            return false;
        if (left == 0) {
            home += take_varint(&reader);
            left = take_varint(&reader);
            expect(work, home >= 1 && home <= MOST_TILES && left, "a link is out of range");
            id_map_add(work, homes, home);
        }
        take_varint(&reader);
    }
    return true;
}

bool links_add(Links *links, const uint8_t *bytes, size_t size, bool is_whole)
{
    TileHeader header;

    if (!read_homes(links->work, bytes, size, is_whole, &header, &links->linked))
        return false;
    links->reach = links->present.ids.count ? boxes_joined(links->reach, header.box) : header.box;
    links->has_border |= header.flags & TILE_ON_BORDER;
    id_map_add(links->work, &links->present, header.id);
    return true;
}

static int compare_ids(const void *a, const void *b)
{
    return (*(const int64_t *)a > *(const int64_t *)b) -
           (*(const int64_t *)a < *(const int64_t *)b);
}

IdList links_finish(Links *links)
{
    IdList absent = {0};

    for (size_t i = 0; i < links->linked.ids.count; i++)
        if (id_map_find(&links->present, links->linked.ids.items[i]) == NO_NUMBER)
            PUSH(links->work, absent, links->linked.ids.items[i]);
    if (absent.count)
        qsort(absent.items, absent.count, sizeof(int64_t), compare_ids);
    id_map_free(links->work, &links->present);
    id_map_free(links->work, &links->linked);
    return absent;
}

void check_all_links(Work *work, Reader tiles)
{
    Links links = {.work = work};

    while (tiles.at < tiles.end) {
        TileBytes tile = take_tile(&tiles);

        if (!links_add(&links, tile.bytes, tile.size, false))
            links_add(&links, tile.bytes, tile.size, true);
    }

    IdList absent = links_finish(&links);

    if (absent.count)
        fail_for_missing_tile(work, absent.items[0]);
}

int32_t tile_link_sum(Work *work, const uint8_t *bytes, size_t size)
{
    TileHeader header;
    IdMap homes = {0};
    uint32_t sum = 0;

    read_homes(work, bytes, size, true, &header, &homes);
    for (size_t i = 0; i < homes.ids.count; i++) {
        int64_t home = homes.ids.items[i];

        sum += scramble(scramble(header.id) + home) - scramble(scramble(home) + header.id);
    }
    id_map_free(work, &homes);
    return sum;
}

void fail_for_missing_tile(Work *work, int64_t id)
{
    work_fail(work, FAULT_DAMAGED, "tile %lld of the TIN is missing", (long long)id);
}
