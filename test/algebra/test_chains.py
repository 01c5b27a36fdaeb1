"""Seeded chains of operations keep the heights. CHAINS=first:end runs other seeds."""

import itertools
import os
import shutil

import numpy as np
import pytest

from support.chains import Chain
from support.queries import call
from support.tins import mesh_value, triangulate

SEEDS = os.environ.get("CHAINS")
BESIDE_A_WALL = () if SEEDS else (436, 891)  # these insert a point on the far side of one
ORIGIN = np.array([500_000, 4_000_000, 100])
REAL = [
    ("landxml/civil3d_skyfall.xml", {}),
    ("landxml/civil3d_three_surfaces.xml", {"surface": "B"}),
    ("landxml/civil3d_three_surfaces.xml", {"surface": "C"}),
    ("xyz/park_pnezd.csv", {"columns": "pnezd"}),
    ("off/visus_holes.off", {}),
]


def seeds(count):
    return range(*map(int, SEEDS.split(":"))) if SEEDS else range(count)


def plot(db, rng):
    """Shots on the straight sides are on them in decimals, and beside them as doubles."""
    corners = np.array([(0, 0), (50, 10), (40, 60), (-10, 30)]) + rng.integers(-4, 5, (4, 2))
    sides = [
        a + (b - a) * share / 10
        for a, b in zip(corners, np.roll(corners, -1, axis=0), strict=True)
        for share in [0, *rng.choice(np.arange(1, 10), 4, replace=False)]
    ]
    places = np.vstack([sides, rng.uniform((8, 15), (30, 38), (20, 2))])
    points = np.column_stack([places, rng.uniform(0, 8, len(places))])
    return triangulate(db, np.round(points + ORIGIN, 2).tolist())


def terraces(db, rng):
    """A designed surface, with flat ground, and a wall as thin as rounding along its middle."""
    along = np.cumsum(rng.integers(3, 12, 7))
    rows = []
    for offset, heights in ((-20, 1), (0, 1), (0, 5), (20, 6)):
        z = heights + rng.choice([0, 0, 0.5], len(along))
        rows.append(np.column_stack([along, 0.3 * along + 20 + offset, z]) + ORIGIN)
    rows[2][:, 1] += 2 * np.spacing(rows[2][:, 1])
    faces = []
    for low, high in itertools.pairwise(row.tolist() for row in rows):
        for i in range(len(along) - 1):
            a, b, c, d = low[i], low[i + 1], high[i + 1], high[i]
            faces += [(a, b, c), (a, c, d)] if rng.random() < 0.5 else [(a, b, d), (b, c, d)]
    return mesh_value(db, faces)


@pytest.mark.parametrize("seed", seeds(24))
def test_on_straight_sides_and_walls(db, seed):
    rng = np.random.default_rng(seed)
    Chain(db, seed, [plot(db, rng), (terraces if seed % 3 == 0 else plot)(db, rng)]).run()


@pytest.mark.parametrize("seed", [*seeds(len(REAL)), *BESIDE_A_WALL])
def test_on_real_surfaces(db, shared_data, server_dir, seed):
    file, options = REAL[seed % len(REAL)]
    path = str(shutil.copyfile(shared_data / file, server_dir / file.split("/")[1]))
    tin = call(db, "tin2pgsql", "surveyed", path, tile_points=100, **options)
    Chain(db, seed, [call(db, "Translate", tin, 0.7, 0.3), tin]).run()
