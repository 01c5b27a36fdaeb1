"""A TIN in a table, a view or shards, read through native/postgres/storage/ as C reads it."""

import ctypes
from enum import IntEnum

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids, distinct
from tinstar.core.stores import Store
from tinstar.server.database import backend, held_snapshot


class _Handle(ctypes.Structure):
    """As in native/postgres/python/tiles.c, and so is the next."""

    _fields_ = (
        ("name", ctypes.c_char_p),
        ("snapshot", ctypes.c_void_p),
        ("shards_read", ctypes.c_uint64),
        ("srid", ctypes.c_int32),
        ("storage", ctypes.c_uint32),
        ("is_edited", ctypes.c_bool),
        ("is_whole", ctypes.c_bool),
    )


class _Action(IntEnum):
    OPEN = 0
    LIST_ALL = 1
    LIST_BOXES = 2
    LIST_AREA = 3
    LIST_BORDER = 4
    LIST_HEIGHTS = 5
    LAST_ID = 6
    FETCH = 7
    FETCH_ANY = 8


class TableStore(Store):
    """A listing fails if a tile is missing that it would name."""

    def __init__(self, name: str, *, is_edited: bool = False) -> None:
        snapshot = None if is_edited else held_snapshot()
        self._handle = _Handle(name.encode(), snapshot, is_edited=is_edited)
        self._handle.name = bytes(self._read(_Action.OPEN))
        self.name: str = self._handle.name.decode()
        self.srid = self._handle.srid

    def _read(self, action: _Action, items: object = None, count: int = 0) -> memoryview:
        return backend.call("read_source", self._handle, action, items, count)

    def _ids(self, action: _Action, items: object = None, count: int = 0) -> Ids:
        return distinct(np.frombuffer(self._read(action, items, count), np.int64))

    def tile_ids(self, boxes: Floats | None = None) -> Ids:
        if boxes is None:
            return self._ids(_Action.LIST_ALL)
        if not len(boxes):
            return np.empty(0, np.int64)
        return self._ids(_Action.LIST_BOXES, np.ascontiguousarray(boxes, float), len(boxes))

    def ids_in_area(self, area: str) -> Ids:
        return self._ids(_Action.LIST_AREA, area.encode())

    def border_ids(self) -> Ids:
        return self._ids(_Action.LIST_BORDER)

    def ids_at_heights(self, low: float, high: float) -> Ids:
        return self._ids(_Action.LIST_HEIGHTS, np.array([low, high], float))

    def last_id(self) -> int:
        return int(self._ids(_Action.LAST_ID).max(initial=0))

    def fetch(self, ids: Ids) -> list[bytes]:
        if not len(ids):
            return []
        wanted = np.ascontiguousarray(ids, np.int64)
        return list(tiles.split(self._read(_Action.FETCH, wanted, len(ids))))

    def any_tile(self) -> bytes | None:
        return next(tiles.split(self._read(_Action.FETCH_ANY)), None)
