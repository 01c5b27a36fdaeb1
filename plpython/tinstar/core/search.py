"""Queries about a mesh in memory: what is where."""

from typing import NamedTuple

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Indices, Mask, numbered
from tinstar.core.mesh import Mesh

ROUNDING = 2.0**-49  # of the largest coordinate: as in the kernel's rounding.h


class Located(NamedTuple):
    triangles: Indices  # -1 off the surface, where the rest is NaN
    heights: Floats
    weights: Floats  # (n, 3), of the corners


def locate(mesh: Mesh, points: Floats, tolerance: float = 0.0) -> Located:
    """In the flattest real triangle within rounding, or else the nearest within the tolerance."""
    count = len(points)
    found = Located(np.empty(count, np.int32), np.empty(count), np.empty((count, 3)))
    if count:
        kernel.call("locate", mesh.struct(), points, count, float(tolerance), *found)
    return found


def heights_in(mesh: Mesh, triangles: Indices, points: Floats) -> Floats:
    """Of each point in its own triangle, or at the nearest point of that."""
    heights = np.empty(len(triangles))
    kernel.call("heights_in", mesh.struct(), triangles, points, len(triangles), heights)
    return heights


def vertices_at(mesh: Mesh, points: Floats) -> Ids:
    """The vertex at each place, or -1."""
    near = np.flatnonzero(np.isin(mesh.points[:, 0], points[:, 0]))
    if not len(near):
        return np.full(len(points), -1)
    places, wanted = (p[:, 0] + 1j * p[:, 1] for p in (mesh.points[near], points))
    order = np.argsort(places)
    found = order[np.minimum(places.searchsorted(wanted, sorter=order), len(order) - 1)]
    return np.where(places[found] == wanted, near[found], -1)


def has_vertex_near(mesh: Mesh, points: Floats, in_plan: float, in_height: Floats) -> Mask:
    vertices = mesh.points[np.argsort(mesh.points[:, 0])]
    first, end = (vertices[:, 0].searchsorted(points[:, 0] + way * in_plan) for way in (-1, 1))
    which, nth = numbered(end - first)
    offsets = np.abs(vertices[first[which] + nth] - points[which])
    is_near = (offsets[:, 1] <= in_plan) & (offsets[:, 2] <= in_height[which])
    return np.isin(np.arange(len(points)), which[is_near])


def crossed_by(mesh: Mesh, segments: Floats, slack: float = 2.0) -> Mask:
    """The triangles that one of the (n, 2, 3) segments enters by more than so many roundings."""
    crossed = np.zeros(len(mesh.corners), bool)
    kernel.call("crossed", mesh.struct(), segments, len(segments), slack, crossed)
    return crossed


def inside(points: Floats, segments: Floats) -> Mask:
    """Whether each point is inside the rings that the (n, 2, 3) segments make."""
    order = np.argsort(points[:, 1])
    found, in_order = np.empty(len(points), bool), np.zeros(len(points), bool)
    kernel.call("inside", points[order], len(points), segments, len(segments), in_order)
    found[order] = in_order
    return found


def rounding(points: Floats) -> float:
    """Well above the error of any point that is computed between these."""
    return float(np.abs(points[:, :2]).max(initial=0)) * 2.0**-44
