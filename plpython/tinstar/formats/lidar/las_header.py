"""Corrections to a LAS header, which laspy sees in place of what the file has."""

import io
import os
from typing import Any, BinaryIO


class Corrected(io.RawIOBase):
    def __init__(self, file: BinaryIO, corrections: dict[int, bytes]) -> None:
        self._file, self._corrections = file, corrections

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return self._file.seek(offset, whence)

    def tell(self) -> int:
        return self._file.tell()

    def readinto(self, buffer: Any) -> int:
        into, start = memoryview(buffer).cast("B"), self.tell()
        data = self._file.read(len(into))
        into[: len(data)] = data
        for place, right in self._corrections.items():
            first, end = max(place, start), min(place + len(right), start + len(data))
            if first < end:
                into[first - start : end - start] = right[first - place : end - place]
        return len(data)
