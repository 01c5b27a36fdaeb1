#include "kernel/analysis/flow_path.h"

#include "kernel/analysis/flow.h"

#define MOST_STEPS 20000000
#define MOST_FLAT_VERTICES 10000000

typedef struct {
    int64_t id;
    Point point;
} Vertex;

typedef struct {
    Surface *surface;
    Work *work;
    Entry *entry;   /* where the drop is */
    Tile *tile;     /* of that entry */
    IndexList star; /* the half-edges from the vertex that was last visited */
    PointList path;
    size_t steps;
} Drop;

static Vertex vertex_of(const Tile *tile, int32_t v)
{
    return (Vertex){vertex_id(tile, v), tile->mesh.points[v]};
}

static void add_point(Drop *drop, Point p)
{
    drop->work->poll(drop->work);
    if (++drop->steps > MOST_STEPS)
        work_fail(drop->work, FAULT_LIMIT, "the flow path has more than %d points", MOST_STEPS);
    if (drop->path.count > 0 && same_place(&p, &drop->path.items[drop->path.count - 1]))
        drop->path.count--;
    PUSH(drop->work, drop->path, p);
}

static void move_to(Drop *drop, Entry *entry)
{
    drop->tile = surface_tile(drop->surface, drop->entry = entry);
}

/* Gives the twin of e. Both are then in the drop's tile, which may be another than before. */
static int32_t find_twin(Drop *drop, int32_t *e)
{
    TileItem twin = surface_step(drop->surface, (TileItem){drop->entry, *e});

    move_to(drop, twin.index == NO_EDGE ? drop->entry : twin.entry);
    *e = twin.index == NO_EDGE ? *e : drop->tile->mesh.twin[twin.index];
    return twin.index;
}

/* Over triangles, until an edge leads the drop to a vertex. */
static Vertex run_over_faces(Drop *drop, int32_t t, double lane)
{
    double lanes[3];

    flow_lanes(&drop->tile->mesh, t, lanes);
    lane = lesser(greater(lane, first_lane(lanes)), last_lane(lanes));
    for (;;) {
        Crossing at = flow_across(&drop->tile->mesh, t, lanes, lane, DOWNHILL);
        int32_t twin = find_twin(drop, &at.edge);
        const Mesh *mesh = &drop->tile->mesh;

        add_point(drop, flow_point_at(mesh, at));
        if (twin != NO_EDGE)
            flow_lanes(mesh, twin / 3, lanes);
        if (twin == NO_EDGE || !leaves_by(lanes, twin, UPHILL))
            return vertex_of(drop->tile, flow_along(mesh, at));
        t = twin / 3;
        lane = flow_lane_at(mesh, lanes, (Crossing){twin, at.share});
    }
}

static Descent descent_from(Drop *drop, Vertex vertex)
{
    move_to(drop, surface_star(drop->surface, vertex.id, &vertex.point, drop->work, &drop->star));
    return flow_from_vertex(&drop->tile->mesh, drop->star.items, drop->star.count);
}

static bool leads_down(Descent descent)
{
    return descent.edge != NO_EDGE || descent.neighbour != NO_VERTEX;
}

/* The vertices that level edges join, as far as those that have a lower neighbour. */
typedef struct {
    Work *work;
    IdMap vertices;
    PointList points;
    LevelEdges edges;
} Flat;

static int32_t number_in(Flat *flat, Vertex vertex)
{
    int32_t number = id_map_add(flat->work, &flat->vertices, vertex.id);

    if (number == MOST_FLAT_VERTICES)
        work_refuse(flat->work, FAULT_LIMIT,
                    "tin_simplify with an error of 0 thins flats and changes no height.",
                    "the flat at (%.15g %.15g) has more than %d vertices", vertex.point.x,
                    vertex.point.y, MOST_FLAT_VERTICES);
    if ((size_t)number == flat->points.count)
        PUSH(flat->work, flat->points, vertex.point);
    return number;
}

static void explore_flat(Drop *drop, Flat *flat)
{
    for (size_t v = 0; v < flat->vertices.ids.count; v++) {
        Vertex here = {flat->vertices.ids.items[v], flat->points.items[v]};

        drop->work->poll(drop->work);
        if (leads_down(descent_from(drop, here)))
            continue;

        const Mesh *mesh = tile_linked(drop->tile);

        for (size_t i = 0; i < drop->star.count; i++) {
            int32_t e = drop->star.items[i], others[] = {next_edge(e), previous_edge(e)};

            for (int k = 0; k < (mesh->twin[others[1]] == NO_EDGE ? 2 : 1); k++) {
                Vertex other = vertex_of(drop->tile, mesh->corner[others[k]]);

                if (other.point.z == here.point.z) {
                    PUSH(flat->work, flat->edges.from, v);
                    PUSH(flat->work, flat->edges.to, number_in(flat, other));
                }
            }
        }
    }
}

/* To where the flat drains, or to its outlet. A pit is a flat of one vertex. */
static Vertex run_over_flat(Drop *drop, Vertex vertex)
{
    Flat flat = {.work = drop->work};

    number_in(&flat, vertex);
    explore_flat(drop, &flat);

    int32_t *next =
        flow_over_flats(flat.work, flat.points.items, flat.vertices.ids.count, &flat.edges, NULL);

    for (int32_t v = next[0]; v != NO_VERTEX; v = next[v]) {
        vertex = (Vertex){flat.vertices.ids.items[v], flat.points.items[v]};
        add_point(drop, vertex.point);
    }
    id_map_free(flat.work, &flat.vertices);
    work_free(flat.work, flat.points.items);
    work_free(flat.work, flat.edges.from.items);
    work_free(flat.work, flat.edges.to.items);
    work_free(flat.work, next);
    return vertex;
}

static void run_to_outlet(Drop *drop, Vertex vertex)
{
    for (;;) {
        Descent descent = descent_from(drop, vertex);
        double lanes[3];

        add_point(drop, vertex.point);
        if (!leads_down(descent) &&
            !leads_down(descent = descent_from(drop, run_over_flat(drop, vertex))))
            return;
        if (descent.edge == NO_EDGE) {
            vertex = vertex_of(drop->tile, descent.neighbour);
            continue;
        }
        flow_lanes(&drop->tile->mesh, descent.edge / 3, lanes);
        vertex = run_over_faces(drop, descent.edge / 3, lanes[descent.edge % 3]);
    }
}

/* The corner with the greatest barycentric weight at p. */
static int32_t heaviest_corner(const Mesh *mesh, int32_t t, const Point *p)
{
    int32_t e = leading_edge(mesh, t), best = e;
    double greatest = 0;

    for (int i = 0; i < 3; i++, e = next_edge(e)) {
        double weight = doubled_area(edge_end(mesh, e), edge_apex(mesh, e), p);

        if (weight > greatest) {
            best = e;
            greatest = weight;
        }
    }
    return mesh->corner[best];
}

static Vertex run_to_first_vertex(Drop *drop, int32_t t, const Point *p)
{
    const Mesh *mesh = &drop->tile->mesh;
    Facet facet = facet_of(mesh, t);
    int32_t corner = heaviest_corner(mesh, t, p);
    double lanes[3];

    add_point(drop, (Point){p->x, p->y, facet_height(&facet, p)});
    flow_lanes(mesh, t, lanes);
    if (is_flat(lanes) || same_place(p, &mesh->points[corner]))
        return vertex_of(drop->tile, corner);
    return run_over_faces(drop, t, lane_of(&facet, facet_normal(&facet), p));
}

PointList flow_path(Surface *surface, Work *work, const Point *start)
{
    Drop drop = {.surface = surface, .work = work};
    Facet facet;
    TileItem triangle;

    if (!surface_triangle_at(surface, start, flow_slope, &facet, &triangle))
        return drop.path;
    move_to(&drop, triangle.entry);
    run_to_outlet(&drop, run_to_first_vertex(&drop, triangle.index, start));
    if (drop.path.count == 1)
        PUSH(work, drop.path, drop.path.items[0]);
    /* Not even rounding makes the path climb. */
    for (Point *p = drop.path.items + drop.path.count - 1; p > drop.path.items; p--)
        p[-1].z = greater(p[-1].z, p->z);
    return drop.path;
}
