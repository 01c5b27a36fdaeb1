"""The constrained triangulation of contours and spot heights, which must agree where they meet."""

from dataclasses import dataclass

import numpy as np

from tinstar.core.arrays import Floats, Ids, Indices, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Mesh, place_of
from tinstar.core.triangulate import no_triangle, triangulate
from tinstar.editing import planar
from tinstar.editing.carry import fill_in_heights
from tinstar.editing.lines import SAME_HEIGHT, Lines


@dataclass
class ContourMesh:
    """The arrays from `start` on have an item for each half-edge."""

    points: Floats
    on_contour: Mask  # of the points; the others are spot heights
    start: Ids
    end: Ids
    apex: Ids
    twin: Ids  # negative on the border
    is_contour: Mask
    is_hairline: Mask

    def contour_edges(self) -> Ids:
        """One half of each."""
        return np.flatnonzero(self.is_contour & (self.twin < np.arange(len(self.twin))))


def levelled(ends: Floats) -> Floats:
    """The (n, 2, 3) segments, with one height for all that differ by rounding alone."""
    is_sloping = np.abs(ends[:, 0, 2] - ends[:, 1, 2]) > SAME_HEIGHT
    for start, end in ends[is_sloping][:1]:
        raise TinError(
            State.DATA_EXCEPTION,
            f"the contour at {place_of(start)} is not level: "
            f"it goes from {start[2]:.10g} to {end[2]:.10g}",
            hint="Leave out what is no contour. tin_add_breaklines can add it later.",
        )
    levels = np.unique(ends[:, 0, 2])
    levels = levels[np.diff(levels, prepend=-np.inf) > SAME_HEIGHT]
    ends = ends.copy()
    ends[:, :, 2] = levels[levels.searchsorted(ends[:, :1, 2], "right") - 1]
    return ends


def triangulated(ends: Floats, spots: Floats, breaklines: Floats, label: str) -> ContourMesh:
    """Of level segments. Those of one height may cross, touch and repeat."""
    lines = Lines.between(np.concatenate([ends, breaklines, spots[:, None].repeat(2, axis=1)]))
    segments, spot_segments = np.split(lines.segments, [len(ends) + len(breaklines)])
    mesh = Mesh(lines.points, np.empty((0, 3), np.int32), np.zeros(len(lines.points), np.int64))
    triangulate(mesh)
    if not len(mesh.corners):
        raise no_triangle(label, len(lines.points))
    insertion = planar.insert_into(mesh, lines.points, segments, planar.Option.TRACE)
    mesh = insertion.mesh
    points = mesh.points
    traced = insertion.path_segments < len(ends)
    firsts = insertion.vertices[segments[: len(ends), 0]]  # a segment of no length has no path
    vertices = np.append(insertion.path_vertices[traced], firsts)
    levels = np.append(ends[insertion.path_segments[traced], 0, 2], ends[:, 0, 2])
    points[vertices, 2] = levels
    for at in np.flatnonzero(points[vertices, 2] != levels)[:1]:
        low, high = sorted((levels[at], points[vertices[at], 2]))
        raise TinError(
            State.DATA_EXCEPTION,
            f"the contours at {low:.10g} and {high:.10g} cross or touch "
            f"at {place_of(points[vertices[at]])}",
            hint="Correct the height of one, or move them apart.",
        )
    on_contour = np.zeros(len(points), bool)
    on_contour[vertices] = True
    _check_spots(spots, points, on_contour, insertion.vertices[spot_segments[:, 0]])
    fill_in_heights(mesh)  # where breaklines cross
    corners = mesh.corners.astype(np.int64)
    start, end, apex = (np.roll(corners, -k, axis=1).ravel() for k in range(3))
    is_level = on_contour[start] & on_contour[end] & (points[start, 2] == points[end, 2])
    return ContourMesh(
        points,
        on_contour,
        start,
        end,
        apex,
        mesh.twins().astype(np.int64),
        is_level & (mesh.all_marks().ravel() != 0),
        mesh.hairlines().repeat(3),
    )


def _check_spots(spots: Floats, points: Floats, on_contour: Mask, vertices: Indices) -> None:
    disagrees = on_contour[vertices] & (np.abs(points[vertices, 2] - spots[:, 2]) > SAME_HEIGHT)
    for at in np.flatnonzero(disagrees)[:1]:
        raise TinError(
            State.DATA_EXCEPTION,
            f"the spot height {spots[at, 2]:.10g} at {place_of(spots[at])} "
            f"is on the contour at {points[vertices[at], 2]:.10g}",
            hint="Correct it, or leave it out.",
        )
