"""Where the side slopes meet the ground. The ground is cut along their edges, so this is exact."""

from typing import NamedTuple

import numpy as np

from tinstar.algebra.draft import Draft
from tinstar.analysis.grading.slopes import Slopes
from tinstar.core import tiles
from tinstar.core.arrays import Floats
from tinstar.core.mesh import Mesh
from tinstar.core.resources import Resources
from tinstar.core.search import locate, rounding
from tinstar.core.stores import Store
from tinstar.core.validate import border_edges
from tinstar.editing.cutting import cut_along
from tinstar.editing.lines import boxes_along

TOUCHING = 2e-7  # a slope so near the ground is on it


class Daylight(NamedTuple):
    lines: Floats  # (n, 2, 3): closed by the rim, the reach, and the border that is among them
    ends_in_fill: Floats  # the vertices of the ground's border that are under the fill slope
    ends_in_cut: Floats


def depths(slopes: Floats, ground: Floats) -> Floats:
    """(n, 2): of the fill and of the cut, from the heights of the two slopes."""
    found = (slopes - ground[:, None]) * (1, -1)
    return np.where(np.abs(found) <= TOUCHING, 0, found)


def daylight(ground: Store, slopes: Slopes, resources: Resources) -> Daylight:
    slopes = slopes.only_sides()
    sides = slopes.mesh
    halves = np.arange(sides.corners.size)
    edges = sides.points[sides.ends(halves[sides.twins() < halves])]
    # No place in a triangle is further from an edge than this.
    margin = (sides.areas() / sides.longest_edges()).max()
    near = ground.tile_ids(boxes_along(ground, edges) + margin * np.array([-1, -1, 1, 1]))
    draft = Draft(ground, resources)
    cut_along(draft, edges)
    tolerance = rounding(sides.points)

    def trace(batch: list[bytes]) -> tuple[Floats, Floats, Floats]:
        unpacked = tiles.unpack(batch)
        mesh = unpacked.mesh
        found = depths(slopes.heights_at(mesh.points), mesh.points[:, 2])
        is_near = ~np.isnan(found[:, 0])
        own = mesh.with_triangles(unpacked.owned & is_near[mesh.corners].all(axis=1))
        lines = [_zero_line(own, depth) for depth in found.T]
        border = mesh.ends(border_edges(unpacked))
        border = border[is_near[border].all(axis=1)]
        every = np.concatenate([*lines, mesh.points[border]])
        every = every[locate(sides, every.mean(axis=1), tolerance).triangles >= 0]
        fill, cut = (mesh.points[border[depth[border] > 0]] for depth in found.T)
        return every, fill, cut

    parts = resources.map(trace, draft.batches(draft.with_changes(near)))
    nothing = np.empty((0, 2, 3)), np.empty((0, 3)), np.empty((0, 3))
    return Daylight(*map(np.concatenate, zip(nothing, *parts, strict=True)))


def _zero_line(mesh: Mesh, values: Floats) -> Floats:
    """Round the positive values. Both triangles of an edge reckon from its other end."""
    is_positive = (values > 0)[mesh.corners]
    triangles, k = np.nonzero(is_positive != np.roll(is_positive, -1, axis=1))
    ends = mesh.ends(3 * triangles + k)
    high, low = np.where(is_positive[triangles, k, None], ends, ends[:, ::-1]).T
    shares = (values[low] / (values[low] - values[high]))[:, None]
    points = mesh.points[low] + shares * (mesh.points[high] - mesh.points[low])
    lines = points.reshape(-1, 2, 3)
    return lines[(lines[:, 0] != lines[:, 1]).any(axis=1)]
