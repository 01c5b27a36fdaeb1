"""One LAS or LAZ file, checked against its size before laspy and lazrs are trusted with it."""

import io
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, BinaryIO, cast

from tinstar.core.errors import State, TinError
from tinstar.core.resources import signals_blocked
from tinstar.core.survey import Lattice
from tinstar.formats import crs
from tinstar.formats.libraries import library
from tinstar.formats.lidar.las_header import Corrected
from tinstar.formats.source import COPY_AGAIN, Source, printable, system_errors

SIGNATURE = b"LASF"
LAS_BLOCK_POINTS = 50_000  # stays in the processor's cache
LAZ_BLOCK_POINTS = 200_000  # several compressed chunks, for as many threads
_BLOCK_BYTES = 16 << 20
_LARGEST_PARALLEL_CHUNK_BYTES = 64 << 20  # lazrs's threads hold whole chunks in memory

_SHORTEST_HEADER = 227
_RECORD_COUNTS_AT, _EXTENDED_RECORD_COUNTS_AT = 94, 235
_RECORD = struct.Struct("<2x16sHH32x")
_EXTENDED_RECORD = struct.Struct("<2x16sHQ32x")
_LONGEST_PROJECTION_RECORD = 1 << 20
_WKT_ID, _GEOTIFF_IDS = 2112, (34735, 34737, 34736)  # the keys, their texts and their doubles
_WKT_STARTS = (b"PROJC", b"GEOGC", b"COMPD_CS", b"COMPOUNDCRS", b"BOUNDCRS")
_EXTRA_BYTES_ID = 4
_LEGACY_COUNT_AT, _COUNT_AT = 107, 247
_UNCHUNKED_COMPRESSOR, _LAYERED_COMPRESSOR = 1, 3
_LAYERS_OF_FORMAT = {6: 9, 7: 10, 8: 11, 9: 10, 10: 12}  # and one for each extra byte
_RUST_END_OF_FILE = "failed to fill whole buffer"


class LasFile:
    def __init__(self, source: Source) -> None:
        self.source = source
        self._laspy = _library("laspy")
        self._projection_records: dict[int, bytes] = {}
        self._other_wkt = b""
        self._corrections: dict[int, bytes] = {}
        self._extra_bytes_at: list[int] = []
        self._parallel = False
        self.notices: list[str] = []
        self.warnings: list[str] = []
        source.tick()
        with source.open() as file, self._library_errors():
            self._scan_records(file)
            self._header = self._read_header(file)
            self.point_count: int = self._header.point_count
            self.point_format: Any = self._header.point_format
            if not self._header.are_points_compressed:
                self._check_plain_size(file)
            elif self.point_count:
                self._check_compression(file)
        self.lattice = self._checked_lattice()

    def crs(self) -> crs.Crs:
        records = self._projection_records
        wkt = (records.get(_WKT_ID, b"").strip(b"\0") or self._other_wkt).partition(b"\0")[0]
        found = [
            crs.from_wkt(wkt.decode(errors="replace")),
            crs.from_geotiff_keys(*(records.get(each, b"") for each in _GEOTIFF_IDS)),
        ]
        if not self._header.global_encoding.wkt:
            found.reverse()
        best = max(
            found, key=lambda system: (bool(system.epsg), bool(system.wkt), bool(system.name))
        )
        height_unit = found[0].height_unit or found[1].height_unit
        return replace(
            best, unit=best.unit or found[0].unit or found[1].unit, height_unit=height_unit
        )

    def _corrected(self, file: BinaryIO) -> BinaryIO:
        file.seek(0)
        if not self._corrections:
            return file
        return cast(BinaryIO, io.BufferedReader(Corrected(file, self._corrections)))

    def _read_header(self, file: BinaryIO) -> Any:
        try:
            return self._laspy.LasHeader.read_from(self._corrected(file), read_evlrs=False)
        except self._laspy.LaspyException:
            if not self._extra_bytes_at:
                raise
        # Under another id, laspy passes over a description of extra bytes that does not fit them.
        self._corrections |= dict.fromkeys(self._extra_bytes_at, b"\xff\xff")
        self.notices.append(f'"{self.source.label}" misdescribes its extra bytes; they are ignored')
        return self._laspy.LasHeader.read_from(self._corrected(file), read_evlrs=False)

    def blocks(self, all_dimensions: bool) -> Iterator[Any]:
        """laspy's point records: with at least position, class and flags."""
        laspy = self._laspy
        backend = laspy.LazBackend.LazrsParallel if self._parallel else laspy.LazBackend.Lazrs
        layers = laspy.DecompressionSelection
        wanted = layers.base() | layers.Z | layers.CLASSIFICATION | layers.FLAGS
        size = LAZ_BLOCK_POINTS if self._parallel else LAS_BLOCK_POINTS
        size = min(size, _BLOCK_BYTES // self.point_format.size)
        guard = signals_blocked if self._parallel else nullcontext  # lazrs starts threads
        with self.source.open() as file:
            with self._library_errors():
                reader = laspy.LasReader(
                    self._corrected(file),
                    closefd=False,
                    laz_backend=backend,
                    read_evlrs=False,
                    decompression_selection=layers.all() if all_dimensions else wanted,
                )
            for start in range(0, self.point_count, size):
                with self._library_errors(), guard():
                    block = reader.read_points(size)
                if len(block) < min(size, self.point_count - start):
                    raise self._too_few_points(start + len(block))
                yield block

    def _scan_records(self, file: BinaryIO) -> None:
        head = file.read(_SHORTEST_HEADER)
        if not head.startswith(SIGNATURE):
            hint = "Check that the file is unpacked and has the ending of its format."
            raise self.source.error('it is not LAS or LAZ, which start with "LASF"', hint=hint)
        if len(head) < _SHORTEST_HEADER:
            raise self.source.truncated("it ends inside its header")
        header_size, points_start, count = struct.unpack_from("<HII", head, _RECORD_COUNTS_AT)
        if points_start > self.source.size:
            raise self.source.truncated("it ends before its points start")
        if not self._walk_records(file, _RECORD, header_size, count, points_start):
            raise self._damaged("its variable-length records run into its points")
        self._points_end = self.source.size

        minor_version = head[25]
        self._count_at = _COUNT_AT if minor_version >= 4 else _LEGACY_COUNT_AT
        if minor_version >= 4:
            if _unpack_at(file, _COUNT_AT, "<Q") == (0,):
                self._corrections[_COUNT_AT] = head[_LEGACY_COUNT_AT:][:4]
            start, count = _unpack_at(file, _EXTENDED_RECORD_COUNTS_AT, "<QI")
            if count and not self._walk_records(
                file, _EXTENDED_RECORD, start, count, self.source.size
            ):
                raise self.source.truncated("it ends before the records that follow its points do")
            if count:
                self._points_end = start

    def _walk_records(
        self, file: BinaryIO, layout: struct.Struct, position: int, count: int, end: int
    ) -> bool:
        """Keeps only the projection's records, as others may be huge. False if they pass `end`."""
        for left in range(count, 0, -1):
            if position + left * layout.size > end:
                return False
            user, record_id, size = _unpack_at(file, position, layout.format)
            if user.startswith(b"LASF_Projection") and size <= _LONGEST_PROJECTION_RECORD:
                self._projection_records.setdefault(record_id, file.read(size))
            elif user.startswith(b"LASF_Spec") and record_id == _EXTRA_BYTES_ID:
                self._extra_bytes_at.append(position + 18)
            elif size <= _LONGEST_PROJECTION_RECORD and not self._other_wkt:
                start = file.read(min(size, 16))
                if start.startswith(_WKT_STARTS):
                    self._other_wkt = start + file.read(size - len(start))
            if not user.partition(b"\0")[0].isascii():
                self._corrections[position + 2] = b"unknown".ljust(16, b"\0")
            position += layout.size + size
        return position <= end

    def _check_plain_size(self, file: BinaryIO) -> None:
        header, size = self._header, self.point_format.size
        end = header.start_of_waveform_data_packet_record or self._points_end
        held = max(0, min(end, self._points_end) - header.offset_to_point_data) // size
        if (self._points_end - header.offset_to_point_data) // size < self.point_count:
            raise self._too_few_points(held)
        if held <= self.point_count:
            return
        last = _unpack_at(file, header.offset_to_point_data + (held - 1) * size, "<3i")
        place, slack = last * header.scales + header.offsets, abs(header.scales)
        said = f'"{self.source.label}" holds more than the {self.point_count} points of its header'
        # What lies outside the header's own box may be padding, or anything else.
        if any(last) and ((header.mins - slack <= place) & (place <= header.maxs + slack)).all():
            self.point_count = held
            self._corrections[self._count_at] = held.to_bytes(8, "little")[
                : 4 + 4 * (held >> 32 > 0)
            ]
            self.notices.append(f"{said}; all {held} are read")
        else:
            self.warnings.append(
                f"{said}: the bytes of {held - self.point_count} more are not read"
            )

    def _check_compression(self, file: BinaryIO) -> None:
        """Rust aborts the whole process when a damaged size asks for more memory than there is."""
        lazrs = _library("lazrs")
        records = self._header.vlrs.get("LasZipVlr")
        if not records:
            raise self._damaged("it does not say how its points are compressed")
        description = lazrs.LazVlr(records[0].record_data)
        if description.item_size() != self.point_format.size:
            raise self._damaged("its header and its compression disagree on the size of a point")
        (compressor,) = struct.unpack_from("<H", records[0].record_data)
        if compressor == _UNCHUNKED_COMPRESSOR:
            raise self.source.error(
                "it has the old pointwise compressor of LASzip 1, which is not supported",
                hint="Compress it again with a present LASzip: laszip -i old.laz -o new.laz",
                state=State.FEATURE_NOT_SUPPORTED,
            )

        start = self._header.offset_to_point_data
        room = self._check_chunk_count(file, start)
        file.seek(start)
        chunks = lazrs.read_chunk_table(file, description)
        if sum(size for _, size in chunks) > room:
            raise self._damaged("its chunks are larger than the file")
        capacity = sum(points for points, _ in chunks)
        if capacity < self.point_count:
            raise self._too_few_points(capacity)
        if (
            sum(points for points, size in chunks[:-1]) >= self.point_count
            and chunks[-1][1] > self.point_format.size
        ):
            self.warnings.append(
                f'"{self.source.label}" holds more than the {self.point_count} points of its '
                "header, and the others are not read"
            )
        if compressor == _LAYERED_COMPRESSOR and self.point_format.id in _LAYERS_OF_FORMAT:
            self._check_layers(file, start + 8, chunks)
        largest = max(points for points, _ in chunks) * self.point_format.size
        self._parallel = largest <= _LARGEST_PARALLEL_CHUNK_BYTES

    def _check_chunk_count(self, file: BinaryIO, start: int) -> int:
        """Returns the number of bytes between the start of the points and their chunk table."""
        table_start = 0
        if start + 8 <= self.source.size:
            (table_start,) = _unpack_at(file, start, "<q")
        if table_start == -1:  # from a writer that could not seek back
            (table_start,) = _unpack_at(file, self.source.size - 8, "<q")
        if not start < table_start <= self.source.size - 8:
            raise self.source.truncated("the table that ends its compressed points is missing")
        _, chunk_count = _unpack_at(file, table_start, "<II")
        room: int = table_start - start
        # A chunk starts with one uncompressed point; some writers end with an empty chunk.
        if chunk_count > room // self.point_format.size + 1:
            raise self._damaged("it lists more chunks than it has room for")
        return room

    def _check_layers(self, file: BinaryIO, position: int, chunks: list[tuple[int, int]]) -> None:
        """A chunk starts with one point, a count, and sizes that lazrs would allocate unchecked."""
        layers = _LAYERS_OF_FORMAT[self.point_format.id] + self.point_format.num_extra_bytes
        for points, size in chunks:
            sizes_at = position + self.point_format.size + 4
            if points and size and sum(_unpack_at(file, sizes_at, f"<{layers}I")) > size:
                raise self._damaged("a chunk's parts are larger than the chunk")
            position += size

    def _checked_lattice(self) -> Lattice:
        scale, offset = self._header.scales.tolist(), self._header.offsets.tolist()
        farthest = [abs(s) * 2**31 + abs(o) for s, o in zip(scale, offset, strict=True)]
        if 0 in scale or not all(map(math.isfinite, farthest)):
            raise self._damaged(f"scales {scale} and offsets {offset} give no finite coordinates")
        return Lattice(tuple(scale), tuple(offset))

    def _too_few_points(self, held: int) -> TinError:
        return self.source.truncated(
            f"its header promises {self.point_count} points, but it holds at most {held}"
        )

    def _damaged(self, evidence: str) -> TinError:
        return self.source.error(f"the file is damaged: {evidence}", hint=COPY_AGAIN)

    @contextmanager
    def _library_errors(self) -> Iterator[None]:
        try:
            with system_errors(self.source.path):
                yield
        except (TinError, MemoryError):
            raise
        except BaseException as error:
            if _RUST_END_OF_FILE in str(error):
                raise self.source.truncated("its compressed data ends too soon") from error
            # A Rust panic is no Exception, and its class cannot be imported.
            if isinstance(error, Exception) or type(error).__name__ == "PanicException":
                raise self._damaged(printable(f"{type(error).__name__}: {error}")) from error
            raise


def _unpack_at(file: BinaryIO, position: int, layout: str) -> tuple[Any, ...]:
    file.seek(position)
    return struct.unpack(layout, file.read(struct.calcsize(layout)))


def _library(name: str) -> Any:
    return library(name, "laspy", "lazrs")
