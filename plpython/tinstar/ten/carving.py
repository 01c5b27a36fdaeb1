"""Carves a solid out of a model, by splitting the edges that pass through the planes of its faces.

Splitting an edge splits every tetrahedron around it, so the model is whole after each step, and
the solid may stand on the earth or against a neighbour without any faces having to match.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.ten.model import (
    AIR,
    EARTH,
    FACES,
    Feature,
    Footprint,
    Model,
    Solid,
    meets_box,
    normals_of,
    orientations,
)
from tinstar.ten.stars import WEDGES, edge_keys

_NUDGES = 12
_NO_EDGE = 2**62


def prism(footprint: Footprint) -> Solid:
    def at(ring: Floats, z: float) -> Floats:
        return np.column_stack([ring, np.full(len(ring), z)])

    faces = []
    for rings in footprint.polygons:
        faces += [[at(ring, z) for ring in rings] for z in (footprint.base, footprint.top)]
        for ring in rings:
            for side in np.stack([ring, np.roll(ring, -1, axis=0)], axis=1):
                faces.append(
                    [np.concatenate([at(side, footprint.base), at(side[::-1], footprint.top)])]
                )
    return Solid(footprint.feature, faces)


def carved(
    model: Model, feature: Feature, triangles: Floats, name_of: Callable[[int], str]
) -> Model:
    """With the feature in place of air and earth. Its (n, 3, 3) faces turn outward.

    The model may be a part: the tetrahedra near the faces, and all that share a node with those.
    New nodes come last, and have no ids yet.
    """
    label = f'"{feature.name}"' if feature.name else str(feature.id)
    low, high = triangles.min(axis=(0, 1)), triangles.max(axis=(0, 1))
    points, cells, owners = model.points, model.tetrahedra, model.feature_ids
    # Closer than this a node is on a face: a cut there would leave only slivers.
    reach = np.abs(triangles).max() * 2.0**-40
    for triangle in triangles:
        points, cells, parents = _cut(points, cells, triangle, reach)
        owners = owners[parents]

    corners = points[cells]
    volumes, inside = orientations(corners) / 6, meets_box(corners, low, high)
    inside[inside] = _is_inside(corners[inside].mean(axis=1), triangles)
    local = triangles - low
    due = orientations(np.insert(local, 0, 0, axis=1)).sum() / 6
    slack = 4 * reach * np.linalg.norm(normals_of(local), axis=1).sum() + 1e-9 * due
    is_taken = inside & ~np.isin(owners, (AIR, EARTH))
    if volumes[is_taken].sum() > slack:
        other = int(owners[is_taken][volumes[is_taken].argmax()])
        name = name_of(other)
        message = (
            f"feature {label} overlaps feature {name} by a volume of {volumes[is_taken].sum():g}"
        )
        raise TinError(State.DATA_EXCEPTION, message, hint="Remove that one first.")
    inside &= ~is_taken
    if not inside.any() or abs(volumes[inside].sum() - due) > 2 * slack:
        raise TinError(
            State.DATA_EXCEPTION,
            f"feature {label} has a volume of {due:g}, of which {volumes[inside].sum():g} "
            "could be carved out of the model",
            hint="It must lie within the model. ten_build makes a new one around all features.",
        )
    owners[inside] = feature.id
    return replace(model, points=points, tetrahedra=cells, feature_ids=owners)


def nears_box(corners: Floats, low: Floats, high: Floats) -> Mask:
    """At least the tetrahedra that meet the box: none of their faces has all of it in front."""
    faces = corners[:, FACES]
    normals = normals_of(faces)
    nearest = np.where(normals > 0, low, high) - faces[:, :, 0]
    slack = np.abs(corners).max() * 2.0**-30 * np.abs(normals).sum(axis=2)
    return meets_box(corners, low, high) & ((normals * nearest).sum(axis=2) <= slack).all(axis=1)


def _crossed(corners: Floats, triangle: Floats, reach: float) -> Mask:
    """At least the tetrahedra that the triangle passes through. Both are relative to it."""
    normal = normals_of(triangle)
    is_met = meets_box(corners, triangle.min(axis=0) - reach, triangle.max(axis=0) + reach)
    for start, end in zip(triangle, np.roll(triangle, -1, axis=0), strict=True):
        inward = np.cross(normal, end - start)
        is_met &= ((corners - start) @ inward).max(axis=1) > reach * np.linalg.norm(inward)
    faces = corners[is_met][:, FACES]
    beyond = np.einsum("mfk,mfpk->mfp", normals_of(faces), triangle - faces[:, :, :1])
    is_met[is_met] = ~(beyond > 0).all(axis=2).any(axis=1)
    return is_met


def _cut(points: Floats, cells: Ids, triangle: Floats, reach: float) -> tuple[Floats, Ids, Ids]:
    """The points and tetrahedra after the cut, and from which old one each comes."""
    kernel.poll()
    normal = normals_of(triangle)
    heights = (points - triangle[0]) @ (normal / (np.linalg.norm(normal) or 1))
    sides = (heights > reach).astype(np.int8) - (heights < -reach)
    straddling = cells[np.ptp(sides[cells], axis=1) == 2]
    crossed = straddling[_crossed(points[straddling] - triangle[0], triangle - triangle[0], reach)]
    edges = np.sort(crossed[:, WEDGES[:, :2]].reshape(-1, 2), axis=1)
    edges = np.unique(edges[sides[edges].prod(axis=1) < 0], axis=0)
    random, start, end = np.random.default_rng(0), points[edges[:, 0]], points[edges[:, 1]]
    share = heights[edges[:, 0]] / (heights[edges[:, 0]] - heights[edges[:, 1]])
    exact = start + share[:, None] * (end - start)
    new = exact.copy()
    # Rounding can turn a sliver over. Its new node is then nudged, and at last left out.
    for attempt in range(len(edges) + _NUDGES + 1):
        kernel.poll()
        joined = np.concatenate([points, new])
        pieces, parents = _split(cells, edge_keys(edges), len(points))
        changed = pieces[(pieces >= len(points)).any(axis=1)]
        bad = np.unique(changed[orientations(joined[changed]) <= 0]) - len(points)
        if not len(bad := bad[bad >= 0]):
            break
        if attempt < _NUDGES:
            new[bad] = exact[bad] + np.spacing(exact[bad]) * random.integers(-2, 3, (len(bad), 3))
        else:
            edges, new = np.delete(edges, bad, axis=0), np.delete(new, bad, axis=0)
    return joined, pieces, parents


def _split(cells: Ids, keys: Ids, first_new: int) -> tuple[Ids, Ids]:
    """Each splits its edges in the order of their keys, so that neighbours split a face alike."""
    on_an_edge = np.zeros(first_new, bool)
    on_an_edge[keys >> 31] = True
    is_due, everything = on_an_edge[cells].any(axis=1), np.arange(len(cells))
    done = [(cells[~is_due], everything[~is_due])]
    cells, parents = cells[is_due], everything[is_due]
    while len(cells):
        own = edge_keys(np.sort(cells[:, WEDGES[:, :2]], axis=2))
        places = np.minimum(keys.searchsorted(own), len(keys) - 1)
        places = np.where(keys[places] == own, places, _NO_EDGE)
        is_due = places.min(axis=1) < _NO_EDGE
        done.append((cells[~is_due], parents[~is_due]))
        places, halves = places[is_due], np.stack([cells[is_due]] * 2)
        for half, corner in zip(halves, WEDGES[places.argmin(axis=1), :2].T, strict=True):
            half[np.arange(len(half)), corner] = first_new + places.min(axis=1)
        cells, parents = halves.reshape(-1, 4), np.tile(parents[is_due], 2)
    return np.concatenate([c for c, _ in done]), np.concatenate([p for _, p in done])


def _is_inside(points: Floats, triangles: Floats) -> Mask:
    """By the solid angle that the faces fill."""
    angles = np.zeros(len(points))
    for triangle in triangles:
        kernel.poll()
        a, b, c = (corner - points for corner in triangle)
        la, lb, lc = (np.linalg.norm(ray, axis=1) for ray in (a, b, c))
        spread = la * lb * lc + (a * b).sum(1) * lc + (b * c).sum(1) * la + (c * a).sum(1) * lb
        angles += 2 * np.arctan2((a * np.cross(b, c)).sum(1), spread)
    return angles > 2 * math.pi
