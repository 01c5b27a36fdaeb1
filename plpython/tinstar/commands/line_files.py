"""Sends the files that --breaklines and --boundary name."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psycopg

from tinstar.commands.console import Console
from tinstar.commands.schemas import Schemas
from tinstar.core.arrays import Floats
from tinstar.core.crs import Crs
from tinstar.core.errors import State
from tinstar.formats.cad import dxf
from tinstar.formats.gis import vector
from tinstar.formats.gis.layer import Layer
from tinstar.formats.source import Source, find_sources

_DRAWINGS, _LAYERS = (".dxf", ".dxf.gz"), (".shp", ".gpkg")
_BREAKLINES, _BOUNDARY = "pg_temp.tinstar_breaklines", "pg_temp.tinstar_boundary"

# Polygons may touch or overlap, and the server joins the members of a collection.
_POLYGONS = f"""
    SELECT {{gis}}.ST_ForceCollection({{gis}}.ST_Collect(geom))::text FROM {_BOUNDARY}
    WHERE {{gis}}.ST_Dimension(geom) = %s
"""
_ENCLOSED = f"""
    SELECT area::text FROM (
        SELECT {{gis}}.ST_BuildArea({{gis}}.ST_Node({{gis}}.ST_Collect(geom))) FROM {_BOUNDARY}
        WHERE {{gis}}.ST_Dimension(geom) = %s
    ) AS built (area) WHERE NOT {{gis}}.ST_IsEmpty(area)
"""


def is_layer_file(text: str) -> bool:
    return text.lower().endswith(_LAYERS)


def is_file_name(text: str) -> bool:
    return text.lower().endswith(_DRAWINGS + _LAYERS)


def names_file(database: psycopg.Connection, text: str) -> bool:
    """A table may be called survey.shp too, and a query may end so."""
    if not is_file_name(text):
        return False
    words = text.lower().split()
    if len(words) > 1 and words[0].lstrip("(") in ("select", "table", "with"):
        return False
    if Path(text).exists():
        return True
    try:
        with database.transaction():
            [(table,)] = database.execute("SELECT pg_catalog.to_regclass(%s)", [text])
    except (psycopg.ProgrammingError, psycopg.NotSupportedError):
        return True
    return table is None


@dataclass
class LineFiles:
    database: psycopg.Connection
    schemas: Schemas
    console: Console

    def breaklines(
        self,
        pattern: str,
        layer: str | None,
        z_field: str | None,
        *,
        needs_field: bool,
        z_factor: float | None,
        nodata: float | None,
    ) -> str:
        """Returns the table that has them."""
        self._create(_BREAKLINES)
        for source in find_sources([pattern], None):
            notices: list[str] = []
            if source.ending == ".dxf":
                crs, paths = Crs(), dxf.read_lines(source, layer, notices)
            else:
                opened = Layer(source, layer)
                find = opened.field if needs_field else opened.find_field
                crs, paths = opened.crs, _paths(opened, find(z_field) if z_field else None)
            lines = _lines(source, paths, z_factor, nodata, notices)
            self._copy(_BREAKLINES, source, crs, lines, notices)
        return _BREAKLINES

    def boundary(self, pattern: str, layer: str | None) -> str:
        """Returns its geometry: the polygons, or if there are none, what the lines enclose."""
        self._create(_BOUNDARY)
        for source in find_sources([pattern], None):
            notices: list[str] = []
            if source.ending == ".dxf":
                paths = dxf.read_lines(source, layer, notices)
                self._copy(_BOUNDARY, source, Crs(), (_line(xyz[:, :2]) for xyz in paths), notices)
            else:
                opened = Layer(source, layer)
                self._copy(_BOUNDARY, source, opened.crs, _outlines(opened), notices)
        for statement, dimension in ((_POLYGONS, 2), (_ENCLOSED, 1)):
            found = self.database.execute(self.schemas.qualify(statement), [dimension]).fetchone()
            if found and found[0]:
                return str(found[0])
        raise source.error(
            "it has no polygon, and its lines enclose nothing",
            hint="Close the line of the boundary, or choose its layer with --boundary-layer.",
            state=State.DATA_EXCEPTION,
        )

    def _create(self, table: str) -> None:
        statement = f"CREATE TEMP TABLE {table} (geom {{gis}}.geometry) ON COMMIT DROP"
        self.database.execute(self.schemas.qualify(statement), [])

    def _copy(
        self, table: str, source: Source, crs: Crs, shapes: Iterable[bytes], notices: list[str]
    ) -> None:
        srid, count = crs.epsg or 0, 0
        with self.database.cursor().copy(f"COPY {table} FROM STDIN") as copy:
            for shape in shapes:
                copy.write_row([f"SRID={srid};{shape.hex()}"])
                count += 1
        if not count:
            hint = "Give a file, or a layer of it, that has lines or polygons."
            raise source.error("it has no lines", hint=hint, state=State.DATA_EXCEPTION)
        if crs.name and not crs.epsg:
            problem = f'its coordinate system "{crs.name}" has no EPSG code'
            self.console.say("warning", f'file "{source.label}": {problem}, so it is not checked')
        for notice in notices:
            self.console.say("notice", f'file "{source.label}": {notice}')


def _paths(layer: Layer, z_field: str | None) -> Iterator[Floats]:
    is_plan = z_field is None and not vector.has_heights(layer)
    for batch in vector.with_heights(layer, z_field):
        for path in (path for feature in batch for path in feature.parts.paths()):
            if is_plan:
                path[:, 2] = np.nan
            yield path


def _lines(
    source: Source,
    paths: Iterable[Floats],
    z_factor: float | None,
    nodata: float | None,
    notices: list[str],
) -> Iterator[bytes]:
    draped = 0
    for xyz in paths:
        source.tick()
        z = xyz[:, 2]
        if np.isnan(z).any() or (nodata is not None and np.isclose(z, nodata, 1e-7, 0).any()):
            draped += 1
            yield _line(xyz[:, :2])
        else:
            yield _line(xyz * [1, 1, 1 if z_factor is None else z_factor])
    if draped:
        notices.append(f"lines without heights ({draped}) take those of the surface")


def _outlines(layer: Layer) -> Iterator[bytes]:
    for batch in layer.batches():
        for feature in batch:
            yield from (_line(xyz[:, :2]) for xyz in feature.parts.lines)
            for rings in feature.parts.polygons:
                header = struct.pack("<BII", 1, 3, len(rings))
                yield header + b"".join(_counted(ring[:, :2]) for ring in rings)


def _line(points: Floats) -> bytes:
    """As well-known binary, with Z if the points have it."""
    return struct.pack("<BI", 1, 1002 if points.shape[1] == 3 else 2) + _counted(points)


def _counted(points: Floats) -> bytes:
    return struct.pack("<I", len(points)) + points.astype("<f8").tobytes()
