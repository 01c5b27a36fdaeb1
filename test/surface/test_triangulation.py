"""Points become the one Delaunay triangulation, judged in exact arithmetic."""

import json
import math
import random

import pytest

from support import point_sets
from support.exact import as_integers, delaunay_faults, in_circle
from support.point_sets import shuffled, surveyed, with_heights
from support.queries import call
from support.tilings import tilings
from support.tins import build, problems_of, store_points, triangles_of, triangulate


def scaled(points, factor):
    return [(x * factor, y * factor, z) for x, y, z in points]


POINT_SETS = {
    "one_triangle": with_heights([(0, 0), (1, 0), (0, 1)]),
    "one_sliver": with_heights([(0, 0), (1, 0), (-1, 0.05)]),
    "square": point_sets.lattice(2, 2),
    "scattered": point_sets.scattered(700),
    "clustered": point_sets.clustered(300),
    "lattice": point_sets.lattice(17, 17),
    "two_rows": point_sets.lattice(60, 2, spacing=1),
    "decimal_lattice": point_sets.lattice(15, 15, spacing=0.1),
    "turned_lattice": [
        (0.6 * x - 0.8 * y, 0.8 * x + 0.6 * y, z) for x, y, z in point_sets.lattice(12, 12)
    ],
    "exact_circle": point_sets.exact_circle(),
    "exact_circle_and_centre": [*point_sets.exact_circle(), (32.0, 32.0, 5.0)],
    "rounded_circle": point_sets.rounded_circle(200),
    "collinear_first": with_heights([*((i, i) for i in range(50)), (3, 40)]),
    "upright_line_first": with_heights([*((5, i) for i in range(50)), (4, 20), (6, 70)]),
    "one_point_barely_off_a_line": with_heights(
        [*((i, 1) for i in range(300)), (150.5, math.nextafter(1, 2))]
    ),
    "nearly_collinear": point_sets.nearly_collinear(100),
    "millimetres_in_millions": surveyed(scaled(point_sets.scattered(300), 0.01)),
    "millimetre_lattice_in_millions": surveyed(point_sets.lattice(15, 15, spacing=0.001)),
    "neighbouring_doubles": with_heights(
        [(0.5 + i * 2**-53, 0.5 + j * 2**-53) for i in range(8) for j in range(8)]
        + [(12, 12), (24, 24)]
    ),
    "huge": scaled(point_sets.lattice(6, 6) + point_sets.scattered(40), 1e28),
    "tiny": scaled(point_sets.lattice(6, 6) + point_sets.scattered(40), 1e-57),
    "huge_and_tiny": scaled(point_sets.scattered(20), 1e28)
    + scaled(point_sets.lattice(4, 4), 1e-60),
}


def assert_delaunay(db, tin, points):
    assert delaunay_faults(points, triangles_of(db, tin)) == []
    assert problems_of(db, tin) == []
    assert call(db, "tin_is_delaunay", tin) is True


@pytest.mark.parametrize("name", POINT_SETS)
def test_points_give_a_delaunay_tin_of_their_hull(db, name):
    points = POINT_SETS[name]
    assert_delaunay(db, build(db, "dtm", points, tile_points=16), points)


@pytest.mark.parametrize("name", POINT_SETS)
def test_the_order_of_the_points_does_not_matter(db, name):
    points = list({point[:2]: point for point in POINT_SETS[name]}.values())
    expected = triangles_of(db, triangulate(db, points))
    for order in (points[::-1], shuffled(points, 1), shuffled(points, 2)):
        assert triangles_of(db, triangulate(db, order)) == expected


@pytest.mark.parametrize("name", ["scattered", "lattice", "exact_circle"])
def test_the_tiling_does_not_matter(db, name):
    points = POINT_SETS[name]
    expected = triangles_of(db, triangulate(db, points))
    store_points(db, "survey", points)
    for tiling, options in tilings().items():
        tin = call(db, "tin_build", f"dtm_{tiling}", "survey", **options)
        assert triangles_of(db, tin) == expected, tiling
        assert problems_of(db, tin) == [], tiling


def test_ties_are_settled_by_nearby_coordinates_alone(db):
    """Editing and building in blocks both rely on this."""
    small = triangles_of(db, triangulate(db, point_sets.lattice(6, 6)))
    large = triangles_of(db, triangulate(db, point_sets.lattice(11, 9)))
    assert set(small) < set(large)


@pytest.mark.parametrize(("step", "west"), [(1, 0), (0.25, 85_000), (0.01, 85_000), (0.1, -2)])
def test_ties_on_a_lattice_fall_as_they_always_have(db, step, west):
    """The stored doubles decide, not the ideal lattice. A true tie's diagonal shuns its last point.

    Any other rule would make a stored TIN differ from its rebuild.
    """
    rng = random.Random(1)
    ideal = {
        (i * step + west, j * step + 5 * west): (i, j)
        for i in range(45)
        for j in range(45)
        if rng.random() < 0.4
    }
    points, stored = with_heights(list(ideal)), as_integers(ideal)
    triangles = triangles_of(db, triangulate(db, points))
    assert delaunay_faults(points, triangles) == []
    apex = {(t[k][:2], t[k - 2][:2]): t[k - 1][:2] for t in triangles for k in range(3)}
    quads = [(a, b, c, apex[b, a]) for (a, b), c in apex.items() if a < b and (b, a) in apex]
    ties = [quad for quad in quads if in_circle(*map(stored.get, quad)) == 0]
    assert [quad for quad in ties if max(quad) in quad[:2]] == []
    ideal_ties = sum(in_circle(*map(ideal.get, quad)) == 0 for quad in quads)
    assert len(ties) > 50
    assert (ideal_ties > len(ties)) == (step in (0.01, 0.1))


def test_small_subsets_of_a_lattice(db):
    """Few points on few positions meet nearly every degenerate case, duplicates included."""
    rng = random.Random(0)
    for _ in range(100):
        plan = [(rng.randrange(5), rng.randrange(5)) for _ in range(rng.randrange(14))]
        points = with_heights(shuffled([*plan, (1, 1), (2, 1), (2, 3)]))
        assert delaunay_faults(points, triangles_of(db, triangulate(db, points))) == [], points


def test_point_sets_that_broke_other_triangulators(db, shared_data):
    paths = sorted((shared_data / "robust" / "delaunator").glob("*.json"))
    assert paths
    for path in paths:
        points = with_heights(json.loads(path.read_text()))
        assert_delaunay(db, build(db, path.stem, points, tile_points=16), points)
        for factor in (1e-9, 1e-2, 1e2, 1e9):
            resized = scaled(points, factor)
            assert_delaunay(db, triangulate(db, resized), resized)
