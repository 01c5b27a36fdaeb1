"""The functions that cut and join TINs."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from tinstar.algebra import bands, cut, join
from tinstar.algebra.buffer import skirt
from tinstar.algebra.cut import Outline
from tinstar.algebra.draft import Draft
from tinstar.algebra.overlay import is_same_surface
from tinstar.building.build import checked_points
from tinstar.core.errors import State, TinError
from tinstar.core.resources import Resources
from tinstar.core.shapes import Kind
from tinstar.core.stores import Store
from tinstar.core.tiling import Tiling
from tinstar.core.vertices import make_vertices
from tinstar.editing import points
from tinstar.editing.hairlines import peel
from tinstar.editing.patch import Editor
from tinstar.server.building import read_point_geometry
from tinstar.server.database import sql_function, stable_function, steady_value, value
from tinstar.server.database.settings import resources
from tinstar.server.editing import report_growth
from tinstar.server.storage.source import (
    check_same_srid,
    open_geometry,
    open_polygon,
    open_tin,
    tiles_in_area,
)
from tinstar.server.storage.target import Target

_MARGIN = 1.1  # a skirt reaches this much further than the buffer that is cut from it


def made(t: str, target: str | None, make: Callable[[Store, Resources], Iterable[bytes]]) -> str:
    store, into = open_tin(t), Target(target)
    with resources() as given:
        return into.write(store.srid, make(store, given))


def open_second(t: str, first: Store) -> Store:
    second = open_tin(t)
    check_same_srid(first.srid, second.srid)
    return second


def outline_of(polygon: str, store: Store) -> Outline:
    rings = open_polygon(polygon, "the polygon", store.srid).line_ends("the polygon")
    return Outline(rings, tiles_in_area(store, polygon))


def clipped(store: Store, polygon: str | None, given: Resources) -> Store:
    return store if polygon is None else cut.part_inside(store, outline_of(polygon, store), given)


_WITH_POLYGON: dict[str, Callable[[Store, Outline, Resources], Iterable[bytes]]] = {
    "clip": lambda store, outline, given: cut.part_inside(store, outline, given).all_tiles(),
    "difference": lambda store, outline, given: cut.part_outside(store, outline, given).all_tiles(),
    "sectorize": lambda store, outline, _: cut.whole_triangles_inside(store, outline),
}
_WITH_TIN: dict[str, Callable[[Store, Store, Resources], Store]] = {
    "intersection": lambda a, b, given: cut.part_inside(a, Outline.of(b, a), given),
    "difference": join.without,
    "union": join.union,
    "symdifference": join.symmetric_difference,
    "bridge": join.bridged,
    "sew": join.bridged,  # as the SQL of release 0.1.0 names it
}


def _areas_of(geometry: str) -> str:
    """Points and lines have none, so they take nothing from a surface."""
    if not np.isin(open_geometry(geometry).kinds, (Kind.POINT, Kind.LINE)).any():
        return geometry
    polygons: str = value(
        "SELECT {gis}.ST_CollectionExtract({gis}.ST_ForceCollection($1), 3)", "geometry", geometry
    )
    return polygons


@sql_function
def with_polygon(name: str, t: str | None, polygon: str | None, target: str | None) -> str | None:
    if t is None or polygon is None:
        return None
    if name == "difference":
        polygon = _areas_of(polygon)
    operation = _WITH_POLYGON[name]
    return made(t, target, lambda store, given: operation(store, outline_of(polygon, store), given))


@sql_function
def with_tin(name: str, a: str | None, b: str | None, target: str | None) -> str | None:
    if a is None or b is None:
        return None
    operation = _WITH_TIN[name]
    return made(
        a, target, lambda store, given: operation(store, open_second(b, store), given).all_tiles()
    )


@sql_function
def tin_between(
    t: str | None, low: float | None, high: float | None, target: str | None
) -> str | None:
    if t is None or low is None or high is None:
        return None
    if not low <= high:
        message = f"low must not be above high, but they are {low:g} and {high:g}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint="Either may be infinite.")
    return made(t, target, lambda store, given: bands.between(store, low, high, given).all_tiles())


@sql_function
def with_points(
    t: str | None, geometry: str | None, field_values: list[float | None] | None, target: str | None
) -> str | None:
    if t is None or geometry is None:
        return None

    def add(store: Store, given: Resources) -> Iterable[bytes]:
        survey, draft = read_point_geometry(geometry, field_values), Draft(store, given)
        check_same_srid(store.srid, survey.srid or 0)
        editor = Editor(draft)
        for chunk in checked_points(survey):
            points.insert(editor, make_vertices(chunk, Tiling(), "last"), "last")
        report_growth(editor, "points")
        return draft.all_tiles()

    return made(t, target, add)


@sql_function
def tin_buffer(t: str | None, r: float | None, target: str | None) -> str | None:
    if t is None or r is None:
        return None
    if not math.isfinite(r):
        raise TinError(State.INVALID_PARAMETER_VALUE, f"the distance must be finite, not {r:g}")

    def buffer(store: Store, given: Resources) -> Iterable[bytes]:
        if r == 0 or store.any_tile() is None:
            return store.all_tiles()
        footprint = steady_value("SELECT {own}.tin_footprint($1)", "tin", t)
        polygon, outer = (
            value("SELECT {gis}.ST_Buffer($1, $2)", "geometry float8", footprint, distance)
            for distance in (r, _MARGIN * max(r, 0))
        )
        if r < 0:
            return clipped(store, polygon, given).all_tiles()
        store = peel(Draft(store, given))
        rings = open_polygon(outer, "the polygon", store.srid).line_ends("the polygon")
        around = skirt(store, _MARGIN * r, rings, given)
        return join.union(store, clipped(around, polygon, given), given).all_tiles()

    return made(t, target, buffer)


@stable_function
def tin_equals(a: str, b: str) -> bool:
    first = open_tin(a)
    with resources() as given:
        return is_same_surface(first, open_second(b, first), given)
