"""Runs an operation on a few tiles, takes in more until it stays inside them, and writes them.

A tile holds every triangle at its vertices. So a change is whole, and can be written, exactly
when all the vertices whose stars it alters are at home in the patch.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats, Ids, Mask, distinct
from tinstar.core.mesh import Mesh, Of
from tinstar.core.stores import EditableStore, Store, missing_tile
from tinstar.core.tiles import Frame
from tinstar.core.tiling import home_of
from tinstar.core.validate import Digests, scrambled
from tinstar.editing.homes import give_homes, homes_on_grid

POINTS_AT_ONCE = 200_000
_LOOKUPS_AT_ONCE = 2000


class BorderNeededError(Exception):
    """Only the whole border tells the outside from a hole, and shows all that a point sees."""


@dataclass
class Patch:
    mesh: Mesh  # its points are in order of id
    frame: Frame
    tile_ids: Ids
    has_border: bool = False

    def find(self, ids: Ids) -> Ids:
        """The places of those of the vertices that are here."""
        places = np.searchsorted(self.mesh.ids, ids)
        inside = places < len(self.mesh.ids)
        return places[inside][self.mesh.ids[places[inside]] == ids[inside]]


@dataclass
class Change:
    """`mesh` starts with the patch's points; new ones follow, with the id 0."""

    mesh: Mesh
    count: int = 0
    skipped: int = 0
    area: float = 0.0  # that the surface has grown by


@dataclass
class Tally:
    count: int = 0
    skipped: int = 0
    area: float = 0.0


def make_patch(batch: Sequence[bytes], frame: Frame) -> Patch:
    unpacked = tiles.unpack(batch)
    return Patch(unpacked.merged(), frame.knowing(unpacked.lattices), unpacked.headers["id"])


class Editor:
    def __init__(self, store: EditableStore) -> None:
        self.store = store
        self.tally = Tally()
        self.rewritten: list[Ids] = []

    def edit(self, wanted: Ids, operation: Callable[[Patch], Change]) -> None:
        loaded: dict[int, bytes] = {}
        asked: set[int] = set()
        has_border = False
        while True:
            fresh = set(wanted.tolist()) - asked
            loaded |= {tiles.id_of(t): t for t in self.store.fetch(np.array([*fresh], np.int64))}
            asked |= fresh
            batch = [loaded[tile] for tile in sorted(loaded)]
            patch = make_patch(batch, self._frame(batch))
            patch.has_border = has_border
            try:
                change = operation(patch)
            except BorderNeededError:
                wanted, has_border = self.store.border_ids(), True
                continue
            wanted = self._try_to_write(patch, change.mesh, loaded, asked)
            if not len(wanted):
                self.tally.count += change.count
                self.tally.skipped += change.skipped
                self.tally.area += change.area
                return

    def _frame(self, batch: list[bytes]) -> Frame:
        return Frame(self.store.srid, tiles.tiling_of(batch[0])) if batch else self.store.frame()

    def _try_to_write(
        self, patch: Patch, after: Mesh, loaded: dict[int, bytes], asked: set[int]
    ) -> Ids:
        """Or returns the tiles that it needs first."""
        before, used = patch.mesh, after.used()
        altered = _digests(after, len(after.ids)) != _digests(before, len(after.ids))
        old_count = len(before.ids)

        def lacking(dirty: Ids) -> list[int]:
            absent = [tile for tile in dirty.tolist() if tile not in loaded]
            for tile in asked.intersection(absent):
                raise missing_tile(tile)
            return absent

        dirty = distinct(home_of(before.ids[altered[:old_count]]))
        cells = homes_on_grid(after.points[old_count:][used[old_count:]], patch.frame.tiling)
        if absent := lacking(dirty) + [tile for tile in cells.tolist() if tile not in asked]:
            return np.array(absent)
        moved = give_homes(after, used, patch.frame.tiling, self.store.last_id)
        if moved[:old_count].any():
            altered |= _with_neighbours(after, moved)
            dirty = distinct(home_of(before.ids[altered[:old_count]]))
            if absent := lacking(dirty):
                return np.array(absent)
        if moved.any():
            dirty = distinct(np.concatenate([dirty, home_of(after.ids[moved])]))
        if len(dirty):
            stale = [tile for tile in dirty.tolist() if tile in loaded]
            self.store.replace(stale, tiles.pack(after, dirty, patch.frame))
            self.rewritten.append(dirty)
        return dirty[:0]


def _with_neighbours(mesh: Mesh, vertices: Mask) -> Mask:
    reached = np.zeros_like(vertices)
    reached[mesh.corners[vertices[mesh.corners].any(axis=1)]] = True
    return reached


def _digests(mesh: Mesh, count: int) -> Digests:
    extra = np.zeros(mesh.corners.shape, np.uint64) if mesh.attributes else None
    for key, values in mesh.attributes.items():
        salt = np.uint64(hash(key) % 2**64)
        bits = np.where(np.isnan(values), np.uint64(0), scrambled(values.view(np.uint64) + salt))
        extra += (
            bits[mesh.corners] if key.of == Of.VERTICES else bits.reshape(len(mesh.corners), -1)
        )
    digests = np.zeros(count, np.uint64)
    kernel.call("digest_stars", mesh.struct(), extra, digests)
    return digests


def tiles_at_once(store: Store) -> int:
    tile = store.any_tile()
    slots = int(tiles.headers_of([tile])["slots"][0]) if tile else 0
    return max(16, POINTS_AT_ONCE // max(slots, store.frame().tiling.tile_points // 2, 64))


def in_parts(
    store: Store, centres: Floats, boxes_of: Callable[[Ids], Floats]
) -> Iterator[tuple[Ids, Ids]]:
    """Splits items into compact groups that need few tiles: the items, ascending, and the tiles."""
    waiting, most_tiles = [np.arange(len(centres))] if len(centres) else [], 0
    while waiting:
        items = waiting.pop()
        if len(items) <= POINTS_AT_ONCE:
            boxes = boxes_of(items)
            if len(items) > _LOOKUPS_AT_ONCE:
                boxes = np.concatenate([boxes[:, :2].min(0), boxes[:, 2:].max(0)])[None]
            wanted = store.tile_ids(boxes)
            if len(wanted) > 16:
                most_tiles = most_tiles or tiles_at_once(store)
            if len(items) == 1 or len(wanted) <= max(16, most_tiles):
                yield items, wanted
                continue
        along = centres[items, np.ptp(centres[items, :2], axis=0).argmax()]
        halves = np.array_split(np.argpartition(along, len(items) // 2), 2)
        waiting += [items[np.sort(half)] for half in reversed(halves)]


def in_groups(store: Store, tile_ids: Ids) -> Iterator[Ids]:
    size = tiles_at_once(store) if len(tile_ids) > 16 else 16
    return (tile_ids[at : at + size] for at in range(0, len(tile_ids), size))
