"""Flow paths against closed forms and the triangles' own slopes; basins against flow paths."""

import itertools
import math
import random

import numpy as np
import pytest

from support import ewkb, meshes
from support.queries import call, column, refused, row, rows, value
from support.reliefs import KINDS, shaped, strewn, terrain
from support.tins import agreed, agreed_for_each, every_form, mesh_value, triangles_of


def path(db, tin, start):
    line = call(db, "tin_flow_path", tin, ewkb.point(start))
    query = "SELECT ST_X(geom), ST_Y(geom), ST_Z(geom) FROM ST_DumpPoints(%s::geometry)"
    return line and rows(db, query, line)


def areas(db, tin):
    query = "SELECT outlet, ST_Area(geom) FROM tin_watersheds(%s::tin)"
    return {ewkb.coordinates(outlet): area for outlet, area in rows(db, query, tin)}


def check_basins(db, tin, count, seed):
    """They cover the footprint once, and random points and vertices drain to their outlets."""
    db.execute("CREATE TEMP TABLE basin AS SELECT * FROM tin_watersheds(%s::tin)", [tin])
    db.execute("CREATE INDEX ON basin (outlet); ANALYZE basin")
    area = value(db, "SELECT sum(ST_Area(geom)) FROM tin_triangles(%s::tin)", tin)
    query = """SELECT bool_and(ST_IsValid(geom)), count(*) - count(DISTINCT outlet),
        sum(ST_Area(geom)), ST_Area(ST_Union(geom, 1e-8)) FROM basin"""
    assert row(db, query) == (True, 0, pytest.approx(area, 1e-9), pytest.approx(area, 1e-7))
    query = """
        WITH start AS (
            SELECT (ST_Dump(ST_GeneratePoints(ST_Union(geom), %s, %s))).geom
            FROM (SELECT ST_Force2D(geom) AS geom FROM tin_triangles(%s::tin)) AS triangle
            UNION ALL SELECT geom FROM tin_vertices(%s::tin)
        ), drop AS MATERIALIZED (
            SELECT geom, ST_EndPoint(tin_flow_path(%s::tin, geom)) AS outlet FROM start
        )
        SELECT ST_AsText(drop.geom) FROM drop LEFT JOIN basin USING (outlet)
        WHERE ST_DWithin(basin.geom, drop.geom, 1e-7) IS NOT TRUE"""
    assert column(db, query, count, seed + 1, tin, tin, tin) == []
    db.execute("DROP TABLE basin")


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_a_path_ends_at_the_outlet_of_its_basin(db, kind, seed):
    check_basins(db, terrain(db, kind, seed), 3000, seed)


@pytest.mark.parametrize("kind", ["rough", "terraced_grid", "slivers"])
def test_the_tiling_does_not_matter(db, kind):
    forms = every_form(db, terrain(db, kind, 7))
    assert len(agreed(db, forms, "SELECT * FROM tin_watersheds(%s::tin)")) > 1
    starts = [*strewn(random.Random(1), 40), *itertools.product(range(0, 65, 10), repeat=2)]
    db.execute("SET tinstar.cache_size = '64kB'")
    assert any(agreed_for_each(db, forms, "tin_flow_path(t, g)", list(map(ewkb.point, starts))))


@pytest.mark.parametrize("kind", ["rough", "smooth"])
def test_no_direction_is_steeper_than_the_path(db, kind):
    tin = terrain(db, kind, 3)
    corners = np.array(triangles_of(db, tin))
    to_weights = np.linalg.inv(np.dstack([corners[..., :2], np.ones(corners.shape[:2])]))
    angles = np.linspace(0, 2 * math.pi, 90)
    ring = 1e-5 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])

    def heights(places):
        near = (np.array([*places[0][:2], 1]) @ to_weights).min(axis=1) > -0.1
        weights = np.array([(x, y, 1) for x, y, _ in places]) @ to_weights[near]
        z = (weights * corners[near, None, :, 2]).sum(axis=2)
        return np.where(weights.min(axis=2) > -1e-11, z, np.inf).min(axis=0)

    for start in strewn(random.Random(2), 15):
        points = np.array(path(db, tin, start) or [])
        for a, b in itertools.pairwise(points):
            slope = (a[2] - b[2]) / math.dist(a[:2], b[:2])
            for here in (a, (a + b) / 2):
                assert heights([here]) == pytest.approx(here[2], abs=1e-8)
                assert (here[2] - heights(here + ring)).max() / 1e-5 <= slope * 1.001 + 1e-4
        for outlet in points[-1:]:
            assert heights(outlet + ring).min() > outlet[2]


def test_water_runs_down_a_plane_and_then_along_the_border(db):
    tin = mesh_value(db, meshes.plane(1, 2))
    points = path(db, tin, (41, 30))
    assert (points[0], points[-1]) == ((41, 30, 101), (0, 0, 0))
    assert all(y == pytest.approx(max(0, 2 * x - 52)) for x, y, _ in points)
    assert path(db, tin, (0, 0)) == [(0, 0, 0)] * 2
    assert areas(db, tin) == {(0, 0, 0): 64 * 64}


def test_a_divide_crosses_triangles(db):
    # A saddle at (0 0) between two pits, under a face whose steepest ascent is (1, 4).
    saddle, west, east = (0, 0, 0), (-8, 0, -4), (8, 0, -4)
    left, right = (-4, 8, 28), (4, 8, 36)
    tin = mesh_value(db, [(west, saddle, left), (saddle, right, left), (saddle, east, right)])
    assert areas(db, tin) == {west: 32 + 24, east: 32 + 8}


def test_a_flat_drains_by_its_nearest_way_down(db):
    tin = mesh_value(db, shaped(lambda x, y: -1 * ((x, y) == (0, 32)) - 9 * ((x, y) == (64, 32))))
    assert path(db, tin, (25, 33)) == [(25, 33, 0), *((x, 32, -(x == 0)) for x in (24, 16, 8, 0))]
    assert path(db, tin, (39, 33))[-1] == (64, 32, -9)


def test_a_closed_flat_has_one_outlet(db):
    tin = mesh_value(db, shaped(lambda x, y: max(abs(x - 32), abs(y - 32), 16)))
    assert areas(db, tin) == {(16, 16, 16): 64 * 64}
    assert path(db, tin, (63, 50))[-1] == (16, 16, 16)


def test_a_path_reads_only_the_tiles_on_its_way(db):
    call(db, "tin_copy", mesh_value(db, meshes.plane(1, 1)), "slope", tile_points=4)
    before = path(db, "slope", (9, 5))
    assert db.execute("DELETE FROM slope WHERE ST_XMin(bbox) > 20").rowcount > 0
    assert path(db, "slope", (9, 5)) == before
    with refused(db, "XX001", "tile .* is missing"):
        areas(db, "slope")


def test_nothing_gives_nothing(db):
    tin = terrain(db, "holed", 0)
    assert path(db, tin, (-1, 5)) is path(db, tin, (16, 48)) is None
    assert call(db, "tin_flow_path", tin, "POINT EMPTY") is None
    assert areas(db, None) == areas(db, value(db, "SELECT %s::geometry::tin", "TIN Z EMPTY")) == {}


def test_refusals(db):
    tin, on_globe = (mesh_value(db, meshes.plane(1, 1), srid) for srid in (28992, 4326))
    with refused(db, "22023", "28992", "SRID 0"):
        path(db, tin, (1, 1))
    with refused(db, "22023", "LineString"):
        call(db, "tin_flow_path", tin, "SRID=28992;LINESTRING(0 0, 1 1)")
    with refused(db, "22023", "geographic"):
        call(db, "tin_flow_path", on_globe, "SRID=4326;POINT(1 1)")
    with refused(db, "22023", "geographic"):
        areas(db, on_globe)
    with refused(db, "54000", "more than 127 triangles"):
        rows(db, "SELECT * FROM _tin_basin_edges(%s::tin, 127)", tin)
