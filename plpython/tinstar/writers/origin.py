"""A 32-bit float holds a northing only to half a metre, so such formats count from nearby."""

import math

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.writers.surface import Surface


def stated_origin(surface: Surface, name: str) -> Floats:
    """A round point near the middle, which a notice gives. Heights too are shifted."""
    origin = np.array(list(map(_round_middle, surface.low.tolist(), surface.high.tolist())))
    reach = float(np.maximum(surface.high - origin, origin - surface.low).max())
    if reach > float(np.finfo(np.float32).max):
        raise TinError(
            State.NUMERIC_VALUE_OUT_OF_RANGE,
            f"the TIN is too wide for the 32-bit floats of {name}",
            hint="PLY and OBJ hold doubles.",
        )
    surface.resources.notify(
        f"{name} holds 32-bit floats, so coordinates are relative to the origin "
        f"({spelled(origin)}), and rounded by up to {np.spacing(np.float32(reach)) / 2:.2g}"
    )
    return origin


def spelled(origin: Floats) -> str:
    return " ".join(repr(each).removesuffix(".0") for each in origin.tolist())


def _round_middle(low: float, high: float) -> float:
    """0 where that is about as good, so that a local model stays where it is."""
    span = high - low
    if max(abs(low), abs(high)) <= 2 * span:
        return 0.0
    return round(low + span / 2, 1 - math.ceil(math.log10(span))) if span else low
