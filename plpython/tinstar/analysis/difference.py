"""One surface minus another. With the edges of both, the difference is linear on each triangle."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tinstar.algebra.cut import Outline, part_inside
from tinstar.algebra.draft import Draft
from tinstar.algebra.footprint import border_of, box_of
from tinstar.algebra.mapping import map_tiles
from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Mesh, place_of
from tinstar.core.resources import Resources
from tinstar.core.search import locate, rounding
from tinstar.core.stores import MemoryStore, Store
from tinstar.core.tiles import Unpacked
from tinstar.core.tiling import home_of
from tinstar.editing.cutting import cut_along
from tinstar.editing.hairlines import peel
from tinstar.editing.patch import Change, Editor, Patch, in_groups, in_parts
from tinstar.editing.points import boxes_at
from tinstar.editing.walls import STEEP, Wanted, refitted, wanted_from


def difference(before: Store, after: Store, resources: Resources) -> Iterator[bytes]:
    draft = Draft(part_inside(after, Outline.of(before, after), resources), resources)
    extent, steep = box_of(border_of(draft)), [np.empty((0, 4))]
    for batch in before.batches(before.tile_ids(extent)):
        unpacked = tiles.unpack(batch)
        cut_along(draft, _inner_edges(unpacked))
        steep.append(_boxes_of_walls(unpacked.own_triangles()))
    peel(draft)
    # One tolerance for all, so that a ghost gets the height that it has at home.
    tolerance = rounding(extent.reshape(-1, 2))

    def subtract(mesh: Mesh, _: Ids) -> None:
        mesh.points[:, 2] -= heights_at(before, mesh.points, tolerance)

    packed = map_tiles(draft, subtract, resources, queries_database=True)
    if not len(walls := np.concatenate(steep)):
        return packed
    result = MemoryStore(after.srid, packed, resources.spill())
    editor = Editor(result)
    for group in in_groups(result, result.tile_ids(walls)):
        editor.edit(group, partial(_refit, before, after, group))
    return peel(result).all_tiles()


def _boxes_of_walls(mesh: Mesh) -> Floats:
    corners = mesh.points[mesh.corners[mesh.shapes().steepnesses > STEEP], :2]
    return np.hstack([corners.min(axis=1), corners.max(axis=1)])


def _refit(before: Store, after: Store, group: Ids, patch: Patch) -> Change:
    """Where `before` has a wall, each side has its own height to subtract."""
    mesh = patch.mesh
    triangles = np.flatnonzero(np.isin(home_of(mesh.ids), group)[mesh.corners].any(axis=1))
    old, new = (
        wanted_from(
            tiles.unpack(store.fetch(store.tile_ids(box_of(mesh.points)))).mesh, mesh, triangles
        )
        for store in (before, after)
    )
    return Change(
        refitted(mesh, Wanted(triangles, new.heights - old.heights, new.slack + old.slack))
    )


def _inner_edges(unpacked: Unpacked) -> Floats:
    """Those that the tiles own, as (n, 2, 3)."""
    mesh = unpacked.mesh
    halves = np.flatnonzero(mesh.twins() > np.arange(mesh.corners.size))
    ends = mesh.ends(halves)
    is_own = home_of(mesh.ids[ends].min(axis=1)) == unpacked.tile_of_triangles()[halves // 3]
    return mesh.points[ends[is_own]]


def heights_or_nan(store: Store, points: Floats, tolerance: float) -> Floats:
    heights, margin = np.empty(len(points)), tolerance * np.array([-1, -1, 1, 1])
    for items, near in in_parts(store, points, lambda some: boxes_at(points, some) + margin):
        mesh = tiles.unpack(store.fetch(near)).mesh
        heights[items] = locate(mesh, points[items], tolerance).heights
    return heights


def heights_at(store: Store, points: Floats, tolerance: float) -> Floats:
    """Each point is on the surface, or within the tolerance of it."""
    heights = heights_or_nan(store, points, tolerance)
    for point in points[np.isnan(heights)]:
        message = f"the TIN has no height at {place_of(point)}, which is inside its border"
        raise TinError(State.DATA_CORRUPTED, message, hint="tin_validate lists what is wrong.")
    return heights
