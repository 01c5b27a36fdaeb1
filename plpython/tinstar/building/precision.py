"""How far a file's rounding may have moved its points, judged by the coordinates themselves."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats

# Coordinates with fewer than two decimals were more likely designed than rounded.
COARSEST_STEP = 0.01
_MOST_DECIMALS = 15


@dataclass(frozen=True)
class Precision:
    width: float  # of a face that rounding can turn over: a corner and its opposite edge both move
    height: float  # the step between heights
    least: float  # a distance in plan that doubles are sure to keep
    is_designed: bool  # the coordinates are too round for a vertical face to be an accident


class _Step:
    """The coarsest step, decimal or of 32-bit floats, that all the values keep to."""

    def __init__(self) -> None:
        self.decimals, self.largest, self._is_single = 0, 0.0, True

    def add(self, values: Floats) -> None:
        self.largest = max(self.largest, float(np.abs(values).max(initial=0)))
        self._is_single &= bool((values.astype(np.float32) == values).all())
        while self.decimals < _MOST_DECIMALS and (values.round(self.decimals) != values).any():
            self.decimals += 1

    def size(self) -> float:
        single = float(np.spacing(np.float32(self.largest))) * self._is_single
        return min(max(10.0**-self.decimals, single, 8 * math.ulp(self.largest)), COARSEST_STEP)


def precision_of(chunks: Iterable[Floats]) -> Precision:
    plan, height = _Step(), _Step()
    for points in chunks:
        kernel.poll()
        plan.add(points[:, :2])
        height.add(points[:, 2])
    width = math.sqrt(2) * plan.size()
    return Precision(width, height.size(), 2 * math.ulp(plan.largest), plan.decimals < 2)
