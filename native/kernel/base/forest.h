/* Trees over the nodes 0 to count - 1. An edge is two nodes. */
#ifndef TINSTAR_FOREST_H
#define TINSTAR_FOREST_H

#include "kernel/base/work.h"

/* Mirrored in core/forests.py. */
typedef enum {
    EDGE_CLOSES_CYCLE,
    EDGE_ATTACHES, /* a tree that has no terminal */
    EDGE_JOINS_TERMINALS,
} EdgeRole;

/* Kruskal's method on edges in order. Gives each its role, and each node the lowest of its tree. */
void forest_span(Work *work, const int32_t *edges, size_t edge_count, int32_t count,
                 bool *has_terminal, uint8_t *roles, int32_t *lowest);

/*
 * Hangs a forest from its roots, one in each tree: each other node gets a parent, and the edge to
 * it. Returns those nodes, children before parents.
 */
IndexList forest_hang(Work *work, const int32_t *edges, int32_t edge_count, int32_t count,
                      const bool *is_root, int32_t *parent, int32_t *edge_up);

#endif
