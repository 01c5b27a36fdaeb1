/* A tile's own vertices, edges and triangles, as rows. */
#include "postgres/functions/inspecting.h"

#include "kernel/tile/stars.h"

#define VERTEX_COLUMNS 7

static void describe_vertex(const Tile *tile, const int32 *spokes, int32 count, Datum *row)
{
    Star star = star_of(work_here(), tile, spokes, count);

    row[0] = Int64GetDatum(vertex_id(tile, tile->mesh.corner[spokes[0]]));
    row[1] = make_point(edge_start(&tile->mesh, spokes[0]), tile->header.srid);
    row[2] = make_id_array(&star.neighbours);
    row[3] = Int32GetDatum(star.neighbours.count - star.gaps);
    row[4] = BoolGetDatum(star.gaps > 0);
    row[5] = BoolGetDatum(star.is_lowest);
    row[6] = BoolGetDatum(star.is_highest);
}

Datum vertex_row(FunctionCallInfo fcinfo, const Tile *tile, int32 v)
{
    Work *work = work_here();
    IndexList spokes = {0};
    Datum row[VERTEX_COLUMNS];

    for (int32 e = 0; e < 3 * tile->mesh.triangle_count; e++)
        if (tile->mesh.corner[e] == v)
            PUSH(work, spokes, e);
    expect(work, spokes.count && is_home(tile, v), "a link leads to no vertex");
    describe_vertex(tile, spokes.items, spokes.count, row);
    return make_row(fcinfo, row, (bool[VERTEX_COLUMNS]){false});
}

SQL_FUNCTION(subtin_vertices)
{
    Tile *tile = tile_from(PG_GETARG_DATUM(0));
    Groups spokes = group_by(tile->work, tile->mesh.corner, 3 * tile->mesh.triangle_count,
                             tile->mesh.point_count);

    start_rows(fcinfo);
    enter_row_memory();
    for (uint32 v = 0; v < tile->header.slots; v++) {
        int32 count = spokes.start[v + 1] - spokes.start[v];
        Datum row[VERTEX_COLUMNS];

        if (count) {
            describe_vertex(tile, spokes.order + spokes.start[v], count, row);
            add_row(fcinfo, row, NULL);
        }
    }
    return leave_row_memory();
}

EdgeColumns edge_columns(const Tile *tile, int32 e, bool keeps_direction)
{
    const Mesh *mesh = &tile->mesh;
    bool turns = !keeps_direction && precedes(edge_end(mesh, e), edge_start(mesh, e));
    int32 from = mesh->corner[turns ? next_edge(e) : e],
          to = mesh->corner[turns ? e : next_edge(e)];

    return (EdgeColumns){
        Int64GetDatum(vertex_id(tile, from)), Int64GetDatum(vertex_id(tile, to)),
        make_line((Point[]){mesh->points[from], mesh->points[to]}, 2, tile->header.srid)};
}

static void add_edge_row(FunctionCallInfo fcinfo, const Tile *tile, int32 e, bool keeps_direction)
{
    EdgeColumns edge = edge_columns(tile, e, keeps_direction);

    add_row(fcinfo,
            (Datum[]){edge.from, edge.to, BoolGetDatum(is_breakline(&tile->mesh, e)), edge.line},
            NULL);
}

SQL_FUNCTION(subtin_edges)
{
    Tile *tile = tile_from(PG_GETARG_DATUM(0));
    const bool *own = tile_own_items(tile, OF_EDGES);

    start_rows(fcinfo);
    enter_row_memory();
    for (int32 e = 0; e < 3 * tile->mesh.triangle_count; e++)
        if (own[e])
            add_edge_row(fcinfo, tile, e, false);
    return leave_row_memory();
}

SQL_FUNCTION(subtin_num_edges)
{
    Tile *tile = tile_from(PG_GETARG_DATUM(0));
    const bool *own = tile_own_items(tile, OF_EDGES);
    int32 count = 0;

    for (int32 e = 0; e < 3 * tile->mesh.triangle_count; e++)
        count += own[e];
    PG_RETURN_INT32(count);
}

/*
 * (tile, of the TIN): the border of the tile's own triangles, or its part of the TIN's, with the
 * inside on the left. Its name is the one that 0.1.0 links to.
 */
SQL_FUNCTION(subtin_outline)
{
    Tile *tile = tile_from(PG_GETARG_DATUM(0));
    const Mesh *mesh = tile_linked(tile);

    start_rows(fcinfo);
    enter_row_memory();
    for (int32 e = 0; e < 3 * mesh->triangle_count; e++)
        if (is_own_border(tile, e, PG_GETARG_BOOL(1)))
            add_edge_row(fcinfo, tile, e, true);
    return leave_row_memory();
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
    Tile *tile = tile_from(PG_GETARG_DATUM(0));
    bool has_angles = !is_geographic(tile->header.srid);

    start_rows(fcinfo);
    enter_row_memory();
    for (int32 t = 0; t < tile->mesh.triangle_count; t++)
        if (owns_triangle(tile, t))
            add_triangle_row(fcinfo, tile, t, has_angles);
    return leave_row_memory();
}
