#include "kernel/analysis/contacts.h"

#include <stdlib.h>

typedef struct {
    const Point *centre, *end;
    int side;
} Arm;

typedef LIST(Arm) ArmList;

static int compare_places(const void *a, const void *b)
{
    return precedes(b, a) - precedes(a, b);
}

/* By centre, and then around it. */
static int compare_arms(const void *left, const void *right)
{
    const Arm *a = left, *b = right;

    if (a->centre != b->centre)
        return a->centre < b->centre ? -1 : 1;
    return compare_around(a->centre, a->end, b->end);
}

static void add_arms(Work *work, ArmList *arms, const Shape *centres, const Point *ends, int side)
{
    const Point *from = ends + precedes(&ends[1], &ends[0]), *to = ends + (from == ends);
    const Point *centre = centres->points.items, *beyond = centre + centres->points.count;

    for (const Point *limit = beyond; centre < limit;) {
        const Point *middle = centre + (limit - centre) / 2;

        if (precedes(middle, from))
            centre = middle + 1;
        else
            limit = middle;
    }
    work->poll(work);
    for (; centre < beyond && !precedes(to, centre); centre++)
        if (orient(from, to, centre) == 0)
            for (int i = 0; i < 2; i++)
                if (!same_place(&ends[i], centre))
                    PUSH(work, *arms, (Arm){centre, &ends[i], side});
}

/*
 * Lines cross where their arms alternate around the point. If one has no arm there, the point was
 * rounded, so it is where two segments cross between their ends.
 */
static bool arms_cross(const Arm *arms, size_t count)
{
    size_t changes = 0;

    for (size_t i = 0; i < count; i++)
        changes += arms[i].side != arms[(i + 1) % count].side;
    return changes != 2;
}

bool *judge_contacts(Work *work, Shape *centres, const Shape lines[2])
{
    bool *crosses = NEW(work, bool, centres->points.count);
    ArmList arms = {0};

    if (centres->points.count == 0)
        return crosses;
    qsort(centres->points.items, centres->points.count, sizeof(Point), compare_places);
    RESERVE(work, arms, 1);
    for (int side = 0; side < 2; side++) {
        PointList ends = shape_segments(work, &lines[side]);

        for (size_t i = 0; i < ends.count; i += 2)
            add_arms(work, &arms, centres, &ends.items[i], side);
    }
    qsort(arms.items, arms.count, sizeof(Arm), compare_arms);
    for (size_t i = 0, first = 0, end = 0; i < centres->points.count; i++, first = end) {
        while (end < arms.count && arms.items[end].centre == &centres->points.items[i])
            end++;
        crosses[i] = arms_cross(arms.items + first, end - first);
    }
    return crosses;
}
