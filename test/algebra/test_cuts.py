"""Cuts keep the original surface, and their parts add up to it."""

import math
import random
from itertools import pairwise

import pytest

from support import ewkb, meshes, real_surfaces, wkt
from support.cut_oracle import areas, areas_between, areas_inside, assert_part_of, near, star
from support.meshes import MESHES
from support.queries import call, column, refused, row, rows, value
from support.tins import mesh_value, problems_of, store_mesh, triangles_of

EAST, NORTH = 4_500_000, 6_700_000
PLANE = meshes.plane(1, 2, ["####"] * 4)
BOX = wkt.box(3, 5, 21, 27)

# On the grid of the sample meshes.
ON_THE_GRID = {
    "along_edges": [(8, 8), (48, 8), (48, 40), (24, 40), (24, 56), (8, 56)],
    "along_diagonals": [(32, 0), (64, 32), (32, 64), (0, 32)],
    "through_vertices": [(8, 0), (56, 24), (40, 56), (0, 16)],
    "along_the_border": [(0, 0), (64, 0), (64, 36), (0, 28)],
}

# Calls on the TIN {t} and the polygon {g}, left open for a target.
CUTS = [
    "TSectorize({t}, {g}",
    "tin_clip({t}, {g}",
    "TDifference({t}, {g}",
    "TinBetween({t}, 20, 50",
]
POLYGON_CUTS = ["TSectorize", "tin_clip", "TDifference"]


def cut(db, function, tin, polygon, target=None):
    return value(db, f"SELECT {function}(%s::tin, %s::geometry, %s)", tin, polygon, target)


def stored(db, triangles, srid=0):
    return store_mesh(db, "dtm", triangles, srid, tile_points=12)


def assert_splits(db, tin, triangles, rings, margin=1e-9, targets=(None, None)):
    polygon = wkt.polygon(*rings)
    inside = cut(db, "tin_clip", tin, polygon, targets[0])
    outside = cut(db, "TDifference", tin, polygon, targets[1])
    assert_part_of(db, inside, tin, margin)
    assert_part_of(db, outside, tin, margin)
    assert areas(db, inside) == near(areas_inside(triangles, *rings), 100 * margin)
    assert areas(db, inside, outside) == near(areas(db, tin), 100 * margin)


def assert_bands(db, tin, triangles, levels, margin=1e-9):
    bands = [call(db, "TinBetween", tin, low, high) for low, high in pairwise(levels)]
    for band, (low, high) in zip(bands, pairwise(levels), strict=True):
        assert_part_of(db, band, tin, margin)
        assert areas(db, band) == near(areas_between(triangles, low, high), 100 * margin)
        if call(db, "NumTriangles", band):
            lowest, highest = call(db, "tin_min_max", band)
            assert low <= lowest <= highest <= high
    assert areas(db, *bands) == near(areas(db, tin), 100 * margin)


def far_away(triangles):
    return meshes.mapped(triangles, lambda x, y, z: (x + EAST, y + NORTH, z))


@pytest.mark.parametrize(("seed", "name"), list(enumerate(MESHES)))
def test_clip_and_difference_split_the_surface(db, seed, name):
    is_stored, has_target = seed % 2, seed % 4 < 2
    tin = stored(db, MESHES[name]) if is_stored else mesh_value(db, MESHES[name])
    rings = [star(seed), star(seed, radii=(3, 11), corners=5)]
    targets = ("inside", "outside") if has_target else (None, None)
    assert_splits(db, tin, MESHES[name], rings, targets=targets)


@pytest.mark.parametrize("shape", ON_THE_GRID)
@pytest.mark.parametrize("name", ["holes", "chequered", "slivers"])
def test_cut_on_edges_and_vertices(db, name, shape):
    assert_splits(db, stored(db, MESHES[name]), MESHES[name], [ON_THE_GRID[shape]])


@pytest.mark.parametrize("hair", ["1 ulp", "3 ulps", "100 ulps", "1e-9"])
@pytest.mark.parametrize("is_far", [False, True], ids=["near", "millions"])
def test_cut_a_hair_beside_edges_and_vertices(db, is_far, hair):
    rng = random.Random(hair)
    east, north = (EAST, NORTH) if is_far else (0, 0)
    triangles = far_away(MESHES["holes"]) if is_far else MESHES["holes"]

    def nudged(v):
        step = 1e-9 if hair == "1e-9" else int(hair.split()[0]) * math.ulp(v or 1)
        return v + rng.choice([-1, 0, 1]) * step

    tin = stored(db, triangles)
    for shape in ON_THE_GRID.values():
        ring = [(nudged(x + east), nudged(y + north)) for x, y in shape]
        assert_splits(db, tin, triangles, [ring], 1e-7 if is_far else 1e-9)


def test_cuts_in_the_millions(db):
    triangles = far_away(MESHES["irregular_holes"])
    tin = stored(db, triangles)
    assert_splits(db, tin, triangles, [star(1, (EAST + 32, NORTH + 32))], 1e-7)
    assert_bands(db, tin, triangles, [0, 19.3, 23.1, 40], 1e-7)


def test_cut_along_edges_makes_no_vertex(db):
    clipped = cut(db, "tin_clip", stored(db, PLANE), wkt.box(8, 8, 24, 32))
    inside = [t for t in PLANE if all(8 <= x <= 24 and y >= 8 for x, y, _ in t)]
    assert triangles_of(db, clipped) == meshes.canonical(inside)


def test_polygon_of_many_parts(db):
    triangles = MESHES["irregular_holes"]
    rings = [star(x + y, (x, y), (1, 7), 5) for x in range(0, 65, 16) for y in range(0, 65, 16)]
    parts = ", ".join(wkt.polygon(ring).removeprefix("POLYGON ") for ring in rings)
    tin = stored(db, triangles)
    inside, outside = (cut(db, f, tin, f"MULTIPOLYGON ({parts})") for f in POLYGON_CUTS[1:])
    assert_part_of(db, inside, tin)
    assert_part_of(db, outside, tin)
    expected = zip(*(areas_inside(triangles, ring) for ring in rings), strict=True)
    assert areas(db, inside) == near(tuple(map(sum, expected)))
    assert areas(db, inside, outside) == near(areas(db, tin))


def test_polygon_inside_one_triangle(db):
    triangles = [((0.0, 0.0, 0.0), (90.0, 0.0, 9.0), (0.0, 90.0, 30.0))]
    rings = [star(0, (20, 20), (8, 15)), star(1, (20, 20), (1, 5))]
    assert_splits(db, mesh_value(db, triangles), triangles, rings)


@pytest.mark.parametrize("name", ["holes", "irregular_holes", "slivers", "pinwheel"])
def test_sectorize_keeps_the_triangles_that_postgis_finds_covered(db, name):
    tin = stored(db, MESHES[name])
    # The hole is smaller than a triangle, so corners alone would not show it.
    holed = wkt.polygon(star(3, radii=(24, 44)), [(42, 35), (42.5, 35), (42, 35.5)])
    for polygon in holed, wkt.polygon(ON_THE_GRID["along_edges"]):
        query = "SELECT geom FROM tin_triangles('dtm') WHERE ST_Covers(%s::geometry, geom)"
        covered = meshes.canonical(map(ewkb.corners, column(db, query, polygon)))
        sector = cut(db, "TSectorize", tin, polygon)
        assert covered
        assert triangles_of(db, sector) == covered
        assert problems_of(db, sector) == []


@pytest.mark.parametrize("name", MESHES)
def test_bands_split_the_surface(db, name):
    """The levels are heights of vertices, and so of ridges and plateaus, and one between."""
    heights = sorted({z for _, _, z in meshes.vertices_of(MESHES[name])})
    middle = heights[len(heights) // 2]
    levels = [heights[0], (heights[0] + middle) / 2 + 0.1, middle, heights[-1] + 1]
    assert_bands(db, stored(db, MESHES[name]), MESHES[name], levels)


@pytest.mark.parametrize("hair", [math.ulp(2), 100 * math.ulp(2), 1e-9])
@pytest.mark.parametrize("is_far", [False, True], ids=["near", "millions"])
def test_levels_a_hair_beside_vertices(db, is_far, hair):
    triangles = far_away(MESHES["holes"]) if is_far else MESHES["holes"]
    levels = [-1, 1 + hair, 2 - hair, 2 + hair, 4]
    assert_bands(db, stored(db, triangles), triangles, levels, 1e-7 if is_far else 1e-9)


def test_plateau_on_a_level_is_above_it(db):
    flat = mesh_value(db, meshes.plane(0, 0, ["##"]))
    assert areas(db, call(db, "TinBetween", flat, 0, 1)) == (128, 128)
    assert areas(db, call(db, "TinBetween", flat, -1, 0)) == (0, 0)
    assert areas(db, call(db, "TinBetween", flat, 0, 0)) == (0, 0)


@pytest.mark.parametrize("file", real_surfaces.OPTIONS)
def test_real_surfaces(db, shared_data, server_dir, file):
    tin, middle, side = real_surfaces.load_real(db, shared_data, server_dir, file)
    triangles = triangles_of(db, tin)
    rings = [star(0, middle, (side / 4, side * 0.6)), star(1, middle, (side / 20, side / 6))]
    assert_splits(db, tin, triangles, rings, 1e-7, ("inside", None))
    heights = sorted(z for _, _, z in meshes.vertices_of(triangles))
    assert_bands(db, tin, triangles, [heights[0], heights[len(heights) // 2], 1e4], 1e-7)


@pytest.mark.parametrize(
    "expression",
    [
        "tin_clip('dtm', ST_MakeEnvelope(90, 90, 99, 99, 28992)",
        "tin_clip('dtm', ST_MakeEnvelope(64, 0, 99, 64, 28992)",
        "tin_clip('dtm', ST_MakeEnvelope(8, 40, 24, 56, 28992)",
        "tin_clip('dtm', 'SRID=28992;POLYGON EMPTY'",
        "TSectorize('dtm', ST_MakeEnvelope(1, 1, 7, 7, 28992)",
        "TDifference('dtm', ST_MakeEnvelope(0, 0, 64, 64, 28992)",
        "TinBetween('dtm', 10, 20",
    ],
)
def test_empty_results(db, expression):
    stored(db, MESHES["holes"], 28992)
    query = "SELECT NumVertices(t), Area2D(t), GetSRID(t), IsValid(t) FROM {}, %s) AS t"
    for target in None, "nothing":
        assert row(db, query.format(expression), target) == (0, 0, 28992, True)


@pytest.mark.parametrize("expression", CUTS)
def test_empty_and_null_input(db, expression):
    stored(db, PLANE)
    box = f"'{BOX}'::geometry"
    of_nothing = expression.format(t="TinBetween('dtm', -2, -1)", g=box)
    assert value(db, f"SELECT NumVertices({of_nothing}))") == 0
    assert value(db, f"SELECT {expression.format(t='NULL::tin', g=box)})") is None


def test_polygon_that_removes_nothing(db):
    tin = stored(db, MESHES["islands"])
    for function, polygon in [
        ("tin_clip", wkt.box(0, 0, 64, 64)),
        ("TSectorize", wkt.box(-1e9, -1e9, 1e9, 1e9)),
        ("TDifference", wkt.box(70, 0, 80, 64)),
        ("TDifference", "POLYGON EMPTY"),
    ]:
        result = cut(db, function, tin, polygon)
        assert triangles_of(db, result) == meshes.canonical(MESHES["islands"]), function


@pytest.mark.parametrize("expression", CUTS)
def test_breaklines_and_attributes_are_kept(db, expression):
    points = "SELECT x, y, x + 2 * y AS z, 3 * x - y AS age FROM {0} AS x, {0} AS y"
    line = "LINESTRING (0 12, 32 20)"
    options = {"attributes": ["age"], "breaklines": wkt.query(line), "tile_points": 12}
    call(db, "tin_build", "dtm", points.format("generate_series(0, 32, 4)"), **options)
    db.execute("SELECT tin_set_edge_attribute('dtm', 'kerb', 7, %s)", [line])
    db.execute("SELECT tin_set_triangle_attribute('dtm', 'use', 5, ST_MakeEnvelope(0, 0, 32, 8))")
    before = rows(db, "SELECT tileid, tile::text FROM dtm ORDER BY 1")
    db.execute("SELECT " + expression.format(t="'dtm'", g=f"'{BOX}'::geometry") + ", 'part')")

    # The margin takes in a stretch of the line that has become the border.
    length, used_area = row(
        db,
        """SELECT ST_Length(ST_Intersection(ST_Buffer(shape, 1e-9), %s::geometry)),
            ST_Area(ST_Intersection(shape, ST_MakeEnvelope(0, 0, 32, 8)))
        FROM (SELECT ST_Union(geom) AS shape FROM tin_triangles('part')) AS footprint""",
        line,
    )
    assert min(length, used_area) > 0 or "Sectorize" in expression
    for query, expected in [
        ("sum(ST_Length(geom)) FROM tin_edges('part') WHERE constrained", length),
        ("sum(ST_Length(geom)) FROM tin_edge_attributes('part') WHERE value = 7", length),
        ("sum(ST_Area(geom)) FROM tin_triangle_attributes('part') WHERE value = 5", used_area),
        ("max(abs(value - 3 * ST_X(geom) + ST_Y(geom))) FROM tin_vertex_attributes('part')", 0),
        ("count(*) FROM tin_vertex_attributes('part')", call(db, "NumVertices", "part")),
    ]:
        assert (value(db, f"SELECT {query}") or 0) == near(expected, 1e-7), query
    assert rows(db, "SELECT tileid, tile::text FROM dtm ORDER BY 1") == before


@pytest.mark.parametrize("targets", [(None, None), ("parcel", None), ("parcel", "band")])
def test_cuts_compose_in_one_statement(db, targets):
    stored(db, PLANE)
    query = """
        SELECT Area2D(t), SurfaceArea(t)
        FROM TinBetween(tin_clip('dtm', ST_MakeEnvelope(1, 1, 11, 31), %s), 20, 30, %s) AS t"""
    # On z = x + 2 y, ten in height are five in y.
    assert row(db, query, *targets) == near((50, 50 * math.sqrt(6)))


def test_clip_for_each_row_and_again(db):
    triangles = MESHES["irregular_holes"]
    stored(db, triangles)
    rings = [star(seed) for seed in range(3)]
    query = """
        SELECT Area2D(again), SurfaceArea(again)
        FROM unnest(%s::text[]::geometry[]) WITH ORDINALITY AS parcels (geom, place),
            tin_clip(tin_clip('dtm', geom), geom) AS again
        WHERE IsValid(again) ORDER BY place"""
    found = rows(db, query, [wkt.polygon(ring) for ring in rings])
    assert found == [near(areas_inside(triangles, ring)) for ring in rings]


@pytest.mark.parametrize("function", POLYGON_CUTS)
def test_wrong_polygons_are_refused(db, function):
    stored(db, PLANE, 28992)
    for geometry, state, causes in [
        ("SRID=28992;POINT (1 1)", ("22023", "42804"), ["polygon", "point"]),
        ("SRID=28992;LINESTRING (1 1, 9 9)", ("22023", "42804"), ["polygon", "line"]),
        ("SRID=28992;POLYGON ((0 0, 9 9, 9 0, 0 9, 0 0))", "22", ["valid|intersect"]),
        (f"SRID=2154;{BOX}", "22", ["28992", "2154"]),
    ]:
        if function == "TDifference" and "POLYGON" not in geometry:
            continue  # the published type takes these, and they change nothing
        with refused(db, state, *causes):
            cut(db, function, "dtm", geometry, "part")
    assert cut(db, function, "dtm", None) is None


def test_wrong_levels_are_refused(db):
    stored(db, PLANE)
    with refused(db, "22023", "low", "high"):
        call(db, "TinBetween", "dtm", 7, 3, "band")
    with refused(db, "22", "low|nan"):
        call(db, "TinBetween", "dtm", math.nan, 3)


@pytest.mark.parametrize("expression", CUTS)
def test_existing_table_is_not_replaced(db, expression):
    stored(db, PLANE)
    with refused(db, "42P07", "dtm"):
        db.execute("SELECT " + expression.format(t="'dtm'", g=f"'{BOX}'::geometry") + ", 'dtm')")
    assert triangles_of(db, "dtm") == meshes.canonical(PLANE)
