"""Counter-clockwise triangles cover no place twice exactly when their border is sound."""

from typing import NamedTuple

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Indices


class Verdict(NamedTuple):
    trouble: Floats | None  # where the border crosses, touches or runs inside the surface
    vertices: int
    filling: int  # how many triangles fill it without inner vertices


def check_border(edges: Floats) -> Verdict:
    """`edges` is (n, 2, 3), with the surface on the left."""
    ends = edges.reshape(-1, 3)
    places, vertex_of_end = np.unique(ends[:, 0] + 1j * ends[:, 1], return_inverse=True)
    points = np.column_stack([places.real, places.imag, np.zeros(len(places))])
    origin = np.arange(len(points), dtype=np.int32)
    kernel.call("arrange", points, origin, np.array([len(points)]), 1, 256)
    pairs = np.argsort(origin).astype(np.int32)[vertex_of_end]
    filling, trouble = np.zeros(1, np.int64), np.zeros(3)
    kernel.call("check_border", points, len(points), pairs, len(edges), filling, trouble)
    return Verdict(trouble if filling[0] < 0 else None, len(points), int(filling[0]))


def following_edges(edges: Floats, ids: Ids | Indices) -> Ids:
    """Of a border's (n, 2, 3) edges and their ends' ids: the next round the same void.

    So a hole that touches the outside has a ring of its own.
    """
    run = edges[:, 1, :2] - edges[:, 0, :2]
    away, back = np.arctan2(run[:, 1], run[:, 0]), np.arctan2(-run[:, 1], -run[:, 0])
    leaving, arriving = np.lexsort((away, ids[:, 0])), np.lexsort((back, ids[:, 1]))
    _, firsts, counts = np.unique(ids[leaving, 0], return_index=True, return_counts=True)
    shifts = away[leaving[firsts]] < back[arriving[firsts]]
    first, count, shift = (values.repeat(counts) for values in (firsts, counts, shifts))
    following = np.empty(len(ids), np.int64)
    following[arriving] = leaving[first + (np.arange(len(ids)) - first + shift) % count]
    return following
