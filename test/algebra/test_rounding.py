"""Hairlines give no heights, cuts move no ground, and rounding decides nothing."""

import pytest

from support import ewkb
from support.queries import call, column, row, rows, value
from support.tins import mesh_value, problems_of

# A pyramid of 600 over a level plot. Its top is on the south side, but for 2e-10 in doubles.
SHOTS = """MULTIPOINT Z (500000 4000000 100, 500030 4000009 100, 500010 4000023 100,
    500029 4000008.7 106)"""
LOT = "POLYGON((500000 4000000, 500020 4000006, 500030 4000009, 500010 4000023, 500000 4000000))"
SOUTH = "LINESTRING(500000 4000000, 500030 4000009)"
ACROSS = "LINESTRING(500014.5 4000000, 500014.5 4000009)"
BOUNDED = f"tin_build('cut', $$SELECT '{SHOTS}'::geometry$$, boundary => '{LOT}')"
BANDS = "TinBetween('ground', 0, 103), TinBetween('ground', 103, 200)"
RASTER = "TIN2Raster('ground', 1, y_origin => 0.85)"
ON_SOUTH = "POINT(500014.5 4000004.35)"  # halfway up


@pytest.fixture
def pyramid(db):
    db.execute(f"SELECT Triangulation('{SHOTS}'::geometry, target => 'ground')")
    db.execute(f"SELECT Triangulation(ST_Points(ST_Force3D('{LOT}', 100)), target => 'pad')")
    assert value(db, "SELECT min(ST_Area(geom)) FROM tin_triangles('ground')") < 1e-7
    return "ground"


@pytest.mark.parametrize(
    "volume",
    [
        f"above FROM tin_volume('ground', 100, '{LOT}')",
        f"fill FROM tin_cut_fill('pad', 'ground', '{LOT}')",
        f"above FROM tin_volume(tin_clip('ground', '{LOT}'), 100)",
        f"above FROM tin_volume({BOUNDED}, 100)",
        "above FROM tin_volume(tin_difference('pad', 'ground'), 0)",
        "below FROM tin_volume(tin_difference('ground', 'pad'), 0)",
        "above FROM tin_volume(TIntersection('ground', 'pad'), 100)",
        f"above FROM tin_volume(TBuffer('ground', 3), 100, '{LOT}')",
        f"above FROM tin_volume(TUnion({BANDS}), 100)",
    ],
)
def test_a_hairline_on_the_hull_takes_no_volume(db, pyramid, volume):
    assert value(db, f"SELECT {volume}") == pytest.approx(600, abs=1e-6)


@pytest.mark.parametrize(
    "height",
    [
        f"tin_z('ground', '{ON_SOUTH}')",
        f"tin_z('ground', '{ON_SOUTH}', method => 'natural')",
        "tin_z('ground', 'POINT(500014.50003 4000004.3499)', tolerance => 0.001)",
        f"max(subtin_z(tile, '{ON_SOUTH}')) FROM ground",
        f"ST_Z(tin_drape('ground', '{ON_SOUTH}'))",
        f"ST_Z(ST_3DClosestPoint(TBoundary('ground'), ST_Force3D('{ON_SOUTH}', 103)))",
        f"ST_Z(ST_LineInterpolatePoint(tin_profile('ground', '{SOUTH}'), 14.5 / 30))",
        f"ST_Z(ST_StartPoint(tin_profile('ground', '{ACROSS}')))",
        f"max(ST_Value(r, '{ON_SOUTH}'::geometry)) FROM {RASTER} AS r",
        "tin_z(TBuffer('ground', 3), 'POINT(500014.8 4000003.35)')",
        f"tin_z(TUnion('ground', Translate('pad', 3, -5)), '{ON_SOUTH}')",
    ],
)
def test_the_border_has_the_heights_of_the_real_triangles(db, pyramid, height):
    assert value(db, f"SELECT {height}") == pytest.approx(103, abs=1e-5)


def test_slopes_and_contours_ignore_a_hairline(db, pyramid):
    inside = "POINT(500014.5 4000005)"
    assert call(db, "Slope", pyramid, ON_SOUTH) == call(db, "Slope", pyramid, inside)
    (line,) = column(db, "SELECT geom FROM tin_contours('ground', ARRAY[103])")
    halfway = [(500029.5, 4000008.85), (500019.5, 4000015.85), (500014.5, 4000004.35)]
    assert [p[:2] for p in ewkb.coordinates(line)] == [pytest.approx(p, abs=1e-8) for p in halfway]


def test_a_profile_along_a_straight_side_is_one_line(db, pyramid):
    for first, last in [(0, 1), (0.1, 0.37), (0.7, 0.99), (0.99, 0.2)]:
        line = (
            f"ST_MakeLine(ST_LineInterpolatePoint(s, {first}), ST_LineInterpolatePoint(s, {last}))"
        )
        kind, share = row(
            db,
            f"""SELECT GeometryType(p), ST_Length(p) / ST_Length(s)
            FROM CAST('{SOUTH}' AS geometry) AS s, tin_profile('ground', {line}) AS p""",
        )
        assert (kind, share) == ("LINESTRING", pytest.approx(abs(last - first)))


def test_a_boundary_flips_no_edge(db):
    """A ridge z = 4 * (1 - |x| / 12), of which the strip |x| <= 3 holds 370."""
    ridge = "SELECT 'MULTIPOINT Z (0 -10 4, 0 10 4, -12 0 0, 12 0 0)'::geometry"
    call(db, "tin_build", "strip", ridge, boundary="POLYGON((-3 -20, 3 -20, 3 20, -3 20, -3 -20))")
    assert row(db, "SELECT tin_z('strip', 'POINT(0 0)'), above FROM tin_volume('strip', 0)") == (
        pytest.approx((4, 370))
    )


def test_a_cut_across_a_wall_keeps_both_sides(db):
    """Two level terraces of 10 by 10, at 1 and at 5."""
    x, y, top = 500_000.0, 4_000_000.0, 4_000_000.000000001
    a, b, c, d = (x, y - 10, 1), (x + 10, y - 10, 1), (x + 10, y, 1), (x, y, 1)
    e, f, g, h = (x, top, 5), (x + 10, top, 5), (x + 10, y + 10, 5), (x, y + 10, 5)
    tin = mesh_value(db, [(a, b, c), (a, c, d), (d, c, f), (d, f, e), (e, f, g), (e, g, h)])
    strip = value(db, "SELECT ST_MakeEnvelope(%s, %s, %s, %s)", x + 3, y - 20, x + 7, y + 20)
    part = call(db, "tin_clip", tin, strip)
    assert problems_of(db, part) == []
    assert value(db, "SELECT above FROM tin_volume(%s::tin, 0)", part) == pytest.approx(240)
    line = f"LINESTRING({x + 4} {y - 5}, {x + 6} {y + 5})"
    heights = [z for _, _, z, _ in ewkb.coordinates(call(db, "tin_profile", tin, line))]
    assert heights == sorted(heights)
    assert (heights.count(1), heights.count(5)) == (2, 2)


def test_a_cut_is_within_its_source_and_its_polygon(db):
    assert rows(
        db,
        """SELECT TContains(t, c), TWithin(c, g), TContains(t, TinBetween(t, 0.3, 1.7)),
            NOT TOverlaps(t, c), TTouches(TDifference(t, g), g), TTouches(c, TDifference(t, g)),
            TEquals(c, TSectorize(c, g)), ST_IsEmpty(TDifference(tin_footprint(c), t)),
            ST_IsEmpty(TCrossings(c, g)), ST_NumGeometries(TCommonBorder(c, g)) = 2,
            (SELECT bool_and(TContains(t, geom) AND TTouches(t, ST_EndPoint(geom)))
            FROM tin_contours(t, 0.13))
        FROM Triangulation('MULTIPOINT Z (0 0 0, 10 1 1, 7 9 3, 1 7 2)') AS t,
            CAST('POLYGON((-1 2, 12 3, 11 7, -1 5, -1 2))' AS geometry) AS g,
            tin_clip(t, g) AS c""",
    ) == [(True,) * 11]


@pytest.mark.parametrize("shift", [1e-6, -1e-6])
def test_a_micrometre_is_more_than_rounding(db, pyramid, shift):
    moved = call(db, "Translate", pyramid, shift, 0)
    query = """
        SELECT TContains('ground', t), TOverlaps('ground', t), TEquals('ground', t)
        FROM CAST(%s AS tin) AS t"""
    assert row(db, query, moved) == (False, True, False)
    raised = call(db, "TransFieldValue", pyramid, "POINT(500010 4000023)", shift)
    assert not value(db, "SELECT TEquals('ground', %s::tin)", raised)


def test_a_line_that_ends_on_the_border_splits_it(db):
    """Two triangles of a real design."""
    tin = mesh_value(
        db,
        [
            (
                (155827.53947347205, 6407634.119501449, 88),
                (155842.57356510573, 6407662.942195642, 88),
                (155833.5550909799, 6407664.715366331, 88),
            ),
            (
                (155833.4762617449, 6407664.832779923, 83.6),
                (155833.5550909799, 6407664.715366331, 88),
                (155842.69097869826, 6407663.021024877, 83.8),
            ),
        ],
    )
    call(db, "tin_copy", tin, "s")
    db.execute("SELECT tin_add_breaklines('s', geom) FROM tin_contours('s', ARRAY[83.63])")
    assert value(db, "SELECT min(ST_Area(geom)) FROM tin_triangles('s')") > 1e-4
    joined = "TUnion(TinBetween('s', '-infinity', 86.48), TinBetween('s', 86.48, 'infinity'))"
    assert value(db, f"SELECT TEquals(%s::tin, {joined})", tin)
