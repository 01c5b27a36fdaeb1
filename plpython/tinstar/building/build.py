"""From a survey to tiles. The SQL functions and the command all come this way."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from tinstar.building.assemble import Assembler
from tinstar.building.blocks import Triangulator
from tinstar.building.buckets import Buckets
from tinstar.building.constraints import Constraints, no_segments
from tinstar.building.faces import meshes_of
from tinstar.building.from_raster import meshes_of_cells
from tinstar.building.repair import repaired
from tinstar.building.thinning import thinned
from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Mesh
from tinstar.core.mosaic import Band, Mosaic
from tinstar.core.resources import Resources
from tinstar.core.spill import Spilled
from tinstar.core.stores import MemoryStore, Store, batched, missing_tile
from tinstar.core.survey import Breaklines, Faces, Lattice, Points, Survey
from tinstar.core.tiles import Frame
from tinstar.core.tiling import Tiling, home_of
from tinstar.core.triangulate import no_triangle
from tinstar.core.vertices import check_coordinates
from tinstar.editing.attributes import check_name
from tinstar.editing.lines import Lines, noded

_EAGER_BYTES = 64 << 10


class TilesWithdrawnError(Exception):
    """The tiles given so far are void, and these take their place."""

    def __init__(self, packed: Iterator[bytes]) -> None:
        self.packed = packed


@dataclass
class Recipe:
    tiling: Tiling
    duplicates: str = "first"
    repair: bool = False
    thin: float | None = None
    constraints: Constraints = field(default_factory=Constraints)


class Build:
    """Reads the whole survey at once, after which its SRID is known."""

    def __init__(self, survey: Survey, recipe: Recipe, resources: Resources) -> None:
        self._survey, self._recipe, self._resources = survey, recipe, resources
        ends, crossing = recipe.constraints.with_heights(), recipe.constraints.crossing
        self._lines = resources.start(lambda: noded(ends, crossing)) if len(ends) else None
        self._breaklines = [no_segments()]  # the survey's own
        self._source: Assembler | Buckets
        if recipe.thin is not None and (survey.is_mesh or survey.is_grid):
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f'the option "thin" is for points, and {survey.label} is a '
                + ("grid" if survey.is_grid else "mesh"),
                hint="The option max_error thins a grid, and tin_simplify any TIN.",
            )
        if survey.is_grid:
            self._source = Assembler(self._cells(), recipe.tiling, survey.label, resources)
        elif survey.is_mesh:
            parts = meshes_of(checked_chunks(survey, self._breaklines), survey.label, resources)
            if recipe.repair:
                parts = iter([repaired(parts, recipe.duplicates, survey.label, resources)])
            self._source = Assembler(parts, recipe.tiling, survey.label, resources)
        else:
            lines: Future[Lines] = Future()
            points = self._points(lines)
            if recipe.thin is not None:
                points = thinned(points, recipe.thin, recipe.duplicates, resources)
            self._source = Buckets(points, recipe.tiling, resources, lines, survey.lattices)
        for notice in survey.notices:
            resources.notify(notice)

    def _cells(self) -> Iterator[Mesh]:
        spill, is_empty = self._resources.spill(), True
        mosaic = Mosaic(spill)
        for chunk in self._survey.chunks:
            if isinstance(chunk, Band):
                mosaic.add(chunk)
        for mesh in meshes_of_cells(mosaic, self._survey.max_error, self._resources):
            is_empty = False
            yield mesh
        spill.close()
        if is_empty:
            message = f"no cell of {self._survey.label} has a height"
            raise TinError(State.DATA_EXCEPTION, message, hint="Check its value for no data.")

    def _points(self, lines: Future[Lines]) -> Iterator[Points]:
        """Sets `lines` at its end, when the survey's breaklines have joined the recipe's."""
        for chunk in checked_chunks(self._survey, self._breaklines):
            if self._lines and self._lines.done():
                self._lines.result()  # a fault in them need not wait for a billion points
            if isinstance(chunk, Points):
                yield chunk
        if self._lines and len(self._breaklines) == 1:
            lines.set_result(self._lines.result())
            return
        given = self._recipe.constraints
        joint = replace(given, breaklines=np.concatenate([given.breaklines, *self._breaklines]))
        self._recipe = replace(self._recipe, constraints=joint)
        lines.set_result(noded(joint.with_heights(), joint.crossing))

    def tiles(self, srid: int, *, may_withdraw: bool = False) -> Iterable[bytes]:
        """A caller that can handle TilesWithdrawnError gets tiles with breaklines sooner."""
        frame = Frame(srid, self._source.tiling, tuple(self._survey.lattices))
        constraints = self._recipe.constraints
        if isinstance(self._source, Assembler):
            ends = np.concatenate(self._breaklines)
            packed = self._source.tiles(frame, ends, locks=self._survey.is_mesh)
            if not constraints:
                return packed
            store = MemoryStore(srid, packed, self._resources.spill())
            if self._lines:
                constraints.add_lines(store, self._lines.result())
            return constraints.finish(store, no_segments(), self._resources)
        triangulator = Triangulator(self._source, frame, self._recipe.duplicates, self._resources)
        packed = self._triangulated(triangulator)
        if not constraints:
            return packed
        if may_withdraw and not constraints.need_edits():
            return self._eagerly(srid, packed, triangulator)
        return self._edited(srid, packed, triangulator)

    def _edited(
        self, srid: int, packed: Iterable[bytes], triangulator: Triangulator
    ) -> Iterator[bytes]:
        store = MemoryStore(srid, packed, self._resources.spill())
        pending = np.concatenate([no_segments(), *triangulator.pending_lines])
        return self._recipe.constraints.finish(store, pending, self._resources)

    def _eagerly(
        self, srid: int, packed: Iterator[bytes], triangulator: Triangulator
    ) -> Iterator[bytes]:
        """Tiles are final unless a segment is left for an edit, which may reach any of them.

        Long segments are mostly known before the first tile. One that rounding makes cross another
        is rare, and shows only in its block.
        """
        spill, given, batch = self._resources.spill(), [], []
        for batch in batched(packed, _EAGER_BYTES):
            if triangulator.has_pending_lines():
                break
            given.append(Spilled(spill, batch))
            yield from batch
        else:
            batch = []
        if triangulator.has_pending_lines():
            earlier = chain.from_iterable(each.fetch() for each in given)
            edited = self._edited(srid, chain(earlier, batch, packed), triangulator)
            spill.close()
            if given:
                raise TilesWithdrawnError(edited)
            yield from edited
        spill.close()

    def _triangulated(self, triangulator: Triangulator) -> Iterator[bytes]:
        rule, is_empty = self._recipe.duplicates, True
        for tile in triangulator.tiles():
            is_empty = False
            yield tile
        if is_empty:
            raise no_triangle(self._survey.label, triangulator.vertices)
        if triangulator.duplicates:
            self._resources.notify(duplicates_notice(triangulator.duplicates, rule))


def retiled(store: Store, tiling: Tiling, resources: Resources) -> Iterator[bytes]:
    lattices: dict[Lattice, None] = {}
    present = store.tile_ids()

    def parts() -> Iterator[Mesh]:
        for batch in store.batches(present):
            unpacked = tiles.unpack(batch)
            linked = np.unique(home_of(unpacked.mesh.ids))
            found = present[np.minimum(present.searchsorted(linked), len(present) - 1)]
            for tile in linked[found != linked]:
                raise missing_tile(tile)
            lattices.update(dict.fromkeys(unpacked.lattices))
            yield unpacked.own_triangles()

    assembler = Assembler(parts(), tiling, "the TIN", resources)
    return assembler.tiles(Frame(store.srid, tiling, tuple(lattices)))


def checked_chunks(survey: Survey, breaklines: list[Floats]) -> Iterator[Points | Faces]:
    """The survey's breaklines are set aside in the list."""
    count = 0
    for chunk in survey.chunks:
        kernel.poll()
        if isinstance(chunk, Breaklines):
            points = chunk.ends.reshape(-1, 3).copy()
            points[np.isnan(points[:, 2]), 2] = 0
            check_coordinates(points, f"the breaklines of {survey.label}")
            breaklines.append(chunk.ends)
            continue
        if isinstance(chunk, Points):
            check_coordinates(chunk.xyz, survey.label, count)
            for name, values in chunk.attributes.items():
                if np.isinf(values).any():
                    message = f'the attribute "{name}" of {survey.label} has an infinite value'
                    raise TinError(State.NUMERIC_VALUE_OUT_OF_RANGE, message)
                check_name(name)
            count += len(chunk.xyz)
        if not isinstance(chunk, Band):
            yield chunk


def checked_points(survey: Survey) -> Iterator[Points]:
    return (chunk for chunk in checked_chunks(survey, []) if isinstance(chunk, Points))


def duplicates_notice(count: int, rule: str) -> str:
    points = "1 point was" if count == 1 else f"{count} points were"
    return f"{points} at the place of another; the {rule} height was kept"
