"""Which tile is home to a point, and the ids that follow from that."""

import ctypes
import math
import struct
from bisect import bisect_left
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Indices
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Mesh

SLOT_BITS = 24
MOST_TILES = 1 << 39
DEFAULT_TILE_POINTS = 512
FEWEST_TILE_POINTS, MOST_TILE_POINTS = 4, 1 << 20

# What a tile says of its tiling: nothing for the default, else one of these.
_AUTOMATIC = struct.Struct("<I")  # tile_points
_GRID = struct.Struct("<4d4q")  # the fields of Grid


def make_ids(tiles: Ids, positions: Ids) -> Ids:
    return (tiles - 1) << SLOT_BITS | (positions + 1)


def home_of(ids: Ids) -> Ids:
    return (ids >> SLOT_BITS) + 1


def position_of(ids: Ids) -> Ids:
    return (ids & ((1 << SLOT_BITS) - 1)) - 1


def ids_in_order(tiles: Ids, sizes: Ids) -> Ids:
    """For points that are listed tile after tile."""
    ids = ((tiles - 1 << SLOT_BITS) + 1 + sizes - sizes.cumsum()).repeat(sizes)
    ids += np.arange(len(ids))
    return ids


class _GridStruct(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_double) for name in ("width", "height", "x", "y"))


class Grid(NamedTuple):
    """Cells are numbered from 1, row by row from the south-west of the first extent.

    Those that edits add beyond it follow, ring after ring.
    """

    width: float
    height: float
    x_origin: float  # NaN until the extent is known
    y_origin: float
    first_column: int = 0
    first_row: int = 0
    columns: int = 0
    rows: int = 0

    def over(self, low: Floats, high: Floats) -> "Grid":
        x = float(low[0]) if math.isnan(self.x_origin) else self.x_origin
        y = float(low[1]) if math.isnan(self.y_origin) else self.y_origin
        placed = self._replace(x_origin=x, y_origin=y)
        first, last = placed._in_cells(np.array([low, high]))
        first = np.floor(first)
        columns, rows = map(int, np.maximum(np.ceil(last) - first, 1))
        if columns * rows > MOST_TILES:
            raise placed._too_fine()
        return Grid(self.width, self.height, x, y, int(first[0]), int(first[1]), columns, rows)

    def cells_of(self, points: Floats) -> Ids:
        """The far edge of the first extent belongs to the cells inside it."""
        exact = self._in_cells(points)
        on_far_edge = exact == (self.first_column + self.columns, self.first_row + self.rows)
        return np.floor(exact).astype(np.int64) - on_far_edge.astype(np.int64)

    def most_overlapped_cells(self, mesh: Mesh) -> Ids:
        cells = np.empty((len(mesh.corners), 2), np.int64)
        kernel.call("largest_cells", mesh.struct(), _GridStruct(*self[:4]), cells)
        return cells

    def tiles_of(self, cells: Ids) -> Ids:
        x, y = np.subtract(cells, (self.first_column, self.first_row)).T
        tiles = 1 + y * self.columns + x
        ring = np.maximum(np.maximum(-x, x - self.columns + 1), np.maximum(-y, y - self.rows + 1))
        if (beyond := np.flatnonzero(ring > 0)).size:
            ring = ring[beyond]
            x, y = x[beyond] + ring, y[beyond] + ring
            columns, rows = self.columns + 2 * ring, self.rows + 2 * ring
            if (columns.astype(float) * rows).max() > MOST_TILES:
                raise self._too_fine()
            on_a_side = 2 * (columns + y - 1) + (x > 0)
            in_ring = np.select([y == 0, y == rows - 1], [x, columns + x], on_a_side)
            tiles[beyond] = 1 + (columns - 2) * (rows - 2) + in_ring
        return tiles

    def cell_of_tile(self, tile: int) -> Ids | None:
        if not 1 <= tile <= MOST_TILES:
            return None
        ring = bisect_left(
            range(MOST_TILES), tile, key=lambda r: (self.columns + 2 * r) * (self.rows + 2 * r)
        )
        columns, rows = self.columns + 2 * ring, self.rows + 2 * ring
        place = tile - 1 - (columns - 2) * (rows - 2) * (ring > 0)
        y, x = divmod(place, columns)
        if ring and y == 1:
            y = rows - 1
        elif ring and y > 1:
            y, x = 1 + (place - 2 * columns) // 2, place % 2 * (columns - 1)
        return np.array([self.first_column + x - ring, self.first_row + y - ring])

    def boxes_of(self, cells: Ids) -> Floats:
        boxes: Floats = np.hstack([cells, cells + 1]) * np.tile(self[:2], 2) + np.tile(self[2:4], 2)
        return boxes

    def _in_cells(self, points: Floats) -> Floats:
        with np.errstate(over="ignore"):
            exact: Floats = (points[:, :2] - self[2:4]) / self[:2]
        if not np.abs(exact).max(initial=0) < 2.0**50:
            raise self._too_fine()
        return exact

    def _too_fine(self) -> TinError:
        return TinError(
            State.INVALID_PARAMETER_VALUE,
            f"a grid of {self.width:g} by {self.height:g} has too many tiles for these points",
            hint="Take a larger tile_width and tile_height, or leave them out.",
        )


class Arrangement(NamedTuple):
    """Points in storage order. Those at one place are side by side, in the order given."""

    points: Floats
    origin: Indices  # where each was in the input
    tiles: Ids
    sizes: Ids


@dataclass(frozen=True)
class Tiling:
    tile_points: int = DEFAULT_TILE_POINTS
    grid: Grid | None = None

    def to_bytes(self) -> bytes:
        if self.grid:
            return _GRID.pack(*self.grid)
        return b"" if self == Tiling() else _AUTOMATIC.pack(self.tile_points)

    @staticmethod
    def from_bytes(packed: bytes) -> "Tiling":
        if len(packed) == _GRID.size:
            grid = Grid(*_GRID.unpack(packed))
            sizes = (*grid[:2], grid.columns, grid.rows)
            if all(map(math.isfinite, grid)) and min(sizes) > 0 and max(map(abs, grid[4:])) < 2**51:
                return Tiling(grid=grid)
        elif len(packed) in (0, _AUTOMATIC.size):
            tiling = Tiling(*_AUTOMATIC.unpack(packed)) if packed else Tiling()
            if FEWEST_TILE_POINTS <= tiling.tile_points <= MOST_TILE_POINTS:
                return tiling
        raise TinError(State.DATA_CORRUPTED, "damaged tile: its tiling is impossible")

    def over(self, low: Floats, high: Floats) -> "Tiling":
        """Fixes a grid's numbering, for points between these corners."""
        return replace(self, grid=self.grid.over(low, high)) if self.grid else self

    def arrange(self, points: Floats, first_tile: int = 1) -> Arrangement:
        """May reorder `points` in place."""
        if not self.grid:
            origin = np.arange(len(points), dtype=np.int32)
            runs = np.array([len(points)])
            (sizes,) = kernel.call("arrange", points, origin, runs, 1, self.tile_points)
            counts = sizes.view(np.int32).astype(np.int64)
            return Arrangement(points, origin, first_tile + np.arange(len(counts)), counts)
        homes = self.grid.tiles_of(self.grid.cells_of(points))
        origin = np.argsort(homes, kind="stable").astype(np.int32)
        tiles, runs = np.unique(homes[origin], return_counts=True)
        points = points.take(origin, axis=0)
        kernel.call("arrange", points, origin, runs, len(runs), 2**31 - 1)
        return Arrangement(points, origin, tiles, runs)


def choose_tiling(
    tile_width: float | None = None,
    tile_height: float | None = None,
    x_origin: float | None = None,
    y_origin: float | None = None,
    tile_points: int | None = None,
) -> Tiling:
    """From the user's options. One side of a cell stands for both."""
    for name, side in (("tile_width", tile_width), ("tile_height", tile_height)):
        if side is not None and not 0 < side < math.inf:
            raise _refused(f"{name} must be a finite number above zero, not {side:g}")
    for name, origin in (("x_origin", x_origin), ("y_origin", y_origin)):
        if origin is not None and not math.isfinite(origin):
            raise _refused(f"{name} must be finite, not {origin:g}")
    width, height = tile_width or tile_height, tile_height or tile_width
    if width and height:
        if tile_points is not None:
            raise _refused("tile_points cannot be combined with tile_width or tile_height")
        x, y = (math.nan if origin is None else origin for origin in (x_origin, y_origin))
        return Tiling(grid=Grid(width, height, x, y))
    if x_origin is not None or y_origin is not None:
        raise _refused("x_origin and y_origin need a tile_width or a tile_height")
    if tile_points is not None and not FEWEST_TILE_POINTS <= tile_points <= MOST_TILE_POINTS:
        raise _refused(
            f"tile_points must be from {FEWEST_TILE_POINTS} to {MOST_TILE_POINTS}, "
            f"not {tile_points}"
        )
    return Tiling(tile_points or DEFAULT_TILE_POINTS)


def _refused(message: str) -> TinError:
    hint = "Without tiling options, tiles follow the density of the points."
    return TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
