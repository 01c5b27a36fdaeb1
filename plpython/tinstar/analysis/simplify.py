"""Fewer vertices, a block at a time.

A block is triangulated anew within its outline, which holds still. The triangles at a seam between
blocks then come together for a second round, in which the seam is inside and can go.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tinstar.building.assemble import Assembler
from tinstar.building.partition import Partition, Sample
from tinstar.building.routing import routed
from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats, Ids, Indices, Mask
from tinstar.core.mesh import BREAKLINE, LOCKED, NO_EDGE, Attribute, Mesh, Of, joined
from tinstar.core.resources import Resources
from tinstar.core.search import crossed_by, locate, rounding
from tinstar.core.spill import Spilled
from tinstar.core.stores import Store, missing_tile
from tinstar.core.survey import Lattice
from tinstar.core.tiles import Unpacked
from tinstar.core.tiling import Tiling, home_of
from tinstar.editing.carry import carry_attributes, match_edges

_KEPT = Attribute(Of.VERTICES, "\0kept")  # 1 for a vertex that stays in any case
_SEAM = Attribute(Of.VERTICES, "\0seam")  # for a vertex on a seam, the group of its next round
_SUM_BITS = 40


class _Part(NamedTuple):
    """Triangles, and those that they have replaced, to which they must stay close."""

    mesh: Mesh
    source: Mesh


class _Outcome(NamedTuple):
    finished: Mesh
    deferred: list[tuple[int, Spilled[_Part]]]


def simplified(store: Store, max_error: float, resources: Resources) -> Iterator[bytes]:
    return _Reduction(store, resources, max_error).tiles(Unpacked.own_triangles)


def thinned(store: Store, threshold: float, resources: Resources) -> Iterator[bytes]:
    def with_verdicts(batch: Unpacked) -> Mesh:
        mesh = batch.own_triangles()
        # Only its home has all the neighbours of a vertex.
        others = np.setdiff1d(home_of(mesh.ids), batch.headers["id"])
        homes = [batch, *map(tiles.unpack, filter(None, store.batches(others)))]
        kept = np.concatenate([_rough_vertices(each, threshold) for each in homes])
        mesh.attributes[_KEPT] = np.isin(mesh.ids, kept).astype(float)
        return mesh

    return _Reduction(store, resources, None).tiles(with_verdicts)


def within_outline(mesh: Mesh, max_error: float) -> Mesh:
    """Of a mesh in memory, without marks."""
    rest, untouched = mesh, []
    while len(rest.corners):
        after, _, _, stuck = _retriangulated(rest, rest, max_error)
        if not len(stuck):
            untouched.append(replace(after, marks=None))
            break
        stays = np.zeros(len(rest.corners), bool)
        stays[locate(rest, stuck, rounding(rest.points)).triangles] = True
        untouched.append(rest.with_triangles(stays))
        rest = rest.with_triangles(~stays)
    return joined([part.compacted() for part in untouched])


def _rough_vertices(unpacked: Unpacked, threshold: float) -> Ids:
    """Off the border, each neighbour is at the end of one half-edge."""
    mesh = unpacked.mesh
    heights = mesh.points[:, 2].take(mesh.corners)
    # Whole numbers add up the same in any order, so the tiling cannot tip a tie.
    scale = 2.0 ** (_SUM_BITS - math.frexp(max(threshold, 1e-9))[1])
    steps = np.rint(np.abs(heights - heights[:, [1, 2, 0]]) * scale)
    sums = np.bincount(mesh.corners.ravel(), steps.ravel(), len(mesh.points))
    is_home = home_of(mesh.ids) == unpacked.tile_of_points()
    return mesh.ids[is_home & (sums > threshold * scale)]


@dataclass
class _Reduction:
    store: Store
    resources: Resources
    max_error: float | None  # None if only the vertices marked _KEPT are wanted

    def __post_init__(self) -> None:
        self._spill = self.resources.spill()
        self._lattices: dict[Lattice, None] = {}

    def tiles(self, faces_of: Callable[[Unpacked], Mesh]) -> Iterator[bytes]:
        frame = self.store.frame()
        assembler = Assembler(self._faces(faces_of), frame.tiling, "the TIN", self.resources)
        self._spill.close()
        return assembler.tiles(frame.knowing(list(self._lattices)))

    def _faces(self, faces_of: Callable[[Unpacked], Mesh]) -> Iterator[Mesh]:
        partition, blocks = self._distributed(faces_of)
        outcomes = self.resources.map(lambda job: self._of_block(partition, *job), blocks.items())
        # Where seams meet, a few vertices are on a outline twice. Thinning must drop those too.
        for is_last in (True,) if self.max_error is not None else (False, True):
            groups = defaultdict(list)
            for outcome in outcomes:
                yield outcome.finished
                for group, part in outcome.deferred:
                    groups[group].append(part)
            jobs = [(parts, is_last) for parts in groups.values()]
            outcomes = self.resources.map(lambda job: self._of_seams(*job), jobs)
        yield from (outcome.finished for outcome in outcomes)

    def _distributed(
        self, faces_of: Callable[[Unpacked], Mesh]
    ) -> tuple[Partition, dict[int, list[Spilled[Mesh]]]]:
        """For each block, all the triangles at its vertices."""
        sample, parts, present = Sample(), [], self.store.tile_ids()
        for unpacked in map(tiles.unpack, self.store.batches(present)):
            for tile in np.setdiff1d(home_of(unpacked.mesh.ids), present):
                raise missing_tile(tile)
            self._lattices.update(dict.fromkeys(unpacked.lattices))
            mesh = faces_of(unpacked).welded()
            sample.add(mesh.points)
            parts.append(Spilled(self._spill, mesh))
            self.resources.report(f"read {sample.count:,} points")
        count = math.ceil(sample.count / self.resources.block_points()) or 1
        partition, blocks = Partition(sample.points(), count, None), defaultdict(list)
        if partition.leaf_count == 1:
            return partition, {0: parts} if parts else {}
        for spilled in parts:
            kernel.poll()
            mesh = spilled.fetch()
            for leaf, part in routed(mesh, partition.leaves_of(mesh.points)):
                blocks[leaf].append(Spilled(self._spill, part))
        return partition, blocks

    def _of_block(self, partition: Partition, leaf: int, parts: list[Spilled[Mesh]]) -> _Outcome:
        """A triangle belongs to the lowest block of its corners, and so does a seam."""
        mesh = joined([part.fetch() for part in parts]).welded()
        leaves = partition.leaves_of(mesh.points)
        owners = leaves[mesh.corners].min(axis=1)
        seams = np.where(leaves == leaf, np.nan, leaf)
        foreign = np.flatnonzero(owners != leaf)
        np.fmin.at(seams, mesh.corners[foreign], owners[foreign, None])
        mesh.attributes[_SEAM] = seams
        mesh = mesh.with_triangles(owners == leaf).compacted()
        return self._reduced(mesh, mesh)

    def _of_seams(self, spilled: list[Spilled[_Part]], is_last: bool) -> _Outcome:
        parts = [part.fetch() for part in spilled]
        both = joined([*(part.mesh for part in parts), *(part.source for part in parts)]).welded()
        is_open = ~np.isnan(both.values(_SEAM)) & (not is_last)
        both.attributes[_SEAM] = np.where(is_open, 0.0, np.nan)
        is_own = np.arange(len(both.corners)) < sum(len(part.mesh.corners) for part in parts)
        return self._reduced(both.with_triangles(is_own), both.with_triangles(~is_own))

    def _reduced(self, before: Mesh, source: Mesh) -> _Outcome:
        """Both have the same points."""
        untouched: list[Mesh] = []
        while len(before.corners):
            after, under, outline, stuck = _retriangulated(before, source, self.max_error)
            if not len(stuck):
                finished, deferred = self._parted_at_seams(after, under, outline, source)
                return _Outcome(joined([finished, *untouched]), deferred)
            # What the first round made there is within the bound, so it stays.
            stays = np.zeros(len(before.corners), bool)
            stays[locate(before, stuck, rounding(before.points)).triangles] = True
            untouched.append(_for_good(before.with_triangles(stays)))
            before = before.with_triangles(~stays)
        return _Outcome(joined([_for_good(before), *untouched]), [])

    def _parted_at_seams(
        self, after: Mesh, under: Indices, outline: Indices, source: Mesh
    ) -> _Outcome:
        seams = np.full(len(after.points), np.nan)
        seams[outline] = after.attributes[_SEAM][outline]
        after.attributes[_SEAM] = seams
        groups = np.fmin.reduce(seams[after.corners], axis=1)
        deferred = []
        for group in np.unique(groups[~np.isnan(groups)]):
            is_deferred = groups == group
            is_replaced = np.zeros(len(source.corners), bool)
            if self.max_error is not None:
                is_replaced = _replaced_by(after, is_deferred, under, source)
            part = _Part(
                after.with_triangles(is_deferred).compacted(),
                replace(
                    source.with_triangles(is_replaced), attributes=_of_vertices(after)
                ).compacted(),
            )
            deferred.append((int(group), Spilled(self._spill, part)))
        return _Outcome(_for_good(after.with_triangles(np.isnan(groups))), deferred)


def _of_vertices(mesh: Mesh) -> dict[Attribute, Floats]:
    return {key: values for key, values in mesh.attributes.items() if key.of == Of.VERTICES}


def _replaced_by(after: Mesh, chosen: Mask, under: Indices, source: Mesh) -> Mask:
    """At least the triangles of the source that the chosen ones overlap."""
    corners = after.corners[chosen]
    is_near = np.zeros(len(after.points), bool)
    is_near[corners] = True
    # A point on an edge may be listed under the triangle beyond it.
    is_near |= np.append(is_near[after.corners].any(axis=1), False)[under]
    edges = after.points[corners[:, [0, 1, 1, 2, 2, 0]]].reshape(-1, 2, 3)
    a, b, c = is_near[source.corners].T
    replaced: Mask = a | b | c | crossed_by(source, edges, slack=0.0)
    return replaced


def _for_good(mesh: Mesh) -> Mesh:
    attributes = {key: each for key, each in mesh.attributes.items() if key not in (_KEPT, _SEAM)}
    return replace(mesh, attributes=attributes).compacted()


class _Attempt(NamedTuple):
    mesh: Mesh  # on the same points
    under: Indices  # the triangle under each point that was left out, or -1
    outline: Indices
    stuck: Floats  # the places where the bound does not hold


def _retriangulated(before: Mesh, source: Mesh, max_error: float | None) -> _Attempt:
    twins = before.twins()
    open_edges = np.flatnonzero(twins == NO_EDGE)
    outline, breaklines = before.ends(open_edges), before.ends(before.marked(BREAKLINE))
    is_fixed: Mask = before.values(_KEPT) == 1
    is_fixed[outline] = is_fixed[breaklines] = True
    # An order that only the places decide, so that ties fall alike on every tiling.
    order = Tiling().arrange(before.points.copy()).origin
    fixed = order[is_fixed[order]]
    order = fixed if max_error is None else np.concatenate([fixed, order[~is_fixed[order]]])
    ranks = np.empty(len(before.points), np.int32)
    ranks[order] = np.arange(len(order))
    border, lines = np.unique(ranks[outline], axis=0), np.unique(np.sort(ranks[breaklines]), axis=0)
    bare = Mesh(source.points, source.corners[: 0 if max_error is None else None], source.ids)
    ranked, found = bare.with_points(order, ranks), np.empty(len(order), np.int32)
    stuck, origin, corners, marks = kernel.call(
        "simplify",
        *(ranked.struct(), twins if source is before else source.twins(), len(fixed)),
        *(border, len(border), lines, len(lines)),
        *(float(max_error or 0), found),
    )
    points_of_corners = order[origin.view(np.int32)].astype(np.int32)[corners.view(np.int32)]
    after = Mesh(
        before.points,
        points_of_corners.reshape(-1, 3),
        before.ids,
        marks.reshape(-1, 3) if marks.any() else None,
    )
    after = carry_attributes(before, after, interpolates=False)
    if len(before.marked(LOCKED)):
        # The other half of such an edge is in another block.
        after.marks = after.all_marks()
        after.marks.ravel()[match_edges(after, outline)] = before.all_marks().ravel()[open_edges]
    under = np.full(len(before.points), -1, np.int32)
    under[order] = found
    return _Attempt(after, under, outline, stuck.view(np.float64).reshape(-1, 3))
