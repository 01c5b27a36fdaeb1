"""Slices, faces, distances and lines of sight: closed forms on boxes, and brute force on cities."""

import json
import math
import shutil

import numpy as np
import pytest

from support.queries import call, column, refused, row, rows, value

EAST, NORTH = 85000.0, 446000.0
# West, south, east, north, base and top.
BOXES = {
    1: (0, 0, 10, 6, 0, 5),
    2: (10, 2, 14, 6, 0, 3),
    3: (17, 10, 20, 12, 0, 9),
    4: (0, 0, 4, 4, 7, 8),
}


@pytest.fixture(scope="module", autouse=True)
def boxes(module_db):
    listed = ", ".join(
        f"({i}, ST_MakeEnvelope({EAST + w}, {NORTH + s}, {EAST + e}, {NORTH + n}), {base}, {top})"
        for i, (w, s, e, n, base, top) in BOXES.items()
    )
    call(module_db, "ten_build", "m", f"SELECT * FROM (VALUES {listed}) AS v (id, geom, base, top)")


def wkt(*points):
    return ", ".join(" ".join(map(repr, (EAST + x, NORTH + y, *z))) for x, y, *z in points)


def rings_of(text):
    shape = json.loads(text)
    polygons = shape["coordinates"] if shape["type"] == "MultiPolygon" else [shape["coordinates"]]
    return [[np.array(ring) for ring in polygon] for polygon in polygons]


def turn(ring):
    return np.cross(ring[:-1] - ring[0], ring[1:] - ring[0]).sum(axis=0) / 2


def area(text):
    return sum(
        np.linalg.norm(turn(outer)) - sum(np.linalg.norm(turn(hole)) for hole in holes)
        for outer, *holes in rings_of(text)
    )


def slice_areas(db, model, plane):
    query = "SELECT feature, ST_AsGeoJSON(geom, 15, 0) FROM ten_slice(%s, %s::geometry)"
    return {f: area(text) for f, text in rows(db, query, model, plane) if f > 0}


def test_slices_of_boxes(db):
    assert slice_areas(db, "m", f"LINESTRING ({wkt((0, 3), (1, 3))})") == pytest.approx(
        {1: 50, 2: 12, 4: 4}
    )
    diagonal = {1: 30 * math.sqrt(2), 4: 4 * math.sqrt(2)}
    assert slice_areas(db, "m", f"LINESTRING ({wkt((0, 0), (1, 1))})") == pytest.approx(diagonal)
    assert slice_areas(db, "m", f"LINESTRING ({wkt((10, 0), (10, 1))})") == pytest.approx({2: 12})
    assert slice_areas(db, "m", f"LINESTRING ({wkt((10, 1), (10, 0))})") == pytest.approx({1: 30})
    ramp = f"POLYGON Z (({wkt((0, 0, 1), (8, 0, 3), (0, 1, 1), (0, 0, 1))}))"
    stretch = math.hypot(1, 0.25)
    assert slice_areas(db, "m", ramp) == pytest.approx({1: 60 * stretch, 3: 6 * stretch})


@pytest.mark.parametrize(
    "plane",
    [
        "POINT (1 1)",
        "POLYGON EMPTY",
        "POLYGON Z EMPTY",
        "LINESTRING (1 1, 1 1)",
        "LINESTRING (0 0, 1 1, 2 0)",
        "POLYGON ((0 0, 1 0, 0 1, 0 0))",
        "POLYGON Z ((0 0 0, 1 1 1, 2 2 2, 0 0 0))",
        "POLYGON Z ((0 0 0, 1 0 0, 1 1 1, 0 1 0, 0 0 0))",
    ],
)
def test_no_plane(db, plane):
    with refused(db, "22023", "gives no plane"):
        slice_areas(db, "m", plane)


def test_faces_of_a_box_with_an_annex(db):
    faces = rows(db, "SELECT neighbour, area, ST_NPoints(geom) FROM ten_faces('m', 1) ORDER BY 2")
    assert [(n if n == 2 else 0, round(a, 6), points) for n, a, points in faces] == [
        (2, 12, 5), (0, 18, 7), (0, 30, 5), (0, 50, 5), (0, 50, 5), (0, 60, 5), (0, 60, 5),
    ]  # fmt: skip


def test_a_roof_around_a_court_is_one_polygon(db):
    court = "ST_Difference(ST_MakeEnvelope(0, 0, 9, 9), ST_MakeEnvelope(3, 3, 5, 5))"
    call(db, "ten_build", "court", f"SELECT 1 AS id, {court}, 0, 2")
    roof = """SELECT area, ST_Area(geom), ST_NRings(geom) FROM ten_faces('court', 1)
        WHERE ST_ZMin(geom) = 2"""
    assert row(db, roof) == (77, 77, 2)


def test_distances_of_boxes(db):
    near = rows(db, "SELECT * FROM ten_nearby('m', 1, 9)")
    assert [n for n, _ in near] == [-1, 2, 4, 3]
    assert [d for _, d in near] == pytest.approx([0, 0, 2, math.hypot(7, 4)])
    assert column(db, "SELECT neighbour FROM ten_nearby('m', 2, 4.9)") == [-1, 1]
    assert dict(rows(db, "SELECT * FROM ten_nearby('m', 2, 'infinity')"))[4] == pytest.approx(
        math.hypot(6, 4)
    )
    with refused(db, "22023", "zero or more"):
        call(db, "ten_nearby", "m", 1, -1.0)


@pytest.mark.parametrize("function", ["ten_faces('m', 9)", "ten_nearby('m', 9, 1)"])
def test_an_unknown_feature(db, function):
    with refused(db, "22023", "no feature 9"):
        db.execute(f"SELECT * FROM {function}")


def sight(db, model, eye, target):
    query = """SELECT feature,
            ARRAY[ST_X(obstruction), ST_Y(obstruction), ST_Z(obstruction)], visible
        FROM ten_line_of_sight(%s, ST_PointZ(%s, %s, %s, srid), ST_PointZ(%s, %s, %s, srid))"""
    srid = value(db, "SELECT ST_SRID(geom) FROM ten_nodes(%s) LIMIT 1", model)
    feature, place, visible = row(
        db, query.replace("srid", str(srid)), model, *map(float, [*eye, *target])
    )
    assert visible == (feature is None)
    return feature, None if visible else np.array(place)


@pytest.mark.parametrize(
    ("eye", "target", "feature", "place"),
    [
        ((16, 3, 1), (0, 3, 1), 2, (14, 3, 1)),
        ((16, 3, 4), (0, 3, 4), 1, (10, 3, 4)),
        ((16, 3, 5), (0, 3, 5), None, None),  # along the roof
        ((16, 3, 1), (14, 3, 1), None, None),  # up to the wall
        ((2, 2, 6), (2, 2, 9), 4, (2, 2, 7)),
        ((5, 3, 1), (5, 9, 1), 1, (5, 3, 1)),  # from inside
        ((16, 8, 1), (16, 8, 1), None, None),
        ((16, 8, 1), (16, 800, 1), None, None),  # out of the model
        ((12, 8, 1), (16, 4, 1), None, None),  # past a corner
    ],
)
def test_lines_of_sight_among_boxes(db, eye, target, feature, place):
    origin = np.array([EAST, NORTH, 0])
    found, where = sight(db, "m", origin + eye, origin + target)
    assert found == feature
    assert place is None or where - origin == pytest.approx(place, abs=1e-6)


def test_a_shared_wall_is_no_window(db):
    assert sight(db, "m", (EAST + 10, NORTH + 8, 1), (EAST + 10, NORTH + 1, 1))[0] in (1, 2)
    with refused(db, "22023", "outside the model"):
        sight(db, "m", (0, 0, 0), (EAST, NORTH, 1))


def test_views(db):
    call(db, "ten_build", "Shed", "SELECT 7 AS id, ST_MakeEnvelope(0, 0, 2, 3, 28992), 0, 4")
    views = column(db, "SELECT ten_create_views('Shed')::text")
    assert views == ["shed_triangles", "shed_all_edges", "shed_tetrahedra", "shed_shells"]
    assert value(db, "SELECT sum(volume) FROM shed_tetrahedra WHERE feature = 7") == pytest.approx(
        24
    )
    assert row(db, "SELECT id, ST_IsClosed(geom) FROM shed_shells") == (7, True)
    counts = [value(db, f"SELECT count(geom) FROM {v}") for v in ("shed_nodes", *views[:3])]
    assert counts[0] - counts[2] + counts[1] - counts[3] == 1  # Euler's formula
    assert (
        column(db, "SELECT srid FROM geometry_columns WHERE f_table_name = ANY (%s)", views)
        == [28992] * 4
    )
    call(db, "ten_drop", "Shed")
    assert value(db, "SELECT to_regclass('shed_shells')") is None


def first_hit(shells, eye, target):
    """By every triangle of every feature."""
    hits = [(1.0, None)]
    for feature, (a, b, c) in shells.items():
        system = np.stack([np.broadcast_to(eye - target, a.shape), b - a, c - a], axis=2)
        is_regular = np.abs(np.linalg.det(system)) > 1e-9
        t, u, v = np.linalg.solve(system[is_regular], (eye - a)[is_regular, :, None])[..., 0].T
        hits += [(share, feature) for share in t[(u >= 0) & (v >= 0) & (u + v <= 1) & (t > 0)]]
    return min(hits, key=lambda hit: hit[0])


def cut_area(triangles, origin, normal):
    """Of a closed shell, from the segments in which the plane meets its triangles."""
    total = 0.0
    for corners in triangles - origin:
        heights = corners @ normal
        ends = {}
        for i, j in ((0, 1), (1, 2), (2, 0)):
            if heights[i] * heights[j] < 0:
                share = heights[i] / (heights[i] - heights[j])
                ends[heights[i] > 0] = corners[i] + share * (corners[j] - corners[i])
        total += np.cross(ends[True], ends[False]) @ normal / 2 if ends else 0
    return total


@pytest.mark.parametrize("file", ["delft_lod1.city.json", "denhaag_lod2.city.jsonl"])
def test_on_a_city(db, shared_data, server_dir, file):
    path = shutil.copy(shared_data / "city" / file, server_dir)
    call(db, "ten2pgsql", "city", str(path), 7415, skip_invalid=True, close_floors=True)
    query = """SELECT id,
            array_agg(ARRAY[ST_X(p.geom), ST_Y(p.geom), ST_Z(p.geom)] ORDER BY path)
        FROM city_features, ST_DumpPoints(ten_boundary('city', id)) AS p
        WHERE id >= 0 GROUP BY id"""
    shells = {f: np.reshape(points, (-1, 4, 3))[:, :3] for f, points in rows(db, query)}
    rng, corners = np.random.default_rng(3), np.concatenate(list(shells.values())).reshape(-1, 3)
    for feature in rng.permutation(list(shells))[:2].tolist():
        shell = shells[feature]
        faces = rows(
            db, "SELECT area, ST_AsGeoJSON(geom, 15, 0) FROM ten_faces('city', %s)", feature
        )
        assert len(faces) < len(shell)
        assert [area(text) for _, text in faces] == pytest.approx([a for a, _ in faces], abs=1e-4)
        whole = np.linalg.norm(
            np.cross(shell[:, 1] - shell[:, 0], shell[:, 2] - shell[:, 0]), axis=1
        )
        assert sum(a for a, _ in faces) == pytest.approx(whole.sum() / 2)

        brute = """SELECT id, d FROM city_features, ten_boundary('city', id) AS other,
                ten_boundary('city', %s) AS own, ST_3DDistance(own, other) AS d
            WHERE id = ANY (%s)"""
        box = shell.min(axis=(0, 1)) - 12, shell.max(axis=(0, 1)) + 12
        others = [
            f
            for f, s in shells.items()
            if f != feature
            and (s.max(axis=(0, 1)) >= box[0]).all()
            and (s.min(axis=(0, 1)) <= box[1]).all()
        ]
        expected = {f: d for f, d in rows(db, brute, feature, others) if d <= 12}
        near = rows(db, "SELECT * FROM ten_nearby('city', %s, 12) WHERE neighbour >= 0", feature)
        assert dict(near) == pytest.approx(expected, abs=1e-6)

    plane = shell.mean(axis=(0, 1)) + np.array([(0, 0, 0), (30, 1, 2), (-3, 20, -1)])
    normal = turn(plane[[0, 1, 2, 0]]) / np.linalg.norm(turn(plane[[0, 1, 2, 0]]))
    text = ", ".join(" ".join(map(repr, p)) for p in plane[[0, 1, 2, 0]].tolist())
    expected = {f: a for f, s in shells.items() if (a := abs(cut_area(s, plane[0], normal)))}
    assert slice_areas(db, "city", f"SRID=7415;POLYGON Z (({text}))") == pytest.approx(
        expected, abs=1e-5
    )

    by_corner = {f: s.transpose(1, 0, 2) for f, s in shells.items()}
    for _ in range(12):
        eye, target = rng.uniform(corners.min(axis=0), corners.max(axis=0), (2, 3))
        if (
            value(
                db,
                "SELECT feature FROM ten_locate('city', ST_PointZ(%s, %s, %s, 7415))",
                *eye.tolist(),
            )
            == -1
        ):
            share, feature = first_hit(by_corner, eye, target)
            found, where = sight(db, "city", eye, target)
            assert found == feature
            assert found is None or where == pytest.approx(eye + share * (target - eye), abs=1e-5)
