/* What the server and the Python package do with a tile once it is decoded. */
#include "fuzz.h"

#include "kernel/analysis/basins.h"
#include "kernel/analysis/clipping.h"
#include "kernel/analysis/contours.h"
#include "kernel/analysis/rings.h"
#include "kernel/analysis/visibility.h"
#include "kernel/surface/walk.h"

/* Python finds these by name, so no header declares them. */
Fault call_areas(Job *, const Mesh *, double *);
Fault call_compare(Job *, const Mesh *, const Mesh *, double, void *);
Fault call_crossed(Job *, const Mesh *, const Point *, int64_t, double, bool *);
Fault call_illegal_edges(Job *, Mesh *);
Fault call_insert(Job *, const Mesh *, const Point *, int64_t, int32_t *, const int32_t *, int64_t,
                  int64_t, int64_t, double);
Fault call_locate(Job *, const Mesh *, const Point *, int64_t, double, int32_t *, double *,
                  double *);
Fault call_misfits(Job *, const Mesh *, uint8_t *);
Fault call_release(Job *, const Mesh *, const int32_t *, int64_t);
Fault call_remove(Job *, const Mesh *, const int32_t *, int64_t);
Fault call_bridge(Job *, const Mesh *, const uint8_t *);
Fault call_vertex_angles(Job *, const Mesh *, int64_t, double *);

ByteList used_bytes;

static void require_nothing(Surface *surface, const IdList *ids, Box box)
{
    (void)surface, (void)ids, (void)box;
}

static void hide_nothing(Surface *surface)
{
    (void)surface;
}

static const SurfaceHost host = {.require = require_nothing, .refuse_hidden = hide_nothing};

/* The tiles that this one links to count as holes. */
static Surface *surface_of_tile(Work *work, const Tile *tile)
{
    Budget *budget = NEW(work, Budget, 1);
    Surface *surface = NEW(work, Surface, 1);
    uint32_t size = used_bytes.count;
    uint8_t *sized = NEW(work, uint8_t, sizeof size + size);

    memcpy(sized, &size, sizeof size);
    memcpy(sized + sizeof size, used_bytes.items, size);
    *budget = (Budget){0, below(2) ? 0 : SIZE_MAX / 2};
    *surface = surface_new(work, tile->header.srid, budget);
    surface_add_all(surface, (Reader){work, sized, sized + sizeof size + size});
    surface->host = &host;
    surface->may_lack_tiles = false;
    return surface;
}

static int32_t some_edge(const Tile *tile)
{
    return below(3 * tile->mesh.triangle_count);
}

static bool is_allowed(double x)
{
    return x == 0 || (fabs(x) >= SMALLEST_COORDINATE && fabs(x) <= LARGEST_COORDINATE);
}

/* At a vertex, between two, or beyond them. */
static Point some_point(const Tile *tile)
{
    const Point *a = edge_start(&tile->mesh, some_edge(tile));
    const Point *b = edge_start(&tile->mesh, some_edge(tile));
    Point p = between(a, b, (double[]){0, 0.5, 0.37, 1.6}[below(4)]);

    return is_allowed(p.x) && is_allowed(p.y) ? p : *a;
}

static Fault locate(Job *job, Tile *tile)
{
    Point p;
    int32_t t;
    double z, weights[3];

    for (int i = 0; i < 8; i++) {
        p = some_point(tile);
        tile->visits += i == 4 ? 2 * tile->mesh.triangle_count : 0; /* from sweeping to walking */
        if ((t = tile_locate(tile, &p)) != NO_TRIANGLE) {
            Facet facet = facet_of(&tile->mesh, t);

            z = facet_height(&facet, &p);
        }
    }
    return call_locate(job, &tile->mesh, &p, 1, below(3), &t, &z, weights);
}

static Fault walk(Job *job, Tile *tile)
{
    JOB_BEGIN(job);
    Surface *surface = surface_of_tile(work, tile);
    Point p = some_point(tile);
    Facet facet;
    TileItem item;
    double z;

    surface_height(surface, &p, below(3), &z);
    surface_nearest_vertex(surface, &p, &item);
    if (surface_triangle_at(surface, &p, NULL, &facet, &item))
        for (int i = 0; i < 8 && item.index != NO_EDGE; i++)
            item = surface_step(surface,
                                (TileItem){item.entry, i ? item.index / 3 * 3 + (int32_t)below(3)
                                                         : 3 * item.index});
    return FAULT_NONE;
}

static Shape enclose(Work *work, const Segment2DList *segments, const Shape *area)
{
    Outline outline = {0};

    for (size_t i = 0; i < segments->count; i++)
        outline_add(work, &outline, segments->items[i].a, segments->items[i].b, OWN_REGION);
    if (area)
        outline_overlay(work, &outline, area);
    return outline_polygons(work, &outline, OWN_REGION | (area ? AREA_REGION : 0));
}

static Fault look(Job *job, Tile *tile)
{
    JOB_BEGIN(job);
    Surface *surface = surface_of_tile(work, tile);
    Point line[] = {some_point(tile), some_point(tile)}, obstruction;
    double reach = hypot(line[1].x - line[0].x, line[1].y - line[0].y);

    if (!is_allowed(reach) || reach == 0)
        return FAULT_GEOMETRY;
    find_obstruction(surface, work, line, line[0].z, below(2) * 1e-3, &obstruction);

    Segment2DList near = viewshed_outline(surface, work, line, reach, below(2), below(2) * 1e-3, 4);
    Segment2DList other = viewshed_outline(surface, work, &line[1], reach, 1, 0, 4);
    Shape view = enclose(work, &near, NULL);
    ClipArea area = clip_area_new(work, &view);

    enclose(work, &other, &view);
    clip_line(work, &area, line, 2);
    return FAULT_NONE;
}

static void copy_line(Stitcher *stitcher, double level, const Point2D *points, size_t count)
{
    (void)level;
    memcpy(NEW(stitcher->work, Point2D, count), points, count * sizeof *points);
}

static Fault contour(Job *job, Tile *tile)
{
    JOB_BEGIN(job);
    Stitcher stitcher = {.work = work, .emit = copy_line, .most_held = SIZE_MAX};
    double a = some_point(tile).z, b = some_point(tile).z, levels[] = {fmin(a, b), fmax(a, b)};

    /* Twice is how two rows with one id look. */
    for (int times = 1 + below(2); times > 0; times--)
        contour_tile(&stitcher, tile, levels, 1 + (a != b));
    stitch_finish(&stitcher);
    return FAULT_NONE;
}

static Fault drain(Job *job, Tile *tile)
{
    JOB_BEGIN(job);
    mesh_link(work, &tile->mesh);

    Basins basins = basins_find(work, &tile->mesh);
    Divides divides = basins_outline(work, &basins);

    enclose(work, &divides.segments, NULL);
    return FAULT_NONE;
}

static Fault repack(Job *job, Tile *tile)
{
    JOB_BEGIN(job);
    int64_t *ids = NEW(work, int64_t, tile->mesh.point_count);
    Attribute *attributes = NEW(work, Attribute, tile->header.attribute_count);
    TileSource source = {.mesh = tile->mesh,
                         .ids = ids,
                         .attributes = attributes,
                         .lattices = {tile->lattices, tile->lattices + 1, tile->lattices + 2},
                         .attribute_count = tile->header.attribute_count,
                         .lattice_count = 1};

    for (int32_t v = 0; v < tile->mesh.point_count; v++)
        ids[v] = vertex_id(tile, v);
    for (int i = 0; i < tile->header.attribute_count; i++)
        attributes[i] = tile_read_attribute(tile, &tile->attributes);
    packed_tile(work, &source, tile->header.id);
    return FAULT_NONE;
}

static Fault measure(Job *job, Tile *tile)
{
    Mesh *mesh = &tile->mesh;
    double *numbers = NEW(&job->work, double, mesh->point_count + mesh->triangle_count);

    return call_areas(job, mesh, numbers) ?: call_vertex_angles(job, mesh, below(2), numbers)
                                          ?: call_illegal_edges(job, mesh);
}

static Fault overlay(Job *job, Tile *tile)
{
    Mesh *mesh = &tile->mesh;
    void *flags = NEW_ZEROED(&job->work, uint8_t, mesh->triangle_count);
    Point ends[] = {some_point(tile), some_point(tile)};
    double sums[4] = {0};

    return call_compare(job, mesh, mesh, 1e-9, sums) ?: call_crossed(job, mesh, ends, 1, below(3), flags)
                                                     ?: call_misfits(job, mesh, flags);
}

/* Edits get a mesh without unused points. */
static Mesh compacted(Job *job, const Tile *tile)
{
    Mesh mesh = tile->mesh;
    int32_t *place = NEW_ZEROED(&job->work, int32_t, mesh.point_count);

    mesh.points = NEW(&job->work, Point, mesh.point_count);
    mesh.corner = NEW(&job->work, int32_t, 3 * mesh.triangle_count);
    mesh.point_count = 0;
    for (int32_t e = 0; e < 3 * mesh.triangle_count; e++) {
        int32_t v = tile->mesh.corner[e];

        if (!place[v]) {
            mesh.points[mesh.point_count++] = tile->mesh.points[v];
            place[v] = mesh.point_count;
        }
        mesh.corner[e] = place[v] - 1;
    }
    return mesh;
}

static Fault insert(Job *job, Tile *tile)
{
    Mesh mesh = compacted(job, tile);
    Point points[4];
    int32_t vertices[4], segments[] = {0, 1, 1, 2, 2, 3};

    for (size_t i = 0; i < COUNT(points); i++)
        points[i] = some_point(tile);
    return call_insert(job, &mesh, points, COUNT(points), vertices, segments, below(4), 0,
                       below(32), below(3));
}

static Fault remove_one(Job *job, Tile *tile)
{
    Mesh mesh = compacted(job, tile);

    return call_remove(job, &mesh, &mesh.corner[some_edge(tile)], 1);
}

static Fault release(Job *job, Tile *tile)
{
    Mesh mesh = compacted(job, tile);

    return call_release(job, &mesh, (int32_t[]){some_edge(tile)}, 1);
}

static Fault bridge(Job *job, Tile *tile)
{
    Mesh mesh = compacted(job, tile);
    uint8_t *sides = NEW(&job->work, uint8_t, mesh.point_count);

    for (int32_t v = 0; v < mesh.point_count; v++)
        sides[v] = 1 + (2 * v > mesh.point_count);
    return call_bridge(job, &mesh, sides);
}

const Use uses[] = {{"locate", locate},     {"walk", walk},       {"visibility", look},
                    {"contour", contour},   {"drain", drain},     {"repack", repack},
                    {"measure", measure},   {"overlay", overlay}, {"insert", insert},
                    {"remove", remove_one}, {"release", release}, {"bridge", bridge}};
const size_t use_count = COUNT(uses);
