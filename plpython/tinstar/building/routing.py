"""Sends each triangle to the blocks of its corners, so that every block has whole stars."""

from collections.abc import Iterator

import numpy as np

from tinstar.core.arrays import Indices
from tinstar.core.mesh import Mesh


def routed(mesh: Mesh, block_of_points: Indices) -> Iterator[tuple[int, Mesh]]:
    blocks = block_of_points[mesh.corners]
    a, b, c = blocks.T
    everything, second, third = (
        np.arange(len(a)),
        np.flatnonzero(b != a),
        np.flatnonzero((c != a) & (c != b)),
    )
    triangles, keys = (
        np.concatenate([everything, second, third]),
        np.concatenate([a, b[second], c[third]]),
    )
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    places = np.empty(len(mesh.points), np.int32)
    for start, chosen in zip(starts, np.split(triangles[order], starts[1:]), strict=False):
        part = mesh.with_triangles(chosen)
        # Not `compacted`, which would look at all the points for each of a thousand blocks.
        used = np.unique(part.corners) if len(starts) > 16 else np.flatnonzero(part.used())
        places[used] = np.arange(len(used))
        yield int(keys[order[start]]), part.with_points(used, places)
