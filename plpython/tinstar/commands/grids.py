"""Receives a TIN's raster from the server, in the tiles of a GeoTIFF."""

import math
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import psycopg

from tinstar.commands.schemas import Schemas
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.writers.geotiff import NODATA, TILE_SIDE, Grid

_STRIP_COLUMNS = 32 * TILE_SIDE  # 16 MB of cells
_SLACK = 0.01  # of a cell: more than the rounding by which a centre may miss the surface
# The well-known binary of a raster with one band: its corner, width and height.
_RASTER_HEADER = "21x2d20x2H9x"

_EXTENT = """
    SELECT {gis}.ST_XMin(box), {gis}.ST_YMin(box), {gis}.ST_XMax(box), {gis}.ST_YMax(box)
    FROM {own}.tin_summary(%(table)s::text::{own}.tin), {gis}.ST_Intersection(extent, coalesce(
        {own}._tin_check_valid(%(area)s::text::{gis}.geometry, 'the area'), extent
    )) AS box
"""

_LEVEL = """
    SELECT {own}.tin_level(%s::text::{own}.tin, %s::float8, %s::text::{gis}.geometry)::text
"""

_STRIP = """
    SELECT {gis}.ST_AsBinary(rast)
    FROM {gis}.ST_MakeEnvelope(
            %(west)s, %(south)s, %(east)s, %(north)s, {own}.GetSRID(%(table)s::text::{own}.tin)
        ) AS strip,
        {gis}.ST_CollectionExtract(
            {gis}.ST_Intersection(strip, coalesce(%(area)s::text::{gis}.geometry, strip)), 3
        ) AS part,
        {own}.tin_raster(%(table)s::text::{own}.tin, %(size)s::float8, %(value)s::text, part)
"""


@dataclass(frozen=True)
class RasterSource:
    connection: psycopg.Connection
    schemas: Schemas
    table: str
    value: str
    area: str | None
    max_error: float | None = None

    @cached_property
    def level(self) -> str:
        if self.max_error is None:
            return self.table
        return coarsest_level(self.connection, self.schemas, self.table, self.max_error, self.area)

    def grid(self, cell_size: float) -> Grid:
        """The cells whose centres lie in the bounding box."""
        arguments = {"table": self.level, "area": self.area}
        [box] = self.connection.execute(self.schemas.qualify(_EXTENT), arguments)
        if None in box:
            raise self._no_cells()
        west, south, east, north = (side / cell_size for side in box)
        if not max(-west, -south, east, north) < 2**40:
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f"a cell size of {cell_size:g} is lost in the rounding of the coordinates",
                hint="Use larger cells.",
            )
        first_column, columns = _centres_between(west, east)
        first_row, rows = _centres_between(-north, -south)
        if not (columns and rows):
            raise self._no_cells()
        return Grid(cell_size, first_column, first_row, columns, rows)

    def tiles(self, grid: Grid, show: Callable[[float], None]) -> Iterator[Floats]:
        done, has_cells = 0, False
        for row in range(0, grid.rows, TILE_SIDE):
            for column in range(0, grid.columns, _STRIP_COLUMNS):
                strip = Grid(
                    grid.cell_size,
                    grid.first_column + column,
                    grid.first_row + row,
                    min(_STRIP_COLUMNS, grid.columns - column),
                    min(TILE_SIDE, grid.rows - row),
                )
                cells = np.full((TILE_SIDE, strip.tile_count * TILE_SIDE), NODATA)
                has_cells |= self._fill(cells, strip)
                done += strip.tile_count
                # Before the last tile, after which the writer asks for no more.
                if done == grid.tile_count and not has_cells:
                    raise self._no_cells()
                show(done / grid.tile_count)
                yield from np.hsplit(cells, strip.tile_count)

    def _fill(self, cells: Floats, strip: Grid) -> bool:
        """Whether the surface reaches any of the cells."""
        size = strip.cell_size
        arguments = {
            "table": self.level,
            "value": self.value,
            "area": self.area,
            "size": size,
            "west": strip.first_column * size,
            "east": (strip.first_column + strip.columns) * size,
            "north": -strip.first_row * size,
            "south": -(strip.first_row + strip.rows) * size,
        }
        query = self.schemas.qualify(_STRIP)
        rasters = self.connection.execute(query, arguments, binary=True).fetchall()
        for (wkb,) in rasters:
            west, north, values = raster_cells(wkb)
            column = round(west / size) - strip.first_column
            row = round(-north / size) - strip.first_row
            cells[row : row + values.shape[0], column : column + values.shape[1]] = values
        return bool(rasters)

    def _no_cells(self) -> TinError:
        return TinError(
            State.DATA_EXCEPTION,
            f'no cell has its centre on "{self.table}"{" in the area" if self.area else ""}',
            hint="The TIN is empty, the area covers none of it, or the cells are too large.",
        )


def raster_cells(wkb: bytes) -> tuple[float, float, Floats]:
    """West, north and the values of a raster with one band."""
    order = "<" if wkb[0] else ">"
    west, north, width, height = struct.unpack_from(order + _RASTER_HEADER, wkb)
    values = np.frombuffer(wkb, f"{order}f8", offset=struct.calcsize(order + _RASTER_HEADER))
    return west, north, values.reshape(height, width)


def coarsest_level(
    connection: psycopg.Connection, schemas: Schemas, table: str, max_error: float, area: str | None
) -> str:
    """Of the TIN's pyramid, or else the TIN. It holds for as long as the snapshot."""
    [(level,)] = connection.execute(schemas.qualify(_LEVEL), [table, max_error, area])
    return str(level)


def _centres_between(low: float, high: float) -> tuple[int, int]:
    """The first cell and their number."""
    first = math.ceil(low - 0.5 - _SLACK)
    return first, math.floor(high - 0.5 + _SLACK) - first + 1
