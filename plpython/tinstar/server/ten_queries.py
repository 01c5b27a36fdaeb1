"""The SQL functions that ask a TEN about a point, a tetrahedron, a feature or a height."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.shapes import Kind, triangles_wkb
from tinstar.core.vertices import check_coordinates
from tinstar.server.database import query, sql_rows, stable_function, value
from tinstar.server.storage.source import open_geometry
from tinstar.server.storage.ten_rows import tetrahedron_rows
from tinstar.server.storage.ten_tables import TenTables
from tinstar.ten import walking
from tinstar.ten.model import MOST_NODES, orientations
from tinstar.ten.slicing import slices

_FAR = 1e30  # beyond every coordinate, and within the range of the index's floats


def _rows(tables: TenTables, tetrahedra: Ids) -> Iterator[Any]:
    if len(tetrahedra):
        nodes = walking.as_stored(tetrahedra)
        yield from tetrahedron_rows(tables, nodes, walking.features_of(tables, nodes))


def _near(tables: TenTables, point: str) -> Ids:
    """The tetrahedra around some edges of the nearest node that is the first end of any."""
    rows = query(
        """
        SELECT e.v1, e.v2 FROM {edges} AS e WHERE e.v1 = (
            SELECT n.id FROM {nodes} AS n,
                LATERAL (SELECT FROM {edges} WHERE v1 = n.id LIMIT 1) AS first_end
            ORDER BY n.geom OPERATOR({gis}.<<->>) $1 LIMIT 1
        ) LIMIT 8""",
        "geometry",
        point,
        **tables.tables,
    )
    edges = np.array([(row["v1"], row["v2"]) for row in rows], np.int64).reshape(-1, 2)
    return tables.stars(edges).wedges()[0]


def _is_within_extent(tables: TenTables, point: Floats) -> bool:
    """Whether the index has a node on each of the six sides of the point."""
    for end, axis in np.ndindex(2, 3):
        box = np.array([[-_FAR] * 3, [_FAR] * 3])
        box[end, axis] = point[axis]
        if not value(
            "SELECT EXISTS (SELECT FROM {nodes} WHERE geom OPERATOR({gis}.&&&) {gis}.ST_MakeLine("
            "{gis}.ST_PointZ($1, $2, $3, $7), {gis}.ST_PointZ($4, $5, $6, $7)))",
            "float8 " * 6 + "int4",
            *box.ravel().tolist(),
            tables.srid,
            **tables.tables,
        ):
            return False
    return True


@sql_rows
def ten_locate(name: str, point: str) -> Iterator[Any]:
    tables = TenTables(name)
    shape = open_geometry(point, tables.srid)
    if not len(shape.points):
        return
    if len(shape.points) > 1 or Kind.POINT not in shape.kinds or not shape.has_z:
        message = "the place to locate must be one point with Z"
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint="ST_PointZ makes one.")
    check_coordinates(shape.points, "the place to locate")
    [place] = shape.points
    found = walking.walk_to(tables, place, _near(tables, point))
    if found is None and _is_within_extent(tables, place):
        found = walking.scan_for(tables, place)
    if found is not None:
        yield from _rows(tables, found[None])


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


def _fronts(tables: TenTables, feature: int) -> Iterator[walking.Front]:
    rows = query("SELECT start FROM {features} WHERE id = $1", "int8", feature, **tables.tables)
    listing = tables.tables["features"]
    if not rows:
        message, hint = f"there is no feature {feature}", f"The table {listing} lists them."
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
    start = rows[0]["start"]
    are_ids = all(isinstance(node, int) and 0 <= node <= MOST_NODES for node in start)
    if not start or len(start) % 4 or not are_ids:
        raise walking.damaged(f"the start of feature {feature} in {listing} is no tetrahedron")
    return walking.fronts(tables, feature, np.array(start).reshape(-1, 4))


def _shell(tables: TenTables, feature: int) -> tuple[Floats, Ids]:
    """Its triangles, facing outward, and the feature beyond each."""
    parts = [(front.shell, front.neighbours) for front in _fronts(tables, feature)]
    faces, neighbours = map(np.concatenate, zip(*parts, strict=True))
    return tables.points(faces), neighbours


def _check_projected(tables: TenTables, measure: str) -> None:
    query("SELECT {own}._tin_check_projected($1, $2)", "int4 text", tables.srid, measure)


@stable_function
def ten_volume(name: str, feature: int) -> float:
    tables = TenTables(name)
    _check_projected(tables, "volume")
    volumes = (orientations(tables.points(f.tetrahedra)) for f in _fronts(tables, feature))
    return math.fsum(map(math.fsum, volumes)) / 6


@stable_function
def ten_boundary(name: str, feature: int) -> str:
    tables = TenTables(name)
    return triangles_wkb(_shell(tables, feature)[0], tables.srid, Kind.POLYHEDRAL)


@sql_rows
def ten_adjacent(name: str, feature: int) -> Iterator[tuple[int, float, str]]:
    tables = TenTables(name)
    _check_projected(tables, "surface area")
    triangles, neighbours = _shell(tables, feature)
    for neighbour in np.unique(neighbours[neighbours != walking.OUTSIDE]).tolist():
        wall = triangles[neighbours == neighbour]
        normals = np.cross(wall[:, 1] - wall[:, 0], wall[:, 2] - wall[:, 0])
        area = math.fsum(np.linalg.norm(normals, axis=1)) / 2
        yield neighbour, area, triangles_wkb(wall, tables.srid)


@sql_rows
def ten_slices(name: str, z: float) -> Iterator[tuple[int, str]]:
    tables = TenTables(name)
    if not math.isfinite(z):
        message = f"the height of a section must be finite, not {z}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message)
    for feature, triangles in slices(tables, z):
        yield feature, triangles_wkb(triangles, tables.srid)
