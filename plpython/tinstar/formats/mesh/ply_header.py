"""The header of a PLY file: its elements, and the properties that each of them has."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from tinstar.core.errors import State
from tinstar.formats.mesh import mesh_text
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import decode_head

_LONGEST_HEADER = 1 << 20
_BINARY = re.compile(rb"^\s*format\s+binary", re.IGNORECASE | re.MULTILINE)
_END = re.compile(rb"^[ \t]*end_header[ \t]*\r?\n", re.IGNORECASE | re.MULTILINE)
_BYTE_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
# In the letters of both `struct` and numpy.
_TYPES = {
    name: letter
    for letter, names in {
        "b": "char int8",
        "B": "uchar uint8",
        "h": "short int16",
        "H": "ushort uint16",
        "i": "int int32",
        "I": "uint uint32",
        "q": "int64",
        "Q": "uint64",
        "f": "float float32",
        "d": "double float64",
    }.items()
    for name in names.split()
}
_HINT = 'A PLY header has "ply", "format", "element" and "property" lines, then "end_header".'


@dataclass(frozen=True)
class Property:
    name: str
    type: str
    length_type: str = ""  # only a list has one


@dataclass
class Element:
    name: str
    count: int
    line: int
    properties: list[Property] = field(default_factory=list)
    wanted: list[int] = field(default_factory=list)  # x, y and z, or the list of corners


@dataclass
class Header:
    byte_order: str  # empty for text
    elements: list[Element]
    rows: int  # that are not blank
    size: int  # in bytes, if binary

    def count(self, name: str) -> int:
        return sum(element.count for element in self.elements if element.name == name)


def read_header(source: Source) -> Header:
    head = source.head(_LONGEST_HEADER)
    end = _END.search(head)
    size = end.end() if end and _BINARY.search(head, 0, end.end()) else 0
    byte_order = None
    elements: list[Element] = []
    number = 1
    for row, (number, line) in enumerate(_rows(head[:size] if size else head), 1):
        match line.lower().split():
            case ["ply"] | ["comment" | "obj_info", *_]:
                pass
            case ["format", name, _] if name in _BYTE_ORDERS and bool(size) == (name != "ascii"):
                byte_order = _BYTE_ORDERS[name]
            case ["element", name, count] if mesh_text.as_counts([count]):
                elements.append(Element(name, int(count), number))
            case ["property", kind, name] if elements and kind in _TYPES:
                elements[-1].properties.append(Property(name, _TYPES[kind]))
            case ["property", "list", length, kind, name] if (
                elements and kind in _TYPES and _TYPES.get(length, "f") not in "fd"
            ):
                elements[-1].properties.append(Property(name, _TYPES[kind], _TYPES[length]))
            case ["end_header"] if byte_order is not None:
                return _checked(source, Header(byte_order, elements, row, size))
            case ["format", name, _] if name in _BYTE_ORDERS:
                break
            case _:
                problem = f"expected a line of a PLY header, not {excerpt(line)}"
                raise source.error(problem, line=number, hint=_HINT)
    raise source.error('the header has no "end_header"', line=number, hint=_HINT)


def _rows(head: bytes) -> Iterator[tuple[int, str]]:
    lines = mesh_text.uncomment(decode_head(head)).split("\n")
    return ((number, line) for number, line in enumerate(lines, 1) if line.strip())


def _checked(source: Source, header: Header) -> Header:
    least_bytes = header.size
    seen = set()
    for element in header.elements:
        if element.name in seen:
            problem = f"there are two elements {excerpt(element.name)}"
            raise source.error(problem, line=element.line, hint="Save one mesh in each file.")
        seen.add(element.name)
        if not element.count:
            continue
        element.wanted = _wanted(source, element)
        sizes = [np.dtype(each.length_type or each.type).itemsize for each in element.properties]
        least_bytes += element.count * (sum(sizes) if header.byte_order else len(sizes))
        if least_bytes > source.size:
            raise source.truncated(
                f"its header promises {element.count} of the element {excerpt(element.name)}, "
                f"but it has only {source.size} bytes",
                element.line,
            )
    header.elements = [each for each in header.elements if each.count and each.properties]
    return header


def _wanted(source: Source, element: Element) -> list[int]:
    places = {(each.name, bool(each.length_type)): i for i, each in enumerate(element.properties)}
    if element.name == "tristrips":
        raise source.error(
            "triangle strips are not supported",
            line=element.line,
            hint="Save the mesh with faces.",
            state=State.FEATURE_NOT_SUPPORTED,
        )
    if element.name == "vertex":
        for axis in "xyz":
            if (axis, False) not in places:
                problem, hint = f"the vertices have no {axis}", "A terrain needs x, y and z."
                raise source.error(problem, line=element.line, hint=hint)
        return [places[axis, False] for axis in "xyz"]
    if element.name == "face":
        place = places.get(("vertex_indices", True), places.get(("vertex_index", True)))
        if place is None or element.properties[place].type in "fd":
            problem = 'the faces have no list of whole numbers "vertex_indices"'
            raise source.error(problem, line=element.line, hint="Export the mesh again.")
        return [place]
    return []
