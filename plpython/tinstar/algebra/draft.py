"""An editable view of a TIN that leaves it as it is: only the tiles that change are kept."""

import numpy as np

from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats, Ids
from tinstar.core.resources import Resources
from tinstar.core.stores import EditableStore, MemoryStore, Store

_TILES_AT_ONCE = 64


class Draft(EditableStore):
    def __init__(self, base: Store, resources: Resources) -> None:
        self.srid = base.srid
        self._base = base
        self._changed = MemoryStore(base.srid, spill=resources.spill())
        self._hidden = np.empty(0, np.int64)  # of the base
        self._sample = base.any_tile()
        self._last_of_base: int | None = None

    def with_changes(self, base_ids: Ids) -> Ids:
        """At least the tiles that now hold what these tiles of the base held."""
        return self._merged(base_ids, self._changed.tile_ids())

    def tile_ids(self, boxes: Floats | None = None) -> Ids:
        return self._merged(self._base.tile_ids(boxes), self._changed.tile_ids(boxes))

    def border_ids(self) -> Ids:
        return self._merged(self._base.border_ids(), self._changed.border_ids())

    def ids_at_heights(self, low: float, high: float) -> Ids:
        return self._merged(
            self._base.ids_at_heights(low, high), self._changed.ids_at_heights(low, high)
        )

    def fetch(self, ids: Ids) -> list[bytes]:
        unchanged = np.setdiff1d(ids, self._hidden)
        found = self._changed.fetch(ids) + (self._base.fetch(unchanged) if len(unchanged) else [])
        return sorted(found, key=tiles.id_of)

    def any_tile(self) -> bytes | None:
        """It may since have changed: it serves to tell the tiling and the size of tiles."""
        return self._sample or self._changed.any_tile()

    def last_id(self) -> int:
        if self._last_of_base is None:
            self._last_of_base = self._base.last_id()
        return max(self._last_of_base, self._changed.last_id())

    def replace(self, stale: list[int], packed: list[bytes]) -> None:
        self._hidden = np.union1d(
            self._hidden, np.array([*stale, *map(tiles.id_of, packed)], np.int64)
        )
        self._changed.replace(stale, packed)

    def write_into(self, base: EditableStore) -> None:
        """Makes the changes to the TIN that this is a draft of."""
        for at in range(0, len(self._hidden), _TILES_AT_ONCE):
            kernel.poll()
            group = self._hidden[at : at + _TILES_AT_ONCE]
            old, new = set(base.fetch(group)), self._changed.fetch(group)
            stale = sorted(map(tiles.id_of, old.difference(new)))
            base.replace(stale, [tile for tile in new if tile not in old])

    def _merged(self, of_base: Ids, changed: Ids) -> Ids:
        return np.union1d(np.setdiff1d(of_base, self._hidden), changed)
