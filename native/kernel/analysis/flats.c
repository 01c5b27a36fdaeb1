/* Ways over level ground, by Dijkstra's method from all ways out at once. */
#include "kernel/analysis/flow.h"

typedef struct {
    double distance;
    const Point *point;
} Reached;

typedef struct {
    Work *work;
    const Point *points;
    const LevelEdges *edges;
    Groups arriving;
    double *distance;
    int32_t *next;
    LIST(Reached) heap;
} Flats;

static bool is_sooner(Reached a, Reached b)
{
    return a.distance != b.distance ? a.distance < b.distance : precedes(a.point, b.point);
}

static void push(Flats *flats, int32_t v, double distance)
{
    Reached item = {distance, &flats->points[v]};
    size_t at = flats->heap.count;

    PUSH(flats->work, flats->heap, item);
    for (; at > 0 && is_sooner(item, flats->heap.items[(at - 1) / 2]); at = (at - 1) / 2)
        flats->heap.items[at] = flats->heap.items[(at - 1) / 2];
    flats->heap.items[at] = item;
}

static Reached pop(Flats *flats)
{
    Reached *items = flats->heap.items, first = items[0], last = items[--flats->heap.count];
    size_t at = 0;

    for (size_t child; (child = 2 * at + 1) < flats->heap.count; at = child) {
        child += child + 1 < flats->heap.count && is_sooner(items[child + 1], items[child]);
        if (!is_sooner(items[child], last))
            break;
        items[at] = items[child];
    }
    items[at] = last;
    return first;
}

static void spread_from(Flats *flats, int32_t v)
{
    for (int32_t i = flats->arriving.start[v]; i < flats->arriving.start[v + 1]; i++) {
        int32_t from = flats->edges->from.items[flats->arriving.order[i]];
        double distance =
            flats->distance[v] + sqrt(squared_distance(&flats->points[v], &flats->points[from]));

        if (distance < flats->distance[from]) {
            flats->distance[from] = distance;
            flats->next[from] = v;
            push(flats, from, distance);
        }
    }
}

int32_t *flow_over_flats(Work *work, const Point *points, int32_t count, const LevelEdges *edges,
                         double *distance)
{
    Flats flats = {.work = work,
                   .points = points,
                   .edges = edges,
                   .arriving = group_by(work, edges->to.items, edges->to.count, count),
                   .distance = distance ? distance : NEW_ZEROED(work, double, count),
                   .next = memset(NEW(work, int32_t, count), NO_VERTEX, count * sizeof(int32_t))};

    for (size_t i = 0; !distance && i < edges->from.count; i++)
        flats.distance[edges->from.items[i]] = INFINITY;
    for (int32_t v = 0; v < count; v++) {
        work_tick(work, v);
        if (flats.arriving.start[v] < flats.arriving.start[v + 1] &&
            !(distance && isinf(distance[v])))
            push(&flats, v, flats.distance[v]);
    }
    for (size_t turn = 0; flats.heap.count > 0; turn++) {
        Reached reached = pop(&flats);
        int32_t v = reached.point - points;

        work_tick(work, turn);
        if (reached.distance > flats.distance[v])
            continue;
        /* Nothing has reached it, so it is the first vertex of a flat with no way out. */
        if (isinf(reached.distance))
            flats.distance[v] = 0;
        spread_from(&flats, v);
    }
    groups_free(work, flats.arriving);
    work_free(work, distance ? NULL : flats.distance);
    work_free(work, flats.heap.items);
    return flats.next;
}
