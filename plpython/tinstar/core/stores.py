"""What the algorithms need of a TIN's tiles, and a store that keeps them outside the database."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator

import numpy as np

from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import TinError
from tinstar.core.spill import Spill
from tinstar.core.tiles import Frame, Headers
from tinstar.core.tiling import Tiling

BATCH_BYTES = 1 << 20  # about 90,000 points


class Store(ABC):
    srid: int

    @abstractmethod
    def tile_ids(self, boxes: Floats | None = None) -> Ids:
        """Ascending: all, or at least those of the tiles that meet one of the (n, 4) boxes."""

    @abstractmethod
    def fetch(self, ids: Ids) -> list[bytes]:
        """Those of the tiles that exist, in order of id."""

    @abstractmethod
    def border_ids(self) -> Ids:
        """Of the tiles with a vertex on the border."""

    @abstractmethod
    def ids_at_heights(self, low: float, high: float) -> Ids:
        """Of the tiles whose range of heights meets this one."""

    @abstractmethod
    def last_id(self) -> int: ...

    @abstractmethod
    def any_tile(self) -> bytes | None: ...

    def frame(self) -> Frame:
        tile = self.any_tile()
        return Frame(self.srid, tiles.tiling_of(tile) if tile else Tiling())

    def all_tiles(self) -> Iterator[bytes]:
        return (tile for batch in self.batches() for tile in batch)

    def batches(self, ids: Ids | None = None, size: int = BATCH_BYTES) -> Iterator[list[bytes]]:
        """All tiles, or these, a few at a time."""
        ids = self.tile_ids() if ids is None else ids
        at, count = 0, 8
        while at < len(ids):
            kernel.poll()
            batch = self.fetch(ids[at : at + count])
            at += count
            count = min(4 * count, 1 + count * size // (1 + sum(map(len, batch))))
            yield batch


class EditableStore(Store):
    @abstractmethod
    def replace(self, stale: list[int], packed: list[bytes]) -> None:
        """Drops the stale tiles, and adds the packed ones."""


class MemoryStore(EditableStore):
    """Only its index need be in memory: the tiles are in a spill."""

    _ENTRY = np.dtype(
        [
            ("id", "i8"),
            ("box", "f8", 4),
            ("place", "i8"),
            ("size", "u4"),
            ("on_border", "?"),
            ("z_min", "f8"),
            ("z_max", "f8"),
        ]
    )

    def __init__(self, srid: int, packed: Iterable[bytes] = (), spill: Spill | None = None) -> None:
        self.srid = srid
        self._spill = spill or Spill()
        entries = [np.empty(0, self._ENTRY), *map(self._write_out, batched(packed, BATCH_BYTES))]
        self._index(np.concatenate(entries))

    def tile_ids(self, boxes: Floats | None = None) -> Ids:
        return self._ids if boxes is None else self._ids[meets_any(self._entries["box"], boxes)]

    def border_ids(self) -> Ids:
        return self._ids[self._entries["on_border"]]

    def ids_at_heights(self, low: float, high: float) -> Ids:
        return self._ids[(self._entries["z_max"] >= low) & (self._entries["z_min"] <= high)]

    def last_id(self) -> int:
        return int(self._ids[-1]) if len(self._ids) else 0

    def fetch(self, ids: Ids) -> list[bytes]:
        entries = self._entries[self._rows(np.sort(ids))][["place", "size"]]
        return [self._spill.read(place, size).tobytes() for place, size in entries.tolist()]

    def any_tile(self) -> bytes | None:
        return next(iter(self.fetch(self._ids[len(self._ids) // 2 :][:1])), None)

    def replace(self, stale: list[int], packed: list[bytes]) -> None:
        entries, rows = self._write_out(packed), self._rows(np.array(stale, np.int64))
        if np.array_equal(self._ids[rows], entries["id"]):
            self._entries[rows] = entries
        else:
            self._index(np.concatenate([np.delete(self._entries, rows), entries]))

    def _rows(self, ids: Ids) -> Ids:
        rows = self._ids.searchsorted(ids)
        inside = rows < len(self._ids)
        return rows[inside][self._ids[rows[inside]] == ids[inside]]

    def _index(self, entries: Headers) -> None:
        self._entries = entries[np.argsort(entries["id"], kind="stable")]
        self._ids: Ids = self._entries["id"].copy()

    def _write_out(self, packed: list[bytes]) -> Headers:
        entries, headers = np.empty(len(packed), self._ENTRY), tiles.headers_of(packed)
        for name in ("id", "box", "on_border", "z_min", "z_max"):
            entries[name] = headers[name]
        sizes = entries["size"] = np.fromiter(map(len, packed), np.int64)
        if packed:
            entries["place"] = self._spill.write(b"".join(packed)) + np.cumsum(sizes) - sizes
        return entries


def batched(packed: Iterable[bytes], least_bytes: int) -> Iterator[list[bytes]]:
    batch, size = [], 0
    for tile in packed:
        batch.append(tile)
        size += len(tile)
        if size >= least_bytes:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def meets_any(boxes: Floats, others: Floats) -> Mask:
    """For each box, whether it meets one of the others."""
    met = np.zeros(len(boxes), bool)
    if not len(others):
        return met
    low, high = others[:, :2].min(0), others[:, 2:].max(0)
    near = np.flatnonzero(((boxes[:, :2] <= high) & (boxes[:, 2:] >= low)).all(1))
    if len(others) == 1 or not len(near):
        met[near] = True
    elif len(near) * len(others) <= 4096:
        a, b = boxes[near, None], others[None]
        met[near] = ((a[..., :2] <= b[..., 2:]) & (a[..., 2:] >= b[..., :2])).all(2).any(1)
    else:
        axis = int(np.argmax(high - low))
        for half in np.array_split(np.argsort(others[:, axis] + others[:, axis + 2]), 2):
            near = near[~met[near]]
            met[near] = meets_any(boxes[near], others[half])
    return met


def missing_tile(tile: int) -> TinError:
    """In the kernel's words."""
    try:
        kernel.call("missing_tile", tile)
    except TinError as error:
        return error
    raise AssertionError
