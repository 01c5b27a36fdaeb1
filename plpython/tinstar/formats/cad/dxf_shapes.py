"""The points, lines and faces that DXF entities stand for."""

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from itertools import product

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.formats.cad import dxf_curves as curves
from tinstar.formats.cad.dxf_tags import MOST_TAGS, Entity

_CLOSED, _IS_3D, _POLYGON_MESH, _CLOSED_ACROSS, _POLYFACE = 1, 8, 16, 32, 64  # of a POLYLINE
_FITTED, _CONTROL_POINT, _OF_MESH, _OF_POLYFACE = 8, 16, 64, 128  # of a VERTEX


class Kind(Enum):
    POINT = "points"
    LINE = "lines"
    FACE = "faces"


@dataclass(slots=True)
class Shape:
    kind: Kind
    xyz: Floats  # (n, 3); a closed line repeats its start, a face does not
    layer: str
    line: int | None  # of the file


def shapes_of(entity: Entity, vertices: Iterable[Entity]) -> Iterator[Shape]:
    """`vertices` are those that follow a POLYLINE."""
    kind, parts = _parts(entity, vertices)
    layer, fewest = entity.layer, 1 if kind is Kind.POINT else 2
    for xyz in parts:
        if len(xyz) >= fewest:
            yield Shape(kind, xyz, layer, entity.line)


def _parts(entity: Entity, vertices: Iterable[Entity]) -> tuple[Kind, Iterable[Floats]]:
    match entity.kind:
        case "3DFACE":
            return Kind.FACE, [_face(entity)]
        case "POINT":
            return Kind.POINT, [np.array([entity.point()])]
        case "LINE":
            return Kind.LINE, [np.array([entity.point(10), entity.point(11)])]
        case "LWPOLYLINE":
            return Kind.LINE, [_light_polyline(entity)]
        case "SPLINE":
            return Kind.LINE, [curves.spline(entity)]
        case "MESH":
            return Kind.FACE, _mesh(entity)
        case "POLYLINE" if entity.integer(70) & _POLYFACE:
            return Kind.FACE, _polyface(entity, vertices)
        case "POLYLINE" if entity.integer(70) & _POLYGON_MESH:
            return Kind.FACE, _polygon_mesh(entity, vertices)
        case "POLYLINE":
            return Kind.LINE, [_polyline(entity, vertices)]
    return Kind.POINT, []


def _face(face: Entity) -> Floats:
    tags, corners = face.tags, []
    for corner in range(4 if 13 in tags or 23 in tags or 33 in tags else 3):
        codes = 10 + corner, 20 + corner, 30 + corner
        for axis, code in zip("xyz", codes, strict=True):
            if code not in tags:
                raise face.error(
                    f"corner {corner + 1} of a 3DFACE has no {axis} (group code {code})",
                    "Export the drawing again, in three dimensions.",
                )
        corners.append([face.parse(tags[code]) for code in codes])
    return np.array(corners[:3] if corners[-1] in (corners[2], corners[0]) else corners)


def _path(entity: Entity, xyz: Floats, bulges: list[float]) -> Floats:
    if entity.integer(70) & _CLOSED:
        xyz = np.vstack([xyz, xyz[:1]])
    return curves.with_arcs(entity, xyz, bulges)


def _light_polyline(entity: Entity) -> Floats:
    xyz = curves.points_in(entity, 10)
    if entity.integer(90, len(xyz)) != len(xyz):
        raise entity.error(f"an LWPOLYLINE has {len(xyz)} of its {entity.integer(90)} vertices")
    if 38 in entity.tags:
        xyz[:, 2] = entity.number(38)
    bulges: list[float] = []
    for tag in entity.sequence:
        if tag[0] == 10:
            bulges.append(0.0)
        elif tag[0] == 42 and bulges:
            bulges[-1] = entity.parse(tag)
    return curves.to_world(entity, _path(entity, xyz, bulges))


def _bounded(entity: Entity, vertices: Iterable[Entity]) -> Iterator[Entity]:
    for count, vertex in enumerate(vertices):
        if count == MOST_TAGS:
            problem = f"a POLYLINE has more than {MOST_TAGS:,} vertices"
            raise entity.too_large(problem, "Explode it, or split it.")
        yield vertex


def _polyline(entity: Entity, vertices: Iterable[Entity]) -> Floats:
    numbers, bulges = array("d"), []
    for vertex in _bounded(entity, vertices):
        if not vertex.integer(70) & _CONTROL_POINT:
            numbers.extend(vertex.point())
            bulges.append(vertex.number(42))
    xyz = np.array(numbers).reshape(-1, 3)
    if entity.integer(70) & _IS_3D:
        return _path(entity, xyz, [])
    # Some programs leave the elevation at 0, and give it with each vertex.
    if elevation := entity.number(30) or entity.number(38):
        xyz[:, 2] = elevation
    return curves.to_world(entity, _path(entity, xyz, bulges))


def _polyface(entity: Entity, vertices: Iterable[Entity]) -> Iterator[Floats]:
    numbers, corners = array("d"), array("d")
    for vertex in _bounded(entity, vertices):
        if vertex.integer(70) & (_OF_MESH | _OF_POLYFACE) == _OF_POLYFACE:
            # A minus sign only hides an edge.
            corners.extend(abs(vertex.integer(code)) for code in (71, 72, 73, 74))
        else:
            numbers.extend(vertex.point())
    xyz = np.array(numbers).reshape(-1, 3)
    for face in np.array(corners).reshape(-1, 4):
        yield from _indexed_face(entity, xyz, [int(n) - 1 for n in face if n], first=1)


def _indexed_face(entity: Entity, xyz: Floats, ring: list[int], first: int) -> Iterator[Floats]:
    entity.source.tick()
    for index in ring:
        if not 0 <= index < len(xyz):
            problem = f"a face of a {entity.kind} has the vertex {index + first}, of {len(xyz)}"
            raise entity.error(problem)
    ring = [index for i, index in enumerate(ring) if index != ring[(i + 1) % len(ring)]]
    if len(ring) >= 3:
        yield xyz[ring]


def _polygon_mesh(entity: Entity, vertices: Iterable[Entity]) -> Iterator[Floats]:
    plain, fitted = array("d"), array("d")
    for vertex in _bounded(entity, vertices):
        (fitted if vertex.integer(70) & _FITTED else plain).extend(vertex.point())
    xyz = np.array(fitted or plain).reshape(-1, 3)
    rows, columns = map(entity.integer, (73, 74) if fitted else (71, 72))
    if min(rows, columns) < 1 or rows * columns != len(xyz):
        raise entity.error(f"a polygon mesh of {rows} by {columns} has {len(xyz)} vertices")
    flags = entity.integer(70)
    cells = rows - (not flags & _CLOSED), columns - (not flags & _CLOSED_ACROSS)
    for i, j in product(*map(range, cells)):
        around = (i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1)
        ring = [row % rows * columns + column % columns for row, column in around]
        yield from _indexed_face(entity, xyz, ring, first=0)


def _mesh(entity: Entity) -> Iterator[Floats]:
    xyz, codes = curves.points_in(entity, 10), [tag[0] for tag in entity.sequence]
    if 93 not in codes:
        raise entity.error("a MESH has no list of faces")
    start = codes.index(93) + 1
    size = int(entity.parse(entity.sequence[start - 1]))
    if size < 0 or size > len(codes) or codes[start : start + size] != [90] * size:
        raise entity.error("the list of faces of a MESH is cut short")
    numbers = [int(entity.parse(tag)) for tag in entity.sequence[start : start + size]]
    position = 0
    while position < size:
        end = position + 1 + numbers[position]
        if not position < end <= size:
            raise entity.error("the list of faces of a MESH is cut short")
        yield from _indexed_face(entity, xyz, numbers[position + 1 : end], first=0)
        position = end
