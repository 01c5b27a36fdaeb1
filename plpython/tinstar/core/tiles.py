"""Packs a mesh into tiles and unpacks tiles into a mesh. docs/dev/format.md gives the bytes."""

import ctypes
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Indices, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Attribute, Mesh, MeshStruct, Of
from tinstar.core.survey import Lattice
from tinstar.core.tiling import Tiling, home_of

HEADER = np.dtype(
    [(name, "u1") for name in ("version", "on_border", "tiling_size", "attribute_count")]
    + [("srid", "<i4"), ("id", "<i8")]
    + [("box", "<f8", 4), ("z_min", "<f8"), ("z_max", "<f8")]
    + [
        (name, "<u4")
        for name in ("slots", "ghosts", "triangles", "tokens", "own_vertices", "own_triangles")
    ]
)
Headers = np.ndarray[Any, Any]

_SIZE = struct.Struct("<I")
_MOST_LATTICES = 16  # each costs a try for every tile


@dataclass(frozen=True)
class Frame:
    """What all the tiles of a TIN have in common."""

    srid: int
    tiling: Tiling
    lattices: tuple[Lattice, ...] = ()

    def knowing(self, lattices: Sequence[Lattice]) -> "Frame":
        return replace(self, lattices=tuple(dict.fromkeys((*lattices, *self.lattices))))


@dataclass
class Unpacked:
    """Tiles side by side, in order of id. Each has its own copy of the points that it shares."""

    headers: Headers
    mesh: Mesh
    owned: Mask  # for each triangle, whether it belongs to the tile that lists it here
    lattices: list[Lattice]

    def tile_of_triangles(self) -> Ids:
        return np.repeat(self.headers["id"], self.headers["triangles"])

    def tile_of_points(self) -> Ids:
        return self.headers["id"].repeat(self.headers["slots"] + self.headers["ghosts"])

    def merged(self) -> Mesh:
        """Each triangle once, and each vertex once, in order of id."""
        mesh = self.mesh
        if len(self.headers) > 1:
            homes, present = home_of(mesh.ids), self.headers["id"]
            is_here = present[np.minimum(present.searchsorted(homes), len(present) - 1)] == homes
            lists_it_too = (is_here & (homes < self.tile_of_points())).take(mesh.corners)
            mesh = mesh.with_triangles(~(lists_it_too[:, 1] | lists_it_too[:, 2]))
        return mesh.welded()

    def own_triangles(self) -> Mesh:
        return self.mesh.with_triangles(self.owned).compacted()


class _AttributeStruct(ctypes.Structure):
    _fields_ = (
        ("name", ctypes.c_char_p),
        ("name_size", ctypes.c_int32),
        ("kind", ctypes.c_int32),
        ("values", ctypes.c_void_p),
    )


class _SourceStruct(ctypes.Structure):
    _fields_ = (
        ("mesh", MeshStruct),
        ("ids", ctypes.c_void_p),
        ("attributes", ctypes.POINTER(_AttributeStruct)),
        ("lattices", ctypes.c_void_p * 3),
        ("tiling", ctypes.c_char_p),
        ("attribute_count", ctypes.c_int32),
        ("lattice_count", ctypes.c_int32),
        ("tiling_size", ctypes.c_int32),
        ("srid", ctypes.c_int32),
    )


def pack(mesh: Mesh, tile_ids: Ids, frame: Frame) -> list[bytes]:
    """Those of the tiles (ascending) that have a triangle. The mesh has their whole stars."""
    return _pack(mesh, tile_ids, frame)[0]


def pack_some(mesh: Mesh, tile_ids: Ids, frame: Frame) -> tuple[list[bytes], Mesh]:
    """Also gives the triangles that other tiles need."""
    packed, rest = _pack(mesh, tile_ids, frame)
    return packed, mesh.with_triangles(rest).compacted()


def _pack(mesh: Mesh, tile_ids: Ids, frame: Frame) -> tuple[list[bytes], Indices]:
    attributes = [
        _AttributeStruct(
            key.name.encode(),
            len(key.name.encode()),
            key.of,
            kernel.address(values),
        )
        for key, values in sorted(mesh.attributes.items())
    ]
    lattices = _likely_lattices(frame.lattices, mesh.points)
    by_axis = np.array([[(each.scale[k], each.offset[k]) for each in lattices] for k in range(3)])
    tiling = frame.tiling.to_bytes()
    source = _SourceStruct(
        mesh.struct(),
        kernel.address(mesh.ids),
        (_AttributeStruct * len(attributes))(*attributes),
        tuple(map(kernel.address, by_axis)),
        tiling,
        len(attributes),
        len(lattices),
        len(tiling),
        frame.srid,
    )
    packed, rest = kernel.call("write_tiles", source, tile_ids, len(tile_ids))
    return list(split(packed.data)), rest.view(np.int32)


def _likely_lattices(lattices: Sequence[Lattice], points: Floats) -> Sequence[Lattice]:
    """Of a thousand files with an offset each, those that these points can have come from."""
    if len(lattices) <= _MOST_LATTICES:
        return lattices
    sample = points[:: len(points) // 256 + 1]

    def matches(lattice: Lattice) -> int:
        steps = np.rint((sample - lattice.offset) / lattice.scale)
        return int((steps * lattice.scale + lattice.offset == sample).sum())

    return sorted(lattices, key=matches, reverse=True)[:_MOST_LATTICES]


def unpack(tiles: Sequence[bytes]) -> Unpacked:
    packed = join(tiles)
    *named, headers, lattices, points, ids, corners, marks, owned = kernel.call(
        "read_tiles", packed, len(packed)
    )
    mesh = Mesh(
        points.view(np.float64).reshape(-1, 3),
        corners.view(np.int32).reshape(-1, 3),
        ids.view(np.int64),
        marks.reshape(-1, 3) if marks.any() else None,
    )
    unpacked = Unpacked(
        headers.view(HEADER), mesh, owned.view(bool), _lattices(lattices.view(np.float64))
    )
    if named:
        _place_attributes(unpacked, iter(named))
    return unpacked


def _lattices(numbers: Floats) -> list[Lattice]:
    """An axis that is on no lattice gets one that will do no harm."""
    rows = dict.fromkeys(map(tuple, numbers.reshape(-1, 6).tolist()))
    return [
        Lattice((sx or 1.0, sy or 1.0, sz or 1.0), (ox, oy, oz))
        for sx, ox, sy, oy, sz, oz in rows
        if sx or sy or sz
    ]


def _place_attributes(unpacked: Unpacked, named: Iterator[np.ndarray[Any, Any]]) -> None:
    mesh, points, triangles = unpacked.mesh, 0, 0
    for header in unpacked.headers:
        for _ in range(header["attribute_count"]):
            label, values = next(named).tobytes(), next(named).view(np.float64)
            key = Attribute(Of(label[0]), _name(label[2:]))
            start = (points, 3 * triangles, triangles)[key.of]
            mesh.attributes[key] = mesh.values(key)
            mesh.attributes[key].ravel()[start : start + len(values)] = values
        points += int(header["slots"] + header["ghosts"])
        triangles += int(header["triangles"])


def _name(encoded: bytes) -> str:
    try:
        return encoded.decode()
    except UnicodeDecodeError:
        message = "damaged tile: an attribute's name is not UTF-8"
        raise TinError(State.DATA_CORRUPTED, message) from None


def verify(tile: bytes) -> None:
    kernel.call("verify_tile", tile, len(tile))
    tiling_of(tile)


def headers_of(tiles: Sequence[bytes]) -> Headers:
    return np.frombuffer(b"".join(tile[: HEADER.itemsize] for tile in tiles), HEADER)


def id_of(tile: bytes) -> int:
    return int.from_bytes(tile[8:16], "little")


def tiling_of(tile: bytes) -> Tiling:
    return Tiling.from_bytes(tile[HEADER.itemsize : HEADER.itemsize + tile[2]])


def with_srid(tile: bytes, srid: int) -> bytes:
    copy = np.frombuffer(tile, np.uint8).copy()
    kernel.call("set_srid", copy, len(copy), srid)
    return copy.tobytes()


def join(tiles: Sequence[bytes]) -> bytes:
    """Each after its size, as the kernel and a tin value have them."""
    return b"".join([part for tile in tiles for part in (_SIZE.pack(len(tile)), tile)])


def split(packed: memoryview) -> Iterator[bytes]:
    at = 0
    while at < len(packed):
        (size,) = _SIZE.unpack_from(packed, at)
        at += _SIZE.size + size
        yield bytes(packed[at - size : at])
