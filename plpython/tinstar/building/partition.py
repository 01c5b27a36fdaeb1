"""Cuts the plane into rectangles that hold about as many points each."""

from dataclasses import dataclass

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Indices
from tinstar.core.tiling import Grid

PLANE = np.array([-np.inf, -np.inf, np.inf, np.inf])

_NODE = np.dtype([("threshold", "f8"), ("axis", "i4"), ("leaf", "i4"), ("sides", "i4", 2)])
_MOST_SAMPLES = 1 << 17


class Sample:
    """An even random sample of a stream of points, and their extent if it is asked for."""

    def __init__(self, *, finds_extent: bool = False) -> None:
        self.count = 0
        self.low, self.high = np.full(2, np.inf), np.full(2, -np.inf)
        self._finds_extent = finds_extent
        self._parts, self._size, self._stride = [np.empty((0, 2))], 0, 1

    def add(self, points: Floats) -> None:
        if self._finds_extent and len(points):
            self.low = np.minimum(self.low, [points[:, axis].min() for axis in (0, 1)])
            self.high = np.maximum(self.high, [points[:, axis].max() for axis in (0, 1)])
        while self._size + len(points) // self._stride > min(
            _MOST_SAMPLES, 256 * self._stride + 4096
        ):
            self._parts, self._stride = [self.points()[::2].copy()], 2 * self._stride
            self._size = len(self._parts[0])
        # A fixed stride would fall in step with the rows of a grid.
        starts = np.arange(-self.count % self._stride, len(points), self._stride)
        chosen = starts + (starts * 2654435761 >> 16) % self._stride
        self._parts.append(points.take(chosen, axis=0, mode="clip")[:, :2])
        self._size += len(chosen)
        self.count += len(points)

    def points(self) -> Floats:
        return np.concatenate(self._parts)


@dataclass
class Region:
    """It has its low sides, and not its high ones."""

    box: Floats
    halves: "tuple[Region, Region] | None" = None
    leaf: int = -1


class Partition:
    def __init__(self, sample: Floats, leaves: int, grid: Grid | None, box: Floats = PLANE) -> None:
        """It has fewer leaves where the sample cannot be parted. No cut goes through a cell."""
        self.leaf_count = self._depth = 0
        self._grid = grid
        self._boxes: list[Floats] = []
        self._listed: list[tuple[float, int, int, tuple[int, int]]] = []
        self.root = self._split(sample[:: 1 + len(sample) // (1024 * leaves)], leaves, box, 0)
        self._nodes = np.array(self._listed, _NODE)

    def leaves_of(self, records: Floats) -> Indices:
        leaves = np.empty(len(records), np.int32)
        kernel.call("leaves", self._nodes, self._depth, records, *records.shape, leaves)
        return leaves

    def distances_to_cuts(self, points: Floats) -> Floats:
        boxes = np.array(self._boxes)[self.leaves_of(points)]
        return np.minimum(points[:, :2] - boxes[:, :2], boxes[:, 2:] - points[:, :2]).min(axis=1)

    def _split(self, sample: Floats, leaves: int, box: Floats, depth: int) -> Region:
        node = len(self._listed)
        self._listed.append((0, 0, self.leaf_count, (node, node)))
        self._depth = max(self._depth, depth)
        if leaves < 2 or not (cut := self._cut(sample, leaves // 2 / leaves)):
            self.leaf_count += 1
            self._boxes.append(box)
            return Region(box, leaf=self.leaf_count - 1)
        axis, threshold = cut
        is_low, low_box, high_box = sample[:, axis] < threshold, box.copy(), box.copy()
        low_box[2 + axis] = high_box[axis] = threshold
        low_leaves = min(max(round(leaves * float(is_low.mean())), 1), leaves - 1)
        low = self._split(sample[is_low], low_leaves, low_box, depth + 1)
        self._listed[node] = (threshold, axis, -1, (node + 1, len(self._listed)))
        return Region(
            box, (low, self._split(sample[~is_low], leaves - low_leaves, high_box, depth + 1))
        )

    def _cut(self, sample: Floats, share: float) -> tuple[int, float] | None:
        if len(sample) < 2:
            return None
        keys = self._grid.cells_of(sample) if self._grid else sample
        for axis in sorted((0, 1), key=lambda axis: -np.ptp(sample[:, axis])):
            along, rank = keys[:, axis], int(share * len(sample))
            if (above_least := along[along > along.min()]).size:
                key = max(np.partition(along, rank)[rank], above_least.min())
                if not self._grid:
                    return axis, float(key)
                below, above = sample[along < key][0], sample[along >= key][0]
                return axis, _start_of_cells(self._grid, axis, key, below, above)
        return None


def _start_of_cells(grid: Grid, axis: int, index: int, below: Floats, above: Floats) -> float:
    """The least coordinate that the grid, as it rounds, puts in this column or row."""
    low, high = below[axis], above[axis]
    while low < (middle := low + (high - low) / 2) < high:
        probe = below.copy()
        probe[axis] = middle
        low, high = (
            (low, middle) if grid.cells_of(probe[None])[0, axis] >= index else (middle, high)
        )
    return float(high)
