/* Listing a surface's tiles. Tables are read through SPI, so privileges and policies apply. */
#include "surface.h"

#include "access/relation.h"
#include "catalog/pg_class.h"
#include "kernel/rounding.h"
#include "storage/bufmgr.h"
#include "utils/datum.h"
#include "utils/rel.h"
#include "utils/rls.h"

#define KEPT_PLANS 16
#define ENTRY_BYTES 320 /* with its listings */
#define ROWS_PER_PAGE 40
#define FEW_ROWS 32

/* Plans outlive statements; PostgreSQL replans them, and checks privileges on every run. */
static SPIPlanPtr plan_for(const char *query)
{
    static struct {
        char *query;
        Oid type;
        SPIPlanPtr plan;
    } kept[KEPT_PLANS];
    static int last;
    Oid type = catalog()->geometry;

    for (int i = 0; i < KEPT_PLANS; i++)
        if (kept[i].query && kept[i].type == type && strcmp(kept[i].query, query) == 0)
            return kept[i].plan;

    SPIPlanPtr plan = SPI_prepare_cursor(query, 1, &type, CURSOR_OPT_GENERIC_PLAN);
    char *copy = MemoryContextStrdup(TopMemoryContext, query);

    SPI_keepplan(plan);
    last = (last + 1) % KEPT_PLANS;
    if (kept[last].query) {
        SPI_freeplan(kept[last].plan);
        pfree(kept[last].query);
    }
    kept[last].query = copy;
    kept[last].type = type;
    return kept[last].plan = plan;
}

typedef struct {
    uint64 rows;
    double smallest; /* tile, by its longer side */
} Listed;

static double list_row(Surface *surface, HeapTuple row, TupleDesc columns)
{
    Datum values[3];
    bool nulls[3];

    heap_deform_tuple(row, columns, values, nulls);
    check_not_null(&surface->source, nulls[0] || nulls[1] || nulls[2]);

    /* PostgreSQL's box is its high corner, then its low one; its header has a Point of its own. */
    const double *corners = (const double *)DatumGetPointer(values[1]);
    Box box = {corners[2], corners[3], corners[0], corners[1]};

    check_coordinates((Point[]){{box.x_min, box.y_min, 0}, {box.x_max, box.y_max, 0}}, 2);
    if (!directory_has(&surface->directory, DatumGetInt64(values[0]), box)) {
        size_t size = datumGetSize(values[2], false, -1);
        void *copy = memcpy(work_alloc(surface->work, size), DatumGetPointer(values[2]), size);

        directory_add(&surface->directory, DatumGetInt64(values[0]), box)->subtin =
            PointerGetDatum(copy);
        cache_charge(surface, ENTRY_BYTES + size);
    }
    return greater(box.x_max - box.x_min, box.y_max - box.y_min);
}

typedef enum { ALL, IN_BOX, NEAREST, NEAREST_OF_ONE_SHARD } Choice;

static char *clause_for(Shards *shards, Choice choice, Box box, const Point *line)
{
    const char *gis = catalog()->gis_schema;

    if (choice == ALL)
        return "";
    if (choice == IN_BOX)
        return psprintf("WHERE bbox OPERATOR(%s.&&) $1%s%s", gis, shards ? " AND " : "",
                        shards ? shards_meeting(shards, box, line, NULL) : "");
    return psprintf("WHERE %s ORDER BY bbox OPERATOR(%s.<#>) $1 LIMIT 1",
                    choice == NEAREST ? "true" : shard_nearest(shards, box), gis);
}

/* A limit of 0 is none. With a line, the shards that it misses are left out. */
static Listed list_tiles(Surface *surface, Choice choice, Box box, const Point *line, long limit)
{
    Listed listed = {0, INFINITY};
    Shards *shards = surface->source.shards;

    SPI_connect();

    char *query = psprintf("SELECT tileid, %s.box(bbox), tile FROM %s %s", catalog()->gis_schema,
                           surface->source.name, clause_for(shards, choice, box, line));
    Datum envelope = make_envelope(&box, surface->source.srid);
    int sorting = shards ? shards_begin_sorting() : 0;

    cache_hold(true);
    PG_TRY();
    {
        SPI_execute_plan(plan_for(query), &envelope, NULL, true, limit);
    }
    PG_FINALLY();
    {
        cache_hold(false);
    }
    PG_END_TRY();
    if (shards)
        shards_end_sorting(sorting);
    for (listed.rows = 0; listed.rows < SPI_processed; listed.rows++) {
        double size = list_row(surface, SPI_tuptable->vals[listed.rows], SPI_tuptable->tupdesc);

        CHECK_FOR_INTERRUPTS();
        listed.smallest = lesser(listed.smallest, size);
    }
    SPI_finish();
    return listed;
}

void surface_prepare(Surface *surface)
{
    surface->listed = EMPTY_BOX;
    if (!surface->source.table) {
        for (Reader tiles = surface->source.tiles; tiles.at < tiles.end;) {
            size_t size;
            const uint8_t *bytes = take_tile(&tiles, &size);
            TileHeader header = tile_read_header(surface->work, bytes, size);
            Entry *entry = directory_add(&surface->directory, header.id, header.box);

            entry->bytes = bytes;
            entry->size = size;
            surface->charged += ENTRY_BYTES + size;
        }
        surface->complete = true;
        return;
    }

    Relation table = relation_open(surface->source.table, NoLock);
    bool is_local = table->rd_rel->relkind == RELKIND_RELATION && !table->rd_rel->relhassubclass;
    int64 pages = is_local ? RelationGetNumberOfBlocks(table) : 0;

    /* One query costs about as much as listing a page: list all once as much has been spent. */
    surface->queries_until_listing_all =
        is_local && pages * ROWS_PER_PAGE * ENTRY_BYTES / 1024 < cache_size_kb / 2 ? pages + 2
                                                                                   : PG_INT64_MAX;
    surface->under_row_security = check_enable_rls(table->rd_id, InvalidOid, true) == RLS_ENABLED;
    relation_close(table, NoLock);
}

static bool is_listed(Surface *surface, Box box)
{
    const Box *listed = &surface->listed;

    if (surface->complete || (listed->x_min <= box.x_min && box.x_max <= listed->x_max &&
                              listed->y_min <= box.y_min && box.y_max <= listed->y_max))
        return true;
    if (++surface->queries >= surface->queries_until_listing_all) {
        list_tiles(surface, ALL, box, NULL, 0);
        surface->complete = true;
    }
    return surface->complete;
}

void surface_search(Surface *surface, Box box)
{
    box = (Box){greater(box.x_min, -LARGEST_COORDINATE), greater(box.y_min, -LARGEST_COORDINATE),
                lesser(box.x_max, LARGEST_COORDINATE), lesser(box.y_max, LARGEST_COORDINATE)};
    if (!is_listed(surface, box)) {
        list_tiles(surface, IN_BOX, box, NULL, 0);
        surface->listed = box;
    }
    directory_search(&surface->directory, box, NULL, &surface->found);
}

static Box box_between(const Point *a, const Point *b, double margin)
{
    return (Box){lesser(a->x, b->x) - margin, lesser(a->y, b->y) - margin,
                 greater(a->x, b->x) + margin, greater(a->y, b->y) + margin};
}

/* The box of a long diagonal holds every tile, so it is listed in pieces a few tiles long. */
static void list_along(Surface *surface, const Point *segment, Box whole, double margin)
{
    double length = greater(whole.x_max - whole.x_min, whole.y_max - whole.y_min);
    double rounding = (length + fabs(whole.x_min) + fabs(whole.y_min)) * 0x1p-48;
    double done = 0, step = 1;

    while (done < 1) {
        Point from = between(&segment[0], &segment[1], done);
        Point to = between(&segment[0], &segment[1], lesser(done + step, 1));
        Box box = box_between(&from, &to, rounding + margin);
        Listed listed = list_tiles(surface, IN_BOX, box, segment, FEW_ROWS);
        double few_tiles = greater(3 * listed.smallest, rounding * 0x1p10) / length;

        if (listed.rows == FEW_ROWS && few_tiles < step / 2) {
            step = few_tiles;
            continue;
        }
        if (listed.rows == FEW_ROWS)
            list_tiles(surface, IN_BOX, box, segment, 0);
        if (!surface->source.shards)
            surface->listed = box;
        done += step;
        step = lesser(2 * step, few_tiles);
    }
}

void surface_search_along(Surface *surface, const Point segment[2])
{
    double margin = lesser(search_margin(&segment[0]), search_margin(&segment[1]));
    Box box = box_between(&segment[0], &segment[1], margin);

    if (!is_listed(surface, box))
        list_along(surface, segment, box, margin);
    directory_search(&surface->directory, box, segment, &surface->found);
}

static double squared_distance_to_box(const Point *p, const Box *box)
{
    Point nearest = {lesser(greater(p->x, box->x_min), box->x_max),
                     lesser(greater(p->y, box->y_min), box->y_max), 0};

    return squared_distance(p, &nearest);
}

void surface_search_near(Surface *surface, const Point *p)
{
    surface_search(surface, box_around(p, 0));
    if (surface->found.count)
        return;

    bool has_some = surface->complete ||
                    (surface->source.shards &&
                     list_tiles(surface, NEAREST_OF_ONE_SHARD, box_around(p, 0), NULL, 0).rows);

    if (!has_some)
        list_tiles(surface, NEAREST, box_around(p, 0), NULL, 0);

    const EntryList *all = &surface->directory.entries;

    for (size_t i = 0; i < all->count; i++)
        if (i == 0)
            PUSH(surface->work, surface->found, all->items[0]);
        else if (squared_distance_to_box(p, &all->items[i]->box) <
                 squared_distance_to_box(p, &surface->found.items[0]->box))
            surface->found.items[0] = all->items[i];
}
