"""Stockpiles against closed forms."""

import math

import numpy as np
import pytest

from support import ewkb
from support.queries import call, notices, refused, row, value
from support.tins import triangulate

PILE = "SELECT * FROM tin_stockpile(%s::tin, %s::geometry, %s)"
BASES = ["rim", "plane", "lowest", "mean"]


def ring(points, offset=0):
    moved = [(x + offset, y + offset, *z) for x, y, *z in [*points, points[0]]]
    return "(" + ", ".join(" ".join(map(repr, point)) for point in moved) + ")"


def square(low, high):
    return [(low, low), (high, low), (high, high), (low, high)]


def pyramids(db, offset=0, tilt=0.25):
    """Each 8 by 8 and 3 high, so of 64, at (8 8) and (24 24), on the plane z = 100 + tilt x."""

    def placed(x, y, z=0):
        return x + offset, y + offset, 100 + tilt * x + z

    hips = [
        ring([placed(c, c, 3), placed(*corners[k - 1]), placed(*corners[k])])
        for c, corners in ((8, square(4, 12)), (24, square(20, 28)))
        for k in range(4)
    ]
    grid = [(x, y) for x in range(0, 33, 2) for y in range(0, 33, 2)]
    around = [
        placed(x, y) for x, y in grid if all(max(abs(x - c), abs(y - c)) > 4 for c in (8, 24))
    ]
    lines = f"MULTILINESTRING Z ({', '.join(hips)})"
    yard = call(db, "tin_from_lines", lines, ewkb.multipoint(around, 0))
    return call(db, "tin_copy", yard, "yard", tile_points=16)


@pytest.mark.parametrize("offset", [0, 6_500_000.25])
def test_a_pyramid_on_a_slope(db, offset):
    yard, toe = pyramids(db, offset), ring(square(3, 13), offset)
    for shape in f"POLYGON ({toe})", f"LINESTRING {toe}":
        for base in "rim", "plane":
            assert row(db, PILE, yard, shape, base) == pytest.approx((64, 0, 100), abs=1e-6)
        assert row(db, PILE, yard, shape, "lowest") == pytest.approx((64 + 125, 0, 100), abs=1e-6)
        above, below, _ = row(db, PILE, yard, shape, "mean")
        assert above - below == pytest.approx(64) and below > 1


@pytest.mark.parametrize("offset", [0, 6_500_000.25])
def test_concave_holed_and_several(db, offset):
    yard = pyramids(db, offset)
    bent = [(1.1, 0.7), (31.3, 1.9), (30.9, 31.2), (17.7, 30.1), (18.3, 14.9), (0.6, 13.3)]
    first, second, whole = (ring(square(*s), offset) for s in ((3, 13), (19, 29), (1, 31)))
    for toe, volume in [
        (f"POLYGON ({ring(bent, offset)})", 128),
        (f"POLYGON ({whole}, {first})", 64),
        (f"MULTILINESTRING ({first}, {whole})", 64),
        (f"MULTIPOLYGON (({first}), ({second}))", 128),
    ]:
        for base in "rim", "plane":
            with notices(db) as heard:
                assert row(db, PILE, yard, toe, base)[:2] == pytest.approx((volume, 0), abs=1e-5)
            assert not heard
    assert row(db, PILE, yard, toe, "lowest")[0] == pytest.approx(2 * 189)  # a base for each


def test_a_cone_and_its_pit(db):
    angles = np.linspace(0, 2 * math.pi, 90, endpoint=False).tolist()
    rim = [(10 * math.cos(a), 10 * math.sin(a)) for a in angles]
    area = 45 * 100 * math.sin(2 * math.pi / 90)
    for height, volumes in (6, (2 * area, 0)), (-6, (0, 2 * area)):
        cone = triangulate(db, [(0, 0, 50 + height), *((x, y, 50) for x, y in rim)])
        for base in BASES:  # the toe is the very border
            found = row(db, PILE, cone, f"POLYGON ({ring(rim)})", base)
            assert found == pytest.approx((*volumes, area), abs=1e-8)


def test_the_rim_is_weighed_by_length(db):
    """The toe is the saddle z = 5 + xy, whose best plane is level, however it is sampled."""
    flat = triangulate(db, [(x, y, 7) for x, y in square(-2, 2)])
    dense = [(-1 + i / 20, -1) for i in range(15)] + square(-1, 1)[1:]
    toe = ring([(x, y, 5 + x * y) for x, y in dense])
    for shape in f"POLYGON Z ({toe})", f"LINESTRING Z {toe}":
        for base, volume in ("plane", 8), ("mean", 8), ("lowest", 12):
            assert row(db, PILE, flat, shape, base) == pytest.approx((volume, 0, 4))


@pytest.mark.parametrize("offset", [0, 6_500_000.25])
def test_the_rim_follows_rough_ground_between_corners(db, offset):
    points = np.random.default_rng(1).random((30_000, 3)) * (64, 64, 1) + (offset, offset, 90)
    rough = call(db, "tin_copy", triangulate(db, points.tolist()), "rough")
    toe = f"POLYGON ({ring([(5.3, 6.1), (61.7, 9.2), (33.1, 30), (60, 60), (5.3, 60)], offset)})"
    base = value(db, "SELECT tin_from_lines(tin_drape(%s::tin, %s::geometry))", rough, toe)
    overlay = row(
        db, "SELECT * FROM tin_cut_fill(%s::tin, %s::tin, %s::geometry)", rough, base, toe
    )
    assert row(db, PILE, rough, toe, "rim") == pytest.approx(overlay, rel=1e-8)


def test_a_z_of_zero_is_none(db):
    toe = f"POLYGON Z ({ring([(x, y, 0) for x, y in square(3, 13)])})"
    with notices(db) as heard:
        assert row(db, PILE, pyramids(db), toe, "rim")[0] == pytest.approx(64)
    assert "0 throughout" in str(heard)


@pytest.mark.parametrize("base", BASES)
def test_ground_that_is_missing(db, base):
    yard = pyramids(db, tilt=0)
    with refused(db, "22023", r"off the surface at \(32 19\)"):
        row(db, PILE, yard, f"POLYGON ({ring(square(19, 40))})", base)
    holed = value(db, "SELECT TDifference('yard', ST_MakeEnvelope(1.5, 1.5, 2.5, 2.5))")
    for tin, toe, area in [
        (yard, f"POLYGON Z ({ring([(x, y, 100) for x, y in square(19, 40)])})", 169),
        (holed, f"POLYGON ({ring(square(1, 13))})", 143),
    ]:
        with notices(db) as heard:
            assert row(db, PILE, tin, toe, base) == pytest.approx((64, 0, area), abs=1e-9)
        assert f"covers only {area} of" in str(heard)


def test_refusals(db):
    yard = pyramids(db)
    for toe, base, cause in [
        ("POLYGON ((1 1, 9 1, 1 9, 1 1))", "flat", "unknown value"),
        ("POLYGON ((1 1, 9 9, 9 1, 1 9, 1 1))", "rim", r"\(5 5\)"),
        ("LINESTRING (1 1, 9 9, 9 1, 1 9, 1 1)", "rim", r"\(5 5\)"),
        ("LINESTRING (1 1, 9 1, 1 9)", "rim", r"not closed at \(1 9\)"),
        ("MULTILINESTRING ((1 1, 9 1, 1 9, 1 1), (2 2, 20 2, 2 20, 2 2))", "rim", "meet at"),
        ("POLYGON ((51 1, 59 1, 51 9, 51 1))", "rim", r"off the surface at \(51 1\)"),
        ("POINT (1 1)", "rim", "not points"),
        ("SRID=28992;POLYGON ((1 1, 9 1, 1 9, 1 1))", "rim", "28992"),
    ]:
        with refused(db, "22", cause):
            row(db, PILE, yard, toe, base)
    assert row(db, PILE, yard, "POLYGON EMPTY", "rim") == (0, 0, 0)
    assert row(db, PILE, yard, None, "rim") == (None, None, None)
