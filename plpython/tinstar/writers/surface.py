"""A TIN as files have it: vertices numbered without gaps, and faces that refer to them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import BREAKLINE
from tinstar.core.resources import Resources
from tinstar.core.stores import Store
from tinstar.core.survey import Lattice
from tinstar.core.tiling import home_of

_MOST_LATTICES = 8


@dataclass(frozen=True)
class System:
    """What is known of the coordinate system."""

    epsg: int | None = None
    wkt: str | None = None
    unit: str | None = None  # as PROJ names it


class Surface:
    """Each method is one more pass over the tiles, always in the same order."""

    def __init__(self, store: Store, system: System, resources: Resources) -> None:
        self.system, self.resources = system, resources
        self._store, self._tile_ids = store, store.tile_ids()
        self.vertex_count = self.face_count = 0
        self.low, self.high = np.full(3, np.inf), np.full(3, -np.inf)
        self.lattices: list[Lattice] = []
        self.has_breaklines = False
        # A tile's ids are consecutive but for deleted vertices, so their runs are few.
        run_ids, run_numbers = [], []
        for part in self._parts():
            ids, points = _own_vertices(part)
            starts = np.flatnonzero(np.diff(ids, prepend=-1) != 1)
            run_ids.append(ids[starts])
            run_numbers.append(starts + self.vertex_count)
            self.vertex_count += len(ids)
            self.face_count += int(part.owned.sum())
            self.low = np.minimum(self.low, points.min(0, initial=np.inf))
            self.high = np.maximum(self.high, points.max(0, initial=-np.inf))
            self.lattices = list(dict.fromkeys(self.lattices + part.lattices))[:_MOST_LATTICES]
            self.has_breaklines |= len(part.mesh.marked(BREAKLINE)) > 0
        if not self.face_count:
            hint = "The TIN is empty, or the area covers none of it."
            raise TinError(State.DATA_EXCEPTION, "there are no triangles to export", hint=hint)
        self._run_ids: Ids = np.concatenate(run_ids)
        self._run_numbers: Ids = np.concatenate(run_numbers)
        self._run_sizes = np.diff(self._run_numbers, append=self.vertex_count)

    def vertices(self) -> Iterator[Floats]:
        return (_own_vertices(part)[1] for part in self._parts())

    def faces(self) -> Iterator[Ids]:
        """(m, 3) numbers of vertices, from 0, counter-clockwise."""
        for part in self._parts():
            mesh = part.own_triangles()
            yield self._numbers(mesh.ids)[mesh.corners]

    def triangles(self) -> Iterator[Floats]:
        """(m, 3, 3) coordinates."""
        return (part.mesh.points[part.mesh.corners[part.owned]] for part in self._parts())

    def breaklines(self) -> Iterator[Floats]:
        """(k, 2, 3) ends of the constrained edges, each once."""
        for part in self._parts():
            mesh = part.mesh
            half_edges = mesh.marked(BREAKLINE)
            ends = mesh.ends(half_edges)
            ids = np.sort(mesh.ids[ends], axis=1)
            is_own = home_of(ids[:, 0]) == part.tile_of_triangles()[half_edges // 3]
            if is_own.any():
                _, first = np.unique(ids[is_own], axis=0, return_index=True)
                yield mesh.points[ends[is_own][first]]

    def check_fits(self, name: str, count: int, most: int, what: str) -> None:
        if count > most:
            raise TinError(
                State.PROGRAM_LIMIT_EXCEEDED,
                f"{name} holds at most {most} {what}, not {count}",
                hint="Export a smaller area, or simplify the TIN first.",
            )

    def _parts(self) -> Iterator[tiles.Unpacked]:
        return (tiles.unpack(batch) for batch in self._store.batches(self._tile_ids) if batch)

    def _numbers(self, ids: Ids) -> Ids:
        runs = self._run_ids.searchsorted(ids, side="right") - 1
        steps = ids - self._run_ids[runs]
        for lost in ids[(steps < 0) | (steps >= self._run_sizes[runs])][:1]:
            hint = "tin_validate lists what is wrong with a TIN."
            raise TinError(State.DATA_CORRUPTED, f"vertex {lost} of the TIN is missing", hint=hint)
        return self._run_numbers[runs] + steps


def _own_vertices(part: tiles.Unpacked) -> tuple[Ids, Floats]:
    """In order of id."""
    mesh = part.mesh
    is_own = mesh.used() & (home_of(mesh.ids) == part.tile_of_points())
    return mesh.ids[is_own], mesh.points[is_own]
