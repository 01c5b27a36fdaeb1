"""Stage and storage against closed forms, tin_volume, and a flood fill of clipped triangles."""

import math
import random
import shutil
from collections import defaultdict
from itertools import pairwise

import numpy as np
import pytest

from support.meshes import MESHES
from support.queries import call, refused, row, rows, value
from support.tins import mesh_value, triangles_of, triangulate

CURVE = "SELECT * FROM tin_stage_storage(%s::tin, %s::float8[], %s::geometry, %s::geometry)"
BELOW = "SELECT below FROM unnest(%s::float8[]) AS l, tin_volume(%s::tin, l, %s::geometry)"
AREA = """SELECT ST_Translate(ST_GeomFromText('MULTIPOLYGON (
    ((-3 2.2, 50.1 -1, 44.4 30, 24 24, 31.7 70, 8 40, -3 2.2), (10 9, 30.5 8, 16 19.3, 10 9)),
    ((48 40, 64 40, 64 64, 48 64, 48 40)))'), %s, %s)"""


def curve(db, tin, levels, area=None, seed=None):
    return np.array(rows(db, CURVE, tin, list(map(float, levels)), area, seed))


def near(expected, margin=1e-9):
    return pytest.approx(np.array(expected, float), rel=1e-11, abs=margin)


def water_on(triangle, level):
    ring, (x, y, _) = [], triangle[0]
    for p, q in pairwise(np.array([*triangle, triangle[0]]) - (x, y, level)):
        ring += [p] * bool(p[2] < 0)
        if (p[2] < 0) != (q[2] < 0):
            ring.append(p + (q - p) * p[2] / (p[2] - q[2]))
    area = volume = 0
    for p, q in pairwise(ring[1:]):
        (ax, ay, _), (bx, by, _) = p - ring[0], q - ring[0]
        area += (piece := (ax * by - ay * bx) / 2)
        volume -= piece * (ring[0][2] + p[2] + q[2]) / 3
    return area, volume


def flooded(triangles, level, start=None):
    sharing = defaultdict(list)
    for triangle in triangles:
        for k in range(3):
            sharing[frozenset((triangle[k - 1], triangle[k]))].append(triangle)
    found = set(triangles if start is None else [start] * bool(np.mean(start, 0)[2] < level))
    waiting = list(found)
    while waiting:
        triangle = waiting.pop()
        for p, q in pairwise([*triangle, triangle[0]]):
            if min(p[2], q[2]) < level:
                waiting += (new := set(sharing[frozenset((p, q))]) - found)
                found |= new
    return level, *np.sum([(0, 0), *(water_on(t, level) for t in found)], axis=0)


def test_a_cone(db):
    angles = np.linspace(0, 2 * math.pi, 60, endpoint=False).tolist()
    cone = triangulate(db, [(0, 0, 0), *((8 * math.cos(a), 8 * math.sin(a), 4) for a in angles)])
    top = 30 * 64 * math.sin(2 * math.pi / 60)
    levels = np.linspace(0, 4, 20_001)  # more shores than are measured at once
    expected = np.column_stack([levels, top * (levels / 4) ** 2, top * levels**3 / 48])
    for seed in None, "POINT (0 0)":
        assert np.allclose(curve(db, cone, levels, seed=seed), expected, rtol=1e-12, atol=0)
    found = curve(db, cone, [5, -1, 5])
    assert found == near([(-1, 0, 0), (5, top, top * 7 / 3)])


def test_two_basins_join_above_their_pass(db):
    """Troughs 10 long with sides of one in one, at heights 0 and 1, and a ridge at 2."""
    section = [(-4, 4), (0, 0), (2, 2), (3, 1), (6, 4)]
    tin = triangulate(db, [(x, y, z) for x, z in section for y in (0, 10)])
    levels = [0.5, 1.5, 2, math.nextafter(2, 3), 3]
    joined = [(2, 60, 50), (3, 80, 120)]
    west = [(0.5, 10, 2.5), (1.5, 30, 22.5), (2, 40, 40), *joined]
    east = [(0.5, 0, 0), (1.5, 10, 2.5), (2, 20, 10), *joined]
    assert curve(db, tin, levels, seed="POINT (0 5)") == near(west)
    assert curve(db, tin, levels, seed="POINT (3 5)") == near(east)
    assert curve(db, tin, levels, seed="MULTIPOINT (0 5, 3 5)") == near(curve(db, tin, levels))
    assert curve(db, tin, [1.5], seed="POINT (-1.75 5)") == near([(1.5, 0, 0)])  # on the bank
    # A wall that is cut out of the area, and touches its edge only at points.
    dammed = (
        "MULTIPOLYGON (((-4 0, 2 0, 2 5, 2 10, -4 10, -4 0)), ((3 0, 6 0, 6 10, 3 10, 2 5, 3 0)))"
    )
    assert curve(db, tin, [3], dammed, "POINT (0 5)") == near([(3, 50, 85)])


@pytest.mark.parametrize("name", MESHES)
def test_any_mesh_agrees_with_tin_volume(db, name):
    triangles, area = MESHES[name], value(db, AREA, 0, 0)
    tin = call(db, "tin_copy", mesh_value(db, triangles), "tiled", tile_points=16)
    heights = sorted({z for triangle in triangles for *_, z in triangle})
    levels = sorted({*heights[:: len(heights) // 4 + 1], heights[0] + 0.3, heights[-1] + 1})
    assert curve(db, tin, levels) == near([flooded(triangles, level) for level in levels])
    assert curve(db, tin, levels, area)[:, 2:] == near(rows(db, BELOW, levels, tin, area))


@pytest.mark.parametrize("offset", [0, 6_500_000])
def test_seeds_on_rough_ground_with_holes(db, offset):
    rng = random.Random(offset)
    places = [(offset + rng.uniform(0, 64), offset + rng.uniform(0, 64)) for _ in range(700)]
    whole = triangles_of(db, triangulate(db, [(*p, rng.randrange(12)) for p in places]))
    tin = mesh_value(db, [triangle for triangle in whole if rng.random() < 0.9])
    forms = [tin, call(db, "tin_copy", tin, "tiled", tile_points=16)]
    levels, margin = [3, 5, 5.5, 6, 7, 9, 13], 1e-5 if offset else 1e-9
    db.execute("SET tinstar.build_memory = '1MB'")  # many blocks
    for area in None, value(db, AREA, offset, offset):
        triangles = triangles_of(db, tin if area is None else call(db, "tin_clip", tin, area))
        assert curve(db, forms[1], levels, area) == near(
            [flooded(triangles, level) for level in levels], margin
        )
        low = [t for t in triangles if np.mean(t, 0)[2] < 2.9 and water_on(t, 99)[0] > 0.5]
        for start in rng.sample(low, 2):
            seed = "POINT ({} {})".format(*np.mean(start, 0))
            expected = [flooded(triangles, level, start) for level in levels]
            for form in forms:
                assert curve(db, form, levels, area, seed) == near(expected, margin)


def test_lidar_ponds_are_those_of_tin_depressions(db, shared_data, server_dir):
    name = "delft_ahn3_west_nocrs.laz"
    call(
        db, "tin2pgsql", "dtm", str(shutil.copyfile(shared_data / "las" / name, server_dir / name))
    )
    ponds = (
        "SELECT spill_level, volume, ST_PointOnSurface(geom) FROM tin_depressions('dtm') LIMIT 3"
    )
    for level, volume, seed in rows(db, ponds):
        full, spilled = curve(db, "dtm", [level, level + 1e-9], seed=seed)[:, 2]
        assert full == pytest.approx(volume, rel=1e-9) and spilled > full


def test_refusals(db):
    tin = triangulate(db, [(0, 0, 0), (9, 0, 1), (0, 9, 2)])
    for levels, area, seed, cause in [
        ([1.0, None], None, None, "NULL"),
        ([math.inf], None, None, "finite"),
        ([1.0], None, "POINT (8 8)", r"\(8 8\) is off the surface"),
        ([1.0], "POLYGON ((0 0, 1 0, 0 1, 0 0))", "POINT (2 2)", r"\(2 2\) is outside the area"),
        ([1.0], "POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))", None, r"\(1 1\)"),
        ([1.0], None, "LINESTRING (1 1, 2 2)", "not lines"),
        ([1.0], None, "POINT EMPTY", "empty"),
        ([1.0], None, "SRID=28992;POINT (1 1)", "28992"),
    ]:
        with refused(db, "22", cause):
            rows(db, CURVE, tin, levels, area, seed)
    assert rows(db, CURVE, tin, [], None, None) == rows(db, CURVE, tin, None, None, None) == []
    for area in "POLYGON EMPTY", "POLYGON ((8 8, 9 8, 9 9, 8 8))":
        assert row(db, CURVE, tin, [1.0], area, None) == (1, 0, 0)
