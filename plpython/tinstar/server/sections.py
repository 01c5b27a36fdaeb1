"""Cross sections along a centreline, and the volumes between them."""

import struct
from collections.abc import Iterator

import numpy as np

from tinstar.analysis.sections.intervals import Intervals
from tinstar.analysis.sections.stations import Stations, areas_between
from tinstar.core import convex
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.shapes import Kind, line_wkb
from tinstar.core.vertices import check_coordinates
from tinstar.server.cutting import open_second
from tinstar.server.database import query, sql_rows
from tinstar.server.storage.source import check_projected, open_geometry, open_tin

_STATIONS_AT_ONCE = 128
_HEAD = struct.Struct("<BII")  # of WKB: the byte order, the type, the number of points or parts
_ZM = 3000

_PROFILES = """
    SELECT {gis}.ST_AsBinary({own}.tin_profile($1, line::{gis}.geometry), 'NDR') AS wkb
    FROM pg_catalog.unnest($2) AS line"""

_VOLUMES = """
    SELECT coalesce(sums[1], 0) AS cut, coalesce(sums[2], 0) AS fill
    FROM pg_catalog.unnest($3) WITH ORDINALITY AS part (edges, place),
        {own}._tin_cut_fill_in_area($1, $2, {own}._tin_enclosed(edges, $4)) AS sums
    ORDER BY place"""


@sql_rows
def sections(
    t: str, centreline: str, spacing: float, half_width: float
) -> Iterator[tuple[float, bytes]]:
    srid = open_tin(t).srid
    stations = _open_stations(centreline, srid, spacing, half_width, "tin_sections")
    for some in _batches(stations):
        found = _sections(t, srid, stations, some)
        yield from zip(stations.values[some].tolist(), map(_wkb, found), strict=True)


@sql_rows
def tin_end_areas(
    before: str, after: str, centreline: str, spacing: float, half_width: float
) -> Iterator[tuple[float, ...]]:
    srid = open_second(after, open_tin(before)).srid
    stations = _open_stations(centreline, srid, spacing, half_width, "tin_end_areas")
    intervals = Intervals(stations)
    for some in _batches(stations):
        old, new = (_sections(t, srid, stations, some) for t in (before, after))
        edges = [convex.edges(cells).tobytes() for cells in intervals.cells(some.start, some.stop)]
        volumes = query(_VOLUMES, "tin tin bytea[] int4", before, after, edges, srid)
        rows = zip(stations.values[some].tolist(), old, new, volumes, strict=True)
        for station, ground, design, volume in rows:
            yield station, *areas_between(ground, design), volume["cut"], volume["fill"]


def _open_stations(
    centreline: str, srid: int, spacing: float, half_width: float, function: str
) -> Stations:
    shape = open_geometry(centreline, srid)
    check_projected(srid, function)
    leaves = shape.kinds[(shape.kinds <= Kind.LINE) & (shape.counts > 0)]
    if leaves.tolist() != [Kind.LINE]:
        found = f"{len(leaves)} lines" if len(leaves) else "an empty geometry"
        if (leaves != Kind.LINE).any():
            found = "a polygon" if Kind.RING in leaves else "a point"
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"the centreline must be one line, not {found}",
            hint="ST_LineMerge joins lines that meet, and ST_Dump gives each by itself.",
        )
    check_coordinates(shape.points[:, :2], "the centreline")
    return Stations(shape.points, spacing, half_width)


def _batches(stations: Stations) -> Iterator[slice]:
    count = len(stations.values)
    for first in range(0, count, _STATIONS_AT_ONCE):
        yield slice(first, min(first + _STATIONS_AT_ONCE, count))


def _sections(t: str, srid: int, stations: Stations, some: slice) -> list[list[Floats]]:
    """For each station, the parts that are on the surface, as (x, y, z, offset)."""
    lines = stations.lines_across(some)
    rows = query(_PROFILES, "tin text[]", t, [line_wkb(line, srid) for line in lines])
    found = [_parts(row["wkb"]) for row in rows]
    offsets = stations.half_width * np.array([-1, 0, 1])
    for line, parts in zip(lines, found, strict=True):
        distances = np.append(0, np.hypot(*np.diff(line, axis=0).T).cumsum())
        for part in parts:
            part[:, 3] = np.interp(part[:, 3], distances, offsets)
    return found


def _parts(wkb: bytes) -> list[Floats]:
    parts, place = [], 0
    while place < len(wkb):
        _, kind, count = _HEAD.unpack_from(wkb, place)
        place += _HEAD.size
        if kind == _ZM + Kind.LINE and count:
            parts.append(np.frombuffer(wkb, "<f8", 4 * count, place).reshape(-1, 4).copy())
            place += parts[-1].nbytes
    return parts


def _wkb(parts: list[Floats]) -> bytes:
    lines = b"".join(_HEAD.pack(1, _ZM + Kind.LINE, len(part)) + part.tobytes() for part in parts)
    if len(parts) == 1:
        return lines
    return _HEAD.pack(1, _ZM + (Kind.MULTILINE if parts else Kind.LINE), len(parts)) + lines
