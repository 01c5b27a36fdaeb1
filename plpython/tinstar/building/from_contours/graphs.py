"""Graphs whose nodes are numbers, and whose links are the rows of an (n, 2) array."""

from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids


class Paths(NamedTuple):
    parents: Ids  # -1 for a root
    distances: Floats  # infinite if not reached


def least_of_each(groups: Ids, values: Floats) -> Ids:
    """The place of the least value in each group."""
    order = np.lexsort((values, groups))
    return order[np.diff(groups[order], prepend=-1) != 0]


def shortest_paths(links: Ids, lengths: Floats, starts: Floats) -> Paths:
    """Dijkstra's algorithm, from all the nodes whose distance in `starts` is finite."""
    by_node = np.argsort(links.ravel(), kind="stable")
    firsts = links.ravel()[by_node].searchsorted(np.arange(len(starts) + 1)).data
    others, steps = links.ravel()[by_node ^ 1].data, lengths[by_node // 2].data
    forest = Paths(np.full(len(starts), -1), starts.copy())
    # Memory views give plain numbers, as quickly as lists and in a quarter of the room.
    parents, distances = (array.data for array in forest)
    roots = np.flatnonzero(
        np.isfinite(starts) & (np.bincount(links.ravel(), minlength=len(starts)) > 0)
    )
    heap = list(zip(starts[roots].tolist(), roots.tolist(), strict=True))
    heapify(heap)
    count = 0
    while heap:
        distance, node = heappop(heap)
        if distance > distances[node]:
            continue
        count += 1
        if not count & 0xFFF:
            kernel.poll()
        for i in range(firsts[node], firsts[node + 1]):
            if (further := distance + steps[i]) < distances[other := others[i]]:
                distances[other], parents[other] = further, node
                heappush(heap, (further, other))
    return forest


def largest_below(parents: Ids, values: Floats) -> Floats:
    """The largest value of each node and its descendants."""
    values, above = values.copy(), parents.copy()
    while len(nodes := np.flatnonzero(above >= 0)):
        kernel.poll()
        np.maximum.at(values, above[nodes], values[nodes])
        above[nodes] = above[above[nodes]]
    return values


def product_above(parents: Ids, values: Floats) -> Floats:
    """The product of the values of each node and its ancestors."""
    values, above = values.copy(), parents.copy()
    while len(nodes := np.flatnonzero(above >= 0)):
        kernel.poll()
        values[nodes] *= values[above[nodes]]
        above[nodes] = above[above[nodes]]
    return values
