"""Cuts tetrahedra with a plane."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.shapes import Kind, Shape
from tinstar.core.vertices import check_coordinates
from tinstar.ten.model import FACES
from tinstar.ten.stars import GAP, Stars
from tinstar.ten.walking import Network, across

# By the number of corners below: triangles, each as three edges from a lower corner to a higher.
_CUTS = [
    (1, [(0, 1), (0, 2), (0, 3)]),
    (2, [(0, 2), (0, 3), (1, 3)]),
    (2, [(0, 2), (1, 3), (1, 2)]),
    (3, [(0, 3), (1, 3), (2, 3)]),
]
_ROUNDING = 2.0**-44  # of the largest coordinate: a node this near a plane is in it
_MOST_WARP = 1e-4  # of a polygon's size


@dataclass
class Plane:
    origin: Floats
    axes: Floats  # two rows in the plane, then its normal, which does not point down

    @staticmethod
    def of(shape: Shape) -> "Plane":
        """That of a polygon with Z, or the vertical one through a line of two points."""
        points, kinds = shape.points, shape.kinds.tolist()
        if kinds == [Kind.LINE] and len(points) == 2:
            points = np.column_stack([points[[0, 1, 0], :2], [0, 0, 1]])
            points[2, 2] = -np.hypot(*(points[1] - points[0])[:2])  # the normal points left
        elif kinds[:1] not in ([Kind.POLYGON], [Kind.TRIANGLE]) or not shape.has_z:
            raise _no_plane("it is neither a Polygon Z nor a line of two points")
        if not len(points):
            raise _no_plane("it is empty")
        check_coordinates(points, "the plane")
        local = points - points[0]
        along = local[np.linalg.norm(local, axis=1).argmax()]
        if kinds == [Kind.LINE]:
            along, across_it = local[1], local[2]
        else:
            across_it = local[np.linalg.norm(np.cross(along, local), axis=1).argmax()]
        normal, size = np.cross(along, across_it), np.linalg.norm(along)
        if np.linalg.norm(normal) <= size * _ROUNDING * np.abs(points).max():
            raise _no_plane("its points are on one line, or at one place")
        normal /= np.linalg.norm(normal) * (-1 if normal[2] < 0 else 1)
        if np.abs(local @ normal).max() > _MOST_WARP * size:
            raise _no_plane("the polygon is not flat")
        return Plane(points[0], np.array([along / size, np.cross(normal, along / size), normal]))

    def view_of(self, network: Network) -> Network:
        """In which this plane is the level 0."""
        return _Turned(network, self)


def _no_plane(why: str) -> TinError:
    hint = "Give a flat Polygon Z, or a line of two points for a vertical plane."
    return TinError(State.INVALID_PARAMETER_VALUE, f"the geometry gives no plane: {why}", hint=hint)


@dataclass
class _Turned:
    network: Network
    plane: Plane

    def stars(self, edges: Ids) -> Stars:
        return self.network.stars(edges)

    def all_stars(self) -> Iterator[Stars]:
        return self.network.all_stars()

    def points(self, ids: Ids) -> Floats:
        points = self.network.points(ids)
        # Not by a matrix product, whose rounding may depend on a point's place in the array.
        turned = ((points - self.plane.origin)[..., None, :] * self.plane.axes).sum(axis=-1)
        size = np.maximum(np.abs(points).max(axis=-1), np.abs(self.plane.origin).max())
        turned[..., 2][np.abs(turned[..., 2]) <= _ROUNDING * size] = 0
        return turned


def slices(network: Network, z: float) -> Iterator[tuple[int, Floats]]:
    """Features with (n, 3, 2) triangles of their section. A feature may come several times.

    A face in the plane goes to the tetrahedron under it, or without one to that above it.
    """
    for stars in network.all_stars():
        kernel.poll()
        tetrahedra, features = stars.tetrahedra()
        corners = network.points(tetrahedra)
        parts = [*_crossings(corners, z), _floors(network, tetrahedra, corners, z)]
        places, triangles = map(np.concatenate, zip(*parts, strict=True))
        u, v = (triangles[:, k] - triangles[:, 0] for k in (1, 2))
        has_area = u[:, 0] * v[:, 1] != u[:, 1] * v[:, 0]
        owners, triangles = features[places[has_area]], triangles[has_area]
        for feature in np.unique(owners).tolist():
            yield feature, triangles[owners == feature]


def _crossings(corners: Floats, z: float) -> Iterator[tuple[Ids, Floats]]:
    rising = np.take_along_axis(corners, corners[..., 2:].argsort(axis=1), axis=1)
    below = (rising[..., 2] < z).sum(axis=1)
    for count, edges in _CUTS:
        places = np.flatnonzero(below == count)
        low, high = (rising[places][:, ends] for ends in np.transpose(edges))
        # Always from the high end: all tetrahedra at an edge agree, and a node at z stays put.
        share = (high[..., 2:] - z) / (high[..., 2:] - low[..., 2:])
        yield places, (high + share * (low - high))[..., :2]


def _floors(network: Network, tetrahedra: Ids, corners: Floats, z: float) -> tuple[Ids, Floats]:
    heights = corners[..., 2]
    places = np.flatnonzero(((heights == z).sum(axis=1) == 3) & (heights.max(axis=1) > z))
    faces = FACES[heights[places].argmax(axis=1)]
    is_bare = across(network, tetrahedra[places[:, None], faces]) == GAP
    return places[is_bare], corners[places[:, None], faces][is_bare, :, :2]
