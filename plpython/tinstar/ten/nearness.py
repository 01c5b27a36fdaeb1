"""The features near a feature, and their distances in 3D."""

import math

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.ten import walking
from tinstar.ten.model import FACES, normals_of
from tinstar.ten.triangles import are_unshared

_PAIRS_AT_ONCE = 20_000


def nearby(
    network: walking.Network, feature: int, shell: Ids, distance: float
) -> list[tuple[int, float]]:
    """Nearest first. `shell` has the nodes of the feature's triangles, facing outward."""
    own = network.points(shell)
    whole = own.reshape(1, -1, 3)

    def is_near(tetrahedra: Ids) -> Mask:
        return _gaps(network.points(tetrahedra), whole) <= distance

    reached = walking.flood(network, walking.beyond(network, shell), is_near)
    if not len(reached):
        return []
    owners = walking.features_of(network, reached)
    found = []
    for other in np.unique(owners[owners != feature]).tolist():
        faces = reached[owners == other][:, FACES].reshape(-1, 3)
        outer = faces[are_unshared(faces)]
        touches = np.isin(outer, shell).any()
        gap = 0.0 if touches else _least_distance(own, network.points(outer), distance)
        if gap <= distance:
            found.append((other, gap))
    return sorted(found, key=lambda each: each[::-1])


def _gaps(a: Floats, b: Floats) -> Floats:
    """Between the boxes around (..., k, 3)."""
    apart = np.maximum(a.min(axis=-2) - b.max(axis=-2), b.min(axis=-2) - a.max(axis=-2))
    return np.linalg.norm(np.maximum(apart, 0), axis=-1)


def _least_distance(ours: Floats, theirs: Floats, limit: float) -> float:
    """Of triangles that do not cross. Beyond the limit it may be too large."""
    best = math.inf
    step = max(1, _PAIRS_AT_ONCE // len(ours))
    theirs = theirs[np.argsort(_gaps(theirs, ours.reshape(1, -1, 3)))]
    for at in range(0, len(theirs), step):
        kernel.poll()
        part = theirs[at : at + step]
        i, j = np.nonzero(_gaps(ours[:, None], part[None]) <= min(best, limit))
        a, b = ours[i] - ours[i, :1], part[j] - ours[i, :1]
        for found in (_to_insides(a, b), _to_insides(b, a), _between_sides(a, b)):
            best = float(found.min(initial=best))
    return best


def _dot(a: Floats, b: Floats) -> Floats:
    return (a * b).sum(axis=-1)


def _to_insides(corners: Floats, triangles: Floats) -> Floats:
    """Of those corners that lie over their triangle."""
    normals = normals_of(triangles)[:, None]
    is_over = np.ones(corners.shape[:2], bool)
    for k in range(3):
        start, end = triangles[:, None, k - 1], triangles[:, None, k]
        is_over &= _dot(np.cross(end - start, corners - start), normals) > 0
    heights = np.abs(_dot(corners - triangles[:, :1], normals))
    return (heights / np.maximum(np.linalg.norm(normals, axis=-1), 1e-300))[is_over]


def _between_sides(a: Floats, b: Floats) -> Floats:
    """(n, 3, 3): the nearest points of the two lines, each brought onto its side in turn."""
    u, v = (a[:, [1, 2, 0]] - a)[:, :, None], (b[:, [1, 2, 0]] - b)[:, None]
    apart = a[:, :, None] - b[:, None]
    normal = np.cross(u, v)
    s = np.clip(_dot(np.cross(v, apart), normal) / np.maximum(_dot(normal, normal), 1e-200), 0, 1)
    t = np.clip(_dot(apart + s[..., None] * u, v) / _dot(v, v), 0, 1)
    s = np.clip(_dot(t[..., None] * v - apart, u) / _dot(u, u), 0, 1)
    return np.linalg.norm(apart + s[..., None] * u - t[..., None] * v, axis=-1)
