#include "kernel/analysis/scan.h"

#include "kernel/base/rounding.h"

#define FEW_COLUMNS 4 /* testing these is quicker than finding where a row meets the triangle */

/* From `first` to before `end`. */
typedef struct {
    int32_t first, end;
} Run;

/* The centres, of `count`, from about `low` to `high` beyond the first. It errs on the wide side.
 */
static inline Run run_between(const ScanWindow *window, double low, double high, int32_t count)
{
    double slack = 2 * window->tolerance, scale = 1 / window->cell_size;

    return (Run){lesser(greater((low - slack) * scale + 1, 0), count),
                 lesser(greater((high + slack) * scale + 1, 0), count)};
}

static inline Run columns_between(const ScanWindow *window, double west, double east)
{
    return run_between(window, west - window->x[0], east - window->x[0], window->columns);
}

static inline Run rows_between(const ScanWindow *window, double south, double north)
{
    return run_between(window, window->y[0] - north, window->y[0] - south, window->rows);
}

static inline Run run_over(Run a, Run b)
{
    return (Run){a.first < b.first ? a.first : b.first, a.end > b.end ? a.end : b.end};
}

/* The first column that is not to the west of a rising edge. */
static int32_t column_reaching(const ScanWindow *window, const Point *low, const Point *high,
                               double y)
{
    Run left = {0, window->columns};

    while (left.first < left.end) {
        int32_t middle = (left.first + left.end) / 2;

        if (orient(low, high, &(Point){window->x[middle], y, 0}) > 0)
            left.first = middle + 1;
        else
            left.end = middle;
    }
    return left.first;
}

enum { CROSSED = 1, ON_RING = 2 };

static void scan_edge(ScanWindow *window, const Point *low, const Point *high)
{
    Run rows = rows_between(window, low->y, high->y);

    for (int32_t row = rows.first; row < rows.end; row++) {
        double y = window->y[row];
        uint8_t *flags = window->state[row];

        if (low->y == y && high->y == y) {
            for (int32_t column = 0; column < window->columns; column++)
                if (lesser(low->x, high->x) <= window->x[column] &&
                    window->x[column] <= greater(low->x, high->x))
                    flags[column] |= ON_RING;
        } else if (low->y <= y && y <= high->y) {
            int32_t column = column_reaching(window, low, high, y);

            if (column == window->columns)
                continue;
            if (y < high->y)
                flags[column] ^= CROSSED;
            if (orient(low, high, &(Point){window->x[column], y, 0}) == 0)
                flags[column] |= ON_RING;
        }
    }
}

void scan_polygon(Work *work, ScanWindow *window, const Point *edges, size_t edge_count)
{
    memset(window->state, 0, sizeof window->state);
    for (size_t i = 0; i < edge_count; i++) {
        const Point *ends = &edges[2 * i];
        bool rises = ends[0].y < ends[1].y;

        work_tick(work, i);
        scan_edge(window, &ends[!rises], &ends[rises]);
    }
    for (int32_t row = 0; row < window->rows; row++)
        for (int32_t column = 0, inside = 0; column < window->columns; column++) {
            uint8_t *state = &window->state[row][column];

            inside ^= *state & CROSSED;
            *state = inside || *state & ON_RING ? CENTRE_OPEN : CENTRE_EXCLUDED;
        }
}

/* The columns in which the triangle comes within the tolerance of the row. */
static Run columns_in_row(const ScanWindow *window, const Mesh *mesh, int32_t t, double y)
{
    double west = INFINITY, east = -INFINITY, slack = 2 * window->tolerance;

    for (int32_t e = 3 * t; e < 3 * t + 3; e++) {
        const Point *a = edge_start(mesh, e), *b = edge_end(mesh, e);

        if (y + slack < lesser(a->y, b->y) || y - slack > greater(a->y, b->y))
            continue;
        for (int end = 0; end < 2; end++) {
            double share = a->y == b->y ? end : (y + (end ? slack : -slack) - a->y) / (b->y - a->y);
            double x = a->x + lesser(greater(share, 0), 1) * (b->x - a->x);
            double rounding = 0x1p-49 * (fabs(a->x) + fabs(b->x));

            west = lesser(west, x - rounding);
            east = greater(east, x + rounding);
        }
    }
    return columns_between(window, west, east);
}

static inline bool almost_left(const Point *a, const Point *b, const Point *p, double tolerance)
{
    return doubled_area(a, b, p) >= -2 * tolerance * (fabs(a->x - b->x) + fabs(a->y - b->y));
}

static inline void scan_triangle(ScanWindow *window, const Tile *tile, int32_t t, Run columns,
                                 Run rows)
{
    Facet f = facet_of(&tile->mesh, t);
    bool is_wide = columns.end - columns.first > FEW_COLUMNS;
    bool on_border = tile->header.flags & TILE_ON_BORDER;

    for (int32_t row = rows.first; row < rows.end; row++) {
        Run run = is_wide ? columns_in_row(window, &tile->mesh, t, window->y[row]) : columns;

        for (int32_t column = run.first; column < run.end; column++) {
            Point p = {window->x[column], window->y[row], 0};
            uint8_t *state = &window->state[row][column];

            if ((*state != CENTRE_EXCLUDED) & (orient(&f.a, &f.b, &p) >= 0) &
                (orient(&f.b, &f.c, &p) >= 0) & (orient(&f.c, &f.a, &p) >= 0)) {
                if (!is_hairline(&f)) {
                    window->z[row][column] = facet_height(&f, &p);
                    *state = CENTRE_COVERED;
                } else if (*state == CENTRE_OPEN) {
                    *state = CENTRE_CLOSE;
                }
            } else if (on_border && *state == CENTRE_OPEN &&
                       almost_left(&f.a, &f.b, &p, window->tolerance) &&
                       almost_left(&f.b, &f.c, &p, window->tolerance) &&
                       almost_left(&f.c, &f.a, &p, window->tolerance))
                *state = CENTRE_CLOSE;
        }
    }
}

void scan_tile(Work *work, ScanWindow *window, const Tile *tile)
{
    const Mesh *mesh = &tile->mesh;
    Run *columns = NEW(work, Run, 2 * mesh->point_count), *rows = columns + mesh->point_count;

    for (int32_t v = 0; v < mesh->point_count; v++) {
        columns[v] = columns_between(window, mesh->points[v].x, mesh->points[v].x);
        rows[v] = rows_between(window, mesh->points[v].y, mesh->points[v].y);
    }
    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        const int32_t *v = &mesh->corner[3 * t];
        Run across = run_over(columns[v[0]], run_over(columns[v[1]], columns[v[2]]));
        Run down = run_over(rows[v[0]], run_over(rows[v[1]], rows[v[2]]));

        work_tick(work, t);
        /* The owner of a triangle on the border need not be on the border itself. */
        if ((across.first < across.end) & (down.first < down.end) &
            (owns_triangle(tile, t) | (tile->header.flags & TILE_ON_BORDER)))
            scan_triangle(window, tile, t, across, down);
    }
    work_free(work, columns);
}
