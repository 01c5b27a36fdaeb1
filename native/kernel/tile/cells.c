#include "kernel/tile/cells.h"

#define TIE 1e-9

typedef struct {
    int count;
    double at[16][2];
} Polygon;

/* The part where sign * (coordinate - limit) is not negative. */
static Polygon clip(const Polygon *polygon, int axis, double limit, double sign)
{
    Polygon part = {0};

    for (int i = 0; i < polygon->count && part.count < 14; i++) {
        const double *a = polygon->at[i], *b = polygon->at[(i + 1) % polygon->count];
        double here = sign * (a[axis] - limit), there = sign * (b[axis] - limit);

        if (here >= 0)
            memcpy(part.at[part.count++], a, sizeof part.at[0]);
        if (here * there < 0) {
            part.at[part.count][axis] = limit;
            part.at[part.count++][!axis] = a[!axis] + (b[!axis] - a[!axis]) * here / (here - there);
        }
    }
    return part;
}

static Polygon strip(const Polygon *polygon, int axis, double low)
{
    Polygon above = clip(polygon, axis, low, 1);

    return clip(&above, axis, low + 1, -1);
}

static double area(const Polygon *polygon)
{
    const double (*at)[2] = polygon->at;
    double sum = 0;

    for (int i = 2; i < polygon->count; i++)
        sum += (at[i - 1][0] - at[0][0]) * (at[i][1] - at[0][1]) -
               (at[i - 1][1] - at[0][1]) * (at[i][0] - at[0][0]);
    return sum / 2;
}

static void span(const Polygon *polygon, int axis, double *low, double *high)
{
    *low = 0x1p50;
    *high = -0x1p50;
    for (int i = 0; i < polygon->count; i++) {
        *low = greater(lesser(*low, floor(polygon->at[i][axis])), -0x1p50);
        *high = lesser(greater(*high, polygon->at[i][axis]), 0x1p50);
    }
}

void largest_cell(Work *work, const Facet *facet, const Grid *grid, int64_t *column, int64_t *row)
{
    const Point *corners[3] = {&facet->a, &facet->b, &facet->c};
    Polygon triangle = {.count = 3};
    double best = -1, x, x_end, y, y_end;
    size_t turn = 0;

    for (int k = 0; k < 3; k++) {
        triangle.at[k][0] = (corners[k]->x - grid->x_origin) / grid->width;
        triangle.at[k][1] = (corners[k]->y - grid->y_origin) / grid->height;
    }
    span(&triangle, 0, &x, &x_end);
    span(&triangle, 1, &y, &y_end);
    *column = x;
    *row = y;
    /* No cell can beat one that is wholly covered. */
    for (; y < y_end && best < 1 - TIE; y++) {
        Polygon band = strip(&triangle, 1, y);

        for (span(&band, 0, &x, &x_end); x < x_end && best < 1 - TIE; x++) {
            Polygon part = strip(&band, 0, x);

            work_tick(work, ++turn);
            if (area(&part) > best + fabs(best) * TIE) {
                best = area(&part);
                *column = x;
                *row = y;
            }
        }
    }
}
