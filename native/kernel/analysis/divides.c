/* The lines between basins: cuts through triangles, and stretches of edges. */
#include "kernel/analysis/basins.h"

/* Up to this share of an edge, one side of it drains to this outlet. */
typedef struct {
    double until;
    int32_t outlet;
} Reach;

typedef LIST(Reach) Bank;

typedef struct {
    Work *work;
    const Basins *basins;
    Divides divides;
    Bank banks[2];
} Tracer;

static Point2D point_at(const Mesh *mesh, Crossing at)
{
    Point p = flow_point_at(mesh, at);

    return (Point2D){p.x, p.y};
}

static void add_divide(Tracer *tracer, Point2D a, Point2D b, int32_t outlet, int32_t other)
{
    if (same_point(a, b))
        return;
    PUSH(tracer->work, tracer->divides.segments, segment_between(a, b));
    PUSH(tracer->work, tracer->divides.outlets, outlet);
    PUSH(tracer->work, tracer->divides.outlets, other);
}

static Crossing end_of_cut(const Basins *basins, int32_t t, int32_t cut, Heading heading)
{
    Crossing at =
        flow_across(basins->mesh, t, &basins->lanes[3 * t], basins->cuts[cut].lane, heading);

    return heading == UPHILL ? at : (Crossing){at.edge, basins->cuts[cut].lower_share};
}

static void divide_slope(Tracer *tracer, int32_t t)
{
    const Basins *basins = tracer->basins;
    const int32_t *outlet = basins->of_strip + t;

    for (int32_t cut = basins->first_cut[t]; cut < basins->first_cut[t + 1]; cut++)
        if (outlet[cut] != outlet[cut + 1])
            add_divide(tracer, point_at(basins->mesh, end_of_cut(basins, t, cut, UPHILL)),
                       point_at(basins->mesh, end_of_cut(basins, t, cut, DOWNHILL)), outlet[cut],
                       outlet[cut + 1]);
}

/* Each corner drains a third. */
static void divide_flat(Tracer *tracer, int32_t t)
{
    const Mesh *mesh = tracer->basins->mesh;
    const int32_t *outlet = tracer->basins->of_vertex;
    Facet f = facet_of(mesh, t);
    Point2D centre = {f.a.x + ((f.b.x - f.a.x) + (f.c.x - f.a.x)) / 3,
                      f.a.y + ((f.b.y - f.a.y) + (f.c.y - f.a.y)) / 3};

    for (int32_t e = 3 * t; e < 3 * t + 3; e++) {
        int32_t start = outlet[mesh->corner[e]], end = outlet[mesh->corner[next_edge(e)]];

        if (start != end)
            add_divide(tracer, centre, point_at(mesh, (Crossing){e, 0.5}), start, end);
    }
}

/* The outlets along half-edge e, in order of share. The last reach has no end. */
static void list_bank(Work *work, const Basins *basins, int32_t e, Bank *bank)
{
    const Mesh *mesh = basins->mesh;

    bank->count = 0;
    if (e == NO_EDGE) {
        PUSH(work, *bank, (Reach){INFINITY, mesh->point_count});
        return;
    }

    int32_t t = e / 3, from = runs_forward(mesh, e) ? e : next_edge(e);
    int32_t to = from == e ? next_edge(e) : e;
    const double *lanes = &basins->lanes[3 * t];

    if (is_flat(lanes)) {
        int32_t first = basins->of_vertex[mesh->corner[from]];
        int32_t last = basins->of_vertex[mesh->corner[to]];

        if (first != last)
            PUSH(work, *bank, (Reach){0.5, first});
        PUSH(work, *bank, (Reach){INFINITY, last});
        return;
    }

    const int32_t *outlet = basins->of_strip + t;
    int32_t strip = cut_from(basins, t, basins->lanes[from]);
    int32_t last = cut_from(basins, t, basins->lanes[to]), step = strip < last ? 1 : -1;
    Heading heading = leaves_by(lanes, e, DOWNHILL) ? DOWNHILL : UPHILL;

    for (; strip != last; strip += step)
        if (outlet[strip] != outlet[strip + step])
            PUSH(work, *bank,
                 (Reach){end_of_cut(basins, t, strip - (step < 0), heading).share, outlet[strip]});
    PUSH(work, *bank, (Reach){INFINITY, outlet[last]});
}

static void divide_edge(Tracer *tracer, int32_t e)
{
    const Mesh *mesh = tracer->basins->mesh;

    list_bank(tracer->work, tracer->basins, e, &tracer->banks[0]);
    list_bank(tracer->work, tracer->basins, mesh->twin[e], &tracer->banks[1]);

    const Reach *left = tracer->banks[0].items, *right = tracer->banks[1].items;

    for (double share = 0; isfinite(share);) {
        double until = lesser(left->until, right->until);

        if (left->outlet != right->outlet)
            add_divide(tracer, point_at(mesh, (Crossing){e, share}),
                       point_at(mesh, (Crossing){e, lesser(until, 1)}), left->outlet,
                       right->outlet);
        left += left->until == until;
        right += right->until == until;
        share = until;
    }
}

Divides basins_outline(Work *work, const Basins *basins)
{
    Tracer tracer = {.work = work, .basins = basins};

    for (int32_t t = 0; t < basins->mesh->triangle_count; t++) {
        work_tick(work, t);
        if (is_flat(&basins->lanes[3 * t]))
            divide_flat(&tracer, t);
        else
            divide_slope(&tracer, t);
        for (int32_t e = 3 * t; e < 3 * t + 3; e++)
            if (basins->mesh->twin[e] < e)
                divide_edge(&tracer, e);
    }
    work_free(work, tracer.banks[0].items);
    work_free(work, tracer.banks[1].items);
    return tracer.divides;
}
