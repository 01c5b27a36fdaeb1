"""Bytes that are put aside: in memory up to a limit, and beyond it in a file that has no name."""

import os
import pickle
import tempfile
import threading
from bisect import bisect_right
from collections.abc import Iterable
from typing import IO, Any, Generic, TypeVar

import numpy as np

from tinstar.core.arrays import Bytes
from tinstar.core.errors import State, TinError

T = TypeVar("T")
Buffer = bytes | np.ndarray[Any, Any]

_IN_FILE = 1 << 60  # where the places in the file start


class Spill:
    """Any thread may use it. With no name the file is gone when it is closed, or after a crash."""

    def __init__(
        self,
        memory: float = float("inf"),
        folder: str | None = None,
        largest_file: float = float("inf"),
    ) -> None:
        self._memory, self._folder, self._largest_file = memory, folder, largest_file
        self._starts: list[int] = []
        self._held: list[Bytes] = []
        self._held_size = self._file_size = 0
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    def close(self) -> None:
        self._held.clear()
        if self._file:
            self._file.close()

    def write(self, data: Buffer) -> int:
        """Returns its place. An array is taken over, not copied."""
        flat = _flat(data)
        with self._lock:
            if self._held_size + len(flat) <= self._memory:
                self._starts.append(self._held_size)
                self._held.append(flat)
                self._held_size += len(flat)
                return self._starts[-1]
            place = _IN_FILE + self._file_size
            self._file_size += len(flat)
            self._open()
        self.overwrite(place, flat)
        return place

    def overwrite(self, place: int, data: Buffer) -> None:
        """With as many bytes as were written there."""
        flat = _flat(data)
        if self._file is None or place < _IN_FILE:
            self._held[bisect_right(self._starts, place) - 1] = flat
            return
        done = 0
        try:
            while done < len(flat):
                done += os.pwrite(self._file.fileno(), flat.data[done:], place - _IN_FILE + done)
        except OSError as error:
            raise _failed(error) from error

    def read(self, place: int, size: int) -> Bytes:
        """Any part of one write. It may be a view of it."""
        if self._file is None or place < _IN_FILE:
            which = bisect_right(self._starts, place) - 1
            return self._held[which][place - self._starts[which] :][:size]
        data = np.empty(size, np.uint8)
        self.read_into(place, data)
        return data

    def read_into(self, place: int, array: np.ndarray[Any, Any]) -> None:
        data, done = _flat(array), 0
        if self._file is None or place < _IN_FILE:
            data[:] = self.read(place, len(data))
            return
        try:
            while done < len(data):
                done += os.preadv(self._file.fileno(), [data.data[done:]], place - _IN_FILE + done)
        except OSError as error:
            raise _failed(error) from error

    def _open(self) -> None:
        if self._file_size > self._largest_file:
            raise TinError(
                State.CONFIGURATION_LIMIT_EXCEEDED,
                f"temporary file size exceeds temp_file_limit ({self._largest_file / 1024:.0f}kB)",
                hint="A build sets aside about 40 bytes for each point.",
            )
        try:
            self._file = self._file or tempfile.TemporaryFile(  # noqa: SIM115
                prefix="pgsql_tmp", dir=self._folder, buffering=0
            )
        except OSError as error:
            raise _failed(error) from error


class Spilled(Generic[T]):
    """An object that waits in a spill."""

    def __init__(self, spill: Spill, content: T) -> None:
        packed = pickle.dumps(content, pickle.HIGHEST_PROTOCOL)
        self._spill, self._place, self.size = spill, spill.write(packed), len(packed)

    def fetch(self) -> T:
        return pickle.loads(self._spill.read(self._place, self.size).data)


class SpilledArrays:
    """Arrays that wait in a spill, uncopied while it has room. Nobody may change them."""

    def __init__(self, spill: Spill, arrays: Iterable[np.ndarray[Any, Any]]) -> None:
        self._spill = spill
        self._places = [
            (spill.write(a) if a.size else 0, a.nbytes, a.dtype, a.shape) for a in arrays
        ]

    def fetch(self) -> list[np.ndarray[Any, Any]]:
        return [
            (self._spill.read(place, size).view(kind) if size else np.empty(0, kind)).reshape(shape)
            for place, size, kind, shape in self._places
        ]


def _flat(data: Buffer) -> Bytes:
    if isinstance(data, bytes):
        return np.frombuffer(data, np.uint8)
    return data.reshape(-1).view(np.uint8)


def _failed(error: OSError) -> TinError:
    message = f"could not use a temporary file: {error.strerror}"
    return TinError(State.IO_ERROR, message, hint="temp_tablespaces says where they go.")
