/* Laying geometries on the surface. */
#include "whole.h"

#include "kernel/nearest.h"

#define FEW_TILES 8

typedef struct {
    Point point;
    double distance;
} Peg;

typedef struct {
    Surface *surface;
    Work *work;
    const Part *part;    /* the next of the input */
    const Point *points; /* likewise */
    double distance;     /* walked so far */
    StretchList stretches;
    LIST(Peg) pegs;
    IndexList starts; /* of the runs of pegs that are on the surface without a break */
    StringInfoData wkb;
} Draper;

static Draper draper_for(FunctionCallInfo fcinfo)
{
    Draper draper = {.work = work_in(CurrentMemoryContext)};
    Shape shape = {0};

    shape_read(draper.work, &shape, PG_GETARG_DATUM(1));
    check_coordinates(shape.points.items, shape.points.count);
    draper.surface = surface_open(PG_GETARG_DATUM(0));
    check_same_srid(draper.surface->source.srid, shape.srid);
    draper.part = shape.parts.items;
    draper.points = shape.points.items;
    RESERVE(draper.work, draper.stretches, 16); /* here, or it would grow in the cache's memory */
    initStringInfo(&draper.wkb);
    return draper;
}

static Station end_of_segment(Surface *surface, const Point *segment, int end)
{
    Approach approach = approach_start(&segment[end], 0);
    Box near = box_around(&segment[end], search_margin(&segment[end]));

    for (size_t i = 0; i < surface->found.count; i++)
        if (boxes_meet(&near, &surface->found.items[i]->box))
            approach_tile(surface->work, &approach, surface_tile(surface, surface->found.items[i]),
                          NULL);

    const Foot *foot = approach_finish(&approach);

    return (Station){end, {segment[end].x, segment[end].y, foot ? foot->point.z : NAN}};
}

/* Where the segment runs along the border or through hairlines, it is on the surface too. */
static void bridge_gaps(Surface *surface, const Point *segment, StretchList *stretches)
{
    size_t count = stretches->count;

    for (size_t i = 0; i <= count; i++) {
        const Stretch *items = stretches->items;

        if ((i > 0 ? items[i - 1].to.share : 0) == (i < count ? items[i].from.share : 1))
            continue;

        Stretch gap = {i > 0 ? items[i - 1].to : end_of_segment(surface, segment, 0),
                       i < count ? items[i].from : end_of_segment(surface, segment, 1)};
        Box box = box_around(&gap.from.point, 0);

        CHECK_FOR_INTERRUPTS();
        box_include(&box, &gap.to.point);
        box = box_widened(box, search_margin(&gap.from.point));
        for (size_t k = 0; k < surface->found.count; k++)
            if (boxes_meet(&box, &surface->found.items[k]->box))
                march_graze(surface->work, surface_tile(surface, surface->found.items[k]), segment,
                            gap, stretches);
    }
    if (stretches->count > count)
        march_finish(stretches);
    march_drop_touches(stretches);
}

static void march(Draper *draper, const Point *segment)
{
    Surface *surface = draper->surface;

    draper->stretches.count = 0;
    CHECK_FOR_INTERRUPTS();
    surface_search_along(surface, segment);
    for (size_t i = 0; i < surface->found.count; i++) {
        Entry *entry = surface->found.items[i];
        Tile tile;

        /* Fresh memory costs more than unpacking, and a long segment seldom comes by again. */
        if (surface->found.count > FEW_TILES &&
            surface_read_once(surface, entry, draper->work, &tile)) {
            march_tile(draper->work, &tile, segment, &draper->stretches);
            tile_free(draper->work, &tile);
        } else {
            march_tile(surface->work, surface_tile(surface, entry), segment, &draper->stretches);
        }
    }
    march_finish(&draper->stretches);
    check_gaps(surface, segment, &draper->stretches);
    bridge_gaps(surface, segment, &draper->stretches);
}

static void add_peg(Draper *draper, const Point *segment, Station station, double length)
{
    if (station.share == 0 || station.share == 1) {
        station.point.x = segment[station.share == 1].x;
        station.point.y = segment[station.share == 1].y;
    }
    PUSH(draper->work, draper->pegs,
         (Peg){station.point, draper->distance + station.share * length});
}

static void follow_line(Draper *draper)
{
    int32 count = draper->part++->count;
    double reached = -1; /* the share of this segment at which the present run ends */

    for (const Point *segment = draper->points; segment + 1 < draper->points + count; segment++) {
        double length = hypot(segment[1].x - segment[0].x, segment[1].y - segment[0].y);

        if (length == 0)
            continue;
        march(draper, segment);
        for (size_t i = 0; i < draper->stretches.count; i++) {
            Stretch stretch = draper->stretches.items[i];

            if (stretch.from.share != reached) {
                PUSH(draper->work, draper->starts, draper->pegs.count);
                add_peg(draper, segment, stretch.from, length);
            } else if (is_step(&draper->pegs.items[draper->pegs.count - 1].point,
                               &stretch.from.point)) {
                add_peg(draper, segment, stretch.from, length);
            }
            add_peg(draper, segment, stretch.to, length);
            reached = stretch.to.share;
        }
        reached = reached == 1 ? 0 : -1;
        draper->distance += length;
    }
    draper->points += count;
}

static void write_pegs(Draper *draper, size_t from, size_t to, uint32 dimensions)
{
    wkb_count(&draper->wkb, to - from);
    for (size_t i = from; i < to; i++)
        appendBinaryStringInfo(&draper->wkb, (const char *)&draper->pegs.items[i],
                               dimensions & WKB_M ? sizeof(Peg) : sizeof(Point));
}

/* Takes a LineString or a MultiLineString, and writes its parts that are on the surface. */
static void write_lines(Draper *draper, uint32 dimensions, int32 srid, bool keeps_multi)
{
    bool is_multi = draper->part->type != WKB_LINE;

    draper->pegs.count = draper->starts.count = 0;
    for (int32 lines = is_multi ? draper->part++->count : 1; lines > 0; lines--)
        follow_line(draper);

    size_t runs = draper->starts.count;

    if (runs <= 1 && !(is_multi && keeps_multi)) {
        wkb_start(&draper->wkb, WKB_LINE | dimensions, srid);
        write_pegs(draper, 0, draper->pegs.count, dimensions);
        return;
    }
    PUSH(draper->work, draper->starts, draper->pegs.count);
    wkb_start(&draper->wkb, (WKB_MULTI + WKB_LINE) | dimensions, srid);
    wkb_count(&draper->wkb, runs);
    for (size_t i = 0; i < runs; i++) {
        wkb_start(&draper->wkb, WKB_LINE | dimensions, 0);
        write_pegs(draper, draper->starts.items[i], draper->starts.items[i + 1], dimensions);
    }
}

SQL_FUNCTION(tin_profile)
{
    Draper draper = draper_for(fcinfo);

    if (draper.part->type != WKB_LINE && draper.part->type != WKB_MULTI + WKB_LINE)
        ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
                errmsg("expected a LineString or a MultiLineString, not a %s",
                       wkb_type_name(draper.part->type)),
                errhint("tin_drape gives heights to any geometry."));
    write_lines(&draper, WKB_Z | WKB_M, draper.surface->source.srid, false);
    return wkb_finish(&draper.wkb);
}

static void write_points(Draper *draper, int32 srid)
{
    bool is_multi = draper->part->type != WKB_POINT;

    draper->pegs.count = 0;
    for (int32 points = is_multi ? draper->part++->count : 1; points > 0; points--) {
        if (draper->part++->count == 0)
            continue;

        Point p = *draper->points++;

        CHECK_FOR_INTERRUPTS();
        if (surface_height(draper->surface, &p, 0, &p.z))
            PUSH(draper->work, draper->pegs, (Peg){p, 0});
    }
    if (is_multi) {
        wkb_start(&draper->wkb, (WKB_MULTI + WKB_POINT) | WKB_Z, srid);
        wkb_count(&draper->wkb, draper->pegs.count);
    } else if (draper->pegs.count == 0) {
        PUSH(draper->work, draper->pegs, (Peg){{NAN, NAN, NAN}, 0});
    }
    for (size_t i = 0; i < draper->pegs.count; i++) {
        wkb_start(&draper->wkb, WKB_POINT | WKB_Z, is_multi ? 0 : srid);
        appendBinaryStringInfo(&draper->wkb, (const char *)&draper->pegs.items[i], sizeof(Point));
    }
}

/* The ring has been cut to the surface, but its corners may have been rounded off it. */
static void write_ring(Draper *draper)
{
    int32 count = draper->part++->count;

    draper->pegs.count = 0;
    for (const Point *at = draper->points; at < draper->points + count; at++) {
        Point p = *at;
        double rounding = (fabs(p.x) + fabs(p.y) + 1e-3) * 1e-11;

        if (!surface_height(draper->surface, &p, rounding, &p.z))
            ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
                    errmsg("a ring leaves the surface at (%.15g %.15g)", p.x, p.y));
        PUSH(draper->work, draper->pegs, (Peg){p, 0});
        if (at + 1 == draper->points + count || same_place(at, at + 1))
            continue;
        march(draper, at);
        for (size_t i = 0; i < 2 * draper->stretches.count; i++) {
            Stretch stretch = draper->stretches.items[i / 2];
            Station station = i % 2 ? stretch.to : stretch.from;
            const Point *last = &draper->pegs.items[draper->pegs.count - 1].point;

            if (squared_distance(&station.point, last) > rounding * rounding * 1e-4 &&
                squared_distance(&station.point, at + 1) > rounding * rounding * 1e-4)
                add_peg(draper, at, station, 0);
        }
    }
    draper->points += count;
    write_pegs(draper, 0, draper->pegs.count, WKB_Z);
}

/* False when nothing of it is on the surface. */
static bool write_draped(Draper *draper, int32 srid)
{
    int type = draper->part->type;

    check_stack_depth();
    if (type == WKB_POINT || type == WKB_MULTI + WKB_POINT) {
        write_points(draper, srid);
    } else if (type == WKB_LINE || type == WKB_MULTI + WKB_LINE) {
        write_lines(draper, WKB_Z, srid, true);
    } else if (type == WKB_RING) {
        write_ring(draper);
    } else {
        int32 count = draper->part++->count, kept = 0;

        type = type == WKB_TRIANGLE ? WKB_POLYGON : type > WKB_COLLECTION ? WKB_COLLECTION : type;
        wkb_start(&draper->wkb, type | WKB_Z, srid);

        int count_at = draper->wkb.len;

        for (wkb_count(&draper->wkb, 0); count > 0; count--) {
            int start = draper->wkb.len;

            if (write_draped(draper, 0))
                kept++;
            else
                draper->wkb.len = start;
        }
        memcpy(draper->wkb.data + count_at, &kept, sizeof kept);
        return kept > 0;
    }
    return draper->pegs.count > 0 && !isnan(draper->pegs.items[0].point.x);
}

SQL_FUNCTION(tin_drape)
{
    Draper draper = draper_for(fcinfo);

    write_draped(&draper, draper.surface->source.srid);
    return wkb_finish(&draper.wkb);
}
