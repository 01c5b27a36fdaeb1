#include "kernel/base/shape.h"

Box shape_box(const Shape *shape)
{
    Box box = EMPTY_BOX;

    for (size_t i = 0; i < shape->points.count; i++)
        box_include(&box, &shape->points.items[i]);
    return box;
}

PointList shape_segments(Work *work, const Shape *shape)
{
    PointList ends = {0};

    for (size_t k = 0, at = 0; k < shape->parts.count; k++) {
        Part part = shape->parts.items[k];

        for (int32_t i = 0; part_has_points(part) && i < part.count; i++, at++)
            if (i > 0) {
                PUSH(work, ends, shape->points.items[at - 1]);
                PUSH(work, ends, shape->points.items[at]);
            }
    }
    return ends;
}

PointList shape_starts(Work *work, const Shape *shape)
{
    PointList starts = {0};

    for (size_t k = 0, at = 0; k < shape->parts.count; k++)
        if (part_has_points(shape->parts.items[k]) && shape->parts.items[k].count) {
            PUSH(work, starts, shape->points.items[at]);
            at += shape->parts.items[k].count;
        }
    return starts;
}

void check_coordinates(Work *work, const Point *points, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!(fabs(points[i].x) <= LARGEST_COORDINATE && fabs(points[i].y) <= LARGEST_COORDINATE))
            work_refuse(work, FAULT_RANGE, "They must be finite and at most 1e30 in size.",
                        "the coordinates (%g %g) are out of range", points[i].x, points[i].y);
}
