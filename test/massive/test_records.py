"""Points come back from a spill bit for bit, in half the room where they are on a lattice."""

import numpy as np
import pytest

from tinstar.building.buckets import Bucket, Buckets
from tinstar.building.build import Build, Recipe
from tinstar.building.constraints import Constraints
from tinstar.core.errors import TinError
from tinstar.core.resources import Resources
from tinstar.core.survey import Lattice, Points, Survey
from tinstar.core.tiling import Tiling

LATTICES = [Lattice((0.01, 0.01, 0.001), (85_000.0 + k / 7, 446_000.0, 0.0)) for k in range(6)]


def on_lattice(lattice, count, seed=0, reach=2**31):
    steps = np.random.default_rng(seed).integers(-reach, reach, (count, 3))
    return steps * np.array(lattice.scale) + lattice.offset


def through_buckets(chunks, lattices, **limits):
    """The points in the order of their attribute."""
    starts = np.cumsum([0, *map(len, chunks)])
    numbered = [
        Points(xyz.copy(), {"n": np.arange(len(xyz)) + float(start)})
        for xyz, start in zip(chunks, starts, strict=False)
    ]
    with Resources(memory=1 << 18, workers=2, **limits) as resources:
        buckets = Buckets(numbered, Tiling(8), resources, lattices=lattices)
        read = [buckets.read(each) for each in buckets if isinstance(each, Bucket)]
    order = np.concatenate([points.attributes["n"] for points in read]).argsort()
    return np.concatenate([points.xyz for points in read])[order]


@pytest.mark.parametrize("most_buckets", [3, 512])
@pytest.mark.parametrize("stray", [-0.0, 0.0004, 2**31 * 0.001, 1e30])
def test_every_bit_comes_back(stray, most_buckets, monkeypatch):
    monkeypatch.setattr("tinstar.building.buckets._MOST_BUCKETS", most_buckets)
    chunks = [on_lattice(lattice, 700, seed) for seed, lattice in enumerate(LATTICES)]
    chunks[2][333, 2] = stray
    assert through_buckets(chunks, LATTICES).tobytes() == np.concatenate(chunks).tobytes()


@pytest.mark.parametrize("known", [1, 6])
def test_steps_take_less_room(known):
    chunks = np.split(on_lattice(LATTICES[-1], 10_000), 20)
    through_buckets(chunks, LATTICES[-known:], largest_file=200_000)
    with pytest.raises(TinError, match="temp_file_limit"):
        through_buckets(chunks, [], largest_file=200_000)


def test_short_breaklines_do_not_hold_tiles_back():
    points = on_lattice(LATTICES[0], 40_000, reach=5000)
    ends = points[:2000, None] + np.random.default_rng(1).uniform(-0.5, 0.5, (2000, 2, 3))
    recipe, progress = Recipe(Tiling(64), constraints=Constraints(ends)), []
    with Resources(memory=1 << 24, workers=1, report=progress.append) as resources:
        build = Build(Survey("the points", iter([Points(points)])), recipe, resources)
        is_early = ["joined" not in progress[-1] for _ in build.tiles(0, may_withdraw=True)]
    assert sum(is_early) > len(is_early) / 2
