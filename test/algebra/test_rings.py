"""Polygons from loose edges and lines cut to an area, against GEOS and against sums of areas."""

import math
import random
import shutil
import struct
import time
from itertools import pairwise

import psycopg
import pytest

from support import ewkb, meshes
from support.exact import rational, ring_edges
from support.queries import column, refused, row, rows, value

SEEDS = range(12)
# Only the first leaves points in line, so in the others near misses take the place of touches.
PLACES = {
    "whole": lambda x, y: (x - 24, y - 24),
    "turned": lambda x, y: (0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y),
    "millions": lambda x, y: (4_500_000.1 + 0.06 * x - 0.08 * y, 6_700_000.3 + 0.08 * x + 0.06 * y),
}


def packed(rings):
    return b"".join(struct.pack("<4d", *a, *b) for ring in rings for a, b in ring_edges(ring))


def square(x, y, size):
    return [(x, y), (x + size, y), (x + size, y + size), (x, y + size)]


def doubled_area(ring):
    return sum(p[0] * q[1] - p[1] * q[0] for p, q in ring_edges(ring))


def some_triangles(rng, place, side=10):
    """Part of a mesh: full of pinches, holes and islands."""
    share = rng.uniform(0.2, 0.9)
    mesh = meshes.from_picture(["#" * side] * side, rng.random())
    return [[PLACES[place](x, y) for x, y, _ in each] for each in mesh if rng.random() < share]


def union_of(db, rings):
    return value(db, "SELECT ST_Union(%s::text[]::geometry[])", list(map(ewkb.polygon, rings)))


def enclosed(db, rings, area=None):
    query = """SELECT g, ST_IsValidReason(g), GeometryType(g)
        FROM _tin_enclosed(%s, 0, %s::geometry) AS g"""
    found, *facts = row(db, query, packed(rings), area)
    assert found is None or facts == ["Valid Geometry", "MULTIPOLYGON"]
    for polygon in ewkb.parts(found) if found else []:
        # Exactly, as ST_IsPolygonCCW cannot tell for a sliver.
        turns = [doubled_area(list(map(rational, ring))) > 0 for ring in polygon]
        assert turns == [True] + [False] * (len(polygon) - 1)
    return found


def holes_of(polygons):
    return sorted(len(rings) - 1 for rings in ewkb.parts(polygons))


DIAMOND = [(3, 0), (6, 3), (3, 6), (0, 3)]


@pytest.mark.parametrize(
    ("rings", "holes", "area"),
    [
        ([square(0, 0, 1), square(1, 1, 1)], [0, 0], 2),  # a pinch
        ([square(0, 0, 6), [(0, 0), (2, 1), (1, 2)]], [1], 34.5),  # a hole at a corner
        ([square(0, 0, 6), [(3, 0), (4, 2), (2, 2)]], [1], 34),  # a hole that touches a side
        ([square(0, 0, 6), square(1, 1, 1), square(2, 2, 1)], [2], 34),  # two holes that touch
        ([square(0, 0, 6), DIAMOND], [0, 0, 0, 0], 18),  # a hole that cuts the shell in four
        ([square(0, 0, 2), square(2, 1, 2)], [0], 8),  # part of a side is shared
        ([square(k, k, 12 - 2 * k) for k in range(5)], [0, 1, 1], 144 - 100 + 64 - 36 + 16),
        ([square(-1, -1, 8), square(0, 0, 6), DIAMOND], [0, 1], 46),  # an island that touches
        ([square(0, 0, 1), [(-0.0, -0.0), (-0.0, 1), (-1, -0.0)]], [0], 1.5),
    ],
)
def test_shells_and_holes(db, rings, holes, area):
    found = enclosed(db, rings)
    assert (holes_of(found), value(db, "SELECT ST_Area(%s::geometry)", found)) == (holes, area)


@pytest.mark.parametrize("place", PLACES)
def test_triangles_enclose_their_union(db, place):
    for rng in map(random.Random, SEEDS):
        triangles = some_triangles(rng, place)
        found, union = enclosed(db, triangles), union_of(db, triangles)
        assert value(db, "SELECT ST_Equals(%s::geometry, %s::geometry)", found, union)
        assert holes_of(found) == holes_of(union)
        rng.shuffle(triangles)
        assert enclosed(db, [each[:: rng.choice([1, -1])] for each in triangles]) == found


def test_each_hole_goes_to_the_shell_around_it(db):
    def nest(rng, x, y, size):
        yield square(x, y, size)
        for i, j in [(0, 0), (0, 1), (1, 0), (1, 1)] if size > 3 else []:
            if rng.random() < 0.8:
                yield from nest(
                    rng, x + 1 + i * (size // 2), y + 1 + j * (size // 2), size // 2 - 2
                )

    rings = list(nest(random.Random(1), 4e6, 6e6, 400))
    expected = value(
        db,
        "SELECT ST_BuildArea(ST_Collect(%s::text[]::geometry[]))",
        [ewkb.line([*ring, ring[0]]) for ring in rings],
    )
    found = enclosed(db, rings)
    assert len(rings) > 300
    assert value(db, "SELECT ST_Equals(%s::geometry, %s::geometry)", found, expected)


def an_area(db, rng, place):
    """Its corners are on the mesh's vertices and edges, and its sides run along and across them."""
    steps = range(-8, 88, 4)
    corners = [[rng.choices(steps, k=2) for _ in range(3)] for _ in range(3)]
    rings = [
        [PLACES[place](*corner) for corner in (a, b, c)]
        for a, b, c in [*corners, [(8, 8), (64, 8), (64, 64)]]
        if (b[0] - a[0]) * (c[1] - a[1]) != (b[1] - a[1]) * (c[0] - a[0])
    ]
    return union_of(db, rings)


def area_within(ring, triangle):
    """Clipped by each side in turn. GEOS can be wrong by a whole triangle on these near misses."""
    x0, y0 = triangle[0]
    ring, triangle = ([(x - x0, y - y0) for x, y in each] for each in (ring, triangle))
    for (ax, ay), (bx, by) in ring_edges(triangle):
        edges, ring = ring_edges(ring) if ring else [], []
        for p, q in edges:
            s, t = ((bx - ax) * (y - ay) - (by - ay) * (x - ax) for x, y in (p, q))
            ring += [p] * (s >= 0)
            if s * t < 0:
                ring.append([u + (v - u) * s / (s - t) for u, v in zip(p, q, strict=True)])
    return abs(doubled_area(ring)) / 2 if ring else 0


@pytest.mark.parametrize("place", PLACES)
def test_cutting_to_an_area(db, place):
    for rng in map(random.Random, SEEDS):
        triangles, area = some_triangles(rng, place), an_area(db, rng, place)
        expected = sum(
            area_within(ring, triangle) * (-1 if is_hole else 1)
            for polygon in ewkb.parts(area)
            for is_hole, ring in enumerate(polygon)
            for triangle in triangles
        )
        found = value(db, "SELECT ST_Area(%s::geometry)", enclosed(db, triangles, area))
        assert found == pytest.approx(expected, abs=1e-7)


def test_an_area_that_only_touches_leaves_nothing(db):
    for x, y in (2, 0), (2, 2), (2, 1), (9, 9):
        assert enclosed(db, [square(0, 0, 2)], ewkb.polygon(square(x, y, 2))) is None
    assert enclosed(db, [square(0, 0, 2)], "POLYGON EMPTY") is None
    assert enclosed(db, [], ewkb.polygon(square(0, 0, 2))) is None


def test_slivers_that_rounding_has_folded(db):
    """Strips a few units in the last place wide, whose sides have come to cross."""
    for rng in map(random.Random, SEEDS):
        lines = [
            [(4.5e6 + t, 6.7e6 + 0.7 * t + k * 1e-9) for t in (0, *along, 9)]
            for k in range(8)
            for along in [sorted(rng.uniform(0, 9) for _ in range(20))]
        ]
        strips = [lines[k] + lines[k + 1][::-1] for k in range(0, 6, 2)]
        found = enclosed(db, [*strips, [*lines[-1], (4.5e6, 6.7e6 + 10)]])
        assert value(db, "SELECT ST_Area(%s::geometry)", found) == pytest.approx(45, abs=1e-6)


@pytest.mark.parametrize("edges", [b"x" * 33, packed([[(0, 0), (1, 0), (math.nan, 1)]])])
def test_edges_that_are_none(db, edges):
    with refused(db, "22023" if len(edges) == 33 else "22003"):
        value(db, "SELECT _tin_enclosed(%s, 0)", edges)


def test_lines_are_cut_to_an_area(db):
    cut = "SELECT part FROM _tin_cut_contour(%s::geometry, 5, %s::geometry) AS part"
    # Segment by segment, as GEOS would merge what a line passes twice.
    expected = """SELECT sum(ST_Length(ST_Intersection(geom, %s::geometry)))
        FROM ST_DumpSegments(%s::geometry)"""
    for rng in map(random.Random, SEEDS):
        area = union_of(db, some_triangles(rng, "whole"))
        line = ewkb.line(
            [(rng.randrange(-7, 15) * 4, rng.randrange(-7, 15) * 4, 5) for _ in "x" * 30]
        )
        parts = [ewkb.coordinates(part) for part in column(db, cut, line, area)]
        length = sum(math.dist(a, b) for part in parts for a, b in pairwise(part))
        assert length == pytest.approx(value(db, expected, area, line))
        assert {z for part in parts for *_, z in part} == {5}


def test_a_closed_line_is_not_cut_where_it_starts(db):
    query = "SELECT ST_AsText(_tin_cut_contour(%s::geometry, 1, ST_MakeEnvelope(-1, -1, 1, 9)))"
    ring = "LINESTRING Z (0 0 1, 2 0 1, 2 2 1, 0 2 1, 0 0 1)"
    assert column(db, query, ring) == ["LINESTRING Z (1 2 1,0 2 1,0 0 1,1 0 1)"]


def test_slopes_of_noisy_lidar(db, shared_data, server_dir):
    path = shutil.copyfile(shared_data / "las/france_683k_ground.laz", server_dir / "noisy.laz")
    value(db, "SELECT tin2pgsql('noisy', %s)", str(path))
    area = value(db, "SELECT ST_Buffer(ST_Point(484900, 6632850, 2154), 15)")
    found = rows(
        db,
        """SELECT lower, ST_Area(geom), ST_IsValid(geom), ST_NRings(geom)
        FROM SlopeTriangle2Plgn('noisy', '{5, 10}', %s::geometry)""",
        area,
    )
    expected = {0: 0, 5: 0, 10: 0}
    query = """SELECT geom, ST_Area(ST_Intersection(geom, area))
        FROM CAST(%s AS geometry) AS area, tin_triangles('noisy', area)"""
    for triangle, inside in rows(db, query, area):
        a, *others = ewkb.corners(triangle)
        (ux, uy, uz), (vx, vy, vz) = ([q - p for p, q in zip(a, b, strict=True)] for b in others)
        rise = math.hypot(uy * vz - uz * vy, uz * vx - ux * vz) / abs(ux * vy - uy * vx)
        expected[min(math.degrees(math.atan(rise)) // 5 * 5, 10)] += inside
    assert {lower: size for lower, size, *_ in found} == pytest.approx(expected, abs=1e-5)
    assert all(is_valid and rings > 100 for *_, is_valid, rings in found)


@pytest.fixture(scope="module")
def rough_field(module_db):
    module_db.execute(
        """SELECT setseed(0), tin_build('rough_field', 'SELECT random() * 120 - 60 AS x,
            random() * 120 - 60 AS y, random() / 30 AS z FROM generate_series(1, 130000)')"""
    )


@pytest.mark.usefixtures("rough_field")
@pytest.mark.parametrize(
    "work",
    [
        "tin_viewshed('rough_field', ST_Point(0, 0), 'infinity', eye_height => 1, rays => 2000)",
        "SlopeTriangle2Plgn('rough_field', '{3}', ST_Buffer(ST_Point(0, 0), 70))",
    ],
    ids=["viewshed", "slope"],
)
def test_a_cancel_is_prompt_at_every_stage(db, work):
    """Each has tens of thousands of rings. The time-out grows until it lets them finish."""
    for seconds in (0.05 * 2**k for k in range(9)):
        start = time.monotonic()
        try:
            db.execute(f"SET LOCAL statement_timeout = '{seconds}s'; SELECT count(*) FROM {work}")
        except psycopg.errors.QueryCanceled:
            assert time.monotonic() - start < seconds + 1
        else:
            assert seconds > 0.05
            return
    pytest.fail("it did not finish")


def test_a_cancel_stops_the_search_for_crossings(db):
    """Long slanting strips, whose boxes all meet: left alone, this would take minutes."""
    edges = packed([(k, 0), (k + 0.5, 0), (k + 1e6, 1e6)] for k in range(60_000))
    start = time.monotonic()
    db.execute("SET statement_timeout = 300")
    with pytest.raises(psycopg.errors.QueryCanceled):
        value(db, "SELECT _tin_enclosed(%s, 0)", edges)
    db.execute("RESET statement_timeout")
    assert time.monotonic() - start < 2
