"""The formats that are rows of numbers. `%r` is the shortest text that gives a double back."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tinstar.core import kernel
from tinstar.writers.attributes import file_names
from tinstar.writers.surface import Surface

Table = np.ndarray[Any, Any]

_ROWS_AT_ONCE = 8192
_3DFACE = "  0\n3DFACE\n  8\nTIN\n" + "".join(
    f" {axis}{corner}\n%r\n" for corner in range(4) for axis in (1, 2, 3)
)


def rows(template: str, tables: Iterable[Table]) -> Iterator[bytes]:
    """The template, filled in with each row."""
    for table in tables:
        for start in range(0, len(table), _ROWS_AT_ONCE):
            kernel.poll()
            some = table[start : start + _ROWS_AT_ONCE]
            yield (template * len(some) % tuple(some.ravel().tolist())).encode()


def numbered(tables: Iterable[Table]) -> Iterator[Table]:
    """With a first column that counts from 1."""
    first = 1
    for table in tables:
        yield np.column_stack([np.arange(first, first + len(table)), table])
        first += len(table)


def faces_from_one(surface: Surface) -> Iterator[Table]:
    return (faces + 1 for faces in surface.faces())


def xyz(surface: Surface) -> Iterator[bytes]:
    return rows("%r %r %r\n", surface.vertices())


def csv(surface: Surface) -> Iterator[bytes]:
    attributes = list(surface.vertex_attributes)
    names = ["x", "y", "z", *file_names(attributes, "xyz", surface.resources.notify, _on_one_line)]
    yield (",".join(map(_csv_field, names)) + "\n").encode()
    for lines in rows(",".join(["%r"] * len(names)) + "\n", surface.vertices(attributes)):
        yield lines.replace(b"nan", b"")


def _on_one_line(name: str) -> str:
    return "".join(each if each.isprintable() else "_" for each in name)


def _csv_field(name: str) -> str:
    return name if re.fullmatch(r"\w+", name) else '"' + name.replace('"', '""') + '"'


def off(surface: Surface) -> Iterator[bytes]:
    yield f"OFF\n{surface.vertex_count} {surface.face_count} 0\n".encode()
    yield from xyz(surface)
    yield from rows("3 %d %d %d\n", surface.faces())


def obj(surface: Surface) -> Iterator[bytes]:
    yield from rows("v %r %r %r\n", surface.vertices())
    yield from rows("f %d %d %d\n", faces_from_one(surface))


def sms_2dm(surface: Surface) -> Iterator[bytes]:
    yield b"MESH2D\n"
    yield from rows("E3T %d %d %d %d %d\n", numbered(_faces_with_materials(surface)))
    yield from rows("ND %d %r %r %r\n", numbered(surface.vertices()))


def _faces_with_materials(surface: Surface) -> Iterator[Table]:
    found, notify = surface.face_attributes.get("material"), surface.resources.notify
    if found and not found.fits_integers(0, 2**31 - 1):
        notify(
            '2DM numbers its materials from 0 to 2147483647, and the attribute "material" has '
            "other values; all elements have material 1"
        )
        found = None
    if found and found.count < surface.face_count:
        notify(f"triangles without a material have material 1: {surface.face_count - found.count}")
    for faces, values in surface.faces_with(["material"] if found else []):
        materials = np.nan_to_num(values, nan=1) if found else np.ones(len(faces))
        yield np.column_stack([faces + 1, materials.astype(np.int64)])


def dxf(surface: Surface) -> Iterator[bytes]:
    """Release 12, which needs no tables or handles. A triangle repeats its last corner."""
    yield b"  0\nSECTION\n  2\nHEADER\n  9\n$ACADVER\n  1\nAC1009\n"
    for name, corner in (("EXTMIN", surface.low), ("EXTMAX", surface.high)):
        yield from rows(f"  9\n${name}\n 10\n%r\n 20\n%r\n 30\n%r\n", [corner[None]])
    yield b"  0\nENDSEC\n  0\nSECTION\n  2\nENTITIES\n"
    yield from rows(_3DFACE, (corners[:, [0, 1, 2, 2]] for corners in surface.triangles()))
    yield b"  0\nENDSEC\n  0\nEOF\n"
