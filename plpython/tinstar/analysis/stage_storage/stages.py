"""The area and volume of water at many levels at once. A stage is a level's place among them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tinstar.algebra.cut import Outline
from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats, Ids, ranges
from tinstar.core.mesh import Mesh
from tinstar.core.resources import Resources
from tinstar.core.search import crossed_by, inside
from tinstar.core.stores import Store, meets_any
from tinstar.editing.cutting import cut_mesh
from tinstar.editing.lines import Lines

_BATCH_BYTES = 1 << 18  # the arrays of so many tiles stay in the processor's cache
_SHORES_AT_ONCE = 1 << 15
_PIECES_OF_RINGS = 256


@dataclass
class Triangles:
    """All that water needs of them."""

    areas: Floats
    heights: Floats  # (3, n)
    first_wet: Ids  # the stage from which each holds water that counts
    drowned: Ids  # and that from which it is wholly under

    def chosen(self, which: Ids) -> "Triangles":
        heights = self.heights.take(which, axis=1)
        return Triangles(self.areas[which], heights, self.first_wet[which], self.drowned[which])


class Stages:
    """Sums are (4, levels): area and volume of the shores, and of what each stage drowns."""

    def __init__(self, levels: Floats) -> None:
        self.levels, self.never = levels, len(levels)  # ascending

    def wetting(self, heights: Floats) -> Ids:
        """Ground that is exactly at a level is still dry."""
        return self.levels.searchsorted(heights, "right")

    def triangles(self, mesh: Mesh) -> Triangles:
        heights, corners = mesh.points[:, 2].copy(), mesh.corners.T.astype(np.int64, order="C")
        a, b, c = self.wetting(heights).astype(np.int32).take(corners)
        first, last = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
        return Triangles(mesh.areas(), heights.take(corners), first, last.astype(np.int64))

    def no_sums(self) -> Floats:
        return np.zeros((4, self.never))

    def sums(self, triangles: Triangles) -> Floats:
        sums, areas, drowned = self.no_sums(), triangles.areas, triangles.drowned
        level, (a, b, c) = self.levels.take(drowned, mode="clip"), triangles.heights
        sums[2] = self._by_stage(drowned, areas)
        sums[3] = self._by_stage(drowned, ((level - a) + (level - b) + (level - c)) * areas) / 3
        for stages, shore in _shores(triangles):
            shares, depths = _wet_parts(self.levels[stages] - shore.heights)
            sums[0] += self._by_stage(stages, shares * shore.areas)
            sums[1] += self._by_stage(stages, depths * shore.areas)
        return sums

    def curve(self, sums: Floats) -> tuple[Floats, Floats]:
        """The wet areas and the volumes. No term is negative, so no digits cancel."""
        drowned = sums[2].cumsum()
        risen = np.append(0, drowned[:-1] * np.diff(self.levels))
        return sums[0] + drowned, sums[1] + (sums[3] + risen).cumsum()

    def _by_stage(self, stages: Ids, terms: Floats) -> Floats:
        return np.bincount(stages, terms, self.never + 1)[:-1].astype(float)


def _shores(triangles: Triangles) -> Iterator[tuple[Ids, Triangles]]:
    """Each triangle once for each stage at which it is partly wet."""
    crossed = np.flatnonzero(triangles.first_wet < triangles.drowned)
    counts = triangles.drowned[crossed] - triangles.first_wet[crossed]
    ends = counts.cumsum()
    cuts = ends.searchsorted(np.arange(_SHORES_AT_ONCE, counts.sum(), _SHORES_AT_ONCE))
    for start, stop in zip([0, *cuts], [*cuts, len(ends)], strict=True):
        kernel.poll()
        some, times = crossed[start:stop], counts[start:stop]
        yield ranges(triangles.first_wet[some], times), triangles.chosen(some.repeat(times))


def _wet_parts(depths: Floats) -> tuple[Floats, Floats]:
    """The wet share of each triangle, and the mean depth on all of it. One corner is dry."""
    a, b, c = depths
    lesser, greater = np.minimum(a, b), np.maximum(a, b)
    least, most = np.minimum(lesser, c), np.maximum(greater, c)
    middle = np.maximum(lesser, np.minimum(greater, c))
    has_two = middle > 0
    tip = np.where(has_two, least, most)  # the corner that the shore cuts off
    share = tip / (tip - middle) * (np.abs(tip) / (most - least))
    volumes = (has_two * (a + b + c) + np.abs(tip) * share) / 3
    return np.where(has_two, 1 - share, share), volumes


def all_water(store: Store, outline: Outline | None, stages: Stages, given: Resources) -> Floats:
    """The sums for the surface within the outline."""

    def measure(batch: list[bytes]) -> Floats:
        sums = stages.no_sums()
        for mesh in meshes(batch):
            sums += stages.sums(stages.triangles(mesh))
        return sums

    meshes = _whole if outline is None else _Clip(outline.rings).meshes
    batches = store.batches(None if outline is None else outline.near, _BATCH_BYTES)
    return sum(given.map(measure, batches), stages.no_sums())


def _whole(batch: list[bytes]) -> Iterator[Mesh]:
    if batch:
        unpacked = tiles.unpack(batch)
        yield unpacked.mesh.with_triangles(unpacked.owned)


class _Clip:
    """Cuts only the triangles that the rings cross, and makes no TIN of the pieces."""

    def __init__(self, rings: Floats) -> None:
        self._rings = rings
        self._boxes = _boxes(rings)
        # The box of a long oblique segment would take in many tiles that it misses.
        steps = np.linspace(0, 1, 2 + _PIECES_OF_RINGS // max(len(rings), 1))[:, None, None]
        points = rings[:, 0] + steps * (rings[:, 1] - rings[:, 0])
        self._fine = _boxes(np.stack([points[:-1], points[1:]], axis=2).reshape(-1, 2, 3))

    def meshes(self, batch: list[bytes]) -> Iterator[Mesh]:
        boxes = tiles.headers_of(batch)["box"]
        is_near = meets_any(boxes, self._fine)
        middles = np.column_stack([(boxes[:, :2] + boxes[:, 2:]) / 2, np.zeros(len(boxes))])
        is_within = inside(middles, self._rings) & ~is_near
        yield from _whole([batch[i] for i in np.flatnonzero(is_within)])
        for mesh in _whole([batch[i] for i in np.flatnonzero(is_near)]):
            near = self._rings[meets_any(self._boxes, boxes[is_near])]
            is_crossed = crossed_by(mesh, near)
            yield mesh.with_triangles(inside(mesh.centroids(), self._rings) & ~is_crossed)
            pieces = cut_mesh(mesh.with_triangles(is_crossed).welded(), Lines.between(near))
            yield pieces.with_triangles(inside(pieces.centroids(), self._rings))


def _boxes(segments: Floats) -> Floats:
    return np.hstack([segments[..., :2].min(axis=1), segments[..., :2].max(axis=1)])
