"""tin_simplify and tin_thin, in one block and, with little memory, in many."""

from collections import defaultdict
from fractions import Fraction

import pytest

from support import meshes, wkt
from support.constraint_oracle import border_of, edges_of
from support.edits import constraints_of, shape_of
from support.point_sets import lattice, scattered
from support.queries import call, refused, row, rows, value
from support.tins import (
    build,
    every_form,
    mesh_value,
    points_of,
    problems_of,
    triangles_of,
    triangulate,
)

LINES = wkt.query("LINESTRING Z (5 5 3, 30 41 9, 60 12 1)", "LINESTRING Z (8 50 2, 50 58 4)")
FUNCTIONS = ["tin_simplify", "tin_thin"]


@pytest.fixture(params=["one_block", "many_blocks"])
def blocks(request, db):
    if request.param == "many_blocks":
        db.execute("SET tinstar.build_memory = '1MB'; SET tinstar.build_workers = 4")


@pytest.fixture(scope="module")
def terrains(module_db):
    return {
        "scattered": build(module_db, "scattered", scattered(2500), tile_points=50),
        "lattice": build(module_db, "lattice", lattice(45, 45, 1)),
        "lines": build(module_db, "lines", scattered(2000, 1), breaklines=LINES),
        "holes": value(
            module_db,
            "SELECT TDifference('scattered', ST_Buffer(ST_Point(30, 30), 11), 'holes')",
        ),
        "chequered": mesh_value(module_db, meshes.from_picture(meshes.CHEQUERED)),
        "ridges": value(module_db, "SELECT TScale('scattered', 1, 9, 'ridges')"),  # not Delaunay
        "scrambled": mesh_value(module_db, meshes.scrambled(meshes.from_picture(meshes.HOLES))),
    }


def assert_same_outline(db, after, before):
    assert problems_of(db, after) == []
    assert border_of(triangles_of(db, after)) == border_of(triangles_of(db, before))
    assert constraints_of(db, after) == constraints_of(db, before)


@pytest.mark.parametrize(
    ("name", "max_error"),
    [
        ("scattered", 0.3),
        ("lattice", 0),
        ("lattice", 0.2),
        ("lines", 1),
        ("holes", 0.1),
        ("chequered", 1),
        ("scrambled", 1),
        ("ridges", 0),
        ("ridges", 0.5),
    ],
)
def test_no_place_is_further_than_the_error(db, terrains, blocks, name, max_error):
    before = terrains[name]
    after = call(db, "tin_simplify", before, max_error, "simple")
    error, lost = row(
        db,
        """SELECT max(abs(z - ST_Z(geom))), count(*) - count(z)
        FROM tin_vertices(%s::tin), tin_z('simple', geom) AS z""",
        before,
    )
    assert lost == 0
    low, high = row(db, "SELECT TMin(d), TMax(d) FROM tin_difference(%s::tin, 'simple') d", before)
    assert max(-low, high) <= max_error + 1e-9
    assert error <= max_error + 1e-9
    assert set(points_of(db, after)) <= set(points_of(db, before))
    assert_same_outline(db, after, before)


def test_seams_leave_few_vertices(db, terrains):
    whole = len(points_of(db, call(db, "tin_simplify", "scattered", 1)))
    db.execute("SET tinstar.build_memory = '1MB'; SET tinstar.build_workers = 1")
    assert whole < 400
    assert len(points_of(db, call(db, "tin_simplify", "scattered", 1))) < 1.4 * whole


@pytest.mark.parametrize("name", ["scattered", "lattice", "lines", "holes", "scrambled"])
def test_thinning_keeps_just_the_rough_vertices(db, terrains, blocks, name):
    before = terrains[name]
    triangles = triangles_of(db, before)
    heights = {(x, y): Fraction(z) for x, y, z in points_of(db, before)}
    sums = defaultdict(Fraction)
    for a, b in edges_of(triangles):
        for end in (a, b):
            sums[end[:2]] += abs(heights[a[:2]] - heights[b[:2]])
    threshold = float(sorted(sums.values())[len(sums) * 3 // 4]) + 1e-7
    held = {
        end[:2] for edge in {*border_of(triangles), *constraints_of(db, before)} for end in edge
    }
    after = call(db, "tin_thin", before, threshold)
    kept = points_of(db, after)
    assert {point[:2] for point in kept} == held | {p for p in sums if sums[p] > threshold}
    assert_same_outline(db, after, before)
    if name in ("scattered", "lattice"):
        assert triangles_of(db, after) == triangles_of(db, triangulate(db, kept))


def test_a_sum_at_the_threshold_does_not_pass(db):
    peak = triangulate(db, [(0, 0, 0), (4, 0, 0), (4, 4, 0), (0, 4, 0), (2, 2, 1.5)])
    counts = [len(points_of(db, call(db, "tin_thin", peak, limit))) for limit in (0, 5.99, 6)]
    assert counts == [5, 5, 4]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_the_tiling_does_not_matter(db, function):
    points = [(x, y, round(z)) for x, y, z in lattice(16, 16)]
    forms = every_form(db, triangulate(db, points)).values()
    first, *others = (shape_of(db, call(db, function, tin, 2)) for tin in forms)
    assert all(other == first for other in others)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_attributes_stay(db, terrains, blocks, function):
    query = "SELECT x, y, z, x + 2 * y AS mark FROM scattered_points"
    call(db, "tin_build", "marked", query, attributes=["mark"], srid=28992)
    after = call(db, function, "marked", 0.5)
    found = rows(
        db,
        "SELECT name, value - (ST_X(geom) + 2 * ST_Y(geom)) FROM tin_vertex_attributes(%s::tin)",
        after,
    )
    assert found == [("mark", 0)] * len(points_of(db, after))
    assert value(db, "SELECT GetSRID(%s::tin)", after) == 28992


@pytest.mark.parametrize("function", FUNCTIONS)
def test_odd_arguments(db, terrains, function):
    assert call(db, function, None, 1) is None
    assert call(db, function, "scattered", None) is None
    assert points_of(db, value(db, f"SELECT {function}('TIN Z EMPTY'::geometry::tin, 1)")) == []
    for amount in (-1.0, float("nan"), float("inf")):
        with refused(db, "22023", "not negative"):
            call(db, function, "scattered", amount)
    with refused(db, "42P07"):
        call(db, function, "scattered", 1, "lattice")
    db.execute("CREATE TABLE torn AS SELECT * FROM scattered WHERE tileid <> 3")
    with refused(db, "XX001", "tile 3"):
        call(db, function, "torn", 1)
