#include "postgres/storage/surface.h"

#include "access/detoast.h"
#include "access/relation.h"
#include "catalog/pg_class.h"
#include "parser/parsetree.h"
#include "postgres/storage/links.h"
#include "rewrite/rewriteHandler.h"
#include "storage/bufmgr.h"
#include "utils/datum.h"
#include "utils/rel.h"

#define ROWS_PER_PAGE 3    /* at least, unless the tiles are in TOAST */
#define ROWS_PER_QUERY 100 /* one query costs about as much as listing so many */
#define BYTES_PER_ROW 360
#define TILES_PER_CHECK 32 /* one local check costs as much as reading the links of so many */
#define CHECKS_IF_UNKNOWN 256

typedef struct {
    Surface surface;
    Source source;
    Budget own_budget;
    bool with_heights;
} Hosted;

static int listings;

Source *source_of(Surface *surface)
{
    return &((Hosted *)surface)->source;
}

bool surface_is_listing(void)
{
    return listings > 0;
}

static void add_row_to(const TileRow *row, void *state)
{
    Surface *surface = state;
    const Box *box = &row->box;

    check_coordinates(surface->work,
                      (Point[]){{box->x_min, box->y_min, 0}, {box->x_max, box->y_max, 0}}, 2);

    Entry *entry = surface_add(surface, row->id, row->box);

    if (entry->stored)
        return;

    size_t size = row->tile ? datumGetSize(row->tile, false, -1) : 0;
    uintptr_t place = (uintptr_t)ItemPointerGetBlockNumberNoCheck(&row->place) << 16 |
                      ItemPointerGetOffsetNumberNoCheck(&row->place);

    entry->stored = size ? memcpy(work_alloc(surface->work, size), DatumGetPointer(row->tile), size)
                         : (void *)place;
    entry->z_min = row->z_min;
    entry->z_max = row->z_max;
    surface_charge(surface, size);
}

static void list_tiles(Surface *surface, const TileQuery *query)
{
    Selection selection = {.boxes = query->box,
                           .box_count = query->box != NULL,
                           .line = query->line,
                           .is_nearest = query->is_nearest,
                           .only_border = query->only_border,
                           .limit = query->limit,
                           .with_boxes = true,
                           .with_heights = ((Hosted *)surface)->with_heights,
                           .with_places = source_of(surface)->addressable,
                           .only_ids = source_of(surface)->addressable,
                           .stays_toasted = true};
    int is_cached = surface->budget != &((Hosted *)surface)->own_budget;

    listings += is_cached;
    PG_TRY();
    {
        source_scan(source_of(surface), &selection, add_row_to, surface);
    }
    PG_FINALLY();
    {
        listings -= is_cached;
    }
    PG_END_TRY();
}

static TileBytes fetch_tile(const Surface *surface, const Entry *entry, size_t least, void **copy)
{
    const Source *source = &((const Hosted *)surface)->source;
    ItemPointerData place;

    ItemPointerSet(&place, (uintptr_t)entry->stored >> 16, (uintptr_t)entry->stored & 0xffff);

    struct varlena *bytes = source->addressable ? source_fetch(source, place, least)
                            : least             ? detoast_attr_slice(entry->stored, 0, least)
                                                : pg_detoast_datum_packed(entry->stored);

    *copy = bytes == entry->stored ? NULL : bytes;
    return bytes_of(PointerGetDatum(bytes));
}

static void require_tiles(Surface *surface, const IdList *ids, Box box)
{
    if (ids)
        source_check_ids(source_of(surface), ids, box);
    else
        source_check_all(source_of(surface));
}

static void refuse_hidden(Surface *surface)
{
    source_refuse_policies(source_of(surface));
}

static const SurfaceHost HOST = {list_tiles, fetch_tile, require_tiles, refuse_hidden};

/* A view of one table, such as a level of a pyramid, has at most that table's rows. */
static Oid table_under(Oid table_id)
{
    Relation view = relation_open(table_id, NoLock);
    Query *query = view->rd_rel->relkind == RELKIND_VIEW ? get_view_query(view) : NULL;
    List *from = query ? query->jointree->fromlist : NIL;
    Oid under = InvalidOid;

    if (list_length(from) == 1 && IsA(linitial(from), RangeTblRef))
        under = rt_fetch(linitial_node(RangeTblRef, from)->rtindex, query->rtable)->relid;
    relation_close(view, NoLock);
    return under ?: table_id;
}

/* All tiles are listed once single queries have cost as much. */
static void weigh_costs(Surface *surface, Oid table_id)
{
    Relation table = relation_open(table_under(table_id), AccessShareLock);
    bool is_local = table->rd_rel->relkind == RELKIND_RELATION && !table->rd_rel->relhassubclass;
    int64 pages = is_local ? RelationGetNumberOfBlocks(table) : 0;
    int64 rows = Max(pages * ROWS_PER_PAGE, (int64)table->rd_rel->reltuples);
    int64 bytes = rows * BYTES_PER_ROW + (source_of(surface)->addressable ? 0 : pages * BLCKSZ);

    surface->listings_left =
        is_local && bytes / 1024 < cache_size_kb / 2 ? rows / ROWS_PER_QUERY + 2 : PG_INT64_MAX;
    surface->checks_left = is_local ? rows / TILES_PER_CHECK - 1 : CHECKS_IF_UNKNOWN;
    relation_close(table, NoLock);
}

Surface *surface_over(Source source, bool with_heights)
{
    Hosted *hosted = palloc(sizeof(Hosted));
    Surface *surface = &hosted->surface;

    *hosted = (Hosted){surface_new(work_here(), source.srid, &hosted->own_budget),
                       source,
                       {0, Min(cache_size_kb, 4096) * (size_t)1024},
                       with_heights};
    surface->may_lack_tiles = source.may_lack_tiles;
    if (source.table) {
        surface->host = &HOST;
        weigh_costs(surface, source.table);
    } else {
        surface_add_all(surface, source.tiles);
    }
    return surface;
}
