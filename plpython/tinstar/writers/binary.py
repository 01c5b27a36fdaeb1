"""Binary PLY, with doubles, and binary STL, which has none."""

import struct
from collections.abc import Iterator

import numpy as np

from tinstar.writers.attributes import file_names
from tinstar.writers.origin import spelled, stated_origin
from tinstar.writers.surface import Surface

_STL_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_STL_HEADER_SIZE = 80


def ply(surface: Surface) -> Iterator[bytes]:
    surface.check_fits("PLY", surface.vertex_count, 2**31 - 1, "vertices")
    of_vertices, of_faces = list(surface.vertex_attributes), list(surface.face_attributes)
    notify = surface.resources.notify
    vertex_names = ["x", "y", "z", *file_names(of_vertices, "xyz", notify)]
    face_names = file_names(of_faces, ["vertex_indices", "vertex_index"], notify)
    header = [
        "ply\nformat binary_little_endian 1.0",
        f"element vertex {surface.vertex_count}",
        *(f"property double {name}" for name in vertex_names),
        f"element face {surface.face_count}",
        "property list uchar int vertex_indices",
        *(f"property double {name}" for name in face_names),
        "end_header\n",
    ]
    yield "\n".join(header).encode()
    for points in surface.vertices(of_vertices):
        yield points.astype("<f8").tobytes()
    face = np.dtype([("sides", "u1"), ("corners", "<i4", 3), ("values", "<f8", (len(of_faces),))])
    for faces, values in surface.faces_with(of_faces):
        records = np.empty(len(faces), face)
        records["sides"], records["corners"], records["values"] = 3, faces, values
        yield records.tobytes()


def stl(surface: Surface) -> Iterator[bytes]:
    surface.check_fits("STL", surface.face_count, 2**32 - 1, "triangles")
    origin = stated_origin(surface, "STL")
    # Three doubles at their longest take 74 characters, and no terrain comes near that.
    header = f"origin {spelled(origin)}".encode().ljust(_STL_HEADER_SIZE)
    yield struct.pack(f"<{_STL_HEADER_SIZE}sI", header, surface.face_count)
    for corners in surface.triangles():
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        lengths = np.linalg.norm(normals, axis=1, keepdims=True)
        facets = np.zeros(len(corners), _STL_FACET)
        facets["normal"] = normals / np.where(lengths > 0, lengths, 1)
        facets["corners"] = corners - origin
        yield facets.tobytes()
