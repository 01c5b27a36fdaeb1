#include "kernel/analysis/routing.h"

#include "kernel/base/id_map.h"

#include <math.h>

static inline bool is_lower(const Point *a, const Point *b)
{
    return a->z != b->z ? a->z < b->z : precedes(a, b);
}

IndexList steepest_edges(Work *work, const Mesh *mesh, int32_t *receiver, double *next_height)
{
    const Point *points = mesh->points;
    double *steepest = NEW(work, double, mesh->point_count);
    IndexList level = {0};

    for (int32_t v = 0; v < mesh->point_count; v++)
        receiver[v] = steepest[v] = -1, next_height[v] = INFINITY;
    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        work_tick(work, t);
        for (int k = 0; k < 3; k++) {
            int32_t a = mesh->corner[3 * t + k], b = mesh->corner[3 * t + (k + 1) % 3];
            int32_t high = points[a].z > points[b].z ? a : b, low = a ^ b ^ high;
            double top = points[high].z, drop = top - points[low].z;
            double slope = drop * drop / squared_distance(&points[a], &points[b]);

            if (drop == 0) {
                PUSH(work, level, a);
                PUSH(work, level, b);
                continue;
            }
            int32_t rival = receiver[high] < 0 ? low : receiver[high];
            bool wins = (slope > steepest[high]) |
                        ((slope == steepest[high]) & precedes(&points[low], &points[rival]));

            receiver[high] = wins ? low : rival;
            steepest[high] = slope > steepest[high] ? slope : steepest[high];
            next_height[low] = top < next_height[low] ? top : next_height[low];
        }
    }
    work_free(work, steepest);
    return level;
}

void share_areas(Work *work, const Mesh *mesh, double unit, int64_t *areas)
{
    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        const int32_t *corner = &mesh->corner[3 * t];
        int first = precedes(&mesh->points[corner[1]], &mesh->points[corner[0]]);

        /* From the same corner in every tiling, so that it rounds alike. */
        first = precedes(&mesh->points[corner[2]], &mesh->points[corner[first]]) ? 2 : first;
        const Point *a = edge_start(mesh, 3 * t + first), *b = edge_end(mesh, 3 * t + first);
        const Point *c = edge_apex(mesh, 3 * t + first);
        double units = fabs((b->x - a->x) * (c->y - a->y) - (b->y - a->y) * (c->x - a->x)) / unit;
        uint64_t third = 1 + (uint64_t)(units < 0x1p63 ? units / 6 : 0);

        work_tick(work, t);
        for (int k = 0; k < 3; k++)
            areas[corner[k]] += third;
    }
}

IndexList lowest_passes(Work *work, const Mesh *mesh, const int32_t *basin)
{
    const Point *points = mesh->points;
    IdMap pairs = {0};
    IndexList passes = {0};

    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++) {
        int32_t a = mesh->corner[e], b = mesh->corner[next_edge(e)];

        work_tick(work, e);
        if (basin[a] == basin[b])
            continue;
        int32_t low = is_lower(&points[a], &points[b]) ? a : b, high = a ^ b ^ low;
        int64_t first = basin[a] < basin[b] ? basin[a] : basin[b];
        size_t at = 2 * (size_t)id_map_add(work, &pairs, first << 32 | (first ^ basin[a] ^ basin[b]));

        if (at == passes.count) {
            PUSH(work, passes, high);
            PUSH(work, passes, low);
        }
        int32_t *best = &passes.items[at];

        if (high != best[0] ? is_lower(&points[high], &points[best[0]])
                            : is_lower(&points[low], &points[best[1]]))
            best[0] = high, best[1] = low;
    }
    id_map_free(work, &pairs);
    return passes;
}
