#include "kernel/analysis/routing.h"

#include "kernel/base/id_map.h"
#include "kernel/base/sort.h"

#include <math.h>

static inline bool is_lower(const Point *a, const Point *b)
{
    return (a->z < b->z) | ((a->z == b->z) & precedes(a, b));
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
            int32_t high = a ^ ((a ^ b) & -(points[a].z < points[b].z)), low = a ^ b ^ high;
            double top = points[high].z, drop = top - points[low].z, best = steepest[high];
            double slope = drop * drop / squared_distance(&points[a], &points[b]);
            int32_t rival = receiver[high], wins = slope > best;

            /* Noise defeats the processor's guesses, so only what is rare has a branch. */
            if (drop == 0) {
                PUSH(work, level, a);
                PUSH(work, level, b);
                continue;
            }
            if ((slope == best) & (low != rival))
                wins = precedes(&points[low], &points[rival]);
            receiver[high] = rival ^ ((rival ^ low) & -wins);
            steepest[high] = slope > best ? slope : best;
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
        double most = 0;

        /* The most that any corner makes of it, as tilings differ in which comes first. */
        for (int k = 0; k < 3; k++) {
            const Point *a = &mesh->points[corner[k]], *b = &mesh->points[corner[(k + 1) % 3]];
            const Point *c = &mesh->points[corner[(k + 2) % 3]];
            double doubled = (b->x - a->x) * (c->y - a->y) - (b->y - a->y) * (c->x - a->x);

            most = doubled > most ? doubled : most;
        }
        double units = most / (6 * unit);
        uint64_t third = 1 + (int64_t)(units < 0x1p62 ? units : 0);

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
    int32_t *divided = NEW(work, int32_t, 3 * (size_t)mesh->triangle_count), count = 0;

    for (int32_t t = 0; t < mesh->triangle_count; t++)
        for (int k = 0; k < 3; k++) {
            divided[count] = 3 * t + k;
            count += basin[mesh->corner[3 * t + k]] != basin[mesh->corner[3 * t + (k + 1) % 3]];
        }
    for (int32_t i = 0; i < count; i++) {
        int32_t a = mesh->corner[divided[i]], b = mesh->corner[next_edge(divided[i])];
        int32_t low = a ^ ((a ^ b) & -is_lower(&points[b], &points[a])), high = a ^ b ^ low;
        int64_t first = basin[a] < basin[b] ? basin[a] : basin[b];
        size_t at =
            2 * (size_t)id_map_add(work, &pairs, first << 32 | (first ^ basin[a] ^ basin[b]));

        work_tick(work, i);
        if (at == passes.count) {
            PUSH(work, passes, high);
            PUSH(work, passes, low);
        }
        int32_t *best = &passes.items[at];

        if (high != best[0] ? is_lower(&points[high], &points[best[0]])
                            : is_lower(&points[low], &points[best[1]]))
            best[0] = high, best[1] = low;
    }
    work_free(work, divided);
    id_map_free(work, &pairs);
    return passes;
}

typedef struct {
    double z, x;
    const Point *ends;
} Pass;

static int compare_passes(const void *first, const void *second)
{
    const Pass *a = first, *b = second;

    if (a->z != b->z || a->x != b->x)
        return (a->z != b->z ? a->z < b->z : a->x < b->x) ? -1 : 1;

    int end = a->ends->y == b->ends->y;

    return is_lower(&b->ends[end], &a->ends[end]) - is_lower(&a->ends[end], &b->ends[end]);
}

void order_passes(Work *work, const Point *ends, size_t count, int64_t *order)
{
    Pass *passes = NEW(work, Pass, count);

    for (size_t i = 0; i < count; i++)
        passes[i] = (Pass){ends[2 * i].z, ends[2 * i].x, &ends[2 * i]};
    sort_items(work, passes, count, sizeof *passes, compare_passes);
    for (size_t i = 0; i < count; i++)
        order[i] = (passes[i].ends - ends) / 2;
    work_free(work, passes);
}
