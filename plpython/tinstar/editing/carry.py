"""Carries heights, locks and attributes from a surface to its edited form."""

import numpy as np

from tinstar.core.arrays import Floats, Ids, Indices, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import LOCKED, NO_EDGE, Mesh, Of, place_of
from tinstar.core.search import Located, locate, rounding


def drape_new_vertices(before: Mesh, after: Mesh) -> None:
    """Sets the heights of those that are in use, from the nearest point of the old surface."""
    new = len(before.points) + np.flatnonzero(after.used()[len(before.points) :])
    after.points[new, 2] = locate(before, after.points[new], rounding(before.points)).heights


def fill_in_heights(mesh: Mesh) -> None:
    """In a knot of crossings within rounding error of each other, a path can miss a vertex."""
    while (unknown := np.isnan(mesh.points[:, 2]) & mesh.used()).any():
        edges = mesh.ends(
            np.flatnonzero(unknown[mesh.corners] | unknown[mesh.corners[:, [1, 2, 0]]])
        )
        edges = np.concatenate([edges, edges[:, ::-1]])
        edges = edges[unknown[edges[:, 0]] & ~unknown[edges[:, 1]]]
        if not len(edges):
            raise TinError(
                State.DATA_EXCEPTION, f"no height is known at {place_of(mesh.points[unknown][0])}"
            )
        lengths = np.hypot(*np.diff(mesh.points[edges, :2], axis=1)[:, 0].T)
        shortest_last = edges[np.argsort(-lengths)]
        mesh.points[shortest_last[:, 0], 2] = mesh.points[shortest_last[:, 1], 2]


def carry_locks(before: Mesh, after: Mesh, vertices: Ids | Indices) -> None:
    """Locks what lies in a locked face. `vertices` are the points of `before` in `after`."""
    if before.marks is None or not (is_locked := before.locked_faces()).any():
        return
    is_near = np.ones(len(after.points), bool)
    is_near[vertices] = False
    is_near[vertices[before.corners[is_locked]]] = True
    marks = after.marks = after.all_marks()
    is_open = is_near[after.corners].any(axis=1) & ~after.locked_faces()
    under = locate(before, after.with_triangles(is_open).centroids()).triangles
    triangles = np.flatnonzero(is_open)[(under >= 0) & is_locked[under]]
    if len(triangles):
        twins = after.twins().reshape(-1, 3)[triangles]
        marks[triangles] |= LOCKED
        marks.ravel()[twins[twins != NO_EDGE]] |= LOCKED


def carry_attributes(before: Mesh, after: Mesh, *, interpolates: bool) -> Mesh:
    """Sets them, and the locks, on `after`. New vertices get values only if it `interpolates`."""
    carry_locks(before, after, np.arange(len(before.points)))
    kinds = {key.of for key in before.attributes}
    if not kinds:
        return after
    tolerance, new = rounding(before.points), after.points[len(before.points) :]
    at_vertices = locate(before, new, tolerance) if interpolates else None
    if kinds != {Of.VERTICES}:
        same_edges = match_edges(before, after.ends(np.arange(after.corners.size)))
        triangles = _source_triangles(before, after, same_edges.reshape(-1, 3), tolerance)
    if Of.EDGES in kinds:
        edges = source_edges(before, after, same_edges, tolerance).reshape(-1, 3)
    for key, values in before.attributes.items():
        if key.of != Of.VERTICES:
            sources = edges if key.of == Of.EDGES else triangles
            after.attributes[key] = np.append(values, np.nan)[sources]
        elif at_vertices:
            after.attributes[key] = np.append(values, interpolated(before, values, at_vertices))
        else:
            after.attributes[key] = np.append(values, np.full(len(new), np.nan))
    return after


def interpolated(mesh: Mesh, values: Floats, found: Located) -> Floats:
    """A corner without weight need not have a value."""
    corners, weights = values[mesh.corners[found.triangles]], found.weights
    base = np.take_along_axis(corners, np.nan_to_num(weights).argmax(1)[:, None], 1)
    return base[:, 0] + np.where(weights < 1e-9, 0, weights * (corners - base)).sum(1)


def match_edges(mesh: Mesh, ends: Indices | Ids) -> Ids:
    """The half-edge between each pair of vertices, or -1."""
    if not len(mesh.corners):
        return np.full(len(ends), -1)
    keys, wanted = _keys(mesh.ends(np.arange(mesh.corners.size))), _keys(ends)
    order = np.argsort(keys)
    found = order[np.minimum(keys.searchsorted(wanted, sorter=order), len(keys) - 1)]
    return np.where(keys[found] == wanted, found, -1)


def _keys(ends: Indices | Ids) -> Ids:
    return ends[:, 0].astype(np.int64) << 32 | ends[:, 1]


def _source_triangles(before: Mesh, after: Mesh, same_edges: Ids, tolerance: float) -> Ids:
    """The same triangle, or the one under the centroid, or -1."""
    sources = same_edges[:, 0] // 3
    changed = (same_edges // 3 != sources[:, None]).any(axis=1) | (sources < 0)
    centroids = after.with_triangles(changed).centroids()
    sources[changed] = locate(before, centroids, tolerance).triangles
    return sources


def source_edges(before: Mesh, after: Mesh, same_edges: Ids, tolerance: float) -> Ids:
    """A half of the same edge, or of the one that it is a part of, or -1."""
    sources, unmatched = same_edges.copy(), np.flatnonzero(same_edges < 0)
    ends = after.points[after.ends(unmatched)]
    under = locate(before, ends.mean(axis=1), tolerance).triangles.astype(np.int64)
    for k in range(3):
        old = before.points[before.ends(3 * under + k)]
        along = (under >= 0) & _is_near(old, ends[:, 0], tolerance)
        along &= _is_near(old, ends[:, 1], tolerance)
        sources[unmatched[along]] = 3 * under[along] + k
    return sources


def _is_near(edges: Floats, points: Floats, tolerance: float) -> Mask:
    run, offset = edges[:, 1, :2] - edges[:, 0, :2], points[:, :2] - edges[:, 0, :2]
    share = np.clip((run * offset).sum(1) / (run * run).sum(1), 0, 1)
    return np.hypot(*(offset - share[:, None] * run).T) <= tolerance
