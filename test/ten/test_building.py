"""Solids and footprints become a partition of their box."""

import numpy as np
import pytest

from support.queries import refused
from tinstar.core import kernel
from tinstar.core.errors import TinError
from tinstar.editing import planar
from tinstar.ten import tetgen
from tinstar.ten.building import tetrahedralise
from tinstar.ten.ground import rectangle
from tinstar.ten.model import AIR, EARTH, FACES, Feature, Footprint, Solid, orientations
from tinstar.ten.solids import checked_solid

FAR = np.array([85000.123, 447000.456])


def block(number, west, south, east, north, base, top, angle=0.0):
    turn = np.array([(np.cos(angle), np.sin(angle)), (-np.sin(angle), np.cos(angle))])
    ring = np.array([(west, south), (east, south), (east, north), (west, north)]) @ turn + FAR
    return Footprint(Feature(number), [[ring]], base, top)


def as_solid(footprint):
    low, high = (
        np.insert(footprint.polygons[0][0], 2, z, axis=1) for z in (footprint.base, footprint.top)
    )
    walls = [[np.array([low[k - 1], low[k], high[k], high[k - 1]])] for k in range(4)]
    return checked_solid(Solid(footprint.feature, [[low[::-1]], [high], *walls]))


def built(kind, blocks, terrain=None):
    count = {"footprints": 0, "mixed": 1}.get(kind, len(blocks))
    solids = [as_solid(b) for b in blocks[:count]]
    if kind in ("solids", "mixed"):  # one that is no prism calls for TetGen
        corners = np.eye(4)[:, :3] * 4 + [*FAR, 12]
        solids.append(checked_solid(Solid(Feature(9), [[corners[face]] for face in FACES])))
    return tetrahedralise(solids, blocks[count:], terrain, 0)


def ground(random, height):
    square = rectangle(FAR - 60, FAR + 60)
    points = np.insert(FAR + random.uniform(-25, 25, (60, 2)), 2, 0, axis=1)
    mesh = planar.insert_into(square, points).mesh
    mesh.points[:, 2] = height(*(mesh.points[:, :2] - FAR).T)
    return mesh


def measured(model):
    """Checks that it is a partition of a box, and gives volumes and the areas of shared walls."""
    volumes = orientations(model.points[model.tetrahedra]) / 6
    assert (volumes > 0).all()
    assert volumes.sum() == pytest.approx(np.ptp(model.points, axis=0).prod(), rel=1e-9)
    faces = np.sort(model.tetrahedra[:, FACES].reshape(-1, 3))
    order = np.lexsort(faces.T)
    corners, owners = model.points[faces[order]], model.feature_ids[order // 4]
    areas = np.linalg.norm(np.cross(*(corners[:, k] - corners[:, 0] for k in (1, 2))), axis=1) / 2
    twins = np.flatnonzero(~np.diff(faces[order], axis=0).any(axis=1))
    outer = np.delete(corners, np.append(twins, twins + 1), axis=0)
    on_box = [(outer == side).all(axis=1) for side in (model.points.min(0), model.points.max(0))]
    assert np.any(on_box, axis=(0, 2)).all()
    walls = {}
    for at in twins[owners[twins] != owners[twins + 1]]:
        pair = tuple(sorted(owners[at : at + 2].tolist()))
        walls[pair] = walls.get(pair, 0) + areas[at]
    return {i: volumes[model.feature_ids == i].sum() for i in set(model.feature_ids)}, walls


@pytest.mark.parametrize("kind", ["footprints", "prisms", "solids", "mixed"])
@pytest.mark.parametrize("seed", range(8))
def test_neighbours_share_walls_wherever_the_ground_is(kind, seed):
    random = np.random.default_rng(seed)
    angle = random.uniform(0, 6) * (seed > 3)
    blocks = [
        block(1, 0, 0, 10, 10, 0, 6, angle),
        block(2, 10, 3, 15, 12, -1, 9, angle),
        block(3, 2, 2, 5, 5, 6, 8, angle),
        block(4, -4, 0, 0, 10, 0, 3, angle),
    ]
    heights = [None, lambda x, y: 0 * x, lambda x, y: x / 7, lambda x, y: 2 * np.sin(x * y)]
    model = built(kind, blocks, heights[seed % 4] and ground(random, heights[seed % 4]))
    volumes, walls = measured(model)
    assert [volumes[i] for i in (1, 2, 3, 4)] == pytest.approx([600, 450, 18, 120])
    between = {pair: area for pair, area in walls.items() if pair[0] > 0}
    assert between == pytest.approx({(1, 2): 42, (1, 3): 9, (1, 4): 30})
    assert (EARTH in volumes) == bool(seed % 4)
    for feature, sign in ((AIR, 1), (EARTH, -1)) if seed % 4 in (1, 2) else ():
        x, y, z = (model.points - [*FAR, 0])[model.tetrahedra[model.feature_ids == feature]].T
        assert (sign * (z - heights[seed % 4](x, y)) > -1e-6).all()


@pytest.mark.parametrize("kind", ["footprints", "solids"])
@pytest.mark.parametrize(
    "other", [(5, 5, 15, 15, 1, 9), (2, 2, 4, 4, 1, 2), (0, 0, 10, 10, 0, 6), (5, 0, 15, 10, 0, 6)]
)
def test_an_overlap_names_both(kind, other):
    with pytest.raises(TinError, match=r"7.* and .*8.* overlap"):
        built(kind, [block(7, 0, 0, 10, 10, 0, 6), block(8, *other)])


def test_the_first_solid_gets_a_sliver():
    solids = [as_solid(block(1, 0, 0, 10, 10, 0, 6)), as_solid(block(2, 9.99, 1, 15, 9, 0, 5))]
    notices = []
    volumes, _ = measured(tetrahedralise(solids, [], None, 0, notify=notices.append))
    assert (volumes[1], volumes[2]) == pytest.approx((600, 200))
    assert notices == ["feature 2 overlaps feature 1 by a sliver, and gives up its volume of 0.4"]


def test_tetgen_gives_the_points_back_and_keeps_faces(tmp_path):
    points = np.random.default_rng(1).random((4, 3)) + np.array([*FAR, -0.3])
    made, tetrahedra, regions = tetgen.run_tetgen(points, FACES, True, temp_folder=tmp_path)
    assert np.array_equal(made, points)
    assert (np.sort(tetrahedra).tolist(), regions.tolist()) == ([[0, 1, 2, 3]], [0])
    assert not list(tmp_path.iterdir())


def test_tetgen_missing_slow_or_canceled(tmp_path, monkeypatch):
    program, folder = tmp_path / "tetgen", tmp_path / "work"
    folder.mkdir()
    monkeypatch.setattr(tetgen, "PROGRAMS", (str(program),))
    arguments = (np.eye(4)[:, :3], FACES, True)
    with pytest.raises(TinError) as caught:
        tetgen.run_tetgen(*arguments)
    assert "install tetgen" in caught.value.hint
    program.write_text(f"#!/bin/sh\nexec >&- 2>&-\n/bin/sleep 20\n: >{tmp_path}/ran_out\n")
    program.chmod(0o700)
    with pytest.raises(TinError, match="did not finish"):
        tetgen.run_tetgen(*arguments, time_limit=0.05, temp_folder=folder)
    monkeypatch.setattr(kernel, "_stop_flags", [1])
    with pytest.raises(kernel.CanceledError):
        tetgen.run_tetgen(*arguments, temp_folder=folder)
    assert not (tmp_path / "ran_out").exists()
    assert not list(folder.iterdir())


def test_a_terrain_must_match(db):
    source = "SELECT 1 AS id, ST_MakeEnvelope(0, 0, 1, 1, %s) AS geom, 0 AS base, 1 AS top"
    build = "SELECT ten_build('t', %s, 'TIN Z (((50 0 0, 60 0 0, 50 9 0, 50 0 0)))'::geometry::tin)"
    with refused(db, "22", "28992"):
        db.execute(build, [source % 28992])
    with refused(db, "22", "does not reach"):
        db.execute(build, [source % 0])
