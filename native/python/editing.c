/* What editing/planar.py calls. Each edit gives the corners and marks of the new surface last. */
#include "kernel/base/bits.h"
#include "kernel/delaunay/embed.h"
#include "kernel/delaunay/insert.h"
#include "kernel/delaunay/remove.h"
#include "python/job.h"

#pragma GCC diagnostic ignored "-Wmissing-prototypes"

/* Mirrored in planar.py. */
enum { GROW = 1, KEEP_SURFACE = 2, SPLIT_BORDER = 4, NEVER_CROSS = 8, TRACE = 16 };

static void give_surface(Job *job, Mesh *mesh, const uint8_t *is_surface)
{
    size_t kept = 0;

    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++) {
        mesh->corner[kept] = mesh->corner[e];
        mesh->mark[kept] = mesh->mark[e] & (MARKS_STORED | MARK_FRESH);
        kept += is_surface[e / 3] != 0;
    }
    GIVE(job, mesh->corner, kept);
    GIVE(job, mesh->mark, kept);
}

/* For each triangle of the new surface, its number in the old one if it is the same, or -1. */
static void give_origins(Job *job, const Mesh *old, const Mesh *mesh, const uint8_t *is_surface)
{
    int32_t *origins = NEW(&job->work, int32_t, mesh->triangle_count), count = 0;

    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        bool is_same = t < old->triangle_count &&
                       memcmp(old->corner + 3 * t, mesh->corner + 3 * t, 3 * sizeof(int32_t)) == 0;

        origins[count] = is_same ? t : -1;
        count += is_surface[t] != 0;
    }
    GIVE(job, origins, count);
}

/*
 * Adds the points, and then the segments between them. Sets each point's vertex; gives the
 * length of each segment's path, the paths, all the points, and, if the first segments are closed
 * outlines, the corners of the void's triangles and which of them are inside; and the origins.
 */
Fault call_insert(Job *job, const Mesh *surface, const Point *points, int64_t count,
                  int32_t *vertices, const int32_t *segments, int64_t segment_count,
                  int64_t outline_count, int64_t options, double max_edge)
{
    JOB_BEGIN(job);
    Plane plane = plane_around(work, surface);
    Constrainer constrainer = {&plane, .snaps = true, .never_crosses = options & NEVER_CROSS};
    IndexList ends = {0}, paths = {0}, void_corners = {0};
    ByteList outlined = {0};

    for (int32_t e = 0; e < 3 * surface->triangle_count && (options & KEEP_SURFACE); e++)
        mark_edge(&plane, e, MARK_KEEP);
    if (options & (SPLIT_BORDER | GROW))
        mark_border_to_split(&plane, !(options & SPLIT_BORDER));
    insert_points(&plane, points, count, options & (KEEP_SURFACE | SPLIT_BORDER), vertices);
    if (options & GROW)
        grow_surface(&plane, surface->point_count, max_edge);
    for (int64_t i = 0; i < segment_count; i++)
        constrain(&constrainer, vertices[segments[2 * i]], vertices[segments[2 * i + 1]],
                  i < outline_count ? MARK_OUTLINE : MARK_FRESH);
    for (int64_t i = 0; i < segment_count && (options & TRACE); i++) {
        work->poll(work);
        trace_segment(&plane, vertices[segments[2 * i]], vertices[segments[2 * i + 1]], &paths);
        PUSH(work, ends, paths.count);
    }
    GIVE(job, ends.items, ends.count);
    GIVE(job, paths.items, paths.count);
    GIVE(job, plane.mesh.points, plane.mesh.point_count);

    uint8_t *is_surface = plane_regions(&plane);

    for (int32_t t = 0; t < plane.mesh.triangle_count && outline_count; t++) {
        if (!(is_surface[t] & MARK_BORDER) && is_finite_triangle(&plane.mesh, t)) {
            for (int k = 0; k < 3; k++)
                PUSH(work, void_corners, plane.mesh.corner[3 * t + k]);
            PUSH(work, outlined, is_surface[t] != 0);
        }
        is_surface[t] &= MARK_BORDER;
    }
    GIVE(job, void_corners.items, void_corners.count);
    GIVE(job, outlined.items, outlined.count);
    give_origins(job, surface, &plane.mesh, is_surface);
    give_surface(job, &plane.mesh, is_surface);
    return FAULT_NONE;
}

Fault call_bridge(Job *job, const Mesh *surface, const uint8_t *sides)
{
    JOB_BEGIN(job);
    Plane plane = plane_around(work, surface);

    bridge_void(&plane, sides);
    give_surface(job, &plane.mesh, plane_regions(&plane));
    return FAULT_NONE;
}

Fault call_remove(Job *job, const Mesh *surface, const int32_t *vertices, int64_t count)
{
    JOB_BEGIN(job);
    Plane plane = plane_around(work, surface);
    uint8_t *is_surface = plane_regions(&plane);
    IndexList scratch = {0};

    for (int64_t i = 0; i < count; i++) {
        work->poll(work);
        remove_vertex(&plane, is_surface, vertices[i], &scratch);
    }
    give_surface(job, &plane.mesh, is_surface);
    return FAULT_NONE;
}

/* Frees these half-edges and their twins, and flips what is then not Delaunay. */
Fault call_release(Job *job, const Mesh *surface, const int32_t *edges, int64_t count)
{
    JOB_BEGIN(job);
    Plane plane = plane_around(work, surface);

    for (const int32_t *e = edges; e < edges + count; e++) {
        plane.mesh.mark[plane.mesh.twin[*e]] = plane.mesh.mark[*e] &= ~MARK_BREAKLINE;
        PUSH(work, plane.unchecked, *e);
    }
    plane_restore(&plane);
    give_surface(job, &plane.mesh, plane_regions(&plane));
    return FAULT_NONE;
}

/* Gives one half of each edge that fails the Delaunay criterion, breakline or not. */
Fault call_illegal_edges(Job *job, Mesh *mesh)
{
    JOB_BEGIN(job);
    IndexList illegal = {0};

    mesh_link(work, mesh);
    mesh->mark = NULL;
    for (int32_t e = 0; e < 3 * mesh->triangle_count; e++) {
        work_tick(work, e);
        if (mesh->twin[e] < e && edge_breaks_delaunay(mesh, e))
            PUSH(work, illegal, e);
    }
    GIVE(job, illegal.items, illegal.count);
    return FAULT_NONE;
}

/* Adds to each vertex a digest of its star: neighbours, heights, marks and `extra` of each corner.
 */
Fault call_digest_stars(Job *job, const Mesh *mesh, const uint64_t *extra, uint64_t *digests)
{
    JOB_BEGIN(job);
    for (int32_t t = 0; t < mesh->triangle_count; t++) {
        uint64_t digest = 0;

        work_tick(work, t);
        for (int32_t e = 3 * t; e < 3 * t + 3; e++) {
            uint64_t edge = (uint64_t)mesh->corner[e] << 32 | mesh->corner[next_edge(e)];
            uint64_t height = load_word((const uint8_t *)&edge_start(mesh, e)->z);

            digest += scramble(scramble(scramble(edge) + height) + edge_mark(mesh, e) +
                               (extra ? extra[e] : 0));
        }
        for (int32_t e = 3 * t; e < 3 * t + 3; e++)
            digests[mesh->corner[e]] += digest;
    }
    return FAULT_NONE;
}
