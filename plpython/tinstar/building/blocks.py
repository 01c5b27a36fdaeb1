"""The one Delaunay triangulation of any number of points, a block at a time.

A triangle whose circle lies inside its block is final. The vertices of the others are the block's
residue, which is triangulated again together with that of its neighbours, and so on up to the
whole plane. A tile with a vertex in the residue waits until then; the others are packed at once.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tinstar.building.buckets import Bucket, Buckets, Junction
from tinstar.building.numbering import Turn, turns
from tinstar.building.partition import PLANE
from tinstar.building.routing import routed
from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids, Indices
from tinstar.core.mesh import Mesh, empty_mesh, joined
from tinstar.core.resources import Resources
from tinstar.core.search import vertices_at
from tinstar.core.spill import Spilled
from tinstar.core.tiles import Frame
from tinstar.core.tiling import home_of
from tinstar.core.triangulate import Unfinished, as_fresh, triangulate
from tinstar.core.vertices import make_vertices


@dataclass
class Residue:
    mesh: Mesh  # without triangles
    edges: Indices
    blocks: Indices  # of each vertex

    @staticmethod
    def of(mesh: Mesh, unfinished: Unfinished, blocks: Indices) -> "Residue":
        kept, edges = np.flatnonzero(unfinished.vertices), unfinished.edges
        edges[:, :2] = kept.searchsorted(edges[:, :2])
        return Residue(mesh.with_triangles(kept[:0]).with_points(kept, kept), edges, blocks[kept])

    def __add__(self, other: "Residue") -> "Residue":
        shift = np.array([len(self.blocks), len(self.blocks), 0], np.int32)
        return Residue(
            joined([self.mesh, other.mesh]),
            np.concatenate([self.edges, other.edges + shift]),
            np.concatenate([self.blocks, other.blocks]),
        )


@dataclass
class Waiting:
    """The tiles of one block that lack triangles, and those that are known so far."""

    tiles: Ids
    parts: list[Spilled[Mesh]]


@dataclass
class Block:
    packed: list[bytes]
    waiting: Waiting
    residue: Residue
    pending_lines: Floats
    vertices: int
    duplicates: int


def _inner_box(part: Bucket | Junction) -> Floats:
    return part.box + part.margin * np.array([1, 1, -1, -1])


class Triangulator:
    def __init__(self, buckets: Buckets, frame: Frame, rule: str, resources: Resources) -> None:
        self._buckets, self._frame, self._rule, self._resources = buckets, frame, rule, resources
        self._spill = resources.spill()
        self._waiting: list[Waiting] = []
        self.pending_lines: list[Floats] = []  # breakline segments that are not edges yet
        self.vertices = self.duplicates = 0

    def tiles(self) -> Iterator[bytes]:
        """None if the points are on one line. The counts are known after the last."""
        residues: list[Residue] = []
        steps = zip(self._buckets, turns(self._frame.tiling), strict=False)
        for done in self._resources.map(self._step, steps):
            if isinstance(done, Junction):
                residue = residues.pop(-2) + residues.pop()
                # A round costs the same whatever it settles, so small residues wait for company.
                is_large = len(residue.blocks) > self._buckets.block_points // 4
                residues.append(self._settle(residue, done) if is_large else residue)
                continue
            done.residue.blocks[:] = len(self._waiting)
            residues.append(done.residue)
            self._waiting.append(done.waiting)
            self.pending_lines.append(done.pending_lines)
            self.vertices += done.vertices
            self.duplicates += done.duplicates
            yield from done.packed
            count = self.vertices + self.duplicates
            self._resources.report(f"triangulated {count:,} of {self._buckets.count:,} points")
        self._buckets.close()
        self._settle(residues.pop(), None)
        self.pending_lines += self._buckets.long
        for count, packed in enumerate(self._resources.map(self._pack_waiting, self._waiting), 1):
            yield from packed
            self._resources.report(f"joined {count:,} of {len(self._waiting):,} blocks")
        self._spill.close()

    def has_pending_lines(self) -> bool:
        """As far as is known yet."""
        return any(map(len, self._buckets.long)) or any(map(len, self.pending_lines))

    def _step(self, step: tuple[Bucket | Junction, Turn]) -> Block | Junction:
        bucket, turn = step
        with turn.held() as renumber:
            if isinstance(bucket, Junction):
                renumber(empty_mesh(), np.empty(0, np.int64))
                return bucket
            lines = bucket.lines
            vertices = make_vertices(
                self._buckets.read(bucket), self._frame.tiling, self._rule, lines.points
            )
            mesh = vertices.mesh
            tile_ids = renumber(mesh, vertices.tiles)
        edges = as_fresh(vertices.of_lines[lines.segments])
        is_whole = np.isinf(bucket.box).all()
        unfinished = triangulate(mesh, edges, None if is_whole else _inner_box(bucket))
        if is_whole:
            unfinished = Unfinished(np.zeros(len(mesh.ids), bool), edges[:0], unfinished.inserted)
        residue = Residue.of(mesh, unfinished, np.empty(len(mesh.ids), np.int32))
        waiting_ids = np.unique(home_of(residue.mesh.ids))
        packed, rest = tiles.pack_some(mesh, np.setdiff1d(tile_ids, waiting_ids), self._frame)
        return Block(
            packed,
            Waiting(waiting_ids, [Spilled(self._spill, rest)]),
            residue,
            lines.points[lines.segments[~unfinished.inserted]],
            len(mesh.ids),
            vertices.duplicates,
        )

    def _settle(self, residue: Residue, junction: Junction | None) -> Residue:
        mesh, due = replace(residue.mesh), self._take_short(junction.box if junction else PLANE)
        segments = vertices_at(mesh, due.reshape(-1, 3)).reshape(-1, 2)
        edges = np.concatenate([residue.edges, as_fresh(segments)])
        unfinished = triangulate(mesh, edges, _inner_box(junction) if junction else None)
        self.pending_lines.append(due[~unfinished.inserted[len(residue.edges) :]])
        for block, part in routed(mesh, residue.blocks):
            self._waiting[block].parts.append(Spilled(self._spill, part))
        return Residue.of(mesh, unfinished, residue.blocks)

    def _take_short(self, box: Floats) -> Floats:
        ends = np.concatenate([np.empty((0, 2, 3)), *self._buckets.short])
        is_inside = ((box[:2] <= ends[..., :2]) & (ends[..., :2] < box[2:])).all(axis=(1, 2))
        self._buckets.short = [ends[~is_inside]]
        return ends[is_inside]

    def _pack_waiting(self, waiting: Waiting) -> list[bytes]:
        if not len(waiting.tiles):
            return []
        mesh = joined([part.fetch() for part in waiting.parts]).welded()
        return tiles.pack(mesh, waiting.tiles, self._frame)
