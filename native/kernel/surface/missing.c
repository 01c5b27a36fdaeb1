#include "kernel/surface/missing.h"

#define NEAREST_TILES 16

static void add_links(Surface *surface, Links *links, const Entry *entry)
{
    for (size_t least = TILE_START_BYTES, is_done = false; !is_done; least = 0) {
        void *copy;
        TileBytes tile = surface_fetch(surface, entry, least, &copy);

        is_done = links_add(links, tile.bytes, tile.size, least == 0 || tile.size < least);
        work_free(surface->work, copy);
    }
}

static void check_links(Surface *surface, const EntryList *entries, Box box)
{
    Links links = {.work = surface->work};

    for (size_t i = 0; i < entries->count; i++)
        if (!entries->items[i]->has_all_links && boxes_meet(&box, &entries->items[i]->box)) {
            surface->work->poll(surface->work);
            add_links(surface, &links, entries->items[i]);
        }

    IdList absent = links_finish(&links);
    size_t unknown = 0;

    for (size_t i = 0; i < absent.count; i++)
        if (!directory_find(&surface->directory, absent.items[i]))
            absent.items[unknown++] = absent.items[i];
    if ((absent.count = unknown) && surface->is_complete)
        fail_for_missing_tile(surface->work, absent.items[0]);
    if (absent.count)
        surface->host->require(surface, &absent, links.reach);
    work_free(surface->work, absent.items);
    for (size_t i = 0; i < entries->count; i++)
        entries->items[i]->has_all_links |= boxes_meet(&box, &entries->items[i]->box);
}

/* Once the local checks have cost as much as one of all tiles, that ends them. */
static bool needs_local_check(Surface *surface)
{
    if (!surface->may_lack_tiles || surface->checks_left-- > 0)
        return surface->may_lack_tiles;
    if (surface->is_complete)
        check_links(surface, &surface->directory.entries, WHOLE_PLANE);
    else
        surface->host->require(surface, NULL, WHOLE_PLANE);
    return surface->may_lack_tiles = false;
}

void check_found_links(Surface *surface, Box box)
{
    if (surface->may_lack_tiles)
        check_links(surface, &surface->found, box);
}

static void check_listing(Surface *surface, TileQuery query)
{
    surface_list(surface, query);
    check_links(surface, &surface->listed, WHOLE_PLANE);
}

void check_uncovered_place(Surface *surface, const Point *p)
{
    Box box = box_around(p, 0);

    if (needs_local_check(surface))
        check_listing(surface, (TileQuery){&box, .is_nearest = true, .limit = NEAREST_TILES});
}

void check_border_near(Surface *surface, Box box)
{
    TileQuery nearest = {&box, .is_nearest = true, .only_border = true, .limit = NEAREST_TILES};

    box = box_within_limits(box);
    if (!needs_local_check(surface))
        return;
    /* Those that meet the box come first, so more are taken until enough lie beyond it. */
    for (size_t beyond = 0; beyond < NEAREST_TILES / 2; nearest.limit *= 4) {
        check_listing(surface, nearest);
        if ((long)surface->listed.count < nearest.limit)
            return;
        beyond = 0;
        for (size_t i = 0; i < surface->listed.count; i++)
            beyond += !boxes_meet(&box, &surface->listed.items[i]->box);
    }
}
