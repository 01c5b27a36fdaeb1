"""Exact cuts in plan. The rings become edges, no other edge moves, and one side is dropped."""

from collections.abc import Iterator

import numpy as np

from tinstar.algebra.draft import Draft
from tinstar.algebra.footprint import border_of, box_of
from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids, distinct
from tinstar.core.mesh import Mesh
from tinstar.core.resources import Resources
from tinstar.core.search import inside, rounding
from tinstar.core.stores import MemoryStore, Store
from tinstar.core.tiles import Frame
from tinstar.core.tiling import home_of
from tinstar.editing.cutting import cut_along, cut_mesh
from tinstar.editing.hairlines import peel, peeled
from tinstar.editing.homes import give_homes
from tinstar.editing.lines import Lines
from tinstar.editing.patch import POINTS_AT_ONCE, Patch, in_groups, make_patch
from tinstar.editing.trimming import not_crossed_by, trimmed, within_rings

FEW_TILES = 16


class Outline:
    """Closed rings as (n, 2, 3) segments, and at least the tiles of a TIN that their area meets."""

    def __init__(self, rings: Floats, near: Ids) -> None:
        self.rings, self.near = rings, near

    @staticmethod
    def of(other: Store, store: Store) -> "Outline":
        rings = border_of(other)
        return Outline(rings, store.tile_ids(box_of(rings)))


def _with_rings(store: Store, outline: Outline, resources: Resources) -> tuple[Draft, Ids]:
    draft = Draft(store, resources)
    if len(outline.near):
        cut_along(draft, outline.rings)
    return draft, draft.with_changes(outline.near)


def _without_far_triangles(mesh: Mesh, rings: Floats) -> Mesh:
    """Drops those that lie wholly beyond one side of the box of the rings."""
    box, margin = box_of(rings)[0], rounding(mesh.points)
    x, y = mesh.points[:, 0], mesh.points[:, 1]
    beyond = (x < box[0] - margin, y < box[1] - margin, x > box[2] + margin, y > box[3] + margin)
    sides = np.column_stack(beyond).view(np.uint32).ravel().take(mesh.corners)
    return mesh.with_triangles(sides[:, 0] & sides[:, 1] & sides[:, 2] == 0)


def _small_part_inside(store: Store, outline: Outline) -> list[bytes]:
    """Cuts, trims and peels one mesh, so that no tile is packed in between."""
    batch = store.fetch(outline.near)
    if not batch:
        return []
    patch = make_patch(batch, Frame(store.srid, tiles.tiling_of(batch[0])))
    near = _without_far_triangles(patch.mesh, outline.rings)
    if not len(near.corners):
        return []
    mesh = cut_mesh(near, Lines.between(outline.rings))
    has_slot = mesh.used()
    has_slot[: len(near.points)] = True
    give_homes(mesh, has_slot, patch.frame.tiling, store.last_id)
    mesh = mesh.with_triangles(within_rings(outline.rings)(mesh))
    homes = distinct(home_of(mesh.ids[mesh.used()]))
    return tiles.pack(peeled(Patch(mesh, patch.frame, homes)), homes, patch.frame)


def part_inside(store: Store, outline: Outline, resources: Resources) -> Store:
    if len(outline.near) <= FEW_TILES and 0 < len(outline.rings) <= POINTS_AT_ONCE:
        return MemoryStore(store.srid, _small_part_inside(store, outline), resources.spill())
    draft, near = _with_rings(store, outline, resources)
    part = trimmed(draft, [within_rings(outline.rings)], near)
    return peel(MemoryStore(store.srid, part, resources.spill()))


def part_outside(store: Store, outline: Outline, resources: Resources) -> Store:
    draft, near = _with_rings(store, outline, resources)
    for group in in_groups(draft, near):
        rest = trimmed(draft, [lambda mesh: ~inside(mesh.centroids(), outline.rings)], group)
        draft.replace(group.tolist(), list(rest))
    return peel(draft)


def whole_triangles_inside(store: Store, outline: Outline) -> Iterator[bytes]:
    tests = [within_rings(outline.rings), not_crossed_by(outline.rings)]
    return trimmed(store, tests, outline.near)
