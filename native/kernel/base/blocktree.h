/* A binary tree of axis-aligned boxes in space, over items in any order. */
#ifndef TINSTAR_BLOCKTREE_H
#define TINSTAR_BLOCKTREE_H

#include "kernel/base/predicates.h"
#include "kernel/base/work.h"

typedef struct {
    double low[3], high[3];
} Bounds;

typedef struct Branch {
    Bounds bounds;
    const struct Branch *halves; /* two, or NULL for a leaf */
    size_t item;                 /* of a leaf */
} Branch;

typedef LIST(Branch) BranchList;

Bounds bounds_of(const Point *points, size_t count);

/* Never grows when either block does, not even by rounding. */
double bounds_gap(const Bounds *a, const Bounds *b);

/* The root, or NULL without leaves. They are copied, and their list is freed. */
const Branch *blocktree_new(Work *work, BranchList leaves);

#endif
