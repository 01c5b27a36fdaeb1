"""Formats that are known but not read, so that a refusal can name the way to convert them."""

import re
from dataclasses import dataclass

from tinstar.core.errors import State, TinError
from tinstar.formats.source import Source
from tinstar.formats.text import decode_head

_UNPACK = "Unpack it, and load the files in it."
_PDAL = "Convert it with PDAL: pdal translate FILE points.laz"
_GDAL = "Convert it with GDAL: gdal_translate FILE grid.tif"
_OGR = "Convert it with GDAL: ogr2ogr drawing.gpkg FILE"
_EXPORT = "Export the surface as LandXML from the program that made it."
_NUMBER = r"[-+.\deE]+"


def _rows(count: int, width: int) -> str:
    return rf"(?:[ \t]*{_NUMBER}(?:[ \t]+{_NUMBER}){{{width - 1}}}[ \t]*\n){{{count}}}"


@dataclass(frozen=True)
class Unread:
    name: str
    endings: str
    way: str
    signatures: tuple[bytes, ...] = ()
    header: str | None = None  # how its text starts

    def matches(self, head: bytes, text: str) -> bool:
        return head.startswith(self.signatures) or bool(
            self.header and re.match(self.header, text, re.IGNORECASE)
        )

    def refusal(self, source: Source) -> TinError:
        problem = f"it is {self.name}, and that format is not supported"
        return source.error(problem, hint=self.way, state=State.FEATURE_NOT_SUPPORTED)


UNREAD = (
    Unread("an Excel or ODS workbook", ".xlsx .xls .ods", "Save the sheet as CSV."),
    Unread("KML", ".kml .kmz", _OGR),
    Unread("a ZIP archive", ".zip", _UNPACK, (b"PK\x03\x04", b"PK\x05\x06")),
    Unread(
        "an archive",
        ".7z .rar .tar .tgz .bz2 .xz .zst",
        _UNPACK,
        (b"7z\xbc\xaf", b"Rar!\x1a", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"),
    ),
    Unread(
        "a PTX scan",
        ".ptx",
        _PDAL,
        header=r"\d+[ \t]*\n[ \t]*\d+[ \t]*\n" + _rows(4, 3) + _rows(4, 4),
    ),
    Unread("an E57 scan", ".e57", _PDAL, (b"ASTM-E57",)),
    Unread("a PCD point cloud", ".pcd", _PDAL, header=r"#\s*\.PCD|(#.*\n)*VERSION .*\nFIELDS "),
    Unread("Esri's zLAS", ".zlas", "Convert it to LAS with Esri's EzLAS tool."),
    Unread(
        "a ReCap scan", ".rcp .rcs", "Export it as E57; then: pdal translate scan.e57 points.laz"
    ),
    Unread(
        "a DWG drawing",
        ".dwg",
        "Save it as DXF in the CAD program, or convert it with LibreDWG's dwg2dxf.",
        tuple(b"AC10%02d" % release for release in range(40)),
    ),
    Unread("a DGN drawing", ".dgn", "Export it as DXF or LandXML."),
    Unread("GeoJSON", ".geojson", _OGR, header=r'\{\s*"type"\s*:\s*"Feature'),
    Unread("a Surfer grid", ".grd", _GDAL, (b"DSBB", b"DSRB"), r"DSAA\s"),
    Unread("a GRASS ASCII grid", "", _GDAL, header=r"(north|south|east|west|rows|cols|proj):\s*\d"),
    Unread("a ZMap grid", "", _GDAL, header=r"(!.*\n\s*)*@.*,\s*GRID\s*,"),
    Unread("an ISG geoid grid", ".isg", _GDAL, header=r"begin_of_head"),
    Unread("NetCDF or HDF", ".nc .h5 .hdf .bag", _GDAL, (b"CDF\x01", b"CDF\x02", b"\x89HDF")),
    Unread("an Erdas Imagine grid", ".img", _GDAL, (b"EHFA_HEADER",)),
    Unread("a raster", ".dem .hgt .bil .flt .bt .dt0 .dt1 .dt2 .ecw .sid .jp2 .vrt .sdat", _GDAL),
    Unread("a VTK mesh", ".vtk .vtu .vtp", "Save it as PLY in ParaView.", header=r"#\s*vtk Data"),
    Unread("a Gmsh mesh", ".msh", "Export it from Gmsh as STL or PLY.", header=r"\$MeshFormat"),
    Unread("a Trimble, Topcon or 12d surface", ".ttm .tn3 .12da", _EXPORT),
)


def by_content(head: bytes) -> Unread | None:
    text = decode_head(head).lstrip()
    return next((kind for kind in UNREAD if kind.matches(head, text)), None)


def by_ending(ending: str) -> Unread | None:
    return next((kind for kind in UNREAD if ending in kind.endings.split()), None)
