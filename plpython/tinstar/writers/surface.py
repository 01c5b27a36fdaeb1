"""A TIN as files have it: vertices numbered without gaps, and faces that refer to them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import BREAKLINE, Attribute, Mesh, Of
from tinstar.core.resources import Resources
from tinstar.core.stores import Store
from tinstar.core.survey import Lattice
from tinstar.core.tiling import home_of
from tinstar.writers.attributes import Summary
from tinstar.writers.system import System

_MOST_LATTICES = 8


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
        summaries: dict[Attribute, Summary] = defaultdict(Summary)
        for part in self._parts():
            is_own = _own_vertices(part)
            ids, points = part.mesh.ids[is_own], part.mesh.points[is_own]
            for key, values in part.mesh.attributes.items():
                if key.of != Of.EDGES:
                    summaries[key].add(values[is_own if key.of == Of.VERTICES else part.owned])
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
        self.vertex_attributes, self.face_attributes = (
            {
                key.name: each
                for key, each in sorted(summaries.items())
                if key.of == of and each.count
            }
            for of in (Of.VERTICES, Of.TRIANGLES)
        )
        self._run_ids: Ids = np.concatenate(run_ids)
        self._run_numbers: Ids = np.concatenate(run_numbers)
        self._run_sizes = np.diff(self._run_numbers, append=self.vertex_count)

    def vertices(self, attributes: Sequence[str] = ()) -> Iterator[Floats]:
        """x, y and z, and then the attributes, with NaN for no value."""
        for part in self._parts():
            mesh, is_own = part.mesh, _own_vertices(part)
            yield np.hstack([mesh.points[is_own], _values(mesh, Of.VERTICES, attributes, is_own)])

    def faces(self) -> Iterator[Ids]:
        """(m, 3) numbers of vertices, from 0, counter-clockwise."""
        return (faces for faces, _ in self.faces_with(()))

    def faces_with(self, attributes: Sequence[str]) -> Iterator[tuple[Ids, Floats]]:
        """The faces, and a column for each attribute."""
        for part in self._parts():
            mesh = part.own_triangles()
            values = _values(part.mesh, Of.TRIANGLES, attributes, part.owned)
            yield self._numbers(mesh.ids)[mesh.corners], values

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


def _own_vertices(part: tiles.Unpacked) -> Mask:
    """They come in order of id."""
    is_own: Mask = part.mesh.used() & (home_of(part.mesh.ids) == part.tile_of_points())
    return is_own


def _values(mesh: Mesh, of: Of, names: Sequence[str], chosen: Mask) -> Floats:
    table = np.empty((int(chosen.sum()), len(names)))
    for column, name in enumerate(names):
        table[:, column] = mesh.values(Attribute(of, name))[chosen]
    return table
