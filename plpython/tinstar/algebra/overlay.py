"""The exact overlay of two TINs: on each piece where two triangles meet, both are planes."""

import math
from collections.abc import Iterator
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from tinstar.algebra.footprint import border_of
from tinstar.core import kernel, tiles
from tinstar.core.mesh import Mesh
from tinstar.core.resources import Resources
from tinstar.core.search import rounding
from tinstar.core.stores import Store


class Comparison(NamedTuple):
    area: float  # that both cover
    above: float  # the volume where the second is higher
    below: float
    largest_gap: float  # in height, beyond what rounding in plan explains


def overlapping(a: Store, b: Store) -> Iterator[tuple[Mesh, Mesh]]:
    """Small meshes of each. Any two triangles that overlap are together in exactly one pair."""
    for batch in a.batches():
        near = b.tile_ids(np.ascontiguousarray(tiles.headers_of(batch)["box"]))
        if len(near):
            own = tiles.unpack(batch).own_triangles()
            for others in b.batches(near):
                yield own, tiles.unpack(others).own_triangles()


def compare(a: Store, b: Store, resources: Resources) -> Comparison:
    found = np.array([(0.0, 0.0, 0.0, 0.0), *resources.map(_compare_pair, overlapping(a, b))])
    area, above, below = (max(math.fsum(column), 0.0) for column in found.T[:3])
    return Comparison(area, above, below, float(found[:, 3].max()))


def _compare_pair(pair: tuple[Mesh, Mesh]) -> tuple[float, ...]:
    sums = np.zeros(4)
    kernel.call("compare", pair[0].struct(), pair[1].struct(), rounding(pair[0].points) / 4, sums)
    return tuple(sums)


def is_same_surface(a: Store, b: Store, resources: Resources) -> bool:
    """Up to the rounding of the vertices that cuts make."""
    if all(ours == theirs for ours, theirs in zip_longest(a.all_tiles(), b.all_tiles())):
        return True
    borders = [border_of(a), border_of(b)]
    if not all(map(len, borders)):
        return False
    areas, lengths = [], []
    for border in borders:
        start, end = (border - borders[0][0, 0]).transpose(1, 0, 2)
        run = end - start
        areas.append(math.fsum(start[:, 0] * run[:, 1] - start[:, 1] * run[:, 0]) / 2)
        lengths.append(float(np.hypot(run[:, 0], run[:, 1]).sum()))
    slack = rounding(borders[0][:, 0]) * min(lengths) + 1e-12 * areas[0]
    if abs(areas[0] - areas[1]) > slack:
        return False
    found = compare(a, b, resources)
    headers = (tiles.headers_of(batch) for batch in a.batches())
    highest = max(max(-each["z_min"].min(), each["z_max"].max()) for each in headers)
    return bool(abs(found.area - areas[0]) <= slack and found.largest_gap <= 2.0**-44 * highest)
