"""The one tree along which all water reaches the sea, found block by block.

It has the edge from each vertex to its receiver, and the lowest passes that join the basins which
those make: a minimum spanning tree. A block can settle every pass but those between basins that
reach its edge. These form a small graph for the whole TIN, between the shared vertices, called
terminals. Its tree tells each block which passes to keep, where it drains, and what flows in.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from tinstar.analysis.drainage.blocks import Block, Culverts, lowest_first
from tinstar.analysis.drainage.coast import Coast
from tinstar.analysis.drainage.descent import Descent, Flats, settle_flats
from tinstar.analysis.pyramid import Level
from tinstar.core.arrays import Floats, Ids, Indices, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.forests import Forest, Role, components, roles_in_order
from tinstar.core.resources import Resources
from tinstar.core.spill import Spilled
from tinstar.core.stores import Store

T = TypeVar("T")
SEA = 0  # its id, which no vertex has


@dataclass
class _Tree:
    """A block's minimum spanning forest. The sea is the node after its last vertex."""

    edges: Indices  # first those to receivers, and then the passes, from their higher ends
    first_pass: int
    open: Ids  # the edges that join terminals
    terminals: Ids


class _Links(NamedTuple):
    """What a block adds to the graph between terminals."""

    ids: Ids  # of its terminals
    areas: Ids  # of the vertices that hang from each
    pairs: Indices  # for each open edge, places in `ids`
    ends: Floats  # of each open edge; minus infinity if it is no pass


class _Joints(NamedTuple):
    """What a block learns from that graph: for each open edge, and for each terminal."""

    is_kept: Mask
    is_root: Mask
    levels: Floats
    inflows: Ids


@dataclass
class Routed:
    """A block with its part of the tree. A vertex has a parent in exactly one block."""

    block: Block
    forest: Forest
    ids: Ids  # of the vertices, and then of the sea
    terminals: Ids
    water: Floats  # the height of each vertex when all ponds are full
    _inflows: Ids
    _unit: float

    @cached_property
    def upstream_areas(self) -> Floats:
        """Of the vertices that have their parent here."""
        areas = np.append(self.block.areas(self._unit), 0)
        areas[self.terminals] += self._inflows
        return self.forest.sums(areas) * self._unit


class Network:
    def __init__(self, store: Store, culverts: Culverts, resources: Resources) -> None:
        self.store, self.resources = store, resources
        self._culverts = culverts.higher_end_first()
        self._spill = resources.spill()
        level = Level.of(0, store)
        self.blocks: list[Ids] = []
        if not len(level.headers):
            return
        self.blocks = list(map(np.sort, level.blocks(resources.block_points(level.vertices()))))
        boxes = level.headers["box"]
        extent = boxes[:, 2:].max(axis=0) - boxes[:, :2].min(axis=0)
        self._unit = math.ldexp(1, math.frexp(extent.prod())[1] - 61)
        self._trees: list[Spilled[_Tree]] = []
        self._joints = _joined(self._span_blocks())

    def each(self, work: Callable[[Routed], T], only: Iterable[int] | None = None) -> Iterator[T]:
        """In other threads, for all blocks or for those numbers."""
        return self._map(lambda n, block: work(self._routed(n, block)), "followed water in", only)

    def _map(
        self, work: Callable[[int, Block], T], doing: str, only: Iterable[int] | None = None
    ) -> Iterator[T]:
        def unpacked(job: tuple[int, list[bytes]]) -> T:
            return work(job[0], Block.of(job[1], self._culverts))

        chosen = range(len(self.blocks)) if only is None else list(only)
        jobs = ((n, self.store.fetch(self.blocks[n])) for n in chosen)
        for done, result in enumerate(self.resources.map(unpacked, jobs), 1):
            self.resources.report(f"{doing} {done} of {len(chosen)} blocks")
            yield result

    def _span_blocks(self) -> list[_Links]:
        coast = Coast.of(self.store)

        def descend(_: int, block: Block) -> tuple[Spilled[Descent], Ids, Spilled[Flats]]:
            found = Descent.of(block, coast)
            shared = block.mesh.ids[found.flats.vertices[found.flats.shared]]
            return Spilled(self._spill, found), shared, Spilled(self._spill, found.flats)

        descents = list(self._map(descend, "found the slopes of"))
        known = settle_flats([(shared, flats) for _, shared, flats in descents], self.resources)

        def span(n: int, block: Block) -> tuple[Spilled[_Tree], _Links]:
            tree, links = _spanned(block, descents[n][0].fetch(), known[n], self._unit)
            return Spilled(self._spill, tree), links

        spanned = list(self._map(span, "found the passes of"))
        self._trees = [tree for tree, _ in spanned]
        return [links for _, links in spanned]

    def _routed(self, n: int, block: Block) -> Routed:
        tree, joints = self._trees[n].fetch(), self._joints[n]
        heights = np.append(block.mesh.points[:, 2], -np.inf)
        dropped = tree.open[~joints.is_kept]
        edges = np.delete(tree.edges.view(np.int64), dropped).view(np.int32).reshape(-1, 2)
        is_root = np.zeros(len(heights), bool)
        is_root[tree.terminals[joints.is_root]] = True
        forest = Forest.hung(edges, is_root)
        levels = np.full(len(heights), -np.inf)
        spilling = np.flatnonzero(
            forest.edge_up >= tree.first_pass - (dropped < tree.first_pass).sum()
        )
        spilling = spilling[~is_root[spilling]]
        levels[spilling] = heights[edges[forest.edge_up[spilling], 0]]
        levels[tree.terminals[joints.is_root]] = joints.levels[joints.is_root]
        water = np.maximum(forest.highest_above(levels), heights)
        ids = np.append(block.mesh.ids, SEA)
        return Routed(block, forest, ids, tree.terminals, water, joints.inflows, self._unit)


def _spanned(block: Block, descent: Descent, known: Floats, unit: float) -> tuple[_Tree, _Links]:
    sea = len(block.is_own)
    points = np.vstack([block.mesh.points, np.full(3, -np.inf)])
    downhill = descent.edges(known)
    off = np.column_stack([descent.coast, np.full(len(descent.coast), sea)])
    passes = np.concatenate([block.passes(components(downhill, sea + 1)), block.culverts, off])
    edges = np.concatenate([downhill, passes[lowest_first(points[passes])]]).astype(np.int32)
    terminals, is_terminal = np.append(descent.terminals, sea), np.zeros(sea + 1, bool)
    is_terminal[terminals] = True
    roles = roles_in_order(edges, is_terminal)

    groups = components(edges.compress(roles == Role.ATTACHES, axis=0), sea + 1)
    terminal_of_group = np.full(sea + 1, -1, np.int32)
    terminal_of_group[groups[terminals]] = np.arange(len(terminals))
    terminal_of = terminal_of_group[groups]
    if terminal_of.min() < 0:
        raise _no_way_out()
    areas = _sums(terminal_of[:sea], block.areas(unit), len(terminals))

    is_kept = roles != Role.CLOSES_CYCLE
    edges, first_pass = edges.compress(is_kept, axis=0), int(is_kept[: len(downhill)].sum())
    still_open = np.flatnonzero(roles[is_kept] == Role.JOINS_TERMINALS)
    ends = points[edges[still_open]]
    ends[still_open < first_pass] = -np.inf
    ids = np.append(block.mesh.ids[descent.terminals], SEA)
    links = _Links(ids, areas, terminal_of[edges[still_open]], ends)
    return _Tree(edges, first_pass, still_open, terminals), links


def _joined(blocks: list[_Links]) -> list[_Joints]:
    ids = np.unique(np.concatenate([links.ids for links in blocks]))
    nodes = [ids.searchsorted(links.ids).astype(np.int32) for links in blocks]
    counts = [len(links.pairs) for links in blocks]
    pairs = np.concatenate([own[links.pairs] for own, links in zip(nodes, blocks, strict=True)])
    ends = np.concatenate([links.ends for links in blocks])
    order, is_sea = lowest_first(ends), ids == SEA
    kept = order[roles_in_order(pairs[order], is_sea) != Role.CLOSES_CYCLE]
    if len(kept) != len(ids) - 1:
        raise _no_way_out()
    forest = Forest.hung(pairs[kept], is_sea)
    way_out = np.append(kept, 0)[forest.edge_up]
    levels = forest.highest_above(np.where(is_sea, -np.inf, np.append(ends[:, 0, 2], 0)[way_out]))
    areas = np.zeros(len(ids), np.int64)
    for own, links in zip(nodes, blocks, strict=True):
        areas[own] += links.areas
    flows = forest.sums(areas)
    is_kept = np.zeros(len(pairs), bool)
    is_kept[kept] = True

    joints = []
    for own, links, end, count in zip(nodes, blocks, np.cumsum(counts), counts, strict=True):
        leaves_here = ~is_sea[own] & (end - count <= way_out[own]) & (way_out[own] < end)
        leaving = np.flatnonzero(leaves_here)
        receivers = links.pairs[way_out[own[leaving]] - (end - count)].sum(axis=1) - leaving
        inflows = flows[own] - links.areas - _sums(receivers, flows[own[leaving]], len(own))
        joints.append(_Joints(is_kept[end - count : end], ~leaves_here, levels[own], inflows))
    return joints


def _sums(groups: Ids | Indices, values: Ids, count: int) -> Ids:
    """Exact, though bincount adds doubles."""
    high, low = (np.bincount(groups, part, count) for part in (values >> 30, values & 2**30 - 1))
    return (high.astype(np.int64) << 30) + low.astype(np.int64)


def _no_way_out() -> TinError:
    hint = "tin_validate lists what is wrong with a TIN."
    return TinError(State.DATA_CORRUPTED, "a part of the TIN has no outer border", hint=hint)
