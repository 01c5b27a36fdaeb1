"""Finds tetrahedra that overlap although they share no triangle."""

from collections.abc import Iterator

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.ten.model import FACES, normals_of, orientations
from tinstar.ten.stars import WEDGES
from tinstar.ten.triangles import are_unshared

_ROUNDING = 2.0**-40  # of the largest coordinate


def overlapping(tetrahedra: Ids, corners: Floats) -> Iterator[tuple[int, int]]:
    """Of positive tetrahedra, a pair for each one on the outer surface that enters another.

    Space that is filled twice is bounded by the outer surface, so no overlap goes unnoticed.
    """
    if not len(tetrahedra):
        return
    is_outer = are_unshared(tetrahedra[:, FACES].reshape(-1, 3)).reshape(-1, 4)
    if _fills_its_box_once(corners, is_outer):
        return
    depth = _ROUNDING * np.abs(corners).max()
    lows, highs = corners.min(axis=1) + depth, corners.max(axis=1)
    order = np.argsort(lows[:, 0])
    sorted_lows, reaches = lows[order, 0], np.maximum.accumulate(highs[order, 0])
    is_listed = np.zeros(len(tetrahedra), bool)
    for one in np.flatnonzero(is_outer.any(axis=1)).tolist():
        kernel.poll()
        others = order[reaches.searchsorted(lows[one, 0]) : sorted_lows.searchsorted(highs[one, 0])]
        others = others[((lows[others] < highs[one]) & (highs[others] > lows[one])).all(axis=1)]
        others = others[np.isin(tetrahedra[others], tetrahedra[one]).sum(axis=1) < 3]
        own, theirs = corners[one] - corners[one, 0], corners[others] - corners[one, 0]
        entered = others[_enters(own, theirs, depth)]
        if len(entered) and not is_listed[one]:
            is_listed[entered[0]] = True
            yield one, int(entered[0])


def _fills_its_box_once(corners: Floats, is_outer: Mask) -> bool:
    """With all outer faces on the box, every place in it is filled equally often."""
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    cells, sides = np.nonzero(is_outer)
    outer = corners[cells[:, None], FACES[sides]]
    is_on_box = ((outer == low).all(axis=1) | (outer == high).all(axis=1)).any(axis=1)
    return bool(is_on_box.all() and orientations(corners).sum() / 6 < 1.5 * (high - low).prod())


def _enters(own: Floats, theirs: Floats, depth: float) -> Mask:
    """Two convex solids are apart exactly if a face, or a pair of edges, gives a plane between."""
    normals = np.broadcast_to(normals_of(own[FACES]), (len(theirs), 4, 3))
    enters = ~_parts(np.concatenate([normals, normals_of(theirs[:, FACES])], 1), own, theirs, depth)
    left = theirs[enters]
    edges = left[:, WEDGES[:, 1]] - left[:, WEDGES[:, 0]]
    axes = np.cross(edges[:, :, None], own[WEDGES[:, 1]] - own[WEDGES[:, 0]]).reshape(-1, 36, 3)
    enters[enters] = ~_parts(axes, own, left, depth)
    return enters


def _parts(axes: Floats, own: Floats, theirs: Floats, depth: float) -> Mask:
    ours, others = axes @ own.T, axes @ theirs.transpose(0, 2, 1)
    shared = np.minimum(ours.max(2) - others.min(2), others.max(2) - ours.min(2))
    return (shared < depth * np.linalg.norm(axes, axis=2)).any(axis=1)
