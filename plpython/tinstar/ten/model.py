"""A tetrahedral model in memory, and the solids that one is made of."""

from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Mask

AIR, EARTH = -1, -2  # the ids of these two features; others have ids from 0 on
MOST_NODES = 2**31 - 1

# The faces opposite each corner, turned outward: the signed boundary of a positive tetrahedron.
FACES = np.array([(1, 2, 3), (0, 3, 2), (0, 1, 3), (0, 2, 1)])


@dataclass
class Feature:
    id: int
    name: str | None = None  # its id in the source, where that is text
    attributes: dict[str, Any] = field(default_factory=dict)


@dataclass
class Solid:
    """Each face is its outer ring and then its holes, as (n, 3) without a repeated end."""

    feature: Feature
    faces: list[list[Floats]]


@dataclass
class Footprint:
    """Each polygon is its outer ring and then its holes, as (n, 2) without a repeated end."""

    feature: Feature
    polygons: list[list[Floats]]
    base: float
    top: float


@dataclass
class Model:
    srid: int
    node_ids: Ids  # ascending, from 0 on
    points: Floats
    tetrahedra: Ids  # (m, 4) positions among the points, positively oriented
    feature_ids: Ids  # (m,)
    features: list[Feature]


def orientations(corners: Floats) -> Floats:
    """Six times the signed volume of each of (m, 4, 3), with the exact sign."""
    u, v, w = (corners[:, k] - corners[:, 0] for k in (1, 2, 3))
    left, right = v[:, [1, 2, 0]] * w[:, [2, 0, 1]], v[:, [2, 0, 1]] * w[:, [1, 2, 0]]
    volumes = (u * (left - right)).sum(axis=1)
    bound = 1e-15 * (np.abs(u) * (np.abs(left) + np.abs(right))).sum(axis=1)
    for i in np.flatnonzero((np.abs(volumes) <= bound) & (bound > 0)):
        kernel.poll()
        volumes[i] = _exact_orientation(corners[i].tolist())
    return volumes


def _exact_orientation(corners: list[list[float]]) -> float:
    a, *others = ([Fraction(coordinate) for coordinate in corner] for corner in corners)
    u, v, w = ([p - q for p, q in zip(other, a, strict=True)] for other in others)
    return float(sum(u[k] * (v[k - 2] * w[k - 1] - v[k - 1] * w[k - 2]) for k in range(3)))


def normals_of(triangles: Floats) -> Floats:
    """Each is twice as long as its triangle's area."""
    first = triangles[..., 0, :]
    return np.cross(triangles[..., 1, :] - first, triangles[..., 2, :] - first)


def meets_box(corners: Floats, low: Floats, high: Floats) -> Mask:
    """Of (n, k, 3), whether the box around each meets this one."""
    return ((corners.min(axis=1) <= high) & (corners.max(axis=1) >= low)).all(axis=1)


def turned_positive(points: Floats, tetrahedra: Ids) -> Ids:
    is_negative = orientations(points[tetrahedra]) < 0
    return np.where(is_negative[:, None], tetrahedra[:, [0, 1, 3, 2]], tetrahedra)


def curve_order(points: Floats) -> Ids:
    """Along a Morton curve, so that nodes near each other get ids near each other."""
    low = points.min(axis=0)
    cells = ((points - low) * ((2**21 - 1) / (np.ptp(points, axis=0).max() or 1))).astype(np.int64)
    keys = np.zeros(len(points), np.int64)
    for bit in range(21):
        keys |= (cells >> bit & 1) @ (np.array([1, 2, 4]) << 3 * bit)
    return np.argsort(keys, kind="stable")


def numbered(
    srid: int, points: Floats, tetrahedra: Ids, feature_ids: Ids, features: list[Feature]
) -> Model:
    """Numbers the nodes that are in use from 1 along the curve, and turns the tetrahedra."""
    used = np.unique(tetrahedra)
    used = used[curve_order(points[used])]
    places = np.empty(len(points), np.int64)
    places[used] = np.arange(len(used))
    turned = turned_positive(points[used], places[tetrahedra])
    return Model(srid, np.arange(1, len(used) + 1), points[used], turned, feature_ids, features)
