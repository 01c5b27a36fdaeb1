#include "kernel/tile/probe.h"

#include "kernel/base/simd.h"
#include "kernel/tile/tokens.h"

#define MOST_GROUPS 64             /* one bit for each in a word */
#define MOST_TRIANGLES (8 * GROUP) /* of one group */
#define MOST_TRIES 7

typedef struct {
    Column columns[3];
    uint32_t starts[3][MOST_GROUPS]; /* of the differences of each group, in bits */
    uint64_t is_read;
    int64_t place[2];                   /* that is sought, in the columns' integers, rounded */
    double rest[2];                     /* by so much */
    float plan[2][GROUP * MOST_GROUPS]; /* of the points, from that place */
} Probe;

static bool open_columns(Probe *probe, Reader *reader, size_t count, const Point *p)
{
    for (int axis = 0; axis < 3; axis++) {
        Column *column = &probe->columns[axis];

        *column = take_column(reader, count, probe->starts[axis]);
        if (column->has_exceptions)
            return false;
        if (axis == 2)
            break;

        double integer = column_integer_near(column, axis ? p->y : p->x);

        if (!(fabs(integer) < 0x1p52))
            return false;
        probe->place[axis] = integer;
        probe->rest[axis] = integer - probe->place[axis];
    }
    probe->is_read = 0;
    return true;
}

static inline float from_place(const Probe *probe, int axis, uint64_t integer)
{
    return (float)(int32_t)(integer - probe->place[axis]) - (float)probe->rest[axis];
}

__attribute__((always_inline)) static inline void read_plan(Probe *probe, uint32_t group)
{
    for (int axis = 0; axis < 2; axis++) {
        uint64_t integers[GROUP];

        column_group(&probe->columns[axis], group, probe->starts[axis][group], integers);
        for (int i = 0; i < GROUP; i++)
            probe->plan[axis][GROUP * group + i] = from_place(probe, axis, integers[i]);
    }
}

static Point point_at(const Probe *probe, int32_t v)
{
    double xyz[3];

    for (int axis = 0; axis < 3; axis++)
        xyz[axis] = column_value(&probe->columns[axis], v, probe->starts[axis][v / GROUP]);
    return (Point){xyz[0], xyz[1], xyz[2]};
}

static bool is_sound(const TileHeader *header, const Point *p)
{
    return box_covers(&header->box, &(Box){p->x, p->y, p->x, p->y}) && header->z_min <= p->z &&
           p->z <= header->z_max && !is_too_small(p->x) && !is_too_small(p->y);
}

/* Floats only propose a triangle. The exact predicates decide. */
ALSO_FOR_AVX2 static bool search(Probe *probe, const TileHeader *header, const int32_t *corner,
                                 int32_t count, const Point *p, Facet *facet)
{
    uint64_t wanted = 0;
    uint32_t point_count = header->slots + header->ghosts, largest = 0;

    for (int32_t i = 0; i < 3 * count; i++) {
        uint32_t v = corner[i];

        largest = v > largest ? v : largest;
        wanted |= (uint64_t)1 << (uint64_t)(v / GROUP % MOST_GROUPS);
    }
    if (largest >= point_count)
        return false;
    for (uint64_t left = wanted & ~probe->is_read; left; left &= left - 1)
        read_plan(probe, __builtin_ctzll(left));
    probe->is_read |= wanted;
    for (const int32_t *v = corner; v < corner + 3 * count; v += 3) {
        const float *x = probe->plan[0], *y = probe->plan[1];
        float ax = x[v[0]], bx = x[v[1]], cx = x[v[2]], ay = y[v[0]], by = y[v[1]], cy = y[v[2]];

        if (!((ax * by >= ay * bx) & (bx * cy >= by * cx) & (cx * ay >= cy * ax)))
            continue;

        Point points[3] = {point_at(probe, v[0]), point_at(probe, v[1]), point_at(probe, v[2])};
        Mesh one = {3, 1, points, (int32_t[]){0, 1, 2}, NULL, NULL};

        if (is_sound(header, &points[0]) && is_sound(header, &points[1]) &&
            is_sound(header, &points[2]) && triangle_covers(&one, 0, p)) {
            *facet = facet_of(&one, 0);
            return true;
        }
    }
    return false;
}

/* The slots follow a curve, so a group lies about between its first point and that of the next. */
ALSO_FOR_AVX2 static void rank_groups(const Probe *probe, int32_t groups, float *distances)
{
    float x = 0, y = 0;

    for (int32_t group = groups - 1; group >= 0; group--) {
        float here_x = from_place(probe, 0, column_anchor(&probe->columns[0], group));
        float here_y = from_place(probe, 1, column_anchor(&probe->columns[1], group));

        x = here_x + (group == groups - 1 ? here_x : x);
        y = here_y + (group == groups - 1 ? here_y : y);
        distances[group] = x * x + y * y;
        x = here_x;
        y = here_y;
    }
}

Probed tile_probe(Work *work, TileBytes tile, const Point *p, Facet *facet)
{
    TileHeader header;
    Probe probe;

    memcpy(&header, tile.bytes, sizeof header);

    Reader reader = {work, tile.bytes + sizeof header, tile.bytes + tile.size - 8};
    size_t count = header.slots + (size_t)header.ghosts;

    if (header.version < 2 || count > GROUP * MOST_GROUPS || !header.slots)
        return PROBE_UNABLE;
    take(&reader, header.tiling_size);
    take(&reader, take_varint(&reader));
    if (!open_columns(&probe, &reader, count, p))
        return PROBE_UNABLE;

    Tokens tokens = take_tokens(&reader, &header);
    int32_t groups = groups_of(header.slots), corner[3 * (MOST_TRIANGLES + 1)];
    float distances[MOST_GROUPS];
    uint64_t starts[MOST_GROUPS], start = 0;

    rank_groups(&probe, groups, distances);
    for (int32_t group = 0; group < groups; start += packed_at(tokens.sizes, group++))
        starts[group] = start;
    for (int tries = 0; tries < MOST_TRIES && tries < groups; tries++) {
        int32_t best = 0;
        float least = INFINITY;

        for (int32_t group = 0; group < groups; group++) {
            best = distances[group] < least ? group : best;
            least = distances[group] < least ? distances[group] : least;
        }
        distances[best] = INFINITY;

        int32_t found = tokens_expand(&tokens, best, starts[best], corner, MOST_TRIANGLES);

        if (found > 0 && search(&probe, &header, corner, found, p, facet))
            return PROBE_FOUND;
    }
    return PROBE_MISSED;
}
