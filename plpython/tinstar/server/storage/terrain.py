"""A TIN as the web sees it: by longitude and latitude, from the coarsest level that serves."""

import math
import struct
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.shapes import box_wkb
from tinstar.core.stores import meets_any
from tinstar.formats.crs.wkt import from_wkt
from tinstar.server.database import query, value
from tinstar.server.storage.pyramid import Pyramid
from tinstar.server.storage.source import open_tin
from tinstar.web.grids import RADIUS

WGS84 = 4326
_METRES_PER_DEGREE = math.radians(RADIUS)
_STEPS = 32  # along each side of the box
_BORDER_STEPS = 1024  # so that a straight border may bend in degrees
_OF_TILES = """
    SELECT vertices, ARRAY[
        {gis}.ST_XMin(box), {gis}.ST_YMin(box), {gis}.ST_XMax(box), {gis}.ST_YMax(box), low, high
    ] AS bounds, {own}._tin_check_link_sum($1, link_sum::int8) IS NULL
    FROM (
        SELECT {gis}.ST_Extent(bbox), min(min), max(max), sum({own}.subtin_num_vertices(tile)),
            sum({own}._subtin_link_sum(tile))
        FROM {relation}
    ) AS found (box, low, high, vertices, link_sum)"""
_VERTICES_IN = """
    SELECT sum({own}.subtin_num_vertices(tile)
        * {gis}.ST_Area({gis}.ST_ClipByBox2D(bbox, $2::{gis}.box2d))
        / nullif({gis}.ST_Area(bbox), 0))
    FROM {relation} WHERE bbox OPERATOR({gis}.&&) $2"""
_RINGS = """
    SELECT {gis}.ST_AsBinary({gis}.ST_Segmentize({gis}.ST_Force2D(geom), $2), 'NDR') AS ring
    FROM {gis}.ST_Dump({gis}.ST_Boundary({own}.tin_footprint($1)))"""

_system_of = lru_cache(16)(from_wkt)


class Terrain:
    """One without an SRID is taken to be in metres, and lies where the equator meets Greenwich."""

    def __init__(self, t: str) -> None:
        self.tin, self.srid = t, open_tin(t).srid
        self._pyramid = Pyramid.of(t)
        self.unit = 1.0  # of the heights, in metres
        if self.srid:
            self._read_unit()
        if self._pyramid:
            self.bounds, self.vertices = self._pyramid.bounds, self._pyramid.vertices
        else:
            found = self._over_tiles(_OF_TILES)
            self.bounds = np.array(found["bounds"], float)
            self.vertices = int(found["vertices"] or 0)
        self.low, self.high = self.bounds[4:] * self.unit

    def _over_tiles(self, template: str, window: str | None = None) -> dict[str, Any]:
        is_value = self.tin.startswith("\\x")
        table = "" if is_value else value("SELECT {own}._tin_qualify($1)", "tin", self.tin)
        template = template.replace("{relation}", "{own}._tin_rows($1)" if is_value else "{table}")
        return query(template, "tin geometry", self.tin, window, table=table)[0]

    def _read_unit(self) -> None:
        rows = query("SELECT srtext FROM {gis}.spatial_ref_sys WHERE srid = $1", "int4", self.srid)
        system = _system_of(rows[0]["srtext"] or "") if rows else None
        if system is None or system.objection:
            why = system.objection if system else "it is not in spatial_ref_sys"
            message = f"SRID {self.srid} gives the TIN no place on a map: {why}"
            hint = "SetSRID relabels a TIN; with 0 it is shown on its own."
            raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
        self.unit = system.height_unit or system.unit or 1.0

    @cached_property
    def box(self) -> Floats:
        """In degrees."""
        grid = self.sample_places().reshape(_STEPS + 1, -1, 2)
        around = self.to_degrees(np.vstack([grid[0], grid[:, -1], grid[-1, ::-1], grid[::-1, 0]]))
        leap = np.abs(np.diff(around[:, 0])).max()
        if leap > 180 or not (np.abs(around) <= (180 + 1e-9, 90 + 1e-9)).all():
            message = "web tiles cannot show a TIN whose box reaches across longitude 180 or a pole"
            hint = "Check its SRID, or serve the parts on either side, cut with tin_clip."
            raise TinError(State.FEATURE_NOT_SUPPORTED, message, hint=hint)
        low, high = around.min(axis=0), around.max(axis=0)
        slack = (high - low) / 1000  # for the bulge between two samples
        return np.clip(np.concatenate([low - slack, high + slack]), [-180, -90] * 2, [180, 90] * 2)

    @cached_property
    def spacing(self) -> float:
        """Between its vertices in metres, if they filled its box evenly."""
        width, height = (self.box[2:] - self.box[:2]) * _METRES_PER_DEGREE
        return math.sqrt(width * math.cos(math.radians(self.latitude)) * height / self.vertices)

    @property
    def latitude(self) -> float:
        return float(self.box[1] + self.box[3]) / 2

    def sample_places(self) -> Floats:
        x, y = (np.linspace(self.bounds[k], self.bounds[k + 2], _STEPS + 1) for k in (0, 1))
        return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)

    @property
    def sample_distance(self) -> float:
        """In metres."""
        width, height = (self.box[2:] - self.box[:2]) * _METRES_PER_DEGREE
        return max(width * math.cos(math.radians(self.latitude)), height) / _STEPS

    def within_box(self, longitudes: Floats, latitudes: Floats) -> tuple[Ids, Ids]:
        """The rows and the columns of a grid."""
        west, south, east, north = self.box
        rows = np.flatnonzero((latitudes >= south) & (latitudes <= north))
        return rows, np.flatnonzero((longitudes >= west) & (longitudes <= east))

    def places(self, longitudes: Floats, latitudes: Floats) -> Floats:
        """Of a grid, by row and column, in the TIN's system."""
        grid = np.stack(np.meshgrid(longitudes, np.clip(latitudes, -90, 90)), axis=-1)
        return self.from_degrees(grid.reshape(-1, 2)).reshape(grid.shape)

    def places_in_box(self, longitudes: Floats, latitudes: Floats) -> Floats:
        """The rest are NaN, as the projection may fail far from its home."""
        rows, columns = self.within_box(longitudes, latitudes)
        places = np.full((len(latitudes), len(longitudes), 2), np.nan)
        places[np.ix_(rows, columns)] = self.places(longitudes[columns], latitudes[rows])
        return places

    def to_degrees(self, places: Floats) -> Floats:
        if not self.srid:
            return (places - self._middle()) / _METRES_PER_DEGREE
        return _transformed(places, self.srid, WGS84)

    def from_degrees(self, places: Floats) -> Floats:
        if not self.srid:
            return places * _METRES_PER_DEGREE + self._middle()
        return _transformed(places, WGS84, self.srid)

    def _middle(self) -> Floats:
        """Rounded, so that an edit at the border seldom moves it."""
        size = 2.0 ** math.ceil(math.log2((self.bounds[2:4] - self.bounds[:2]).max()))
        return np.rint((self.bounds[:2] + self.bounds[2:4]) / 2 / size) * size

    def level(self, max_error: float) -> str | None:
        found = self._pyramid and self._pyramid.coarsest_within(max_error / self.unit)
        return found.name if found else None

    def heights(self, places: Floats, max_error: float) -> Floats:
        """In the TIN's unit, and NaN off the surface. `max_error` is in metres."""
        heights = np.full(len(places), np.nan)
        x, y = places.T
        west, south, east, north = self.bounds[:4]
        wanted = np.flatnonzero((x >= west) & (x <= east) & (y >= south) & (y <= north))
        level, is_exact = self.level(max_error), np.ones(len(wanted), bool)
        if self._pyramid and level:
            is_exact[:] = False
            if len(self._pyramid.changes):
                is_exact = meets_any(np.tile(places[wanted], 2), self._pyramid.changes)
        for tin, chosen in ((self.tin, wanted[is_exact]), (level, wanted[~is_exact])):
            if len(chosen):
                arguments = (tin, places.take(chosen, axis=0).tobytes(), tin is level)
                found = value("SELECT {own}._tin_heights($1, $2, $3)", "tin bytea bool", *arguments)
                heights[chosen] = np.frombuffer(found)
        return heights

    def meets(self, box: Floats) -> bool:
        """Whether the surface reaches into a box of degrees."""
        low, high = np.maximum(box[:2], self.box[:2]), np.minimum(box[2:], self.box[2:])
        if (low >= high).any():
            return False
        corners = np.array([low, (high[0], low[1]), high, (low[0], high[1]), low])
        shares = np.linspace(0, 1, 16, endpoint=False)[:, None]
        ring = (corners[:-1, None] + shares * np.diff(corners, axis=0)[:, None]).reshape(-1, 2)
        ring = self.from_degrees(np.vstack([ring, ring[:1]]))
        polygon = struct.pack("<BIiII", 1, 0x20000003, self.srid, 1, len(ring)) + ring.tobytes()
        test = "SELECT {own}.TIntersects($1, {gis}.ST_MakeValid($2))"
        return bool(value(test, "tin geometry", self._of_same_footprint(), polygon.hex()))

    def _of_same_footprint(self) -> str:
        is_current = self._pyramid is not None and not len(self._pyramid.changes)
        return (is_current and self.level(math.inf)) or self.tin

    def border(self) -> Floats:
        """The segments of the footprint's rings, (n, 2, 2) in degrees."""
        longest = float((self.bounds[2:4] - self.bounds[:2]).max()) / _BORDER_STEPS
        rows = query(_RINGS, "tin float8", self._of_same_footprint(), longest)
        rings = [np.frombuffer(row["ring"], "<f8", offset=9).reshape(-1, 2) for row in rows]
        points = self.to_degrees(np.vstack(rings))
        starts = np.delete(np.arange(len(points)), np.cumsum([len(ring) for ring in rings]) - 1)
        return np.stack([points[starts], points[starts + 1]], axis=1)

    def vertices_in(self, window: str) -> float:
        """About: as if those of each tile filled its box evenly."""
        return float(self._over_tiles(_VERTICES_IN, window)["sum"] or 0)

    def window(self, places: Floats) -> str:
        return box_wkb(np.concatenate([places.min(axis=0), places.max(axis=0)]), self.srid)


def _transformed(places: Floats, source: int, target: int) -> Floats:
    if source == target or not len(places):
        return places
    line = struct.pack("<BIiI", 1, 0x20000002, source, len(places) + 1)
    line += np.vstack([places, places[:1]]).tobytes()
    moved = value(
        "SELECT {gis}.ST_AsBinary({gis}.ST_Transform({gis}.ST_GeomFromEWKB($1), $2), 'NDR')",
        "bytea int4",
        line,
        target,
    )
    return np.frombuffer(moved, "<f8", offset=9).reshape(-1, 2)[:-1]
