"""tin_validate, and the view of a TIN as subTINs."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from tinstar.core import tiles
from tinstar.core.errors import State, TinError
from tinstar.core.shapes import box_wkb, point_wkb, triangles_wkb
from tinstar.core.stores import Store
from tinstar.core.subtins import SubTin, find_subtin, subtins
from tinstar.core.tiles import Frame
from tinstar.core.tiling import Tiling
from tinstar.core.validate import Problem, Validator
from tinstar.server.database import query, run, sql_function, sql_rows, stable_function, stream
from tinstar.server.storage.source import open_tin, tiles_in_area
from tinstar.server.storage.table_store import TableStore
from tinstar.server.storage.target import as_value, new_table_name

_MOST_LEVELS = 100_000
_ROWS = """
    SELECT tileid, min, max, tile::bytea, ARRAY[
        {gis}.ST_XMin(bbox), {gis}.ST_YMin(bbox), {gis}.ST_XMax(bbox), {gis}.ST_YMax(bbox)
    ] AS box
    FROM {table}"""


@sql_rows
def tin_validate(t: str) -> Iterator[tuple[str, int | None, str | None]]:
    store = open_tin(t, may_be_damaged=True)
    for text, tile, place in _problems(store):
        yield text, tile, None if place is None else point_wkb(place, store.srid)


def _problems(store: Store) -> Iterator[Problem]:
    validator = Validator(store.srid)
    if isinstance(store, TableStore):
        for rows in stream(_ROWS, "", table=store.name):
            yield from filter(None, map(_problem_of_row, rows))
            yield from validator.add([row["tile"] for row in rows if row["tile"]])
    else:
        for batch in store.batches():
            yield from validator.add(batch)
    yield from validator.finish()


def _problem_of_row(row: dict[str, Any]) -> Problem | None:
    if len(row["tile"] or b"") < tiles.HEADER.itemsize:
        return Problem("the row has no tile", row["tileid"])
    [header] = tiles.headers_of([row["tile"]])
    for column, stored, due in (
        ("tileid", row["tileid"], header["id"]),
        ("bbox", row["box"], header["box"].tolist()),
        ("min", row["min"], header["z_min"]),
        ("max", row["max"], header["z_max"]),
    ):
        if stored != due:
            text = f"the column {column} disagrees with the tile"
            return Problem(text, row["tileid"], header["box"][:2])
    return None


@sql_rows
def tin_subtins(t: str | None, area: str | None) -> Iterator[tuple[object, ...]]:
    if t is not None:
        store = open_tin(t)
        for subtin in subtins(store, tiles_in_area(store, area)):
            yield _subtin_row(subtin, store.srid)


def _subtin_row(subtin: SubTin, srid: int) -> tuple[object, ...]:
    mesh = subtin.mesh
    a_triangle = np.empty(len(mesh.points), np.int64)
    a_triangle[mesh.corners] = np.arange(1, len(mesh.corners) + 1)[:, None]
    opposite = mesh.twins().reshape(-1, 3)[:, [1, 2, 0]]
    neighbours = np.where(opposite < 0, -1, opposite // 3 + 1)
    vertices = zip(mesh.ids.tolist(), *mesh.points.T.tolist(), a_triangle.tolist(), strict=True)
    triangles = np.column_stack([subtin.triangle_ids, mesh.corners + 1, neighbours])
    return (
        subtin.tile,
        box_wkb(subtin.box, srid),
        triangles_wkb(mesh.points[mesh.corners], srid),
        list(vertices),
        list(map(tuple, triangles.tolist())),
        float(mesh.points[:, 2].min()),
        float(mesh.points[:, 2].max()),
    )


def _subtin(store: Store, tileid: int) -> SubTin:
    if (subtin := find_subtin(store, tileid)) is None:
        store.tile_ids()  # fails if it is lost
        message = f"the TIN has no subTIN {tileid}"
        raise TinError(State.UNDEFINED_OBJECT, message, hint="tin_subtins lists them.")
    return subtin


@stable_function
def tin_min_max_tile(t: str, tileid: int) -> list[float]:
    heights = _subtin(open_tin(t), tileid).mesh.points[:, 2]
    return [float(heights.min()), float(heights.max())]


@sql_function
def tin_contour_tile(
    t: str | None,
    tileid: int | None,
    limits: tuple[float | None, float | None],
    step: float | None,
    target: str | None,
) -> int | None:
    if t is None or tileid is None or step is None or target is None:
        return None
    store, table = open_tin(t), new_table_name(target)
    subtin = _subtin(store, tileid)
    heights, (first, last) = subtin.mesh.points[:, 2], limits
    levels = _levels(
        float(heights.min()) if first is None else first,
        float(heights.max()) if last is None else last,
        step,
    )
    alone = replace(subtin.mesh, ids=np.arange(1, len(heights) + 1))
    packed = tiles.pack(alone, np.array([1]), Frame(store.srid, Tiling()))
    run(
        "CREATE TABLE {table} "
        "(cid int8 PRIMARY KEY, w float8, geomcontour {gis}.geometry(LineStringZ, {srid}))",
        table=table,
        srid=str(store.srid),
    )
    query(
        "INSERT INTO {table} SELECT pg_catalog.row_number() OVER (ORDER BY level), level, geom "
        "FROM {own}.tin_contours($1, $2)",
        "tin float8[]",
        as_value(store.srid, packed),
        levels,
        table=table,
    )
    return len(levels)


def _levels(first: float, last: float, step: float) -> list[float]:
    """Counted in decimals, so that three steps of 0.1 are 0.3."""
    if not (0 < step < math.inf and -math.inf < first <= last < math.inf):
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"cannot count contour levels from {first:g} to {last:g} with a step of {step:g}",
            hint="The step must be more than zero, and the first level not above the last.",
        )
    start, end, rise = (Fraction(repr(number)) for number in (first, last, step))
    if (count := (end - start) // rise + 1) > _MOST_LEVELS:
        raise TinError(
            State.PROGRAM_LIMIT_EXCEEDED,
            f"a contour step of {step:g} gives more than {_MOST_LEVELS} levels",
            hint="Take a larger step.",
        )
    return [float(start + i * rise) for i in range(count)]
