/* What the server and the Python package do with a tile once it is decoded. */
#include "fuzz.h"

#include "kernel/basins.h"
#include "kernel/sight.h"

/* Python finds these by name, so no header declares them. */
Fault call_areas(Job *, const Mesh *, double *);
Fault call_compare(Job *, const Mesh *, const Mesh *, double, void *);
Fault call_crossed(Job *, const Mesh *, const Point *, int64_t, double, bool *);
Fault call_illegal_edges(Job *, Mesh *);
Fault call_lay(Job *, const Mesh *, const Point *, int64_t, int32_t *, const int32_t *, int64_t,
               int64_t, int64_t, double);
Fault call_locate(Job *, const Mesh *, const Point *, int64_t, double, int32_t *, double *,
                  double *);
Fault call_misfits(Job *, const Mesh *, uint8_t *);
Fault call_release(Job *, const Mesh *, const int32_t *, int64_t);
Fault call_remove(Job *, const Mesh *, const int32_t *, int64_t);
Fault call_sew(Job *, const Mesh *, const uint8_t *);
Fault call_vertex_angles(Job *, const Mesh *, int64_t, double *);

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
    JOB_BEGIN(job);
    Point p;
    int32_t t;
    double z, weights[3];

    for (int i = 0; i < 8; i++) {
        p = some_point(tile);
        tile->visits += i == 4 ? 2 * tile->mesh.triangle_count : 0; /* from sweeping to walking */
        if ((t = tile_locate(work, tile, &p)) != NO_TRIANGLE) {
            Facet facet = facet_of(&tile->mesh, t);

            z = facet_height(&facet, &p);
        }
    }
    return call_locate(job, &tile->mesh, &p, 1, below(3), &t, &z, weights);
}

static Fault look(Job *job, Tile *tile)
{
    JOB_BEGIN(job);
    Point eye = some_point(tile), obstruction;
    Ray rays[3] = {0};
    StrokeList strokes = {0};
    SpotList spots = {0};
    IndexList sizes = {0};

    for (size_t i = 0; i < COUNT(rays); i++) {
        StretchList stretches = {0};

        rays[i].line[0] = eye;
        rays[i].line[1] = some_point(tile);
        if (same_place(&eye, &rays[i].line[1]))
            return FAULT_GEOMETRY;
        march_tile(work, tile, rays[i].line, &stretches);
        march_finish(&stretches);
        sight_obstruction(rays[i].line, &stretches, &obstruction);
        sight_scan(work, &rays[i], &stretches, below(2));
    }
    for (size_t i = 0; i < COUNT(rays); i++)
        sight_outline(work, &rays[i], &rays[(i + 1) % COUNT(rays)], &strokes);
    outline_untangle(work, &strokes);
    outline_join(work, &strokes, &spots, &sizes);
    return FAULT_NONE;
}

static void copy_line(Stitcher *stitcher, double level, const Spot *spots, size_t count)
{
    (void)level;
    memcpy(NEW(stitcher->work, Spot, count), spots, count * sizeof *spots);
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
    SpotList spots = {0};
    IndexList sizes = {0};

    mesh_link(work, &tile->mesh);

    Basins basins = basins_find(work, &tile->mesh);
    Divides divides = basins_outline(work, &basins);

    outline_untangle(work, &divides.strokes);
    outline_join(work, &divides.strokes, &spots, &sizes);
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

static Fault lay(Job *job, Tile *tile)
{
    Mesh mesh = compacted(job, tile);
    Point points[4];
    int32_t vertices[4], segments[] = {0, 1, 1, 2, 2, 3};

    for (size_t i = 0; i < COUNT(points); i++)
        points[i] = some_point(tile);
    return call_lay(job, &mesh, points, COUNT(points), vertices, segments, below(4), 0, below(32),
                    below(3));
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

static Fault sew(Job *job, Tile *tile)
{
    Mesh mesh = compacted(job, tile);
    uint8_t *sides = NEW(&job->work, uint8_t, mesh.point_count);

    for (int32_t v = 0; v < mesh.point_count; v++)
        sides[v] = 1 + (2 * v > mesh.point_count);
    return call_sew(job, &mesh, sides);
}

const Use uses[] = {{"locate", locate},   {"sight", look},    {"contour", contour},
                    {"drain", drain},     {"repack", repack}, {"measure", measure},
                    {"overlay", overlay}, {"lay", lay},       {"remove", remove_one},
                    {"release", release}, {"sew", sew}};
const size_t use_count = COUNT(uses);
