"""Cuts surfaces that touch or cross into triangles that meet only in whole edges and corners."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.editing import planar
from tinstar.ten.ground import box_around, rectangle, sides_of
from tinstar.ten.model import Feature
from tinstar.ten.overlaps import TOUCHING, overlap_error

_PAIRS_AT_ONCE = 1 << 20


def conforming(surfaces: list[Floats], features: list[Feature], graze: float) -> tuple[Floats, Ids]:
    """Each surface is (n, 3, 3) triangles. The first are the features', which may only graze."""
    corners = np.concatenate(surfaces)
    owners = np.arange(len(surfaces)).repeat([len(surface) for surface in surfaces])
    cut, ends = [np.empty(0, np.int64)], [np.empty((0, 2, 3))]
    covers = defaultdict(list)  # the earlier triangles in the same plane
    for a, b in _near_pairs(corners, owners):
        of_a, of_b = _heights(corners[b], corners[a]), _heights(corners[a], corners[b])
        is_flat = ~of_a.any(axis=1) | ~of_b.any(axis=1)
        for earlier, later in zip(a[is_flat].tolist(), b[is_flat].tolist(), strict=True):
            covers[later].append(earlier)
        for one, other in ((a[is_flat], b[is_flat]), (b[is_flat], a[is_flat])):
            pieces, meets = _clipped(sides_of(corners[other]), corners[one.repeat(3)])
            cut.append(one.repeat(3)[meets])
            ends.append(pieces[meets])
        reaches = ~is_flat & (of_a.min(1) * of_a.max(1) <= 0) & (of_b.min(1) * of_b.max(1) <= 0)
        a, b, of_a, of_b = a[reaches], b[reaches], of_a[reaches], of_b[reaches]
        pieces, meets = _clipped(_section(corners[b], of_b), corners[a])
        reach = np.min([of_a.max(1), -of_a.min(1), of_b.max(1), -of_b.min(1)], axis=0)
        crosses = meets & (np.minimum(reach, np.ptp(pieces, axis=1).max(axis=1)) > graze)
        for at in np.flatnonzero(crosses & (owners[b] < len(features)))[:1]:
            raise overlap_error(features[owners[a[at]]], features[owners[b[at]]], pieces[at, 0])
        cut += [a[meets], b[meets]]
        ends += [pieces[meets]] * 2
    points, places = _welded(np.concatenate([part.reshape(-1, 3) for part in (corners, *ends)]))
    triangles, segments = np.split(places, [3 * len(corners)])
    cuts = defaultdict(set)
    for at, pair in zip(
        np.concatenate(cut).tolist(), segments.reshape(-1, 2).tolist(), strict=True
    ):
        cuts[at].add((min(pair), max(pair)))
    return points, _pieces(points, triangles.reshape(-1, 3), cuts, covers)


def _near_pairs(corners: Floats, owners: Ids) -> Iterator[tuple[Ids, Ids]]:
    """Triangles of an earlier and of a later surface whose boxes meet."""
    low, high = corners.min(axis=1) - TOUCHING, corners.max(axis=1) + TOUCHING
    for start, end in pairwise(owners.searchsorted(np.arange(owners[-1] + 1))):
        is_near = (low[end:] <= high[start:end].max(0)) & (high[end:] >= low[start:end].min(0))
        later = end + np.flatnonzero(is_near.all(axis=1))
        step = max(1, _PAIRS_AT_ONCE // max(1, len(later)))
        for at in range(start, end, step):
            kernel.poll()
            own = np.arange(at, min(at + step, end))
            meets = (low[own, None] <= high[later]) & (high[own, None] >= low[later])
            a, b = np.nonzero(meets.all(axis=2))
            if len(a):
                yield own[a], later[b]


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def _normals(corners: Floats) -> Floats:
    return _unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))


def _heights(corners: Floats, points: Floats) -> Floats:
    """Of (n, k, 3) points over the planes of n triangles; 0 where they touch."""
    heights = ((points - corners[:, :1]) * _normals(corners)[:, None]).sum(axis=2)
    return np.where(np.abs(heights) <= TOUCHING, 0, heights)


def _depths(corners: Floats, points: Floats) -> Floats:
    """How far (n, k, 3) points are inside each side of n triangles, as (n, k, 3)."""
    inward = _unit(np.cross(_normals(corners)[:, None], corners[:, [1, 2, 0]] - corners))
    depths = ((points[:, :, None] - corners[:, None]) * inward[:, None]).sum(axis=3)
    return np.where(np.abs(depths) <= TOUCHING, 0, depths)


def _section(corners: Floats, heights: Floats) -> Floats:
    """The segment, maybe of no length, in which each triangle has the height 0."""
    following = heights[:, [1, 2, 0]]
    is_crossed = heights * following < 0
    shares = np.divide(heights, heights - following, np.zeros_like(heights), where=is_crossed)
    found = corners + shares[:, :, None] * (corners[:, [1, 2, 0]] - corners)
    is_found, rows = is_crossed | (heights == 0), np.arange(len(corners))
    first, last = is_found.argmax(axis=1), 2 - is_found[:, ::-1].argmax(axis=1)
    return np.stack([found[rows, first], found[rows, last]], axis=1)


def _clipped(ends: Floats, corners: Floats) -> tuple[Floats, Mask]:
    """Each segment cut to a triangle in its plane, and whether anything is left."""
    start, end = _depths(corners, ends).transpose(1, 0, 2)
    shares = np.divide(start, start - end, np.zeros_like(start), where=start != end)
    first, last = np.where(start < 0, shares, 0).max(1), np.where(end < 0, shares, 1).min(1)
    run = ends[:, 1] - ends[:, 0]
    meets = ~((start < 0) & (end < 0)).any(axis=1)
    meets &= (first - last) * np.linalg.norm(run, axis=1) <= TOUCHING
    pieces = [ends[:, 0] + first[:, None] * run, ends[:, 1] - (1 - last[:, None]) * run]
    return np.stack(pieces, axis=1), meets


def _welded(points: Floats) -> tuple[Floats, Ids]:
    """The first of the points that touch stands for them all."""
    _, first, places = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
    leaders = first.copy()
    # Points that touch share a cell in at least one of these grids.
    for shift in product((0.25, 0.75), repeat=3):
        kernel.poll()
        cells = np.floor(points[first] / (4 * TOUCHING) + shift)
        groups = np.unique(cells, axis=0, return_inverse=True)[1].ravel()
        least = np.full(len(first), len(points))
        np.minimum.at(least, groups, leaders)
        leaders = least[groups]
    kept, new_places = np.unique(leaders, return_inverse=True)
    return points[kept], new_places[places.ravel()]


def _pieces(
    points: Floats,
    triangles: Ids,
    cuts: dict[int, set[tuple[int, int]]],
    covers: dict[int, list[int]],
) -> Ids:
    order = np.argsort(points[:, 0])
    arranged = points[order]
    eastings = arranged[:, 0].copy()
    made = [np.delete(triangles, list(cuts), axis=0)]
    for at, segments in cuts.items():
        kernel.poll()
        corners = points[triangles[at]]
        low, high = corners.min(axis=0) - TOUCHING, corners.max(axis=0) + TOUCHING
        strip = slice(*eastings.searchsorted([low[0], high[0]]))
        near = order[strip][((arranged[strip] >= low) & (arranged[strip] <= high)).all(axis=1)]
        pieces = triangles[at, None]
        if len(near) > 3:
            near = near[_heights(corners[None], points[None, near])[0] == 0]
            near = near[(_depths(corners[None], points[None, near])[0] >= 0).all(axis=1)]
            near = np.union1d(near, [*triangles[at], *(end for pair in segments for end in pair)])
        if len(near) > 3:
            sides = triangles[at, [[0, 1], [1, 2], [2, 0]]]
            lines = near.searchsorted(np.concatenate([sides, sorted(segments)]))
            pieces = near[_divided(points[near], lines)]
        if at in covers:
            depths = _depths(points[triangles[covers[at]]], points[pieces].reshape(1, -1, 3))
            is_within = (depths >= 0).reshape(len(depths), len(pieces), 9).all(axis=2)
            pieces = pieces[~is_within.any(axis=0)]
        made.append(pieces)
    whole = np.unique(np.sort(np.concatenate(made), axis=1), axis=0)
    return whole[(np.diff(whole, axis=1) > 0).all(axis=1)]


def _divided(points: Floats, lines: Ids) -> Ids:
    """Triangulates points in a plane. The first three lines are the sides of a triangle."""
    paths = [_path(points, start, end) for start, end in lines.tolist() if start != end]
    steps = sorted({(min(step), max(step)) for path in paths for step in pairwise(path)})
    normal = _normals(points[None, lines[:3, 0]])[0]
    flat = np.insert(np.delete(points, np.abs(normal).argmax(), axis=1), 2, 0, axis=1)
    flat = np.ascontiguousarray(flat)
    inserted = planar.insert_into(rectangle(*box_around(flat)), flat, np.array(steps, np.int32))
    places = np.full(len(inserted.mesh.points), -1)
    places[inserted.vertices] = np.arange(len(points))
    pieces = places[inserted.mesh.corners]
    pieces = pieces[(pieces >= 0).all(axis=1)]
    for side in paths[:3]:  # rounding bends a side, which leaves slivers outside it
        pieces = pieces[~np.isin(pieces, side).all(axis=1)]
    return pieces


def _path(points: Floats, start: int, end: int) -> list[int]:
    """The points along a segment, in order."""
    offsets = points - points[start]
    direction = _unit(offsets[end])
    along = offsets @ direction
    aside = np.linalg.norm(offsets - along[:, None] * direction, axis=1)
    between = np.flatnonzero((aside <= 2 * TOUCHING) & (along > 0) & (along < along[end]))
    return [start, *between[np.argsort(along[between])].tolist(), end]
