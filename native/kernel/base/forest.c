#include "kernel/base/forest.h"

static int32_t find(int32_t *lowest, int32_t node)
{
    while (lowest[node] != node)
        node = lowest[node] = lowest[lowest[node]];
    return node;
}

void forest_span(Work *work, const int32_t *edges, size_t edge_count, int32_t count,
                 bool *has_terminal, uint8_t *roles, int32_t *lowest)
{
    for (int32_t node = 0; node < count; node++)
        lowest[node] = node;
    for (size_t e = 0; e < edge_count; e++) {
        int32_t a = find(lowest, edges[2 * e]), b = find(lowest, edges[2 * e + 1]);

        work_tick(work, e);
        roles[e] = a == b ? EDGE_CLOSES_CYCLE : EDGE_ATTACHES + (has_terminal[a] & has_terminal[b]);
        has_terminal[a] = has_terminal[b] = has_terminal[a] | has_terminal[b];
        lowest[a] = lowest[b] = a < b ? a : b;
    }
    for (int32_t node = 0; node < count; node++)
        lowest[node] = lowest[lowest[node]];
}

/* Plucks leaves. A node holds the exclusive or of its neighbours, which for a leaf is the one. */
IndexList forest_hang(Work *work, const int32_t *edges, int32_t edge_count, int32_t count,
                      const bool *is_root, int32_t *parent, int32_t *edge_up)
{
    int32_t *degree = NEW_ZEROED(work, int32_t, count);
    IndexList order = {NEW(work, int32_t, count), 0, count};

    memset(parent, 0, count * sizeof *parent);
    memset(edge_up, 0, count * sizeof *edge_up);
    for (size_t end = 0; end < 2 * (size_t)edge_count; end++) {
        degree[edges[end]]++;
        parent[edges[end]] ^= edges[end ^ 1];
        edge_up[edges[end]] ^= end / 2;
    }
    for (int32_t start = 0; start < count; start++) {
        work_tick(work, start);
        for (int32_t leaf = start; degree[leaf] == 1 && !is_root[leaf]; leaf = parent[leaf]) {
            order.items[order.count++] = leaf;
            degree[leaf] = 0;
            degree[parent[leaf]]--;
            parent[parent[leaf]] ^= leaf;
            edge_up[parent[leaf]] ^= edge_up[leaf];
        }
    }
    work_free(work, degree);
    return order;
}
