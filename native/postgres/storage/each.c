#include "postgres/storage/each.h"

#include "kernel/surface/missing.h"
#include "kernel/surface/walk.h"
#include "postgres/storage/links.h"
#include "postgres/storage/surface.h"

typedef struct {
    TileVisitor visit;
    void *state;
    Links links;
    size_t count;
} Checked;

static void visit_checked(const TileRow *row, void *state)
{
    Checked *checked = state;

    links_add_subtin(&checked->links, row->tile);
    checked->count++;
    checked->visit(row, checked->state);
}

/*
 * A missing tile that no selected one links to holds a whole part of the area, or else the area
 * enters it from off the surface.
 */
static void check_beyond(Source *source, const PointList *starts, Box box, bool has_border)
{
    Surface *surface = surface_over(*source, false);
    Facet facet;
    TileItem triangle;

    for (size_t i = 0; i < starts->count && surface->may_lack_tiles; i++)
        has_border |= !surface_locate(surface, &starts->items[i], &facet, &triangle);
    if (has_border && box_size(&box) > 0)
        check_border_near(surface, box);
    source->may_lack_tiles = surface->may_lack_tiles;
}

static void check_selected(Source *source, const Selection *selection, const Shape *area,
                           Checked *checked)
{
    PointList starts = shape_starts(work_here(), area);
    Box box = shape_box(area);

    for (const Box *each = selection->boxes; each < selection->boxes + selection->box_count;
         each++) {
        Box within = box_within_limits(*each);

        box = boxes_joined(box, within);
        PUSH(work_here(), starts, (Point){within.x_min, within.y_min, 0});
    }
    source_check_links(source, &checked->links);
    if (starts.count)
        check_beyond(source, &starts, box, checked->links.has_border);
    else if (selection->only_border) /* a hole may lie wholly in one tile */
        source_check_numbering(source);
    else if (selection->ids ? checked->count < selection->ids->count : selection->heights != NULL)
        source_check_all(source);
    else if (!selection->ids)
        source->may_lack_tiles = false;
}

/* PostGIS cannot intersect them in plan. */
static void refuse_solids(const Shape *area)
{
    for (size_t i = 0; i < area->parts.count; i++)
        if (area->parts.items[i].type == WKB_POLYHEDRAL)
            ereport(
                ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("the area cannot be a PolyhedralSurface"),
                errhint(
                    "Give its footprint: the ST_Union of its faces, by ST_Dump and ST_Force2D."));
}

void source_each(Source *source, const Selection *selection, TileVisitor visit, void *state)
{
    MemoryContext scratch = new_context(), caller = MemoryContextSwitchTo(scratch);
    Checked checked = {visit, state, .links = {.work = work_here()}};
    Shape area = {0};

    if (selection->area) {
        area = shape_of(*selection->area);
        check_same_srid(source->srid, area.srid);
        refuse_solids(&area);
    }
    if (!source->table)
        source_check_all(source);
    if (area.points.count || !selection->area) {
        if (source->may_lack_tiles) {
            source_scan(source, selection, visit_checked, &checked);
            check_selected(source, selection, &area, &checked);
        } else {
            source_scan(source, selection, visit, state);
        }
    }
    MemoryContextSwitchTo(caller);
    MemoryContextDelete(scratch);
}

void source_each_in(Source *source, const Datum *area, TileVisitor visit, void *state)
{
    source_each(source, &(Selection){.area = area, .order = 1}, visit, state);
}

typedef struct {
    Work *work;
    IdList ids;
} FoundIds;

static void note_id(const TileRow *row, void *state)
{
    FoundIds *listing = state;

    PUSH(listing->work, listing->ids, row->id);
}

IdList source_ids(Source *source, Selection selection)
{
    FoundIds listing = {work_here(), {0}};

    selection.stays_toasted = true;
    selection.only_ids = !source->may_lack_tiles;
    source_each(source, &selection, note_id, &listing);
    return listing.ids;
}
