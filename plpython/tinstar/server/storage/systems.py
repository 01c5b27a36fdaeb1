"""Warnings about the SRID of a build, which is easily given in the place of a tile size."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import place_of
from tinstar.server.database import query, value, warn

_ROUND_TRIP = """
    SELECT {gis}.ST_Distance(p, {gis}.ST_Transform({gis}.ST_Transform(p, $3, $4), $4, $5))
    FROM {gis}.ST_Point($1, $2) AS p"""
_DEGREES = "+proj=longlat +R=6371000"
_MOST_DRIFT = 1000  # in the system's unit, there and back


def warn_of_contradiction(given: int, stated: int | None) -> None:
    """A compound system agrees with its horizontal part."""
    if given and stated and given != stated and _projection(given) != _projection(stated):
        warn(f"the file states SRID {stated}, but SRID {given} was given, and is used")


def _projection(srid: int) -> set[str]:
    return {word for word in _in_plan(srid) or [str(srid)] if not word.startswith("+towgs84")}


def _in_plan(srid: int) -> tuple[str, ...] | None:
    """The words of its definition, but for the vertical ones; None if it is unknown."""
    rows = query("SELECT proj4text FROM {gis}.spatial_ref_sys WHERE srid = $1", "int4", srid)
    if not rows:
        return None
    words = (rows[0]["proj4text"] or "").split()
    return tuple(word for word in words if not word.startswith(("+v", "+geoid")))


def warn_of_misfit(srid: int, place: Floats) -> None:
    """Unless the system is known, and has such a place."""
    if not srid:
        return
    if (words := _in_plan(srid)) is None:
        warn(f"SRID {srid} is not in spatial_ref_sys")
    elif words and not _fits(words, *(float(f"{each:.3g}") for each in place[:2])):
        warn(f"the place {place_of(place)} cannot be in the coordinate system of SRID {srid}")


@lru_cache(64)  # PROJ takes 20 ms to start on a definition
def _fits(words: tuple[str, ...], x: float, y: float) -> bool:
    if "+proj=longlat" in words:
        return abs(x) <= 360 and abs(y) <= 90
    # Without a datum, PROJ needs none of its databases and grids.
    plain = " ".join(w for w in words if not w.startswith(("+towgs84", "+nadgrids")))
    try:
        drift = value(_ROUND_TRIP, "float8 float8 text text text", x, y, plain, _DEGREES, plain)
    except TinError as error:
        if error.state is not State.INTERNAL_ERROR:  # as PostGIS reports every failure
            raise
        return False
    return bool(drift <= _MOST_DRIFT)


def with_fit_checked(srid: int, packed: Iterable[bytes]) -> Iterator[bytes]:
    """By a corner of the first tile."""
    for number, tile in enumerate(packed):
        if not number:
            warn_of_misfit(srid, np.array(tiles.headers_of([tile])["box"][0, :2]))
        yield tile
