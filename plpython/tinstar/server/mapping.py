"""The functions that make a new TIN of the same triangles."""

import math
import struct
from collections.abc import Callable
from functools import partial

import numpy as np

from tinstar.algebra import fields
from tinstar.algebra.mapping import map_tiles, shifted
from tinstar.algebra.moving import Motion, moved, scaling, translation
from tinstar.core import tiles
from tinstar.core.arrays import Floats, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import place_of
from tinstar.core.shapes import Kind
from tinstar.core.stores import Store
from tinstar.core.vertices import check_coordinates
from tinstar.server.database import query, sql_function, value
from tinstar.server.database.settings import resources
from tinstar.server.storage.source import open_geometry, open_projected, open_tin, tiles_in_area
from tinstar.server.storage.target import Target, check_srid

# Points go to PostGIS and back as the WKB of one line, which is a head and then plain doubles.
_LINE_HEAD = struct.Struct("<BII")
_TRANSFORMED = """
    SELECT {gis}.ST_AsBinary({gis}.ST_Transform({gis}.ST_GeomFromWKB($1, $2), $3), 'NDR')"""
_COVERED = """
    SELECT pg_catalog.string_agg(pg_catalog.int4send(path[1]), '')
    FROM {gis}.ST_DumpPoints({gis}.ST_GeomFromWKB($1, $2))
    WHERE {gis}.ST_Intersects($3, geom)"""


def _as_line(plan: Floats) -> bytes:
    """The last point comes twice, as a line needs two."""
    head = _LINE_HEAD.pack(1, Kind.LINE, len(plan) + 1)
    return head + plan.tobytes() + plan[-1].tobytes()


def _check_finite(**numbers: float) -> None:
    for name, number in numbers.items():
        if not math.isfinite(number):
            raise TinError(State.INVALID_PARAMETER_VALUE, f"{name} must be finite, not {number}")


def _write_moved(store: Store, motion: Motion, target: str | None) -> str:
    into = Target(target)
    with resources() as given:
        return into.write(motion.srid, moved(store, motion, given))


@sql_function
def set_srid(t: str | None, srid: int | None, target: str | None) -> str | None:
    if t is None or srid is None:
        return None
    store, srid = open_tin(t), check_srid(srid)
    relabelled = (tiles.with_srid(tile, srid) for tile in store.all_tiles())
    return Target(target).write(srid, relabelled)


@sql_function
def translate(t: str | None, dx: float | None, dy: float | None, target: str | None) -> str | None:
    if t is None or dx is None or dy is None:
        return None
    _check_finite(dx=dx, dy=dy)
    store = open_tin(t)
    return _write_moved(store, translation(dx, dy, store.srid), target)


@sql_function
def scale(t: str | None, sx: float | None, sy: float | None, target: str | None) -> str | None:
    if t is None or sx is None or sy is None:
        return None
    _check_finite(sx=sx, sy=sy)
    if sx == 0 or sy == 0:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"the scale {'sx' if sx == 0 else 'sy'} must not be zero",
            hint="A scale of 1 leaves an axis as it is, and -1 mirrors it.",
        )
    store = open_tin(t)
    return _write_moved(store, scaling(sx, sy, store.srid), target)


@sql_function
def remap(t: str | None, srid: int | None, target: str | None) -> str | None:
    if t is None or srid is None:
        return None
    store = open_tin(t)
    if (srid := check_srid(srid)) == store.srid:
        return Target(target).write(srid, store.all_tiles())
    _check_known(store.srid, "the TIN's SRID", "SetSRID says which system its coordinates are in.")
    _check_known(srid, "the new SRID", "SetSRID changes the SRID and no coordinate.")
    name = f"remapping from SRID {store.srid} to {srid}"

    def move(x: Floats, y: Floats) -> tuple[Floats, Floats]:
        plan = _transformed(np.column_stack([x, y]), store.srid, srid, name)
        return plan[:, 0] + 0.0, plan[:, 1] + 0.0

    return _write_moved(store, Motion(name, move, srid), target)


def _check_known(srid: int, what: str, hint: str) -> None:
    if not query("SELECT FROM {gis}.spatial_ref_sys WHERE srid = $1", "int4", srid):
        message = f"{what}, {srid}, is no coordinate system in spatial_ref_sys"
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)


def _transformed(plan: Floats, old_srid: int, srid: int, name: str) -> Floats:
    """PostGIS does not say which point it fails on, so a batch that fails is halved."""
    try:
        line = value(_TRANSFORMED, "bytea int4 int4", _as_line(plan), old_srid, srid)
    except TinError as error:
        if error.state is not State.INTERNAL_ERROR:  # as PostGIS reports every failure
            raise
        if len(plan) == 1:
            raise TinError(
                State.DATA_EXCEPTION,
                f"{name} fails at {place_of(plan[0])}",
                detail=str(error),
                hint="Is the TIN's SRID right, and does the new system reach that far?",
            ) from None
    else:
        return np.frombuffer(line, "<f8", plan.size, _LINE_HEAD.size).reshape(-1, 2)
    halves = np.array_split(plan, 2)
    return np.concatenate([_transformed(half, old_srid, srid, name) for half in halves])


@sql_function
def set_field_value(
    t: str | None, points: str | None, number: float | None, target: str | None
) -> str | None:
    if t is None or number is None:
        return None
    _check_finite(value=number)
    return _write_heights(open_tin(t), points, lambda old: np.full(len(old), number), target)


@sql_function
def trans_field_value(
    t: str | None, points: str | None, delta: float | None, target: str | None
) -> str | None:
    if t is None or delta is None:
        return None
    _check_finite(delta=delta)
    return _write_heights(open_tin(t), points, lambda old: shifted(old, delta), target)


def _write_heights(
    store: Store, area: str | None, new_heights: Callable[[Floats], Floats], target: str | None
) -> str:
    choose = None if area is None else _choice(area, store.srid)
    change, into = fields.change_of_heights(choose, new_heights), Target(target)
    only = None if area is None else tiles_in_area(store, area)
    with resources() as given:
        packed = map_tiles(store, change, given, only=only, queries_database=area is not None)
        return into.write(store.srid, packed)


def _choice(area: str, srid: int) -> fields.Choice:
    shape = open_geometry(area, srid)
    plan = shape.points[:, :2]
    check_coordinates(plan, "the geometry")
    if not len(plan) or np.isin(shape.kinds, (Kind.POINT, Kind.MULTIPOINT)).all():
        return fields.at_places(plan)
    return partial(_covered, area, srid, plan.min(0), plan.max(0))


def _covered(area: str, srid: int, low: Floats, high: Floats, points: Floats) -> Mask:
    near = np.flatnonzero(((low <= points[:, :2]) & (points[:, :2] <= high)).all(1))
    is_covered = np.zeros(len(points), bool)
    if len(near):
        found = value(_COVERED, "bytea int4 geometry", _as_line(points[near, :2]), srid, area)
        numbers = np.frombuffer(found or b"", ">i4")
        is_covered[near[numbers[numbers <= len(near)] - 1]] = True
    return is_covered


@sql_function
def to_angles(what: str, t: str | None, target: str | None) -> str | None:
    if t is None:
        return None
    store = open_projected(t, what)
    into = Target(target)
    with resources() as given:
        return into.write(store.srid, fields.with_angles(store, given, aspects=what == "aspect"))
