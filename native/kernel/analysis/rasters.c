#include "kernel/analysis/rasters.h"

static inline int64_t least(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

double raster_magnitude(const Rasteriser *r, Box box)
{
    return greater(greater(greater(-box.x_min, box.x_max), greater(-box.y_min, box.y_max)),
                   greater(fabs(r->x_origin), fabs(r->y_origin)));
}

void raster_start(Rasteriser *r)
{
    if (r->extent.x_min > r->extent.x_max)
        r->cells = (CellRange){0, 0, -1, -1};
    else
        r->cells = (CellRange){floor((r->extent.x_min - r->x_origin) / r->cell_size),
                               floor((r->y_origin - r->extent.y_max) / r->cell_size),
                               floor((r->extent.x_max - r->x_origin) / r->cell_size),
                               floor((r->y_origin - r->extent.y_min) / r->cell_size)};
    r->column = r->cells.first_column;
    r->row = r->cells.first_row;
    r->window.cell_size = r->cell_size;
}

/* Windows end at whole multiples of their side, so no tile depends on how the extent was found. */
static CellRange take_window(Rasteriser *r)
{
    CellRange range = {r->column, r->row,
                       least(r->column | (WINDOW_SIDE - 1), r->cells.last_column),
                       least(r->row | (WINDOW_SIDE - 1), r->cells.last_row)};
    ScanWindow *window = &r->window;
    Point corner = {r->x_origin + (r->column & -WINDOW_SIDE) * r->cell_size,
                    r->y_origin - (r->row & -WINDOW_SIDE) * r->cell_size, 0};

    window->columns = range.last_column - range.first_column + 1;
    window->rows = range.last_row - range.first_row + 1;
    window->tolerance =
        ROUNDING * raster_magnitude(r, box_around(&corner, WINDOW_SIDE * r->cell_size));
    for (int32_t i = 0; i < WINDOW_SIDE; i++) {
        window->x[i] = r->x_origin + (r->column + i + 0.5) * r->cell_size;
        window->y[i] = r->y_origin - (r->row + i + 0.5) * r->cell_size;
    }
    r->column = range.last_column + 1;
    if (r->column > r->cells.last_column) {
        r->column = r->cells.first_column;
        r->row = range.last_row + 1;
    }
    return range;
}

bool find_state(const ScanWindow *window, CentreState state, CellRange *range)
{
    *range = (CellRange){WINDOW_SIDE, WINDOW_SIDE, -1, -1};
    for (int32_t row = 0; row < window->rows; row++) {
        const uint8_t *states = window->state[row], *first = memchr(states, state, window->columns);
        int32_t last = window->columns - 1;

        if (!first)
            continue;
        while (states[last] != state)
            last--;
        *range = (CellRange){least(range->first_column, first - states),
                             least(range->first_row, row), -least(-range->last_column, -last), row};
    }
    return range->last_row >= 0;
}

bool raster_next_window(Work *work, Rasteriser *r, Box *box)
{
    ScanWindow *window = &r->window;
    CellRange open;

    do {
        if (r->row > r->cells.last_row)
            return false;
        work->poll(work);
        r->taken = take_window(r);
        if (r->area_edges.count)
            scan_polygon(work, window, r->area_edges.items, r->area_edges.count / 2);
        else
            memset(window->state, CENTRE_OPEN, sizeof window->state);
    } while (!find_state(window, CENTRE_OPEN, &open));
    *box = box_widened((Box){window->x[open.first_column], window->y[open.last_row],
                             window->x[open.last_column], window->y[open.first_row]},
                       2 * window->tolerance);
    return true;
}

bool raster_needs_queries(const Rasteriser *r)
{
    CellRange range;

    return find_state(&r->window, CENTRE_CLOSE, &range) ||
           (r->method != BY_LINEAR && find_state(&r->window, CENTRE_COVERED, &range));
}

void raster_query(Work *work, Rasteriser *r, Surface *surface)
{
    ScanWindow *window = &r->window;

    for (int32_t row = 0; row < window->rows; row++)
        for (int32_t column = 0; column < window->columns; column++) {
            uint8_t *state = &window->state[row][column];
            Point p = {window->x[column], window->y[row], 0};

            if (*state != CENTRE_CLOSE && (*state != CENTRE_COVERED || r->method == BY_LINEAR))
                continue;
            work->poll(work);
            window->z[row][column] =
                surface_interpolate(surface, work, &p, window->tolerance, r->method, NULL);
            *state = isnan(window->z[row][column]) ? CENTRE_OPEN : CENTRE_COVERED;
        }
}
