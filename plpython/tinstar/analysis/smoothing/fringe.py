"""The slivers along a TIN's border. They join points that are far apart, and show no real ground.

A contour that enters them runs along the border, where it joins lines that do not belong together.
"""

import numpy as np

from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.mesh import NO_EDGE, Mesh
from tinstar.core.stores import Store, meets_any
from tinstar.core.tiling import home_of

_DEPTH, _LEAST_LENGTH = 1 / 6, 1 / 2  # of the smoothing length
_SLENDERNESS = 5
_PAIRS_AT_ONCE = 1 << 18


class Fringe:
    def __init__(self, store: Store, border_ids: Ids, smoothing: float) -> None:
        self._depth, self._least_length = _DEPTH * smoothing, _LEAST_LENGTH * smoothing
        self._edges = np.concatenate(
            [np.empty((0, 2, 2)), *map(_border, store.batches(border_ids))]
        )
        low, high = self._edges.min(axis=1), self._edges.max(axis=1)
        self._boxes = np.hstack([low - self._depth, high + self._depth])

    def trimmed(self, mesh: Mesh) -> Mesh:
        x, y = (mesh.points[:, axis].take(mesh.corners.T) for axis in (0, 1))
        squared = ((x - x[[1, 2, 0]]) ** 2 + (y - y[[1, 2, 0]]) ** 2).max(axis=0)
        is_long = squared > self._least_length**2
        slivers = np.flatnonzero(is_long & (squared > 2 * _SLENDERNESS * mesh.areas()))
        for side in range(3):
            ends = mesh.points[mesh.corners[slivers][:, [side, side - 1]], :2]
            slivers = slivers[self._is_near(ends.sum(axis=1) / 2)]
        if not len(slivers):
            return mesh
        return mesh.with_triangles(np.delete(np.arange(len(squared)), slivers))

    def _is_near(self, points: Floats) -> Mask:
        is_near, boxes = np.zeros(len(points), bool), np.tile(points, 2)
        edges = self._edges[meets_any(self._boxes, boxes)]
        if len(points) > 1 and len(points) * len(edges) > _PAIRS_AT_ONCE:
            kernel.poll()
            for half in np.array_split(np.argsort(points[:, np.ptp(points, axis=0).argmax()]), 2):
                is_near[half] = self._is_near(points[half])
        elif len(edges):
            x, y = (points[:, None, axis] - edges[:, 0, axis] for axis in (0, 1))
            dx, dy = (edges[:, 1] - edges[:, 0]).T
            share = np.clip((x * dx + y * dy) / (dx * dx + dy * dy), 0, 1)
            is_near[:] = (np.hypot(x - share * dx, y - share * dy) <= self._depth).any(axis=1)
        return is_near


def _border(batch: list[bytes]) -> Floats:
    """A tile has both sides of every edge that leaves a vertex of its own."""
    unpacked = tiles.unpack(batch)
    mesh = unpacked.mesh
    ends = mesh.ends(np.flatnonzero(mesh.twins() == NO_EDGE))
    is_home = home_of(mesh.ids) == unpacked.tile_of_points()
    return mesh.points[ends[is_home[ends[:, 0]]], :2]
