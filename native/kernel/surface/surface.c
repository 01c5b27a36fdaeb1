#include "kernel/surface/surface.h"

#include "kernel/base/rounding.h"

#define ENTRY_BYTES 360   /* with its listings */
#define TRIANGLE_BYTES 35 /* corners, index, twins and seeds */
#define FEW_ROWS 32
#define PROBES_PER_UNPACKING 16
#define LIKELY_TO_RECUR 8 /* such a probe counts as so many */
#define USUAL_TILE_BYTES 56000

Surface surface_new(Work *work, int32_t srid, Budget *budget)
{
    return (Surface){.work = work,
                     .srid = srid,
                     .budget = budget,
                     .directory = {.work = work},
                     .searched = EMPTY_BOX};
}

void surface_charge(Surface *surface, ptrdiff_t bytes)
{
    surface->charged += bytes;
    surface->budget->used += bytes;
}

Entry *surface_add(Surface *surface, int64_t id, Box box)
{
    Entry *entry = directory_find(&surface->directory, id);

    if (!entry) {
        entry = directory_add(&surface->directory, id, box);
        surface_charge(surface, ENTRY_BYTES);
    }
    PUSH(surface->work, surface->listed, entry);
    return entry;
}

void surface_add_all(Surface *surface, Reader tiles)
{
    while (tiles.at < tiles.end) {
        TileBytes tile = take_tile(&tiles);
        TileHeader header = tile_read_header(surface->work, tile.bytes, tile.size);
        Entry *entry = surface_add(surface, header.id, header.box);

        entry->in_memory = tile;
        entry->z_min = header.z_min;
        entry->z_max = header.z_max;
        surface_charge(surface, tile.size);
    }
    surface->is_complete = true;
}

void surface_list(Surface *surface, TileQuery query)
{
    surface->listed.count = 0;
    surface->host->list(surface, &query);
}

static void list_all(Surface *surface)
{
    if (!surface->is_complete)
        surface_list(surface, (TileQuery){0});
    surface->is_complete = true;
}

static bool is_listed(Surface *surface, Box box)
{
    if (surface->is_complete || box_covers(&surface->searched, &box))
        return true;
    if (--surface->listings_left <= 0)
        list_all(surface);
    return surface->is_complete;
}

void surface_search(Surface *surface, Box box)
{
    box = box_within_limits(box);
    if (!is_listed(surface, box)) {
        surface_list(surface, (TileQuery){.box = &box});
        surface->searched = box;
    }
    directory_search(&surface->directory, box, NULL, &surface->found);
}

void surface_search_all(Surface *surface)
{
    list_all(surface);
    directory_search(&surface->directory, box_within_limits(WHOLE_PLANE), NULL, &surface->found);
}

static double smallest_listed(const Surface *surface)
{
    double smallest = INFINITY;

    for (size_t i = 0; i < surface->listed.count; i++)
        smallest = lesser(smallest, box_size(&surface->listed.items[i]->box));
    return smallest;
}

/* The box of a long diagonal holds every tile, so it is listed in pieces a few tiles long. */
static void list_along(Surface *surface, const Point *segment, Box whole, double margin)
{
    double length = box_size(&whole), done = 0, step = 1;
    double rounding = (length + fabs(whole.x_min) + fabs(whole.y_min)) * 0x1p-48;

    while (done < 1) {
        Point from = between(&segment[0], &segment[1], done);
        Point to = between(&segment[0], &segment[1], lesser(done + step, 1));
        Box box = box_widened(box_between(&from, &to), rounding + margin);

        surface_list(surface, (TileQuery){&box, segment, .limit = FEW_ROWS});

        double few_tiles = greater(3 * smallest_listed(surface), rounding * 0x1p10) / length;

        if (surface->listed.count == FEW_ROWS && few_tiles < step / 2) {
            step = few_tiles;
            continue;
        }
        if (surface->listed.count == FEW_ROWS)
            surface_list(surface, (TileQuery){&box, segment, .limit = 0});
        done += step;
        step = lesser(2 * step, few_tiles);
    }
}

void surface_search_along(Surface *surface, const Point segment[2])
{
    double margin = lesser(search_margin(&segment[0]), search_margin(&segment[1]));
    Box box = box_widened(box_between(&segment[0], &segment[1]), margin);

    if (!is_listed(surface, box))
        list_along(surface, segment, box, margin);
    directory_search(&surface->directory, box, segment, &surface->found);
}

void surface_search_near(Surface *surface, Box box)
{
    if (!surface->is_complete)
        surface_list(surface, (TileQuery){&box, .is_nearest = true, .limit = 1});

    const EntryList *near = surface->is_complete ? &surface->directory.entries : &surface->listed;
    Entry *best = NULL;

    for (size_t i = 0; i < near->count; i++)
        if (!best || boxes_gap(&box, &near->items[i]->box) < boxes_gap(&box, &best->box))
            best = near->items[i];
    surface->found.count = 0;
    if (best)
        PUSH(surface->work, surface->found, best);
}

Entry *surface_home(Surface *surface, int64_t vertex, const Point *place)
{
    Entry *entry = directory_find(&surface->directory, home_of(vertex));

    if (!entry)
        surface_search(surface, box_around(place, 0));
    if (entry || (entry = directory_find(&surface->directory, home_of(vertex))))
        return entry;
    if (surface->host)
        surface->host->refuse_hidden(surface);
    fail_for_missing_tile(surface->work, home_of(vertex));
}

static void free_attributes(Work *work, Entry *entry)
{
    for (int i = 0; entry->attributes && i < entry->tile->header.attribute_count; i++) {
        work_free(work, (char *)entry->attributes[i].name);
        work_free(work, entry->attributes[i].values);
    }
    work_free(work, entry->attributes);
    entry->attributes = NULL;
}

static void make_room(Surface *surface)
{
    while (surface->oldest && surface->budget->used > surface->budget->limit) {
        Entry *entry = surface->oldest;

        surface->oldest = entry->newer;
        free_attributes(surface->work, entry);
        tile_free(entry->tile);
        work_free(surface->work, entry->tile);
        entry->tile = NULL;
        entry->probes = 0;
        surface_charge(surface, -(ptrdiff_t)entry->charged);
    }
}

TileBytes surface_fetch(const Surface *surface, const Entry *entry, size_t least, void **copy)
{
    *copy = NULL;
    return entry->in_memory.bytes ? entry->in_memory
                                  : surface->host->fetch(surface, entry, least, copy);
}

static void read_tile(const Surface *surface, Entry *entry, Work *work, Tile *tile)
{
    void *copy;
    TileBytes fetched = surface_fetch(surface, entry, 0, &copy);

    work->poll(work);
    tile_read(work, tile, fetched.bytes, fetched.size);
    expect(work, tile->header.id == entry->id && tile->header.srid == surface->srid,
           "it does not belong in its row");
    entry->attribute_bytes = tile->attributes.end - tile->attributes.at;
    tile->attributes = (Reader){0};
    work_free(work, copy);
}

Probed surface_probe(Surface *surface, Entry *entry, const Point *p, Facet *facet)
{
    if (entry->tile || entry->probes >= PROBES_PER_UNPACKING)
        return PROBE_UNABLE;

    const Budget *budget = surface->budget;
    bool all_fit =
        surface->is_complete && surface->directory.entries.count * USUAL_TILE_BYTES < budget->limit;

    /* A full cache would push the tile out again before scattered queries came back to it. */
    entry->probes +=
        all_fit || entry == surface->last_probed ? LIKELY_TO_RECUR : budget->used < budget->limit;
    surface->last_probed = entry;

    void *copy;
    TileBytes fetched = surface_fetch(surface, entry, 0, &copy);
    TileHeader header;

    expect(surface->work, fetched.size >= sizeof header + 8, "it ends too soon");
    if (!entry->is_checked)
        tile_read_header(surface->work, fetched.bytes, fetched.size);
    memcpy(&header, fetched.bytes, sizeof header);
    expect(surface->work, header.id == entry->id && header.srid == surface->srid,
           "it does not belong in its row");
    entry->is_checked = true;

    Probed probed = tile_probe(surface->work, fetched, p, facet);

    entry->probes = probed == PROBE_UNABLE ? PROBES_PER_UNPACKING : entry->probes;
    work_free(surface->work, copy);
    return probed;
}

bool surface_read_once(Surface *surface, Entry *entry, Work *work, Tile *tile)
{
    if (entry->tile || entry->was_read)
        return false;
    read_tile(surface, entry, work, tile);
    return entry->was_read = true;
}

Tile *surface_tile(Surface *surface, Entry *entry)
{
    if (entry->tile)
        return entry->tile;

    Tile tile;

    make_room(surface);
    read_tile(surface, entry, surface->work, &tile);
    entry->tile = memcpy(NEW(surface->work, Tile, 1), &tile, sizeof tile);
    entry->charged =
        tile.mesh.point_count * sizeof(Point) + TRIANGLE_BYTES * tile.mesh.triangle_count;
    surface_charge(surface, entry->charged);
    entry->newer = NULL;
    *(surface->oldest ? &surface->newest->newer : &surface->oldest) = entry;
    return (surface->newest = entry)->tile;
}

/* The tile is fetched a second time, so that queries of heights keep and decode nothing more. */
static void unpack_attributes(Surface *surface, Entry *entry)
{
    const Tile *tile = entry->tile;
    void *copy;
    TileBytes fetched = surface_fetch(surface, entry, 0, &copy);
    const uint8_t *end = fetched.bytes + fetched.size - sizeof(uint64_t);
    Reader reader = {surface->work, end - entry->attribute_bytes, end};
    Attribute *attributes = NEW(surface->work, Attribute, tile->header.attribute_count);
    size_t size = 0;

    for (Attribute *each = attributes; each < attributes + tile->header.attribute_count; each++) {
        surface->work->poll(surface->work);
        *each = tile_read_attribute(tile, &reader);
        each->name = memcpy(NEW(surface->work, char, each->name_size), each->name, each->name_size);
        size += 2 * sizeof *each + attribute_length(&tile->mesh, each->kind) * sizeof(double);
    }
    work_free(surface->work, copy);
    entry->attributes = attributes;
    entry->charged += size;
    surface_charge(surface, size);
}

const double *surface_values(Surface *surface, Entry *entry, AttributeKey key)
{
    int count = entry->tile->header.attribute_count;

    if (count && !entry->attributes)
        unpack_attributes(surface, entry);
    for (int i = 0; i < count; i++)
        if (attribute_matches(&entry->attributes[i], key))
            return entry->attributes[i].values;
    return NULL;
}
