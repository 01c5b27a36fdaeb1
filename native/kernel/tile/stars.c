#include "kernel/tile/stars.h"

#include <stdlib.h>

#include "kernel/base/simd.h"
#include "kernel/tile/tokens.h"

/* A triangle as its lowest local vertex sees it. */
typedef struct {
    int32_t first, second;
    int32_t edge; /* the source's half-edge from the centre to `first` */
} Wedge;

typedef struct {
    Work *work;
    const Mesh *source;
    IndexList *edges;
    TokenWriter tokens;
} Writer;

/* Into room that stars_write has reserved. */
static inline void add_triangle(Writer *writer, const Wedge *wedge)
{
    int32_t *edges = writer->edges->items + writer->edges->count;

    edges[0] = wedge->edge;
    edges[1] = next_edge(wedge->edge);
    edges[2] = previous_edge(wedge->edge);
    writer->edges->count += 3;
    tokens_continue_fan(&writer->tokens, wedge->second);
}

/* Per local vertex, what the present centre's wedges say of it. */
typedef struct {
    int32_t starts; /* 1 + the unwritten wedge whose `first` it is */
    int32_t ends;   /* 1 + the centre, if it is some wedge's `second` */
} Neighbour;

static void add_fans(Writer *writer, const Wedge *wedges, const int32_t *order, int32_t count,
                     int32_t centre, Neighbour *neighbours)
{
    int32_t written = 0;

    for (int32_t i = 0; i < count; i++) {
        neighbours[wedges[order[i]].first].starts = order[i] + 1;
        neighbours[wedges[order[i]].second].ends = centre + 1;
    }
    /* Open fans start where no wedge ends; what is then left is a closed ring. */
    for (int closed = 0; closed < 2; closed++)
        for (int32_t i = 0; i < count && written < count; i++) {
            int32_t v = wedges[order[i]].first;

            if (!neighbours[v].starts || (!closed && neighbours[v].ends == centre + 1))
                continue;
            tokens_start_fan(&writer->tokens, centre, v);
            for (; neighbours[v].starts; written++) {
                const Wedge *wedge = &wedges[neighbours[v].starts - 1];

                neighbours[v].starts = 0;
                add_triangle(writer, wedge);
                v = wedge->second;
            }
        }
    if (written < count) {
        const Point *p = edge_start(writer->source, wedges[order[0]].edge);

        work_fail(writer->work, FAULT_GEOMETRY, "triangles overlap at (%.15g %.15g)", p->x, p->y);
    }
}

void stars_write(Work *work, ByteList *out, const Mesh *source, const int32_t *triangles,
                 const int32_t *local, uint32_t senior_ghosts, TileHeader *header, IndexList *edges)
{
    Writer *writer = &(Writer){work, source, edges, tokens_start(work, header)};
    const int32_t *corner = source->corner;
    size_t point_count = header->slots + header->ghosts;
    int32_t count = header->triangles;
    Wedge *wedges = NEW(work, Wedge, count);
    int32_t *centres = NEW(work, int32_t, count);
    /* Around a closed star each neighbour is added once and taken away once. */
    uint64_t *gaps = NEW_ZEROED(work, uint64_t, 2 * point_count);
    uint64_t *names = gaps + point_count;

    for (size_t v = 0; v < point_count; v++)
        names[v] = scramble(v);
    for (int32_t i = 0; i < count; i++) {
        int32_t e = 3 * triangles[i], v[5];

        v[0] = v[3] = local[corner[e]];
        v[1] = v[4] = local[corner[e + 1]];
        v[2] = local[corner[e + 2]];

        int k = ((v[1] < v[0]) & (v[1] < v[2])) + 2 * ((v[2] < v[0]) & (v[2] < v[1]));
        uint64_t a = names[v[0]], b = names[v[1]], c = names[v[2]];

        centres[i] = v[k];
        wedges[i] = (Wedge){v[k + 1], v[k + 2], e + k};
        header->own_triangles += (v[k + 1] - header->slots >= senior_ghosts) &
                                 (v[k + 2] - header->slots >= senior_ghosts);
        gaps[v[0]] += b - c;
        gaps[v[1]] += c - a;
        gaps[v[2]] += a - b;
    }

    Groups stars = group_by(work, centres, count, header->slots);
    Neighbour *neighbours = NEW_ZEROED(work, Neighbour, point_count);

    edges->count = 0;
    RESERVE(work, *edges, 3 * count);
    for (uint32_t centre = 0; centre < header->slots; centre++) {
        add_fans(writer, wedges, stars.order + stars.start[centre],
                 stars.start[centre + 1] - stars.start[centre], centre, neighbours);
        header->flags |= gaps[centre] ? TILE_ON_BORDER : 0;
    }
    tokens_finish(work, &writer->tokens, out, header);
    groups_free(work, stars);
    work_free(work, neighbours);
    work_free(work, gaps);
    work_free(work, centres);
    work_free(work, wedges);
}

/* In version 1 a token is a byte: its top two bits, and a neighbour's distance in slots. */
enum { TOKEN_SAME_FAN, TOKEN_NEW_FAN, TOKEN_NEXT_CENTRE, TOKEN_SKIP_CENTRE };
enum { DISTANCE_FAR = 0 };

typedef struct {
    uint32_t far, triangles;
} TokenCounts;

ALSO_FOR_AVX2 static TokenCounts count_tokens(const uint8_t *tokens, size_t count)
{
    uint32_t far = 0, triangles = 0;

    for (size_t i = 0; i < count; i++) {
        far += (tokens[i] & 63) == DISTANCE_FAR;
        triangles += tokens[i] >> 6 == TOKEN_SAME_FAN;
    }
    return (TokenCounts){far, triangles};
}

/* One more than asked for, as every token looks at the next. Impossible ones stay impossible. */
static uint32_t *read_far_neighbours(Reader *reader, size_t count)
{
    Packed packed = take_packed(reader, count);
    uint32_t *far = NEW(reader->work, uint32_t, count + 1);

    for (size_t i = 0; i < count; i++) {
        uint64_t neighbour = packed_at(packed, i);

        far[i] = neighbour < MOST_TILE_POINTS ? neighbour : MOST_TILE_POINTS;
    }
    far[count] = 0;
    return far;
}

/* Every token writes a triangle, and only some keep it: no branch. Returns the last centre. */
static uint64_t expand_tokens(const uint8_t *tokens, size_t count, const uint32_t *far,
                              int32_t *corner)
{
    static const uint8_t centre_step[4] = {[TOKEN_NEXT_CENTRE] = 1, [TOKEN_SKIP_CENTRE] = 2};
    static const uint8_t corner_step[4] = {[TOKEN_SAME_FAN] = 3};
    uint64_t centre = 0;
    uint32_t previous = 0;

    for (size_t i = 0; i < count; i++) {
        uint32_t kind = tokens[i] >> 6, distance = tokens[i] & 63;
        uint32_t is_far = distance == DISTANCE_FAR;

        centre += centre_step[kind];
        corner[0] = centre;
        corner[1] = previous;
        corner[2] = previous = (*far & -is_far) | ((centre + distance) & (is_far - 1));
        corner += corner_step[kind];
        far += is_far;
    }
    return centre;
}

ALSO_FOR_AVX2 static bool corners_are_possible(const Mesh *mesh)
{
    const int32_t *corner = mesh->corner;
    int32_t count = mesh->point_count, wrong = 0;

    for (size_t t = 0; t < (size_t)mesh->triangle_count; t++) {
        int32_t centre = corner[3 * t], b = corner[3 * t + 1], c = corner[3 * t + 2];

        wrong |= (b >= count) | (c >= count) | (b <= centre) | (c <= centre) | (b == c);
    }
    return !wrong;
}

static bool read_version_1(Reader *reader, Tile *tile)
{
    const TileHeader *header = &tile->header;
    const uint8_t *tokens = take(reader, header->tokens);
    TokenCounts counts = count_tokens(tokens, header->tokens);
    uint32_t *far = read_far_neighbours(reader, counts.far);
    bool is_sound = counts.triangles == header->triangles &&
                    expand_tokens(tokens, header->tokens, far, tile->mesh.corner) < header->slots;

    work_free(reader->work, far);
    return is_sound;
}

static bool read_version_2(Reader *reader, Tile *tile)
{
    Tokens tokens = take_tokens(reader, &tile->header);
    int32_t *corner = tile->mesh.corner, left = tile->header.triangles;
    uint64_t start = 0;

    for (size_t group = 0; group < groups_of(tile->header.slots); group++) {
        int32_t count = tokens_expand(&tokens, group, start, corner, left);

        if (count < 0)
            return false;
        start += packed_at(tokens.sizes, group);
        corner += 3 * count;
        left -= count;
    }
    return left == 0;
}

void stars_read(Reader *reader, Tile *tile)
{
    expect(reader->work,
           (tile->header.version == 1 ? read_version_1 : read_version_2)(reader, tile) &&
               corners_are_possible(&tile->mesh),
           "its stars are impossible");
}

typedef struct {
    const Mesh *mesh;
    int32_t edge;
} Spoke;

static int compare_spokes(const void *left, const void *right)
{
    const Spoke *a = left, *b = right;

    return compare_around(edge_start(a->mesh, a->edge), edge_end(a->mesh, a->edge),
                          edge_end(b->mesh, b->edge));
}

Star star_of(Work *work, const Tile *tile, const int32_t *edges, int32_t count)
{
    const Mesh *mesh = &tile->mesh;
    const Point *centre = edge_start(mesh, edges[0]);
    Spoke *spokes = NEW(work, Spoke, count);
    Star star = {.is_lowest = true, .is_highest = true};

    for (int32_t i = 0; i < count; i++)
        spokes[i] = (Spoke){mesh, edges[i]};
    qsort(spokes, count, sizeof *spokes, compare_spokes);
    for (int32_t i = 0; i < count; i++) {
        int32_t first = mesh->corner[next_edge(spokes[i].edge)];
        int32_t second = mesh->corner[previous_edge(spokes[i].edge)];

        PUSH(work, star.neighbours, vertex_id(tile, first));
        if (second != mesh->corner[next_edge(spokes[(i + 1) % count].edge)]) {
            PUSH(work, star.neighbours, vertex_id(tile, second));
            PUSH(work, star.neighbours, 0);
            star.gaps++;
        }
        star.is_lowest &= centre->z < lesser(mesh->points[first].z, mesh->points[second].z);
        star.is_highest &= centre->z > greater(mesh->points[first].z, mesh->points[second].z);
    }
    work_free(work, spokes);
    return star;
}
