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
    """A block's level edges from vertices that have no way down.

    A flat drains to its lowest ways out: the vertices that have a way down, whose `sill` is minus
    infinity, or else those beside the lowest higher ground, where it will spill.
    """

    vertices: Ids  # in the block
    points: Floats
    edges: Indices  # between places in `vertices`
    sills: Floats
    shared: Ids  # the places that other blocks have too
    is_ghost: Mask  # for each of those

    def crossed(self, known: Floats) -> tuple[Floats, Indices]:
        """From the sill and distance of each shared vertex: those anew, and each next vertex."""
        sills, distances = self.sills.copy(), np.zeros(len(self.sills))
        ghosts = self.shared[self.is_ghost]
        sills[ghosts], distances[ghosts] = known[self.is_ghost].T
        flat, lowest = components(self.edges, len(sills)), np.full(len(sills), np.inf)
        falling = np.argsort(-sills)
        lowest[flat[falling]] = sills[falling]
        distances[(sills > lowest[flat]) | (sills == np.inf)] = np.inf
        start, end = self.edges.T.copy()
        [following] = kernel.call(
            "cross_flats", self.points, len(sills), start, end, len(start), distances
        )
        found = np.column_stack([lowest[flat[self.shared]], distances[self.shared]])
        return found, following.view(np.int32)


@dataclass
class Descent:
    """The sea is the node after a block's last vertex."""

    receivers: Indices
    coast: Ids
    terminals: Ids
    flats: Flats

    @staticmethod
    def of(block: Block, coast: Coast) -> "Descent":
        mesh, sea = block.mesh, len(block.is_own)
        receivers, sills = np.empty(sea, np.int32), np.empty(sea)
        [found] = kernel.call("steepest", mesh.struct(), receivers, sills)
        is_coast = coast.touches(mesh)
        shore = np.flatnonzero(is_coast & block.is_own)
        receivers[shore[(receivers[shore] == NOWHERE) | is_coast[receivers[shore]]]] = sea
        culverts = block.culverts[lowest_first(mesh.points[block.culverts])[::-1]]
        inlets, outlets = culverts[np.diff(mesh.points[culverts, 2])[:, 0] < 0].T
        receivers[inlets] = outlets
        receivers[~block.is_own] = NOWHERE

        terminals, level = block.terminals(), found.view(np.int32).reshape(-1, 2)
        is_stuck = block.is_own & (receivers == NOWHERE)
        level = np.concatenate([level, level[:, ::-1]])
        is_listed = np.zeros(sea, bool)
        is_listed[level[~block.is_own[level[:, 1]], 0]] = True  # other blocks ask about these
        is_listed &= block.is_own
        level = level[is_stuck[level[:, 0]]]
        is_listed[level] = True
        vertices = np.flatnonzero(is_listed)
        places = np.cumsum(is_listed, dtype=np.int32) - 1
        shared = terminals[is_listed[terminals]]
        flats = Flats(
            vertices,
            mesh.points[vertices],
            places[level],
            np.where(is_stuck[vertices], sills[vertices], -np.inf),
            places[shared].astype(np.int64),
            ~block.is_own[shared],
        )
        return Descent(receivers, shore, terminals, flats)

    def edges(self, known: Floats) -> Ids:
        """From each vertex to its receiver, given what `settle_flats` found."""
        receivers, following = self.receivers.copy(), self.flats.crossed(known)[1]
        moves = following != NOWHERE
        receivers[self.flats.vertices[moves]] = self.flats.vertices[following[moves]]
        senders = np.flatnonzero(receivers != NOWHERE)
        return np.column_stack([senders, receivers[senders]])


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
