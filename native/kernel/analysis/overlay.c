#include "kernel/analysis/overlay.h"

#include "kernel/base/boxtree.h"
#include "kernel/base/rounding.h"

/* All of these are linear over a piece, so clipping may interpolate them. */
typedef struct {
    double x, y, z;    /* z is the first surface's */
    double weights[3]; /* of the second's corners, times twice its area */
} Corner;

typedef struct {
    int count;
    Corner corners[12];
} Piece;

static Corner corner_between(const Corner *a, const Corner *b, double share)
{
    Corner between = {a->x + share * (b->x - a->x),
                      a->y + share * (b->y - a->y),
                      a->z + share * (b->z - a->z),
                      {0}};

    for (int k = 0; k < 3; k++)
        between.weights[k] = a->weights[k] + share * (b->weights[k] - a->weights[k]);
    return between;
}

static void clip(const Piece *piece, int side, Piece *part)
{
    part->count = 0;
    for (int i = 0; i < piece->count && part->count < 10; i++) {
        const Corner *a = &piece->corners[i],
                     *b = &piece->corners[i + 1 < piece->count ? i + 1 : 0];
        double here = a->weights[side], there = b->weights[side];

        if (here >= 0)
            part->corners[part->count++] = *a;
        if ((here < 0 && there > 0) || (here > 0 && there < 0)) {
            part->corners[part->count] = corner_between(a, b, here / (here - there));
            part->corners[part->count++].weights[side] = 0;
        }
    }
}

void compare_facets(const Facet *first, const Facet *second, double blur, Comparison *sum)
{
    const Point *own[3] = {&first->a, &first->b, &first->c};
    const Point *other[4] = {&second->b, &second->c, &second->a, &second->b};
    Piece piece, part;
    double gaps[12], largest = 0, whole_area = 0, extent = 0;

    piece.count = 3;
    for (int k = 0; k < 3; k++) {
        bool reaches = false;

        for (int i = 0; i < 3; i++)
            reaches |=
                (piece.corners[i].weights[k] = doubled_area(other[k], other[k + 1], own[i])) > 0;
        if (!reaches)
            return;
        piece.corners[k].x = own[k]->x - own[0]->x;
        piece.corners[k].y = own[k]->y - own[0]->y;
        piece.corners[k].z = own[k]->z;
    }
    clip(&piece, 0, &part);
    clip(&part, 1, &piece);
    clip(&piece, 2, &part);
    for (int i = 0; i < part.count; i++) {
        const Corner *a = &part.corners[0], *c = &part.corners[i];
        double total = c->weights[0] + c->weights[1] + c->weights[2];
        double rise = c->weights[1] * (second->b.z - second->a.z) +
                      c->weights[2] * (second->c.z - second->a.z);

        gaps[i] = total > 0 ? second->a.z - c->z + rise / total : 0;
        largest = greater(largest, fabs(gaps[i]));
        extent = greater(extent, fabs(c->x - a->x) + fabs(c->y - a->y));
        if (i < 2)
            continue;

        const Corner *b = c - 1;
        double area = ((b->x - a->x) * (c->y - a->y) - (b->y - a->y) * (c->x - a->x)) / 2;

        whole_area += area;
        sum->above += area * mean_above_zero(gaps[0], gaps[i - 1], gaps[i]);
        sum->below += area * mean_above_zero(-gaps[0], -gaps[i - 1], -gaps[i]);
    }
    sum->area += whole_area;
    /* A piece as thin as rounding may pair the two sides of a wall. */
    if (largest > sum->largest_gap && whole_area > blur * extent)
        sum->largest_gap = greater(sum->largest_gap, largest - blur * (1 + facet_steepness(first) +
                                                                       facet_steepness(second)));
}

void compare_meshes(Work *work, const Mesh *first, const Mesh *second, double blur,
                    Comparison *total)
{
    BoxTree tree = boxtree_new(work, second);
    IndexList near = {0};

    for (int32_t t = 0; t < first->triangle_count; t++) {
        Facet facet = facet_of(first, t);
        Box box = box_around(&facet.a, 0);
        Comparison sum = {.largest_gap = total->largest_gap};

        work->poll(work);
        box_include(&box, &facet.b);
        box_include(&box, &facet.c);
        boxtree_search(work, &tree, box, NULL, &near);
        for (size_t i = 0; i < near.count; i++) {
            Facet other = facet_of(second, near.items[i]);

            compare_facets(&facet, &other, blur, &sum);
        }
        *total = (Comparison){total->area + sum.area, total->above + sum.above,
                              total->below + sum.below, sum.largest_gap};
    }
}
