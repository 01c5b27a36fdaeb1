#include "kernel/base/blocktree.h"

#define MOST_UNEVEN_LEVELS 48

static inline void include(Bounds *all, const Bounds *part)
{
    for (int axis = 0; axis < 3; axis++) {
        all->low[axis] = lesser(all->low[axis], part->low[axis]);
        all->high[axis] = greater(all->high[axis], part->high[axis]);
    }
}

Bounds bounds_of(const Point *points, size_t count)
{
    Bounds all = {{INFINITY, INFINITY, INFINITY}, {-INFINITY, -INFINITY, -INFINITY}};

    for (const Point *p = points; p < points + count; p++)
        include(&all, &(Bounds){{p->x, p->y, p->z}, {p->x, p->y, p->z}});
    return all;
}

double bounds_gap(const Bounds *a, const Bounds *b)
{
    double sum = 0;

    for (int axis = 0; axis < 3; axis++) {
        double gap = greater(a->low[axis] - b->high[axis], b->low[axis] - a->high[axis]);

        sum += gap > 0 ? gap * gap : 0;
    }
    return sqrt(sum);
}

/* Moves to the front the leaves in the lower half of the longest side, and counts them. */
static size_t split(Branch *leaves, size_t count, const Bounds *all)
{
    int axis = 0;
    size_t lower = 0;

    for (int other = 1; other < 3; other++)
        if (all->high[other] - all->low[other] > all->high[axis] - all->low[axis])
            axis = other;
    for (size_t i = 0; i < count; i++) {
        Branch leaf = leaves[i];

        if (leaf.bounds.low[axis] + leaf.bounds.high[axis] < all->low[axis] + all->high[axis]) {
            leaves[i] = leaves[lower];
            leaves[lower++] = leaf;
        }
    }
    return lower;
}

static Branch grow(Work *work, Branch *leaves, size_t count, Branch **spare, int level)
{
    if (count == 1)
        return leaves[0];

    Branch *halves = *spare, branch = {leaves[0].bounds, halves, 0};

    *spare += 2;
    if (count > 0xfff)
        work->poll(work);
    for (size_t i = 1; i < count; i++)
        include(&branch.bounds, &leaves[i].bounds);

    size_t lower = level < MOST_UNEVEN_LEVELS ? split(leaves, count, &branch.bounds) : 0;

    if (lower == 0 || lower == count)
        lower = count / 2;
    halves[0] = grow(work, leaves, lower, spare, level + 1);
    halves[1] = grow(work, leaves + lower, count - lower, spare, level + 1);
    return branch;
}

const Branch *blocktree_new(Work *work, BranchList leaves)
{
    if (leaves.count == 0)
        return NULL;

    Branch *root = NEW(work, Branch, 2 * leaves.count), *spare = root + 1;

    *root = grow(work, leaves.items, leaves.count, &spare, 0);
    work_free(work, leaves.items);
    return root;
}
