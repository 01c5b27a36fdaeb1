"""The stations of a centreline, the lines across it, and the areas between two sections."""

import math

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.search import rounding

MOST_STATIONS = 1_000_000
_LARGEST_HALF_WIDTH = 1e7
_LEAST_ROUNDINGS = 16  # in a spacing or a width


def to_left(directions: Floats) -> Floats:
    return directions[..., ::-1] * (-1, 1)


class Stations:
    """Multiples of the spacing along a line in plan, and its end."""

    def __init__(self, line: Floats, spacing: float, half_width: float) -> None:
        _check_positive("spacing", spacing, "It is the distance between two stations.")
        _check_positive("half_width", half_width, "It is how far a section reaches to each side.")
        if half_width > _LARGEST_HALF_WIDTH:
            message = f"half_width is {half_width:g}, and can be at most {_LARGEST_HALF_WIDTH:g}"
            raise TinError(State.INVALID_PARAMETER_VALUE, message)
        self.half_width, self.rounding = half_width, 2 * rounding(line)
        self.points = _without_repeats(line[:, :2], self.rounding)
        self.is_closed = bool(np.hypot(*(self.points[-1] - self.points[0])) <= self.rounding)
        runs = np.diff(self.points, axis=0)
        self.lengths = np.hypot(*runs.T)
        self.directions = runs / self.lengths[:, None]
        self.chainages = np.append(0, np.cumsum(self.lengths, dtype=np.longdouble)).astype(float)
        self.values = self._spaced(spacing)

        # At each vertex, the directions of arriving and of leaving, and the one between them.
        first, last = self.directions[:1], self.directions[-1:]
        self.arriving = np.vstack([last if self.is_closed else first, self.directions])
        self.leaving = np.vstack([self.directions, first if self.is_closed else last])
        between = self.arriving + self.leaving
        turns_back = np.hypot(*between.T) < 1e-7
        between[turns_back] = self.arriving[turns_back]
        self.tangents = between / np.hypot(*between.T)[:, None]

    def _spaced(self, spacing: float) -> Floats:
        length = float(self.chainages[-1])
        if length > spacing * MOST_STATIONS:
            raise TinError(
                State.PROGRAM_LIMIT_EXCEEDED,
                f"a spacing of {spacing:g} along a line of {length:g} gives more than "
                f"{MOST_STATIONS:,} stations",
                hint="Use a larger spacing, or a part of the line.",
            )
        for name, size in ("spacing", spacing), ("half_width", self.half_width):
            if size < _LEAST_ROUNDINGS * self.rounding:
                message = f"a {name} of {size:g} is lost in the rounding of the coordinates"
                raise TinError(State.INVALID_PARAMETER_VALUE, message)
        count = max(math.ceil((length - self.rounding) / spacing), 1)
        return np.append(np.arange(count) * spacing, length)

    def lines_across(self, some: slice) -> Floats:
        """The left end, the middle and the right end. At a vertex they halve the angle."""
        values = self.values[some]
        vertex = self.chainages.searchsorted(values + self.rounding, "right") - 1
        beyond = (values - self.chainages[vertex])[:, None]
        is_at_vertex = beyond <= self.rounding
        ahead = np.where(is_at_vertex, self.tangents[vertex], self.leaving[vertex])
        middles = self.points[vertex] + np.where(is_at_vertex, 0, beyond) * ahead
        side = self.half_width * to_left(ahead)
        return np.stack([middles + side, middles, middles - side], axis=1)


def _check_positive(name: str, length: float, hint: str) -> None:
    if not 0 < length < math.inf:
        message = f"{name} is {length:g}, which is not a finite number above zero"
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)


def _without_repeats(line: Floats, tolerance: float) -> Floats:
    kept = [0]
    places = line.tolist()
    for index, place in enumerate(places):
        if math.dist(place, places[kept[-1]]) > tolerance:
            kept.append(index)
    if len(kept) < 2:
        raise TinError(State.INVALID_PARAMETER_VALUE, "the centreline has no length in plan")
    return line[kept]


def areas_between(before: list[Floats], after: list[Floats]) -> tuple[float, float]:
    """Of cut and of fill, where both sections exist. Each is parts of (x, y, z, offset)."""
    old, new = _stretches(before), _stretches(after)
    if not (len(old) and len(new)):
        return 0.0, 0.0
    offsets = np.union1d(old[:, :, 1], new[:, :, 1])
    spans = np.column_stack([offsets[:-1], offsets[1:]])
    rises = _heights(new, spans) - _heights(old, spans)
    is_shared = ~np.isnan(rises[:, 0])
    rises, widths = rises[is_shared], np.diff(offsets)[is_shared]
    down, up = np.maximum(-rises, 0).sum(axis=1), np.maximum(rises, 0).sum(axis=1)
    # Where the two cross, each has its share of the width.
    scale = widths / 2 / np.where(down + up > 0, down + up, 1)
    return float((down * down * scale).sum()), float((up * up * scale).sum())


def _stretches(parts: list[Floats]) -> Floats:
    """The (z, offset) of both ends of each segment that is no wall."""
    ends = [np.stack([part[:-1, 2:], part[1:, 2:]], axis=1) for part in parts]
    found = np.concatenate([np.empty((0, 2, 2)), *ends])
    return found[found[:, 1, 1] > found[:, 0, 1]]


def _heights(stretches: Floats, spans: Floats) -> Floats:
    """At both ends of each span, which lies within one stretch; NaN if it lies in none."""
    which = stretches[:, 0, 1].searchsorted(spans[:, 0], "right") - 1
    (z0, m0), (z1, m1) = stretches[which].transpose(1, 2, 0)[..., None]
    is_on = (which[:, None] >= 0) & (spans[:, 1:] <= m1)
    return np.where(is_on, z0 + (z1 - z0) * ((spans - m0) / (m1 - m0)), np.nan)
