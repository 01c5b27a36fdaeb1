"""Tetrahedralises footprints: one triangulation in plan, and a column over each triangle.

Each vertex of the plan has a stack of nodes. A triangle rises through its column one corner at a
time, and each step sweeps a tetrahedron. All columns take the nodes in the same order, so they
agree on the sides that they share: first those in or on the earth, then the rest, each by height.
"""

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, ranges
from tinstar.core.mesh import Mesh
from tinstar.core.search import inside
from tinstar.editing import planar
from tinstar.editing.lines import Lines
from tinstar.ten.ground import rectangle, sides_of, with_lines
from tinstar.ten.model import AIR, EARTH, Footprint
from tinstar.ten.overlaps import TOUCHING, overlap_error

_SAME_HEIGHT = 1e-6


def outline_of(footprint: Footprint) -> Floats:
    """All its rings as (n, 2, 3) segments, at its base."""
    rings = [ring for polygon in footprint.polygons for ring in polygon]
    return np.concatenate([sides_of(np.insert(r, 2, footprint.base, axis=1)) for r in rings])


def fill_columns(
    footprints: list[Footprint], box: Floats, ground: Mesh | None
) -> tuple[Floats, Ids, Ids]:
    """Points, tetrahedra, and the id of the feature of each."""
    outlines = [outline_of(footprint) for footprint in footprints]
    plan = _plan(footprints, outlines, box, ground)
    covered = _covered(plan, outlines)
    levels = [
        (np.unique(plan.corners[triangles]), height)
        for footprint, triangles in zip(footprints, covered, strict=True)
        for height in (footprint.base, footprint.top)
    ]
    surface = plan.points[:, 2]
    for vertices, height in levels if ground else []:
        surface[vertices[np.abs(surface[vertices] - height) <= _SAME_HEIGHT]] = height
    everywhere = np.flatnonzero(plan.used())
    stacks = [*levels, *((everywhere, z) for z in (box[0, 2], box[1, 2], surface[everywhere]))]
    nodes = np.unique(
        np.concatenate([np.column_stack(np.broadcast_arrays(*s)) for s in stacks]), axis=0
    )
    vertex, z = nodes[:, 0].astype(np.int64), nodes[:, 1]
    is_above = z > surface[vertex]
    column, tetrahedra = _swept(plan, vertex, np.lexsort((z, is_above)).argsort())
    points = np.column_stack([plan.points[vertex, :2], z])
    features = np.where(is_above[tetrahedra[:, 3]], AIR, EARTH)
    holders = np.full(len(column), -1)
    starts = column.searchsorted(np.arange(len(plan.corners) + 1))
    for i, (footprint, triangles) in enumerate(zip(footprints, covered, strict=True)):
        kernel.poll()
        cells = ranges(starts[triangles], starts[triangles + 1] - starts[triangles])
        heights = z[tetrahedra[cells]]
        cells = cells[(heights.min(1) >= footprint.base) & (heights.max(1) <= footprint.top)]
        shared = cells[holders[cells] >= 0]
        shared = shared[_widths(points[tetrahedra[shared, :3]]) > TOUCHING]
        if len(shared):
            other, place = footprints[holders[shared[0]]], points[tetrahedra[shared[0]]].mean(0)
            raise overlap_error(other.feature, footprint.feature, place)
        holders[cells], features[cells] = i, footprint.feature.id
    return points, tetrahedra, features


def _plan(
    footprints: list[Footprint], outlines: list[Floats], box: Floats, ground: Mesh | None
) -> Mesh:
    """Without a ground, its surface is the bottom of the box."""
    if ground is None:
        lines = Lines.between(np.concatenate(outlines))
        plan = planar.insert_into(rectangle(*box), lines.points, lines.segments).mesh
        plan.points[:, 2] = box[0, 2]
        return plan
    plan = with_lines(ground, np.concatenate(outlines))
    # No floor or roof may pass through the ground within a triangle.
    contours = [
        _contour(plan.points[plan.corners[triangles]], height)
        for footprint, triangles in zip(footprints, _covered(plan, outlines), strict=True)
        for height in (footprint.base, footprint.top)
    ]
    ends = np.concatenate(contours)
    return with_lines(plan, ends) if len(ends) else plan


def _covered(plan: Mesh, outlines: list[Floats]) -> list[Ids]:
    """The triangles within each outline."""
    centres = plan.centroids()
    order = np.argsort(centres[:, 0])
    eastings, covered = centres[order, 0], []
    for outline in outlines:
        kernel.poll()
        first, last = eastings.searchsorted([outline[:, 0, 0].min(), outline[:, 0, 0].max()])
        near = order[first:last]
        covered.append(near[inside(centres[near], outline)])
    return covered


def _contour(corners: Floats, height: float) -> Floats:
    """The segments in which a level cuts (n, 3, 3) triangles."""
    rises = corners[:, :, 2] - height
    sides = sides_of(corners[(rises.min(1) < -_SAME_HEIGHT) & (rises.max(1) > _SAME_HEIGHT)])
    sides = sides[(sides[:, 0, 2] < height) != (sides[:, 1, 2] < height)]
    is_rising = sides[:, :1, 2:] < height
    low, high = np.where(is_rising, sides, sides[:, ::-1]).transpose(1, 0, 2)
    crossings = low + (height - low[:, 2:]) / (high - low)[:, 2:] * (high - low)
    for end in (low, high):
        crossings = np.where(np.abs(end[:, 2:] - height) <= _SAME_HEIGHT, end, crossings)
    return crossings.reshape(-1, 2, 3)


def _swept(plan: Mesh, vertex: Ids, ranks: Ids) -> tuple[Ids, Ids]:
    """The column of each tetrahedron, and its nodes: a triangle and the node that it rises to."""
    starts = vertex.searchsorted(np.arange(len(plan.points) + 1))
    lowest, ends = starts[plan.corners], starts[plan.corners + 1]
    rises = (ends - lowest - 1).ravel()
    reached = ranges(lowest.ravel() + 1, rises)
    column, corner = np.divmod(np.arange(lowest.size).repeat(rises), 3)
    order = np.lexsort((ranks[reached], column))
    reached, column, steps = reached[order], column[order], corner[order, None] == np.arange(3)
    taken = steps.cumsum(axis=0) - steps
    fronts = lowest[column] + taken - taken[column.searchsorted(column)]
    return column, np.column_stack([fronts, reached])


def _widths(corners: Floats) -> Floats:
    """Of (n, 3, 3) triangles in plan."""
    u, v = (corners[:, k, :2] - corners[:, 0, :2] for k in (1, 2))
    longest = np.maximum(np.hypot(*u.T), np.hypot(*v.T))
    return np.abs(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]) / longest
