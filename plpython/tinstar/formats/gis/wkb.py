"""Takes apart the well-known binary that GDAL gives, whose curves are already flattened."""

import struct
from dataclasses import dataclass, field

import numpy as np

from tinstar.core.arrays import Floats

_POINT, _LINE, _POLYGON, _TRIANGLE = 1, 2, 3, 17
_COLLECTIONS, _SURFACES = (4, 5, 6, 7), (15, 16)
_HAS_Z, _HAS_M = 1 << 31, 1 << 30


@dataclass(slots=True)
class Parts:
    """Each is (n, 3), with NaN for z where the geometry has none."""

    points: list[Floats] = field(default_factory=list)
    lines: list[Floats] = field(default_factory=list)
    polygons: list[list[Floats]] = field(default_factory=list)  # rings, the outer one first
    is_surface: bool = False  # a TIN or a polyhedral surface

    def paths(self) -> list[Floats]:
        return self.lines + [ring for rings in self.polygons for ring in rings]

    def is_mesh(self) -> bool:
        return not (self.points or self.lines) and all(
            len(rings) == 1 and (len(rings[0]) == 4 or (self.is_surface and len(rings[0]) > 4))
            for rings in self.polygons
        )


def parse(wkb: bytes) -> Parts:
    """Raises ValueError for a type that it does not know."""
    parts, position = Parts(), 0
    while position < len(wkb):  # a collection is only a header before its members
        order = "<" if wkb[position] else ">"
        [code] = struct.unpack_from(f"{order}I", wkb, position + 1)
        dimensions, kind = divmod(code & 0xFFFF, 1000)
        has_z = bool(code & _HAS_Z) or dimensions in (1, 3)
        layout = order, has_z, 2 + has_z + (bool(code & _HAS_M) or dimensions in (2, 3))
        position += 5
        if kind == _POINT:
            xyz, position = _coordinates(wkb, position, 1, layout)
            if xyz[0, 0] == xyz[0, 0]:  # an empty point is NaN
                parts.points.append(xyz)
        elif kind == _LINE:
            lines, position = _paths(wkb, position, 1, layout)
            parts.lines += lines
        elif kind in (_POLYGON, _TRIANGLE):
            [count] = struct.unpack_from(f"{order}I", wkb, position)
            rings, position = _paths(wkb, position + 4, count, layout)
            parts.polygons += [rings] if rings else []
        elif kind in _COLLECTIONS + _SURFACES:
            parts.is_surface |= kind in _SURFACES
            position += 4
        else:
            raise ValueError(f"geometry type {kind} is not read")
    return parts


def _paths(
    wkb: bytes, position: int, count: int, layout: tuple[str, bool, int]
) -> tuple[list[Floats], int]:
    paths = []
    for _ in range(count):
        [length] = struct.unpack_from(f"{layout[0]}I", wkb, position)
        xyz, position = _coordinates(wkb, position + 4, length, layout)
        if length > 1:
            paths.append(xyz)
    return paths, position


def _coordinates(
    wkb: bytes, position: int, count: int, layout: tuple[str, bool, int]
) -> tuple[Floats, int]:
    order, has_z, width = layout
    given = np.frombuffer(wkb, f"{order}f8", count * width, position).reshape(count, width)
    xyz = np.empty((count, 3))
    xyz[:, :2], xyz[:, 2] = given[:, :2], given[:, 2] if has_z else np.nan
    return xyz, position + given.nbytes
