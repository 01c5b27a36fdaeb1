"""The SQL functions that query a TEN: about a point, a line, a plane or a feature."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import place_of
from tinstar.core.shapes import Kind, point_wkb, triangles_wkb
from tinstar.core.vertices import check_coordinates
from tinstar.server.database import sql_rows, stable_function
from tinstar.server.storage.source import check_projected, open_geometry
from tinstar.server.storage.ten_rows import tetrahedron_rows
from tinstar.server.storage.ten_search import fronts_of, locate
from tinstar.server.storage.ten_tables import TenTables
from tinstar.ten import walking
from tinstar.ten.merging import merged_faces
from tinstar.ten.model import MOST_NODES, normals_of, orientations
from tinstar.ten.nearness import nearby
from tinstar.ten.slicing import Plane, slices
from tinstar.ten.visibility import first_obstruction
from tinstar.ten.wkb import polygon_wkb


def _rows(tables: TenTables, tetrahedra: Ids) -> Iterator[Any]:
    if len(tetrahedra):
        nodes = walking.as_stored(tetrahedra)
        yield from tetrahedron_rows(tables, nodes, walking.features_of(tables, nodes))


@sql_rows
def ten_locate(name: str, point: str) -> Iterator[Any]:
    tables = TenTables(name)
    place = _place(point, tables, "the place to locate")
    if place is not None and (found := locate(tables, place)) is not None:
        yield from _rows(tables, found[None])


def _place(point: str, tables: TenTables, what: str) -> Floats | None:
    shape = open_geometry(point, tables.srid)
    if not len(shape.points):
        return None
    if len(shape.points) > 1 or Kind.POINT not in shape.kinds or not shape.has_z:
        message = f"{what} must be one point with Z"
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint="ST_PointZ makes one.")
    check_coordinates(shape.points, what)
    return shape.points[0, :]


@sql_rows
def ten_neighbours(name: str, nodes: list[Any]) -> Iterator[Any]:
    tables = TenTables(name)
    hint = "Give the column nodes of ten_tetrahedra or ten_locate."
    if len(nodes) != 4 or len({node for node in nodes if isinstance(node, int)}) != 4:
        message = "a tetrahedron is named by four different node ids"
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
    are_ids = 0 <= min(nodes) <= max(nodes) <= MOST_NODES
    found = walking.find(tables, np.array(nodes)) if are_ids else None
    if found is None:
        message = f'the TEN "{name}" has no tetrahedron with the nodes {nodes}'
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
    yield from _rows(tables, walking.neighbours(tables, found))


def _shell(tables: TenTables, feature: int) -> tuple[Ids, Ids]:
    """The nodes of its triangles, facing outward, and the feature beyond each."""
    parts = [(front.shell, front.neighbours) for front in fronts_of(tables, feature)]
    faces, neighbours = map(np.concatenate, zip(*parts, strict=True))
    return faces, neighbours


@stable_function
def ten_volume(name: str, feature: int) -> float:
    tables = TenTables(name)
    check_projected(tables.srid, "volume")
    volumes = (orientations(tables.points(f.tetrahedra)) for f in fronts_of(tables, feature))
    return math.fsum(map(math.fsum, volumes)) / 6


@stable_function
def ten_boundary(name: str, feature: int) -> str:
    tables = TenTables(name)
    return triangles_wkb(tables.points(_shell(tables, feature)[0]), tables.srid, Kind.POLYHEDRAL)


@sql_rows
def ten_adjacent(name: str, feature: int) -> Iterator[tuple[int, float, str]]:
    tables = TenTables(name)
    check_projected(tables.srid, "surface area")
    faces, neighbours = _shell(tables, feature)
    triangles = tables.points(faces)
    for neighbour in np.unique(neighbours[neighbours != walking.OUTSIDE]).tolist():
        wall = triangles[neighbours == neighbour]
        area = math.fsum(np.linalg.norm(normals_of(wall), axis=1)) / 2
        yield neighbour, area, triangles_wkb(wall, tables.srid)


@sql_rows
def ten_slices(name: str, z: float) -> Iterator[tuple[int, str]]:
    tables = TenTables(name)
    if not math.isfinite(z):
        message = f"the height of a section must be finite, not {z}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message)
    for feature, triangles in slices(tables, z):
        yield feature, triangles_wkb(triangles, tables.srid)


@sql_rows
def ten_slices_in(name: str, plane: str) -> Iterator[tuple[int, str, list[float]]]:
    """Triangles in the plane's own coordinates, and the arguments of ST_Affine that undo those."""
    tables = TenTables(name)
    found = Plane.of(open_geometry(plane, tables.srid))
    affine = [*found.axes.T.ravel().tolist(), *found.origin.tolist()]
    for feature, triangles in slices(found.view_of(tables), 0.0):
        yield feature, triangles_wkb(triangles, tables.srid), affine


@sql_rows
def ten_faces(name: str, feature: int) -> Iterator[tuple[int | None, float, str]]:
    tables = TenTables(name)
    check_projected(tables.srid, "surface area")
    faces, neighbours = _shell(tables, feature)
    for neighbour in np.unique(neighbours).tolist():
        wall = faces[neighbours == neighbour]
        for area, rings in merged_faces(wall, tables.points(wall)):
            beyond = None if neighbour == walking.OUTSIDE else neighbour
            yield beyond, area, polygon_wkb(rings, tables.srid)


@sql_rows
def ten_nearby(name: str, feature: int, distance: float) -> Iterator[tuple[int, float]]:
    tables = TenTables(name)
    check_projected(tables.srid, "distance")
    if not distance >= 0:
        message = f"the distance must be zero or more, not {distance:g}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message)
    yield from nearby(tables, feature, _shell(tables, feature)[0], distance)


@stable_function
def ten_line_of_sight(
    name: str, observer: str, point: str
) -> tuple[bool | None, int | None, str | None]:
    tables = TenTables(name)
    eye, target = _place(observer, tables, "the observer"), _place(point, tables, "the point")
    if eye is None or target is None:
        return None, None, None
    if (start := locate(tables, eye)) is None:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"the observer at {place_of(eye)} and height {eye[2]:g} is outside the model",
            hint="ST_3DExtent of ten_nodes gives the model's box.",
        )
    if (found := first_obstruction(tables, start, eye, target)) is None:
        return True, None, None
    return False, found[0], point_wkb(found[1], tables.srid)
