"""The published names of functions, arguments and result columns."""

import re

import pytest

# Each line: functions (arguments that come first, in order; others, by name) -> result columns.
OPTIONS = "duplicates breaklines crossing conforming boundary stoplines max_edge attributes"
TILING = "tile_width tile_height x_origin y_origin"
VERTEX = "vertid geom star degree on_boundary local_min local_max"
PUBLISHED = f"""
tin2pgsql (name path srid {TILING}; {OPTIONS} classes columns surface)
tin_build (name points; {OPTIONS})
Triangulation (points field_values; target)
tin_agg ()
tin_from_contours (lines points target)
tin_from_lines (lines points target)
tin_copy (t target; {TILING})
tin_subtins (t area) -> tileid bbox geom vertarr triarr min max
tin_vertices (t area) -> {VERTEX}
tin_edges (t area) -> v1 v2 constrained geom
tin_triangles (t area) -> triid v1 v2 v3 geom slope aspect
tin_validate (t) -> problem tileid location
tin_is_delaunay tin_summary tin_min_max tin_create_layers (t)
AddTinColumn DropTinColumn (table_name column_name)
AddTinColumn DropTinColumn (schema_name table_name column_name)
tin_z (t point tolerance method)
tin_locate tin_flow_path FieldValue Slope Aspect (t point)
tin_nearest (t point) -> {VERTEX}
tin_profile (t line)
tin_drape tin_delete tin_remove_breaklines TIntersection (t geom)
tin_contours (t step base area) -> level geom
tin_contours (t levels area) -> level geom
tin_map_contours (t step smoothing area) -> level geom is_index is_depression
tin_smooth (t radius max_shift target)
tin_contour_tile (t tileid first last step target)
tin_set_z (t points)
tin_insert tin_append (t points; max_edge)
tin_lock tin_unlock (t area)
tin_paste (t design)
tin_add_breaklines (t lines)
IsEmpty IsSimple IsValid TMin TMax TAverage NumVertices NumTriangles TPerimeter (t)
Area2D 2DArea SurfaceArea GetSRID TMemSize TGetBBox TBoundary tin_footprint TCentroid (t)
TPointOnSurface TIN2Vertices TAsText TAsBinary InterpTriangle2Plgn (t)
TDisjoint TIntersects TTouches TCrosses TWithin TContains TOverlaps TEquals Distance (a b)
TCrossings TTouchPoints TCommonBorder (a b)
TriangleN (t n)
TIN2ContourLine (t step)
TIN2ContourPlgn (t step) -> lower upper geom
SlopeTriangle2Plgn AspectTriangle2Plgn (t breaks)
SetSRID TRemap (t srid target)
Translate (t dx dy target)
TScale (t sx sy target)
SetFieldValue (t points value target)
TransFieldValue (t points delta target)
TIN2Slope TIN2Aspect (t target)
TSectorize tin_clip (t polygon target)
TinBetween (t low high target)
TIntersection TDifference TSymdifference TUnion ReTriangulation (a b target)
ReTriangulation (t points field_values target)
TBuffer (t r target)
tin_volume (t level area) -> above below covered_area
tin_stats (t area) -> min max mean mean_slope covered_area surface_area
tin_stockpile (t toe base) -> above below covered_area
tin_stage_storage (t levels area seed) -> level wet_area volume
tin_cut_fill (before after area) -> cut fill covered_area
tin_difference (before after target)
tin_sections (t centreline spacing half_width) -> station geom
tin_end_areas (before after centreline spacing half_width) -> station cut_area fill_area cut fill
tin_simplify (t max_error target)
tin_thin (t threshold target)
TIN2Raster (t cell_size area method)
tin_raster (t cell_size value area) -> rast
Raster2TIN (rast max_error target)
tin_line_of_sight (t observer point) -> visible obstruction
tin_viewshed (t observer radius)
tin_watersheds (t) -> outlet geom
tin_depressions (t min_volume) -> spill_level depth volume outlet geom
tin_fill_depressions (t target)
tin_catchments (t outlets snap culverts) -> n outlet geom
tin_streams (t min_area culverts) -> id downstream strahler upstream_area geom
tin_grade (ground shape cut_ratio fill_ratio target)
tin_corridor (ground centreline template cut_ratio fill_ratio target)
tin_balance (ground shape cut_ratio fill_ratio bulking)
tin_export (t path area)
tin_distribute (t servers target)
tin_build_pyramid tin_drop_pyramid tin_mesh_layer (t)
tin_pyramid (t) -> level max_error vertices bytes
tin_overview (t max_error area target)
tin_mesh_tile tin_vector_tile (t z x y)
tin_image_tile (t z x y style)
ten2pgsql (name path srid)
ten_build (name solids terrain)
ten_stars (name) -> v1 v2 link features
ten_nodes (name) -> geom
ten_edges ten_triangles (name) -> constrained geom
ten_tetrahedra (name) -> nodes feature volume geom
ten_locate (name point) -> nodes feature volume geom
ten_neighbours (name nodes) -> nodes feature volume geom
ten_volume ten_boundary (name feature)
ten_adjacent (name feature) -> neighbour area geom
ten_section (name z) -> feature geom
ten_validate (name)
"""

OVERLOADS = """
    SELECT coalesce(proargnames[:pronargs], '{}'), pronargs - pronargdefaults,
        proargnames[pronargs + 1:] || ARRAY(
            SELECT attname::text FROM pg_attribute JOIN pg_type AS t ON typrelid = attrelid
            WHERE t.oid = prorettype ORDER BY attnum)
    FROM pg_proc WHERE proname IN (%(name)s::text, lower(%(name)s::text))"""


def test_every_function_has_its_arguments_and_columns(db):
    missing = []
    for line in PUBLISHED.strip().splitlines():
        found = re.fullmatch(r"(.+) \(([^;]*);?(.*)\)(?: ->(.+))?", line)
        names, leading, options, columns = (part.split() for part in found.groups(""))
        for name in names:
            if not any(
                arguments[: len(leading)] == leading
                and required <= max(len(leading), 1)
                and set(options) <= set(arguments)
                and [each for each in results if each in columns] == columns
                for arguments, required, results in db.execute(OVERLOADS, {"name": name})
            ):
                missing.append((name, leading))
    assert missing == []


@pytest.mark.parametrize(
    ("name", "fields"),
    [("vertex", "vertid x y field_value a_triangle"), ("triangle", "triid v1 v2 v3 t1 t2 t3")],
)
def test_the_types_have_their_fields(db, name, fields):
    columns = db.execute(f"SELECT (NULL::{name}).*").description
    assert [column.name for column in columns] == fields.split()


def test_the_view_of_tables_exists(db):
    assert db.execute("SELECT * FROM tin_tables").fetchall() == []
