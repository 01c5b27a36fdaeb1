"""The height at which a design's cut supplies its fill."""

import math
from dataclasses import replace

import numpy as np

from tinstar.algebra.overlay import compare
from tinstar.analysis.grading.design import CUT, FILL, SurveyEndsError, graded, rim_over_ground
from tinstar.analysis.grading.slopes import Sides
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Mesh, place_of
from tinstar.core.resources import Resources
from tinstar.core.stores import MemoryStore, Store

_AIM, _ENOUGH = 1e-6, 1e-3  # of the earth that is moved
_FINEST_STEP = 1e-6
_MOST_TRIALS = 100


def balancing_rise(
    ground: Store, top: Mesh, cut_ratio: float, fill_ratio: float, bulking: float, given: Resources
) -> float:
    area = float(top.areas().sum())
    stops: dict[int, SurveyEndsError] = {}

    def shortfall(rise: float) -> tuple[float, float]:
        """Of earth, which grows with the rise; and all that is moved."""
        raised = replace(top, points=top.points + np.array([0, 0, rise]))
        with given.anew() as resources:
            try:
                design = graded(ground, raised, cut_ratio, fill_ratio, resources)
            except SurveyEndsError as error:
                stops[error.kind] = error
                return (math.inf if error.kind == FILL else -math.inf), 0
            store = MemoryStore(ground.srid, design.tiles(ground.srid, resources))
            _, cut, fill, _ = compare(store, ground, resources)
        return fill - bulking * cut, fill + bulking * cut + area * _FINEST_STEP / _ENOUGH

    rim = Sides(top, cut_ratio, fill_ratio).rim
    rise, stride = -float(rim_over_ground(ground, rim).mean()), math.sqrt(area) / 100
    low, high, last = -math.inf, math.inf, None
    best = math.inf, rise
    for trial in range(_MOST_TRIALS):
        lack, moved = shortfall(rise)
        best = min(best, (abs(lack) / moved if moved else math.inf, rise))
        low, high = (rise, high) if lack < 0 else (low, rise)
        if best[0] <= _AIM or high - low <= _FINEST_STEP * (1 if best[0] < math.inf else 1000):
            break
        rate = (lack - last[1]) / (rise - last[0]) if last and math.isfinite(lack) else area
        if math.isfinite(lack):
            last = rise, lack
        rise -= lack / rate if rate > 0 else math.inf
        # Halving now and then ends it also where the volume jumps, as when a slope tops a ridge.
        is_slow = trial > 6 and trial % 2 == 1
        if math.isfinite(high - low) and (is_slow or not low < rise < high):
            rise = (low + high) / 2
        elif not low < rise < high:
            rise, stride = low + stride if lack < 0 else high - stride, 2 * stride
    if best[0] <= _ENOUGH:
        return best[1]
    reasons = [stops[kind].message for kind in (FILL, CUT) if kind in stops]
    raise TinError(
        State.DATA_EXCEPTION,
        f"the shape at {place_of(top.points[0])} cannot be balanced: "
        + (" and ".join(reasons) or f"the volumes jump when it is raised by {rise:.6g}"),
        hint="Try other ratios, or a larger survey.",
    )
