#include "kernel/tile/join.h"

void join_tile(Joiner *joiner, const Tile *tile)
{
    Work *work = joiner->work;
    int32_t *number = NEW_ZEROED(work, int32_t, tile->mesh.point_count);

    for (int32_t e = 0; e < 3 * tile->mesh.triangle_count; e++) {
        int32_t v = tile->mesh.corner[e];

        if (!owns_triangle(tile, e / 3))
            continue;
        if (!number[v])
            number[v] = 1 + id_map_add(work, &joiner->vertices, vertex_id(tile, v));
        if ((size_t)number[v] > joiner->points.count)
            PUSH(work, joiner->points, tile->mesh.points[v]);
        PUSH(work, joiner->corners, number[v] - 1);
    }
    work_free(work, number);
}

Mesh join_finish(Joiner *joiner)
{
    Mesh mesh = {joiner->points.count,
                 joiner->corners.count / 3,
                 joiner->points.items,
                 joiner->corners.items,
                 NULL,
                 NULL};

    id_map_free(joiner->work, &joiner->vertices);
    mesh_link(joiner->work, &mesh);
    return mesh;
}
