"""Makes a TIN of given faces, a block at a time, or says why they are no terrain."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from tinstar.building.faults import SOURCE, refusal
from tinstar.building.marking import mark_along
from tinstar.building.numbering import Turn, turns
from tinstar.building.partition import Partition, Sample
from tinstar.building.routing import routed
from tinstar.building.slivers import mended
from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.border import check_border
from tinstar.core.mesh import BREAKLINE, LOCKED, NO_EDGE, Mesh, joined, place_of
from tinstar.core.resources import Resources
from tinstar.core.search import vertices_at
from tinstar.core.spill import Spilled
from tinstar.core.tiles import Frame
from tinstar.core.tiling import Tiling
from tinstar.core.vertices import ids_of_kept, is_first_at_its_place


class _NoTerrainError(Exception):
    def __init__(self, place: Floats) -> None:
        self.place = place


@dataclass
class _Block:
    mesh: Spilled[Mesh]  # the vertices of other blocks have the id 0
    tiles: Ids
    border: Floats
    shared: list[tuple[int, Floats, Ids]]  # for another block, vertices that it needs
    followed: Ids  # the breakline segments that have an edge along them
    is_design: bool


class Assembler:
    """Faces may turn either way, and repeat their points. Their ids are ignored."""

    def __init__(
        self, parts: Iterable[Mesh], tiling: Tiling, label: str, resources: Resources
    ) -> None:
        self._label, self._resources, self._spill = label, resources, resources.spill()
        self._parts: list[Spilled[Mesh]] = []
        sample = Sample(finds_extent=tiling.grid is not None)
        for part in parts:
            kernel.poll()
            sample.add(part.points)
            resources.report(f"read the faces of {sample.count:,} points")
            self._parts.append(Spilled(self._spill, part))
        self.tiling = tiling.over(sample.low, sample.high) if sample.count else tiling
        size = max(resources.block_points(sample.count), 4 * tiling.tile_points * (not tiling.grid))
        self._partition = Partition(
            sample.points(), math.ceil(sample.count / size) or 1, self.tiling.grid
        )

    def tiles(
        self, frame: Frame, breaklines: Floats | None = None, *, locks: bool = False
    ) -> Iterator[bytes]:
        """The edges along the (n, 2, 3) `breaklines` are constrained.

        If it `locks`, faces that are not Delaunay are taken for a design, and all are locked.
        Such faces come from a file, so those that its rounding has spoiled are mended.
        """
        ends = np.empty((0, 2, 3)) if breaklines is None else breaklines
        frame = replace(frame, tiling=self.tiling)
        blocks, ends = self._terrain(ends, locks)
        inboxes = defaultdict(list)
        for leaf, points, ids in (shared for block in blocks for shared in block.shared):
            inboxes[leaf].append((points, ids))
        self._report_strays(ends, blocks)
        is_design = any(block.is_design for block in blocks)

        def pack(leaf: int) -> list[bytes]:
            mesh = blocks[leaf].mesh.fetch()
            if inboxes[leaf]:
                points, ids = map(np.concatenate, zip(*inboxes[leaf], strict=True))
                mesh.ids[vertices_at(mesh, points)] = ids
            mesh.attributes.pop(SOURCE, None)
            if is_design:
                mesh.marks = mesh.all_marks() | np.uint8(LOCKED)
            return tiles.pack(mesh, blocks[leaf].tiles, frame)

        for count, packed in enumerate(self._resources.map(pack, range(len(blocks))), 1):
            yield from packed
            self._resources.report(f"packed {count} of {len(blocks)} blocks")
        self._spill.close()

    def _terrain(self, ends: Floats, locks: bool) -> tuple[list[_Block], Floats]:
        """The blocks, and the breaklines as they lie on them."""
        notice = None
        while True:
            distributed = self._distribute()
            try:
                blocks = self._checked(distributed, ends, locks)
                break
            except _NoTerrainError as found:
                place = found.place
            may_mend = locks and notice is None
            better = may_mend and mended(self._parts, ends, self._spill, self._resources.memory)
            if not better:
                raise refusal(self._label, self._faces(distributed), place)
            self._parts, ends, notice = better.parts, better.breaklines, better.notice
        if notice:
            self._resources.notify(f"{self._label}: {notice}")
        return blocks, ends

    def _checked(
        self, distributed: list[list[Spilled[Mesh]]], ends: Floats, locks: bool
    ) -> list[_Block]:
        jobs, blocks = zip(enumerate(distributed), turns(self.tiling), strict=False), []
        for block in self._resources.map(
            lambda job: self._number(*job[0], job[1], ends, locks), jobs
        ):
            blocks.append(block)
            self._resources.report(f"checked {len(blocks)} of {len(distributed)} blocks")
        border = np.concatenate([block.border for block in blocks])
        if len(border) and (trouble := check_border(border).trouble) is not None:
            raise _NoTerrainError(trouble)
        return blocks

    def _faces(self, distributed: list[list[Spilled[Mesh]]]) -> Iterator[tuple[Mesh, Mask]]:
        for leaf, parts in enumerate(distributed):
            mesh = joined([part.fetch() for part in parts])
            yield mesh, self._partition.leaves_of(mesh.points)[mesh.corners[:, 0]] == leaf

    def _distribute(self) -> list[list[Spilled[Mesh]]]:
        if self._partition.leaf_count == 1:
            return [self._parts]

        def route(spilled: Spilled[Mesh]) -> list[tuple[int, Spilled[Mesh]]]:
            mesh = spilled.fetch()
            parts = routed(mesh, self._partition.leaves_of(mesh.points))
            return [(leaf, Spilled(self._spill, part)) for leaf, part in parts]

        distributed: list[list[Spilled[Mesh]]] = [[] for _ in range(self._partition.leaf_count)]
        for parts in self._resources.map(route, self._parts):
            for leaf, part in parts:
                distributed[leaf].append(part)
        return distributed

    def _number(
        self, leaf: int, parts: list[Spilled[Mesh]], turn: Turn, ends: Floats, locks: bool
    ) -> _Block:
        with turn.held() as renumber:
            mesh, leaves, tile_ids = self._welded(joined([part.fetch() for part in parts]), leaf)
            tile_ids = renumber(mesh, tile_ids)
        is_own = leaves == leaf
        mesh.ids[~is_own] = 0
        areas = mesh.areas()
        for vertical in mesh.corners[areas == 0]:
            raise _NoTerrainError(mesh.points[vertical[0]])
        mesh.turn_over(areas < 0)
        open_edges = mesh.ends(np.flatnonzero(mesh.twins() == NO_EDGE))
        mixed = mesh.corners[~is_own[mesh.corners].all(axis=1)]
        shared = []
        for other in np.unique(leaves[~is_own]).tolist():
            needed = np.unique(mixed[(leaves[mixed] == other).any(axis=1)])
            needed = needed[is_own[needed]]
            shared.append((other, mesh.points[needed], mesh.ids[needed]))
        border = mesh.points[open_edges[is_own[open_edges[:, 0]]]]
        followed = mark_along(mesh, ends)
        is_design = locks and len(np.setdiff1d(mesh.illegal_edges(), mesh.marked(BREAKLINE))) > 0
        return _Block(Spilled(self._spill, mesh), tile_ids, border, shared, followed, is_design)

    def _report_strays(self, ends: Floats, blocks: list[_Block]) -> None:
        is_stray = (ends[:, 0, :2] != ends[:, 1, :2]).any(axis=1)
        for block in blocks:
            is_stray[block.followed] = False
        if count := np.count_nonzero(is_stray):
            self._resources.notify(
                f"left out {count} breakline segment{'s' * bool(count > 1)} that no edge of the "
                f"faces follows, the first from {place_of(ends[is_stray.argmax(), 0])}"
            )

    def _welded(self, faces: Mesh, leaf: int) -> tuple[Mesh, Ids, Ids]:
        """With one vertex at each place, this block's first; their blocks; and its tiles."""
        is_own = self._partition.leaves_of(faces.points) == leaf
        places, ids, tile_ids = np.empty(len(is_own), np.int32), [], []
        kept: list[Ids] = []
        for group in map(np.flatnonzero, (is_own, ~is_own)):
            # Tiles are cut from the distinct points, so that they get their full share.
            distinct, of_point = self._distinct(faces, group)
            arranged = self.tiling.arrange(faces.points.take(distinct, axis=0))
            ranks = np.empty(len(distinct), np.int32)
            ranks[arranged.origin] = np.arange(len(distinct))
            places[group] = sum(len(earlier) for earlier in kept) + ranks[of_point]
            kept.append(distinct[arranged.origin])
            ids.append(ids_of_kept(arranged, np.ones(len(distinct), bool)))
            tile_ids.append(arranged.tiles)
        mesh = faces.with_points(np.concatenate(kept), places)
        mesh.ids = np.concatenate(ids)
        return mesh, self._partition.leaves_of(mesh.points).astype(np.int64), tile_ids[0]

    def _distinct(self, faces: Mesh, group: Ids) -> tuple[Ids, Ids]:
        """The first of the points at each place, and for each point which of these it is."""
        arranged = Tiling().arrange(faces.points.take(group, axis=0))
        first, heights = is_first_at_its_place(arranged.points), arranged.points[:, 2]
        for at in np.flatnonzero(~first[1:] & (heights[1:] != heights[:-1]))[:1]:
            raise _NoTerrainError(arranged.points[at])
        of_point = np.empty(len(group), np.int64)
        of_point[arranged.origin] = np.cumsum(first) - 1
        return group[arranged.origin[first]], of_point
