"""The first band of a GeoTIFF, through tifffile, which brings no second GDAL into a backend."""

import html
import logging
import math
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.crs import FOOT, METRE, US_FOOT, Crs
from tinstar.core.errors import State, TinError
from tinstar.core.mosaic import Band, Placing
from tinstar.core.survey import Survey
from tinstar.formats.crs.geotiff_keys import Key, Keys, from_geotiff_keys
from tinstar.formats.libraries import library
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import COPY_AGAIN, Source, excerpt, printable, system_errors
from tinstar.formats.text import decode_head

LARGEST_SEGMENT = 256 << 20  # a compressed strip or tile is unpacked whole
_BAND_CELLS = 1 << 20
_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_SCALE, _TIEPOINTS, _MATRIX, _KEYS, _DOUBLES, _TEXTS = 33550, 33922, 34264, 34735, 34736, 34737
_GDAL_METADATA, _GDAL_NODATA = 42112, 42113
_UNCOMPRESSED, _DEFLATED, _FLOAT_PREDICTOR = 1, (8, 32946), 3
_SHADES, _ALPHA, _PIXEL_IS_POINT = (0, 1), (1, 2), 2
_HEIGHT_UNITS = {r"m|met(er|re)s?": METRE, r"ft|foot|feet": FOOT, r"us.*f(oo|ee)?t": US_FOOT}
_REWRITE = "gdal_translate -co TILED=YES -co COMPRESS=DEFLATE in.tif out.tif"


def recognises(head: bytes) -> bool:
    return head.startswith(_SIGNATURES)


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        image = _Image(source)
        yield Survey(
            source.label, image.bands(), notices=image.notices, crs=image.crs, is_grid=True
        )


class _Image:
    def __init__(self, source: Source) -> None:
        self._source, self._tifffile = source, library("tifffile", "tifffile")
        self.notices: list[str] = []
        with self._opened() as file, self._library_errors():
            page = file.pages[0]
            self._check(page)
            tags = {code: page.tags.valueof(code) for code in (_SCALE, _TIEPOINTS, _MATRIX)}
            keys = (
                np.array(page.tags.valueof(_KEYS, ()), "<u2").tobytes(),
                page.tags.valueof(_TEXTS, "").encode(),
                np.array(page.tags.valueof(_DOUBLES, ()), "<f8").tobytes(),
            )
            self._placing = self._place(tags, Keys(*keys))
            self._nodata = _nodata(page.tags.valueof(_GDAL_NODATA), page.dtype)
            self._has_alpha = page.samplesperpixel == 2 and page.extrasamples[0] in _ALPHA
            if page.samplesperpixel > 1 + self._has_alpha:
                self.notices.append(f'"{source.label}" has several bands; the first is read')
            if len(file.pages) > 1 and file.pages[1].is_mask and math.isnan(self._nodata):
                raise self._refusal("it marks its holes with a mask", "gdalwarp -dstnodata -9999")
            said = _of_first_band(page.tags.valueof(_GDAL_METADATA, ""))
            self._scale, self._offset = float(said.get("scale", 1)), float(said.get("offset", 0))
            self.crs = _with_height_unit(from_geotiff_keys(*keys), said.get("unittype", ""))

    def bands(self) -> Iterator[Band]:
        with self._opened() as file:
            strips: list[Floats] = []
            for row, column, samples in self._segments(file):
                heights = self._heights(samples)
                if file.pages[0].is_tiled:
                    yield Band(self._placing.from_cell(column, row), heights, np.nan)
                    continue
                strips.append(heights)
                end = row + len(heights)
                if len(strips) * heights.size >= _BAND_CELLS or end == file.pages[0].imagelength:
                    cells, strips = np.concatenate(strips), []
                    yield Band(self._placing.from_cell(0, end - len(cells)), cells, np.nan)

    def _heights(self, samples: np.ndarray[Any, Any]) -> Floats:
        with np.errstate(all="ignore"):
            heights = samples[:, :, 0].astype(np.float64)
            heights[heights == self._nodata] = np.nan
            if self._has_alpha:
                heights[samples[:, :, 1] == 0] = np.nan
            is_plain = (self._scale, self._offset) == (1, 0)
            return heights if is_plain else heights * self._scale + self._offset

    def _segments(self, file: Any) -> Iterator[tuple[int, int, np.ndarray[Any, Any]]]:
        """The first row and column of each, and its (rows, columns, samples)."""
        page = file.pages[0]
        count = len(page.dataoffsets) // page.shaped[0]  # those of the first plane
        for index in range(count):
            self._source.report(index / count)
            start, size = page.dataoffsets[index], page.databytecounts[index]
            if _is_raw(page) and start and size:
                yield from self._raw_rows(file, index * page.rowsperstrip, start)
                continue
            with self._library_errors():
                file.filehandle.seek(start)
                data = file.filehandle.read(size) if start and size else None
                samples, (_, _, row, column, _), shape = page.decode(data, index)
                samples = np.full(shape, np.nan) if samples is None else samples
            yield row, column, samples[0, : page.imagelength - row, : page.imagewidth - column]

    def _raw_rows(
        self, file: Any, first: int, start: int
    ) -> Iterator[tuple[int, int, np.ndarray[Any, Any]]]:
        """An uncompressed strip may be the whole image."""
        page = file.pages[0]
        width, samples = page.shaped[-2:]
        end, step = min(first + page.rowsperstrip, page.imagelength), 1 + _BAND_CELLS // width
        for row in range(first, end, step):
            self._source.report(row / page.imagelength)
            shape = (min(step, end - row), width, samples)
            with self._library_errors():
                file.filehandle.seek(start + (row - first) * width * samples * page.dtype.itemsize)
                data = file.filehandle.read(math.prod(shape) * page.dtype.itemsize)
                cells = np.frombuffer(data, page.dtype.newbyteorder(file.byteorder)).reshape(shape)
            yield row, 0, cells

    def _check(self, page: Any) -> None:
        if page.photometric not in _SHADES:
            raise self._source.error(
                "it is a picture in colours, not a grid of heights",
                hint="Load the elevation model that it was made from.",
                state=State.DATA_EXCEPTION,
            )
        if page.dtype is None or page.dtype.kind not in "iuf" or page.imagedepth != 1:
            raise self._refusal("its cells are not plain numbers", "gdal_translate -ot Float32")
        if page.planarconfig == 2 and set(page.extrasamples) & set(_ALPHA):
            raise self._refusal("its alpha band is stored apart", "gdalwarp -dstnodata -9999")
        places = list(zip(page.dataoffsets, page.databytecounts, strict=False))
        if not 0 < len(places) == math.prod(page.chunked):
            raise self._damaged("its strips or tiles do not make up its size")
        if max(start + size for start, size in places) > self._source.size:
            raise self._source.truncated("it ends before its cells do")
        largest = (
            math.prod(page.shaped[-2:] if _is_raw(page) else page.chunks) * page.dtype.itemsize
        )
        if largest > LARGEST_SEGMENT:
            raise self._refusal(f"one strip or tile has more than {LARGEST_SEGMENT >> 20} MB")
        is_plain = page.compression in (_UNCOMPRESSED, *_DEFLATED)
        if not is_plain or page.predictor == _FLOAT_PREDICTOR:
            library("imagecodecs", "imagecodecs")
        if page.compression not in self._tifffile.TIFF.DECOMPRESSORS:
            raise self._refusal(f"its compression, number {int(page.compression)}, is not known")

    def _place(self, tags: dict[int, Any], keys: Keys) -> Placing:
        """Of the outer corner of the first cell."""
        is_centred = keys.codes.get(Key.RASTER_TYPE) == _PIXEL_IS_POINT
        if matrix := tags[_MATRIX]:
            a, b, _, x, c, d, _, y = matrix[:8]
            placing = Placing(np.array([x, y], float), np.array([[a, c], [b, d]], float))
        elif tags[_SCALE] and tags[_TIEPOINTS]:
            (dx, dy), (column, row, _, x, y) = tags[_SCALE][:2], tags[_TIEPOINTS][:5]
            placing = Placing(np.array([x, y], float), np.array([[dx, 0], [0, -dy]], float))
            placing = placing.from_cell(-column, -row)
        elif world := self._source.beside(".tfw", ".tifw", ".wld"):
            numbers = np.array(decode_head(world.head(4096)).replace(",", ".").split()[:6], float)
            placing, is_centred = Placing(numbers[4:], numbers[:4].reshape(2, 2)), True
        else:
            raise self._source.error(
                "it does not say where its cells are",
                hint="Put its world file (.tfw) beside it, or use gdal_translate -a_ullr. "
                "If it has control points, gdalwarp applies them.",
            )
        if not placing.is_sound():
            raise self._damaged("its cells have no area or no finite place")
        return placing.from_cell(-0.5, -0.5) if is_centred else placing

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        if not recognises(head := self._source.head(4)):
            problem = f"it is no TIFF: it starts with {excerpt(head.decode('latin1'))}"
            raise self._source.error(problem, hint="Check that it has the ending of its format.")
        with self._source.open() as stream:
            with self._library_errors():
                # The flags keep it from searching the file for other makers' metadata.
                file = self._tifffile.TiffFile(
                    stream, size=self._source.size, is_lsm=False, is_ndpi=False, is_scanimage=False
                )
            with file:
                yield file

    @contextmanager
    def _library_errors(self) -> Iterator[None]:
        """tifffile only logs a tag that it cannot read, and that may be the one for nodata."""
        faults: list[str] = []

        def note(record: logging.LogRecord) -> bool:
            faults.extend([record.getMessage()] * (record.levelno >= logging.ERROR))
            return False

        logging.getLogger("tifffile").addFilter(note)
        try:
            with system_errors(self._source.path):
                yield
        except (TinError, MemoryError):
            raise
        except Exception as error:
            faults.append(f"{type(error).__name__}: {error}")
        finally:
            logging.getLogger("tifffile").removeFilter(note)
        if faults:
            raise self._damaged(printable(faults[0])[:200])

    def _damaged(self, evidence: str) -> TinError:
        return self._source.error(f"the file is damaged or truncated: {evidence}", hint=COPY_AGAIN)

    def _refusal(self, problem: str, command: str = _REWRITE) -> TinError:
        hint = f"Rewrite it with: {command}"
        return self._source.error(problem, hint=hint, state=State.FEATURE_NOT_SUPPORTED)


def _is_raw(page: Any) -> bool:
    is_whole_bytes = page.bitspersample == 8 * page.dtype.itemsize
    return bool(
        page.compression == page.predictor == page.fillorder == 1
        and is_whole_bytes
        and not page.is_tiled
    )


def _nodata(text: str | None, dtype: np.dtype[Any]) -> float:
    """As a cell would hold it."""
    if text is None or not re.fullmatch(r"[-+.,\deE]+|[-+]?inf", text.strip()):
        return math.nan
    value = float(text.replace(",", "."))
    if dtype.kind != "f" or math.isinf(value):
        return value
    largest = float(np.finfo(dtype).max)
    return (
        math.copysign(largest, value)
        if abs(value) > largest * 0.99999
        else float(dtype.type(value))
    )


def _of_first_band(metadata: str) -> dict[str, str]:
    """GDAL's items, by their roles."""
    items = re.findall(r"<Item ([^<>]*)>([^<]*)</Item>", metadata)
    roles = ((re.search(r'role="(\w+)"', a), text) for a, text in items if 'sample="0"' in a)
    return {role[1]: html.unescape(text) for role, text in roles if role}


def _with_height_unit(crs: Crs, name: str) -> Crs:
    named = (size for words, size in _HEIGHT_UNITS.items() if re.fullmatch(words, name, re.I))
    return replace(crs, height_unit=crs.height_unit or next(named, None))
