"""Spanning trees of graphs whose nodes are numbered from 0. Edges are (n, 2)."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Bytes, Floats, Ids, Indices, Mask


class Role(IntEnum):
    CLOSES_CYCLE = 0
    ATTACHES = 1  # a tree that has no terminal
    JOINS_TERMINALS = 2


def _span(edges: Ids | Indices, is_terminal: Mask) -> tuple[Bytes, Indices]:
    roles, lowest = np.empty(len(edges), np.uint8), np.empty(len(is_terminal), np.int32)
    packed = np.ascontiguousarray(edges, np.int32)
    kernel.call("span", packed, len(edges), len(lowest), is_terminal.copy(), roles, lowest)
    return roles, lowest


def roles_in_order(edges: Ids | Indices, is_terminal: Mask) -> Bytes:
    """What each edge does when they are added one by one, as in Kruskal's method."""
    return _span(edges, is_terminal)[0]


def components(edges: Ids | Indices, count: int) -> Indices:
    """For each node, the lowest one that it is joined to."""
    return _span(edges, np.zeros(count, bool))[1]


@dataclass
class Forest:
    """Trees that hang from their roots."""

    order: Indices  # the nodes that have a parent, children first
    parent: Indices  # 0 for a root, as is the next
    edge_up: Indices

    @staticmethod
    def hung(edges: Ids | Indices, is_root: Mask) -> "Forest":
        """The edges have no cycle, and each of their trees has one root."""
        parent, edge_up = np.empty((2, len(is_root)), np.int32)
        packed = np.ascontiguousarray(edges, np.int32)
        [order] = kernel.call("hang", packed, len(edges), len(is_root), is_root, parent, edge_up)
        return Forest(order.view(np.int32), parent, edge_up)

    def edges(self, children: Indices) -> Indices:
        return np.column_stack([children, self.parent[children]])

    def sums(self, values: Ids) -> Ids:
        """Over each node and its descendants."""
        sums = values.astype(np.int64)
        kernel.call("sum_up", self.order, len(self.order), self.parent, sums)
        return sums

    def highest_above(self, values: Floats) -> Floats:
        """Of each node and its ancestors."""
        highest = values.astype(np.float64)
        kernel.call("hand_down", self.order, len(self.order), self.parent, highest)
        return highest
