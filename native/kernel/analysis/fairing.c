/* Makes a fair curve of a contour: slides its points in their windows, and joins them by arcs. */
#include "kernel/analysis/map_contours.h"

#define SLIDES 12
#define BENDS 8
#define DAMPING 0.08
#define LARGEST_TURN 0.1 /* radians, between two segments of an arc */

/* A place on the line: so far from one point to the next. */
typedef struct {
    int32_t after;
    float share;
} Station;

typedef struct {
    Window window;
    Point2D at;
    double distance;  /* along the line */
    Station guide[4]; /* one and two spans behind, then ahead */
    double span;      /* over which the line is evened out here; zero where it is fixed */
    double rest;      /* the share on the exact contour, which draws the knot back */
} Knot;

/* A ring has its first knot again at the end. */
typedef struct {
    Work *work;
    Knot *knots;
    int32_t last;
    bool is_ring;
} Curve;

static inline Point2D minus(Point2D a, Point2D b)
{
    return (Point2D){a.x - b.x, a.y - b.y};
}

static inline Point2D moved(Point2D p, Point2D way, double times)
{
    return (Point2D){p.x + times * way.x, p.y + times * way.y};
}

static inline double cross(Point2D a, Point2D b)
{
    return a.x * b.y - a.y * b.x;
}

static inline double dot(Point2D a, Point2D b)
{
    return a.x * b.x + a.y * b.y;
}

static inline double length_of(Point2D a)
{
    return sqrt(dot(a, a));
}

static inline Point2D place_in(const Window *window)
{
    return moved(window->low, minus(window->high, window->low), window->share);
}

static inline void shift(Window *window, double change)
{
    window->share = lesser(greater(window->share + change, window->least), window->most);
}

static inline bool is_corner(const Curve *curve, int32_t i)
{
    return same_point(curve->knots[i].window.low, curve->knots[i].window.high) ||
           (!curve->is_ring && (i == 0 || i == curve->last));
}

/* A ring starts at a corner if it has one, and at the same window wherever it was found. */
static int32_t start_of_ring(const Window *windows, int32_t count)
{
    int32_t start = 0;

    for (int32_t i = 1; i < count; i++) {
        const Window *a = &windows[i], *b = &windows[start];
        int order = same_point(b->low, b->high) - same_point(a->low, a->high);

        if ((order ?: compare_points(a->low, b->low) ?: compare_points(a->high, b->high)) < 0)
            start = i;
    }
    return start;
}

static void measure(Curve *curve)
{
    for (Knot *knot = curve->knots + 1; knot <= curve->knots + curve->last; knot++)
        knot->distance = knot[-1].distance + length_of(minus(knot->at, knot[-1].at));
}

static Curve curve_through(Work *work, const Window *windows, int32_t count, bool is_ring)
{
    Curve curve = {work, NEW(work, Knot, count + 1), count - !is_ring, is_ring};
    int32_t start = is_ring ? start_of_ring(windows, count) : 0;

    for (int32_t i = 0; i <= curve.last; i++) {
        const Window *window = &windows[(start + i) % count];
        Knot *knot = &curve.knots[i];

        *knot = (Knot){.window = *window, .at = place_in(window), .rest = window->share};
    }
    measure(&curve);
    return curve;
}

static double area_of(const Curve *curve)
{
    const Knot *knots = curve->knots;
    double doubled = 0;

    for (int32_t i = 1; i < curve->last; i++)
        doubled += cross(minus(knots[i].at, knots[0].at), minus(knots[i + 1].at, knots[0].at));
    return doubled / 2;
}

/* Small or thin, and not the sign of a real knoll or pit, which has slopes to match. */
static bool is_speck(const Curve *curve, double area, double step, double smoothing)
{
    double length = curve->knots[curve->last].distance, slope = 0, run = 0;

    for (int32_t i = 0; i <= curve->last; i++) {
        slope += curve->knots[i].window.slope / (curve->last + 1.0);
        run += curve->knots[i].window.run / (curve->last + 1.0);
    }

    /* Among points that are far apart, a small ring is round one that was surveyed on purpose. */
    double size = smoothing * greater(1 - run / (2 * smoothing), 0.4);

    if (!curve->is_ring)
        return !(length > size) || (length < 3 * size && slope * length < 2 * step);
    return !(length > 1.5 * size) ||
           (fabs(area) < 1.5 * size * size && slope * 2 * fabs(area) / length < 0.75 * step);
}

/* Searches from a nearby knot. */
static Station station_at(const Curve *curve, int32_t i, double distance)
{
    const Knot *knots = curve->knots;
    double length = knots[curve->last].distance;

    if (curve->is_ring && (distance < 0 || distance > length)) {
        i = distance < 0 ? curve->last : 0;
        distance += distance < 0 ? length : -length;
    }
    while (i > 0 && (i == curve->last || knots[i].distance > distance))
        i--;
    while (i < curve->last - 1 && knots[i + 1].distance < distance)
        i++;

    double gap = knots[i + 1].distance - knots[i].distance;

    return (Station){i, gap > 0 ? (distance - knots[i].distance) / gap : 0};
}

static double distance_of(const Curve *curve, int32_t i)
{
    double length = curve->knots[curve->last].distance;

    if (i >= 0 && i <= curve->last)
        return curve->knots[i].distance;
    if (!curve->is_ring)
        return i < 0 ? 0 : length;
    return i < 0 ? curve->knots[i + curve->last].distance - length
                 : curve->knots[i - curve->last].distance + length;
}

/* A span is as long as the triangles around, or longer to smooth more. None passes a corner. */
static void set_guides(Curve *curve, double least_span)
{
    double behind = -INFINITY, length = curve->knots[curve->last].distance;

    for (int32_t i = 0, corner = 0; i < curve->last; i++) {
        Knot *knot = &curve->knots[i];

        work_tick(curve->work, i);
        if (is_corner(curve, i)) {
            behind = knot->distance;
            continue;
        }
        while (corner <= curve->last && (corner < i || !is_corner(curve, corner)))
            corner++;

        double ahead = corner <= curve->last ? curve->knots[corner].distance : INFINITY;
        double room = lesser(knot->distance - behind, ahead - knot->distance);
        double span = (distance_of(curve, i + 3) - distance_of(curve, i - 3)) / 6;

        span = lesser(greater(span, least_span), curve->is_ring ? length / 10 : length);
        span = lesser(span, room / 2);
        knot->span = span;
        for (int k = 0; k < 4; k++)
            knot->guide[k] = station_at(curve, k & 1 ? knot->guide[k - 1].after : i,
                                        knot->distance + (double[]){-1, -2, 1, 2}[k] * span);
    }
}

/*
 * Toward the cubic through the guides, which evens out bends and does not shrink them. Only the way
 * across the line counts, and a window that runs along the line is of little use for that.
 */
static void slide(const Curve *curve, Knot *knot)
{
    Point2D to[4], way = minus(knot->window.high, knot->window.low);

    for (int k = 0; k < 4; k++) {
        const Knot *from = &curve->knots[knot->guide[k].after];

        to[k] = moved(minus(from->at, knot->at), minus(from[1].at, from->at), knot->guide[k].share);
    }

    Point2D along = minus(to[2], to[0]);
    double pull = (4 * (cross(along, to[0]) + cross(along, to[2])) - cross(along, to[1]) -
                   cross(along, to[3])) /
                  6;
    double across = cross(along, way);
    double stiffness = across * across + 0.02 * dot(along, along) * dot(way, way);

    if (stiffness > 0)
        shift(&knot->window, 0.5 * pull * across / stiffness);
}

static void place_knots(Curve *curve)
{
    curve->work->poll(curve->work);
    if (curve->is_ring)
        curve->knots[curve->last].window = curve->knots[0].window;
    for (int32_t i = 0; i <= curve->last; i++)
        curve->knots[i].at = place_in(&curve->knots[i].window);
}

/* Takes out zigzags, however sharp, but leaves a kink wherever a window holds the line. */
static void straighten(Curve *curve)
{
    for (int round = 0; round < SLIDES; round++) {
        for (int32_t i = 0; i < curve->last; i++)
            if (curve->knots[i].span > 0)
                slide(curve, &curve->knots[i]);
        place_knots(curve);
    }
}

/* One row of a symmetric system with five diagonals, whose unknowns are the changes of share. */
typedef struct {
    Knot *knot;
    double entry[3], load; /* on the diagonal, and to its right */
    double factor[3], change;
    bool is_held;
} Row;

/* Adds the weighted square of `value` plus the changes of three rows times `rates`. */
static inline void add_square(Row *rows, const double rates[3], double value, double weight)
{
    for (int j = 0; j < 3; j++) {
        rows[j].load -= weight * rates[j] * value;
        for (int k = j; k < 3; k++)
            rows[j].entry[k - j] += weight * rates[j] * rates[k];
    }
}

static inline Point2D way_of(const Row *row)
{
    return minus(row->knot->window.high, row->knot->window.low);
}

/* The energy of the bend at the middle one of three rows, and what keeps its knot in place. */
static void add_bend(Row *rows)
{
    const Knot *knot = rows[1].knot;
    Point2D in = minus(knot->at, rows[0].knot->at), out = minus(rows[2].knot->at, knot->at);
    Point2D a = way_of(rows), b = way_of(rows + 1), c = way_of(rows + 2);
    double in2 = dot(in, in), out2 = dot(out, out), length = (sqrt(in2) + sqrt(out2)) / 2;

    if (!(knot->span > 0 && lesser(in2, out2) > 1e-12 * knot->span * knot->span)) {
        rows[1].is_held = true;
        return;
    }

    double turn[] = {cross(in, a) / in2, -cross(in, b) / in2 - cross(out, b) / out2,
                     cross(out, c) / out2};
    double pull = length / (knot->span * knot->span * knot->span * knot->span);
    Point2D along = moved(in, out, 1);

    add_square(rows, turn, atan2(cross(in, out), dot(in, out)), 1 / length);
    add_square(rows, (double[]){0, cross(along, b) / (2 * length), 0},
               (knot->window.share - knot->rest) * cross(along, b) / (2 * length), pull);
    /* The angles are linear only while no segment changes much. */
    add_square(rows, (double[]){-a.x, b.x, 0}, 0, DAMPING / (in2 * knot->span));
    add_square(rows, (double[]){-a.y, b.y, 0}, 0, DAMPING / (in2 * knot->span));
    add_square(rows, (double[]){0, -dot(out, b), dot(out, c)}, 0, DAMPING / (out2 * out2 * length));
    rows[1].entry[0] += DAMPING * pull * dot(b, b);
}

/* By Cholesky's method. A row that is held keeps its change. Two such lie beyond either end. */
static void solve(Row *rows, int32_t count)
{
    for (Row *r = rows; r < rows + count; r++) {
        double pivot = r->entry[0], load = r->load;

        for (int k = 1; k < 3; k++) {
            pivot -= r[-k].factor[k] * r[-k].factor[k] * r[-k].factor[0];
            load -=
                (r[-k].is_held ? r[-k].entry[k] : r[-k].factor[k] * r[-k].factor[0]) * r[-k].change;
            load -= r[k].is_held ? r->entry[k] * r[k].change : 0;
        }
        memset(r->factor, 0, sizeof r->factor);
        if (r->is_held)
            continue;
        pivot = greater(pivot, 1e-12 * r->entry[0] + 1e-300);
        r->factor[0] = pivot;
        if (!r[1].is_held)
            r->factor[1] =
                (r->entry[1] - r[-1].factor[1] * r[-1].factor[2] * r[-1].factor[0]) / pivot;
        if (!r[2].is_held)
            r->factor[2] = r->entry[2] / pivot;
        r->change = load / pivot;
    }
    for (Row *r = rows + count - 1; r >= rows; r--)
        r->change -= r->factor[1] * r[1].change + r->factor[2] * r[2].change;
}

/* Holds the knots that would leave their windows at the edge. Returns whether there was any. */
static bool hold_in_windows(Row *rows, int32_t count)
{
    bool is_any = false;

    for (Row *r = rows; r < rows + count; r++) {
        const Window *window = &r->knot->window;
        double least = window->least - window->share, most = window->most - window->share;

        if (!r->is_held && !(r->change >= least && r->change <= most)) {
            r->change = r->change > most ? most : r->change < least ? least : 0;
            r->is_held = is_any = true;
        }
    }
    return is_any;
}

/*
 * Lets the line bend as a draughtsman's spline does: Gauss-Newton steps on its squared curvature.
 * A ring is opened at two knots that hold still, in another place for each step.
 */
static void bend(Curve *curve)
{
    int32_t count = curve->last + 1 + curve->is_ring;
    Row *padded = NEW(curve->work, Row, count + 4), *rows = padded + 2;

    for (int round = 0; round < BENDS; round++) {
        int32_t start = curve->is_ring && round % 2 ? curve->last / 2 : 0;

        for (int32_t i = -2; i < count + 2; i++)
            rows[i] = (Row){.is_held = i <= curve->is_ring || i >= curve->last};
        for (int32_t i = 0; i < count; i++)
            rows[i].knot = &curve->knots[curve->is_ring ? (start + i) % curve->last : i];
        for (int32_t i = 0; i < count - 2; i++)
            add_bend(rows + i);
        for (Row *r = rows; r < rows + count; r++)
            r->is_held |= r->knot->window.share ==
                          (r->load > 0 ? r->knot->window.most : r->knot->window.least);
        for (int tries = 0; tries < 4; tries++) {
            solve(rows, count);
            if (!hold_in_windows(rows, count))
                break;
        }
        for (Row *r = rows; r < rows + count; r++)
            shift(&r->knot->window, r->change);
        place_knots(curve);
    }
    work_free(curve->work, padded);
}

/* Of length one, or zero at a corner. It is that of the parabola through three knots. */
static Point2D tangent_at(const Curve *curve, int32_t i)
{
    if (is_corner(curve, i))
        return (Point2D){0, 0};

    const Knot *knots = curve->knots;
    Point2D in = minus(knots[i].at, knots[i ? i - 1 : curve->last - 1].at);
    Point2D out = minus(knots[i < curve->last ? i + 1 : 1].at, knots[i].at);
    Point2D way = moved(moved((Point2D){0, 0}, in, length_of(out)), out, length_of(in));
    double length = length_of(way);

    return moved((Point2D){0, 0}, way, length > 0 ? 1 / length : 0);
}

/* A control point, from its knot: no more than `reach` that way, and inside the windows' hull. */
static Point2D handle(const Knot *from, const Knot *own, Point2D way, double reach)
{
    const Window *a = &from->window, *b = &from[1].window;
    Point2D hull[] = {a->high, a->low, b->low, b->high, a->high}; /* counter-clockwise */

    for (int k = 0; k < 4; k++) {
        Point2D side = minus(hull[k + 1], hull[k]);
        double outward = -cross(side, way);

        if (outward > 0)
            reach = lesser(reach, greater(cross(side, minus(own->at, hull[k])), 0) / outward);
    }
    return moved((Point2D){0, 0}, way, reach);
}

static void add_point(Work *work, Point2DList *line, Point2D p)
{
    if (!same_point(line->items[line->count - 1], p))
        PUSH(work, *line, p);
}

/* A cubic Bezier curve lies in the hull of its control points. */
static void add_arc(const Curve *curve, int32_t i, Point2D leaving, Point2D arriving,
                    Point2DList *line)
{
    const Knot *from = &curve->knots[i];
    Point2D chord = minus(from[1].at, from->at), back = {-arriving.x, -arriving.y};
    double length = length_of(chord);
    double turn = (fabs(cross(chord, leaving)) + fabs(cross(chord, arriving))) / length;

    if (turn > LARGEST_TURN) {
        int parts = ceil(turn / LARGEST_TURN);
        Point2D first = handle(from, from, leaving, dot(chord, leaving) > 0 ? length / 3 : 0);
        Point2D second = moved(
            chord, handle(from, from + 1, back, dot(chord, arriving) > 0 ? length / 3 : 0), 1);

        for (int k = 1; k < parts; k++) {
            double t = (double)k / parts, s = 1 - t;
            Point2D offset =
                moved(moved((Point2D){0, 0}, first, 3 * s * s * t), second, 3 * s * t * t);

            add_point(curve->work, line, moved(from->at, moved(offset, chord, t * t * t), 1));
        }
    }
    add_point(curve->work, line, from[1].at);
}

double round_line(Work *work, const Window *windows, int32_t count, bool is_ring, double step,
                  double smoothing, Point2DList *line)
{
    if (count < 2 + is_ring)
        return 0;

    Curve curve = curve_through(work, windows, count, is_ring);
    double area = is_ring ? area_of(&curve) : 0;

    if (!is_speck(&curve, area, step, smoothing)) {
        set_guides(&curve, smoothing / 2);
        straighten(&curve);
        bend(&curve);
        PUSH(work, *line, curve.knots[0].at);

        Point2D leaving = tangent_at(&curve, 0);

        for (int32_t i = 0; i < curve.last; i++) {
            Point2D arriving = tangent_at(&curve, i + 1);

            add_arc(&curve, i, leaving, arriving, line);
            leaving = arriving;
        }
    }
    work_free(work, curve.knots);
    return area;
}
