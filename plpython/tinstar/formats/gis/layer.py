"""One layer of a shapefile or a GeoPackage, read in batches through pyogrio."""

import re
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.crs import Crs
from tinstar.core.errors import State, TinError
from tinstar.formats.crs import from_wkt
from tinstar.formats.gis import wkb
from tinstar.formats.libraries import library
from tinstar.formats.linework import listed
from tinstar.formats.source import COPY_AGAIN, Source, excerpt, system_errors

SHAPEFILE_SIGNATURE = b"\0\0\x27\x0a"
SQLITE_SIGNATURE = b"SQLite format 3\0"
_FIRST_BATCH, _LARGEST_BATCH, _BATCH_BYTES = 64, 1 << 16, 16 << 20
_LONGEST_WKT = 1 << 16
_UNKNOWN_TO_PYOGRIO = ("TIN", "TRIANGLE", "POLYHEDRALSURFACE")
_AS_TEXT = "tinstar_geometry"
_LAYERS = """
    SELECT table_name, column_name, geometry_type_name, definition
    FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id) ORDER BY table_name
"""


@dataclass(slots=True)
class Feature:
    number: int  # its FID, as a GIS shows it
    parts: wkb.Parts
    values: tuple[float, ...]  # of the fields asked for; NaN for NULL


class Layer:
    def __init__(self, source: Source, name: str | None) -> None:
        self.source = source
        self._pyogrio = library("pyogrio", "pyogrio")
        self._path = str(Path(source.path).absolute())
        self._selection: dict[str, str] = {}
        # GDAL goes by content, and would open any of its formats under these endings.
        head = source.head(100)
        if source.is_gzipped or not head.startswith((SHAPEFILE_SIGNATURE, SQLITE_SIGNATURE)):
            problem = "gzipped" if source.is_gzipped else "neither a shapefile nor a GeoPackage"
            raise source.error(f"it is {problem}", hint="Unpack it, or export it again.")
        self._is_shapefile = head.startswith(SHAPEFILE_SIGNATURE)
        wkt = self._open_shapefile(head, name) if self._is_shapefile else self._open_package(name)
        meta = self._read(max_features=1, **self._selection)[0]
        self._types = dict(zip(meta["fields"], map(str, meta["dtypes"]), strict=True))
        self.crs = _crs(wkt, meta["crs"])

    def numeric_fields(self) -> list[str]:
        return [name for name, kind in self._types.items() if kind.startswith(("int", "float"))]

    def find_field(self, name: str) -> str | None:
        alike = (field for field in self._types if field.casefold() == name.casefold())
        return name if name in self._types else next(alike, None)

    def field(self, name: str) -> str:
        if found := self.find_field(name):
            return found
        raise self.source.error(
            f"it has no field {excerpt(name)}",
            hint=f"Its numeric fields are: {listed(self.numeric_fields()) or 'none'}.",
            state=State.UNDEFINED_COLUMN,
        )

    def batches(
        self, fields: Sequence[str] = (), *, ahead: bool = False
    ) -> Iterator[list[Feature]]:
        """`ahead` is a look that does not count as progress."""
        start, size = 0, _FIRST_BATCH
        while start < self._count:
            self.source.report(0 if ahead else start / self._count)
            meta, fids, geometries, columns = self._read(
                columns=[*dict.fromkeys(fields), *[_AS_TEXT] * ("sql" in self._selection)],
                skip_features=start,
                max_features=size,
                return_fids=True,
                **self._selection,
            )
            if not len(fids):
                return
            by_name = dict(zip(meta["fields"], columns, strict=True))
            if "sql" in self._selection:
                geometries = [_without_header(bytes.fromhex(text)) for text in by_name[_AS_TEXT]]
            values = [self._numbers(name, by_name[name], fids).tolist() for name in fields]
            yield [
                Feature(fid, self._parts(fid, geometry), tuple(row))
                for fid, geometry, *row in zip(fids.tolist(), geometries, *values, strict=True)
                if geometry is not None
            ]
            # A shapefile counts its deleted records, which are not returned.
            start = int(fids[-1]) + 1 if self._is_shapefile else start + len(fids)
            weight = sum(len(geometry or b"") for geometry in geometries) / len(fids)
            size = max(1, min(8 * size, _LARGEST_BATCH, int(_BATCH_BYTES / (weight + 1))))

    def _parts(self, fid: int, geometry: bytes) -> wkb.Parts:
        try:
            return wkb.parse(geometry)
        except (ValueError, struct.error) as error:
            hint = "Convert the layer to points, lines or polygons."
            raise self.source.error(f"feature {fid}: {error}", hint=hint) from error

    def _numbers(self, name: str, column: Any, fids: Any) -> Floats:
        if column.dtype.kind in "iufb":
            return column.astype(np.float64)
        numbers = np.full(len(column), np.nan)
        for i, value in enumerate(column):
            try:
                if text := "" if value is None else str(value).strip():
                    numbers[i] = float(text)
            except ValueError:
                raise self.source.error(
                    f"feature {fids[i]} has {excerpt(text)} for {excerpt(name)}, not a number",
                    hint=f"Its numeric fields are: {listed(self.numeric_fields()) or 'none'}.",
                    state=State.DATA_EXCEPTION,
                ) from None
        return numbers

    def _open_shapefile(self, head: bytes, name: str | None) -> str:
        """GDAL would give the features past a cut as empty ones."""
        stated = 2 * int.from_bytes(head[24:28], "big")
        if self.source.size < max(stated, 100):
            raise self.source.truncated(f"it has {self.source.size} of {max(stated, 100)} bytes")
        if name is not None:
            self._choose([Path(self._path).stem], name)
        if not self._beside(".shx"):
            hint = "Keep the .shp, .shx, .dbf and .prj files of a shapefile together."
            raise self.source.error("its .shx file is missing", hint=hint)
        with system_errors(self.source.path), self._gdal_errors():
            if table := self._beside(".dbf"):
                with table.open("rb") as file:
                    rows, header, width = struct.unpack("<4xIHH", file.read(12).ljust(12, b"\xff"))
                if table.stat().st_size < header + rows * width:
                    raise self.source.truncated("its .dbf file ends too soon")
            self._count = self._pyogrio.read_info(self._path)["features"]
            if table and rows != self._count:
                problem = f"it has {self._count} shapes, but its .dbf file has {rows} rows"
                raise self.source.error(problem, hint=COPY_AGAIN)
            if projection := self._beside(".prj"):
                with projection.open(errors="replace", encoding="utf-8-sig") as text:
                    return text.read(_LONGEST_WKT)
        return ""

    def _beside(self, ending: str) -> Path | None:
        paths = (Path(self._path).with_suffix(spelt) for spelt in (ending, ending.upper()))
        return next((path for path in paths if path.is_file()), None)

    def _open_package(self, name: str | None) -> str:
        layers = {row[0]: row[1:] for row in self._query(_LAYERS)}
        name = self._choose(list(layers), name)
        column, kind, wkt = layers[name]
        [[self._count]] = self._query(f"SELECT count(*) FROM {_quoted(name)}")
        self._selection = {"layer": name}
        if kind.upper() in _UNKNOWN_TO_PYOGRIO:  # so their geometry is fetched as text
            literal = name.replace("'", "''")
            names = self._query(f"SELECT name FROM pragma_table_info('{literal}') WHERE pk = 0")
            columns = [f"hex({_quoted(column)}) AS {_AS_TEXT}"]
            columns += [_quoted(other) for [other] in names if other != column]
            self._selection = {"sql": f"SELECT {', '.join(columns)} FROM {_quoted(name)}"}
        return wkt or ""

    def _choose(self, layers: list[str], name: str | None) -> str:
        if name in layers:
            return name
        matches = [layer for layer in layers if name is None or layer.casefold() == name.casefold()]
        if len(matches) == 1:
            return matches[0]
        if not layers:
            raise self.source.error(
                "it has no layer of features",
                hint="If it holds a raster, convert that to a GeoTIFF with gdal_translate.",
                state=State.DATA_EXCEPTION,
            )
        problem = "several layers" if name is None else f"no layer {excerpt(name)}, only"
        raise self.source.error(
            f"it has {problem}: {listed(layers)}",
            hint="Name one with --surface, or with --breaklines-layer or --boundary-layer.",
            state=State.INVALID_PARAMETER_VALUE,
        )

    def _query(self, statement: str) -> list[tuple[Any, ...]]:
        columns = self._read(sql=statement, read_geometry=False)[3]
        return list(zip(*(column.tolist() for column in columns), strict=True))

    def _read(self, **arguments: Any) -> Any:
        with self._gdal_errors():
            return self._pyogrio.raw.read(self._path, **arguments)

    @contextmanager
    def _gdal_errors(self) -> Iterator[None]:
        try:
            yield
        except TinError:
            raise
        except (RuntimeError, ValueError) as error:
            raise self.source.error(f"GDAL cannot read it: {error}", hint=COPY_AGAIN) from error


def _without_header(blob: bytes) -> bytes | None:
    """A GeoPackage puts flags, an SRID and an envelope before the well-known binary."""
    if len(blob) < 8:
        return None
    return blob[8 + {1: 32, 2: 48, 3: 48, 4: 64}.get(blob[3] >> 1 & 7, 0) :]


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _crs(wkt: str, recognised: str | None) -> Crs:
    """GDAL knows the codes of Esri's definitions, but that of a compound system is no SRID."""
    crs = from_wkt(wkt)
    if (crs.name or "").lower().startswith("undefined"):
        return Crs()
    code = re.fullmatch(r"EPSG:(\d+)", recognised or "")
    if code and not crs.epsg and not re.search(r"VERT_?CS|VERTCRS", wkt, re.IGNORECASE):
        return replace(crs, epsg=int(code[1]), name=None, wkt=None)
    return crs
