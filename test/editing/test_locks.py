"""Designed surfaces, whose edges are locked; and how far points outside may grow a surface."""

import shutil

import numpy as np
import pytest

from support import ewkb, point_sets
from support.constraint_oracle import edges_of
from support.edits import SMALL_TILES
from support.ground import Ground
from support.queries import call, column, notices, refused, row, value
from support.tins import build, mesh_value, problems_of, triangles_of, triangulate
from tooling.test_format import decode_tile

POINTS = point_sets.scattered(120)


@pytest.fixture
def design(db):
    """Stretching leaves long triangles, as a designer draws them."""
    stretched = triangles_of(db, call(db, "TScale", triangulate(db, POINTS), 1, 7))
    return call(db, "tin_copy", mesh_value(db, stretched), "design", tile_points=16)


def locks_of(db, tin):
    """How many edges are locked and how many are free, by the decoder of the format's test."""
    locked, every = set(), set()
    for tile in map(decode_tile, column(db, "SELECT t::bytea FROM tin_tiles(%s::tin) t", tin)):
        locked |= {frozenset(tile.half_edge(e)) for e in tile.locked}
        every |= {frozenset(tile.half_edge(e)) for e in range(3 * len(tile.triangles))}
    return len(locked), len(every - locked)


def count_edges(db, tin):
    return value(db, "SELECT count(*) FROM tin_edges(%s::tin)", tin)


def test_only_a_mesh_that_is_not_delaunay_is_loaded_locked(db, design):
    assert locks_of(db, design) == (count_edges(db, design), 0)
    assert value(db, "SELECT count(*) FROM tin_edges('design') WHERE constrained") == 0
    assert not call(db, "tin_is_delaunay", design)
    plain = mesh_value(db, triangles_of(db, triangulate(db, POINTS)))
    assert locks_of(db, plain)[0] == 0


def test_an_insert_changes_only_the_face_that_it_falls_in(db, design):
    rng = np.random.default_rng(0)
    for lift in (0, 3, 0, -2, 0, 1):
        before = triangles_of(db, design)
        face = before[rng.integers(len(before))]
        x, y, z = rng.dirichlet([1, 1, 1]) @ np.array(face)
        assert call(db, "tin_insert", design, ewkb.point((x, y, z + lift))) == 1
        after = triangles_of(db, design)
        assert (set(before) - set(after), len(after) - len(before)) == ({face}, 2)
        added = Ground(after).volume(0) - Ground(before).volume(0)
        assert added == pytest.approx(lift * Ground([face]).area() / 3, abs=1e-7)
    assert locks_of(db, design)[1] == 0


@pytest.mark.parametrize(
    "made",
    [
        "tin_clip('design', ST_Buffer(ST_Point(30, 200), 25))",
        "TinBetween('design', 5, 15)",
        "tin_copy('design', 'copied', tile_width => 30, tile_height => 90)",
        "Translate('design', 0.1, 500000)",
        "TUnion(tin_clip('design', ST_Buffer(ST_Point(30, 200), 25)), 'design')",
        "tin_simplify('design', 0.5)",
    ],
)
def test_cuts_copies_and_joins_keep_locks(db, design, made):
    tin = value(db, f"SELECT {made}")
    assert problems_of(db, tin) == []
    assert locks_of(db, tin) == (count_edges(db, tin), 0)


def test_deleting_and_releasing_leave_the_other_faces(db, design):
    before = set(triangles_of(db, design))
    x, y = row(db, "SELECT ST_X(geom), ST_Y(geom) FROM tin_nearest('design', 'POINT(30 200)')")
    assert call(db, "tin_delete", design, ewkb.point((x, y))) == 1
    assert all(
        any(p[:2] == (x, y) for p in face) for face in before - set(triangles_of(db, design))
    )
    deleted = call(db, "tin_copy", design, "deleted")
    call(db, "tin_add_breaklines", design, "LINESTRING(10 100, 50 300)")
    call(db, "tin_remove_breaklines", design, "LINESTRING(10 100, 50 300)")
    assert value(db, "SELECT TEquals('design', %s::tin)", deleted)
    assert locks_of(db, design)[1] == 0


@pytest.mark.parametrize("tiling", ["9_points", "grid"])
def test_locking_and_unlocking(db, tiling):
    tin = build(db, "dtm", POINTS, **SMALL_TILES[tiling])
    before, every, area = (
        triangles_of(db, tin),
        count_edges(db, tin),
        "POLYGON((20 20, 40 20, 30 44, 20 20))",
    )
    entered = len(edges_of(triangles_of(db, tin, area)))
    assert [call(db, "tin_lock", tin, area), call(db, "tin_lock", tin, area)] == [entered, 0]
    assert locks_of(db, tin) == (entered, every - entered)
    assert [call(db, "tin_lock", tin), call(db, "tin_unlock", tin, area)] == [
        every - entered,
        entered,
    ]
    assert [call(db, "tin_unlock", tin), call(db, "tin_unlock", tin)] == [every - entered, 0]
    assert (triangles_of(db, tin), problems_of(db, tin)) == (before, [])
    more = [(x, y, 50) for x, y, _ in point_sets.scattered(30, 5)]
    call(db, "tin_insert", tin, ewkb.multipoint(more))
    assert triangles_of(db, tin) == triangles_of(db, triangulate(db, POINTS + more))


def test_points_on_a_civil_3d_surface_move_nothing(db, shared_data, server_dir):
    path = shutil.copy(shared_data / "landxml/civil3d_skyfall.xml", server_dir)
    call(db, "tin_copy", call(db, "tin2pgsql", "drawn", str(path)), "edited")
    points = "tin_drape('drawn', ST_GeneratePoints(tin_footprint('drawn'), 50, 1))"
    assert value(db, f"SELECT tin_insert('edited', {points})") == 50
    query = "SELECT TMin(d), TMax(d) FROM tin_difference('drawn', {}) AS d"
    assert row(db, query.format("'edited'")) == pytest.approx((0, 0), abs=1e-7)
    assert row(db, query.format("tin_simplify('drawn', 0.01)")) == pytest.approx((0, 0), abs=0.01)


@pytest.fixture
def corridor(db):
    grid = "SELECT x, y, 0 AS z FROM generate_series(0, 100, 5) x, generate_series(0, 100, 5) y"
    ell = "POLYGON((0 0, 100 0, 100 10, 10 10, 10 100, 0 100, 0 0))"
    return call(db, "tin_build", "corridor", grid, boundary=ell, tile_points=16)


def test_a_point_outside_says_what_it_added(db, corridor):
    with notices(db) as said:
        call(db, "tin_insert", corridor, "POINT Z (50.5 5 0)")
        call(db, "tin_insert", corridor, "POINT Z (97 10.01 0)")
    # The bay is half of 90 by 90, and the point is inside the hull.
    assert said == ["points outside the surface added an area of 4050 to it"]


@pytest.mark.parametrize("function", ["tin_insert", "tin_append"])
def test_max_edge_limits_what_points_outside_add(db, corridor, function):
    points = "MULTIPOINT Z (97 10.01 0, 60 60 0)"
    given = points if function == "tin_insert" else f"SELECT '{points}'::geometry"
    with notices(db) as said:
        assert call(db, function, corridor, given, max_edge=8) == 1
    # One triangle, on the edge from 95 to 100.
    assert call(db, "Area2D", corridor) == pytest.approx(1900.025)
    assert value(db, "SELECT max(ST_Length(geom)) FROM tin_edges('corridor')") <= 8
    assert said == [
        "points outside the surface added an area of 0.025 to it",
        "1 point was in a hole or beyond max_edge, and skipped",
    ]
    assert problems_of(db, corridor) == []
    with refused(db, "22023", "max_edge must be more than zero"):
        call(db, function, corridor, given, max_edge=0)


def test_a_point_within_rounding_of_a_bay_is_on_its_border(db):
    square = triangulate(db, point_sets.surveyed(point_sets.lattice(2, 2, spacing=64)))
    notch = value(
        db,
        "SELECT ST_Translate('POLYGON((10 70, 31 9, 50 70, 10 70))'::geometry, 4500000, 6700000)",
    )
    value(db, "SELECT TDifference(%s::tin, %s::geometry, 'notched')", square, notch)
    before = call(db, "Area2D", "notched")
    for share in np.linspace(0.2, 0.9, 8):
        place = "ST_Point(4500010 + 21 * %(s)s, 6700070 - 61 * %(s)s)"
        db.execute(f"SELECT tin_insert('notched', tin_drape('notched', {place}))", {"s": share})
    assert call(db, "Area2D", "notched") == pytest.approx(before)
    assert value(db, "SELECT min(ST_Area(geom)) FROM tin_triangles('notched')") > 0.01
