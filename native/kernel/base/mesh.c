#include "kernel/base/mesh.h"

static inline size_t edge_slot(int32_t low, int32_t high, int shift)
{
    return ((uint64_t)low * 0x9e3779b97f4a7c15u + (uint64_t)high * 0xd6e8feb86659fd93u) >> shift;
}

/* A hash table keeps this linear even when one vertex has a million neighbours. */
void mesh_link(Work *work, Mesh *mesh)
{
    if (mesh->twin)
        return;

    const int32_t *corner = mesh->corner;
    int32_t edge_count = 3 * mesh->triangle_count, rising = 0, falling = edge_count;
    int shift = __builtin_clzll(2 * (uint64_t)edge_count + 1);
    size_t mask = ~(uint64_t)0 >> shift;
    int32_t *table = memset(NEW(work, int32_t, mask + 1), 0xff, (mask + 1) * sizeof *table);
    int32_t *twin = memset(NEW(work, int32_t, edge_count), 0xff, edge_count * sizeof *twin);
    int32_t *sorted = NEW(work, int32_t, edge_count);

    for (int32_t e = 0; e < edge_count; e++) {
        bool rises = corner[e] < corner[next_edge(e)];

        sorted[rising] = sorted[falling - 1] = e;
        rising += rises;
        falling -= !rises;
    }
    for (int32_t i = 0; i < rising; i++) {
        int32_t e = sorted[i];
        size_t slot = edge_slot(corner[e], corner[next_edge(e)], shift);

        work_tick(work, i + 1);
        while (table[slot] != NO_EDGE)
            slot = (slot + 1) & mask;
        table[slot] = e;
    }
    for (int32_t i = rising; i < edge_count; i++) {
        int32_t e = sorted[i], high = corner[e], low = corner[next_edge(e)], other;

        work_tick(work, i + 1);
        for (size_t slot = edge_slot(low, high, shift); (other = table[slot]) != NO_EDGE;
             slot = (slot + 1) & mask)
            if (corner[other] == low && corner[next_edge(other)] == high &&
                twin[other] == NO_EDGE) {
                twin[other] = e;
                twin[e] = other;
                break;
            }
    }
    work_free(work, sorted);
    work_free(work, table);
    mesh->twin = twin;
}

bool edge_breaks_delaunay(const Mesh *mesh, int32_t e)
{
    return mesh->twin[e] != NO_EDGE && !is_breakline(mesh, e) &&
           in_circle(edge_start(mesh, e), edge_end(mesh, e), edge_apex(mesh, e),
                     edge_apex(mesh, mesh->twin[e])) > 0;
}

Groups group_by(Work *work, const int32_t *keys, int32_t count, int32_t key_count)
{
    Groups groups = {NEW_ZEROED(work, int32_t, key_count + 2), NEW(work, int32_t, count)};

    for (int32_t i = 0; i < count; i++)
        groups.start[keys[i] + 2]++;
    for (int32_t key = 0; key < key_count; key++)
        groups.start[key + 2] += groups.start[key + 1];
    for (int32_t i = 0; i < count; i++)
        groups.order[groups.start[keys[i] + 1]++] = i;
    return groups;
}

void groups_free(Work *work, Groups groups)
{
    work_free(work, groups.start);
    work_free(work, groups.order);
}
