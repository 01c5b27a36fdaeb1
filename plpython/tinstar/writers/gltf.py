"""glTF 2.0, in one file either way. Its y is up and its z points south."""

import base64
import json
import struct
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.writers.attributes import file_names, identifier
from tinstar.writers.origin import stated_origin
from tinstar.writers.surface import Surface

_FLOAT, _UNSIGNED_INT = 5126, 5125
_ARRAY_BUFFER, _ELEMENT_ARRAY_BUFFER = 34962, 34963
_ROW_BYTES = 12  # of a position and of a face
_NODATA = float(np.finfo(np.float32).min)  # glTF forbids NaN
_URI = "data:application/octet-stream;base64,"


def glb(surface: Surface) -> Iterator[bytes]:
    origin, attributes = stated_origin(surface, "glTF"), _attributes(surface)
    description = json.dumps(_description(surface, origin, attributes)).encode()
    description += b" " * (-len(description) % 4)
    size = _buffer_size(surface, attributes)
    total = 28 + len(description) + size
    surface.check_fits("a .glb file", total, 2**32 - 1, "bytes")
    yield struct.pack("<4sIII4s", b"glTF", 2, total, len(description), b"JSON") + description
    yield struct.pack("<I4s", size, b"BIN\0")
    yield from _buffer(surface, origin, attributes)


def gltf(surface: Surface) -> Iterator[bytes]:
    surface.check_fits("glTF", surface.vertex_count, 2**32 - 1, "vertices")
    origin, attributes = stated_origin(surface, "glTF"), _attributes(surface)
    description = _description(surface, origin, attributes)
    description["buffers"][0]["uri"] = _URI
    before, uri, after = json.dumps(description).rpartition(_URI)
    yield (before + uri).encode()
    yield from _base64(_buffer(surface, origin, attributes))
    yield f"{after}\n".encode()


def _base64(pieces: Iterable[bytes]) -> Iterator[bytes]:
    """Padding may stand only at the end."""
    rest = b""
    for piece in pieces:
        joined = rest + piece
        cut = len(joined) // 3 * 3
        yield base64.b64encode(joined[:cut])
        rest = joined[cut:]
    yield base64.b64encode(rest)


def _attributes(surface: Surface) -> dict[str, str]:
    """The vertex attributes that fit, with their names in the file."""
    kept, notify = [], surface.resources.notify
    for name, found in surface.vertex_attributes.items():
        reach = max(-found.low, found.high)
        if reach >= -_NODATA:
            notify(f'the attribute "{name}" is too large for the floats of glTF, and is left out')
            continue
        kept.append(name)
        if not found.is_float32:
            error = np.spacing(np.float32(reach)) / 2
            notify(f'the attribute "{name}" is rounded to 32 bits, by up to {error:.2g}')
    names = file_names(kept, (), notify, lambda name: identifier(name).upper())
    return {name: f"_{written}" for name, written in zip(kept, names, strict=True)}


def _buffer_size(surface: Surface, attributes: dict[str, str]) -> int:
    values = 4 * len(attributes) * surface.vertex_count
    return _ROW_BYTES * (surface.vertex_count + surface.face_count) + values


def _buffer(surface: Surface, origin: Floats, attributes: dict[str, str]) -> Iterator[bytes]:
    for points in surface.vertices():
        yield _positions(points, origin).tobytes()
    for faces in surface.faces():
        yield faces.astype("<u4").tobytes()
    for name in attributes:
        for points in surface.vertices([name]):
            yield np.nan_to_num(points[:, 3], nan=_NODATA).astype("<f4").tobytes()


def _positions(points: Floats, origin: Floats) -> np.ndarray[Any, Any]:
    return ((points - origin)[:, [0, 2, 1]] * [1, 1, -1]).astype("<f4")


def _description(surface: Surface, origin: Floats, attributes: dict[str, str]) -> dict[str, Any]:
    box = _positions(np.array([surface.low, surface.high]), origin)
    vertex_bytes = _ROW_BYTES * surface.vertex_count
    extras = {"origin": origin.tolist(), "epsg": surface.system.epsg}
    description: dict[str, Any] = {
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
        "buffers": [{"byteLength": _buffer_size(surface, attributes)}],
    }
    start, size = _buffer_size(surface, {}), 4 * surface.vertex_count
    for place, (name, written) in enumerate(attributes.items(), 2):
        description["meshes"][0]["primitives"][0]["attributes"][written] = place
        description["accessors"].append(
            {
                "name": name,
                "bufferView": place,
                "componentType": _FLOAT,
                "type": "SCALAR",
                "count": surface.vertex_count,
                "extras": {"nodata": _NODATA},
            }
        )
        description["bufferViews"].append(
            {"buffer": 0, "byteOffset": start, "byteLength": size, "target": _ARRAY_BUFFER}
        )
        start += size
    return description
