"""Cuts a TIN's tiles into compact regions that hold about the same number of points."""

from typing import NamedTuple

import numpy as np

from tinstar.core.arrays import Floats, Ids


class Sample(NamedTuple):
    """Some or all of the tiles."""

    ids: Ids
    boxes: Floats
    weights: Floats

    def centres(self) -> Floats:
        return (self.boxes[:, :2] + self.boxes[:, 2:]) / 2

    def take(self, rows: Ids) -> "Sample":
        return Sample(self.ids[rows], self.boxes[rows], self.weights[rows])


class Region(NamedTuple):
    number: int
    sample: Sample


class Cut(NamedTuple):
    """Tiles are ordered by their centre along the axis, then across it, then by id."""

    axis: int
    first_after: tuple[float, float, int]
    before: "Cut | Region"
    after: "Cut | Region"


def cut_up(sample: Sample, count: int, first_number: int = 1) -> Cut | Region:
    """Halves the longer side again and again. It takes at least `count` tiles."""
    if count == 1:
        return Region(first_number, sample)
    centres, half = sample.centres(), count // 2
    axis = int(np.argmax(np.ptp(centres, axis=0)))
    order = np.lexsort((sample.ids, centres[:, 1 - axis], centres[:, axis]))
    running = np.cumsum(sample.weights[order])
    at = 1 + int(np.argmin(np.abs(running - running[-1] * half / count)))
    at = min(max(at, half), len(order) - (count - half))
    centre = centres[order[at]]
    return Cut(
        axis,
        (float(centre[axis]), float(centre[1 - axis]), int(sample.ids[order[at]])),
        cut_up(sample.take(order[:at]), half, first_number),
        cut_up(sample.take(order[at:]), count - half, first_number + half),
    )


def regions_of(tree: Cut | Region) -> list[Region]:
    return [tree] if isinstance(tree, Region) else regions_of(tree.before) + regions_of(tree.after)
