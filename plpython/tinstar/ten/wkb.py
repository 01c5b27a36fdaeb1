"""Simplices as extended WKB, one for each row of corners."""

import struct

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.shapes import Kind
from tinstar.ten.model import FACES

_Z, _SRID = 0x80000000, 0x20000000


def triangles_wkb(corners: Floats, srid: int) -> list[str]:
    """A Polygon Z for each of (n, 3, 3)."""
    head = struct.pack("<BIi2I", 1, Kind.POLYGON | _Z | _SRID, srid, 1, 4).hex()
    return [head + ring.tobytes().hex() for ring in corners[:, [0, 1, 2, 0]]]


def tetrahedra_wkb(corners: Floats, srid: int) -> list[str]:
    """A PolyhedralSurface Z for each of (n, 4, 3), facing outward if they are positive."""
    head = struct.pack("<BIiI", 1, Kind.POLYHEDRAL | _Z | _SRID, srid, 4).hex()
    faces = np.empty((len(corners), 4), [("head", "V13"), ("ring", "<f8", (4, 3))])
    faces["head"] = np.void(struct.pack("<B3I", 1, Kind.POLYGON | _Z, 1, 4))
    faces["ring"] = corners[:, FACES[:, [0, 1, 2, 0]]]
    return [head + four.tobytes().hex() for four in faces]


def polygon_wkb(rings: list[Floats], srid: int) -> str:
    """Its rings do not repeat their first point."""
    parts = (struct.pack("<I", len(r) + 1) + r.tobytes() + r[0].tobytes() for r in rings)
    head = struct.pack("<BIiI", 1, Kind.POLYGON | _Z | _SRID, srid, len(rings))
    return (head + b"".join(parts)).hex()
