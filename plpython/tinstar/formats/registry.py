"""The known formats, and which of them a file is in. A new format is one entry in FORMATS."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from tinstar.core.errors import State
from tinstar.core.survey import Survey
from tinstar.formats.cad import dxf, landxml
from tinstar.formats.lidar import las
from tinstar.formats.mesh import cgal, esri, obj, off, ply, stl, twodm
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
    r"\A\s*(<[?!a-z]|[{\[]\s*[\"\[]|ply\s*$|solid\b|mesh2d\b|ncols\s|dsaa\s*$|0\s+section\s*$)"
    r"|^v\s+[-+.\d]",
    re.IGNORECASE | re.MULTILINE,
)


def _is_plain_text(head: bytes) -> bool:
    text = decode_head(head)
    return "\0" not in text and not _OTHER_TEXT_FORMAT.search(text)


# Content is tried in this order, so the format that accepts the most comes last.
FORMATS = (
    Format("LAS/LAZ", (".las", ".laz"), las.recognises, las.read, ("classes", "attributes")),
    Format("OFF", (".off", ".coff", ".noff"), off.recognises, off.read),
    Format("CGAL", (".cgal",), cgal.recognises, cgal.read),
    Format("LandXML", (".xml", ".landxml"), landxml.recognises, landxml.read, ("surface",)),
    Format("PLY", (".ply",), ply.recognises, ply.read),
    Format("2DM", (".2dm",), twodm.recognises, twodm.read),
    Format("STL", (".stl",), stl.recognises, stl.read),
    Format("OBJ", (".obj",), obj.recognises, obj.read),
    Format("DXF", (".dxf",), dxf.recognises, dxf.read, ("surface",)),
    Format("Esri TIN", (".adf",), esri.recognises, esri.read),
    Format(
        "XYZ/CSV", (".xyz", ".csv", ".tsv"), _is_plain_text, xyz.read, ("columns", "attributes")
    ),
)


def format_of(source: Source) -> Format:
    source.tick()
    for kind in FORMATS:
        if source.ending in kind.endings:
            return kind
    head = source.head(SNIFFED_BYTES)
    for kind in FORMATS:
        if kind.recognises(head):
            return kind
    raise source.error(
        "its format is not supported",
        hint=f"Unpack or convert it to one of: {', '.join(kind.name for kind in FORMATS)}.",
        state=State.FEATURE_NOT_SUPPORTED,
    )
