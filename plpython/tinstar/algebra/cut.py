"""Exact cuts in plan. The rings become edges, no other edge moves, and one side is dropped."""

from collections.abc import Iterator

from tinstar.algebra.draft import Draft
from tinstar.algebra.footprint import border_of, box_of
from tinstar.core.arrays import Floats, Ids
from tinstar.core.resources import Resources
from tinstar.core.search import inside
from tinstar.core.stores import MemoryStore, Store
from tinstar.editing.cutting import cut_along
from tinstar.editing.hairlines import peel
from tinstar.editing.patch import in_groups
from tinstar.editing.trimming import not_crossed_by, trimmed, within_rings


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


def part_inside(store: Store, outline: Outline, resources: Resources) -> Store:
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
