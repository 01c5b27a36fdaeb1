"""The water that stands in depressions when all are full."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tinstar.analysis.drainage.blocks import Block
from tinstar.analysis.drainage.network import Network, Routed
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.forests import components
from tinstar.core.mesh import NO_EDGE, SMALLEST_COORDINATE, Mesh
from tinstar.core.spill import Spilled


class Pond(NamedTuple):
    depth: float
    volume: float
    outlet: Floats  # its height is the spill level
    shore: Floats  # (n, 2, 2), of which equal edges cancel


class _Parts(NamedTuple):
    """A block's parts of ponds. Only one part of a pond knows its outlet."""

    depths: Floats
    volumes: Floats
    outlets: Floats
    shores: Floats
    starts: Ids  # of each part's shores, and then their end

    def pond(self, n: int) -> Pond:
        shore = self.shores[self.starts[n] : self.starts[n + 1]]
        return Pond(float(self.depths[n]), float(self.volumes[n]), self.outlets[n], shore)


def ponds(network: Network, min_volume: float) -> Iterator[Pond]:
    spill = network.resources.spill()
    waiting: list[Spilled[Pond]] = []
    volumes, links = [np.empty(0)], [np.empty((0, 2), np.int64)]
    for parts, ids, part_of_id in network.each_with_triangles(_parts):
        is_closed = parts.volumes >= min_volume
        is_closed[part_of_id] = False
        yield from map(parts.pond, np.flatnonzero(is_closed))
        shared, places = np.unique(part_of_id, return_inverse=True)
        links.append(np.column_stack([ids, len(waiting) + places]))
        volumes.append(parts.volumes[shared])
        waiting += [Spilled(spill, parts.pond(n)) for n in shared]

    ids, owners = np.concatenate(links).T
    _, first, same = np.unique(ids, return_index=True, return_inverse=True)
    whole = components(np.column_stack([owners, owners[first[same]]]), len(waiting))
    large = np.flatnonzero(np.bincount(whole, np.concatenate(volumes))[whole] >= min_volume)
    large = large[np.argsort(whole[large], kind="stable")]
    for members in np.split(large, np.flatnonzero(np.diff(whole[large])) + 1) if len(large) else ():
        depths, sizes, outlets, shores = zip(*(waiting[n].fetch() for n in members), strict=True)
        yield Pond(max(depths), sum(sizes), np.fmax.reduce(outlets), np.concatenate(shores))


def _parts(routed: Routed, block: Block) -> tuple[_Parts, Ids, Ids]:
    """And the ids of the terminals under water, with the part of each."""
    mesh, forest = block.mesh, routed.forest
    depths = routed.water[:-1] - mesh.points[:, 2]
    is_wet = np.append(depths > 0, False)
    edges = forest.edges(forest.order[is_wet[forest.order]])
    is_within = is_wet[edges[:, 1]]
    group = components(edges[is_within], len(is_wet))
    is_first = is_wet & (group == np.arange(len(group)))
    part, count = (np.cumsum(is_first) - 1)[group], int(is_first.sum())

    wet = np.flatnonzero(is_wet)
    wet = wet[np.argsort(depths[wet])]
    deepest, outlets = np.zeros(count), np.full((count, 3), np.nan)
    deepest[part[wet]] = depths[wet]
    outlets[part[edges[~is_within, 0]]] = mesh.points[edges[~is_within, 1]]

    flooded = Flooded(routed, block)
    part_of_triangle = part[flooded.wet_corners]
    volumes = np.bincount(part_of_triangle, flooded.volumes(), count).astype(float)
    triangles, shores = map(np.concatenate, zip(flooded.shores(), flooded.walls(), strict=True))
    part_of_shore = part_of_triangle[triangles]
    order = np.argsort(part_of_shore, kind="stable")
    starts = part_of_shore.searchsorted(np.arange(count + 1), sorter=order)
    shared = routed.terminals[is_wet[routed.terminals]]
    parts = _Parts(deepest, volumes, outlets, shores[order, :, :2].astype(float), starts)
    return parts, routed.ids[shared], part[shared]


class Flooded:
    """A block's own triangles that have a corner under water."""

    def __init__(self, routed: Routed, block: Block) -> None:
        whole = block.mesh
        self._is_wet: Mask = routed.water[:-1] > whole.points[:, 2]
        a, b, c = self._is_wet.take(whole.corners).T
        chosen = np.flatnonzero((a | b | c) & block.own_triangles())
        self.mesh = Mesh(whole.points, whole.corners[chosen], whole.ids)
        self._wet = self._is_wet.take(self.mesh.corners)
        self.wet_corners = self.mesh.corners[np.arange(len(chosen)), self._wet.argmax(axis=1)]
        self._levels = routed.water[self.wet_corners]

    def volumes(self) -> Floats:
        depths = self._levels[:, None] - self.mesh.points[:, 2][self.mesh.corners]
        low, middle, high = np.sort(depths).T
        with np.errstate(all="ignore"):
            one_wet = high * (high / (high - middle)) * (high / (high - low))
            dry_tip = np.where(low < 0, low * (low / (middle - low)) * (low / (high - low)), 0)
        thrice = np.where(middle <= 0, one_wet, low + middle + high - dry_tip)
        return self.mesh.areas() * thrice.clip(0) / 3

    def shores(self) -> tuple[Ids, Floats]:
        """The triangles that have a shore, and its ends."""
        triangles, k = np.nonzero(self._wet != np.roll(self._wet, -1, axis=1))
        ends = self._wet_parts(3 * triangles + k)[:, 1].reshape(-1, 2, 3)
        has_length = (ends[:, 0] != ends[:, 1]).any(axis=1)
        return triangles[::2][has_length], ends[has_length]

    def walls(self) -> tuple[Ids, Floats]:
        """Likewise for the water's edges at holes and at other blocks."""
        is_wet = (self._wet | np.roll(self._wet, -1, axis=1)).ravel()
        edges = np.flatnonzero(is_wet & (self.mesh.twins() == NO_EDGE))
        return edges // 3, self._wet_parts(edges)

    def _wet_parts(self, edges: Ids) -> Floats:
        """Of half-edges with a wet end, starting there, so that both halves round alike."""
        ends, levels = self.mesh.ends(edges), self._levels[edges // 3]
        parts = self.mesh.points[np.where(self._is_wet[ends[:, :1]], ends, ends[:, ::-1])]
        rising = np.flatnonzero(parts[:, 1, 2] > levels)
        low, high = parts[rising].transpose(1, 0, 2)
        shares = (levels[rising] - low[:, 2]) / (high[:, 2] - low[:, 2])
        parts[rising, 1] = low + shares[:, None] * (high - low)
        parts[np.abs(parts) < SMALLEST_COORDINATE] = 0
        parts[:, :, 2] = levels[:, None]
        return parts
