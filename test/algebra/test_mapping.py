"""A new TIN of the same triangles: against PostGIS and plain arithmetic on the triangles."""

import math
import random
import shutil
from collections import defaultdict

import numpy as np
import pytest

from support import ewkb, meshes, point_sets, wkt
from support.edits import constraints_of, heights_of
from support.meshes import canonical, mapped
from support.queries import call, column, refused, row, rows, value
from support.tilings import tilings
from support.tins import (
    build,
    mesh_value,
    points_of,
    problems_of,
    store_mesh,
    triangles_of,
    triangulate,
)
from tinstar.core import tiles
from tinstar.core.tiling import home_of

HILLS = meshes.jittered(meshes.from_picture(meshes.HOLES))
TILINGS = {name: tilings()[name] for name in ("default", "smallest", "aligned")}
BASE = [(0.0, 0.0, 0.0), (2.0, 0.0, 0.0), (2.0, 2.0, 0.0), (0.0, 2.0, 0.0)]
PYRAMID = [(BASE[k - 1], BASE[k], (1.0, 1.0, 1.0)) for k in range(4)]
HAIR = 2.0**-45  # lost on adding 1024
CALLS = [
    "TRemap({t}, 3857{target})",
    "Translate({t}, 1, 2{target})",
    "TScale({t}, -1, 2{target})",
    "SetFieldValue({t}, NULL, 1{target})",
    "TransFieldValue({t}, 'SRID=28992;POINT (1 1)', 1{target})",
    "TIN2Slope({t}{target})",
    "TIN2Aspect({t}{target})",
]

on_each_tiling = pytest.mark.parametrize("tiling", TILINGS.values(), ids=TILINGS)


def valid(db, expression, *arguments):
    tin = value(db, f"SELECT {expression}", *arguments)
    assert problems_of(db, tin) == []
    return tin


def decorate(db, tin):
    call(db, "tin_add_breaklines", tin, "LINESTRING (3 3, 60 5)")
    for kind in ("vertex", "edge", "triangle"):
        call(db, f"tin_set_{kind}_attribute", tin, "zone", 7, wkt.box(-9, -9, 30, 30))


def decorations(db, tin, sx=1, sy=1):
    found = " UNION ALL ".join(
        [
            f"SELECT name, value, geom FROM tin_{of}_attributes(t)"
            for of in ("vertex", "edge", "triangle")
        ]
        + ["SELECT 'breakline', 1, geom FROM tin_edges(t) WHERE constrained"]
    )
    query = f"""
        SELECT name, value, ST_AsText(ST_Normalize(ST_Force2D(ST_Scale(geom, %s, %s))))
        FROM (SELECT %s::tin) AS given (t), LATERAL ({found}) AS found"""
    return sorted(rows(db, query, sx, sy, tin))


@on_each_tiling
def test_translating_and_scaling_move_every_triangle(db, tiling):
    store_mesh(db, "dtm", HILLS, **tiling)
    moved = valid(db, "Translate('dtm', 100.1, 7, 'moved')")
    assert moved == "public.moved"
    assert triangles_of(db, moved) == canonical(
        mapped(HILLS, lambda x, y, z: (x + 100.1, y + 7, z))
    )
    for sx, sy in [(0.3, 2), (-1, 3), (2, -0.7), (-1, -1)]:
        expected = mapped(HILLS, lambda x, y, z, sx=sx, sy=sy: (x * sx, y * sy, z))
        expected = [corners[:: 1 if sx * sy > 0 else -1] for corners in expected]
        assert triangles_of(db, valid(db, f"TScale('dtm', {sx}, {sy})")) == canonical(expected)


@on_each_tiling
def test_breaklines_and_attributes_stay(db, tiling):
    decorate(db, store_mesh(db, "dtm", HILLS, **tiling))
    expected = decorations(db, "dtm")
    assert {name for name, *_ in expected} == {"zone", "breakline"}
    assert decorations(db, valid(db, "TScale('dtm', -2, 4)"), -0.5, 0.25) == expected
    assert decorations(db, valid(db, "TIN2Slope(TransFieldValue('dtm', NULL, 1))")) == expected


@pytest.mark.parametrize(
    ("old", "new", "east", "north"),
    [(28992, 4326, 85_000, 447_000), (32633, 2065, 460_000, 5_550_000)],
    ids=["to_degrees", "to_mirrored_axes"],
)
def test_remapping_agrees_with_postgis(db, old, new, east, north):
    placed = mapped(HILLS, lambda x, y, z: (x + east, y + north, z))
    store_mesh(db, "dtm", placed, old, **TILINGS["aligned"])
    query = """
        SELECT ST_X(geom), ST_Y(geom), ST_X(new), ST_Y(new)
        FROM tin_vertices('dtm'), ST_Transform(ST_Force2D(geom), %s::int) AS new"""
    places = {(x, y): place for x, y, *place in rows(db, query, new)}
    expected = mapped(placed, lambda x, y, z: (*places[x, y], z))
    remapped = valid(db, "TRemap('dtm', %s)", new)
    assert call(db, "GetSRID", remapped) == new
    assert sorted(map(sorted, triangles_of(db, remapped))) == sorted(map(sorted, expected))


@pytest.mark.parametrize("seed", range(3))
def test_remapping_mends_the_slivers_along_a_straight_border(db, seed):
    rng = random.Random(seed)
    plan = [(rng.uniform(0, 9e4), rng.uniform(0, 9e4)) for _ in range(60)]
    for _ in range(25):
        along, off = rng.uniform(0, 9e4), rng.uniform(0, 20)
        plan += [(along, off), (along, 9e4 - off), (off, along), (9e4 - off, along)]
    points = [(x + 1e5, y + 4e5, rng.random()) for x, y in plan]
    build(db, "dtm", points, srid=28992, tile_points=9)
    remapped = valid(db, "TRemap('dtm', 4326)")
    assert sorted(z for *_, z in points_of(db, remapped)) == sorted(z for *_, z in points)
    before, after = (
        {frozenset(z for *_, z in corners) for corners in triangles_of(db, tin)}
        for tin in ("dtm", remapped)
    )
    assert 0 < len(before - after) < len(before) / 2
    back = valid(db, "TRemap(%s, 28992)", remapped)
    assert call(db, "Area2D", back) == pytest.approx(call(db, "Area2D", "dtm"), rel=0.01)


def test_a_breakline_follows_the_flip_of_a_flattened_sliver(db):
    a, b, middle = (0.0, 0.0, 1.0), (8.0, 0.0, 2.0), (4.0, HAIR, 3.0)
    top, bottom = (4.0, 4.0, 4.0), (4.0, -4.0, 5.0)
    store_mesh(db, "dtm", [(a, b, middle), (a, middle, top), (middle, b, top), (b, a, bottom)])
    db.execute("SELECT tin_set_triangle_attribute('dtm', 'soil', 3, %s)", [wkt.box(0, -4, 8, -1)])
    call(db, "tin_add_breaklines", "dtm", "LINESTRING Z (0 0 1, 8 0 2)")
    moved = valid(db, "Translate('dtm', 0, 1024)")
    assert row(db, "SELECT NumTriangles(%s), Area2D(%s)", moved, moved) == (4, 32)
    assert {tuple(end[0] for end in edge) for edge in constraints_of(db, moved)} == {(0, 4), (4, 8)}
    query = "SELECT sum(ST_Area(geom) * value) FROM tin_triangle_attributes(%s)"
    assert value(db, query, moved) == 16 * 3


@pytest.mark.parametrize(
    ("upper", "vertices"),
    [
        ([(4, HAIR, 2), (6, 4, 2), (2, 4, 2)], 6),
        ([(0, HAIR, 2), (8, HAIR, 2), (4, 4, 2)], 4),
        ([(2, HAIR, 2), (12, HAIR, 2), (4, 4, 2)], 6),
    ],
    ids=["corner_on_edge", "corners_on_corners", "edge_along_edge"],
)
def test_parts_that_rounding_brings_together_share_vertices(db, upper, vertices):
    tin = mesh_value(db, [[(0, 0, 1), (4, -4, 1), (8, 0, 1)], upper])
    moved = valid(db, "Translate(%s, 0, 1024)", tin)
    assert call(db, "NumVertices", moved) == vertices
    assert call(db, "Area2D", moved) == pytest.approx(call(db, "Area2D", tin))
    assert heights_of(db, moved)[0, 1024] == 1


@pytest.mark.parametrize("seed", range(6))
def test_rounding_that_merges_and_flattens_leaves_a_valid_tin(db, seed):
    rng = random.Random(seed)
    points = point_sets.scattered(40, seed)
    for (ax, ay, z), (bx, by, _) in zip(points[:6], points[6:12], strict=True):
        for share in [0] * 5 + [rng.random() for _ in range(8)]:
            x, y = ax + share * (bx - ax), ay + share * (by - ay)
            points.append((x + rng.gauss(0, 1e-9), y + rng.gauss(0, 1e-9), z))
    build(db, "dtm", points, tile_points=6)
    moved = valid(db, "Translate('dtm', 5e6, 7e6)")
    places = {(x + 5e6, y + 7e6) for x, y, _ in points}
    assert len(places) < len(points)
    assert heights_of(db, moved).keys() == places
    assert call(db, "Area2D", moved) == pytest.approx(call(db, "Area2D", "dtm"))


@pytest.mark.parametrize(
    ("expression", "width"),
    [
        ("Translate('dtm', 32, 5, 'moved')", 16),
        ("Translate('dtm', 0.1, 16.3, 'moved')", 16),
        ("TScale('dtm', -0.5, 0.5, 'moved')", 8),
    ],
)
def test_a_fixed_grid_goes_along_and_still_holds_its_vertices(db, expression, width):
    store_mesh(db, "dtm", meshes.from_picture(meshes.FULL), **TILINGS["aligned"])
    valid(db, expression)
    packed = column(db, "SELECT tile::bytea FROM moved ORDER BY tileid")
    grid, mesh = tiles.tiling_of(packed[0]).grid, tiles.unpack(packed).merged()
    assert (grid.width, grid.height) == (width, width)
    assert (grid.tiles_of(grid.cells_of(mesh.points)) == home_of(mesh.ids)).all()
    new = [(x + 0.7, y + 0.4, 9) for x, y, _ in mesh.points.tolist()]
    assert call(db, "tin_insert", "moved", ewkb.multipoint(new)) == len(new)
    assert problems_of(db, "moved") == []


def test_decimals_stay_small_and_come_back(db):
    points = point_sets.surveyed(point_sets.scattered(2000))
    tin = triangulate(db, points)
    local = valid(db, "Translate(%s, -4500000, -6700000)", tin)
    assert all(round(x, 3) == x and round(y, 3) == y for x, y, _ in points_of(db, local))
    assert points_of(db, valid(db, "Translate(%s, 4500000, 6700000)", local)) == sorted(points)
    for result in (local, call(db, "Translate", tin, 12.34, -5.6), call(db, "TScale", tin, -1, 1)):
        assert len(result) < 1.1 * len(tin)


@on_each_tiling
def test_heights_change_where_the_geometry_covers(db, tiling):
    store_mesh(db, "dtm", meshes.from_picture(meshes.HOLES), **tiling)
    before = heights_of(db, "dtm")
    for geometry, covers in [
        (None, lambda x, y: True),
        ("MULTIPOINT (16 16, 16 16, 0 8, 3 3)", lambda x, y: (x, y) in [(16, 16), (0, 8)]),
        ("LINESTRING (0 0, 40 40)", lambda x, y: x == y <= 40),
        ("POLYGON ((0 0, 48 0, 0 48, 0 0))", lambda x, y: x + y <= 48),
        (wkt.box(7, 7, 9, 9), lambda x, y: x == y == 8),
        ("POLYGON EMPTY", lambda x, y: False),
    ]:
        fixed = valid(db, "SetFieldValue('dtm', %s, 9.5)", geometry)
        assert heights_of(db, fixed) == {p: 9.5 if covers(*p) else z for p, z in before.items()}
        raised = valid(db, "TransFieldValue('dtm', %s, -2)", geometry)
        assert heights_of(db, raised) == {p: z - 2 * covers(*p) for p, z in before.items()}
    assert heights_of(db, "dtm") == before


def test_slope_and_aspect_come_from_the_weighted_normal_on_any_tiling(db):
    normals = defaultdict(float)
    for corners in HILLS:
        a, b, c = np.array(corners)
        for x, y, _ in corners:
            normals[x, y] += np.cross(b - a, c - a)
    slopes = {p: math.degrees(math.acos(n[2] / np.linalg.norm(n))) for p, n in normals.items()}
    aspects = {p: (90 - math.degrees(math.atan2(n[1], n[0]))) % 360 for p, n in normals.items()}
    tins = [store_mesh(db, f"on_{name}", HILLS, **tiling) for name, tiling in TILINGS.items()]
    for function, expected in [("TIN2Slope", slopes), ("TIN2Aspect", aspects)]:
        first, *others = (heights_of(db, valid(db, f"{function}(%s)", tin)) for tin in tins)
        assert first == pytest.approx(expected)
        assert all(other == first for other in others)


def test_the_top_of_a_pyramid_is_flat(db):
    tin = mesh_value(db, PYRAMID)
    aspects = {(1, 1): -1, (0, 0): 225, (2, 0): 135, (2, 2): 45, (0, 2): 315}
    assert heights_of(db, call(db, "TIN2Aspect", tin)) == pytest.approx(aspects)
    assert heights_of(db, call(db, "TIN2Slope", tin))[1, 1] == 0


@pytest.mark.parametrize("template", CALLS)
def test_null_empty_and_existing_tins_with_no_search_path(db, template):
    store_mesh(db, "dtm", PYRAMID, 28992)
    empty = "'SRID=28992;TIN Z EMPTY'::geometry::tin"
    assert value(db, "SELECT " + template.format(t="NULL::tin", target="")) is None
    assert value(db, f"SELECT NumVertices({template.format(t=empty, target='')})") == 0
    with refused(db, "42P07", "dtm"):
        value(db, "SELECT " + template.format(t="'dtm'", target=", 'dtm'"))
    db.execute("SET search_path = ''")
    made = value(db, "SELECT public." + template.format(t="'public.dtm'", target=", 'public.made'"))
    assert call(db, "public.NumTriangles", made) == 4


def test_refusals(db):
    store_mesh(db, "dtm", PYRAMID, 28992)
    for expression, state, *causes in [
        ("TScale('dtm', 1, 0", "22023", "sy", "zero"),
        ("TScale('dtm', 1e308, 1", "22003", "out of range"),
        ("TScale('dtm', 1e-70, 1", "22003", "out of range"),
        ("Translate('dtm', 'NaN'::float8, 0", "22023", "dx", "finite"),
        ("Translate('dtm', 1e20, 0", "22000", r"crushes the triangles at \("),
        ("SetFieldValue('dtm', NULL, 'Infinity'", "22023", "value", "finite"),
        ("TransFieldValue('dtm', NULL, 1e31", "22003", "out of range"),
        ("SetFieldValue('dtm', 'SRID=2154;POINT (1 1)', 1", "22", "28992", "2154"),
        ("TRemap(SetSRID('dtm', 0), 4326", "22023", "SRID, 0,"),
        ("TRemap('dtm', 99", "22023", "SRID, 99,"),
        ("TRemap(SetSRID(Translate('dtm', 0, 88.5), 4326), 3857", "22000", r"at \(\d 90.5\)"),
        ("TRemap(SetSRID(Translate('dtm', 179.5, 0), 4326), 3857", "22000", r"folds .* \(1[78]"),
        ("TIN2Slope(SetSRID('dtm', 4326)", ("22", "0A000"), "slope", "4326"),
        ("TIN2Aspect(SetSRID('dtm', 4326)", ("22", "0A000"), "aspect", "4326"),
    ]:
        with refused(db, state, *causes):
            value(db, f"SELECT {expression}, target => 'made')")


def test_real_lidar_goes_to_degrees_and_back(db, shared_data, server_dir):
    path = shutil.copy(min((shared_data / "las").glob("*delft*")), server_dir)
    call(db, "tin2pgsql", "dtm", path, 28992)
    back = valid(db, "TRemap(%s, 28992)", valid(db, "TRemap('dtm', 4326, 'degrees')"))
    for measure in ("NumVertices", "Area2D", "SurfaceArea"):
        assert call(db, measure, back) == pytest.approx(call(db, measure, "dtm"), rel=1e-4)
