"""The volumes between the ground and the triangles that span a rim.

A dense rim gives long, thin triangles, whose boxes each take in much of the ground. They are
sliced across, which changes no height and saves the overlay from trying all those pairs.
"""

import math
from collections.abc import Iterator

import numpy as np

from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats, Ids
from tinstar.core.mesh import Mesh
from tinstar.core.resources import Resources
from tinstar.core.search import inside
from tinstar.core.stores import Store

_BATCH_BYTES = 1 << 17
_SLICE = 12  # its length, in segments of the rim, which are about as long as the ground's edges
_MOST_SLICES = 4096  # of one triangle
_SLICES_AT_ONCE = 1 << 16


def over_rim(
    ground: Store, near: Ids, base: Store, rim: Floats, given: Resources
) -> tuple[float, float]:
    """Above and below the base, which has the (n, 2, 3) rim as edges, and within that."""
    mesh = tiles.unpack(list(base.all_tiles())).own_triangles()
    origin = np.append(rim[0, 0, :2], 0)  # slices are rounded far less around zero
    triangles = _apex_first(mesh.points[mesh.corners[inside(mesh.centroids(), rim)]] - origin)
    length = _SLICE * _lengths(rim[:, 1] - rim[:, 0]).mean()
    sides = _lengths(triangles[:, 1] - triangles[:, 0])
    counts = np.ceil(sides / length).clip(1, _MOST_SLICES)

    def measure(batch: list[bytes]) -> Floats:
        own, sums = tiles.unpack(batch).own_triangles(), np.zeros(4)
        own.points -= origin
        if len(own.corners):
            for slices in _slices(triangles, counts, own.points):
                kernel.call("compare", slices.struct(), own.struct(), 0.0, sums)
        return sums

    batches = filter(None, ground.batches(near, _BATCH_BYTES))
    _, above, below, _ = map(math.fsum, np.array([np.zeros(4), *given.map(measure, batches)]).T)
    return max(above, 0.0), max(below, 0.0)


def _lengths(vectors: Floats) -> Floats:
    lengths: Floats = np.hypot(vectors[..., 0], vectors[..., 1])
    return lengths


def _apex_first(triangles: Floats) -> Floats:
    """The apex is the corner that faces the shortest side."""
    facing = _lengths(triangles[:, [1, 2, 0]] - triangles[:, [2, 0, 1]])
    order = (facing.argmin(axis=1)[:, None] + (0, 1, 2)) % 3
    return np.take_along_axis(triangles, order[..., None], axis=1)


def _slices(triangles: Floats, counts: Floats, points: Floats) -> Iterator[Mesh]:
    """At least those that meet the box of the points. They share no vertices."""
    apex, left, right = triangles[..., :2].transpose(1, 0, 2)
    width, run = np.abs(right - left), left - apex
    low, high = points[:, :2].min(axis=0) - width - apex, points[:, :2].max(axis=0) + width - apex
    run[run == 0] = 1e-100
    enters, leaves = np.sort([low / run, high / run], axis=0)
    first = np.floor(enters.max(axis=1).clip(0, 1) * counts)
    wanted = (np.ceil(leaves.min(axis=1).clip(0, 1) * counts) - first).clip(0).astype(np.int64)
    ends = wanted.cumsum()
    for start in range(0, wanted.sum(), _SLICES_AT_ONCE):
        numbers = np.arange(start, min(start + _SLICES_AT_ONCE, ends[-1]))
        which = ends.searchsorted(numbers, "right")
        places = first[which] + numbers - (ends - wanted)[which]
        shares = (places[:, None] + (0, 1, 1, 0)) / counts[which, None]
        tips = triangles[which, :1]
        quads = tips + shares[..., None] * (triangles[which][:, [1, 1, 2, 2]] - tips)
        corners = (4 * np.arange(len(which))[:, None] + (0, 1, 2, 0, 2, 3)).astype(np.int32)
        yield Mesh(
            np.ascontiguousarray(quads).reshape(-1, 3),
            corners.reshape(-1, 3),
            np.zeros(4 * len(which), np.int64),
        )
