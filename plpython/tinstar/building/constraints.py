"""The lines and limits that shape a new TIN once its points are triangulated."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.resources import Resources
from tinstar.core.stores import EditableStore, MemoryStore
from tinstar.editing import trimming
from tinstar.editing.conform import conform
from tinstar.editing.cutting import cut_along
from tinstar.editing.hairlines import peel
from tinstar.editing.lines import Lines, add_on_surface, add_with_heights
from tinstar.editing.patch import Editor
from tinstar.editing.planar import Option


def no_segments() -> Floats:
    return np.empty((0, 2, 3))


def check_max_edge(length: float | None) -> float | None:
    if length is not None and not length > 0:
        message = f"max_edge must be more than zero, not {length:g}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message)
    return length


@dataclass
class Constraints:
    """Each set of lines is (n, 2, 3)."""

    breaklines: Floats = field(default_factory=no_segments)  # z is NaN for those without heights
    crossing: str = "mean"
    conforming: bool = False
    boundary: Floats | None = None
    stoplines: Floats = field(default_factory=no_segments)
    max_edge: float | None = None
    peels: bool = False  # drops hairlines along the border, as a boundary does

    def __bool__(self) -> bool:
        return bool(len(self.breaklines) or self.peels or self._tests())

    def need_edits(self) -> bool:
        """Beyond the breaklines with heights, which the triangulation takes in as it goes."""
        has_drapes = np.isnan(self.breaklines[:, 0, 2]).any()
        return bool(self.conforming or self.peels or self._tests() or has_drapes)

    def with_heights(self) -> Floats:
        return self.breaklines[~np.isnan(self.breaklines[:, 0, 2])]

    def add_lines(self, store: EditableStore, noded: Lines) -> None:
        add_with_heights(Editor(store), noded, self.crossing)

    def finish(
        self, store: EditableStore, pending_lines: Floats, resources: Resources
    ) -> Iterator[bytes]:
        """The tiles. The store has the breaklines with heights, but for these segments."""
        add_on_surface(Editor(store), Lines.between(pending_lines), Option.NONE)
        without_heights = self.breaklines[np.isnan(self.breaklines[:, 0, 2])]
        add_on_surface(Editor(store), Lines.between(without_heights))
        if self.conforming:
            conform(store, store.tile_ids())
        if self.boundary is not None:
            cut_along(store, self.boundary, constrains=True)
        elif self.peels:
            peel(store)
        packed = trimming.trimmed(store, self._tests())
        if self.boundary is not None:
            packed = peel(MemoryStore(store.srid, packed, resources.spill())).all_tiles()
        is_empty = True
        for tile in packed:
            is_empty = False
            yield tile
        if is_empty:
            raise TinError(
                State.DATA_EXCEPTION,
                "the boundary, stoplines and max_edge leave no triangle",
                hint="Check that they are in the place and the units of the points.",
            )

    def _tests(self) -> list[trimming.Test]:
        tests = [] if self.boundary is None else [trimming.within_rings(self.boundary)]
        if len(self.stoplines):
            tests.append(trimming.not_crossed_by(self.stoplines))
        if self.max_edge is not None:
            tests.append(trimming.no_edge_longer_than(self.max_edge))
        return tests
