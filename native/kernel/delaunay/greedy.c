#include "kernel/delaunay/greedy.h"

Greedy greedy_new(Work *work, size_t most_points)
{
    return (Greedy){.work = work, .latest = NEW(work, int32_t, 2 * most_points + 4)};
}

static inline bool is_worse(const Candidate *a, const Candidate *b)
{
    return a->error > b->error;
}

void greedy_offer(Greedy *greedy, int32_t triangle, int32_t item, double error)
{
    Candidate offered = {error, item, triangle, ++greedy->offers};

    greedy->latest[triangle] = offered.offer;
    if (item < 0)
        return;
    RESERVE(greedy->work, greedy->heap, 1);

    Candidate *heap = greedy->heap.items;
    size_t at = greedy->heap.count++;

    for (; at && is_worse(&offered, &heap[(at - 1) / 2]); at = (at - 1) / 2)
        heap[at] = heap[(at - 1) / 2];
    heap[at] = offered;
}

bool greedy_take(Greedy *greedy, Candidate *worst)
{
    Candidate *heap = greedy->heap.items;

    while (greedy->heap.count) {
        size_t count = --greedy->heap.count, at = 0;
        Candidate last = heap[count];

        *worst = heap[0];
        for (size_t child; (child = 2 * at + 1) < count; at = child) {
            child += is_worse(&heap[child + 1], &heap[child]);
            if (!is_worse(&heap[child], &last))
                break;
            heap[at] = heap[child];
        }
        heap[at] = last;
        if (greedy->latest[worst->triangle] == worst->offer) {
            greedy->work->poll(greedy->work);
            return true;
        }
    }
    return false;
}

static _Noreturn void refuse(Work *work, const Point *p)
{
    work_fail(work, FAULT_DAMAGED, "the TIN is not valid at (%.15g %.15g)", p->x, p->y);
}

int32_t insert_in_triangle(Plane *plane, int32_t triangle, Point p)
{
    plane->recent = 3 * triangle;

    Location place = plane_locate(plane, &p);

    if (place.kind == ON_VERTEX)
        refuse(plane->work, &p);

    int32_t v = plane_add_point(plane, p);

    plane_insert(plane, v, place);
    return v;
}

void fill_border(Plane *plane, const int32_t *edges, int32_t count)
{
    Point trouble = plane->mesh.points[0];

    if (!plane_from_border(plane, edges, count, &trouble))
        refuse(plane->work, &trouble);
}

Mesh plane_inside(Plane *plane)
{
    Mesh *mesh = &plane->mesh;
    uint8_t *is_surface = plane_regions(plane);
    size_t kept = 0;

    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++) {
        mesh->corner[kept] = mesh->corner[e];
        mesh->mark[kept] = mesh->mark[e] & MARKS_STORED;
        kept += is_surface[e / 3] != 0;
    }
    return (Mesh){mesh->point_count, kept / 3, mesh->points, mesh->corner, NULL, mesh->mark};
}
