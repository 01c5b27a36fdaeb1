#include "kernel/analysis/classes.h"

#include <float.h>

#define MOST_HELD (1 << 20) /* a fine step cuts one tile into very many segments */

typedef struct {
    Classes *classes;
    Work *work;
    const Tile *tile;
    Segment2DList segments;
    IndexList class_of_segments;
} Classifier;

/* On a limit is above it, except on the last. */
static int32_t class_of(const Classes *classes, double value)
{
    int32_t low = 0, high = classes->limit_count - 1;

    if (isnan(value))
        return high;
    while (high - low > 1) {
        int32_t middle = (low + high) / 2;

        if (classes->limits[middle] <= value)
            low = middle;
        else
            high = middle;
    }
    return low;
}

static void flush(Classifier *classifier)
{
    Classes *classes = classifier->classes;
    Work *work = classifier->work;
    Groups groups = group_by(work, classifier->class_of_segments.items, classifier->segments.count,
                             classes->limit_count);
    Segment2D *sorted = NEW(work, Segment2D, classifier->segments.count);

    for (size_t i = 0; i < classifier->segments.count; i++)
        sorted[i] = classifier->segments.items[groups.order[i]];
    for (int32_t c = 0; c < classes->limit_count; c++)
        if (groups.start[c + 1] > groups.start[c])
            classes->emit(classes, c, sorted + groups.start[c],
                          groups.start[c + 1] - groups.start[c]);
    work_free(work, sorted);
    groups_free(work, groups);
    classifier->segments.count = classifier->class_of_segments.count = 0;
}

static void add_segment(Classifier *classifier, int32_t class, Point2D a, Point2D b)
{
    PUSH(classifier->work, classifier->segments, (Segment2D){a, b});
    PUSH(classifier->work, classifier->class_of_segments, class);
    if (classifier->segments.count == MOST_HELD)
        flush(classifier);
}

/* As on a contour line, but never so near the vertex that PostGIS's predicates would give out. */
static Point2D crossing(const Point *below, const Point *above, double level)
{
    double share = (above->z - level) / (above->z - below->z);
    Point p = between(above, below, share > DBL_EPSILON / 2 ? share : 0);

    return in_plan(&p);
}

static void cut_triangle(Classifier *classifier, const int32_t *band, int32_t t)
{
    const Mesh *mesh = &classifier->tile->mesh;
    int32_t v[3];

    memcpy(v, &mesh->corner[3 * t], sizeof v);
    for (int i = 0; i < 3; i++) { /* three swaps sort them by band */
        int32_t *pair = v + i % 2, first = pair[0];

        if (band[first] > band[pair[1]]) {
            pair[0] = pair[1];
            pair[1] = first;
        }
    }

    const Point *low = &mesh->points[v[0]], *middle = &mesh->points[v[1]];
    const Point *high = &mesh->points[v[2]];

    for (int32_t c = band[v[0]] + 1; c <= band[v[2]]; c++) {
        double level = classifier->classes->limits[c];
        Point2D a = crossing(low, high, level);
        Point2D b = c <= band[v[1]] ? crossing(low, middle, level) : crossing(middle, high, level);

        add_segment(classifier, c - 1, a, b);
        add_segment(classifier, c, a, b);
    }
}

static void cut_border_edge(Classifier *classifier, const int32_t *band, int32_t e)
{
    const Mesh *mesh = &classifier->tile->mesh;
    int32_t a = mesh->corner[e], b = mesh->corner[next_edge(e)];
    int32_t low = band[a] < band[b] ? a : b, high = low == a ? b : a;
    Point2D from = in_plan(&mesh->points[low]);

    for (int32_t c = band[low]; c < band[high]; c++) {
        Point2D to =
            crossing(&mesh->points[low], &mesh->points[high], classifier->classes->limits[c + 1]);

        add_segment(classifier, c, from, to);
        from = to;
    }
    add_segment(classifier, band[high], from, in_plan(&mesh->points[high]));
}

void outline_height_classes(Classes *classes, Tile *tile)
{
    Classifier classifier = {classes, tile->work, .tile = tile};
    const Mesh *mesh = tile_linked(tile);
    int32_t *band = NEW(tile->work, int32_t, mesh->point_count);

    for (int32_t v = 0; v < mesh->point_count; v++)
        band[v] = class_of(classes, mesh->points[v].z);
    for (int32_t t = 0; t < mesh->triangle_count; t++)
        if (owns_triangle(tile, t))
            cut_triangle(&classifier, band, t);
    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++)
        if (is_own_border(tile, e, classes->is_whole))
            cut_border_edge(&classifier, band, e);
    flush(&classifier);
}

void outline_angle_classes(Classes *classes, Tile *tile, double (*angle_of)(Point normal))
{
    Classifier classifier = {classes, tile->work, .tile = tile};
    const Mesh *mesh = tile_linked(tile);
    int32_t *class = NEW(tile->work, int32_t, mesh->triangle_count);

    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        Facet facet = facet_of(mesh, t);

        class[t] = class_of(classes, angle_of(facet_normal(&facet)));
    }
    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++) {
        int32_t twin = mesh->twin[e];
        bool is_ours = classes->is_whole ? owns_edge(tile, e) : owns_triangle(tile, e / 3);

        if (is_own_border(tile, e, classes->is_whole) ||
            (is_ours && twin != NO_EDGE && class[twin / 3] != class[e / 3]))
            add_segment(&classifier, class[e / 3], in_plan(edge_start(mesh, e)),
                        in_plan(edge_end(mesh, e)));
    }
    flush(&classifier);
}
