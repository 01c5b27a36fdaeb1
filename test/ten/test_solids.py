"""Solids come back closed, cut into triangles and turned outward, or are refused."""

import numpy as np
import pytest

from support.solid_samples import SQUARE, checked, cube, prism, volume
from tinstar.core.errors import TinError
from tinstar.ten.model import Feature, Solid
from tinstar.ten.solids import checked_solids


def shuffled(faces, random):
    def rewritten(ring):
        return np.roll(ring, random.integers(9), axis=0)[:: random.choice([1, -1])]

    return [[rewritten(ring) for ring in faces[i]] for i in random.permutation(len(faces))]


@pytest.mark.parametrize("seed", range(10))
def test_a_concave_prism_with_a_courtyard_keeps_its_volume_however_it_is_turned(seed):
    random = np.random.default_rng(seed)
    radii, angles = random.uniform(3, 9, 12), np.arange(12) * np.pi / 6
    outer = np.column_stack([np.cos(angles), np.sin(angles)]) * radii[:, None]
    rotation, _ = np.linalg.qr(random.normal(size=(3, 3)))
    faces = [[r @ rotation + (85e3, 447e3, 0) for r in f] for f in prism([outer, SQUARE], 2, 5)]
    area = (radii * np.roll(radii, 1)).sum() / 4 - 1
    assert volume(checked(shuffled(faces, random))) == pytest.approx(3 * area)


@pytest.mark.parametrize("seed", range(10))
def test_neighbours_cut_their_wall_alike(seed):
    random = np.random.default_rng(seed)
    bend = 0.05 * (seed % 2)

    def wall(corner):
        faces = cube(corner)
        for [ring] in faces:
            ring[(ring == 1).all(axis=1), 0] += bend
        cut = checked(shuffled(faces, random))
        return {frozenset(map(tuple, t)) for [t] in cut if (abs(t[:, 0] - 1) < 0.1).all()}

    assert wall((0, 0, 0)) == wall((1, 0, 0))
    assert len(wall((0, 0, 0))) == 2


@pytest.mark.parametrize(
    ("faces", "expected"),
    [
        (cube(size=3) + cube((1, 1, 1)), 26),
        (cube() + cube((5, 0, 0), 2), 9),
        (cube() + cube((1, 0, 0)), 2),
        (cube() + cube((1, 1, 0)), 2),
        (prism([[(0, 0), (0.5, 0), *SQUARE[1:]]])[:2] + cube()[2:], 1),
        ([*cube(), [np.array([(0, 0, 0), (0.5, 0, 0), (1, 0, 0)])]], 1),
    ],
    ids=["cavity", "apart", "shared wall", "shared edge", "junction", "face without area"],
)
def test_awkward_solids(faces, expected):
    assert volume(checked(faces)) == pytest.approx(expected)


def test_schonhardt(shared_data):
    lines = (shared_data / "city/schonhardt.off").read_text().split("\n")
    rows = [line.split() for line in lines if line.strip()][2:]
    points = np.array(rows[:6], float)
    faces = [[points[list(map(int, row[1:]))]] for row in rows[6:]]
    by_hand = [[faces[0][0][::-1]], *faces[1:]]
    assert volume(checked(faces), np.ones(3)) == pytest.approx(volume(by_hand))


@pytest.mark.parametrize(
    ("faces", "cause"),
    [
        (cube()[:1] + cube()[2:], r"is not closed: it is open near \(.* 1\)"),
        (cube()[:-1], "is not closed"),
        (cube() + cube((0.5, 0.25, 0.125)), r"intersects itself near \("),
        (cube() + cube((1, 0.25, 0.25), 0.5), r"intersects itself near \(1 "),
        (prism([[(0, 0), (2, 1), (2, 0), (0, 2)]]), "has a face that intersects itself"),
        ([], "encloses no volume"),
        (cube()[:1] * 2, "encloses no volume"),
    ],
)
def test_a_bad_solid_is_refused_or_left_out(faces, cause):
    with pytest.raises(TinError, match=f"feature 7 {cause}"):
        checked(faces, close_floors=True)
    heard = []
    solids = [Solid(Feature(1, "shed"), faces), Solid(Feature(2), cube())]
    kept = checked_solids(solids, skip_invalid=True, close_floors=False, notify=heard.append)
    assert [solid.feature.id for solid in kept] == [2]
    assert ['"shed"' in notice for notice in heard] == [True]


def test_a_floor_is_closed_only_on_request():
    faces = prism([[(-1, -1), (3, -1), (3, 3), (-1, 3)], SQUARE], 1, 3)[1:]
    assert volume(checked(faces, close_floors=True)) == pytest.approx(30)
    with pytest.raises(TinError, match="not closed") as caught:
        checked(faces)
    assert "close_floors" in caught.value.hint
