"""Moves the vertices of a TIN in the plane, and sees to it that the result is valid."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tinstar.algebra.mapping import map_tiles, shifted
from tinstar.algebra.untangling import SLIVER, TangleError, untangle
from tinstar.building.build import retiled
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import LARGEST_COORDINATE, SMALLEST_COORDINATE, Mesh, place_of
from tinstar.core.resources import Resources
from tinstar.core.search import rounding
from tinstar.core.stores import MemoryStore, Store
from tinstar.core.tiles import Frame
from tinstar.core.tiling import Grid, Tiling, home_of

Move = Callable[[Floats, Floats], tuple[Floats, Floats]]  # from x and y to the new x and y

_MOST_TURNED = 10_000  # beyond this many, and half of a batch, they are no stray slivers


@dataclass(frozen=True)
class Motion:
    name: str  # for messages
    move: Move
    srid: int
    # Of x and y. None for a projection, which bends lines and which the database works out.
    factors: tuple[float, float] | None = None


def translation(dx: float, dy: float, srid: int) -> Motion:
    name = f"translating by ({dx:g} {dy:g})"
    return Motion(name, lambda x, y: (shifted(x, dx), shifted(y, dy)), srid, (1, 1))


def scaling(sx: float, sy: float, srid: int) -> Motion:
    def move(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore"):
            return x * sx + 0.0, y * sy + 0.0  # no negative zero

    return Motion(f"scaling by ({sx:g} {sy:g})", move, srid, (sx, sy))


def moved(store: Store, motion: Motion, resources: Resources) -> Iterator[bytes]:
    tiling = _moved_tiling(store.frame().tiling, motion)
    mover = _Mover(motion, tiling.grid)
    packed = map_tiles(
        store,
        mover.change,
        resources,
        frame=Frame(motion.srid, tiling),
        queries_database=motion.factors is None,
    )
    result = MemoryStore(motion.srid, packed, resources.spill())
    try:
        untangle(result, np.unique(np.concatenate(mover.turned_in)), max(mover.roundings))
    except TangleError as tangle:
        raise _refusal(motion, f"{place_of(tangle.place)} of the result") from None
    if mover.first_turned and result.any_tile() is None:
        raise _refusal(motion, place_of(np.array(min(mover.first_turned))))
    return retiled(result, tiling, resources) if mover.has_strays else result.all_tiles()


def _moved_tiling(tiling: Tiling, motion: Motion) -> Tiling:
    """A grid goes along where its cells stay boxes along the axes."""
    if not (grid := tiling.grid):
        return tiling
    if motion.factors is None:
        return Tiling()
    width, height = grid.width * abs(motion.factors[0]), grid.height * abs(motion.factors[1])
    (x,), (y,) = motion.move(np.array([grid.x_origin]), np.array([grid.y_origin]))
    if not (width and height and all(map(math.isfinite, (width, height, x, y)))):
        return Tiling()
    return Tiling(grid=Grid(width, height, float(x), float(y), *grid[4:]))


class _Mover:
    """Moves batches, on any thread, and notes what is left to do."""

    def __init__(self, motion: Motion, grid: Grid | None) -> None:
        self._motion, self._grid = motion, grid
        self._mirrors = motion.factors and (motion.factors[0] < 0) != (motion.factors[1] < 0)
        self.turned_in: list[Ids] = [np.empty(0, np.int64)]
        self.first_turned: list[list[float]] = []
        self.roundings = [0.0]
        self.has_strays = False  # vertices that are no longer in the cell of their tile

    def change(self, mesh: Mesh, tile_ids: Ids) -> None:
        before = replace(mesh, points=mesh.points.copy())
        x, y = self._motion.move(before.points[:, 0], before.points[:, 1])
        self._check_range(before.points, x)
        self._check_range(before.points, y)
        mesh.points[:, 0], mesh.points[:, 1] = x, y
        self.roundings.append(rounding(np.array([[x.min(), x.max()], [y.min(), y.max()]])))
        areas = mesh.areas()
        if self._mirrors is None:  # a projection does if just one system has left-handed axes
            self._mirrors = bool(np.sign(areas) @ before.areas() < 0)
        is_turned = areas >= 0 if self._mirrors else areas <= 0
        if is_turned.any():
            self._check_slivers(before.with_triangles(is_turned), mesh.with_triangles(is_turned))
            place = before.points[mesh.corners[is_turned.argmax(), 0]]
            if is_turned.sum() > max(_MOST_TURNED, len(areas) / 2):
                raise _refusal(self._motion, place_of(place))
            self.first_turned.append(place.tolist())
            self.turned_in.append(
                np.intersect1d(home_of(mesh.ids[mesh.corners[is_turned]]), tile_ids)
            )
        if self._mirrors:
            mesh.turn_over(np.ones(len(areas), bool))
        if (grid := self._grid) and not self.has_strays:
            homes = grid.tiles_of(grid.cells_of(mesh.points))
            if (homes != home_of(mesh.ids)).any():
                self.has_strays = True

    def _check_range(self, before: Floats, moved: Floats) -> None:
        sizes = np.abs(moved)
        is_bad = ~(sizes <= LARGEST_COORDINATE) | ((sizes < SMALLEST_COORDINATE) & (sizes > 0))
        if is_bad.any():
            raise TinError(
                State.NUMERIC_VALUE_OUT_OF_RANGE,
                f"{self._motion.name} takes the vertex at {place_of(before[is_bad.argmax()])} "
                f"out of range, to a coordinate of {moved[is_bad.argmax()]:g}",
                hint="Coordinates are at most 1e30 in size, and x and y are 0 or at least 1e-60.",
            )

    def _check_slivers(self, before: Mesh, after: Mesh) -> None:
        """Rounding or a slight bend turns only slivers over."""
        if self._motion.factors is None:
            is_folded = _wider_than(before, SLIVER, 0) & _wider_than(after, 0, self.roundings[-1])
            for centre in before.with_triangles(is_folded).centroids()[:1]:
                raise _refusal(self._motion, place_of(centre))


def _wider_than(mesh: Mesh, share_of_length: float, width: float) -> Mask:
    lengths = mesh.longest_edges()
    is_wider: Mask = 2 * np.abs(mesh.areas()) > lengths * (share_of_length * lengths + width)
    return is_wider


def _refusal(motion: Motion, place: str) -> TinError:
    if motion.factors is None:
        problem = "folds the surface"
        hint = (
            "The TIN may lie across a pole, or where the new system is cut open, such as the "
            "180th meridian. tin_clip can take the part on one side."
        )
    else:
        problem = "crushes the triangles"
        hint = "The new coordinates have too few digits left to keep the vertices apart."
    return TinError(State.DATA_EXCEPTION, f"{motion.name} {problem} at {place}", hint=hint)
