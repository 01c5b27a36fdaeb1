"""The tiles of a raster on one grid, set aside so that any window can be read back."""

import struct
from collections import defaultdict
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import LARGEST_COORDINATE, place_of
from tinstar.core.spill import Spill, Spilled

_HEADER = "HH6diHH"  # of well-known binary, after the byte order
_PIXEL_TYPES = ("u1", "u1", "u1", "i1", "u1", "i2", "u2", "i4", "u4", "f2", "f4", "f8")
_HAS_NODATA, _IS_ALL_NODATA = 0x40, 0x20
_PIECE = 512  # cells a side
_MISALIGNMENT = 1e-3  # of a cell
_MOST_CELLS_ACROSS = 1 << 40


class Placing(NamedTuple):
    origin: Floats  # the outer corner of the first cell
    steps: Floats  # (2, 2): to the next column, and to the next row

    def places(self, cells: Floats) -> Floats:
        """Of (column, row) pairs. No matrix product, which might round two copies differently."""
        return self.origin + cells[:, :1] * self.steps[0] + cells[:, 1:2] * self.steps[1]

    def from_cell(self, column: float, row: float) -> "Placing":
        return Placing(self.places(np.array([[column, row]], float))[0], self.steps)

    def is_sound(self) -> bool:
        (a, b), (c, d) = self.steps.tolist()
        return bool(
            (np.abs([*self.origin, a, b, c, d]) <= LARGEST_COORDINATE).all() and a * d != b * c
        )


def srid_of(wkb: bytes) -> int:
    srid: int = struct.unpack_from("><"[wkb[0]] + _HEADER, wkb, 1)[-3]
    return srid


@dataclass
class Band:
    placing: Placing
    cells: np.ndarray[Any, Any]
    nodata: float

    @staticmethod
    def first_of(wkb: bytes) -> "Band | None":
        """None if the raster has no data."""
        order = "><"[wkb[0]]
        _, bands, *numbers, _, width, height = struct.unpack_from(order + _HEADER, wkb, 1)
        at = 1 + struct.calcsize(order + _HEADER)
        if not (bands and width and height) or wkb[at] & _IS_ALL_NODATA:
            return None
        scale_x, scale_y, x, y, skew_x, skew_y = numbers
        placing = Placing(np.array([x, y]), np.array([[scale_x, skew_y], [skew_x, scale_y]]))
        if not placing.is_sound():
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f"the cells of the raster at ({x:.15g} {y:.15g}) have no area or no finite place",
                hint="ST_SetGeoReference places a raster.",
            )
        values = np.frombuffer(wkb, order + _PIXEL_TYPES[wkb[at] & 15], 1 + width * height, at + 1)
        nodata = float(values[0]) if wkb[at] & _HAS_NODATA else np.nan
        return Band(placing, values[1:].reshape(height, width), nodata)


class _Piece(NamedTuple):
    row: int
    column: int
    rows: int
    columns: int
    nodata: float
    cells: Spilled[np.ndarray[Any, Any]]


class Window(NamedTuple):
    row: int
    column: int
    pieces: list[_Piece]


class Mosaic:
    """Rows and columns count from the first tile. Where tiles overlap, the last with data holds."""

    def __init__(self, spill: Spill) -> None:
        self._spill = spill
        self._pieces: list[_Piece] = []
        self._first: Placing | None = None
        # Places are reckoned from the tile in the corner, whatever order the tiles come in.
        self._corner: tuple[int, int, Placing] | None = None

    def add(self, band: Band) -> None:
        row, column = self._offset(band)
        if self._corner is None or (row, column) < self._corner[:2]:
            self._corner = (row, column, band.placing)
        for top, left in product(*(range(0, size, _PIECE) for size in band.cells.shape)):
            kernel.poll()
            cells = band.cells[top : top + _PIECE, left : left + _PIECE]
            spilled = Spilled(self._spill, cells)
            self._pieces.append(
                _Piece(row + top, column + left, len(cells), cells.shape[1], band.nodata, spilled)
            )

    def windows(self, side: int) -> list[Window]:
        """Squares that far apart. Each shares its last cells with the next, and has a margin."""
        top = min((piece.row for piece in self._pieces), default=0)
        left = min((piece.column for piece in self._pieces), default=0)

        def starts(first: int, count: int, origin: int) -> range:
            lowest = origin + max(first - origin - 2, 0) // side * side - 1
            return range(lowest, first + count, side)

        found = defaultdict(list)
        for piece in self._pieces:
            kernel.poll()
            for start in product(
                starts(piece.row, piece.rows, top), starts(piece.column, piece.columns, left)
            ):
                found[start].append(piece)
        return [Window(*start, found[start]) for start in sorted(found)]

    def heights(self, window: Window, side: int) -> Floats:
        """NaN where there is no data. It is cut short two cells beyond the last piece."""
        rows = max(piece.row + piece.rows for piece in window.pieces) + 2 - window.row
        columns = max(piece.column + piece.columns for piece in window.pieces) + 2 - window.column
        heights = np.full((min(rows, side + 3), min(columns, side + 3)), np.nan)
        for piece in window.pieces:
            top, left = piece.row - window.row, piece.column - window.column
            into = heights[max(top, 0) : top + piece.rows, max(left, 0) : left + piece.columns]
            cells = piece.cells.fetch()[max(-top, 0) :, max(-left, 0) :]
            cells = cells[: len(into), : into.shape[1]]
            np.copyto(into, cells, where=(cells != piece.nodata) & ~np.isnan(cells))
        if (is_wild := np.abs(heights) > LARGEST_COORDINATE).any():
            row, column = np.argwhere(is_wild)[0]
            [place] = self.centres(window, np.array([[column, row]], float))
            raise TinError(
                State.NUMERIC_VALUE_OUT_OF_RANGE,
                f"the raster has the height {heights[row, column]:g} at {place_of(place)}",
                hint="If that stands for no data, say so: with ST_SetBandNoDataValue, or "
                "for a file with the option nodata.",
            )
        return heights

    def centres(self, window: Window, cells: Floats) -> Floats:
        """Of the window's (column, row) pairs."""
        assert self._corner
        row, column, placing = self._corner
        start = np.array([window.column - column, window.row - row])
        return placing.places(cells + start + 0.5)

    def is_skewed(self) -> bool:
        """Whether the rows or the columns run along neither axis."""
        return self._corner is not None and bool(self._corner[2].steps.all(axis=1).any())

    def _offset(self, band: Band) -> tuple[int, int]:
        first = self._first = self._first or band.placing
        rows, columns = band.cells.shape
        corners = np.array([[0, 0], [columns, 0], [0, rows]], float)
        reach = band.placing.origin - first.origin + corners @ band.placing.steps
        (a, b), (c, d) = first.steps
        with np.errstate(all="ignore"):
            offsets = reach @ np.array([[d, -b], [-c, a]]) / (a * d - b * c) - corners
            whole = np.rint(offsets[0])
            is_aligned = np.abs(offsets - whole).max() <= _MISALIGNMENT
        if not is_aligned or np.abs(whole).max() > _MOST_CELLS_ACROSS:
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f"the raster tiles at {place_of(first.origin)} and "
                f"{place_of(band.placing.origin)} are not on one grid",
                hint="ST_Resample aligns one raster with another, and gdalwarp -tr X Y -tap files.",
            )
        return int(whole[1]), int(whole[0])
