#include "postgres/storage/links.h"

#include "access/detoast.h"

void links_add_subtin(Links *links, Datum subtin)
{
    struct varlena *stored = (struct varlena *)DatumGetPointer(subtin);
    TileBytes start =
        bytes_of(VARATT_IS_EXTERNAL(stored)
                     ? PointerGetDatum(detoast_attr_slice(stored, 0, TILE_START_BYTES))
                     : subtin);

    if (start.size < TILE_START_BYTES || !links_add(links, start.bytes, start.size, false)) {
        TileBytes whole = bytes_of(subtin);

        links_add(links, whole.bytes, whole.size, true);
    }
}

static void note_present(const TileRow *row, void *state)
{
    Links *links = state;

    id_map_add(links->work, &links->present, row->id);
}

void source_check_ids(Source *source, const IdList *ids, Box near)
{
    Links found = {.work = work_here()};

    source_scan(
        source,
        &(Selection){
            .ids = ids, .boxes = &near, .box_count = source->shards != NULL, .only_ids = true},
        note_present, &found);
    for (size_t i = 0; i < ids->count; i++)
        if (id_map_find(&found.present, ids->items[i]) == NO_NUMBER)
            fail_for_missing_tile(found.work, ids->items[i]);
    id_map_free(found.work, &found.present);
}

void source_check_links(Source *source, Links *links)
{
    IdList absent = links_finish(links);

    if (absent.count)
        source_check_ids(source, &absent, links->reach);
}

static void note_links(const TileRow *row, void *links)
{
    links_add_subtin(links, row->tile);
}

static void check_links_of(Source *source, const IdList *ids)
{
    Links links = {.work = work_here()};

    source_scan(source, &(Selection){.ids = ids, .stays_toasted = true}, note_links, &links);
    source_check_links(source, &links);
}

void source_check_all(Source *source)
{
    if (source->may_lack_tiles && source->table)
        check_links_of(source, NULL);
    else if (source->may_lack_tiles)
        check_all_links(work_here(), source->tiles);
    source->may_lack_tiles = false;
}

typedef struct {
    int64 count, last;
} Numbering;

static void note_number(const TileRow *row, void *state)
{
    Numbering *numbering = state;

    *numbering = (Numbering){numbering->count + 1, Max(numbering->last, row->id)};
}

void source_check_numbering(Source *source)
{
    Numbering numbering = {0, 0};

    if (source->may_lack_tiles && source->table)
        source_scan(source, &(Selection){.only_ids = true}, note_number, &numbering);
    if (numbering.count == 0 || numbering.count != numbering.last)
        source_check_all(source);
    else
        check_links_of(source, &(IdList){&numbering.last, 1, 1});
}
