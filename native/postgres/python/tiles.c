/* What server/storage/source.py calls to read a stored TIN. */
#include "postgres/python/guard.h"

#include "access/xact.h"
#include "postgres/storage/each.h"
#include "utils/lsyscache.h"
#include "utils/resowner.h"
#include "utils/snapmgr.h"

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

/* Mirrored in source.py, as is the next. What Python keeps of a source between its calls. */
typedef struct {
    const char *name;
    Snapshot snapshot; /* NULL for the active one; see call_hold_snapshot */
    uint64 shards_read;
    int32 srid;
    Oid storage;
    bool is_edited; /* each read sees all changes so far, and locks the tiles that it fetches */
    bool is_whole;
} Handle;

typedef enum {
    OPEN,
    LIST_ALL,
    LIST_BOXES,
    LIST_AREA,
    LIST_BORDER,
    LIST_HEIGHTS,
    LAST_ID,
    FETCH,
    FETCH_ANY
} Action;

typedef struct {
    Handle *handle;
    Action action;
    void *items; /* boxes, a geometry in hexadecimal, two heights, or ids */
    size_t count;
} Request;

static void reply_with_tile(const TileRow *row, void *reply)
{
    TileBytes tile = bytes_of(row->tile);
    uint32 size = tile.size;
    int64 id = 0;

    if (size >= sizeof(TileHeader))
        memcpy(&id, tile.bytes + offsetof(TileHeader, id), sizeof id);
    expect(work_here(), id == row->id, "it does not belong in its row");
    appendBinaryStringInfo(reply, (char *)&size, sizeof size);
    appendBinaryStringInfo(reply, (const char *)tile.bytes, size);
}

static void reply_with_id(const TileRow *row, void *reply)
{
    appendBinaryStringInfo(reply, (const char *)&row->id, sizeof row->id);
}

static void list_ids(Source *source, const Request *request, StringInfo reply)
{
    Selection selection = {.only_border = request->action == LIST_BORDER};
    Datum area;

    if (request->action == LIST_BOXES)
        selection = (Selection){.boxes = request->items, .box_count = request->count};
    if (request->action == LIST_HEIGHTS)
        selection.heights = request->items;
    if (request->action == LIST_AREA) {
        area = geometry_from_text(request->items);
        selection.area = &area;
    }

    IdList ids = source_ids(source, selection);

    appendBinaryStringInfo(reply, ids.count ? (char *)ids.items : "", ids.count * sizeof(int64));
}

static void answer(Source *source, const Request *request, StringInfo reply)
{
    IdList ids = {request->items, request->count, 0};

    if (request->action == OPEN) {
        source_refuse_policies(source);
        appendStringInfoString(reply, for_python(source->name));
    } else if (request->action == LAST_ID) {
        source_scan(source, &(Selection){.order = -1, .only_ids = true}, reply_with_id, reply);
    } else if (request->action == FETCH) {
        source_scan(source,
                    &(Selection){.ids = &ids, .order = 1, .for_update = request->handle->is_edited},
                    reply_with_tile, reply);
    } else if (request->action == FETCH_ANY) {
        source_scan(source, &(Selection){.limit = 1}, reply_with_tile, reply);
    } else {
        list_ids(source, request, reply);
    }
}

/* As a query in a volatile function gets it. */
static Snapshot fresh_snapshot(void)
{
    CommandCounterIncrement();
    return GetTransactionSnapshot();
}

static void read_source(void *state, StringInfo reply)
{
    Request *request = state;
    Handle *handle = request->handle;
    const char *name = from_python(handle->name, strlen(handle->name));

    PushActiveSnapshot(handle->is_edited ? fresh_snapshot() : handle->snapshot ?: GetActiveSnapshot());

    Source source = source_open(tin_from_name(name, strlen(name)));
    bool may_lack_tiles = source.may_lack_tiles;

    handle->storage = handle->storage ?: source.storage;
    source_check_storage(&source, handle->storage);
    source.shards_read = handle->shards_read;
    source.may_lack_tiles &= !handle->is_whole;
    answer(&source, request, reply);
    handle->srid = source.srid;
    handle->shards_read = source.shards_read;
    handle->is_whole = may_lack_tiles && !source.may_lack_tiles;
    PopActiveSnapshot();
}

/* Gives the table's full name, ids, or tiles that each follow their size. */
Fault call_read_source(Job *job, Handle *handle, int64_t action, void *items, int64_t count)
{
    return guarded(job, KEEP_EFFECTS, read_source, &(Request){handle, action, items, count});
}

static void hold(void *unused pg_attribute_unused(), StringInfo reply)
{
    Snapshot held = RegisterSnapshotOnOwner(fresh_snapshot(), TopTransactionResourceOwner);

    appendBinaryStringInfo(reply, (char *)&held, sizeof held);
}

/* A volatile function gets a new snapshot for each query, so it could read half of an edit. */
Fault call_hold_snapshot(Job *job)
{
    return guarded(job, NO_EFFECTS, hold, NULL);
}

static void release(void *held, StringInfo reply pg_attribute_unused())
{
    UnregisterSnapshotFromOwner(held, TopTransactionResourceOwner);
}

Fault call_release_snapshot(Job *job, int64_t held)
{
    return guarded(job, NO_EFFECTS, release, (void *)held);
}
