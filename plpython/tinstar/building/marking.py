"""Constrains the edges of a mesh that lie along given segments, and changes nothing else."""

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, numbered
from tinstar.core.mesh import BREAKLINE, Mesh

# Of a segment's length. The vertices that were put along it have rounded coordinates.
_TOLERANCE = 1e-6
_ROUNDING = 2.0**-50
_FAN_OUT = 4
_PAIRS_AT_ONCE = 1 << 15


def mark_along(mesh: Mesh, ends: Floats) -> Ids:
    """Returns which of the (n, 2, 3) segments have an edge along them.

    An edge is marked if both its vertices are on one segment. That depends on nothing but their
    coordinates, so its two halves agree, in whichever blocks they are.
    """
    if not len(ends) or not len(mesh.corners):
        return np.empty(0, np.int64)
    vertices, segments = _vertices_on(mesh.points[:, :2], ends[:, :, :2])
    keys = np.sort(vertices * len(ends) + segments)
    counts = np.bincount(vertices, minlength=len(mesh.points))
    starts = np.cumsum(counts) - counts
    is_on = counts[mesh.corners] > 0
    half_edges = np.flatnonzero(is_on & np.roll(is_on, -1, axis=1))
    pairs = mesh.ends(half_edges).astype(np.int64)
    # Each segment of the end that has fewer is looked for at the other.
    few, many = np.where(np.diff(counts[pairs]) >= 0, pairs, pairs[:, ::-1]).T
    which, steps = numbered(counts[few])
    tried = keys[starts[few[which]] + steps] % len(ends)
    is_shared = np.isin(many[which] * len(ends) + tried, keys)
    mesh.marks = mesh.all_marks()
    mesh.marks[np.divmod(half_edges[which[is_shared]], 3)] |= BREAKLINE
    return np.unique(tried[is_shared])


def _vertices_on(points: Floats, ends: Floats) -> tuple[Ids, Ids]:
    """Pairs of a point and a segment, found through boxes around runs of the ordered points."""
    levels = [(points, points)]
    while len(levels[-1][0]) > 1:
        low, high = levels[-1]
        runs = np.arange(0, len(low), _FAN_OUT)
        levels.append((np.minimum.reduceat(low, runs), np.maximum.reduceat(high, runs)))
    found = [np.empty((2, 0), np.int64)]
    waiting = [(len(levels) - 1, np.stack([np.zeros(len(ends), np.int64), np.arange(len(ends))]))]
    while waiting:
        kernel.poll()
        level, pairs = waiting.pop()
        if pairs.shape[1] > _PAIRS_AT_ONCE:
            waiting += [(level, half) for half in np.array_split(pairs, 2, axis=1)]
            continue
        low, high = levels[level]
        pairs = pairs[:, pairs[0] < len(low)]
        pairs = pairs[:, _meets(low[pairs[0]], high[pairs[0]], ends[pairs[1]])]
        if level == 0:
            found.append(pairs)
        else:
            children = (pairs[0, :, None] * _FAN_OUT + np.arange(_FAN_OUT)).ravel()
            waiting.append((level - 1, np.stack([children, pairs[1].repeat(_FAN_OUT)])))
    vertices, segments = np.concatenate(found, axis=1)
    return vertices, segments


def _meets(low: Floats, high: Floats, ends: Floats) -> Ids:
    """The boxes that touch their segment. As rounding is monotonic, no point in one is lost."""
    start, end = ends[:, 0], ends[:, 1]
    run = end - start
    length = np.sqrt(run[:, 0] ** 2 + run[:, 1] ** 2)
    margin = _TOLERANCE * length + _ROUNDING * (np.abs(start[:, 0]) + np.abs(start[:, 1]))
    overlaps = (low <= np.maximum(start, end) + margin[:, None]) & (
        high >= np.minimum(start, end) - margin[:, None]
    )
    normal = run[:, ::-1] * (-1, 1)
    a, b = (low - start) * normal, (high - start) * normal
    least, most, reach = np.minimum(a, b), np.maximum(a, b), margin * length
    straddles = (least[:, 0] + least[:, 1] <= reach) & (most[:, 0] + most[:, 1] >= -reach)
    return np.flatnonzero(overlaps[:, 0] & overlaps[:, 1] & straddles)
