"""Visibility on a round earth, against the distance to the horizon and against lowered ground."""

import math
import random

import pytest

from support import ewkb, meshes
from support.queries import call, refused, row, rows, value
from support.tins import agreed, every_form, mesh_value

RADIUS = 6_371_000
US_FOOT = 1200 / 3937
X, Y = 4_500_000, 6_700_000
SIGHT = "SELECT * FROM tin_line_of_sight(%s::tin, %s::geometry, %s::geometry, %s, %s, TRUE, %s)"


def sea(db, srid=0):
    """Level, 128,000 wide around (X, Y), in triangles so large that the horizon is inside one."""
    wide = meshes.mapped(
        meshes.plane(0, 0), lambda x, y, z: (X + 2000 * (x - 32), Y + 2000 * (y - 32), z)
    )
    return mesh_value(db, wide, srid)


def horizon(height, refraction):
    return math.sqrt(2 * RADIUS * height / (1 - refraction))


def seen_radius(db, tin, srid=0, **options):
    view = call(db, "tin_viewshed", tin, ewkb.point((X + 7, Y + 3), srid), 60_000, **options)
    area, rings = row(db, "SELECT ST_Area(g), ST_NRings(g) FROM CAST(%s AS geometry) AS g", view)
    assert rings == 1
    return math.sqrt(area / math.pi)


@pytest.mark.parametrize("refraction", [0, 0.13, 0.25, -1])
@pytest.mark.parametrize("target", [0, 30])
def test_the_horizon_at_sea(db, refraction, target):
    tin, reach = sea(db), horizon(10, refraction) + horizon(target, refraction)
    options = {"eye_height": 10, "target_height": target, "refraction": refraction}
    assert seen_radius(db, tin, curvature=True, **options) == pytest.approx(reach, rel=1e-3)
    for share in 0.999, 1.001:
        point = ewkb.point((X + 0.6 * share * reach, Y + 0.8 * share * reach))
        visible, _ = row(db, SIGHT, tin, ewkb.point((X, Y)), point, 10, target, refraction)
        assert visible == (share < 1)


def test_the_earth_is_flat_unless_asked(db):
    tin = sea(db)
    for options in {}, {"curvature": True, "refraction": 1}:
        assert seen_radius(db, tin, eye_height=10, **options) == pytest.approx(60_000)


def test_the_obstruction_is_where_the_line_enters_the_water(db):
    _, found = row(db, SIGHT, sea(db), ewkb.point((X, Y)), ewkb.point((X + 40_000, Y)), 10, 10, 0)
    # 10 = d (40,000 - d) / 2R
    distance = 20_000 - math.sqrt(20_000**2 - 20 * RADIUS)
    assert ewkb.coordinates(found) == pytest.approx((X + distance, Y, 0), abs=1e-6)


# Metres; US feet; metres with heights in US feet.
@pytest.mark.parametrize(
    ("srid", "plan", "height"), [(2154, 1, 1), (2263, US_FOOT, US_FOOT), (990_001, 1, US_FOOT)]
)
def test_the_units_are_those_of_the_srid(db, srid, plan, height):
    with db.transaction(force_rollback=True):
        db.execute(
            """INSERT INTO spatial_ref_sys (srid, proj4text)
            VALUES (990001, '+proj=utm +zone=31 +to_meter=1 +vunits=us-ft')"""
        )
        found = seen_radius(db, sea(db, srid), srid, eye_height=10, curvature=True)
    assert found == pytest.approx(horizon(10 * height, 0.13) / plan, rel=1e-3)


def hills(db):
    rng = random.Random(5)
    wide = meshes.mapped(
        meshes.plane(0, 0), lambda x, y, _: (X + 500 * x, Y + 500 * y, rng.uniform(0, 25))
    )
    return mesh_value(db, wide)


def test_hills_agree_with_a_profile_that_is_lowered(db):
    tin, rng, eye = hills(db), random.Random(6), ewkb.point((X + 15_100, Y + 16_300, 30))
    view = call(db, "tin_viewshed", tin, eye, 15_000, target_height=2, curvature=True)
    query = """
        WITH given (t, eye, view) AS MATERIALIZED (SELECT %s::tin, %s::geometry, %s::geometry)
        SELECT (tin_line_of_sight(t, eye, p, 0, 2, TRUE)).visible, ST_Intersects(view, p),
            (tin_line_of_sight(t, eye, p, 0, 2)).visible, d, tin_z(t, p),
            ST_Segmentize(ST_Force3D(tin_drape(t, ST_MakeLine(ST_Force2D(eye), p))), 50)
        FROM given, unnest(%s::float8[], %s::float8[]) AS polar (angle, d),
            ST_Translate(ST_Force2D(eye), d * sin(angle), d * cos(angle)) AS p"""
    angles = [math.tau * rng.randrange(3600) / 3600 for _ in range(200)]
    found = rows(db, query, tin, eye, view, angles, [rng.uniform(99, 15_000) for _ in angles])

    def rise(z, distance):
        return (z - 0.87 * distance**2 / (2 * RADIUS) - 30) / distance

    for visible, is_in_view, _, distance, ground, line in found:
        start, *others = ewkb.parts(line)[0]
        steepest = max(rise(p[2], math.dist(p[:2], start[:2])) for p in others)
        assert visible == is_in_view == (rise(ground + 2, distance) >= steepest)
    assert {(each[0], each[2]) for each in found} == {(True, True), (False, True), (False, False)}


def test_every_tiling_gives_the_same(db):
    query = "SELECT tin_viewshed(%s::tin, %s::geometry, 50, 1e-4, rays => 200, curvature => TRUE)"
    forms = every_form(db, mesh_value(db, meshes.plane(0, 0)))
    ((view,),) = agreed(db, forms, query, "POINT (3 5)")
    assert 0 < value(db, "SELECT ST_Area(%s::geometry)", view) < math.pi * 40**2 / 2


@pytest.mark.parametrize(
    ("srid", "refraction", "cause"),
    [(0, 1.5, "from -1 to 1"), (0, math.nan, "from -1 to 1"), (4326, 0, "geographic|SRID 4326")],
)
def test_refusals(db, srid, refraction, cause):
    tin, eye = mesh_value(db, meshes.plane(0, 0), srid), ewkb.point((3, 5), srid)
    with refused(db, "22023", cause):
        row(db, SIGHT, tin, eye, eye, 1, 1, refraction)
    with refused(db, "22023", cause):
        call(db, "tin_viewshed", tin, eye, 9, curvature=True, refraction=refraction)
