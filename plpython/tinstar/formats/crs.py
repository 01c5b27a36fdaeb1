"""Finds the EPSG code, or else the name, of the horizontal system in WKT or GeoTIFF keys."""

import re
import struct
from dataclasses import dataclass, field

from tinstar.core.crs import Crs

_WKT_TOKEN = re.compile(r'"((?:[^"]|"")*)"|(\w+)\s*[\[(]|([\])])|([^\s,"\[\]()]+)')
_HORIZONTAL = frozenset(
    {"PROJCS", "PROJCRS", "PROJECTEDCRS", "GEOGCS", "GEOGCRS", "GEOGRAPHICCRS"}
    | {"GEODCRS", "GEODETICCRS", "GEOCCS", "LOCAL_CS", "ENGCRS", "ENGINEERINGCRS"}
)
_WRAPPERS = frozenset({"COMPD_CS", "COMPOUNDCRS", "BOUNDCRS", "SOURCECRS"})

_MODEL_TYPE_KEY = 1024
_CITATION_KEY = 1026
_GEOGRAPHIC_KEY = 2048
_GEOGRAPHIC_CITATION_KEY = 2049
_PROJECTED_KEY = 3072
_PROJECTED_CITATION_KEY = 3073
_MODEL_PROJECTED = 1
_MODEL_GEOGRAPHIC = 2
_USER_DEFINED = 32767
_ASCII_TAG = 34737


@dataclass
class _Node:
    keyword: str
    values: list[str] = field(default_factory=list)
    children: list["_Node"] = field(default_factory=list)


def from_wkt(wkt: str) -> Crs:
    waiting = _parse(wkt).children
    while waiting:
        node = waiting.pop(0)
        if node.keyword in _HORIZONTAL:
            code = _epsg_code(node)
            return Crs(epsg=code) if code else Crs(name=next(iter(node.values), "") or "unnamed")
        if node.keyword in _WRAPPERS:
            waiting = node.children + waiting
    return Crs()


def from_geotiff_keys(directory: bytes, ascii_values: bytes) -> Crs:
    codes, texts = {}, {}
    entries = directory[8 : len(directory) // 8 * 8]
    for key, location, count, value in struct.iter_unpack("<4H", entries):
        if location == 0:
            codes[key] = value
        elif location == _ASCII_TAG:
            text = ascii_values[value : value + count].decode(errors="replace")
            texts[key] = re.split(r"[|\0]", text)[0].strip()

    # A projection without a code must not pass for the geographic system that it is based on.
    model = codes.get(_MODEL_TYPE_KEY)
    projected = model == _MODEL_PROJECTED or (
        model != _MODEL_GEOGRAPHIC and bool(codes.get(_PROJECTED_KEY))
    )
    code = codes.get(_PROJECTED_KEY if projected else _GEOGRAPHIC_KEY, 0)
    if 0 < code < _USER_DEFINED:
        return Crs(epsg=code)
    own_citation = _PROJECTED_CITATION_KEY if projected else _GEOGRAPHIC_CITATION_KEY
    name = texts.get(own_citation) or texts.get(_CITATION_KEY)
    return Crs(name=name or ("user-defined" if code else None))


def _parse(wkt: str) -> _Node:
    open_nodes = [_Node("")]
    for quoted, keyword, closing, bare in _WKT_TOKEN.findall(wkt):
        if keyword:
            node = _Node(keyword.upper())
            open_nodes[-1].children.append(node)
            open_nodes.append(node)
        elif not closing:
            open_nodes[-1].values.append(bare or quoted.replace('""', '"'))
        elif len(open_nodes) > 1:
            open_nodes.pop()
    return open_nodes[0]


def _epsg_code(node: _Node) -> int | None:
    """The node's own code: those deeper down are of its datum, its units or its base."""
    for child in node.children:
        match = re.fullmatch(r"EPSG:(\d{1,6})", ":".join(child.values[:2]), re.I | re.A)
        if child.keyword in ("AUTHORITY", "ID") and match and int(match[1]) != _USER_DEFINED:
            return int(match[1])
    return None
