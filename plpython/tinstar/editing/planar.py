"""The kernel's edits. Each keeps the old points first, and knows no heights or attributes."""

from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Bytes, Floats, Ids, Indices, Mask
from tinstar.core.mesh import Mesh
from tinstar.core.validate import scrambled

NO_SEGMENTS = np.empty((0, 2), np.int32)


class Option(IntFlag):
    NONE = 0
    GROW = 1  # to the points outside; the mesh must have the TIN's whole border
    KEEP_SURFACE = 2  # split edges, and flip none
    SPLIT_BORDER = 4  # a point within rounding of the border or a vertex is on it
    NEVER_CROSS = 8  # a segment stops at a breakline or the border
    TRACE = 16


@dataclass
class Insertion:
    mesh: Mesh  # new points have the id 0; the segments have the mark FRESH
    vertices: Indices  # of each point
    path_vertices: Indices  # along the segments, ends included
    path_segments: Ids  # the segment of each of those
    void: Indices  # the corners of the triangles that fill the holes and bays
    outlined: Mask  # which of those are inside the outline; without one, there are none of either
    origins: Indices  # of each triangle, its number in the old mesh, or -1 if it is new

    def replaced(self, before: Mesh) -> Mask:
        """Which triangles of the old mesh are gone."""
        is_gone = np.ones(len(before.corners) + 1, bool)
        is_gone[self.origins] = False
        return is_gone[:-1]


def insert_into(
    mesh: Mesh,
    points: Floats,
    segments: Indices = NO_SEGMENTS,
    options: Option = Option.NONE,
    outline: Indices = NO_SEGMENTS,
    *,
    max_edge: float | None = None,
) -> Insertion:
    """The points are best in spatial order. A vertex that a crossing makes has the height NaN."""
    vertices = np.empty(len(points), np.int32)
    segments = np.concatenate([outline, segments]) if len(outline) else segments
    ends, paths, all_points, void, outlined, origins, *surface = kernel.call(
        "insert",
        mesh.struct(),
        points,
        len(points),
        vertices,
        segments,
        len(segments),
        len(outline),
        int(options),
        float(max_edge or 0),
    )
    lengths = np.diff(ends.view(np.int32), prepend=0) if len(ends) else ends
    return Insertion(
        _surface(mesh, all_points.view(np.float64).reshape(-1, 3), *surface),
        vertices,
        paths.view(np.int32),
        np.arange(len(lengths)).repeat(lengths),
        void.view(np.int32).reshape(-1, 3),
        outlined.view(bool),
        origins.view(np.int32),
    )


def remove(mesh: Mesh, vertices: Ids) -> Mesh:
    # In spatial order they would leave a front of ever larger stars.
    x, y = mesh.points[vertices, :2].T.view(np.uint64)
    doomed = vertices[np.argsort(scrambled(scrambled(x) + y))].astype(np.int32)
    return _surface(mesh, mesh.points, *kernel.call("remove", mesh.struct(), doomed, len(doomed)))


def release(mesh: Mesh, half_edges: Ids) -> Mesh:
    edges = half_edges.astype(np.int32)
    return _surface(mesh, mesh.points, *kernel.call("release", mesh.struct(), edges, len(edges)))


def bridge(mesh: Mesh, sides: Bytes) -> Mesh:
    """Fills the void between the border vertices on side 1 and those on side 2."""
    return _surface(mesh, mesh.points, *kernel.call("bridge", mesh.struct(), sides))


def _surface(before: Mesh, points: Floats, corners: Bytes, marks: Bytes) -> Mesh:
    ids = np.zeros(len(points), np.int64)
    ids[: len(before.ids)] = before.ids
    return Mesh(points, corners.view(np.int32).reshape(-1, 3), ids, marks.reshape(-1, 3))
