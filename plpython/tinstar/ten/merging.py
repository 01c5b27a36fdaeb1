"""Merges the coplanar triangles of a shell into polygons."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.ten.model import normals_of

_FLAT = 2.0**-36  # of the largest coordinate: room for the rounding of nodes that cuts have made

Side = tuple[int, int]


def merged_faces(faces: Ids, corners: Floats) -> Iterator[tuple[float, list[Floats]]]:
    """The area and the rings of each polygon, the outer first. They turn as the triangles do."""
    normals, flat = normals_of(corners), _FLAT * np.abs(corners).max()
    sizes = np.linalg.norm(normals, axis=1)
    points = dict(zip(faces.ravel().tolist(), corners.reshape(-1, 3), strict=True))
    sides = [[(a, b), (b, c), (c, a)] for a, b, c in faces.tolist()]
    having = defaultdict(list)
    for t, three in enumerate(sides):
        for side in three:
            having[side].append(t)
    is_taken = np.zeros(len(faces), bool)
    for seed in np.argsort(-sizes, kind="stable").tolist():  # a sliver's own plane is unsure
        if is_taken[seed]:
            continue
        normal, group = normals[seed] / (sizes[seed] or 1), [seed]
        is_taken[seed] = True
        for t in group:
            kernel.poll()
            for other in (other for a, b in sides[t] for other in having[b, a]):
                is_in_plane = np.abs((corners[other] - corners[seed, 0]) @ normal).max() <= flat
                if not is_taken[other] and is_in_plane and normals[other] @ normal > 0:
                    is_taken[other] = True
                    group.append(other)
        rings = _rings({side for t in group for side in sides[t]})
        shared = np.unique(np.concatenate(rings), return_counts=True)
        placed = [
            _without_straight_corners(
                np.array([points[node] for node in ring]),
                np.isin(ring, shared[0][shared[1] > 1]),
                flat,
            )
            for ring in rings
        ]
        placed.sort(key=lambda r: -np.cross(r[:-1] - r[0], r[1:] - r[0]).sum(axis=0) @ normal)
        yield math.fsum(sizes[group]) / 2, placed


def _rings(sides: set[Side]) -> list[list[int]]:
    """Around the triangles that have these sides. A ring that meets itself is parted there."""
    onward = defaultdict(list)
    for a, b in sorted(side for side in sides if side[::-1] not in sides):
        onward[a].append(b)
    rings = []
    for start in list(onward):
        path = [start]
        while onward[path[-1]]:
            if (node := onward[path[-1]].pop()) in path:
                rings.append(path[path.index(node) :])
                del path[path.index(node) :]
            path.append(node)
    return rings


def _without_straight_corners(ring: Floats, is_kept: Mask, flat: float) -> Floats:
    """Each is judged against the last corner that stays."""
    before, after = np.roll(ring, 1, axis=0), np.roll(ring, -1, axis=0)
    first = int(np.linalg.norm(np.cross(ring - before, after - before), axis=1).argmax())
    corners = [ring[first]]
    for i in np.roll(np.arange(len(ring)), -first)[1:]:
        chord = after[i] - corners[-1]
        bend = np.linalg.norm(np.cross(ring[i] - corners[-1], chord))
        if is_kept[i] or bend > flat * np.linalg.norm(chord):
            corners.append(ring[i])
    return np.array(corners) if len(corners) >= 3 else ring
