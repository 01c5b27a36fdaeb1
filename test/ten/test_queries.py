"""Locating, neighbours, volumes, shells, walls and sections, against brute force."""

import itertools
import json
import math
from collections import Counter, defaultdict

import numpy as np
import pytest

from support.queries import column, refused, row, rows, value

CUBE = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)]
HALVES = [(1, 3, 4, 8), (1, 3, 8, 7), (1, 5, 7, 8), (1, 3, 7, 2), (1, 7, 6, 2), (1, 5, 6, 7)]
LOCATE = "SELECT nodes, feature FROM ten_locate('m', ST_PointZ(%s, %s, %s))"


@pytest.fixture
def load(db, server_dir):
    def load(points, tetrahedra, features, srid=0):
        """Nodes count from 1."""
        nodes = [f"{i} {x} {y} {z}" for i, (x, y, z) in enumerate(points, 1)]
        cells = [
            " ".join(map(str, [i, *cell, feature]))
            for i, (cell, feature) in enumerate(zip(tetrahedra, features, strict=True), 1)
        ]
        (server_dir / "m.node").write_text("\n".join([f"{len(nodes)} 3 0 0", *nodes, ""]))
        (server_dir / "m.ele").write_text("\n".join([f"{len(cells)} 4 1", *cells, ""]))
        db.execute("SELECT ten2pgsql('m', %s, %s)", [str(server_dir / "m.node"), srid])

    return load


@pytest.fixture
def cube(load):
    load(CUBE, HALVES, [1, 1, 1, 2, 2, 2])


class Grid:
    """Cubes cut in six, jittered, with ragged features. Odd seeds lack half of the cubes."""

    def __init__(self, seed, jitter=(0.15, 0.15, 0.15), size=4):
        self.rng = rng = np.random.default_rng(seed)
        ids = rng.permutation((size + 1) ** 3).reshape((size + 1,) * 3)
        self.points = np.empty((ids.size, 3))
        self.points[ids.ravel()] = list(np.ndindex(ids.shape))
        self.points += rng.uniform(-1, 1, self.points.shape) * jitter
        steps = np.eye(3, dtype=int)
        cells = [
            [ids[tuple(corner + steps[list(axes[:k])].sum(axis=0))] for k in range(4)]
            for corner in np.ndindex((size,) * 3)
            if seed % 2 == 0 or rng.random() < 0.5
            for axes in itertools.permutations(range(3))
        ]
        self.corners, self.cells = self.points[cells], (np.array(cells) + 1).tolist()
        self.volumes = abs(np.linalg.det(self.corners[:, 1:] - self.corners[:, :1])) / 6
        self.features = (self.corners[:, 0, 0] / 2 + rng.uniform(1, 2, len(cells))).astype(int)
        self.sides = defaultdict(list)
        for i, cell in enumerate(self.cells):
            for face in itertools.combinations(sorted(cell), 3):
                self.sides[face].append(i)

    def load(self, load):
        load(self.points.tolist(), self.cells, self.features)
        return self

    def holding(self, point):
        spans = (self.corners[:, 1:] - self.corners[:, :1]).transpose(0, 2, 1)
        weights = np.linalg.solve(spans, (point - self.corners[:, 0])[..., None])[..., 0]
        holds = (weights.min(axis=1) > -1e-12) & (weights.sum(axis=1) < 1 + 1e-12)
        return [(sorted(self.cells[i]), self.features[i]) for i in np.flatnonzero(holds)]

    def area(self, face):
        a, b, c = self.points[np.array(face) - 1]
        return np.linalg.norm(np.cross(b - a, c - a)) / 2


def shell(db, feature):
    faces = "SELECT ST_AsGeoJSON((ST_Dump(ten_boundary('m', %s))).geom, 20)"
    return np.array([json.loads(f)["coordinates"][0][:3] for f in column(db, faces, feature)])


def test_the_halves_of_a_cube(db, cube):
    for feature in 1, 2:
        assert value(db, "SELECT ten_volume('m', %s)", feature) == 0.5
        assert row(
            db,
            "SELECT ST_IsClosed(b), ST_GeometryType(b), ST_NumPatches(b) "
            "FROM ten_boundary('m', %s) AS b",
            feature,
        ) == (True, "ST_PolyhedralSurface", 8)
        wall = row(db, "SELECT neighbour, area FROM ten_adjacent('m', %s)", feature)
        assert wall == (3 - feature, pytest.approx(math.sqrt(2)))
    for z, expected in (-1, []), (0, [0.5] * 2), (0.3, [0.5] * 2), (1, [0.5] * 2), (2, []):
        areas = column(db, "SELECT ST_Area(geom) FROM ten_section('m', %s)", z)
        assert areas == pytest.approx(expected)


def test_the_smallest_step_decides_the_side(db, cube):
    assert row(db, LOCATE, 0.3, math.nextafter(0.3, 1), 0.7)[1] == 1
    assert row(db, LOCATE, 0.3, math.nextafter(0.3, 0), 0.7)[1] == 2
    assert rows(db, LOCATE, 0.3, 0.6, math.nextafter(1, 2)) == []
    for node, corner in enumerate(CUBE, 1):
        assert node in row(db, LOCATE, *corner)[0]


def test_a_node_without_a_representative_edge_is_found(db, load):
    load([*CUBE[:2], CUBE[3], (9, 9, 9), CUBE[4]], [(1, 2, 3, 5)], [7])
    assert row(db, LOCATE, 0.9, 0.01, 0.01)[1] == 7


@pytest.mark.parametrize("seed", range(4))
def test_points_and_neighbours(db, load, seed):
    grid = Grid(seed).load(load)
    for point in [*grid.rng.uniform(-0.3, 4.3, (40, 3)), *grid.points[:10]]:
        found = [(sorted(nodes), feature) for nodes, feature in rows(db, LOCATE, *point.tolist())]
        expected = grid.holding(point)
        assert len(found) == min(1, len(expected))
        assert all(one in expected for one in found)
    listed = rows(db, "SELECT nodes, feature, volume FROM ten_tetrahedra('m')")
    for cell in grid.rng.permuted(grid.rng.choice(grid.cells, 15), axis=1).tolist():
        found = rows(db, "SELECT nodes, feature, volume FROM ten_neighbours('m', %s)", cell)
        assert sorted(found) == sorted(t for t in listed if len({*t[0]} & {*cell}) == 3)


@pytest.mark.parametrize("seed", range(2))
def test_features_in_many_pieces(db, load, seed):
    grid = Grid(seed).load(load)
    assert value(db, "SELECT max(cardinality(start)) FROM m_features") > 4
    for feature in np.unique(grid.features).tolist():
        volume = pytest.approx(grid.volumes[grid.features == feature].sum())
        assert value(db, "SELECT ten_volume('m', %s)", feature) == volume
        walls, count = Counter(), 0
        for face, sides in grid.sides.items():
            others = [f for f in grid.features[sides] if f != feature]
            if len(sides) - len(others) == 1:
                count += 1
                walls.update(dict.fromkeys(others, grid.area(face)))
        found = rows(db, "SELECT neighbour, area FROM ten_adjacent('m', %s)", feature)
        assert dict(found) == pytest.approx(dict(walls))
        triangles = shell(db, feature)
        assert len(triangles) == count
        assert np.linalg.det(triangles).sum() / 6 == volume
        edges = Counter((*t[k - 1], *t[k]) for t in triangles.tolist() for k in range(3))
        assert all(edges[edge[3:] + edge[:3]] == uses for edge, uses in edges.items())


@pytest.mark.parametrize("seed", range(2))
def test_sections_are_valid_and_add_up_to_the_volumes(db, load, seed):
    """Between two layers of nodes an area is quadratic in z, so two heights give its integral."""
    grid = Grid(seed, jitter=(0.15, 0.15, 0)).load(load)
    section = "SELECT feature, ST_Area(geom), ST_IsValid(geom) FROM ten_section('m', %s)"
    volumes = Counter()
    for layer, side in itertools.product(range(4), (-1, 1)):
        for feature, area, is_valid in rows(db, section, layer + 0.5 + side / math.sqrt(12)):
            assert is_valid
            volumes[feature] += area / 2
    assert dict(volumes) == pytest.approx(
        {f: grid.volumes[grid.features == f].sum() for f in grid.features}
    )
    for z in range(5):
        areas = Counter()
        for face, sides in grid.sides.items():
            if (grid.points[np.array(face) - 1, 2] == z).all():
                lowest = min(sides, key=lambda i: grid.corners[i, :, 2].sum())
                areas[grid.features[lowest]] += grid.area(face)
        found = rows(db, section, z)
        assert {f: area for f, area, is_valid in found if is_valid} == pytest.approx(dict(areas))


def test_a_walk_reads_no_distant_star(db, load):
    grid = Grid(0, size=6)
    grid.features = np.where(grid.corners.max(axis=(1, 2)) < 2.5, 1, 2)
    grid.load(load)
    db.execute("UPDATE m_edges SET link = '\\xff' FROM m_nodes WHERE id = v1 AND ST_X(geom) > 4.5")
    db.execute("SET search_path = ''")
    volume = value(db, "SELECT public.ten_volume('public.m', 1)")
    db.execute("RESET search_path")
    assert volume == pytest.approx(grid.volumes[grid.features == 1].sum())
    assert row(db, LOCATE, 1.2, 0.7, 1.4)[1] == 1
    assert rows(db, LOCATE, 1.2, 0.7, 7) == []
    with refused(db, "XX001", "damaged"):
        db.execute("SELECT ten_volume('m', 2)")


def test_bad_questions(db, cube):
    for question, cause in [
        ("ten_locate('m', 'POINT(0 0)')", "with Z"),
        ("ten_locate('m', 'LINESTRING(0 0 0, 1 1 1)')", "one point"),
        ("ten_locate('m', ST_PointZ(0, 0, 'NaN'))", "NaN"),
        ("ten_locate('m', 'SRID=28992;POINT(0 0 0)')", "28992"),
        ("ten_neighbours('m', '{1,3,4}')", "four"),
        ("ten_neighbours('m', '{1,3,4,NULL}')", "four"),
        ("ten_neighbours('m', '{1,2,3,4}')", "no tetrahedron"),
        ("ten_neighbours('m', '{1,2,3,9999999999}')", "no tetrahedron"),
        ("ten_volume('m', 3)", "no feature 3"),
        ("ten_section('m', 'NaN')", "finite"),
    ]:
        with refused(db, "22", cause):
            db.execute(f"SELECT * FROM {question}")
    assert rows(db, "SELECT * FROM ten_locate('m', 'POINT Z EMPTY')") == []
    for start in "{}", "{1,2,3,4}", "{1,3,7,2}", "{3,1,4,8}":
        db.execute("UPDATE m_features SET start = %s WHERE id = 1", [start])
        with refused(db, "XX001", "feature"):
            db.execute("SELECT ten_volume('m', 1)")


def test_degrees_have_no_volume(db, load):
    load(CUBE, HALVES, [1] * 6, 4326)
    with refused(db, ("0A", "22"), "volume"):
        db.execute("SELECT ten_volume('m', 1)")
