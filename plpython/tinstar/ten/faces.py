"""Cuts a face in space into triangles, the same way however its rings are written."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.mesh import Mesh
from tinstar.core.triangulate import as_fresh, triangulate

Edge = tuple[int, int]  # the lower vertex first
Triangle = tuple[int, int, int]


def ring_edges(ring: Iterable[int]) -> list[Edge]:
    corners = list(ring)
    pairs = zip(corners, corners[1:] + corners[:1], strict=True)
    return [(min(a, b), max(a, b)) for a, b in pairs if a != b]


def unpaired(edges: Iterable[Edge]) -> set[Edge]:
    odd: set[Edge] = set()
    for edge in edges:
        odd ^= {edge}
    return odd


def triangles_at_edges(triangles: list[Triangle]) -> dict[Edge, list[int]]:
    found = defaultdict(list)
    for i, triangle in enumerate(triangles):
        for edge in ring_edges(triangle):
            found[edge].append(i)
    return found


def rounding(points: Floats) -> float:
    """How far a point that was computed to be on a line may be from it."""
    return 4 * float(np.spacing(np.abs(points).max()))


def facing_axis(corners: Floats) -> int | None:
    """The axis along which a face looks largest, or None if it has no width."""
    _, extents, directions = np.linalg.svd(corners - corners[0], full_matrices=False)
    if len(corners) < 3 or extents[1] <= rounding(corners):
        return None
    return int(np.abs(directions[2]).argmax())


def cut_face(points: Floats, edges: set[Edge], axis: int) -> list[Triangle] | None:
    """What the edges enclose, seen along the axis. None if they cross."""
    vertices = np.unique(list(edges))
    if len(vertices) == 3:
        a, b, c = vertices.tolist()
        return [(a, b, c)]
    flat = np.zeros((len(vertices), 3))
    flat[:, :2] = np.delete(points[vertices], axis, axis=1)
    if len(set(map(tuple, flat.tolist()))) < len(flat):
        return None
    mesh = Mesh(flat, np.empty((0, 3), np.int32), vertices)
    triangulate(mesh, as_fresh(np.searchsorted(vertices, sorted(edges))))
    triangles = [(a, b, c) for a, b, c in vertices[mesh.corners].tolist()]
    at_edges = triangles_at_edges(triangles)
    if not edges <= at_edges.keys():
        return None

    is_inside: dict[int, bool] = {}
    waiting = [(at[0], edge in edges) for edge, at in at_edges.items() if len(at) == 1]
    while waiting:
        i, inside = waiting.pop()
        if i not in is_inside:
            is_inside[i] = inside
            for edge in ring_edges(triangles[i]):
                waiting += [(j, inside != (edge in edges)) for j in at_edges[edge] if j != i]
    return [triangle for i, triangle in enumerate(triangles) if is_inside[i]]
