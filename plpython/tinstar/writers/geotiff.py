"""A grid as a tiled, deflated GeoTIFF, written a tile at a time."""

import re
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.formats.crs import from_wkt
from tinstar.formats.libraries import library
from tinstar.writers.system import System

TILE_SIDE = 256
NODATA = float(np.finfo(np.float32).min)  # as in TIN2Raster

_MOST_TILES = 1 << 22  # their offsets are held in memory
_CLASSIC_BYTES = 4_000_000_000  # short of 4 GiB by more than deflate and the tags can add
_PIXEL_SCALE, _TIEPOINT, _KEY_DIRECTORY, _ASCII_PARAMS = 33550, 33922, 34735, 34737
_GDAL_NODATA = 42113
_MODEL_TYPE, _RASTER_TYPE, _GEOGRAPHIC_CRS, _PROJECTED_CRS = 1024, 1025, 2048, 3072
_PROJECTED_CITATION, _VERTICAL_CRS = 3073, 4096
_PROJECTED, _GEOGRAPHIC, _PIXEL_IS_AREA, _USER_DEFINED = 1, 2, 1, 32767
_VERTICAL_CODE = re.compile(r'VERT_CS\[.*AUTHORITY\["EPSG","(\d+)"\]\],AUTHORITY\[[^]]*\]\]$')


@dataclass(frozen=True)
class Grid:
    """Columns count east from x = 0, and rows south from y = 0."""

    cell_size: float
    first_column: int
    first_row: int
    columns: int
    rows: int

    @property
    def tile_count(self) -> int:
        return -(-self.columns // TILE_SIDE) * -(-self.rows // TILE_SIDE)


def write(
    file: BinaryIO, grid: Grid, tiles: Iterable[Floats], system: System, float32: bool
) -> None:
    """The tiles come row by row, from the north-west, each of the full size."""
    if grid.tile_count > _MOST_TILES:
        raise TinError(
            State.PROGRAM_LIMIT_EXCEEDED,
            f"a cell size of {grid.cell_size:g} gives too many cells: "
            f"{grid.columns:.10g} by {grid.rows:.10g}",
            hint="Use larger cells, or write the grid in parts with --box.",
        )
    tifffile = library("tifffile", "tifffile", doing="writing")
    kind = np.dtype("<f4" if float32 else "<f8")
    size = grid.cell_size
    corner = (grid.first_column * size, -grid.first_row * size)
    tags = [
        (_PIXEL_SCALE, "d", 3, (size, size, 0)),
        (_TIEPOINT, "d", 6, (0, 0, 0, *corner, 0)),
        (_GDAL_NODATA, "s", 0, repr(NODATA)),
        *_system_tags(system),
    ]
    is_big = grid.tile_count * TILE_SIDE**2 * kind.itemsize > _CLASSIC_BYTES
    # The file may have no name yet, and tifffile wants one.
    handle = tifffile.FileHandle(file, "wb", name="grid.tif")
    with tifffile.TiffWriter(handle, bigtiff=is_big, byteorder="<") as writer:
        writer.write(
            _deflated(tiles, kind),
            shape=(grid.rows, grid.columns),
            dtype=kind,
            tile=(TILE_SIDE, TILE_SIDE),
            compression="zlib",
            photometric="minisblack",
            software="tinstar",
            metadata=None,
            extratags=tags,
        )


def _deflated(tiles: Iterable[Floats], kind: np.dtype[Any]) -> Iterator[bytes]:
    empty = zlib.compress(np.full(TILE_SIDE**2, NODATA, kind).tobytes())
    for tile in tiles:
        if kind.itemsize == 4 and (largest := np.abs(tile).max()) > -NODATA:
            raise TinError(
                State.NUMERIC_VALUE_OUT_OF_RANGE,
                f"a value of {largest:g} is too large for a 32-bit float",
                hint="Leave out --float32.",
            )
        yield empty if (tile == NODATA).all() else zlib.compress(tile.astype(kind).tobytes())


def _system_tags(system: System) -> list[tuple[int, str, int, object]]:
    wkt, tags = system.wkt or "", list[tuple[int, str, int, object]]()
    # A definition of the user's own may have been edited without its codes.
    code = system.epsg and from_wkt(wkt).epsg
    keys = [(_RASTER_TYPE, 0, 1, _PIXEL_IS_AREA)]
    if code and code < _USER_DEFINED:
        if re.search(r"\bPROJ(CS|CRS|ECTEDCRS)\s*\[", wkt):
            keys += [(_MODEL_TYPE, 0, 1, _PROJECTED), (_PROJECTED_CRS, 0, 1, code)]
        else:
            keys += [(_MODEL_TYPE, 0, 1, _GEOGRAPHIC), (_GEOGRAPHIC_CRS, 0, 1, code)]
        if (vertical := _VERTICAL_CODE.search(wkt)) and int(vertical[1]) < _USER_DEFINED:
            keys.append((_VERTICAL_CRS, 0, 1, int(vertical[1])))
    elif wkt:
        # The one way to put WKT in a GeoTIFF that both GDAL and ArcGIS know. A bar ends a text.
        citation = "ESRI PE String = " + re.sub(r"[^ -{]", " ", wkt) + "|"
        keys.append((_MODEL_TYPE, 0, 1, _USER_DEFINED))
        keys.append((_PROJECTED_CITATION, _ASCII_PARAMS, len(citation), 0))
        tags.append((_ASCII_PARAMS, "s", 0, citation))
    else:
        return []
    directory = [1, 1, 1, len(keys), *(number for key in sorted(keys) for number in key)]
    return [*tags, (_KEY_DIRECTORY, "H", len(directory), directory)]
