"""PostGIS geometries as flat arrays, and arrays as extended WKB."""

import struct
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from tinstar.core.arrays import Floats, Ids, Indices
from tinstar.core.errors import State, TinError
from tinstar.core.vertices import check_coordinates

_HEAD = struct.Struct("<3i")
_Z, _SRID = 0x80000000, 0x20000000


class Kind(IntEnum):
    RING = 0
    POINT = 1
    LINE = 2
    POLYGON = 3
    MULTIPOINT = 4
    MULTILINE = 5
    MULTIPOLYGON = 6
    COLLECTION = 7
    POLYHEDRAL = 15
    TIN = 16
    TRIANGLE = 17


_NAMES = {Kind.POINT: "point", Kind.LINE: "line", Kind.RING: "polygon"}


@dataclass
class Shape:
    """A geometry as its parts in depth-first order, and all its points. Without Z, z is NaN."""

    srid: int
    has_z: bool
    kinds: Indices
    counts: Indices  # of points for a point, line or ring; otherwise of the parts that follow
    points: Floats

    @staticmethod
    def from_bytes(packed: bytes) -> "Shape":
        srid, has_z, count = _HEAD.unpack_from(packed)
        parts = np.frombuffer(packed, np.int32, 2 * count, _HEAD.size).reshape(-1, 2)
        points = np.frombuffer(packed, np.float64, offset=_HEAD.size + parts.nbytes)
        return Shape(srid, bool(has_z), parts[:, 0], parts[:, 1], points.reshape(-1, 3).copy())

    def expect(self, kind: Kind, what: str, hint: str) -> None:
        """Refuses anything but points, lines or polygons (`Kind.RING`)."""
        others = self.kinds[(self.kinds <= Kind.LINE) & (self.kinds != kind) & (self.counts > 0)]
        if len(others):
            message = f"{what} must be {_NAMES[kind]}s, not {_NAMES[Kind(others[0])]}s"
            raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)

    def expect_z(self, what: str) -> None:
        if len(self.points) and not self.has_z:
            hint = "Give them heights, for instance with ST_Force3D."
            raise TinError(State.INVALID_PARAMETER_VALUE, f"{what} have no Z", hint=hint)

    def segments(self) -> Ids:
        """The first point of each segment of the lines and rings; the second follows it."""
        counts = self.counts[self.kinds <= Kind.LINE]
        starts = np.ones(len(self.points), bool)
        starts[np.cumsum(counts[counts > 0]) - 1] = False
        return np.flatnonzero(starts)

    def line_ends(self, what: str) -> Floats:
        """The segments of the lines and rings, as (n, 2, 3)."""
        if (self.counts[self.kinds == Kind.POINT] > 0).any():
            message = f"{what} must be lines or polygons, not points"
            raise TinError(State.INVALID_PARAMETER_VALUE, message, hint="ST_MakeLine joins points.")
        check_coordinates(self.points[:, : 2 + self.has_z], what)
        return self.points[self.segments()[:, None] + (0, 1)]

    def triangles(self) -> Floats:
        """(n, 3, 3)"""
        is_face = np.isin(self.kinds, (Kind.POLYGON, Kind.TRIANGLE))
        is_leaf = (self.kinds <= Kind.LINE) & (self.counts > 0)
        is_three_sided = (self.kinds == Kind.RING) & (self.counts == 4)
        if (self.counts[is_face] > 1).any() or (is_leaf & ~is_three_sided).any():
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                "only triangles can be cast to a tin",
                hint="Triangulation makes a TIN of points.",
            )
        self.expect_z("the triangles")
        return self.points.reshape(-1, 4, 3)[:, :3]


def _start(kind: Kind, srid: int, dimensions: int) -> bytes:
    return struct.pack("<BIi", 1, kind | _SRID | _Z * (dimensions == 3), srid)


def point_wkb(point: Floats, srid: int) -> str:
    return (_start(Kind.POINT, srid, len(point)) + point.tobytes()).hex()


def line_wkb(points: Floats, srid: int) -> str:
    start = _start(Kind.LINE, srid, points.shape[1]) + struct.pack("<I", len(points))
    return (start + points.tobytes()).hex()


def box_wkb(box: Floats, srid: int) -> str:
    ring = box[[0, 1, 2, 1, 2, 3, 0, 3, 0, 1]]
    return (_start(Kind.POLYGON, srid, 2) + struct.pack("<2I", 1, 5) + ring.tobytes()).hex()


def _collection_wkb(kind: Kind, srid: int, head: bytes, parts: Floats) -> str:
    """Of parts that all have the same number of points, and so the same head."""
    body = np.ascontiguousarray(parts).reshape(len(parts), np.prod(parts.shape[1:])).view(np.uint8)
    heads = np.broadcast_to(np.frombuffer(head, np.uint8), (len(parts), len(head)))
    start = _start(kind, srid, parts.shape[-1]) + struct.pack("<I", len(parts))
    return (start + np.hstack([heads, body]).tobytes()).hex()


def triangles_wkb(triangles: Floats, srid: int, kind: Kind = Kind.MULTIPOLYGON) -> str:
    """A MultiPolygon, or a PolyhedralSurface, of (n, 3, 2) or (n, 3, 3)."""
    head = struct.pack("<B3I", 1, Kind.POLYGON | _Z * (triangles.shape[2] == 3), 1, 4)
    return _collection_wkb(kind, srid, head, triangles[:, [0, 1, 2, 0]])
