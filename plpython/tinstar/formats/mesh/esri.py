"""An Esri TIN: a folder of big-endian arrays, in which points are numbered from 1."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.survey import Breaklines, Chunk, Faces, Points, Survey
from tinstar.formats.crs import Crs, from_prj
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import ESRI_POINTS, Source, files_in, printable, system_errors
from tinstar.formats.text import decode_head

BLOCK_ROWS = 1 << 16
_COPY_AGAIN = "Copy the TIN's whole folder again."
_MASK_RECORDS_AT = 100  # after a header like a shapefile's
_MASK_RECORD = 2
_LONGEST_PROJECTION = 1 << 16
_NO_HEIGHT = -3e38  # and below: the far corners that Esri builds a TIN inside


def recognises(head: bytes) -> bool:
    """The arrays have no signature: only their names tell."""
    return False


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        folder = _Folder(source)
        yield Survey(folder.label, folder.chunks(), is_mesh=True, crs=folder.crs())


class _Folder:
    def __init__(self, source: Source) -> None:
        self._source = source
        path = str(Path(source.path).parent)
        self.label, self._paths = printable(path), files_in(path)
        if ESRI_POINTS not in self._paths:
            raise source.error(
                f"it is no part of an Esri TIN, as there is no {ESRI_POINTS} beside it",
                hint="Load an Esri grid with raster2pgsql, and then use Raster2TIN.",
                state=State.FEATURE_NOT_SUPPORTED,
            )
        header = self._part("tdenv.adf" if self._is_old() else "tdenv9.adf")
        self._point_count, self._triangle_count = _unpack_at(header, 0, ">II")
        self._xy = self._array(ESRI_POINTS, self._point_count, 16, "points")
        self._z = self._array("tnz.adf", self._point_count, 4, "heights")
        self._corners = self._array("tnod.adf", self._triangle_count, 12, "triangles")
        self._sides = self._array("tedg.adf", self._triangle_count, 12, "triangles")
        self._mask = self._part("tmsk.adf")
        self._mask_at, self._mask_bits = self._find_mask()

    def crs(self) -> Crs:
        if "prj.adf" not in self._paths:
            return Crs()
        return from_prj(decode_head(self._part("prj.adf").head(_LONGEST_PROJECTION)))

    def chunks(self) -> Iterator[Chunk]:
        is_used, breaks = self._used_points_and_breaks()
        wanted, end_rows = np.unique(breaks, return_inverse=True)
        ends = np.empty((len(wanted), 3))
        for start, xyz in self._points():
            among = slice(*wanted.searchsorted([start, start + len(xyz)]))
            ends[among] = xyz[wanted[among] - start]
            kept = xyz[is_used[start : start + len(xyz)]]
            if not np.isfinite(kept).all() or (kept[:, 2] <= _NO_HEIGHT).any():
                raise _damaged(self._z, "a visible triangle has a corner without a place or height")
            self._source.report((1 + start / self._point_count) / 3)
            if len(kept):
                yield Points(kept)
        counts = is_used.cumsum(dtype=np.uint32)
        for done, corners, _ in self._visible_triangles():
            self._source.report((2 + done) / 3)
            if len(corners):
                yield Faces(counts[corners].astype(np.int64) - 1)
        end_rows = end_rows.reshape(-1, 2)
        for start in range(0, len(end_rows), BLOCK_ROWS):
            yield Breaklines(ends[end_rows[start : start + BLOCK_ROWS]])

    def _used_points_and_breaks(self) -> tuple[Mask, Ids]:
        is_used = np.zeros(self._point_count, np.bool_)
        breaks = [np.empty((0, 2), np.int64)]
        for done, corners, sides in self._visible_triangles():
            self._source.report(done / 3)
            is_used[corners] = True
            # A negative link marks a breakline, on the side that ends at that corner.
            row, corner = np.nonzero(sides < 0)
            breaks.append(np.column_stack([corners[row, corner - 1], corners[row, corner]]))
        if not is_used.any():
            hint = "Check the TIN's data area, and save it again."
            raise self._mask.error("no triangle is visible", hint=hint, state=State.DATA_EXCEPTION)
        return is_used, np.unique(np.sort(np.concatenate(breaks), axis=1), axis=0)

    def _points(self) -> Iterator[tuple[int, Floats]]:
        for start in range(0, self._point_count, BLOCK_ROWS):
            count = min(BLOCK_ROWS, self._point_count - start)
            xy, z = _rows(self._xy, ">f8", 2, start, count), _rows(self._z, ">f4", 1, start, count)
            with np.errstate(invalid="ignore"):  # a signaling NaN is refused later, as any NaN
                xyz = np.hstack([xy, z]).astype(np.float64)
            yield start, xyz

    def _visible_triangles(self) -> Iterator[tuple[float, Ids, NDArray[Any]]]:
        """The fraction done, corners from 0, and the links to neighbours."""
        for start in range(0, self._triangle_count, BLOCK_ROWS):
            count = min(BLOCK_ROWS, self._triangle_count - start)
            visible = ~self._hidden(start, count)
            corners = _rows(self._corners, ">i4", 3, start, count)[visible].astype(np.int64)
            for wrong in corners[(corners < 1) | (corners > self._point_count)]:
                evidence = f"a triangle has point {wrong}, but there are {self._point_count}"
                raise _damaged(self._corners, evidence)
            sides = _rows(self._sides, ">i4", 3, start, count)[visible]
            yield (start + count) / self._triangle_count, corners - 1, sides

    def _hidden(self, start: int, count: int) -> Mask:
        """The mask stops at its last hidden triangle."""
        hidden = np.zeros(count, np.bool_)
        bits = np.arange(start, min(start + count, self._mask_bits))
        if len(bits):
            first, last = start // 32, int(bits[-1]) // 32
            words = _rows(self._mask, ">u4", 1, self._mask_at // 4 + first, last - first + 1)
            hidden[: len(bits)] = words[bits // 32 - first, 0] >> (bits % 32) & 1
        return hidden

    def _find_mask(self) -> tuple[int, int]:
        """Where its words start, and how many of their bits count."""
        position = _MASK_RECORDS_AT
        while True:
            self._source.tick()
            number, half_size = _unpack_at(self._mask, position, ">II")
            if number == _MASK_RECORD:
                break
            position += 8 + 2 * half_size
        words, _, bits = _unpack_at(self._mask, position + 8, ">III")
        if position % 4 or bits > 32 * words:
            raise _damaged(self._mask, "its mask has more bits than room for them")
        if position + 20 + (bits + 31) // 32 * 4 > self._mask.size:
            raise self._mask.truncated(f"it promises a mask of {bits} triangles")
        return position + 20, bits

    def _is_old(self) -> bool:
        return "tdenv9.adf" not in self._paths and "tdenv.adf" in self._paths

    def _array(self, name: str, count: int, row_bytes: int, items: str) -> Source:
        part = self._part(name)
        if part.size < count * row_bytes:
            held = part.size // row_bytes
            raise part.truncated(f"the TIN's header promises {count} {items}, but it holds {held}")
        return part

    def _part(self, name: str) -> Source:
        if name not in self._paths:
            message = f'the Esri TIN "{self.label}" lacks its file {name}'
            raise TinError(State.UNDEFINED_FILE, message, hint=_COPY_AGAIN)
        path = self._paths[name]
        with system_errors(path):
            return replace(self._source, path=path, size=Path(path).stat().st_size)


def _bytes_at(part: Source, position: int, size: int) -> bytes:
    with part.open() as file, system_errors(part.path):
        file.seek(position)
        data = file.read(size)
    if len(data) < size:
        raise part.truncated(f"it ends before byte {position + size}")
    return data


def _unpack_at(part: Source, position: int, layout: str) -> tuple[int, ...]:
    return struct.unpack(layout, _bytes_at(part, position, struct.calcsize(layout)))


def _rows(part: Source, dtype: str, width: int, start: int, count: int) -> NDArray[Any]:
    size = np.dtype(dtype).itemsize * width
    return np.frombuffer(_bytes_at(part, start * size, count * size), dtype).reshape(count, width)


def _damaged(part: Source, evidence: str) -> TinError:
    return part.error(f"the file is damaged: {evidence}", hint=_COPY_AGAIN)
