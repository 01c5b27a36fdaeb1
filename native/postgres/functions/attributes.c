/* The attributes of a tile's own vertices, edges and triangles, as rows. */
#include "postgres/functions/inspecting.h"

#include "mb/pg_wchar.h"

static Datum name_of(Work *work, const Attribute *attribute)
{
    expect(work, pg_verify_mbstr(PG_UTF8, attribute->name, attribute->name_size, true),
           "the name of an attribute is not UTF-8");

    char *name = pnstrdup(attribute->name, attribute->name_size);

    return CStringGetTextDatum(pg_any_to_server(name, attribute->name_size, PG_UTF8));
}

/* The first argument, unpacked. NULL if it has no attributes, which its header tells. */
static Tile *start_attribute_rows(FunctionCallInfo fcinfo)
{
    Datum subtin = PointerGetDatum(PG_GETARG_BYTEA_PP(0));

    start_rows(fcinfo);
    return header_from(subtin).attribute_count ? tile_from(subtin) : NULL;
}

typedef void (*RowAdder)(FunctionCallInfo fcinfo, const Tile *tile, int32 item, Datum name,
                         Datum value);

static Datum list_values(FunctionCallInfo fcinfo, AttributeKind kind, RowAdder add)
{
    Tile *tile = start_attribute_rows(fcinfo);

    if (!tile)
        return 0;

    Work *work = tile->attributes.work;
    const bool *own = tile_own_items(tile, kind);

    for (int i = 0; i < tile->header.attribute_count; i++) {
        Attribute attribute = tile_read_attribute(tile, &tile->attributes);
        size_t length = attribute.kind == (int32)kind ? attribute_length(&tile->mesh, kind) : 0;
        Datum name = length ? name_of(work, &attribute) : 0;

        enter_row_memory();
        for (size_t item = 0; item < length; item++)
            if (own[item] && !isnan(attribute.values[item]))
                add(fcinfo, tile, item, name, Float8GetDatum(attribute.values[item]));
        leave_row_memory();
        work_free(work, attribute.values);
    }
    return 0;
}

static void add_vertex(FunctionCallInfo fcinfo, const Tile *tile, int32 v, Datum name, Datum value)
{
    Datum row[] = {Int64GetDatum(vertex_id(tile, v)), name, value,
                   make_point(&tile->mesh.points[v], tile->header.srid)};

    add_row(fcinfo, row, NULL);
}

static void add_edge(FunctionCallInfo fcinfo, const Tile *tile, int32 e, Datum name, Datum value)
{
    EdgeColumns edge = edge_columns(tile, e, false);

    add_row(fcinfo, (Datum[]){edge.from, edge.to, name, value, edge.line}, NULL);
}

static void add_triangle(FunctionCallInfo fcinfo, const Tile *tile, int32 t, Datum name,
                         Datum value)
{
    Facet facet = facet_of(&tile->mesh, t);
    Datum row[] = {Int64GetDatum(make_id(tile->header.id, t)), name, value,
                   make_triangle(&facet, tile->header.srid)};

    add_row(fcinfo, row, NULL);
}

SQL_FUNCTION(subtin_vertex_attributes)
{
    return list_values(fcinfo, OF_VERTICES, add_vertex);
}

SQL_FUNCTION(subtin_edge_attributes)
{
    return list_values(fcinfo, OF_EDGES, add_edge);
}

SQL_FUNCTION(subtin_triangle_attributes)
{
    return list_values(fcinfo, OF_TRIANGLES, add_triangle);
}

SQL_FUNCTION(subtin_attributes)
{
    static const char *const kinds[] = {
        [OF_VERTICES] = "vertex", [OF_EDGES] = "edge", [OF_TRIANGLES] = "triangle"};
    const bool *own[lengthof(kinds)] = {NULL};
    Tile *tile = start_attribute_rows(fcinfo);

    for (int i = 0; tile && i < tile->header.attribute_count; i++) {
        Work *work = tile->attributes.work;
        Attribute attribute = tile_read_attribute(tile, &tile->attributes);
        AttributeKind kind = attribute.kind;
        int64 count = 0;

        if (!own[kind])
            own[kind] = tile_own_items(tile, kind);
        for (size_t item = 0; item < attribute_length(&tile->mesh, kind); item++)
            count += own[kind][item] && !isnan(attribute.values[item]);
        work_free(work, attribute.values);

        Datum row[] = {CStringGetTextDatum(kinds[kind]), name_of(work, &attribute),
                       Int64GetDatum(count)};

        if (count)
            add_row(fcinfo, row, NULL);
    }
    return 0;
}
