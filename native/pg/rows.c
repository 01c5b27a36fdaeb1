/* A tile's own vertices, edges and triangles, as rows. */
#include "rows.h"

#include "catalog/pg_type.h"
#include "utils/array.h"

#define VERTEX_COLUMNS 7

/* Counter-clockwise from just past due south. */
static int compare_spokes(const void *left, const void *right, void *mesh)
{
    const Point *centre = edge_start(mesh, *(const int32 *)left);
    const Point *a = edge_end(mesh, *(const int32 *)left);
    const Point *b = edge_end(mesh, *(const int32 *)right);
    int half = precedes(a, centre) - precedes(b, centre);
    double turn = half ? 0 : orient(centre, a, b);

    return half + (turn < 0) - (turn > 0);
}

static void describe_vertex(const Tile *tile, int32 *spokes, int32 count, Datum *row)
{
    const Mesh *mesh = &tile->mesh;
    const Point *centre = edge_start(mesh, spokes[0]);
    Datum *star = palloc(3 * count * sizeof(Datum));
    int32 length = 0, gaps = 0;
    bool lowest = true, highest = true;

    qsort_arg(spokes, count, sizeof *spokes, compare_spokes, (void *)mesh);
    for (int32 i = 0; i < count; i++) {
        int32 first = mesh->corner[next_edge(spokes[i])];
        int32 second = mesh->corner[previous_edge(spokes[i])];

        star[length++] = Int64GetDatum(vertex_id(tile, first));
        if (second != mesh->corner[next_edge(spokes[(i + 1) % count])]) {
            star[length++] = Int64GetDatum(vertex_id(tile, second));
            star[length++] = Int64GetDatum(0);
            gaps++;
        }
        lowest &= centre->z < lesser(mesh->points[first].z, mesh->points[second].z);
        highest &= centre->z > greater(mesh->points[first].z, mesh->points[second].z);
    }
    row[0] = Int64GetDatum(vertex_id(tile, mesh->corner[spokes[0]]));
    row[1] = make_point(centre, tile->header.srid);
    row[2] = PointerGetDatum(
        construct_array(star, length, INT8OID, sizeof(int64), FLOAT8PASSBYVAL, TYPALIGN_DOUBLE));
    row[3] = Int32GetDatum(length - gaps);
    row[4] = BoolGetDatum(gaps > 0);
    row[5] = BoolGetDatum(lowest);
    row[6] = BoolGetDatum(highest);
}

Datum vertex_row(FunctionCallInfo fcinfo, const Tile *tile, int32 v)
{
    Work *work = work_in(CurrentMemoryContext);
    IndexList spokes = {0};
    Datum row[VERTEX_COLUMNS];
    bool nulls[VERTEX_COLUMNS] = {false};
    TupleDesc columns;

    for (int32 e = 0; e < 3 * tile->mesh.triangle_count; e++)
        if (tile->mesh.corner[e] == v)
            PUSH(work, spokes, e);
    expect(work, spokes.count && is_home(tile, v), "a link leads to no vertex");
    describe_vertex(tile, spokes.items, spokes.count, row);
    get_call_result_type(fcinfo, NULL, &columns);
    return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), row, nulls));
}

/* Starts a set over the first argument; what a row allocates then goes with `finish_row`. */
static Tile *start_tile_rows(FunctionCallInfo fcinfo, bool linked, MemoryContext *per_row)
{
    Tile *tile = tile_from(PG_GETARG_DATUM(0));

    start_rows(fcinfo);
    if (linked)
        mesh_link(work_in(CurrentMemoryContext), &tile->mesh);
    *per_row = AllocSetContextCreate(CurrentMemoryContext, "tinstar row", ALLOCSET_DEFAULT_SIZES);
    return tile;
}

#define IN_ROW_CONTEXT(per_row)                                                                    \
    for (MemoryContext outer_ = MemoryContextSwitchTo(per_row); outer_;                            \
         MemoryContextSwitchTo(outer_), MemoryContextReset(per_row), outer_ = NULL)

SQL_FUNCTION(subtin_vertices)
{
    MemoryContext per_row;
    Tile *tile = start_tile_rows(fcinfo, false, &per_row);
    Groups spokes = group_by(work_in(CurrentMemoryContext), tile->mesh.corner,
                             3 * tile->mesh.triangle_count, tile->mesh.point_count);

    for (uint32 v = 0; v < tile->header.slots; v++) {
        int32 count = spokes.start[v + 1] - spokes.start[v];
        Datum row[VERTEX_COLUMNS];

        if (count == 0)
            continue;
        IN_ROW_CONTEXT(per_row)
        {
            describe_vertex(tile, spokes.order + spokes.start[v], count, row);
            add_row(fcinfo, row, NULL);
        }
    }
    return 0;
}

static void add_edge_row(FunctionCallInfo fcinfo, const Tile *tile, int32 e, bool in_order)
{
    const Mesh *mesh = &tile->mesh;
    int32 from = mesh->corner[e], to = mesh->corner[next_edge(e)];

    if (in_order && precedes(&mesh->points[to], &mesh->points[from])) {
        from = to;
        to = mesh->corner[e];
    }

    Datum row[] = {
        Int64GetDatum(vertex_id(tile, from)), Int64GetDatum(vertex_id(tile, to)),
        BoolGetDatum(is_breakline(mesh, e)),
        make_line((Point[]){mesh->points[from], mesh->points[to]}, 2, tile->header.srid)};

    add_row(fcinfo, row, NULL);
}

SQL_FUNCTION(subtin_edges)
{
    MemoryContext per_row;
    Tile *tile = start_tile_rows(fcinfo, true, &per_row);

    for (int32 e = 0; e < 3 * tile->mesh.triangle_count; e++)
        if (tile->mesh.twin[e] < e && owns_edge(tile, e))
            IN_ROW_CONTEXT(per_row)
            {
                add_edge_row(fcinfo, tile, e, true);
            }
    return 0;
}

/* The edges around the tile's own triangles, or only those of the TIN's border; inside is left. */
SQL_FUNCTION(subtin_rim)
{
    MemoryContext per_row;
    bool only_border = PG_GETARG_BOOL(1);
    Tile *tile = start_tile_rows(fcinfo, true, &per_row);

    for (int32 e = 0; e < 3 * tile->mesh.triangle_count; e++) {
        int32 twin = tile->mesh.twin[e];

        if (only_border
                ? twin == NO_EDGE && owns_edge(tile, e)
                : owns_triangle(tile, e / 3) && (twin == NO_EDGE || !owns_triangle(tile, twin / 3)))
            IN_ROW_CONTEXT(per_row)
            {
                add_edge_row(fcinfo, tile, e, false);
            }
    }
    return 0;
}

static void add_triangle_row(FunctionCallInfo fcinfo, const Tile *tile, int32 t, bool has_angles)
{
    const int32 *corner = tile->mesh.corner;
    int32 e = leading_edge(&tile->mesh, t);
    Facet facet = facet_of(&tile->mesh, t);
    double slope = slope_of(facet_normal(&facet)), aspect = aspect_of(facet_normal(&facet));
    Datum row[] = {Int64GetDatum(make_id(tile->header.id, t)),
                   Int64GetDatum(vertex_id(tile, corner[e])),
                   Int64GetDatum(vertex_id(tile, corner[next_edge(e)])),
                   Int64GetDatum(vertex_id(tile, corner[previous_edge(e)])),
                   make_triangle(&facet, tile->header.srid),
                   Float8GetDatum(slope),
                   Float8GetDatum(aspect)};

    add_row(fcinfo, row, (bool[]){[5] = !has_angles, [6] = !has_angles || isnan(aspect)});
}

SQL_FUNCTION(subtin_triangles)
{
    MemoryContext per_row;
    Tile *tile = start_tile_rows(fcinfo, false, &per_row);
    bool has_angles = !is_geographic(tile->header.srid);

    for (int32 t = 0; t < tile->mesh.triangle_count; t++)
        if (owns_triangle(tile, t))
            IN_ROW_CONTEXT(per_row)
            {
                add_triangle_row(fcinfo, tile, t, has_angles);
            }
    return 0;
}
