"""Drainage through pits, against a priority flood in plain Python and against closed forms."""

import heapq
import itertools
import math
import random
from collections import defaultdict

import numpy as np
import pytest

from support import ewkb, meshes
from support.queries import call, refused, row, rows, value
from support.reliefs import KINDS, shaped, terrain
from support.tins import build, mesh_value, points_of, problems_of, triangles_of, triangulate

FAR = 4_500_000.25, 6_800_000.5


def flooded(triangles):
    """The water's height at each vertex. The outer border is that of the 64 m square, or hull."""
    near, halves = defaultdict(set), set()
    for triangle in triangles:
        for a, b in zip(triangle, triangle[1:] + triangle[:1], strict=True):
            near[a].add(b), near[b].add(a), halves.add((a, b))
    low, high = np.min(list(near), axis=0), np.max(list(near), axis=0)
    border = [(a, b) for a, b in halves if (b, a) not in halves]
    outer = [
        e for e in border if (np.abs(e - (low + high) / 2)[:, :2] == 32).all(0).any()
    ] or border
    shore = {v for edge in outer for v in edge}
    lengths = [math.dist(a[:2], b[:2]) for a, b in outer]
    area = sum(np.cross(np.subtract(a, low), np.subtract(b, low))[2] for a, b in outer) / 2
    places = np.array(list(near))
    for (a, b), length in zip(outer, lengths, strict=True):
        run, offsets = np.subtract(b, a)[:2], (places - a)[:, :2]
        gaps = np.hypot(*(offsets - np.outer((offsets @ run / length**2).clip(0, 1), run)).T)
        shore |= set(map(tuple, places[gaps <= min(length / 200, area / sum(lengths) / 50)]))
    water, waiting = {}, sorted((v[2], v) for v in shore)
    while waiting:
        level, v = heapq.heappop(waiting)
        if v not in water:
            water[v] = level
            for other in near[v]:
                heapq.heappush(waiting, (max(level, other[2]), other))
    return water


def water_over(triangle, level):
    """Its area and volume, by clipping and a fan."""
    wet = []
    for a, b in zip(triangle, triangle[1:] + triangle[:1], strict=True):
        wet += [np.array(a)] if a[2] < level else []
        if (a[2] < level) != (b[2] < level):
            wet.append(a + np.subtract(b, a) * (level - a[2]) / (b[2] - a[2]))
    total = np.zeros(2)
    for b, c in itertools.pairwise(wet[1:]):
        area = np.cross(b - wet[0], c - wet[0])[2] / 2
        total += area, area * (level - (wet[0][2] + b[2] + c[2]) / 3)
    return total


@pytest.fixture(params=[kind for kind in KINDS if kind != "symmetric"])
def ground(request, db):
    """In the millions, on small tiles."""
    return call(
        db,
        "tin_copy",
        call(db, "translate", terrain(db, request.param, 3), *FAR),
        "dtm",
        tile_points=24,
    )


def in_blocks(db, memory="64kB"):
    db.execute(f"SET tinstar.build_memory = '{memory}'")


def test_ponds_and_filled_ground(db, ground):
    triangles = [list(each) for each in triangles_of(db, ground)]
    water, expected = flooded(triangles), defaultdict(lambda: np.zeros(2))
    for triangle in triangles:
        for level in {water[v] for v in triangle if water[v] > v[2]}:
            expected[level] += water_over(triangle, level)
    in_blocks(db)
    found = rows(
        db,
        """SELECT spill_level, sum(ST_Area(geom)), sum(volume), max(depth), bool_and(
            ST_IsValid(geom) AND abs(tin_z('dtm', outlet) - spill_level) < 1e-6
            AND ST_DWithin(geom, outlet, 1e-6))
        FROM tin_depressions('dtm') GROUP BY 1""",
    )
    assert {level for level, *_ in found} == set(expected) != set()
    for level, area, volume, depth, is_sound in found:
        assert [area, volume] == pytest.approx(expected[level], abs=1e-6)
        assert depth == max(w - v[2] for v, w in water.items() if w == level)
        assert is_sound
    large = "SELECT count(*) FROM tin_depressions('dtm'"
    assert value(db, f"{large}, 3.1)") == value(db, f"{large}) WHERE volume >= 3.1")

    in_blocks(db, "1MB")
    full = call(db, "tin_fill_depressions", ground, "full_ground")
    assert problems_of(db, full) == []
    assert value(db, "SELECT count(*) FROM tin_depressions(%s::tin)", full) == 0
    assert {(*v[:2], w) for v, w in water.items()} <= set(points_of(db, full))
    cut, fill = row(db, "SELECT cut, fill FROM tin_cut_fill('dtm', %s::tin)", full)
    assert [cut, fill] == pytest.approx([0, sum(expected.values())[1]], abs=1e-4)


CATCHMENT_OF_EACH = """
    WITH stream AS (SELECT * FROM tin_streams(%(t)s::tin, 30, %(culverts)s::geometry))
    SELECT stream.*, ST_Area(c.geom), ST_IsValid(c.geom), c.geom
    FROM stream JOIN tin_catchments(%(t)s::tin, (
        SELECT ST_Collect(ST_PointN(geom, CASE WHEN downstream IS NULL THEN -1 ELSE -2 END)
            ORDER BY id) FROM stream), 0, %(culverts)s::geometry) AS c ON n = id
    ORDER BY id"""


def test_streams_and_their_catchments(db, ground):
    rng, corners = random.Random(1), [t[0] for t in triangles_of(db, ground)]
    lines = [ewkb.line(rng.sample(corners, 2)) for _ in range(3)]
    given = {"t": ground, "culverts": value(db, "SELECT ST_Collect(%s::text[]::geometry[])", lines)}
    whole = db.execute(CATCHMENT_OF_EACH, given).fetchall()
    lines = {n: ewkb.coordinates(geom) for n, _, _, _, geom, *_ in whole}
    assert len(whole) > 10
    for n, downstream, strahler, upstream_area, _, area, is_valid, _ in whole:
        assert area == pytest.approx(upstream_area, abs=1e-5) and area > 29.99 and is_valid
        assert (np.diff(np.array(lines[n])[:, 2]) <= 0).all()
        orders = sorted(each[2] for each in whole if each[1] == n)
        assert strahler == (orders[-1] + (orders[-2:] == [orders[-1]] * 2) if orders else 1)
        assert upstream_area > sum(each[3] for each in whole if each[1] == n)
        assert downstream is None or lines[n][-1] in (lines[downstream][0], lines[downstream][-1])

    in_blocks(db)
    assert db.execute(CATCHMENT_OF_EACH, given).fetchall() == whole
    given["t"] = call(db, "tin_copy", ground, "strips", tile_width=3, tile_height=90)
    assert db.execute(CATCHMENT_OF_EACH, given).fetchall() == whole


def valley(x, y):
    """Falls to the south along x = 32, with noise that makes pits."""
    return abs(x - 32) / 4 + y / 50 + random.Random(x * 1000 + y).uniform(0, 0.1) * (0 < x < 64)


def gridded(db, height, step=1):
    span = range(0, 65, step)
    return build(db, "dtm", [(x, y, height(x, y)) for x in span for y in span], tile_points=64)


def test_a_noisy_valley_drains_through_its_mouth(db):
    gridded(db, valley)
    outlet, area = row(
        db, "SELECT outlet, ST_Area(geom) FROM tin_catchments('dtm', 'POINT (30 -1)', 4)"
    )
    assert ewkb.coordinates(outlet)[:2] == (32, 0)
    assert area == pytest.approx(64 * 64, rel=0.04)
    nested = """SELECT array_agg(n), array_agg(ST_Area(geom))
        FROM tin_catchments('dtm', 'MULTIPOINT (32 48, 32 16, 32 48)', 0.5)"""
    assert row(db, nested) == ([1, 2, 3], pytest.approx([1024, 3072, 1024], rel=0.15))


def test_a_culvert_moves_the_stream(db):
    gridded(db, lambda x, y: max(valley(x, y) + y / 10, (7 + abs(x - 40) / 20) * (30 <= y <= 34)))
    crossing = """SELECT ST_X(ST_Centroid(
            ST_Intersection(ST_Union(geom), 'LINESTRING (0 32, 64 32)')))
        FROM tin_streams('dtm', 900, %s::geometry)"""
    assert value(db, crossing, None) == pytest.approx(40, abs=1)
    in_blocks(db)
    for culvert in "LINESTRING (32 35, 32 28)", "LINESTRING (32 28, 50 30, 32 35)":
        assert value(db, crossing, culvert) == 32
    level, outlet = row(db, "SELECT spill_level, outlet FROM tin_depressions('dtm', 100)")
    assert level == 7 and ewkb.coordinates(outlet)[0] == 40


@pytest.mark.parametrize("lake", [0, -1], ids=["open", "closed"])
def test_water_crosses_a_lake_by_the_shortest_way(db, lake):
    def height(x, y):
        if abs(x - 32) < 24 and abs(y - 32) < 24:
            return lake
        return abs(x - 32) + 1 + y / 9 if y > 32 or x != 32 else (y - 8) / 9

    gridded(db, height, 2)
    in_blocks(db)
    line = "SELECT ST_Union(ST_Force2D(geom)) FROM tin_streams('dtm', 25)"
    assert value(db, f"SELECT ST_Covers(({line}), 'LINESTRING (32 56, 32 0)')")


def test_a_building_holds_water_back_and_swallows_none(db):
    picture = ["########"] * 3 + ["##....##"] * 2 + ["########"] * 3
    bowl = shaped(lambda x, y: max(abs(x - 32), abs(y - 32), 16), picture)
    tin = mesh_value(db, bowl)
    level, area = row(db, "SELECT spill_level, ST_Area(geom) FROM tin_depressions(%s::tin)", tin)
    assert level == 32 and 64 * 64 - 32 * 16 - 130 <= area <= 64 * 64 - 32 * 16
    touching = meshes.mapped(
        meshes.from_picture([".#######", "#.######"] + ["########"] * 6),
        lambda x, y, _: (x, y, 0 if (x, y) in ((16, 16), (16, 48)) else 5),
    )
    ponds = "SELECT count(*) FROM tin_depressions(%s::tin)"
    assert value(db, ponds, mesh_value(db, touching)) == 2


def test_the_hull_does_not_dam_a_valley(db):
    rng = random.Random(5)
    places = [(rng.uniform(0, 64), rng.uniform(0, 64)) for _ in range(8000)]
    places += [(0, 0), (64, 0), (0, 64), (64, 64)]
    tin = triangulate(db, [(x, y, abs(x - 32) / 2 + y / 10) for x, y in places])
    assert value(db, "SELECT coalesce(sum(volume), 0) FROM tin_depressions(%s::tin)", tin) < 10


def test_nothing_in_gives_nothing_out(db):
    gridded(db, valley, 8)
    for rows_of in [
        "tin_depressions('TIN EMPTY'::geometry::tin)",
        "tin_streams('TIN EMPTY'::geometry::tin, 1)",
        "tin_streams('dtm', 1e9)",
        "tin_streams('dtm', NULL)",
        "tin_catchments('dtm', 'MULTIPOINT EMPTY')",
        "tin_catchments('dtm', NULL)",
        "tin_vertices(tin_fill_depressions('TIN EMPTY'::geometry::tin))",
    ]:
        assert value(db, f"SELECT count(*) FROM {rows_of}") == 0


def test_refusals(db):
    gridded(db, valley, 8)
    for work, cause in [
        ("tin_catchments('dtm', 'MULTIPOINT (1 1, 70 3)', 5)", r"outlet at \(70 3\) is off"),
        ("tin_catchments('dtm', 'POINT (1 1)', -1)", "snap"),
        ("tin_catchments('dtm', 'LINESTRING (1 1, 2 2)')", "must be points"),
        ("tin_catchments('dtm', 'SRID=2154;POINT (1 1)')", "SRID"),
        ("tin_streams('dtm', 9, 'LINESTRING (1 1, 2 99)')", r"culvert at \(2 99\) is off"),
        ("tin_streams('dtm', 9, 'POINT (1 1)')", "must be lines"),
        ("tin_streams('dtm', 0)", "min_area"),
        ("tin_streams('dtm', 'NaN')", "min_area"),
        ("tin_depressions('dtm', -1)", "min_volume"),
        ("tin_depressions(SetSRID('dtm', 4326))", "4326"),
        ("tin_fill_depressions(SetSRID('dtm', 4326), 'new')", "4326"),
    ]:
        with refused(db, ("22", "0A"), cause):
            db.execute(f"SELECT * FROM {work}")


def test_real_lidar_agrees_with_a_raster(db, shared_data):
    call(db, "tin2pgsql", "dtm", str(shared_data / "las/france_1km_pdrf6.laz"))
    outlets = "SRID=2154;MULTIPOINT (292372 6832312, 292514 6832438)"
    areas = value(db, "SELECT array_agg(ST_Area(geom)) FROM tin_catchments('dtm', %s, 10)", outlets)
    assert areas == pytest.approx([405_000, 258_000], rel=0.05)
    volume = value(db, "SELECT sum(volume) FROM tin_depressions('dtm')")
    assert volume == pytest.approx(260_000, rel=0.05)
