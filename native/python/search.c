/* What search.py calls. */
#include "kernel/base/boxtree.h"
#include "kernel/surface/nearest.h"
#include "python/job.h"

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

/*
 * Of the real triangles that p is in or within rounding of, the flattest, as rounding moves its
 * heights least. Near an edge only that counts, so the triangle beyond it agrees.
 */
static int32_t flattest_triangle(const Mesh *mesh, const IndexList *near, Point *p)
{
    Facet best = {0};
    double least = INFINITY;
    int32_t found = NO_TRIANGLE;
    Point from = *p;

    for (size_t i = 0; i < near->count; i++) {
        Facet f = facet_of(mesh, near->items[i]);
        const Point *corners[] = {&f.a, &f.b, &f.c, &f.a};
        double nearest = rounding_of_facet(&f);
        int side = -1;

        for (int k = 0; k < 3; k++) {
            double distance = distance_to_edge(corners[k], corners[k + 1], &from);

            if (distance <= nearest) {
                nearest = distance;
                side = k;
            }
        }
        if ((side < 0 && !triangle_covers(mesh, near->items[i], &from)) || is_hairline(&f))
            continue;

        double steepness = facet_steepness(&f);

        if (found != NO_TRIANGLE &&
            (steepness > least || (steepness == least && facet_precedes(&best, &f))))
            continue;
        best = f;
        least = steepness;
        found = near->items[i];
        *p = side < 0 ? (Point){from.x, from.y, facet_height(&f, &from)}
                      : nearest_on_edge(corners[side], corners[side + 1], &from);
    }
    return found;
}

/* Moves p to the nearest point of the triangles, if one is within the tolerance. */
static int32_t nearest_triangle(const Mesh *mesh, const IndexList *near, Point *p, double tolerance)
{
    Approach approach = approach_start(p, tolerance);

    for (size_t i = 0; i < near->count; i++)
        approach_triangle(&approach, mesh, near->items[i], NULL);

    const Foot *foot = approach_finish(&approach);

    if (!foot)
        return NO_TRIANGLE;
    *p = foot->point;
    return foot->edge / 3;
}

/* For each point: a triangle or NO_TRIANGLE, its height there, and the weights of its corners. */
Fault call_locate(Job *job, const Mesh *mesh, const Point *points, int64_t count, double tolerance,
                  int32_t *triangles, double *heights, double *weights)
{
    JOB_BEGIN(job);
    BoxTree tree = boxtree_new(work, mesh);
    IndexList near = {0};
    double rounding = 0;

    for (int32_t i = 0; i < tree.counts[tree.levels - 1]; i++)
        rounding = greater(rounding, rounding_of_box(&tree.boxes[tree.levels - 1][i]));
    for (int64_t i = 0; i < count; i++) {
        Point p = {points[i].x, points[i].y, NAN};
        double *weight = weights + 3 * i, total = 0;

        work->poll(work);
        boxtree_search(work, &tree, box_around(&p, rounding), NULL, &near);

        int32_t t = flattest_triangle(mesh, &near, &p);

        if (t == NO_TRIANGLE) {
            boxtree_search(work, &tree, box_around(&p, tolerance + (1 + HAIRLINES_DEEP) * rounding),
                           NULL, &near);
            t = nearest_triangle(mesh, &near, &p, tolerance);
        }
        triangles[i] = t;
        heights[i] = p.z;
        for (int k = 0; k < 3 && t != NO_TRIANGLE; k++)
            total += weight[k] =
                greater(0, doubled_area(edge_end(mesh, 3 * t + k), edge_apex(mesh, 3 * t + k), &p));
        for (int k = 0; k < 3; k++)
            weight[k] = t == NO_TRIANGLE ? NAN : weight[k] / total;
    }
    return FAULT_NONE;
}

/* Sets the height of each point by its own triangle: at the nearest point, if it is outside. */
Fault call_heights_in(Job *job, const Mesh *mesh, const int32_t *triangles, const Point *points,
                      int64_t count, double *heights)
{
    JOB_BEGIN(job);
    for (int64_t i = 0; i < count; i++) {
        Facet facet = facet_of(mesh, triangles[i]);
        Approach approach = approach_start(&points[i], INFINITY);

        work_tick(work, i);
        approach_triangle(&approach, mesh, triangles[i], NULL);
        heights[i] = approach.any.distance > rounding_of_facet(&facet) &&
                             triangle_covers(mesh, triangles[i], &points[i])
                         ? facet_height(&facet, &points[i])
                         : approach.any.point.z;
    }
    return FAULT_NONE;
}

/* Neither a side of the triangle nor the segment's line keeps the two apart, give or take `slack`.
 */
static bool enters_triangle(const Mesh *mesh, int32_t t, const Point *segment, double slack)
{
    Facet facet = facet_of(mesh, t);
    double reach = slack * rounding_of_facet(&facet);
    double length = sqrt(squared_distance(&segment[0], &segment[1]));
    bool has_left = false, has_right = false;

    for (int32_t e = 3 * t; e < 3 * t + 3; e++) {
        const Point *a = edge_start(mesh, e), *b = edge_end(mesh, e);
        double side = doubled_area(&segment[0], &segment[1], a);

        if (greater(doubled_area(a, b, &segment[0]), doubled_area(a, b, &segment[1])) <=
            reach * sqrt(squared_distance(a, b)))
            return false;
        has_left |= side > reach * length;
        has_right |= side < -reach * length;
    }
    return has_left && has_right;
}

/* Sets the triangles that a segment, a pair of points, enters by more than `slack` roundings. */
Fault call_crossed(Job *job, const Mesh *mesh, const Point *ends, int64_t count, double slack,
                   bool *crossed)
{
    JOB_BEGIN(job);
    BoxTree tree = boxtree_new(work, mesh);
    IndexList near = {0};

    for (const Point *segment = ends; segment < ends + 2 * count; segment += 2) {
        Box box = box_around(&segment[0], 0);

        work->poll(work);
        box_include(&box, &segment[1]);
        boxtree_search(work, &tree, box, segment, &near);
        for (size_t k = 0; k < near.count; k++)
            crossed[near.items[k]] |= enters_triangle(mesh, near.items[k], segment, slack);
    }
    return FAULT_NONE;
}

/* The points ascend in y. Toggles each once for every segment that passes to its east. */
Fault call_inside(Job *job, const Point *points, int64_t point_count, const Point *ends,
                  int64_t count, bool *inside)
{
    JOB_BEGIN(job);
    for (const Point *segment = ends; segment < ends + 2 * count; segment += 2) {
        const Point *low = &segment[segment[0].y > segment[1].y];
        const Point *high = &segment[low == segment];
        int64_t first = 0;

        work->poll(work);
        for (int64_t end = point_count; first < end;) {
            int64_t middle = (first + end) / 2;

            if (points[middle].y < low->y)
                first = middle + 1;
            else
                end = middle;
        }
        for (int64_t i = first; i < point_count && points[i].y < high->y; i++)
            inside[i] ^= orient(low, high, &points[i]) > 0;
    }
    return FAULT_NONE;
}

static bool has_parting_side(const Mesh *mesh, int32_t t, int32_t other, bool *touches)
{
    bool parts = false;

    for (int32_t e = 3 * t; e < 3 * t + 3; e++) {
        const Point *a = edge_start(mesh, e), *b = edge_end(mesh, e);
        bool all_beyond = true;

        for (int32_t k = 3 * other; k < 3 * other + 3; k++) {
            const Point *p = edge_start(mesh, k);

            if (same_place(p, a) || same_place(p, b))
                continue;

            double side = orient(a, b, p);

            all_beyond &= side <= 0;
            *touches |= side == 0 && precedes(a, p) == precedes(p, b);
        }
        parts |= all_beyond;
    }
    return parts;
}

/* Sets 1 for a triangle that overlaps another, and 2 for one in a T-junction. Flat ones pass. */
Fault call_misfits(Job *job, const Mesh *mesh, uint8_t *found)
{
    JOB_BEGIN(job);
    BoxTree tree = boxtree_new(work, mesh);
    bool *is_flat = NEW(work, bool, mesh->triangle_count);
    IndexList near = {0};

    for (int32_t t = 0; t < mesh->triangle_count; t++)
        is_flat[t] =
            orient(edge_start(mesh, 3 * t), edge_end(mesh, 3 * t), edge_apex(mesh, 3 * t)) == 0;
    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        work->poll(work);
        boxtree_search(work, &tree, tree.boxes[0][t], NULL, &near);
        for (size_t i = 0; i < near.count && !is_flat[t]; i++) {
            int32_t other = near.items[i];
            bool touches = false;

            if (other <= t || is_flat[other])
                continue;

            int parted = has_parting_side(mesh, t, other, &touches);

            parted += has_parting_side(mesh, other, t, &touches);
            found[t] |= (parted ? 0 : 1) | (touches ? 2 : 0);
            found[other] |= (parted ? 0 : 1) | (touches ? 2 : 0);
        }
    }
    return FAULT_NONE;
}
