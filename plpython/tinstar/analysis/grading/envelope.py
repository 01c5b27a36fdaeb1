"""The surface that falls away from segments: a plane beside each, and cones at its ends."""

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids

_PAIRS_AT_ONCE = 16_000


class Envelope:
    """At a right angle to a segment, it falls by one in `ratio`. The highest slope holds."""

    def __init__(self, segments: Floats, ratio: float) -> None:
        start, run = segments[:, 0], segments[:, 1] - segments[:, 0]
        lengths = np.hypot(run[:, 0], run[:, 1])
        grades = run[:, 2] / lengths
        self._ratio, self._steepest = ratio, np.hypot(1 / ratio, grades)
        self._table = np.array([*start.T, *(run.T / lengths), lengths, self._steepest])

    @staticmethod
    def of_distance(segments: Floats) -> "Envelope":
        """Its height is minus the distance in plan."""
        return Envelope(segments * (1, 1, 0), 1)

    def heights(self, places: Floats) -> Floats:
        return self.highest(places)[0]

    def highest(self, places: Floats) -> tuple[Floats, Ids]:
        """The height at each place, and the segment that gives it."""
        heights, winners = np.empty(len(places)), np.empty(len(places), np.int64)
        plans = places[:, :2].T.copy()
        waiting = [(np.arange(len(places)), np.arange(len(self._steepest)))]
        while waiting:
            kernel.poll()
            chosen, rivals = waiting.pop()
            plan = plans.take(chosen, axis=1)
            if len(chosen) * len(rivals) > _PAIRS_AT_ONCE:
                low, high = plan.min(axis=1), plan.max(axis=1)
                at_centre = self._each((low + high)[:, None] / 2, rivals)[:, 0]
                sway = self._steepest[rivals] * np.hypot(*(high - low)) / 2
                rivals = rivals[at_centre + sway >= (at_centre - sway).max()]
            if len(chosen) * len(rivals) <= _PAIRS_AT_ONCE or len(chosen) == 1:
                found = self._each(plan, rivals)
                best = found.argmax(axis=0)
                heights[chosen], winners[chosen] = found[best, np.arange(len(best))], rivals[best]
            else:
                middle = len(chosen) // 2
                chosen = chosen[np.argpartition(plan[np.argmax(high - low)], middle)]
                waiting += [(chosen[:middle], rivals), (chosen[middle:], rivals)]
        return heights, winners

    def _each(self, plan: Floats, segments: Ids) -> Floats:
        """For each segment, its slope's heights at the (2, n) places."""
        x, y, z, east, north, grade, length, steepest = self._table[:, segments, None]
        dx, dy = plan[0] - x, plan[1] - y
        along, across = dx * east + dy * north, np.abs(dx * north - dy * east)
        # The steepest way up meets a sloping segment higher than the perpendicular does.
        top = np.minimum(np.maximum(along + across * (grade * self._ratio), 0), length)
        along -= top
        return z + grade * top - steepest * np.sqrt(along * along + across * across)
