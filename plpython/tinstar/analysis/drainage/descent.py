"""The neighbour to which each vertex sends its water, before any pit is filled."""

from dataclasses import dataclass

import numpy as np

from tinstar.analysis.drainage.blocks import Block, lowest_first
from tinstar.analysis.drainage.coast import Coast
from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Indices, Mask
from tinstar.core.forests import components
from tinstar.core.resources import Resources
from tinstar.core.spill import Spilled

NOWHERE = -1


@dataclass
class Flats:
    """Level edges from a block's vertices that have no way down.

    A flat drains to its lowest ways out: the vertices that have a way down, whose sill is minus
    infinity, or else those beside the lowest higher ground, where it will spill.
    """

    vertices: Ids  # in the block
    points: Floats
    edges: Indices  # between places in `vertices`
    sills: Floats
    shared: Ids  # the places that other blocks have too
    is_ghost: Mask  # for each of those

    @staticmethod
    def of(block: Block, edges: Indices, sills: Floats, asked: Ids) -> "Flats":
        """Other blocks may ask about some vertices that have no such edge here."""
        is_listed = np.zeros(len(sills), bool)
        is_listed[edges] = is_listed[asked] = True
        vertices, places = np.flatnonzero(is_listed), np.empty(len(sills), np.int32)
        places[vertices] = np.arange(len(vertices))
        points = block.mesh.points.take(vertices, axis=0)
        shared = places[asked].astype(np.int64)
        return Flats(vertices, points, places[edges], sills[vertices], shared, ~block.is_own[asked])

    def crossed(self, known: Floats) -> tuple[Floats, Ids]:
        """From the sill and distance of each shared vertex: those anew, and the edges to follow."""
        sills, distances = self.sills.copy(), np.zeros(len(self.sills))
        ghosts = self.shared[self.is_ghost]
        sills[ghosts], distances[ghosts] = known[self.is_ghost].T
        flat, lowest = components(self.edges, len(sills)), np.full(len(sills), np.inf)
        closed = np.flatnonzero(sills > -np.inf)
        falling = np.append(closed[np.argsort(-sills[closed])], np.flatnonzero(sills == -np.inf))
        lowest[flat[falling]] = sills[falling]
        distances[(sills > lowest[flat]) | (sills == np.inf)] = np.inf
        start, end = self.edges.T.copy()
        [given] = kernel.call(
            "cross_flats", self.points, len(sills), start, end, len(start), distances
        )
        found = np.column_stack([lowest[flat[self.shared]], distances[self.shared]])
        return found, self.vertices[_edges_to(given.view(np.int32))]


def _edges_to(receivers: Indices) -> Indices:
    senders = np.flatnonzero(receivers != NOWHERE)
    return np.column_stack([senders.astype(np.int32), receivers[senders]])


@dataclass
class Descent:
    """The sea is the node after a block's last vertex."""

    edges: Indices  # from each vertex to its receiver, but for those of the flats
    flats: Flats  # that reach other blocks
    passes: Indices  # lowest first, from the higher end: at least the lowest between two basins

    @staticmethod
    def of(block: Block, coast: Coast) -> "Descent":
        mesh, sea = block.mesh, len(block.is_own)
        receivers, sills = np.empty(sea, np.int32), np.empty(sea)
        [level] = kernel.call("steepest", mesh.struct(), receivers, sills)
        is_coast = coast.touches(mesh, block.box)
        shore = np.flatnonzero(is_coast & block.is_own)
        receivers[shore[(receivers[shore] == NOWHERE) | is_coast[receivers[shore]]]] = sea
        culverts = block.culverts[lowest_first(mesh.points[block.culverts])[::-1]]
        inlets, outlets = culverts[np.diff(mesh.points[culverts, 2])[:, 0] < 0].T
        receivers[inlets] = outlets
        receivers[~block.is_own] = NOWHERE

        is_stuck = block.is_own & (receivers == NOWHERE)
        sills[~is_stuck] = -np.inf
        inner, shared = _flats(block, level.view(np.int32).reshape(-1, 2), is_stuck, sills)
        across = inner.crossed(np.empty((0, 2)))[1].astype(np.int32)
        edges = np.concatenate([_edges_to(receivers), across])
        off = np.column_stack([shore, np.full(len(shore), sea)])
        passes = np.concatenate([block.passes(components(edges, sea + 1)), block.culverts, off])
        order = lowest_first(ends_of(mesh.points, passes))
        return Descent(edges, shared, passes.astype(np.int32).take(order, axis=0))


def ends_of(points: Floats, edges: Ids | Indices) -> Floats:
    """(n, 2, 3), with minus infinity for the sea."""
    ends = points.take(edges, axis=0, mode="clip")
    ends[edges == len(points)] = -np.inf
    return ends


def _flats(block: Block, level: Indices, is_stuck: Mask, sills: Floats) -> tuple[Flats, Flats]:
    """Those within the block, and those that reach others."""
    is_own = block.is_own.take(level)
    asked = np.unique(level[is_own[:, 0] != is_own[:, 1]]).astype(np.int64)
    leaves = is_stuck.take(level)
    edges = np.concatenate(
        [level.compress(leaves[:, 0], 0), level.compress(leaves[:, 1], 0)[:, ::-1]]
    )
    flat = components(edges.compress(is_stuck[edges[:, 1]], axis=0), len(sills))
    is_open = np.zeros(len(sills), bool)
    is_open[flat[asked]] = True
    reaches = is_open[flat[edges[:, 0]]]
    inner = Flats.of(block, edges.compress(~reaches, axis=0), sills, asked[:0])
    return inner, Flats.of(block, edges.compress(reaches, axis=0), sills, asked)


def settle_flats(flats: list[tuple[Ids, Spilled[Flats]]], resources: Resources) -> list[Floats]:
    """Passes sills and distances from block to block until none improves.

    Takes the ids of each block's shared vertices, and gives the two numbers for each.
    """
    ids = np.unique(np.concatenate([shared for shared, _ in flats]))
    rows = [ids.searchsorted(shared) for shared, _ in flats]
    known = np.full((len(ids), 2), np.inf)
    asks = [np.ones(len(each), bool) for each in rows]

    def cross(job: tuple[int, Floats]) -> tuple[Floats, Mask]:
        own = flats[job[0]][1].fetch()
        return own.crossed(job[1])[0], own.is_ghost

    due = [n for n, each in enumerate(rows) if len(each)]
    while due:
        before = known.copy()
        jobs = ((n, before[rows[n]]) for n in due)
        for n, (found, is_ghost) in zip(due, resources.map(cross, jobs), strict=True):
            known[rows[n][~is_ghost]], asks[n] = found[~is_ghost], is_ghost
        is_new = (known != before).any(axis=1)
        due = [n for n, each in enumerate(rows) if is_new[each[asks[n]]].any()]
    return [known[each] for each in rows]
