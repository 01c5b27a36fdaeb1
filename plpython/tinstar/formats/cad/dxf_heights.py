"""Tells a height of 0 from no height, which a drawing writes the same way."""

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from tinstar.formats.cad.dxf_shapes import Kind, Shape

_LEVELS_KEPT = 64  # those nearest to 0


@dataclass
class _Range:
    """Of the heights other than 0."""

    low: float = math.inf
    high: float = -math.inf
    levels: set[float] = field(default_factory=set)  # of points, or of level lines

    def add(self, low: float, high: float) -> None:
        self.low, self.high = min(self.low, low), max(self.high, high)
        if low == high:
            self.levels.add(low)
            if len(self.levels) > 4 * _LEVELS_KEPT:
                self.levels = set(sorted(self.levels, key=abs)[:_LEVELS_KEPT])

    def step(self) -> float:
        levels = sorted(sorted(self.levels, key=abs)[:_LEVELS_KEPT])
        return float(np.median(np.diff(levels))) if len(levels) > 1 else 0.0


def is_at_zero(shape: Shape) -> bool:
    return bool(np.abs(shape.xyz[:, 2]).max() < 1e-9)


class Heights:
    """Takes all the points and lines first, and then answers."""

    def __init__(self) -> None:
        self._ranges: dict[tuple[str, Kind], _Range] = defaultdict(_Range)
        self._of_all_lines = _Range()
        self._verdicts: dict[tuple[str, Kind], bool] = {}

    def __bool__(self) -> bool:
        return bool(self._ranges)

    def add(self, shape: Shape) -> None:
        if heights := [z for z in shape.xyz[:, 2].tolist() if abs(z) >= 1e-9]:
            low, high = min(heights), max(heights)
            self._ranges[shape.layer.casefold(), shape.kind].add(low, high)
            if shape.kind is Kind.LINE:
                self._of_all_lines.add(low, high)

    def zero_is_real(self, shape: Shape) -> bool:
        """For shapes of this kind on this layer."""
        key = shape.layer.casefold(), shape.kind
        if key not in self._verdicts:
            self._verdicts[key] = key in self._ranges and self._nears_zero(
                self._ranges[key], key[1]
            )
        return self._verdicts[key]

    def _nears_zero(self, heights: _Range, kind: Kind) -> bool:
        if kind is Kind.LINE:
            # Index contours have a layer of their own, which may hold only 0 and one more level.
            distance = max(heights.low, -heights.high)
            others = self._of_all_lines
            if not heights.step() and others.step():
                return max(others.low, -others.high) <= 1.001 * others.step()
            return distance <= 1.001 * heights.step()
        reach = max(heights.step(), (heights.high - heights.low) / 10)
        return max(heights.low, -heights.high) <= 1.001 * reach or heights.low == heights.high
