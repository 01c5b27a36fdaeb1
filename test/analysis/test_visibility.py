"""Lines of sight against exact profiles; viewsheds against those and against closed forms."""

import math
import random

import pytest

from support import ewkb, meshes
from support.point_sets import scattered, surveyed
from support.profile_oracle import profile
from support.queries import call, column, notices, refused, row, rows, value
from support.tins import agreed, every_form, mesh_value, store_mesh, triangulate

SIGHT = "SELECT * FROM tin_line_of_sight(%s::tin, %s::geometry, %s::geometry)"
VIEW = "SELECT tin_viewshed(%s::tin, %s::geometry, %s::float8, %s, %s, %s)"
FLAT = meshes.plane(0, 0)
# A ridge 4 high along x = 32, with its feet at 24 and 40.
RIDGE = meshes.mapped(FLAT, lambda x, y, _: (x, y, 4 * (x == 32)))


def sight(db, tin, observer, point):
    visible, obstruction = row(db, SIGHT, tin, ewkb.point(observer), ewkb.point(point))
    assert visible == (obstruction is None)
    return obstruction and ewkb.coordinates(obstruction)


def viewshed(db, tin, observer, radius, **options):
    view = call(db, "tin_viewshed", tin, ewkb.point(observer), radius, **options)
    query = "SELECT ST_IsValid(g), GeometryType(g) FROM CAST(%s AS geometry) AS g"
    assert row(db, query, view) == (True, "MULTIPOLYGON")
    return view


def area(db, geometry):
    return value(db, "SELECT ST_Area(%s::geometry)", geometry)


def place_on(rng, triangles):
    weights = [rng.uniform(0.1, 1) for _ in range(3)]
    return tuple(
        sum(w * c for w, c in zip(weights, axis, strict=True)) / sum(weights)
        for axis in zip(*rng.choice(triangles), strict=True)
    )


def first_ground_above(triangles, eye, target):
    rise = (target[2] - eye[2]) / math.dist(eye[:2], target[:2])
    for part in profile(triangles, [eye[:2], target[:2]]):
        last = None
        for *point, distance in part:
            clearance = eye[2] + rise * distance - point[2]
            if clearance < 0 and last is None:
                return point
            if clearance < 0:
                share = last[1] / (last[1] - clearance)
                return [a + share * (b - a) for a, b in zip(last[0], point, strict=True)]
            last = point, clearance
    return None


@pytest.mark.parametrize("name", ["holes", "islands", "slivers", "pinwheel", "fan"])
def test_sight_agrees_with_the_exact_profile(db, name):
    triangles, rng = meshes.MESHES[name], random.Random(1)
    tin = store_mesh(db, "dtm", triangles, tile_points=8)
    outcomes = set()
    for _ in range(25):
        x, y, z = place_on(rng, triangles)
        eye = x, y, z + rng.uniform(0.1, 2)
        target = rng.uniform(-5, 70), rng.uniform(-5, 70), rng.uniform(-1, 5)
        expected = first_ground_above(triangles, eye, target)
        assert sight(db, tin, eye, target) == (expected and pytest.approx(expected))
        outcomes.add(expected is None)
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    ("observer", "point", "obstruction"),
    [
        ((0, 5, 2), (64, 5, 2), (28, 5, 2)),
        ((0, 8, 2), (64, 8, 6), None),  # grazes a vertex, along edges
        ((0, 5, 2), (64, 5, 6 - 1e-8), (32, 5, 4)),
        ((1, 1), (23, 60), None),  # along the ground
        ((1, 5), (60, 5), (24, 5, 0)),
        ((28, 5, 1), (0, 5, 50), (28, 5, 2)),  # from under the ground
        ((0, 5, 1), (8, 5, -1), (4, 5, 0)),
        ((28, 5, 3), (28, 5, 9), None),
        ((28, 5, 3), (28, 5, 1), (28, 5, 2)),
        ((0, 5, 1), (-50, 5, -9), None),
    ],
)
def test_sight_over_a_ridge(db, observer, point, obstruction):
    found = sight(db, mesh_value(db, RIDGE), observer, point)
    assert found == (obstruction and pytest.approx(obstruction))


def test_a_hole_hides_nothing_but_its_far_rim_does(db):
    tin = mesh_value(db, meshes.plane(0, 0, ["#.#"]))
    assert sight(db, tin, (4, 4, 4), (15, 4, -1)) is None
    assert sight(db, tin, (4, 4, 1), (20, 4, -1)) == (16, 4, 0)
    assert sight(db, tin, (4, 4, 2), (16, 4, -1)) == (16, 4, 0)
    assert row(db, SIGHT, tin, "POINT (4 4)", "POINT (12 4)") == (None, None)


def test_heights_are_added(db):
    query = "SELECT visible FROM tin_line_of_sight(%s::tin, %s::geometry, 'POINT (64 5)', %s, %s)"
    tin = mesh_value(db, RIDGE)
    assert value(db, query, tin, "POINT (0 5)", 2, 6)
    assert value(db, query, tin, "POINT (0 5 1)", 1, 6)
    assert not value(db, query, tin, "POINT (0 5)", 2, 5.9)


@pytest.mark.parametrize("eye_height", [0, 2])
def test_a_plane_is_seen_whole_at_survey_coordinates(db, eye_height):
    far = meshes.mapped(meshes.plane(0.3, -0.7), lambda x, y, z: (x + 45e5, y + 67e5, z))
    view = viewshed(db, mesh_value(db, far), (4500030.1, 6700031.7), 20, eye_height=eye_height)
    assert area(db, view) == pytest.approx(math.pi * 400, rel=1e-6)
    assert value(db, "SELECT ST_NRings(%s::geometry)", view) == 1


# The line over the crest drops 1 in 4 and the back of the ridge 1 in 2, so the shadow of a target
# of height h runs from x = 32 + 4h to 48 - 4h.
@pytest.mark.parametrize(("target_height", "width"), [(0, 16), (1, 8), (3, 0)])
def test_the_shadow_of_a_ridge(db, target_height, width):
    tin = mesh_value(db, RIDGE)
    view = viewshed(db, tin, (16, 30, 8), math.inf, target_height=target_height)
    assert area(db, view) == pytest.approx(64 * (64 - width), rel=1e-4)


@pytest.mark.parametrize("name", ["holes", "chequered", "spiral", "fan"])
@pytest.mark.parametrize("on_vertex", [True, False])
def test_from_high_up_the_view_is_the_footprint(db, name, on_vertex):
    triangles = meshes.MESHES[name]
    tin = mesh_value(db, triangles)
    x, y, _ = triangles[0][0] if on_vertex else place_on(random.Random(2), triangles)
    view = viewshed(db, tin, (x, y, 1e5), 1000)
    query = "SELECT ST_Area(ST_Difference(%s::geometry, tin_footprint(%s::tin)))"
    assert value(db, query, view, tin) < 1e-9
    assert area(db, view) == pytest.approx(value(db, "SELECT Area2D(%s::tin)", tin), rel=0.02)


@pytest.mark.parametrize("target_height", [0, 0.5])
@pytest.mark.parametrize("name", ["rough", "holes", "slivers"])
def test_viewshed_agrees_with_sight(db, name, target_height):
    rng = random.Random(3)
    if name == "rough":
        points = surveyed([(x, y, z + rng.random()) for x, y, z in scattered(2000)])
        tin, observer = triangulate(db, points), (4_500_030, 6_700_030)
    else:
        tin, observer = mesh_value(db, meshes.MESHES[name]), (27.3, 35.1)
    view = viewshed(db, tin, observer, 40, eye_height=2, target_height=target_height)
    query = """
        WITH given (t, observer, view) AS MATERIALIZED (SELECT %s::tin, %s::geometry, %s::geometry)
        SELECT coalesce(visible, false), ST_Intersects(view, p)
        FROM given, unnest(%s::float8[], %s::float8[]) AS polar (angle, distance),
            ST_Translate(observer, distance * sin(angle), distance * cos(angle)) AS p,
            tin_line_of_sight(t, observer, p, 2, %s)"""

    def answers(angles):
        distances = [40 * math.sqrt(rng.random()) for _ in angles]
        return rows(db, query, tin, ewkb.point(observer), view, angles, distances, target_height)

    on_rays = answers([math.tau * rng.randrange(3600) / 3600 for _ in range(1000)])
    assert set(on_rays) == {(True, True), (False, False)}
    anywhere = answers([math.tau * rng.random() for _ in range(2000)])
    assert sum(seen != inside for seen, inside in anywhere) <= 6


@pytest.mark.parametrize("name", ["irregular_holes", "islands"])
def test_every_tiling_gives_the_same(db, name):
    forms = every_form(db, mesh_value(db, meshes.MESHES[name]))
    db.execute("SET tinstar.cache_size = '64kB'")
    for radius in (3, 21, 500):
        ((view,),) = agreed(db, forms, VIEW, "POINT (36 58)", radius, 2, 0, 200)
        assert area(db, view) > 0
    agreed(db, forms, SIGHT, "POINT (36 58)", "POINT (3 2 0)")


def test_a_buried_eye_sees_nothing(db):
    tin = mesh_value(db, RIDGE)
    with notices(db) as heard:
        assert area(db, viewshed(db, tin, (32, 5, 1), 10)) == 0
    assert "under the ground" in heard[0]


def test_srid_nulls_and_an_empty_search_path(db):
    store_mesh(db, "dtm", RIDGE, 28992)
    db.execute("SET search_path = ''")
    here, there = "SRID=28992;POINT (1 1)", "SRID=28992;POINT (60 1)"
    view = "SELECT public.ST_SRID(public.tin_viewshed('public.dtm', %s, %s))"
    line = "SELECT public.ST_SRID(obstruction) FROM public.tin_line_of_sight('public.dtm', %s, %s)"
    assert column(db, view, here, 9) == column(db, line, here, there) == [28992]
    assert column(db, view, here, None) == column(db, line, None, there) == [None]


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("tin_viewshed(%s, 'POINT (-1 5 9)', 9)", r"\(-1 5\) is off the surface"),
        ("tin_line_of_sight(%s, 'POINT (12 44 9)', 'POINT (1 1)')", "off the surface"),
        ("tin_viewshed(%s, 'POINT EMPTY', 9)", "empty"),
        ("tin_viewshed(%s, 'LINESTRING (1 1, 2 2)', 9)", "observer must be a Point"),
        ("tin_viewshed(%s, 'POINT (1 1)', 0)", "radius"),
        ("tin_viewshed(%s, 'POINT (1 1)', -1)", "radius"),
        ("tin_viewshed(%s, 'POINT (1 1)', 'NaN')", "radius"),
        ("tin_viewshed(%s, 'POINT (1 1)', 9, rays => 7)", "rays"),
        ("tin_viewshed(%s, 'POINT (1 1)', 9, eye_height => -1)", "eye_height"),
        ("tin_viewshed(%s, 'POINT (1 1)', 9, target_height => 'NaN')", "target_height"),
        ("tin_line_of_sight(%s, 'POINT (1 1)', ST_MakePoint(2, 2, 'Infinity'))", "out of range"),
        ("tin_line_of_sight(%s, 'POINT (1 1)', 'SRID=2154;POINT (2 2)')", "SRID 0.*2154"),
        ("tin_viewshed(SetSRID(%s, 4326), 'SRID=4326;POINT (1 1)', 9)", "geographic"),
    ],
)
def test_refusals(db, expression, cause):
    tin = mesh_value(db, meshes.MESHES["holes"])
    with refused(db, "22", cause):
        value(db, f"SELECT {expression}", tin)
