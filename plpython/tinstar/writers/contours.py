"""Contour lines from any source, as a DXF drawing or a GeoPackage."""

import shutil
import struct
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.formats.libraries import library
from tinstar.writers.system import System

# By is_index and is_depression
_LAYERS = {
    (False, False): "CONTOUR_MINOR",
    (True, False): "CONTOUR_INDEX",
    (False, True): "CONTOUR_MINOR_DEPRESSION",
    (True, True): "CONTOUR_INDEX_DEPRESSION",
}
_COLOURS = {False: 8, True: 30}  # grey and orange
_POINTS_AT_ONCE = 1 << 19
_WKB_LINE_Z = 1002


class Contour(NamedTuple):
    level: float
    is_index: bool
    points: Floats  # (n, 2); a closed line repeats its first
    is_depression: bool = False


def dxf(file: BinaryIO, contours: Iterable[Contour], *, with_depressions: bool = False) -> None:
    """Release 12, which needs no handles: 2D polylines, each with its elevation."""
    layers = [
        f"  0\nLAYER\n  2\n{name}\n 70\n0\n 62\n{_COLOURS[is_index]}\n  6\nCONTINUOUS\n"
        for (is_index, is_depression), name in _LAYERS.items()
        if with_depressions or not is_depression
    ]
    file.write(
        "  0\nSECTION\n  2\nHEADER\n  9\n$ACADVER\n  1\nAC1009\n  0\nENDSEC\n"
        "  0\nSECTION\n  2\nTABLES\n  0\nTABLE\n  2\nLTYPE\n 70\n1\n"
        "  0\nLTYPE\n  2\nCONTINUOUS\n 70\n0\n  3\nSolid line\n 72\n65\n 73\n0\n 40\n0.0\n"
        f"  0\nENDTAB\n  0\nTABLE\n  2\nLAYER\n 70\n{len(layers)}\n{''.join(layers)}"
        "  0\nENDTAB\n  0\nENDSEC\n"
        "  0\nSECTION\n  2\nENTITIES\n".encode()
    )
    for level, is_index, points, is_depression in contours:
        layer, height = f"  8\n{_LAYERS[is_index, is_depression]}\n", f" 30\n{level!r}\n"
        is_closed = int(len(points) > 3 and np.array_equal(points[0], points[-1]))
        start = f"  0\nPOLYLINE\n{layer} 66\n1\n 10\n0.0\n 20\n0.0\n{height} 70\n{is_closed}\n"
        file.write(start.encode())
        # Some programs take the height from the polyline, and others from its vertices.
        vertex = f"  0\nVERTEX\n{layer} 10\n%r\n 20\n%r\n{height}"
        for some in np.array_split(points[: len(points) - is_closed], len(points) // 8192 + 1):
            file.write((vertex * len(some) % tuple(some.ravel().tolist())).encode())
        file.write(f"  0\nSEQEND\n{layer}".encode())
    file.write(b"  0\nENDSEC\n  0\nEOF\n")


def geopackage(
    file: BinaryIO,
    contours: Iterable[Contour],
    system: System,
    folder: Path,
    *,
    with_depressions: bool = False,
) -> None:
    """SQLite needs a file with a name, so it writes a draft in `folder`."""
    pyogrio = library("pyogrio", "pyogrio", doing="writing")
    flags = ["is_index", "is_depression"] if with_depressions else ["is_index"]
    with tempfile.TemporaryDirectory(prefix=".tinstar-", dir=folder) as drafts:
        # Absolute, or pyogrio may take the name for an address.
        draft = Path(drafts).absolute() / "contours.gpkg"
        for batch in _batches(contours):
            levels = np.array([each.level for each in batch], float)
            columns = [np.array([getattr(each, flag) for each in batch], bool) for flag in flags]
            try:
                pyogrio.raw.write(
                    str(draft),
                    np.array([_wkb(each) for each in batch], object),
                    [levels, *columns],
                    ["level", *flags],
                    layer="contours",
                    driver="GPKG",
                    geometry_type="LineString Z",
                    crs=f"EPSG:{system.epsg}" if system.epsg else system.wkt,
                    append=draft.exists(),
                    dataset_options={"VERSION": "1.2"},  # older GDALs warn of a later one
                )
            except RuntimeError as error:  # the base of pyogrio's errors
                message = f"could not write the GeoPackage: {error}"
                raise TinError(State.IO_ERROR, message) from error
        with draft.open("rb") as written:
            shutil.copyfileobj(written, file)


def _batches(contours: Iterable[Contour]) -> Iterator[list[Contour]]:
    batch, size = [], 0
    for contour in contours:
        batch.append(contour)
        size += len(contour.points)
        if size >= _POINTS_AT_ONCE:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch


def _wkb(contour: Contour) -> bytes:
    points = np.insert(contour.points, 2, contour.level, axis=1).astype("<f8")
    return struct.pack("<BII", 1, _WKB_LINE_Z, len(points)) + points.tobytes()
