"""The one tree along which all water reaches the sea, found block by block.

It has the edge from each vertex to its receiver, and the lowest passes that join the basins which
those make: a minimum spanning tree. A block can settle every pass but those between basins that
reach its edge. These form a small graph for the whole TIN, between the shared vertices, called
terminals. Its tree tells each block which passes to keep, where it drains, and what flows in.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np

from tinstar.analysis.drainage.blocks import Block, Culverts, lowest_first
from tinstar.analysis.drainage.coast import Coast
from tinstar.analysis.drainage.descent import Descent, ends_of, settle_flats
from tinstar.core.arrays import Floats, Ids, Indices, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.forests import Forest, Role, roles_in_order
from tinstar.core.inventory import Inventory
from tinstar.core.resources import Resources
from tinstar.core.spill import Spilled, SpilledArrays
from tinstar.core.stores import Store

T = TypeVar("T")
SEA = 0  # its id, which no vertex has


@dataclass
class _Tree:
    """A block's minimum spanning forest. The sea is the node after its last vertex."""

    edges: Indices  # first those to receivers, and then the passes, from their higher ends
    first_pass: int
    open: Ids  # the edges that join terminals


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


class _Vertices(NamedTuple):
    """What is put aside of a block, so that it is unpacked once."""

    points: Floats
    ids: Ids  # and then the sea's
    areas: Ids  # likewise
    terminals: Ids


@dataclass
class Routed:
    """A block's part of the tree. A vertex has a parent in exactly one block."""

    forest: Forest
    points: Floats
    ids: Ids  # of the vertices, and then of the sea
    terminals: Ids
    water: Floats  # the height of each vertex when all ponds are full
    upstream_areas: Floats  # of the vertices that have their parent here


class Network:
    def __init__(self, store: Store, culverts: Culverts, resources: Resources) -> None:
        self.store, self.resources = store, resources
        self._culverts = culverts.higher_end_first()
        self._spill = resources.spill()
        inventory = Inventory(store)
        self.blocks: list[Ids] = []
        if not len(inventory.headers):
            return
        self.blocks = inventory.blocks(resources.block_points(inventory.vertices()))
        boxes = inventory.headers["box"]
        extent = boxes[:, 2:].max(axis=0) - boxes[:, :2].min(axis=0)
        self._unit = math.ldexp(1, math.frexp(extent.prod())[1] - 61)
        self._vertices: list[SpilledArrays] = []
        self._trees: list[Spilled[_Tree]] = []
        self._joints = _joined(self._span_blocks())

    def each(self, work: Callable[[Routed], T], only: list[int] | None = None) -> Iterator[T]:
        """In other threads, for all blocks or for those numbers."""
        return self._map(lambda n, _: work(self._routed(n)), "followed water in", only)

    def each_with_triangles(
        self, work: Callable[[Routed, Block], T], only: list[int] | None = None
    ) -> Iterator[T]:
        def unpacked(n: int, packed: list[bytes]) -> T:
            return work(self._routed(n), Block.of(packed, self._culverts))

        return self._map(unpacked, "followed water in", only, fetches=True)

    def blocks_of(self, tile_ids: Ids) -> list[int]:
        has_one = np.isin(np.concatenate(self.blocks), tile_ids)
        numbers = np.arange(len(self.blocks)).repeat(list(map(len, self.blocks)))
        return np.unique(numbers[has_one]).tolist()

    def _map(
        self,
        work: Callable[[int, list[bytes]], T],
        doing: str,
        only: list[int] | None = None,
        fetches: bool = False,
    ) -> Iterator[T]:
        chosen = range(len(self.blocks)) if only is None else only
        jobs = ((n, self.store.fetch(self.blocks[n]) if fetches else []) for n in chosen)
        for done, result in enumerate(self.resources.map(lambda job: work(*job), jobs), 1):
            self.resources.report(f"{doing} {done} of {len(chosen)} blocks")
            yield result

    def _span_blocks(self) -> list[_Links]:
        coast, spill = Coast.of(self.store), self._spill

        def descend(_: int, packed: list[bytes]) -> tuple[Any, ...]:
            block = Block.of(packed, self._culverts)
            found, ids = Descent.of(block, coast), np.append(block.mesh.ids, SEA)
            areas = np.append(block.areas(self._unit), 0)
            terminals = np.append(block.terminals(), len(ids) - 1)
            return (
                SpilledArrays(spill, (block.mesh.points, ids, areas, terminals)),
                SpilledArrays(spill, (found.edges, found.passes)),
                (ids[found.flats.vertices[found.flats.shared]], Spilled(spill, found.flats)),
            )

        found = self._map(descend, "found the slopes of", fetches=True)
        self._vertices, descents, flats = map(list, zip(*found, strict=True))
        known = settle_flats(flats, self.resources)

        def span(n: int, _: list[bytes]) -> tuple[Spilled[_Tree], _Links]:
            downhill, passes = descents[n].fetch()
            across = flats[n][1].fetch().crossed(known[n])[1].astype(np.int32)
            edges = np.concatenate([downhill, across, passes])
            vertices = _Vertices(*self._vertices[n].fetch())
            tree, links = _spanned(vertices, edges, len(edges) - len(passes))
            return Spilled(spill, tree), links

        spanned = list(self._map(span, "found the passes of"))
        self._trees = [tree for tree, _ in spanned]
        return [links for _, links in spanned]

    def _routed(self, n: int) -> Routed:
        points, ids, areas, terminals = self._vertices[n].fetch()
        tree, joints = self._trees[n].fetch(), self._joints[n]
        heights = np.append(points[:, 2], -np.inf)
        dropped = tree.open[~joints.is_kept]
        edges = np.delete(tree.edges.view(np.int64), dropped).view(np.int32).reshape(-1, 2)
        is_root = np.zeros(len(ids), bool)
        is_root[terminals[joints.is_root]] = True
        forest = Forest.hung(edges, is_root)
        first_pass = tree.first_pass - (dropped < tree.first_pass).sum()
        spilling = np.flatnonzero((forest.edge_up >= first_pass) & ~is_root)
        levels = np.full(len(ids), -np.inf)
        levels[spilling] = heights[edges[forest.edge_up[spilling], 0]]
        levels[terminals[joints.is_root]] = joints.levels[joints.is_root]
        water = np.maximum(forest.highest_above(levels), heights)
        areas = areas.copy()
        areas[terminals] += joints.inflows
        return Routed(forest, points, ids, terminals, water, forest.sums(areas) * self._unit)


def _spanned(vertices: _Vertices, edges: Indices, first_pass: int) -> tuple[_Tree, _Links]:
    points, ids, areas, terminals = vertices
    is_terminal = np.zeros(len(ids), bool)
    is_terminal[terminals] = True
    roles = roles_in_order(edges, is_terminal)
    attached = edges.compress(roles == Role.ATTACHES, axis=0)
    if len(attached) != len(ids) - len(terminals):
        raise _no_way_out()
    forest = Forest.hung(attached, is_terminal)
    places = np.full(len(ids), -1.0)
    places[terminals] = np.arange(len(terminals))

    is_kept = roles != Role.CLOSES_CYCLE
    edges, first_pass = edges.compress(is_kept, axis=0), np.count_nonzero(is_kept[:first_pass])
    still_open = np.flatnonzero(roles[is_kept] == Role.JOINS_TERMINALS)
    ends = ends_of(points, edges[still_open])
    ends[still_open < first_pass] = -np.inf
    pairs = forest.highest_above(places)[edges[still_open]].astype(np.int32)
    links = _Links(ids[terminals], forest.sums(areas)[terminals], pairs, ends)
    return _Tree(edges, first_pass, still_open), links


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
        inflows = flows[own] - links.areas
        np.subtract.at(inflows, receivers, flows[own[leaving]])
        joints.append(_Joints(is_kept[end - count : end], ~leaves_here, levels[own], inflows))
    return joints


def _no_way_out() -> TinError:
    hint = "tin_validate lists what is wrong with a TIN."
    return TinError(State.DATA_CORRUPTED, "a part of the TIN has no outer border", hint=hint)
