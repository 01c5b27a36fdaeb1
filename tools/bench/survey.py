"""The seeded, lidar-like points that all benchmarks share."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from tinstar.core.arrays import Ids

SRID = 28992
WEST, SOUTH = 85_000, 446_000
POINTS_PER_SQUARE_METRE = 8
POINTS_PER_CHUNK = 1_000_000


def side_in_metres(count: int) -> float:
    return math.sqrt(count / POINTS_PER_SQUARE_METRE)


def hills(x: NDArray[np.float64], y: NDArray[np.float64]) -> NDArray[np.float64]:
    """The height of the ground, in metres from the south-west corner."""
    return 20 + 8 * np.sin(x / 47) * np.cos(y / 61) + 2 * np.sin(x / 13 + y / 17)


def centimetre_points(count: int) -> Ids:
    """Rows of x, y and z from the south-west corner, in random order, no two at one place."""
    random = np.random.default_rng(1)
    side = round(100 * side_in_metres(count))
    row, column = np.divmod(random.choice(side * side, count, replace=False), side)
    return _measured(column, row, random)


def centimetre_chunks(count: int) -> Iterator[Ids]:
    """The like in bounded memory. Each chunk is spread over the whole area."""
    random = np.random.default_rng(1)
    side = round(100 * side_in_metres(count))
    shifts = random.integers(0, side, (6, side))
    for start in range(0, count, POINTS_PER_CHUNK):
        row, column = np.divmod(np.arange(start, min(start + POINTS_PER_CHUNK, count)), side)
        # A Feistel network: it shuffles the grid's cells, so no place comes twice.
        for shift in shifts:
            row, column = column, (row + shift[column]) % side
        yield _measured(column, row, random)


def _measured(column: Ids, row: Ids, random: np.random.Generator) -> Ids:
    z = hills(column / 100, row / 100) + random.normal(0, 0.02, len(row))
    return np.column_stack([column, row, np.rint(100 * z)]).astype(np.int64)
