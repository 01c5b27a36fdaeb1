"""Cuts tetrahedra with a level plane."""

from collections.abc import Iterator

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids
from tinstar.ten.model import FACES
from tinstar.ten.stars import GAP
from tinstar.ten.walking import Network, across

# By the number of corners below: triangles, each as three edges from a lower corner to a higher.
_CUTS = [
    (1, [(0, 1), (0, 2), (0, 3)]),
    (2, [(0, 2), (0, 3), (1, 3)]),
    (2, [(0, 2), (1, 3), (1, 2)]),
    (3, [(0, 3), (1, 3), (2, 3)]),
]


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
