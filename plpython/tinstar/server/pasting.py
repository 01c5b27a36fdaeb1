"""Pasting a design into a stored TIN."""

import struct

import numpy as np

from tinstar.algebra.pasting import paste
from tinstar.core.arrays import Floats
from tinstar.core.shapes import Kind
from tinstar.server.cutting import open_second
from tinstar.server.database import sql_function, value
from tinstar.server.database.settings import resources
from tinstar.server.storage.edited_table import EditedTable
from tinstar.server.storage.source import check_projected, open_geometry

_LINE = np.dtype([("order", "u1"), ("kind", "<u4"), ("count", "<u4"), ("ends", "<f8", (2, 2))])
# Simplified, as a slight bend would give two corners that are a hair apart.
_BUFFER = """
    SELECT {gis}.ST_Simplify(
        {gis}.ST_Buffer({gis}.ST_LineMerge({gis}.ST_GeomFromWKB($1)), $2, 'quad_segs=2'),
        $2 / 20, true)"""


def _buffer(segments: Floats, distance: float) -> Floats:
    origin = np.rint(segments[0, 0]) * (1, 1, 0)  # GEOS has more digits to spare near it
    lines = np.empty(len(segments), _LINE)
    lines["order"], lines["kind"], lines["count"] = 1, Kind.LINE, 2
    lines["ends"] = (segments - origin)[..., :2]
    wkb = struct.pack("<BII", 1, Kind.MULTILINE, len(lines)) + lines.tobytes()
    polygons = open_geometry(value(_BUFFER, "bytea float8", wkb, distance))
    rings: Floats = polygons.line_ends("the strip") + origin
    return rings


@sql_function
def tin_paste(t: str, design: str) -> int:
    ground = EditedTable(t)
    pasted = open_second(design, ground)
    check_projected(ground.srid, "tin_paste")
    with resources() as given:
        return paste(ground, pasted, _buffer, given)
