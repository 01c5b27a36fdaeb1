"""glTF 2.0, in one file either way. Its y is up and its z points south."""

import base64
import json
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.writers.origin import stated_origin
from tinstar.writers.surface import Surface

_FLOAT, _UNSIGNED_INT = 5126, 5125
_ARRAY_BUFFER, _ELEMENT_ARRAY_BUFFER = 34962, 34963
_ROW_BYTES = 12  # of a vertex and of a face; as a multiple of 3 it needs no padding in base64
_URI = "data:application/octet-stream;base64,"


def glb(surface: Surface) -> Iterator[bytes]:
    origin = stated_origin(surface, "glTF")
    description = json.dumps(_description(surface, origin)).encode()
    description += b" " * (-len(description) % 4)
    size = _buffer_size(surface)
    total = 28 + len(description) + size
    surface.check_fits("a .glb file", total, 2**32 - 1, "bytes")
    yield struct.pack("<4sIII4s", b"glTF", 2, total, len(description), b"JSON") + description
    yield struct.pack("<I4s", size, b"BIN\0")
    yield from _buffer(surface, origin)


def gltf(surface: Surface) -> Iterator[bytes]:
    surface.check_fits("glTF", surface.vertex_count, 2**32 - 1, "vertices")
    origin = stated_origin(surface, "glTF")
    description = _description(surface, origin)
    description["buffers"][0]["uri"] = _URI
    before, uri, after = json.dumps(description).partition(_URI)
    yield (before + uri).encode()
    yield from map(base64.b64encode, _buffer(surface, origin))
    yield f"{after}\n".encode()


def _buffer_size(surface: Surface) -> int:
    return _ROW_BYTES * (surface.vertex_count + surface.face_count)


def _buffer(surface: Surface, origin: Floats) -> Iterator[bytes]:
    for points in surface.vertices():
        yield _positions(points, origin).tobytes()
    for faces in surface.faces():
        yield faces.astype("<u4").tobytes()


def _positions(points: Floats, origin: Floats) -> np.ndarray[Any, Any]:
    return ((points - origin)[:, [0, 2, 1]] * [1, 1, -1]).astype("<f4")


def _description(surface: Surface, origin: Floats) -> dict[str, Any]:
    box = _positions(np.array([surface.low, surface.high]), origin)
    vertex_bytes = _ROW_BYTES * surface.vertex_count
    extras = {"origin": origin.tolist(), "epsg": surface.system.epsg}
    return {
        "asset": {"version": "2.0", "generator": "tinstar", "extras": extras},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"name": "TIN", "mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1, "material": 0}]}],
        "materials": [{"pbrMetallicRoughness": {"metallicFactor": 0}, "doubleSided": True}],
        "accessors": [
            {
                "bufferView": 0,
                "componentType": _FLOAT,
                "type": "VEC3",
                "count": surface.vertex_count,
                "min": box.min(0).tolist(),
                "max": box.max(0).tolist(),
            },
            {
                "bufferView": 1,
                "componentType": _UNSIGNED_INT,
                "type": "SCALAR",
                "count": 3 * surface.face_count,
            },
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": vertex_bytes, "target": _ARRAY_BUFFER},
            {
                "buffer": 0,
                "byteOffset": vertex_bytes,
                "byteLength": _ROW_BYTES * surface.face_count,
                "target": _ELEMENT_ARRAY_BUFFER,
            },
        ],
        "buffers": [{"byteLength": _buffer_size(surface)}],
    }
