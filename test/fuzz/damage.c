/* Real tiles, damaged in their mesh before they are packed, or in their bytes after. */
#include "fuzz.h"

#define MOST_SIDE 9

static const double odd_numbers[] = {0,
                                     -0.0,
                                     1,
                                     -1,
                                     0.5,
                                     1e-9,
                                     5e-324,
                                     1e-300,
                                     SMALLEST_COORDINATE,
                                     1e15,
                                     LARGEST_COORDINATE,
                                     -LARGEST_COORDINATE};

static void add_triangle(Mesh *mesh, int32_t a, int32_t b, int32_t c)
{
    memcpy(mesh->corner + 3 * mesh->triangle_count++, (int32_t[]){a, b, c}, 3 * sizeof(int32_t));
}

/* A grid, exact or shaken, with holes, flats and breaklines. */
static Mesh terrain(Work *work)
{
    int32_t side = 3 + below(MOST_SIDE - 2), count = side * side;
    Mesh mesh = {count,
                 0,
                 NEW(work, Point, count),
                 NEW(work, int32_t, 6 * count),
                 NULL,
                 NEW(work, uint8_t, 6 * count)};
    double shake = (double[]){0, 0.01, 1.0 / 137}[below(3)], origin = below(2) * 5e6;
    double rise = (double[]){1, 0.01, 1 / 3.0}[below(3)];
    uint64_t heights = 1 << below(8), holes = below(2), lines = below(8);

    for (int32_t v = 0; v < count; v++) {
        mesh.points[v].x = origin + v % side + shake * below(30);
        mesh.points[v].y = origin + v / side + shake * below(30);
        mesh.points[v].z = rise * below(heights);
        if (v % side == side - 1 || v / side == side - 1 || (v && holes && !below(8)))
            continue;

        bool leans = below(2);

        add_triangle(&mesh, v, v + 1, v + side + leans);
        add_triangle(&mesh, v + !leans, v + side + 1, v + side);
    }
    for (int32_t e = 0; e < 3 * mesh.triangle_count; e++) {
        uint64_t draw = scramble(mesh.corner[e] * mesh.corner[next_edge(e)] + lines);

        mesh.mark[e] =
            MARK_BREAKLINE * (draw % 16 < lines) | MARK_LOCKED * (draw / 16 % 2 < lines % 3);
    }
    return mesh;
}

static void damage_mesh(Mesh *mesh)
{
    Point *p = &mesh->points[below(mesh->point_count)];
    Point *q = &mesh->points[below(mesh->point_count)];
    int32_t e = below(3 * mesh->triangle_count), v = below(mesh->point_count);
    int32_t *a = &mesh->corner[e], *b = &mesh->corner[next_edge(e)];
    int32_t *c = &mesh->corner[previous_edge(e)], first = *a;
    int axis = below(3);
    double odd = odd_numbers[below(COUNT(odd_numbers))];

    switch (below(9)) {
    case 0:
        *p = *q;
        break;
    case 1:
        ((double *)p)[axis] = odd;
        break;
    case 2:
        ((double *)p)[axis] = nextafter(((double *)q)[axis], 0);
        break;
    case 3:
        *a = v == *b || v == *c ? *a : v;
        break;
    case 4:
        *a = *b;
        *b = first;
        break;
    case 5:
        if (v != *a && v != *b && mesh->triangle_count < 2 * mesh->point_count)
            add_triangle(mesh, *a, *b, below(2) ? v : *c);
        break;
    case 6:
        mesh->mark[e] ^= MARK_BREAKLINE;
        break;
    case 7:
        mesh->points[*a].x = (mesh->points[*b].x + mesh->points[*c].x) / 2;
        mesh->points[*a].y = (mesh->points[*b].y + mesh->points[*c].y) / 2;
        break;
    default:
        for (v = 0; v < mesh->point_count && fabs(odd) <= 1; v++)
            ((double *)&mesh->points[v])[axis] *= odd;
    }
}

/* The tokens lie before the far neighbours, breaklines and attributes, so aim at every part. */
static void damage_bytes(ByteList *bytes)
{
    static const uint8_t edges[] = {0, 1, 16, 17, 57, 58, 63, 64, 127, 128, 145, 255};
    size_t body = bytes->count - 8, at = below(body), other = below(body);
    uint8_t *items = bytes->items;
    double odd = below(2) ? odd_numbers[below(COUNT(odd_numbers))] : below(2) ? NAN : INFINITY;

    switch (below(8)) {
    case 0:
        items[at] = edges[below(COUNT(edges))];
        break;
    case 1:
        items[at] = items[other];
        break;
    case 2:
        memcpy(items + at, &odd, sizeof odd);
        break;
    case 3:
        memcpy(items + offsetof(TileHeader, box) + 8 * below(6), &odd, sizeof odd);
        break;
    case 4:
        items[below(2) ? below(16) : offsetof(TileHeader, slots) + 4 * below(6)] += below(5) - 2;
        break;
    case 5:
        if (at > other && body - (at - other) >= sizeof(TileHeader)) {
            memmove(items + other, items + at, bytes->count - at);
            bytes->count -= at - other;
        }
        break;
    default:
        items[at] ^= 1 << below(8);
    }
}

ByteList packed_tile(Work *work, const TileSource *source, int64_t id)
{
    ByteList out = {0};
    IndexList rest = {0};

    tiles_write(work, &out, source, &id, 1, &rest);
    if (!out.count)
        work_fail(work, FAULT_GEOMETRY, "the tile has no triangle");
    return (ByteList){out.items + sizeof(uint32_t), out.count - sizeof(uint32_t), 0};
}

ByteList damaged_tile(Work *work)
{
    Mesh mesh = terrain(work);
    int32_t per_tile = mesh.point_count / (1 + below(3)), spacing = 1 + below(2);
    int64_t *ids = NEW(work, int64_t, mesh.point_count);
    double *values = NEW(work, double, 6 * mesh.point_count);
    Attribute attributes[] = {
        {"v", 1, OF_VERTICES, values}, {"e", 1, OF_EDGES, values}, {"t", 1, OF_TRIANGLES, values}};
    TileSource source = {.ids = ids, .attributes = attributes, .attribute_count = below(4)};
    bool in_mesh = below(2);

    for (int32_t v = 0; v < mesh.point_count; v++)
        ids[v] = make_id(1 + v / per_tile, v % per_tile * spacing);
    for (int32_t i = 0; i < 6 * mesh.point_count; i++)
        values[i] = below(4) ? below(100) / 10.0 : NAN;
    for (int n = in_mesh ? below(5) : 0; n > 0; n--)
        damage_mesh(&mesh);
    source.mesh = mesh;

    ByteList bytes = packed_tile(work, &source, 1 + below(mesh.point_count / per_tile));

    for (int n = in_mesh ? 0 : 1 + below(3); n > 0; n--)
        damage_bytes(&bytes);

    uint64_t checksum = tile_checksum(bytes.items, bytes.count - 8);

    memcpy(bytes.items + bytes.count - 8, &checksum, sizeof checksum);
    return bytes;
}
