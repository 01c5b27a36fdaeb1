"""The functions that take the noise out of a surface, or out of its contours."""

import struct
from collections.abc import Iterator

import numpy as np

from tinstar.analysis.smoothing.heights import smoothed
from tinstar.analysis.smoothing.map_contours import (
    MapContour,
    MapContours,
    default_smoothing,
    with_neighbours,
)
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import LARGEST_COORDINATE, SMALLEST_COORDINATE
from tinstar.core.shapes import Kind
from tinstar.server.database import sql_function, sql_rows, value
from tinstar.server.database.settings import resources
from tinstar.server.storage.source import open_polygon, open_projected, tiles_in_area
from tinstar.server.storage.target import Target

_LINE_HEAD = struct.Struct("<BIiI")
_LINE_Z_WITH_SRID = Kind.LINE | 0xA0000000
_MARGIN = 8  # smoothing lengths: a line that leaves them is no speck, and its end pulls no more


def _check_length(name: str, length: float, hint: str) -> None:
    if not SMALLEST_COORDINATE <= length <= LARGEST_COORDINATE:
        fault = "out of range" if 0 < length < np.inf else "not a finite number above zero"
        raise TinError(
            State.INVALID_PARAMETER_VALUE, f"{name} is {length:g}, which is {fault}", hint=hint
        )


@sql_function
def tin_smooth(
    t: str | None, radius: float | None, max_shift: float | None, target: str | None
) -> str | None:
    if t is None or radius is None:
        return None
    _check_length(
        "the radius", radius, "It is a length in plan: try five times the points' spacing."
    )
    if max_shift is not None and not max_shift >= 0:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"max_shift must be zero or more, but it is {max_shift:g}",
            hint="It is a difference in height, in the units of Z. NULL sets no limit.",
        )
    store, into = open_projected(t, "tin_smooth"), Target(target)
    with resources() as given:
        limit = np.inf if max_shift is None else max_shift
        return into.write(store.srid, smoothed(store, radius, limit, given))


@sql_rows
def map_contours(
    t: str | None, step: float | None, smoothing: float | None, area: str | None
) -> Iterator[tuple[float, bytes, bool, bool]]:
    """Whole lines, through at least the area."""
    if t is None or step is None:
        return
    _check_length("the contour step", step, "It is the height between two contours.")
    if smoothing is not None:
        hint = "It is a length in plan, or NULL to have it chosen. tin_contours does not smooth."
        _check_length("smoothing", smoothing, hint)
    store, outline = open_projected(t, "tin_map_contours"), None
    if area is not None:
        outline = open_polygon(area, "the area", store.srid).line_ends("the area")
    if not len(ids := tiles_in_area(store, area)):
        return
    with resources() as given:
        smoothing = smoothing or default_smoothing(store, ids, outline, step, given)
        if area is not None:
            wider = value(
                "SELECT {gis}.ST_Buffer($1, $2, 2)", "geometry float8", area, _MARGIN * smoothing
            )
            ids = with_neighbours(store, np.union1d(ids, tiles_in_area(store, wider)), given)
        for line in MapContours(store, step, smoothing, given).lines(None if area is None else ids):
            yield line.level, _wkb(line, store.srid), line.is_index, line.is_depression


def _wkb(line: MapContour, srid: int) -> bytes:
    points = np.empty((len(line.points), 3))
    points[:, :2], points[:, 2] = line.points, line.level
    return _LINE_HEAD.pack(1, _LINE_Z_WITH_SRID, srid, len(points)) + points.tobytes()
