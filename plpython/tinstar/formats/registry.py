"""The known formats, and which of them a file is in. A new format is one entry in FORMATS."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from tinstar.core.errors import State
from tinstar.core.survey import Survey
from tinstar.formats import unread
from tinstar.formats.cad import dxf, landxml
from tinstar.formats.gis import vector
from tinstar.formats.grid import ascii_grid, geotiff
from tinstar.formats.lidar import las
from tinstar.formats.mesh import cgal, esri, obj, off, ply, stl, twodm, xms
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source
from tinstar.formats.text import decode_head, xyz

# A reader sees all its files at once, as a default may depend on all, and gives a survey for
# each. It keeps no file open until that survey's chunks are read: there may be thousands.
Reader = Callable[[Sequence[Source], ReadOptions], Iterator[Survey]]

SNIFFED_BYTES = 8192


@dataclass(frozen=True)
class Format:
    name: str
    endings: tuple[str, ...]
    recognises: Callable[[bytes], bool]  # by the start of the file
    read: Reader
    options: tuple[str, ...] = ()


# Text with rows of numbers that are not just points, and would be misread as such.
_OTHER_TEXT_FORMAT = re.compile(
    r"\A\s*(<[?!a-z]|[{\[]\s*[\"\[]|ply\s*$|solid\b|mesh2d\b|0\s+section\s*$)"
    r"|^v\s+[-+.\d]",
    re.IGNORECASE | re.MULTILINE,
)

_ROWS_OF_THREE = re.compile(rb"(?:[ \t]*[-+.\d]+(?:[ \t,;]+[-+.\d]+){2}[ \t]*\r?\n){3}")


def _is_plain_text(head: bytes) -> bool:
    text = decode_head(head)
    return "\0" not in text and not _OTHER_TEXT_FORMAT.search(text)


# Content is tried in this order, so the format that accepts the most comes last.
FORMATS = (
    Format(
        "LAS/LAZ",
        (".las", ".laz"),
        las.recognises,
        las.read,
        ("classes", "attributes", "return_filter"),
    ),
    Format("OFF", (".off", ".coff", ".noff"), off.recognises, off.read),
    Format("CGAL", (".cgal",), cgal.recognises, cgal.read),
    Format("LandXML", (".xml", ".landxml"), landxml.recognises, landxml.read, ("surface",)),
    Format("PLY", (".ply",), ply.recognises, ply.read),
    Format("2DM", (".2dm",), twodm.recognises, twodm.read),
    Format("STL", (".stl",), stl.recognises, stl.read),
    Format("OBJ", (".obj",), obj.recognises, obj.read),
    Format("DXF", (".dxf",), dxf.recognises, dxf.read, ("surface",)),
    Format("Esri TIN", (".adf",), esri.recognises, esri.read),
    Format("XMS", (".tin",), xms.recognises, xms.read, ("surface",)),
    Format("GeoTIFF", (".tif", ".tiff"), geotiff.recognises, geotiff.read, ("max_error",)),
    Format("Esri ASCII grid", (), ascii_grid.recognises, ascii_grid.read, ("max_error",)),
    Format(
        "shapefile/GeoPackage",
        (".shp", ".gpkg"),
        vector.recognises,
        vector.read,
        ("surface", "attributes", "z_field"),
    ),
    Format("XYZ/CSV", (), _is_plain_text, xyz.read, ("columns", "attributes")),
)
_TABLE_ENDINGS = (".xyz", ".csv", ".tsv")
# A grid's, a scan's or a mesh's rows of numbers would pass for points.
_SURE_BY_CONTENT = ("Esri ASCII grid", "XMS", "GeoTIFF", "LAS/LAZ", "PLY", "2DM")


def format_of(source: Source) -> Format:
    source.tick()
    head, named = source.head(SNIFFED_BYTES), unread.by_ending(source.ending)
    if other := unread.by_content(head):
        raise (named or other).refusal(source)
    for kind in FORMATS:
        if source.ending in kind.endings:
            return kind
    # Some programs give tables of points the endings of grids.
    is_table = source.ending in _TABLE_ENDINGS or (
        source.ending in (".dem", ".grd") and bool(_ROWS_OF_THREE.match(head))
    )
    for kind in FORMATS:
        is_tried = kind.name in _SURE_BY_CONTENT or not (is_table or named)
        if is_tried and kind.recognises(head):
            return kind
    if is_table:
        return FORMATS[-1]
    if named:
        raise named.refusal(source)
    raise source.error(
        "its format is not supported",
        hint=f"Unpack or convert it to one of: {', '.join(kind.name for kind in FORMATS)}.",
        state=State.FEATURE_NOT_SUPPORTED,
    )
