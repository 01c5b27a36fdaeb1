#include "kernel/analysis/profiles.h"

#include "kernel/surface/march.h"
#include "kernel/surface/walk.h"

typedef struct {
    Surface *surface;
    Work *work;
    const Part *part;    /* the next of the input */
    const Point *points; /* likewise */
    double distance;     /* walked so far */
    StretchList stretches;
    Shape draped;
} Draper;

static Draper draper_for(Surface *surface, Work *work, const Shape *shape)
{
    return (Draper){surface, work, shape->parts.items, shape->points.items,
                    .draped = {.srid = surface->srid, .has_z = true}};
}

/* Returns its place among the parts. */
static size_t start_part(Draper *draper, int32_t type)
{
    PUSH(draper->work, draper->draped.parts, (Part){type, 0});
    return draper->draped.parts.count - 1;
}

static void add_point(Draper *draper, Point p, double distance)
{
    PUSH(draper->work, draper->draped.points, p);
    PUSH(draper->work, draper->draped.measures, distance);
    draper->draped.parts.items[draper->draped.parts.count - 1].count++;
}

static const Point *last_point(const Draper *draper)
{
    return &draper->draped.points.items[draper->draped.points.count - 1];
}

static void add_station(Draper *draper, const Point *segment, Station station, double length)
{
    if (station.share == 0 || station.share == 1) {
        station.point.x = segment[station.share == 1].x;
        station.point.y = segment[station.share == 1].y;
    }
    add_point(draper, station.point, draper->distance + station.share * length);
}

/* Adds a line for each run that is on the surface without a break. */
static void follow_line(Draper *draper)
{
    int32_t count = draper->part++->count;
    double reached = -1; /* the share of this segment at which the present run ends */

    for (int32_t k = 0; k + 1 < count; k++) {
        const Point *segment = draper->points + k;
        double length = hypot(segment[1].x - segment[0].x, segment[1].y - segment[0].y);

        if (length == 0)
            continue;
        surface_march(draper->surface, segment, draper->work, &draper->stretches);
        for (size_t i = 0; i < draper->stretches.count; i++) {
            Stretch stretch = draper->stretches.items[i];

            if (stretch.from.share != reached)
                start_part(draper, WKB_LINE);
            if (stretch.from.share != reached || is_step(last_point(draper), &stretch.from.point))
                add_station(draper, segment, stretch.from, length);
            add_station(draper, segment, stretch.to, length);
            reached = stretch.to.share;
        }
        reached = reached == 1 ? 0 : -1;
        draper->distance += length;
    }
    if (count)
        draper->points += count;
}

static void follow_point(Draper *draper)
{
    if (draper->part++->count == 0)
        return;

    Point p = *draper->points++;

    draper->work->poll(draper->work);
    if (surface_height(draper->surface, &p, 0, &p.z)) {
        start_part(draper, WKB_POINT);
        add_point(draper, p, 0);
    }
}

/* Of one point or line, or several. The result is a multiple only if it must be, or was. */
static void drape_members(Draper *draper, int32_t type, bool keeps_multi)
{
    bool is_multi = draper->part->type != type;
    size_t head = start_part(draper, WKB_MULTI + type);

    for (int32_t left = is_multi ? draper->part++->count : 1; left > 0; left--)
        (type == WKB_LINE ? follow_line : follow_point)(draper);

    Part *parts = draper->draped.parts.items + head;

    parts->count = draper->draped.parts.count - head - 1;
    if (parts->count <= 1 && !(is_multi && keeps_multi)) {
        *parts = (Part){type, parts->count ? parts[1].count : 0};
        draper->draped.parts.count = head + 1;
    }
}

/* The ring has been cut to the surface, but its corners may have been rounded off it. */
static void drape_ring(Draper *draper)
{
    int32_t count = draper->part++->count;

    start_part(draper, WKB_RING);
    for (int32_t k = 0; k < count; k++) {
        const Point *at = draper->points++;
        Point p = *at;
        double rounding = (fabs(p.x) + fabs(p.y) + 1e-3) * 1e-11;

        if (!surface_height(draper->surface, &p, rounding, &p.z))
            work_fail(draper->work, FAULT_GEOMETRY, "a ring leaves the surface at (%.15g %.15g)",
                      p.x, p.y);
        add_point(draper, p, 0);
        if (k + 1 == count || same_place(at, at + 1))
            continue;
        surface_march(draper->surface, at, draper->work, &draper->stretches);
        for (size_t i = 0; i < 2 * draper->stretches.count; i++) {
            Stretch stretch = draper->stretches.items[i / 2];
            Station station = i % 2 ? stretch.to : stretch.from;

            if (squared_distance(&station.point, last_point(draper)) > rounding * rounding * 1e-4 &&
                squared_distance(&station.point, at + 1) > rounding * rounding * 1e-4)
                add_station(draper, at, station, 0);
        }
    }
}

/* As deep as the input, which its reader has limited. */
static void drape_part(Draper *draper)
{
    int32_t type = draper->part->type;

    if (type == WKB_RING) {
        drape_ring(draper);
    } else if (type == WKB_POINT || type == WKB_MULTI + WKB_POINT) {
        drape_members(draper, WKB_POINT, true);
    } else if (type == WKB_LINE || type == WKB_MULTI + WKB_LINE) {
        drape_members(draper, WKB_LINE, true);
    } else {
        type = type == WKB_TRIANGLE ? WKB_POLYGON : type > WKB_COLLECTION ? WKB_COLLECTION : type;

        Shape *draped = &draper->draped;
        size_t head = start_part(draper, type);

        for (int32_t left = draper->part++->count; left > 0; left--) {
            size_t parts = draped->parts.count, points = draped->points.count;

            drape_part(draper);
            if (draped->points.count > points)
                draped->parts.items[head].count++;
            else
                draped->parts.count = parts;
        }
    }
}

Shape surface_profile(Surface *surface, Work *work, const Shape *lines)
{
    Draper draper = draper_for(surface, work, lines);

    drape_members(&draper, WKB_LINE, false);
    draper.draped.has_m = true;
    return draper.draped;
}

Shape surface_drape(Surface *surface, Work *work, const Shape *shape)
{
    Draper draper = draper_for(surface, work, shape);

    drape_part(&draper);
    return draper.draped;
}
