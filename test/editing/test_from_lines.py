"""tin_from_lines holds its lines, and is the TIN that tin_build makes of the same input."""

import random

import pytest

from support import ewkb
from support.queries import call, refused, row, value
from support.tins import build, problems_of, triangles_of

CONSTRAINED = "SELECT sum(ST_Length(geom)) FROM tin_edges(%s::tin) WHERE constrained"


def test_a_ridge_is_held_against_the_delaunay_rule(db):
    ridge, spots = "LINESTRING Z (-9 0 6, 9 0 6)", "MULTIPOINT Z (0 1 0, 0 -1 0)"
    tin = call(db, "tin_from_lines", ridge, spots)
    assert value(db, "SELECT tin_z(%s::tin, 'POINT(0 0)')", tin) == 6
    assert value(db, CONSTRAINED, tin) == 18


def test_rings_make_a_frustum_in_a_table(db):
    rings = """SRID=28992;POLYGON Z (
        (0 0 0, 10 0 0, 10 10 0, 0 10 0, 0 0 0), (3 3 3, 7 3 3, 7 7 3, 3 7 3, 3 3 3))"""
    call(db, "tin_from_lines", rings, target="frustum")
    assert row(db, "SELECT * FROM tin_volume('frustum', 0)") == pytest.approx((156, 0, 100))
    assert value(db, "SELECT GetSRID('frustum')") == 28992
    assert value(db, CONSTRAINED, "frustum") == 56


@pytest.mark.parametrize("offset", [0, 6_500_000])
def test_crossing_lines_are_as_from_tin_build(db, offset):
    rng = random.Random(offset)
    points = [
        (offset + rng.uniform(0, 99), offset + rng.uniform(0, 99), rng.random()) for _ in range(90)
    ]
    lines = ", ".join(
        "(" + ", ".join(" ".join(map(repr, p)) for p in points[i : i + 3]) + ")"
        for i in range(0, 30, 3)
    )
    lines = f"MULTILINESTRING Z ({lines})"
    tin = call(db, "tin_from_lines", lines, ewkb.multipoint(points[30:], 0))
    build(db, "built", points[30:], breaklines=f"SELECT '{lines}'::geometry")
    assert not problems_of(db, tin)
    assert triangles_of(db, tin) == triangles_of(db, "built")
    length = value(db, "SELECT ST_Length(%s::geometry)", lines)
    assert value(db, CONSTRAINED, tin) == pytest.approx(length)


@pytest.mark.parametrize(
    ("lines", "points", "cause"),
    [
        ("LINESTRING (0 0, 1 0, 0 1)", None, "lines have no Z"),
        ("LINESTRING Z (0 0 0, 1 0 0)", "POINT (0 1)", "points have no Z"),
        ("MULTIPOINT Z (0 0 0, 1 0 0, 0 1 0)", None, "not points"),
        ("LINESTRING Z (0 0 0, 1 0 0)", "LINESTRING Z (0 1 0, 1 1 0)", "not lines"),
        ("LINESTRING Z (0 0 0, 1 0 0)", "SRID=28992;POINT Z (0 1 0)", "28992"),
        ("LINESTRING Z (0 0 0, 1 0 0, 2 0 0)", None, "one line"),
        ("LINESTRING Z (0 0 0, 1 0 NaN, 0 1 0)", None, "the lines"),
        ("LINESTRING EMPTY", "POINT EMPTY", "three"),
    ],
)
def test_refusals(db, lines, points, cause):
    with refused(db, "22", cause):
        call(db, "tin_from_lines", lines, points, "never")
