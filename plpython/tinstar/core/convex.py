"""Many convex polygons in plan at once.

They are (n, k, 2) and counter-clockwise; one with fewer corners repeats its first. A half-plane is
(a, b, c), and holds the places where a x + b y + c is not negative.
"""

from collections.abc import Sequence

import numpy as np

from tinstar.core.arrays import Floats, Mask


def half_planes(normals: Floats, points: Floats) -> Floats:
    """Those that start at the points and lie toward the normals."""
    return np.concatenate([normals, -(normals * points).sum(axis=-1, keepdims=True)], axis=-1)


def depths(polygons: Floats, planes: Floats) -> Floats:
    """How far each corner is inside the half-plane of its polygon."""
    return polygons[..., 0] * planes[:, :1] + polygons[..., 1] * planes[:, 1:2] + planes[:, 2:]


def clip(polygons: Floats, planes: Floats) -> Floats:
    """The part of each in its own half-plane, which is a single point if there is none."""
    here = depths(polygons, planes)
    ahead, there = np.roll(polygons, -1, axis=1), np.roll(here, -1, axis=1)
    stays = (here >= 0) & (
        (polygons[..., 0] != ahead[..., 0]) | (polygons[..., 1] != ahead[..., 1])
    )
    crosses = here * there < 0
    ends = np.cumsum(stays.astype(np.int32) + crosses, axis=1)
    parts = np.zeros((len(polygons), ends.max(initial=1), 2))
    parts[np.nonzero(stays)[0], (ends - crosses)[stays] - 1] = polygons[stays]
    start, share = polygons[crosses], here[crosses] / (here[crosses] - there[crosses])
    crossings = start + share[:, None] * (ahead[crosses] - start)
    parts[np.nonzero(crosses)[0], ends[crosses] - 1] = crossings
    is_corner = np.arange(parts.shape[1]) < ends[:, -1:]
    return np.where(is_corner[..., None], parts, parts[:, :1])


def joined(groups: Sequence[Floats]) -> Floats:
    most = np.arange(max(group.shape[1] for group in groups))
    return np.concatenate([group[:, most * (most < group.shape[1])] for group in groups])


def boxes(polygons: Floats) -> Floats:
    return np.hstack([polygons.min(axis=1), polygons.max(axis=1)])


def areas(polygons: Floats) -> Floats:
    x, y = (polygons - polygons[:, :1]).transpose(2, 0, 1)
    doubled: Floats = (x[:, :-1] * y[:, 1:] - x[:, 1:] * y[:, :-1]).sum(axis=1)
    return doubled / 2


def is_wider(polygons: Floats, width: float) -> Mask:
    return areas(polygons) > width * np.abs(polygons - polygons[:, :1]).max(axis=(1, 2)) / 2


def edges(polygons: Floats) -> Floats:
    """(n, k, 4), with edges of no length for the repeated corners."""
    return np.concatenate([polygons, np.roll(polygons, -1, axis=1)], axis=2)
