"""tin_z, tin_locate, Slope, Aspect and tin_nearest against a search of every triangle."""

import math
import random

import pytest

from support import ewkb, height_oracle, meshes, point_sets
from support.exact import border_edges, rational, ring_edges
from support.meshes import MESHES, from_lowest, vertices_of
from support.queries import call, refused, row, rows
from support.tins import (
    agreed,
    agreed_for_each,
    build,
    every_form,
    mesh_value,
    store_mesh,
    triangles_of,
)


def anywhere(count, margin=4):
    rng = random.Random(0)
    low, high = -margin, point_sets.SIZE + margin
    return [(rng.uniform(low, high), rng.uniform(low, high)) for _ in range(count)]


def probes(mesh):
    """Random places, every vertex and the middle of every edge, with no order to help a walk."""
    edges = sorted({tuple(sorted(edge)) for face in mesh for edge in ring_edges(face)})
    middles = [((a[0] + b[0]) / 2, (a[1] + b[1]) / 2) for a, b in edges]
    return point_sets.shuffled(anywhere(150) + [v[:2] for v in vertices_of(mesh)] + middles)


def encoded(points):
    return [ewkb.point(point) for point in points]


@pytest.mark.parametrize("name", MESHES)
def test_heights(db, name):
    mesh, points = MESHES[name], probes(MESHES[name])
    forms = every_form(db, mesh_value(db, mesh))
    found = agreed_for_each(db, forms, "tin_z(t, g)", encoded(points))
    assert found == pytest.approx([height_oracle.height(mesh, p) for p in points], abs=1e-9)
    assert agreed_for_each(db, forms, "FieldValue(t, g)", encoded(points)) == found


@pytest.mark.parametrize("name", MESHES)
def test_the_triangle_at_a_point_with_its_slope_and_aspect(db, name):
    mesh, points = MESHES[name], probes(MESHES[name])
    forms = every_form(db, mesh_value(db, mesh))
    answers = [
        agreed_for_each(db, forms, f"{function}(t, g)", encoded(points))
        for function in ("tin_locate", "Slope", "Aspect")
    ]
    for point, located, slope, aspect in zip(points, *answers, strict=True):
        if covering := height_oracle.triangles_at(mesh, point):
            triangle = ewkb.corners(located)
            assert from_lowest(triangle) in meshes.canonical(covering), point
            assert slope == pytest.approx(height_oracle.slope(triangle)), point
            assert aspect == pytest.approx(height_oracle.aspect(triangle)), point
        else:
            assert (located, slope, aspect) == (None, None, None), point


def test_heights_to_the_millimetre_far_from_the_origin(db):
    tin = build(db, "dtm", point_sets.surveyed(point_sets.scattered(300)))
    mesh = triangles_of(db, tin)
    points = [(x + 4_500_000, y + 6_700_000) for x, y in anywhere(300)]
    found = agreed_for_each(db, every_form(db, tin), "tin_z(t, g)", encoded(points))
    assert found == pytest.approx([height_oracle.height(mesh, p) for p in points], abs=1e-9)


def test_a_few_units_in_the_last_place_beyond_the_border_are_on_it(db):
    """Index boxes are 32-bit floats, which cannot tell these points apart."""
    mesh = meshes.mapped(MESHES["holes"], lambda x, y, z: (x + 4_500_000.1, y + 6_700_000.1, z))
    corners = sorted({a for a, _ in border_edges(mesh)})
    forms = every_form(db, mesh_value(db, mesh))
    for units in (0, 1, 6, 20):
        points = [
            (x + units * dx * math.ulp(x), y + units * dy * math.ulp(y))
            for x, y, _ in corners
            for dx, dy in [(1, 0), (-1, 0), (0, 1), (0, -1)]
        ]
        found = agreed_for_each(db, forms, "tin_z(t, g)", encoded(points))
        assert found == pytest.approx([height_oracle.height(mesh, p) for p in points], abs=1e-7)
        assert (None in found) == (units == 20)


def test_a_surface_of_nothing_but_hairlines_has_heights_within_its_range(db):
    points = point_sets.nearly_collinear(60)
    tin = build(db, "dtm", points)
    (x0, *_), (x1, *_) = min(points), max(points)
    asked = [p[:2] for p in point_sets.nearly_collinear(300, seed=1) if x0 < p[0] < x1]
    found = agreed_for_each(db, {"dtm": tin}, "tin_z(t, g)", encoded(asked))
    assert min(z for *_, z in points) <= min(found) < max(found) <= max(z for *_, z in points)


@pytest.mark.parametrize(
    ("point", "tolerance", "expected"),
    [
        ((-0.5, 10), 0, None),
        ((-0.5, 10), 0.49, None),
        ((-0.5, 10), 0.5, 20),
        ((67, 68), 4.99, None),
        ((67, 68), 5.01, 192),
        ((9, 50), 0.9, None),
        ((9, 50), 30, 108),
        ((30, 1000), 1000, 158),
        ((3, 5), 10, 13),
    ],
)
def test_within_the_tolerance_a_point_takes_the_height_of_the_border(
    db, point, tolerance, expected
):
    forms = every_form(db, mesh_value(db, meshes.plane(1, 2, meshes.HOLES)))
    query = "SELECT tin_z(%s::tin, %s::geometry, %s)"
    assert agreed(db, forms, query, ewkb.point(point), tolerance) == [(pytest.approx(expected),)]


@pytest.mark.parametrize(
    ("dz_dx", "dz_dy", "slope", "aspect"),
    [(0, -1, 45, 0), (-1, 0, 45, 90), (0, 1, 45, 180), (1, 0, 45, 270), (0, 0, 0, None)],
)
def test_aspect_is_downhill_clockwise_from_north(db, dz_dx, dz_dy, slope, aspect):
    tin = mesh_value(db, meshes.plane(dz_dx, dz_dy))
    found = [call(db, function, tin, "POINT (3 4)") for function in ("Slope", "Aspect")]
    assert found == pytest.approx([slope, aspect])


def test_the_points_own_z_and_m_are_ignored(db):
    tin = mesh_value(db, meshes.plane(1, 2))
    for point in ("POINT Z (3 5 99)", "POINT M (3 5 99)", "POINT ZM (3 5 99 99)"):
        assert call(db, "tin_z", tin, point) == 13


def test_places_that_are_nowhere_have_no_height(db):
    forms = every_form(db, mesh_value(db, MESHES["full"]))
    places = ["POINT EMPTY", *encoded([(1e300, 1), (-1e300, -1e300)])]
    assert agreed_for_each(db, forms, "tin_z(t, g)", places) == [None] * 3


def test_bad_arguments(db):
    tin = mesh_value(db, MESHES["full"])
    for function in ("tin_z", "tin_locate", "tin_nearest", "Slope", "Aspect", "FieldValue"):
        with refused(db, "22", "point"):
            call(db, function, tin, "LINESTRING (0 0, 1 1)")
    with refused(db, "22", "tolerance"):
        call(db, "tin_z", tin, "POINT (1 1)", -1)
    with refused(db, ("22", "0A000"), "cubic"):
        call(db, "tin_z", tin, "POINT (1 1)", method="cubic")


@pytest.mark.parametrize("name", ["irregular_holes", "islands", "slivers", "pinwheel"])
def test_the_nearest_vertex(db, name):
    def squared_distance(vertex, point):
        return sum((a - b) ** 2 for a, b in zip(rational(vertex[:2]), rational(point), strict=True))

    vertices = vertices_of(MESHES[name])
    ties = [(4, 4), (12, 16), (32, 36)]
    points = [*anywhere(40), *anywhere(10, margin=5000), *ties, vertices[0][:2]]
    forms = every_form(db, mesh_value(db, MESHES[name]))
    found = agreed_for_each(db, forms, "(tin_nearest(t, g)).geom", encoded(points))
    for point, nearest in zip(points, map(ewkb.coordinates, found), strict=True):
        assert nearest in vertices
        assert squared_distance(nearest, point) == min(squared_distance(v, point) for v in vertices)


def test_the_nearest_vertex_is_a_row_of_tin_vertices(db):
    tin = store_mesh(db, "dtm", MESHES["holes"], tile_points=8)
    nearest = row(db, "SELECT * FROM tin_nearest(%s, 'POINT (9 47)')", tin)
    assert nearest in rows(db, "SELECT * FROM tin_vertices(%s)", tin)
    assert ewkb.coordinates(nearest[1])[:2] == (8, 48)
