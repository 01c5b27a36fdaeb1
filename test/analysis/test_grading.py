"""Pads and roads against closed forms, and against the ground clamped between two slopes."""

import math
import random

import numpy as np
import pytest

from support import ewkb
from support.pasting import paste_and_check
from support.queries import call, notices, refused, row, rows, value
from support.tins import build, problems_of

WEST, SOUTH = 4_500_000.25, 6_800_000.5
SEEDS = range(3)
L_SHAPE = "POLYGON ((0 0, 60 0, 60 20, 25 20, 25 50, 0 50, 0 0))"
ROAD = "LINESTRING (-4 -0.1, 0 0, 4 -0.1)"


def hills(x, y):
    return 3 * math.sin(x / 31) * math.cos(y / 23) + x / 40


@pytest.fixture(scope="module", autouse=True)
def grounds(module_db):
    build(module_db, "level", [(x, y, 0) for x in (-100, 200) for y in (-100, 200)])
    rng = random.Random(1)
    places = [(rng.uniform(-90, 150), rng.uniform(-90, 150)) for _ in range(6000)]
    for name, noise in ("hills", 0), ("rough", 0.4):
        points = [(x + WEST, y + SOUTH, hills(x, y) + rng.uniform(0, noise)) for x, y in places]
        build(module_db, name, points, tile_points=64)


def level_at(db, shape, z):
    return value(db, "SELECT ST_Force3D(%s::geometry, %s)", shape, z)


def far(db, shape):
    return value(db, "SELECT ST_Translate(%s::geometry, %s, %s)", shape, WEST, SOUTH)


def volumes(db, ground, design):
    return row(db, "SELECT cut, fill FROM tin_cut_fill(%s::tin, %s::tin)", ground, design)


def assert_sound(db, ground, design):
    """Valid and locked, with a border of breaklines on the ground."""
    assert problems_of(db, design) == []
    gap, loose = row(
        db,
        f"""SELECT max(abs(tin_z('{ground}', p) - ST_Z(p))), count(*) FILTER (WHERE NOT constrained)
        FROM (SELECT ST_Boundary(tin_footprint('{design}')) OFFSET 0) AS outline (border),
            tin_edges('{design}'), ST_LineInterpolatePoint(geom, 0.5) AS p
        WHERE ST_Length(geom) > 1e-3 AND ST_DWithin(border, p, 2e-9)""",
    )
    assert gap < 1e-5 and loose == 0


@pytest.mark.parametrize(("z", "cut_ratio", "fill_ratio"), [(2, 1, 3), (-2, 3, 1)])
def test_a_pad_on_level_ground(db, z, cut_ratio, fill_ratio):
    pad = level_at(db, "POLYGON ((0 0, 40 0, 40 25, 0 25, 0 0))", z)
    design = call(db, "tin_grade", "level", pad, cut_ratio, fill_ratio, "design")
    expected = [0, 2000 + 780 + 24 * math.pi][:: int(math.copysign(1, z))]
    assert volumes(db, "level", design) == pytest.approx(expected, rel=1e-4, abs=1e-9)
    assert_sound(db, "level", design)
    assert value(db, "SELECT tin_lock('design')") == 0
    rim = """SELECT sum(ST_Length(geom)) FROM tin_edges('design')
        WHERE constrained AND ST_ZMin(geom) = %s AND ST_ZMax(geom) = %s"""
    assert value(db, rim, z, z) == pytest.approx(130)


def test_inner_corners_are_creases(db):
    """The L has five quarter cones, and one corner where two prisms share a pyramid."""
    design = call(db, "tin_grade", "level", level_at(db, L_SHAPE, 2), 3, 3)
    expected = 1950 * 2 + 220 * 6 + 5 * 6 * math.pi - 24
    assert volumes(db, "level", design)[1] == pytest.approx(expected, rel=1e-4)
    assert value(db, "SELECT tin_z(%s::tin, 'POINT (28 23)')", design) == pytest.approx(1)
    yard = "POLYGON ((0 0, 30 0, 30 30, 0 30, 0 0), (10 10, 20 10, 20 20, 10 20, 10 10))"
    design = call(db, "tin_grade", "level", level_at(db, yard, 2), 3, 3)
    expected = 900 * 2 - 100 * (5 / 3) / 3 + 120 * 6 + 24 * math.pi
    assert volumes(db, "level", design)[1] == pytest.approx(expected, rel=1e-4)


def test_a_pad_on_the_ground_needs_no_slopes(db):
    design = call(db, "tin_grade", "level", level_at(db, L_SHAPE, 0), 3, 3)
    assert value(db, "SELECT ST_Equals(tin_footprint(%s::tin), %s::geometry)", design, L_SHAPE)


def test_a_tilted_pad_has_its_ratio_at_a_right_angle_to_the_rim(db):
    pad = "POLYGON Z ((0 0 -2, 80 0 2, 80 30 2, 0 30 -2, 0 0 -2))"
    design = call(db, "tin_grade", "level", pad, 2, 3, "design")
    assert_sound(db, "level", design)
    for (x, y), z in {(60, 9): 1, (60, -2): 1 / 3, (10, 32): -0.5, (83, 9): 1, (-2, 9): -1}.items():
        assert call(db, "tin_z", design, ewkb.point((x, y))) == pytest.approx(z, abs=1e-6)


def random_shape(db, rng):
    """Concave, often with holes or several parts."""
    blobs = [
        f"ST_Buffer(ST_MakeLine(ST_Point({rng.uniform(0, 60)}, {rng.uniform(0, 60)}), "
        f"ST_Point({rng.uniform(0, 60)}, {rng.uniform(0, 60)})), {rng.uniform(1, 7)}, "
        f"'endcap={rng.choice(['flat', 'round'])}')"
        for _ in range(rng.randint(1, 5))
    ]
    return value(db, f"SELECT ST_Union(ARRAY[{', '.join(blobs)}])")


PROBES = """
    SELECT tin_z(%(design)s::tin, p), tin_z(%(ground)s::tin, p), ST_Distance(%(shape)s::geometry, p)
    FROM ST_Dump(ST_GeneratePoints(ST_Expand(%(shape)s::geometry, 15), 3000, 1)) AS d (path, p)"""


def clamped(db, ground, design, shape, z, cut_ratio, fill_ratio):
    """At many places: the design, the ground, and the ground between the slopes."""
    given = {"ground": ground, "design": design, "shape": shape}
    found, under, distances = np.array(db.execute(PROBES, given).fetchall(), float).T
    return found, under, under.clip(z - distances / fill_ratio, z + distances / cut_ratio)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("ground", ["hills", "rough"])
def test_a_level_shape_is_the_ground_between_two_slopes(db, ground, seed):
    rng = random.Random(seed)
    z, ratios = rng.uniform(-1, 3), (rng.uniform(0.5, 3), rng.uniform(1, 3))
    shape = far(db, level_at(db, random_shape(db, rng), z))
    design = call(db, "tin_grade", ground, shape, *ratios, "design")
    assert_sound(db, ground, design)
    found, under, expected = clamped(db, ground, design, shape, z, *ratios)
    assert np.nanmax(np.abs(found - expected)) < 0.01
    # On rough ground, a hollow beyond the daylight line can be below the slope.
    assert np.abs(under - expected)[np.isnan(found)].max() < (0.01 if ground == "hills" else 0.4)
    steepest = "SELECT max(slope) FROM tin_triangles('design') WHERE ST_Area(geom) > 0.05"
    assert math.tan(math.radians(value(db, steepest))) < 1.1 / min(ratios)


def test_a_slope_ends_where_it_first_meets_the_ground(db):
    """Behind a wall round the pad, the ground falls away again."""
    span = range(-40, 41)
    ring = [
        (x, y, {8: 3, 9: 3}.get(max(abs(x), abs(y)), -9 * (max(abs(x), abs(y)) > 9)))
        for x in span
        for y in span
    ]
    pad = level_at(db, "POLYGON ((-5 -5, 5 -5, 5 5, -5 5, -5 -5))", 2)
    design = call(db, "tin_grade", build(db, "walled", ring), pad, 3, 3)
    assert value(db, "SELECT ST_XMax(tin_footprint(%s::tin))", design) < 8


def test_rims_that_no_slope_can_join_keep_their_heights(db):
    pads = """MULTIPOLYGON Z (((0 0 1, 9 0 1, 9 9 1, 0 9 1, 0 0 1)),
        ((11 0 4, 20 0 4, 20 9 4, 11 9 4, 11 0 4)))"""
    with notices(db) as heard:
        design = call(db, "tin_grade", "level", pads, 2, 3, "design")
    assert len(heard) == 1 and "steeper than its ratio" in heard[0]
    assert_sound(db, "level", design)
    heights = [call(db, "tin_z", design, f"POINT ({x} 4)") for x in (8.999, 10, 11.001)]
    assert heights == pytest.approx([1, 1.5, 4], abs=0.01)


def test_a_straight_road(db):
    line, template = "LINESTRING Z (0 0 2, 100 0 2)", "LINESTRING (5 0, -3 0)"
    design = call(db, "tin_corridor", "level", line, template, 1, 3, "design")
    expected = 800 * 2 + 216 * 6 + 24 * math.pi
    assert volumes(db, "level", design)[1] == pytest.approx(expected, rel=1e-4)
    assert row(
        db, "SELECT ST_YMin(g), ST_YMax(g) FROM tin_footprint('design') AS g"
    ) == pytest.approx((-11, 9))
    design = call(db, "tin_corridor", "level", "LINESTRING Z (0 0 -3, 100 0 3)", ROAD, 2, 3)
    for (x, y), z in {(75, 2): 1.45, (75, -7): 0.4, (25, 6): -0.6, (25, 0): -1.5}.items():
        assert call(db, "tin_z", design, ewkb.point((x, y))) == pytest.approx(z, abs=1e-6)
    lines = """SELECT sum(ST_Length(geom)) FROM tin_edges(%s::tin)
        WHERE constrained AND geom @ %s::geometry"""
    assert value(db, lines, design, "LINESTRING (0 -0.1, 100 0.1)") == pytest.approx(100)


def random_centreline(rng, grade):
    """Of straights, arcs that may be tighter than the road is wide, and sharp corners."""
    points, heading = [(0, 0, 1)], rng.uniform(0, 1.5)
    for way in (1, -1, 1):
        count, length = rng.choice([(1, 25), (1, 3), (20, 0.2), (20, 1.2)])
        turn = way * rng.uniform(0.1, 2.2)
        for run, bend in [(6, 0), *[(length, turn / count)] * count, (6, 0)]:
            heading, (x, y, z) = heading + bend, points[-1]
            points.append(
                (x + run * math.cos(heading), y + run * math.sin(heading), z + run * grade)
            )
    centre = np.mean(points, axis=0)
    return [(x - centre[0] + 30 + WEST, y - centre[1] + 30 + SOUTH, z) for x, y, z in points]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("grade", [0, 0.02])
def test_a_winding_road(db, grade, seed):
    line = ewkb.line(random_centreline(random.Random(seed), grade))
    design = call(db, "tin_corridor", "hills", line, ROAD, 2, 2, "design")
    assert_sound(db, "hills", design)
    found, under, distances, middles, along = np.array(
        rows(
            db,
            """SELECT tin_z('design', p), tin_z('hills', p), ST_Distance(line, p),
                ST_Z(ST_LineInterpolatePoint(line, share)), share
            FROM (SELECT %s::geometry) AS given (line),
                ST_Dump(ST_GeneratePoints(ST_Buffer(line, 14), 3000, 1)) AS d (path, p),
                ST_LineLocatePoint(line, p) AS share""",
            line,
        ),
        float,
    ).T
    edge, beyond = middles - np.minimum(distances, 4) / 40, (distances - 4).clip(0) / 2
    errors = np.abs(
        np.where(np.isnan(found), under, found) - under.clip(edge - beyond, edge + beyond)
    )
    errors = errors[(along > 0.05) & (along < 0.95)]
    # On a grade, the two sides of an inner corner are at odds, and the design is between them.
    assert np.quantile(errors, 0.75) < 0.01 and errors.max() < (0.4 if grade else 0.02)


def test_a_ring_road(db):
    ring = value(db, "SELECT ST_Force3D(ST_ExteriorRing(ST_Buffer('POINT (0 0)', 30, 90)), 1)")
    design = call(db, "tin_corridor", "level", ring, "LINESTRING (-4 0, 4 0)", 2, 2)
    assert volumes(db, "level", design)[1] == pytest.approx(60 * math.pi * 10, rel=2e-4)


@pytest.mark.parametrize("bulking", [1, 1.25])
def test_a_balanced_pad(db, bulking):
    shape = far(db, level_at(db, L_SHAPE, 50))
    rise = call(db, "tin_balance", "rough", shape, 2, 3, bulking)
    raised = value(db, "SELECT ST_Translate(%s::geometry, 0, 0, %s)", shape, rise)
    cut, fill = volumes(db, "rough", call(db, "tin_grade", "rough", raised, 2, 3))
    assert fill == pytest.approx(bulking * cut, rel=1e-4) and cut > 100


def test_balance_by_symmetry(db):
    build(db, "slope", [(x, y, x / 10) for x in (-100, 200) for y in (-100, 200)])
    pad = level_at(db, "POLYGON ((0 0, 40 0, 40 25, 0 25, 0 0))", 7)
    assert call(db, "tin_balance", "slope", pad, 3, 3) == pytest.approx(-5, abs=1e-4)
    assert call(db, "tin_balance", "level", pad, 2, 3, 1.3) == pytest.approx(-7, abs=1e-5)


SQUARE = "'POLYGON Z ((0 0 2, 9 0 2, 9 9 2, 0 9 2, 0 0 2))'"
LINE = "'LINESTRING Z (0 0 1, 50 0 1)'"


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        (f"tin_grade('level', {SQUARE}, 0, 3, 'new')", "cut_ratio must be positive"),
        (f"tin_grade('level', {SQUARE}, 3, 'NaN')", "fill_ratio must be positive"),
        (f"tin_balance('level', {SQUARE}, 3, 3, -1)", "bulking must be positive"),
        (f"tin_grade('level', '{L_SHAPE}', 3, 3)", r"at \(0 0\) has no Z"),
        ("tin_grade('level', 'POLYGON Z EMPTY', 3, 3)", "empty"),
        ("tin_grade('level', 'POLYGON Z ((0 0 1, 8 8 1, 8 0 1, 0 8 1, 0 0 1))', 3, 3)", "4 4"),
        (f"tin_grade('level', {LINE}, 3, 3)", "must be polygons"),
        (f"tin_grade('level', ST_SetSRID({SQUARE}::geometry, 2154), 3, 3)", "SRID"),
        (f"tin_grade(SetSRID('level', 4326), ST_SetSRID({SQUARE}::geometry, 4326), 3, 3)", "4326"),
        (f"tin_grade('level', {SQUARE}, 3, 51, 'new')", r"fill slope reaches the edge .* \(-?\d"),
        (
            f"tin_grade('level', ST_Translate({SQUARE}, 195, 0), 3, 3)",
            r"edge of the survey at \(20",
        ),
        (
            f"tin_grade(TDifference('level', ST_MakeEnvelope(12, 3, 13, 4)), {SQUARE}, 3, 3)",
            r"edge of the survey at \(12 ",
        ),
        (
            f"tin_corridor('level', {LINE}, 'LINESTRING (-4 0, 4 0, 3 1, 5 1)', 2, 2)",
            r"folds back at \(3 1\)",
        ),
        (f"tin_corridor('level', {LINE}, 'POINT (0 0)', 2, 2)", "must be lines"),
        (f"tin_corridor('level', 'LINESTRING (0 0, 9 0)', '{ROAD}', 2, 2)", "no Z"),
        (
            f"tin_corridor('level', 'LINESTRING Z (0 0 1, 9 0 1, 5 0 1)', '{ROAD}', 2, 2)",
            r"turns back on itself at \(9 0\)",
        ),
        (
            f"""tin_corridor('level', 'LINESTRING Z (0 0 1, 80 0 2, 40 40 3, 40 -40 5)',
                '{ROAD}', 2, 2)""",
            "overlaps itself at",
        ),
        (
            f"""tin_balance(Triangulation('MULTIPOINT Z (-9 -9 -9, 20 -9 20, 20 20 20, -9 20 -9)'),
                {SQUARE}, 3, 3)""",
            "cannot be balanced: the fill slope reaches",
        ),
    ],
)
def test_refusals(db, work, cause):
    with refused(db, ("22", "0A"), cause):
        db.execute(f"SELECT {work}")


def test_real_lidar(db, shared_data):
    call(db, "tin2pgsql", "lidar", str(shared_data / "las/france_683k_ground.laz"))
    shape, z = row(
        db,
        """SELECT ST_Force3D(ST_Translate(ST_Rotate(ST_SetSRID(%s::geometry, ST_SRID(p)), 0.3),
            ST_X(p), ST_Y(p)), z), z
        FROM ST_Centroid(tin_footprint('lidar')) AS p, tin_z('lidar', p) AS z""",
        L_SHAPE,
    )
    design = call(db, "tin_grade", "lidar", shape, 2, 3, "design")
    assert_sound(db, "lidar", design)
    found, under, expected = clamped(db, "lidar", design, shape, z, 2, 3)
    assert np.abs(np.where(np.isnan(found), under, found) - expected).max() < 0.01
    call(db, "tin_paste", "lidar", design)
    assert problems_of(db, "lidar") == []
    assert volumes(db, "lidar", design) == pytest.approx((0, 0), abs=1e-4)


KERBED = "LINESTRING (-7 -0.4, -6.5 -0.9, -6 -0.9, -4 -0.1, 0 0, 3.5 -0.09, 3.52 0.06, 5.5 0.1)"


@pytest.mark.parametrize("seed", SEEDS)
def test_designs_on_a_grid_where_everything_coincides(db, seed):
    rng = random.Random(seed)
    span = range(-30, 71, 2)
    build(db, "grid", [(x, y, rng.randrange(3)) for x in span for y in span], tile_points=64)
    boxes = [
        f"ST_Expand(ST_Point({rng.randrange(0, 40, 2)}, {rng.randrange(0, 40, 2)}), 4)"
        for _ in range(6)
    ]
    shape = level_at(db, value(db, f"SELECT ST_Union(ARRAY[{', '.join(boxes)}])"), rng.randrange(4))
    design = call(db, "tin_grade", "grid", shape, 2, 2, "design")
    assert_sound(db, "grid", design)
    z = value(db, "SELECT ST_ZMin(%s::geometry)", shape)
    found, _, expected = clamped(db, "grid", design, shape, z, 2, 2)
    assert np.nanmax(np.abs(found - expected)) < 0.01


@pytest.mark.parametrize("seed", SEEDS[:1])
def test_uneven_rims_stay_as_given(db, seed):
    rng = random.Random(seed)
    tilted = "SELECT ST_Affine(%s::geometry, 1, 0, 0, 0, 1, 0, %s, %s, 1, 0, 0, 0)"
    shape = level_at(db, random_shape(db, rng), 0)
    shape = far(db, value(db, tilted, shape, rng.uniform(0, 0.1), rng.uniform(-0.1, 0)))
    line = ewkb.line(random_centreline(rng, 0.04))
    for given, design in [
        (shape, call(db, "tin_grade", "rough", shape, 1, 2, "pad")),
        (line, call(db, "tin_corridor", "rough", line, KERBED, 1.5, 2, "road")),
    ]:
        assert_sound(db, "rough", design)
        gaps = """SELECT max(abs(tin_z(%s::tin, geom, 1e-6) - ST_Z(geom)))
            FROM ST_DumpPoints(ST_Segmentize(%s::geometry, 1))"""
        assert value(db, gaps, design, given) < 1e-6


def test_a_balanced_pad_and_its_road_are_pasted_and_handed_over(db, server_dir):
    site = call(db, "tin_copy", "rough", "site", tile_points=64)
    shape = far(db, level_at(db, L_SHAPE, 1))
    paste_and_check(db, site, call(db, "tin_grade", site, shape, 2, 3, "pad"), step=0)
    line = far(db, "LINESTRING Z (-50 -30 0, -20 10 0.5, 5 10 1)")
    paste_and_check(db, site, call(db, "tin_corridor", site, line, ROAD, 2, 3, "road"), step=0)
    call(db, "tin_export", site, str(server_dir / "site.xml"))
    call(db, "tin2pgsql", "handed", str(server_dir / "site.xml"))
    call(db, "tin_insert", "handed", far(db, "POINT Z (41 9 1)"))
    assert volumes(db, site, "handed") == pytest.approx((0, 0), abs=1e-4)
