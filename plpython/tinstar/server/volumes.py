"""Volumes: against a level within an area, of water at many levels, and between two surfaces."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from tinstar.algebra.cut import part_inside
from tinstar.algebra.overlay import compare
from tinstar.analysis.difference import difference
from tinstar.analysis.stage_storage.flooding import joined_water
from tinstar.analysis.stage_storage.stages import Stages, all_water
from tinstar.core import tiles
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import LARGEST_COORDINATE, place_of
from tinstar.core.shapes import Kind, point_wkb
from tinstar.core.vertices import check_coordinates
from tinstar.server.cutting import clipped, made, open_second, outline_of
from tinstar.server.database import query, sql_function, sql_rows, stable_function
from tinstar.server.database.settings import resources
from tinstar.server.storage.source import check_projected, open_geometry, open_tin

_VOLUMES = """
    SELECT sum({own}.subtin_volume(tile, $2, true)) AS above,
        sum({own}.subtin_volume(tile, $2, false)) AS below, sum({own}.subtin_area_2d(tile)) AS area
    FROM {own}._tin_table_rows($1)"""
_SEED = "SELECT {own}.tin_z($1, $2) AS z, NOT {gis}.ST_Intersects($3, $2) AS is_outside"


@stable_function
def volume_in_area(t: str, level: float, area: str) -> list[float]:
    """For the SQL of release 0.1.0, as is the `area` of the next."""
    store, sums = open_tin(t), [Fraction(0)] * 3
    with resources() as given:
        for batch in clipped(store, area, given).batches():
            [row] = query(_VOLUMES, "bytea float8", tiles.join(batch), level)
            sums = [total + Fraction(part) for total, part in zip(sums, row.values(), strict=True)]
    return [float(total) for total in sums]


@stable_function
def tin_cut_fill(
    before: str | None, after: str | None, area: str | None
) -> tuple[float | None, ...]:
    if before is None or after is None:
        return None, None, None
    first = open_tin(before)
    second = open_second(after, first)
    check_projected(first.srid, "volume")
    with resources() as given:
        found = compare(clipped(first, area, given), second, given)
    return found.below, found.above, found.area


@sql_function
def tin_difference(before: str | None, after: str | None, target: str | None) -> str | None:
    if before is None or after is None:
        return None
    return made(before, target, lambda old, given: difference(old, open_second(after, old), given))


@sql_rows
def tin_stage_storage(
    t: str | None, levels: list[float | None] | None, area: str | None, seed: str | None
) -> Iterator[tuple[float, ...]]:
    if t is None or levels is None:
        return
    stages, store = Stages(_checked_levels(levels)), open_tin(t)
    check_projected(store.srid, "volume")
    outline = None if area is None else outline_of(area, store)
    seeds = None if seed is None else _seeds(t, seed, area, store.srid)
    if not len(stages.levels):
        return
    with resources() as given:
        if seeds is None:
            sums = all_water(store, outline, stages, given)
        else:
            part = store if outline is None else part_inside(store, outline, given)
            sums = joined_water(part, seeds, stages, given)
    yield from map(tuple, np.column_stack([stages.levels, *stages.curve(sums)]).tolist())


def _checked_levels(given: list[float | None]) -> Floats:
    levels = np.array(given, float).ravel()
    for level in levels[~(np.abs(levels) <= LARGEST_COORDINATE)][:1]:
        found = "NULL or NaN" if np.isnan(level) else f"{level:g}"
        message = f"a level must be a finite number within {LARGEST_COORDINATE:g}, not {found}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message)
    return np.unique(levels)


def _seeds(t: str, seed: str, area: str | None, srid: int) -> Floats:
    """With the heights of the surface."""
    shape = open_geometry(seed, srid)
    shape.expect(Kind.POINT, "the seed", "ST_PointOnSurface gives a point in a polygon.")
    check_coordinates(shape.points[:, :2], "the seed")
    if not len(shape.points):
        hint = "With NULL as the seed, all water counts."
        raise TinError(State.INVALID_PARAMETER_VALUE, "the seed is empty", hint=hint)
    for point in shape.points:
        [row] = query(_SEED, "tin geometry geometry", t, point_wkb(point[:2], srid), area)
        if row["z"] is None or row["is_outside"]:
            where = "off the surface" if row["z"] is None else "outside the area"
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f"the seed at {place_of(point)} is {where}",
                hint="Put it at the bottom of the pond.",
            )
        point[2] = row["z"]
    return shape.points
