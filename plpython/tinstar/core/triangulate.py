"""The constrained Delaunay triangulation of points that fit in memory."""

from typing import NamedTuple

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Indices, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import FRESH, Mesh

NO_EDGES = np.empty((0, 3), np.int32)


class Unfinished(NamedTuple):
    vertices: Mask  # those with a star that points outside the region may change
    edges: Indices  # among them: the outline of what is final, and breaklines
    inserted: Mask  # of the given edges; one that would cross another is not


def triangulate(mesh: Mesh, edges: Indices = NO_EDGES, region: Floats | None = None) -> Unfinished:
    """Gives distinct points in spatial order the triangles whose circles are inside the region.

    An edge is its two vertices and its marks. Those of an earlier `Unfinished` keep its final
    triangles from being made again. A FRESH one is a breakline's segment, which goes through
    vertices that are within rounding of it.
    """
    inserted, is_open = np.zeros(len(edges), bool), np.empty(len(mesh.points), bool)
    kept, corners, marks = kernel.call(
        "triangulate", mesh.points, len(is_open), edges, len(inserted), region, inserted, is_open
    )
    mesh.corners = corners.view(np.int32).reshape(-1, 3)
    mesh.marks = marks.reshape(-1, 3) if len(marks) else None
    return Unfinished(is_open, kept.view(np.int32).reshape(-1, 3), inserted)


def as_fresh(segments: Indices | Ids) -> Indices:
    return np.column_stack([segments, np.full(len(segments), FRESH)]).astype(np.int32)


def no_triangle(label: str, count: int) -> TinError:
    if count < 3:
        message = f"a TIN needs at least three distinct points, but {label} has {count}"
    else:
        message = f"all {count} points of {label} are on one line"
    return TinError(State.DATA_EXCEPTION, message, hint="Check that x and y are the right columns.")
