/* Sorting that can be canceled. */
#ifndef TINSTAR_SORT_H
#define TINSTAR_SORT_H

#include "kernel/base/work.h"

/* As qsort. */
void sort_items(Work *work, void *items, size_t count, size_t size,
                int (*compare)(const void *, const void *));

#endif
