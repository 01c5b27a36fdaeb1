#include "kernel/analysis/visibility.h"

#include "kernel/surface/march.h"
#include "kernel/surface/walk.h"

#define SECTORS 32
#define MOST_SEGMENTS 5000000

/* How far the ground may rise above a line of sight by rounding alone. */
static inline double visibility_slack(const Point *eye, double distance)
{
    return 0x1p-44 * (fabs(eye->x) + fabs(eye->y) + fabs(eye->z) + distance);
}

typedef struct {
    Point line[2];        /* from the eye, level */
    LIST(double) changes; /* ascending shares at which a target appears and disappears in turn */
} Ray;

/* In slacks. A ray that grazes a peak would otherwise leave a speck there. */
#define SHORTEST_VIEW 64

/*
 * Where a function is not negative, between the shares `from` and `to`. It goes from `before` to
 * `after`, and is linear but for a term -drop * share^2. False if that is nowhere.
 */
static inline bool find_positive(double from, double to, double before, double after, double drop,
                                 double range[2])
{
    double width = to - from, bulge = drop * width * width;

    range[0] = from;
    range[1] = to;
    if (before >= 0 && after >= 0)
        return true;
    if (greater(before, after) + bulge / 4 < 0)
        return false;
    if (bulge == 0) {
        range[before >= 0] = lesser(from + width * before / (before - after), to);
        return true;
    }

    /* The roots of before + slope t - bulge t^2, in the form that does not cancel. */
    double slope = after - before + bulge, square = slope * slope + 4 * bulge * before;
    double q = (slope + copysign(sqrt(greater(square, 0)), slope)) / 2;
    double first = q == 0 ? 0 : lesser(q / bulge, -before / q);
    double second = q == 0 ? 0 : greater(q / bulge, -before / q);

    if (before < 0 && after < 0 && (square <= 0 || first <= 0 || first >= 1))
        return false;
    if (before < 0)
        range[0] = lesser(from + width * greater(first, 0), to);
    if (after < 0)
        range[1] = lesser(from + width * greater(second, 0), to);
    return true;
}

/* How far the ground is above the line. Between its ends, the earth bulges. */
static double excess_at(const Point *line, const Station *station, double drop)
{
    return station->point.z - (line[0].z + station->share * (line[1].z - line[0].z)) +
           drop * station->share * (1 - station->share);
}

static bool first_obstruction(const Point line[2], const StretchList *stretches, double curvature,
                              Point *obstruction)
{
    double squared = squared_distance(&line[0], &line[1]), drop = curvature * squared;
    double slack = visibility_slack(line, sqrt(squared) + fabs(line[1].z - line[0].z) + drop);

    for (size_t i = 0; i < stretches->count; i++) {
        const Station *from = &stretches->items[i].from, *to = &stretches->items[i].to;
        double before = excess_at(line, from, drop), after = excess_at(line, to, drop), range[2];
        double own_drop = drop * (to->share - from->share) * (to->share - from->share);

        if (find_positive(0, 1, before - slack, after - slack, own_drop, range)) {
            find_positive(0, 1, before, after, own_drop, range);
            *obstruction = between(&from->point, &to->point, range[0]);
            return true;
        }
    }
    return false;
}

static void add_view(Work *work, Ray *ray, double from, double to, double shortest)
{
    size_t count = ray->changes.count;

    if (count > 0 && from - ray->changes.items[count - 1] < shortest) {
        ray->changes.items[count - 1] = to;
    } else if (to - from >= shortest) {
        PUSH(work, ray->changes, from);
        PUSH(work, ray->changes, to);
    }
}

/* Heights are from the eye's level. */
typedef struct {
    Work *work;
    Ray *ray;
    double target_height, slack, shortest;
    double drop;    /* of the earth, at the end of the ray */
    double horizon; /* the steepest rise so far, in height for the whole ray */
} Scan;

/* Along this ground the rise only grows or only falls, so only its start can hide the rest. */
static inline void scan_ground(Scan *scan, double from, double to, double from_z, double to_z)
{
    double range[] = {from, to};

    from_z -= scan->drop * from * from;
    to_z -= scan->drop * to * to;
    if (from > 0)
        scan->horizon = greater(scan->horizon, (from_z - scan->slack) / from);
    if (from == 0 ||
        find_positive(from, to, from_z + scan->target_height - scan->horizon * from,
                      to_z + scan->target_height - scan->horizon * to, scan->drop, range))
        add_view(scan->work, scan->ray, range[0], range[1], scan->shortest);
    scan->horizon = greater(scan->horizon, (to_z - scan->slack) / to);
}

/* Replaces the ray's changes. The eye is not under the ground, and the height is not negative. */
static void ray_scan(Work *work, Ray *ray, const StretchList *stretches, double target_height,
                     double curvature)
{
    const Point *eye = &ray->line[0];
    double length = sqrt(squared_distance(eye, &ray->line[1]));
    double slack = visibility_slack(eye, length), drop = curvature * length * length;
    Scan scan = {work, ray, target_height, slack, SHORTEST_VIEW * slack / length, drop, -INFINITY};

    ray->changes.count = 0;
    for (size_t i = 0; i < stretches->count; i++) {
        double from = stretches->items[i].from.share, to = stretches->items[i].to.share;
        double from_z = stretches->items[i].from.point.z - eye->z;
        double to_z = stretches->items[i].to.point.z - eye->z;

        if (drop > 0 && to > from) {
            /* A plane on a round earth has a horizon of its own, which may be in this triangle. */
            double slope = (to_z - from_z) / (to - from);
            double crest = sqrt(greater(slope * from - from_z + slack, 0) / drop);

            if (from < crest && crest < to) {
                double crest_z = from_z + slope * (crest - from);

                scan_ground(&scan, from, crest, from_z, crest_z);
                from = crest;
                from_z = crest_z;
            }
        }
        scan_ground(&scan, from, to, from_z, to_z);
    }
}

static Point2D point_on(const Point *line, double share)
{
    Point p = between(&line[0], &line[1], share);

    return (Point2D){p.x, p.y};
}

/*
 * Taken in order of distance, each two changes bound a range in which the rays disagree. One on
 * each ray: an edge of the view crosses both. Both on one ray: a patch ends, halfway to the other.
 * The ranges do not overlap, so no segments cross.
 */
/* Appends the outline of what is visible between two neighbouring rays of the same length. */
static void rays_outline(Work *work, const Ray *first, const Ray *second, Segment2DList *segments)
{
    const Ray *rays[] = {first, second};
    Point middle[] = {first->line[0], between(&first->line[1], &second->line[1], 0.5)};
    size_t next[] = {0, 0};

    while (next[0] < first->changes.count || next[1] < second->changes.count) {
        int side[2];
        double share[2];
        Point2D end[2];

        for (int k = 0; k < 2; k++) {
            side[k] = next[0] == first->changes.count ||
                      (next[1] < second->changes.count &&
                       second->changes.items[next[1]] < first->changes.items[next[0]]);
            share[k] = rays[side[k]]->changes.items[next[side[k]]++];
            end[k] = point_on(rays[side[k]]->line, share[k]);
        }
        if (side[0] != side[1]) {
            PUSH(work, *segments, segment_between(end[0], end[1]));
            continue;
        }

        Point2D near = point_on(middle, share[0]), far = point_on(middle, share[1]);

        PUSH(work, *segments, segment_between(end[0], near));
        PUSH(work, *segments, segment_between(near, far));
        PUSH(work, *segments, segment_between(far, end[1]));
    }
}

bool is_buried(const Point *p, double ground)
{
    return ground - p->z > visibility_slack(p, 0);
}

bool find_obstruction(Surface *surface, Work *work, const Point line[2], double ground,
                      double curvature, Point *obstruction)
{
    StretchList stretches = {0};

    *obstruction = (Point){line[0].x, line[0].y, ground};
    if (is_buried(&line[0], ground))
        return true;
    if (same_place(&line[0], &line[1]))
        return is_buried(&line[1], ground);
    surface_march(surface, line, work, &stretches);
    if (first_obstruction(line, &stretches, curvature, obstruction))
        return true;
    /* A line may reach the surface only at its very end, which makes no stretch. */
    *obstruction = line[1];
    return surface_height(surface, &line[1], 0, &obstruction->z) &&
           is_buried(&line[1], obstruction->z);
}

static Point end_of_ray(const Point *eye, double reach, int64_t ray, int32_t rays)
{
    double angle = 2 * M_PI * (ray % rays) / rays;

    return (Point){eye->x + reach * sin(angle), eye->y + reach * cos(angle), eye->z};
}

Segment2DList viewshed_outline(Surface *surface, Work *work, const Point *eye, double reach,
                               double target_height, double curvature, int32_t rays)
{
    int32_t rays_in_sector = rays / SECTORS + 1;
    Ray pair[2] = {0};
    StretchList stretches = {0};
    Segment2DList segments = {0};

    /* The first ray comes again as the last, which closes the outline. */
    for (int64_t i = 0; rays > 0 && i <= rays; i++) {
        Ray *ray = &pair[i % 2];

        if (i % rays_in_sector == 0) { /* one query lists the tiles for many rays */
            Box sector = box_around(eye, 0);

            for (int64_t k = i; k < i + rays_in_sector; k++) {
                Point end = end_of_ray(eye, reach, k, rays);

                box_include(&sector, &end);
            }
            surface_search(surface, box_widened(sector, search_margin(eye)));
        }
        ray->line[0] = *eye;
        ray->line[1] = end_of_ray(eye, reach, i, rays);
        stretches.count = 0;
        if (!same_place(&ray->line[0], &ray->line[1]))
            surface_march(surface, ray->line, work, &stretches);
        ray_scan(work, ray, &stretches, target_height, curvature);
        if (i > 0)
            rays_outline(work, &pair[(i - 1) % 2], ray, &segments);
        if (segments.count > MOST_SEGMENTS)
            work_refuse(work, FAULT_LIMIT,
                        "Give fewer rays or a smaller radius, or use tin_simplify first.",
                        "the viewshed's outline has more than %d edges", MOST_SEGMENTS);
    }
    return segments;
}
