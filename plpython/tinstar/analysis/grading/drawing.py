"""Triangulating points and lines in plan, within a frame that is larger than they are."""

import numpy as np

from tinstar.algebra.footprint import box_of
from tinstar.core.arrays import Floats
from tinstar.core.mesh import BREAKLINE, FRESH, LOCKED, Mesh


def frame_around(points: Floats, margin: float) -> Mesh:
    west, south, east, north = box_of(points)[0] + margin * np.array([-1, -1, 1, 1])
    corners = np.array([(west, south, 0), (east, south, 0), (east, north, 0), (west, north, 0)])
    return Mesh(corners, np.array([(0, 1, 2), (0, 2, 3)], np.int32), np.zeros(4, np.int64))


def settled(mesh: Mesh, mark: int) -> Mesh:
    """The lines that were just inserted get the mark."""
    marks = mesh.all_marks()
    mesh.marks = marks & np.uint8(BREAKLINE | LOCKED) | np.uint8(mark) * (marks & FRESH != 0)
    return mesh


def unit_normals(segments: Floats) -> Floats:
    """To the right of each of the (n, 2, 3) segments, in plan."""
    x, y = (segments[:, 1, :2] - segments[:, 0, :2]).T
    return np.column_stack([y, -x]) / np.hypot(x, y)[:, None]


def turns_between(before: Floats, after: Floats) -> Floats:
    """From one direction to another, in radians to the left."""
    (a, b), (c, d) = before.T, after.T
    return np.arctan2(a * d - b * c, a * c + b * d)


def turned(directions: Floats, angles: Floats) -> Floats:
    (x, y), cosine, sine = directions.T, np.cos(angles), np.sin(angles)
    return np.column_stack([x * cosine - y * sine, x * sine + y * cosine])
