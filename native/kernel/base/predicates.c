/* An expansion is an exact sum of doubles that do not overlap, smallest first, without zeros. */
#include "kernel/base/predicates.h"

typedef struct {
    int count;
    double terms[2];
} Difference;

static inline double sum_error(double a, double b, double sum)
{
    double b_part = sum - a;

    return (a - (sum - b_part)) + (b - b_part);
}

static inline double product_error(double a, double b, double product)
{
    double a_big = a * 134217729.0, a_high = a_big - (a_big - a), a_low = a - a_high;
    double b_big = b * 134217729.0, b_high = b_big - (b_big - b), b_low = b - b_high;

    return a_low * b_low - (((product - a_high * b_high) - a_low * b_high) - a_high * b_low);
}

static inline int add_term(double *sum, int count, double term)
{
    int kept = 0;

    if (term == 0)
        return count;
    for (int i = 0; i < count; i++) {
        double total = term + sum[i], error = sum_error(term, sum[i], total);

        sum[kept] = error;
        kept += error != 0;
        term = total;
    }
    sum[kept] = term;
    return kept + (term != 0);
}

static int add_product(double *sum, int count, double sign, const double *a, int a_count,
                       const double *b, int b_count)
{
    for (int i = 0; i < a_count; i++)
        for (int j = 0; j < b_count; j++) {
            double product = a[i] * b[j];

            count = add_term(sum, count, sign * product_error(a[i], b[j], product));
            count = add_term(sum, count, sign * product);
        }
    return count;
}

static inline Difference subtract(double a, double b)
{
    double value = a - b, error = sum_error(a, -b, value);

    return error != 0 ? (Difference){2, {error, value}} : (Difference){value != 0, {value, 0}};
}

/* a b + sign c d, in at most 16 terms. */
static int two_products(double *sum, const Difference *a, const Difference *b, double sign,
                        const Difference *c, const Difference *d)
{
    int count = add_product(sum, 0, 1, a->terms, a->count, b->terms, b->count);

    return add_product(sum, count, sign, c->terms, c->count, d->terms, d->count);
}

static double approximate(const double *sum, int count)
{
    double value = 0;

    for (int i = 0; i < count; i++)
        value += sum[i];
    return value;
}

double orient_exactly(const Point *a, const Point *b, const Point *c)
{
    Difference ax = subtract(a->x, c->x), ay = subtract(a->y, c->y);
    Difference bx = subtract(b->x, c->x), by = subtract(b->y, c->y);
    double sum[16];

    return approximate(sum, two_products(sum, &ax, &by, -1, &ay, &bx));
}

/* Every cell of a regular grid is one, so it is worth a short cut. */
static bool is_axis_aligned_rectangle(const Point *a, const Point *b, const Point *c,
                                      const Point *d)
{
    return (a->x == c->x && c->y == b->y && b->x == d->x && d->y == a->y) ||
           (a->y == c->y && c->x == b->x && b->y == d->y && d->x == a->x);
}

double in_circle_exactly(const Point *a, const Point *b, const Point *c, const Point *d)
{
    if (is_axis_aligned_rectangle(a, b, c, d))
        return 0;

    Difference x[3] = {subtract(a->x, d->x), subtract(b->x, d->x), subtract(c->x, d->x)};
    Difference y[3] = {subtract(a->y, d->y), subtract(b->y, d->y), subtract(c->y, d->y)};
    double sum[3 * 2 * 16 * 16], lift[16], area[16];
    int count = 0;

    for (int i = 0; i < 3; i++) {
        int j = (i + 1) % 3, k = (i + 2) % 3;
        int lift_count = two_products(lift, &x[i], &x[i], 1, &y[i], &y[i]);
        int area_count = two_products(area, &x[j], &y[k], -1, &y[j], &x[k]);

        count = add_product(sum, count, 1, lift, lift_count, area, area_count);
    }
    return approximate(sum, count);
}

/* Of four points on one circle, the last in (x, y) order counts as just outside it. */
bool inside_circle_on_tie(const Point *a, const Point *b, const Point *c, const Point *d)
{
    const Point *last = precedes(a, b) ? b : a;

    last = precedes(last, c) ? c : last;
    if (precedes(last, d))
        return false;
    return orient(last == a ? d : a, last == b ? d : b, last == c ? d : c) > 0;
}

bool line_meets_box(const Point *line, const Box *box)
{
    bool east = line[1].x >= line[0].x, north = line[1].y >= line[0].y;
    Point leftmost = {north ? box->x_min : box->x_max, east ? box->y_max : box->y_min, 0};
    Point rightmost = {north ? box->x_max : box->x_min, east ? box->y_min : box->y_max, 0};

    return orient(&line[0], &line[1], &leftmost) >= 0 &&
           orient(&line[0], &line[1], &rightmost) <= 0;
}
