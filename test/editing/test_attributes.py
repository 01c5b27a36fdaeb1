"""Named values on vertices, edges and triangles: reading, loading, setting and keeping them."""

import math
import random
import subprocess
import sys
from fractions import Fraction

import laspy
import numpy as np
import psycopg
import pytest

from support import ewkb, meshes
from support.exact import orientation, rational, ring_edges
from support.height_oracle import height, triangles_at
from support.meshes import MESHES
from support.point_sets import SIZE, scattered
from support.queries import call, column, refused, row, rows, value
from support.tilings import tilings
from support.tins import (
    agreed_for_each,
    build,
    every_form,
    points_of,
    problems_of,
    store_mesh,
    triangles_of,
)
from tinstar.core import tiles
from tinstar.core.mesh import Attribute, Of

KINDS = ("vertex", "edge", "triangle")
MESH = MESHES["irregular_holes"]
FIELD = [(10, 10), (50, 14), (44, 52), (10, 10)]
FIELD_WKT = "POLYGON ((10 10, 50 14, 44 52, 10 10))"


def item(*corners):
    """A vertex, an edge or a triangle, whatever its numbering."""
    return tuple(sorted((float(x), float(y)) for x, y, *_ in corners))


def items_of(triangles, kind):
    return {
        "vertex": {item(corner) for triangle in triangles for corner in triangle},
        "edge": {item(*edge) for triangle in triangles for edge in ring_edges(triangle)},
        "triangle": {item(*triangle) for triangle in triangles},
    }[kind]


def centroid(corners):
    return tuple(sum(Fraction(corner[k]) for corner in corners) / len(corners) for k in (0, 1))


def in_field(point):
    return bool(triangles_at([FIELD[:3]], point))


def code(corners):
    """A value that tells items apart. About one in five has none."""
    number = random.Random(repr(corners)).uniform(-25, 100)
    return number if number > 0 else None


def codes(triangles, kind):
    return {each: code(each) for each in items_of(triangles, kind) if code(each) is not None}


def stored(db, tin, kind, name="code", area=None):
    """The values by item. No item may come twice."""
    query = f"SELECT geom, value FROM tin_{kind}_attributes(%s::tin, %s::geometry) WHERE name = %s"
    corners = {
        "vertex": lambda geom: [ewkb.coordinates(geom)],
        "edge": ewkb.coordinates,
        "triangle": ewkb.corners,
    }[kind]
    found = rows(db, query, tin, area, name)
    by_item = {item(*corners(geom)): number for geom, number in found}
    assert len(by_item) == len(found)
    return by_item


def paint(db, table, rule=code, name="code"):
    """Writes an attribute of each kind straight into the tiles, without the editing functions."""
    for tileid, packed, srid in rows(db, f"SELECT tileid, tile::bytea, ST_SRID(bbox) FROM {table}"):
        mesh = tiles.unpack([packed]).mesh
        triangles = mesh.points[mesh.corners]
        values = {
            Of.VERTICES: [rule(item(point)) for point in mesh.points],
            Of.EDGES: [[rule(item(t[i], t[(i + 1) % 3])) for i in range(3)] for t in triangles],
            Of.TRIANGLES: [rule(item(*t)) for t in triangles],
        }
        for of, numbers in values.items():
            mesh.attributes[Attribute(of, name)] = np.array(numbers, np.float64)
        frame = tiles.Frame(srid, tiles.tiling_of(packed))
        (painted,) = tiles.pack(mesh, np.array([tileid]), frame)
        update = f"UPDATE {table} SET tile = %s::subtin WHERE tileid = %s"
        db.execute(update, ["\\x" + painted.hex(), tileid])


def painted_forms(db, triangles):
    """The mesh with its codes on every tiling, and as a value."""
    forms = {}
    for name, options in tilings().items():
        forms[name] = store_mesh(db, f"painted_{name}", triangles, **options)
        paint(db, forms[name])
    return {**forms, "value": call(db, "SetSRID", forms["small"], 0)}


def probes(triangles):
    """Points anywhere, every vertex, and the middle of every edge."""
    rng = random.Random(1)
    anywhere = [(rng.uniform(-2, SIZE + 2), rng.uniform(-2, SIZE + 2)) for _ in range(150)]
    on_items = sorted(items_of(triangles, "vertex") | items_of(triangles, "edge"))
    return anywhere + [tuple(map(float, centroid(each))) for each in on_items]


def interpolated(triangles, values, point):
    """None off the surface, and where a corner that has weight lacks a value."""
    for triangle in triangles_at(triangles, point)[:1]:
        a, b, c = map(rational, triangle)
        p = rational(point)
        weights = orientation(p, b, c), orientation(a, p, c), orientation(a, b, p)
        terms = [
            (weight, values.get(item(corner)))
            for weight, corner in zip(weights, triangle, strict=True)
            if weight > 0
        ]
        if all(number is not None for _, number in terms):
            return float(sum(weight * Fraction(number) for weight, number in terms) / sum(weights))
    return None


class TestReading:
    def test_every_value_comes_once_with_the_ids_of_its_item(self, db):
        joins = {
            "vertex": "tin_vertices(%(t)s::tin) AS b USING (vertid)",
            "edge": "tin_edges(%(t)s::tin) AS b USING (v1, v2)",
            "triangle": "tin_triangles(%(t)s::tin) AS b USING (triid)",
        }
        expected = {kind: codes(MESH, kind) for kind in KINDS}
        for tin in painted_forms(db, MESH).values():
            assert rows(db, "SELECT * FROM tin_attributes(%s::tin)", tin) == [
                (kind, "code", len(expected[kind])) for kind in sorted(KINDS)
            ]
            for kind, join in joins.items():
                assert stored(db, tin, kind) == expected[kind]
                query = f"""
                    SELECT count(*) FROM tin_{kind}_attributes(%(t)s::tin) AS a JOIN {join}
                    WHERE a.geom::bytea = b.geom::bytea"""
                assert db.execute(query, {"t": tin}).fetchone() == (len(expected[kind]),)

    @pytest.mark.parametrize("kind", KINDS)
    def test_an_area_chooses_the_items_that_intersect_it(self, db, kind):
        paint(db, store_mesh(db, "dtm", MESH, tile_points=8))
        west = "POLYGON ((-9 -9, 21 -9, 21 99, -9 99, -9 -9))"
        expected = {each: n for each, n in codes(MESH, kind).items() if each[0][0] <= 21}
        assert stored(db, "dtm", kind, area=west) == expected

    @pytest.mark.parametrize("mesh", ["holes", "chequered", "irregular_holes"])
    def test_interpolation(self, db, mesh):
        triangles = MESHES[mesh]
        points, values = probes(triangles), codes(triangles, "vertex")
        found = agreed_for_each(
            db,
            painted_forms(db, triangles),
            "tin_z(t, g, attribute => 'code')",
            [ewkb.point(point) for point in points],
        )
        assert found == pytest.approx([interpolated(triangles, values, p) for p in points])

    def test_within_the_tolerance_the_border_gives_the_value(self, db):
        triangles = MESHES["full"]
        forms, values = painted_forms(db, triangles), codes(triangles, "vertex")
        outside = [p for k in range(-2, SIZE + 3, 2) for p in ((k, -0.5), (SIZE + 0.5, k))]
        nearest = [(min(max(x, 0), SIZE), min(max(y, 0), SIZE)) for x, y in outside]
        points = [ewkb.point(point) for point in outside]
        found = agreed_for_each(db, forms, "tin_z(t, g, 3, attribute => 'code')", points)
        assert found == pytest.approx([interpolated(triangles, values, p) for p in nearest])
        too_far = agreed_for_each(db, forms, "tin_z(t, g, 0.4, attribute => 'code')", points)
        assert set(too_far) == {None}

    @pytest.mark.parametrize("cache_size", ["64kB", "256MB"])
    def test_the_value_at_a_point_is_that_of_the_located_triangle(self, db, cache_size):
        forms = painted_forms(db, MESHES["holes"])
        points = [ewkb.point(point) for point in probes(MESHES["holes"])]
        db.execute(f"SET tinstar.cache_size = '{cache_size}'")
        located = agreed_for_each(db, forms, "tin_locate(t, g)", points)
        found = agreed_for_each(db, forms, "tin_triangle_attribute(t, 'code', g)", points)
        assert found == [each and code(item(*ewkb.corners(each))) for each in located]

    def test_the_name_may_change_from_row_to_row(self, db):
        store_mesh(db, "dtm", meshes.plane(1, 2), tile_points=8)
        paint(db, "dtm", lambda corners: corners[0][0], "a")
        paint(db, "dtm", lambda corners: corners[0][1], "ab")
        query = "SELECT tin_z('dtm', 'POINT (3 5)', attribute => a) FROM unnest(%s::text[]) AS a"
        names = ["a", "ab", None, "A", "abc", "", "a"]
        assert column(db, query, names) == [3, 5, 13, None, None, None, 3]

    def test_nulls_and_tins_without_attributes(self, db):
        store_mesh(db, "plain", MESHES["full"])
        paint(db, store_mesh(db, "dtm", MESHES["full"]), lambda _: 1)
        for expression in [
            "tin_z(NULL::tin, 'POINT (3 5)', 0, 'linear', 'code')",
            "tin_z('dtm', NULL, 0, 'linear', 'code')",
            "tin_z('dtm', 'POINT (3 5)', NULL, 'linear', 'code')",
            "tin_z('dtm', 'POINT (3 5)', 0, NULL, 'code')",
            "tin_z('dtm', 'POINT EMPTY', attribute => 'code')",
            "tin_z('plain', 'POINT (3 5)', attribute => 'code')",
            "tin_triangle_attribute('dtm', NULL, 'POINT (3 5)')",
            "tin_triangle_attribute('dtm', 'code', 'POINT EMPTY')",
            "tin_triangle_attribute('plain', 'code', 'POINT (3 5)')",
        ]:
            assert value(db, f"SELECT {expression}") is None, expression
        for function in ["tin_attributes", *(f"tin_{kind}_attributes" for kind in KINDS)]:
            for tin in ("plain", None):
                assert rows(db, f"SELECT * FROM {function}(%s::tin)", tin) == []

    def test_srids(self, db):
        paint(db, store_mesh(db, "dtm", MESH, 28992))
        for kind in KINDS:
            query = f"SELECT DISTINCT ST_SRID(geom) FROM tin_{kind}_attributes('dtm')"
            assert value(db, query) == 28992
            with refused(db, "22", "28992", "2154"):
                stored(db, "dtm", kind, area=f"SRID=2154;{FIELD_WKT}")
        with refused(db, "22", "28992", "2154"):
            call(db, "tin_triangle_attribute", "dtm", "code", "SRID=2154;POINT (3 5)")

    def test_attributes_count_against_the_cache(self, db):
        build(db, "dtm", scattered(3000), tile_points=100)
        for name in "abcdefgh":
            paint(db, "dtm", lambda corners: corners[0][0], name)
        db.execute("SET tinstar.cache_size = '512kB'")
        with db.transaction():
            error, held = row(
                db,
                """
                SELECT max(abs(tin_z('dtm', ST_MakePoint(x, y), attribute => 'h') - x)), (
                    SELECT sum(used_bytes) FROM pg_backend_memory_contexts
                    WHERE name = 'tinstar surface' AND max(x) > 0
                )
                FROM generate_series(2, 62, 2) AS x, generate_series(2, 62, 2) AS y""",
            )
        assert error < 1e-9
        assert 256 * 1024 < held < 1024 * 1024

    @pytest.mark.parametrize("name", [b"\xff\xfe", b"a\0b", b"cut\xc3"])
    def test_a_name_that_is_not_text_is_damage(self, db, name):
        class Encoded(bytes):
            def encode(self):
                return bytes(self)

        paint(db, store_mesh(db, "dtm", MESH), name=Encoded(name))
        for function in ["tin_attributes", *(f"tin_{kind}_attributes" for kind in KINDS)]:
            with refused(db, "XX001", "not UTF-8"):
                rows(db, f"SELECT * FROM {function}('dtm')")

    def test_names_come_in_the_encoding_of_the_server(self, db, cluster):
        db.execute("CREATE DATABASE latin ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0")
        try:
            with psycopg.connect(cluster.conninfo("latin"), autocommit=True) as latin:
                latin.execute("CREATE EXTENSION tinstar CASCADE")
                paint(latin, store_mesh(latin, "dtm", MESHES["full"]), lambda _: 7, "höhe")
                assert set(column(latin, "SELECT name FROM tin_attributes('dtm')")) == {"höhe"}
                assert set(stored(latin, "dtm", "edge", "höhe").values()) == {7}
                assert call(latin, "tin_z", "dtm", "POINT (3 5)", attribute="höhe") == 7
                assert call(latin, "tin_triangle_attribute", "dtm", "höhe", "POINT (3 5)") == 7
        finally:
            db.execute("DROP DATABASE latin WITH (FORCE)")


def store_shots(db, table, points):
    """A table of points with their codes, and their places in the list."""
    db.execute(f"CREATE TABLE {table} (x float8, y float8, z float8, code float8, shot int)")
    with db.cursor().copy(f"COPY {table} FROM STDIN") as copy:
        for shot, point in enumerate(points):
            copy.write_row((*point, code(item(point)), shot))
    return table


def codes_of_points(points):
    return codes([points], "vertex")


class TestLoading:
    def test_columns_of_a_table(self, db):
        points = scattered(300)
        store_shots(db, "shots", points)
        call(db, "tin_build", "dtm", "shots", attributes=["code", "shot"], tile_points=8)
        assert stored(db, "dtm", "vertex") == codes_of_points(points)
        assert stored(db, "dtm", "vertex", "shot") == {item(p): i for i, p in enumerate(points)}
        with refused(db, "42703", "absent"):
            call(db, "tin_build", "other", "shots", attributes=["absent"])

    @pytest.mark.parametrize(("rule", "shot"), [("first", 0), ("last", 20)])
    def test_of_duplicates_the_point_that_stays_gives_the_value(self, db, rule, shot):
        points = scattered(20)
        store_shots(db, "shots", [*points, (*points[0][:2], 99)])
        call(db, "tin_build", "dtm", "shots", attributes=["shot"], duplicates=rule)
        assert stored(db, "dtm", "vertex", "shot")[item(points[0])] == shot

    def test_columns_of_a_text_file(self, db, server_dir, pg_environ):
        points, path = scattered(200), server_dir / "shots.csv"
        lines = [f"{x},{y},{z},{code(item((x, y))) or ''},1" for x, y, z in points]
        path.write_text("\n".join(["x,y,z,code,unwanted", *lines, ""]))
        call(db, "tin2pgsql", "by_function", str(path), attributes=["code"], tile_points=8)
        command = f"{sys.prefix}/bin/tin2pgsql"
        subprocess.run(
            [command, "--attributes", "code", path, "by_command"], env=pg_environ, check=True
        )
        for tin in ("by_function", "by_command"):
            assert stored(db, tin, "vertex") == codes_of_points(points)
            assert column(db, "SELECT name FROM tin_attributes(%s::tin)", tin) == ["code"]

    def test_dimensions_of_a_las_file(self, db, server_dir):
        header = laspy.LasHeader(point_format=6)
        header.scales, header.offsets = [0.5, 0.5, 0.25], [0, 0, 0]
        cloud, steps = laspy.LasData(header), np.arange(144)
        cloud.x, cloud.y, cloud.z = steps % 12, steps // 12, steps % 5
        cloud.classification = np.where(steps % 7, 2, 5)
        cloud.intensity, cloud.gps_time = 400 * steps, 3e8 + steps / 3
        path = server_dir / "cloud.laz"
        cloud.write(path)
        call(db, "tin2pgsql", "dtm", str(path), attributes=["intensity", "GpsTime"], tile_points=8)
        ground = {item((i % 12, i // 12)): i for i in range(144) if i % 7}
        assert stored(db, "dtm", "vertex", "intensity") == {p: 400 * i for p, i in ground.items()}
        assert stored(db, "dtm", "vertex", "GpsTime") == {p: 3e8 + i / 3 for p, i in ground.items()}


def set_value(db, kind, number, area=None, name="code"):
    query = f"SELECT tin_set_{kind}_attribute('dtm', %s, %s, %s::geometry)"
    return value(db, query, name, number, area)


class TestSetting:
    @pytest.mark.parametrize("kind", KINDS)
    def test_an_area_sets_and_null_removes(self, db, kind):
        store_mesh(db, "dtm", MESH, tile_points=8)
        everything = items_of(MESH, kind)
        chosen = {
            each
            for each in everything
            if all(map(in_field, [centroid(each)] if kind == "triangle" else each))
        }
        assert set_value(db, kind, 1) == len(everything)
        assert set_value(db, kind, 0.1, FIELD_WKT) == len(chosen)
        assert stored(db, "dtm", kind) == {e: 0.1 if e in chosen else 1 for e in everything}
        set_value(db, kind, None, FIELD_WKT)
        assert stored(db, "dtm", kind) == dict.fromkeys(everything - chosen, 1)
        assert problems_of(db, "dtm") == []

    def test_a_line_chooses_the_edges_along_it(self, db):
        store_mesh(db, "dtm", MESHES["full"], tile_points=8)
        assert set_value(db, "edge", 5, "LINESTRING (4 16, 40 16)") == 4
        assert stored(db, "dtm", "edge") == {item((x, 16), (x + 8, 16)): 5 for x in (8, 16, 24, 32)}

    def test_every_tile_that_lists_an_item_learns_its_value(self, db):
        store_mesh(db, "dtm", MESH, tile_points=4)
        for kind in KINDS:
            set_value(db, kind, 1)
            set_value(db, kind, 2, FIELD_WKT)
        assert_answers_match_rows(db)

    def test_a_change_is_seen_at_once_and_rolls_back(self, db):
        store_mesh(db, "dtm", MESHES["full"])
        set_value(db, "vertex", 1)
        with db.transaction(force_rollback=True):
            assert call(db, "tin_z", "dtm", "POINT (3 5)", attribute="code") == 1
            set_value(db, "vertex", 2)
            assert call(db, "tin_z", "dtm", "POINT (3 5)", attribute="code") == 2
        assert call(db, "tin_z", "dtm", "POINT (3 5)", attribute="code") == 1

    def test_names(self, db):
        store_mesh(db, "dtm", MESHES["full"])
        names = ["Use", "use", "höhe", "n" * 63]
        for number, name in enumerate(names):
            set_value(db, "triangle", number, name=name)
        found = [call(db, "tin_triangle_attribute", "dtm", name, "POINT (3 5)") for name in names]
        assert found == [0, 1, 2, 3]
        for name in ("", "n" * 64, "ö" * 32):
            with refused(db, ("22", "42"), "63"):
                set_value(db, "triangle", 1, name=name)

    def test_removed_attributes_take_no_room(self, db):
        build(db, "dtm", scattered(500), tile_points=24)
        query = "SELECT tileid, length(tile::bytea) FROM dtm ORDER BY tileid"
        plain = rows(db, query)
        for kind in KINDS:
            set_value(db, kind, 1, "POLYGON ((0 0, 12 0, 0 12, 0 0))")
        assert 0 < len(set(rows(db, query)) - set(plain)) < len(plain) / 2
        for kind in KINDS:
            set_value(db, kind, None)
        assert rows(db, "SELECT * FROM tin_attributes('dtm')") == []
        # A ring of neighbours may now start at another one, which can cost a few bits.
        assert dict(rows(db, query)) == pytest.approx(dict(plain), abs=3)


def assert_answers_match_rows(db):
    """Rows come from the owners of items, and answers at a point from any tile that lists them."""
    triangles = triangles_of(db, "dtm")
    points = [tuple(map(float, centroid(triangle))) for triangle in triangles]
    geometries, forms = [ewkb.point(point) for point in points], {"dtm": "dtm"}
    on_vertices, on_triangles = stored(db, "dtm", "vertex"), stored(db, "dtm", "triangle")
    found = agreed_for_each(db, forms, "tin_triangle_attribute(t, 'code', g)", geometries)
    assert found == [on_triangles.get(item(*triangle)) for triangle in triangles]
    found = agreed_for_each(db, forms, "tin_z(t, g, attribute => 'code')", geometries)
    assert found == pytest.approx(
        [interpolated([t], on_vertices, p) for t, p in zip(triangles, points, strict=True)]
    )


class TestKeeping:
    def test_copies(self, db):
        paint(db, store_mesh(db, "dtm", MESH, tile_points=8))
        copies = [*every_form(db, "dtm").values(), call(db, "SetSRID", "dtm", 28992)]
        copies.append(call(db, "tin_copy", copies[-1], "from_value"))
        for tin in copies:
            for kind in KINDS:
                assert stored(db, tin, kind) == codes(MESH, kind)

    @pytest.mark.parametrize("seed", range(3))
    def test_inserts_deletes_and_new_heights(self, db, seed):
        rng = random.Random(seed)
        paint(db, build(db, "dtm", scattered(120, seed), tile_points=8))
        for turn in range(6):
            old = triangles_of(db, "dtm")
            before = {kind: stored(db, "dtm", kind) for kind in KINDS}
            some = rng.sample(points_of(db, "dtm"), 6)
            function, points = [
                ("tin_insert", scattered(25, 100 * (seed + 1) + turn)),
                ("tin_delete", some),
                ("tin_set_z", [(x, y, z + 1) for x, y, z in some]),
            ][turn % 3]
            call(db, function, "dtm", ewkb.multipoint(points))
            new = triangles_of(db, "dtm")
            for kind in ("vertex", "edge"):
                left = items_of(new, kind)
                expected = {each: number for each, number in before[kind].items() if each in left}
                assert stored(db, "dtm", kind) == expected, (function, kind)
            after = stored(db, "dtm", "triangle")
            for triangle in new:
                under = triangles_at(old, centroid(triangle))
                expected = before["triangle"].get(item(*under[0])) if under else None
                assert after.get(item(*triangle)) == expected, function
            assert_answers_match_rows(db)
        assert problems_of(db, "dtm") == []

    def test_the_parts_of_a_split_edge_inherit_its_value(self, db):
        store_mesh(db, "dtm", MESHES["full"], tile_points=8)
        call(db, "tin_add_breaklines", "dtm", "LINESTRING (16 16, 24 16)")
        set_value(db, "edge", 5, "LINESTRING (16 16, 24 16)")
        call(db, "tin_insert", "dtm", "POINT Z (18 16 0)")
        call(db, "tin_add_breaklines", "dtm", "LINESTRING (22 13, 22 19)")
        parts = [(16, 18), (18, 22), (22, 24)]
        assert stored(db, "dtm", "edge") == {item((a, 16), (b, 16)): 5 for a, b in parts}

    def test_the_vertices_of_a_draped_line_interpolate(self, db):
        build(db, "dtm", scattered(120), tile_points=8)
        paint(db, "dtm", lambda corners: math.hypot(*corners[0]))
        old = meshes.mapped(triangles_of(db, "dtm"), lambda x, y, _: (x, y, math.hypot(x, y)))
        call(db, "tin_add_breaklines", "dtm", "LINESTRING (15 20, 33 41, 50 22)")
        found = stored(db, "dtm", "vertex")
        assert len(found) >= 123
        assert found == pytest.approx({item(p): height(old, p) for p in points_of(db, "dtm")})

    def test_appending(self, db):
        west = scattered(100)
        east = [(x + SIZE / 2, y, z) for x, y, z in scattered(100, 1)]
        store_shots(db, "west", west)
        store_shots(db, "east", east)
        call(db, "tin_build", "dtm", "west", attributes=["code"], tile_points=8)
        call(db, "tin_append", "dtm", "east", attributes=["code", "shot"])
        assert stored(db, "dtm", "vertex") == codes_of_points(west + east)
        assert stored(db, "dtm", "vertex", "shot") == {item(p): i for i, p in enumerate(east)}
        assert_answers_match_rows(db)
