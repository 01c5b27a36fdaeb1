"""Tetrahedra as the stars of their representative edges, and the bytes that those are stored in.

An edge is representative when its node ids are both odd or both even. With v1 < v2, each two
nodes that follow each other in its link make the positive tetrahedron (v1, v2, first, second).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Ids, Mask, ranges
from tinstar.core.errors import State, TinError

GAP = -1
ELSEWHERE = -(2**62)  # a tetrahedron's feature is stored only at its lowest representative edge
LARGEST_FEATURE = 2**61

# Each edge with the other two corners, in an order that keeps the orientation.
WEDGES = np.array(
    [(0, 1, 2, 3), (0, 2, 3, 1), (0, 3, 1, 2), (1, 2, 0, 3), (1, 3, 2, 0), (2, 3, 0, 1)]
)


@dataclass
class Stars:
    edges: Ids  # (k, 2)
    starts: Ids  # (k + 1,) of each edge's run in the next two
    link: Ids
    features: Ids  # of the tetrahedron from each node of the link to the next

    def wedges(self) -> tuple[Ids, Ids]:
        """Every tetrahedron of every star as (n, 4) node ids, and its feature or ELSEWHERE."""
        lengths = np.diff(self.starts)
        following = np.arange(1, len(self.link) + 1)
        following[self.starts[1:][lengths > 0] - 1] = self.starts[:-1][lengths > 0]
        nodes = np.column_stack(
            [self.edges.repeat(lengths, axis=0), self.link, self.link[following]]
        )
        exists = (nodes[:, 2:] != GAP).all(axis=1)
        return nodes[exists], self.features[exists]

    def tetrahedra(self) -> tuple[Ids, Ids]:
        """Those whose feature is stored here, so each once over all the stars of a model."""
        nodes, features = self.wedges()
        return nodes[features != ELSEWHERE], features[features != ELSEWHERE]


def is_representative(a: Ids, b: Ids) -> Mask:
    return (a ^ b) & 1 == 0


def lowest_edges(tetrahedra: Ids) -> Ids:
    """(m, 2): the representative edge of each at which its feature is stored."""
    ends = np.sort(tetrahedra[:, WEDGES[:, :2]], axis=2)
    keys = np.where(is_representative(ends[..., 0], ends[..., 1]), edge_keys(ends), 2**62)
    return ends[np.arange(len(ends)), keys.argmin(axis=1)]


def edge_keys(edges: Ids) -> Ids:
    return edges[..., 0] << 31 | edges[..., 1]


def stars_of(tetrahedra: Ids, features: Ids) -> Stars:
    """From positive tetrahedra of node ids. The edges ascend."""
    return stars_of_wedges(*wedges_of(tetrahedra, features))


def wedges_of(tetrahedra: Ids, features: Ids) -> tuple[Ids, Ids]:
    """As `Stars.wedges` would give them."""
    wedges, owners = tetrahedra[:, WEDGES].reshape(-1, 4), np.arange(len(tetrahedra)).repeat(6)
    kept = is_representative(wedges[:, 0], wedges[:, 1])
    wedges, owners = wedges[kept], owners[kept]
    wedges = np.where(wedges[:, :1] > wedges[:, 1:2], wedges[:, [1, 0, 3, 2]], wedges)
    is_lowest = edge_keys(wedges[:, :2]) == edge_keys(lowest_edges(tetrahedra))[owners]
    return wedges, np.where(is_lowest, features[owners], ELSEWHERE)


def stars_of_wedges(wedges: Ids, stored: Ids) -> Stars:
    order = np.lexsort((wedges[:, 2], edge_keys(wedges[:, :2])))
    wedges, stored, keys = wedges[order], stored[order], edge_keys(wedges[order, :2])
    is_first = np.diff(keys, prepend=-1) != 0
    star = np.cumsum(is_first) - 1
    order, opens, closes = _in_ring_order(wedges, star, is_first)
    # An open fan has a gap before it, and one node more than it has tetrahedra.
    places = np.arange(len(order)) + np.cumsum(opens) + np.cumsum(closes) - closes
    link = np.full(len(order) + 2 * int(opens.sum()), GAP)
    slots = np.full(len(link), ELSEWHERE)
    link[places], slots[places] = wedges[order, 2], stored[order]
    link[places[closes] + 1] = wedges[order[closes], 3]
    return Stars(
        wedges[is_first, :2], np.append((places - opens)[is_first], len(link)), link, slots
    )


def _in_ring_order(wedges: Ids, star: Ids, is_first: Mask) -> tuple[Ids, Mask, Mask]:
    """The wedges fan after fan, and in that order which of them begin and end an open one."""
    from_keys, to_keys = star << 31 | wedges[:, 2], star << 31 | wedges[:, 3]
    following = np.minimum(from_keys.searchsorted(to_keys), len(star) - 1)
    following[from_keys[following] != to_keys] = -1
    predecessors = np.bincount(following[following >= 0], minlength=len(star))
    opens = predecessors == 0
    fan, rank = np.full(len(star), -1), np.zeros(len(star), np.int64)
    heads = at = np.flatnonzero(opens | (is_first & ~np.isin(star, star[opens])))
    for step in range(len(star)):
        kernel.poll()
        fan[at], rank[at] = heads, step
        goes_on = (following[at] >= 0) & (fan[following[at]] < 0)
        if not len(at := following[at[goes_on]]):
            break
        heads = heads[goes_on]
    overlaps = (fan < 0) | (predecessors > 1) | (np.diff(from_keys, prepend=-1) == 0)
    for a, b in wedges[overlaps, :2]:
        message = f"tetrahedra overlap around the edge from node {a} to node {b}"
        raise TinError(
            State.DATA_EXCEPTION, message, hint="Each face has at most one on each side."
        )
    order = np.lexsort((rank, fan))
    return order, opens[order], following[order] < 0


def packed(stars: Stars) -> tuple[list[bytes], list[bytes]]:
    """Each edge's link, as distances from v1, and its features. Both are varints; 0 is none."""
    origins = stars.edges[:, 0].repeat(np.diff(stars.starts))
    link = np.where(stars.link == GAP, 0, _zigzag(stars.link - origins))
    features = np.where(stars.features == ELSEWHERE, 0, _zigzag(stars.features) + 1)
    return _varints(link, stars.starts), _varints(features, stars.starts)


def unpacked(edges: Ids, links: Sequence[bytes], features: Sequence[bytes]) -> Stars:
    (link, starts), (slots, slot_starts) = _numbers(links), _numbers(features)
    if not np.array_equal(starts, slot_starts):
        raise _damaged()
    nodes = np.where(link == 0, GAP, _unzigzag(link) + edges[:, 0].repeat(np.diff(starts)))
    return Stars(edges, starts, nodes, np.where(slots == 0, ELSEWHERE, _unzigzag(slots - 1)))


def _zigzag(values: Ids) -> Ids:
    return values << 1 ^ values >> 63


def _unzigzag(codes: Ids) -> Ids:
    return codes >> 1 ^ -(codes & 1)


def _varints(numbers: Ids, starts: Ids) -> list[bytes]:
    sizes = 1 + np.searchsorted(1 << 7 * np.arange(1, 9), numbers, "right")
    ends = np.cumsum(sizes)
    shifts = 7 * ranges(0, sizes)
    data = (numbers.repeat(sizes) >> shifts & 0x7F | 0x80).astype(np.uint8)
    data[ends - 1] &= 0x7F
    joined = data.tobytes()
    return [joined[a:b] for a, b in pairwise(np.append(0, ends)[starts].tolist())]


def _numbers(runs: Sequence[bytes]) -> tuple[Ids, Ids]:
    data = np.frombuffer(b"".join(runs), np.uint8).astype(np.int64)
    bounds = np.append(0, np.flatnonzero(data < 0x80) + 1)
    run_starts = np.append(0, np.cumsum(np.fromiter(map(len, runs), np.int64)))
    sizes = np.diff(bounds)
    if not np.isin(run_starts, bounds).all() or sizes.max(initial=0) > 9:
        raise _damaged()
    shifted = (data & 0x7F) << 7 * (np.arange(len(data)) - bounds[:-1].repeat(sizes))
    numbers = np.add.reduceat(shifted, bounds[:-1]) if len(data) else data
    return numbers, bounds.searchsorted(run_starts)


def _damaged() -> TinError:
    message = "the link or the features of an edge are damaged"
    return TinError(State.DATA_CORRUPTED, message, hint="ten_validate lists what is wrong.")
