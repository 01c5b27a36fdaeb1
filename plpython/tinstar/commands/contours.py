"""Receives a TIN's contours from the server, a line at a time."""

from collections.abc import Generator
from contextlib import closing

import numpy as np
import psycopg

from tinstar.commands.schemas import Schemas
from tinstar.core.errors import State, TinError
from tinstar.writers.contours import Contour

_INDEX_EVERY = 5
_WKB_LINE_HEADER = 9
_EXACT = """
    SELECT level, {gis}.ST_AsBinary({gis}.ST_Force2D(geom), 'NDR'), false
    FROM {own}.tin_contours(
        %(table)s::text::{own}.tin, %(step)s::float8, area => %(area)s::text::{gis}.geometry
    )
"""
_FOR_MAP = """
    SELECT level, {gis}.ST_AsBinary({gis}.ST_Force2D(geom), 'NDR'), is_depression
    FROM {own}.tin_map_contours(
        %(table)s::text::{own}.tin, %(step)s::float8, %(smoothing)s::float8,
        %(area)s::text::{gis}.geometry
    )
"""


def received_contours(
    connection: psycopg.Connection,
    schemas: Schemas,
    table: str,
    step: float,
    area: str | None,
    *,
    for_map: bool,
    smoothing: float | None,
) -> Generator[Contour, None, None]:
    """At least one. Closing it early cancels the statement."""
    query, is_empty = schemas.qualify(_FOR_MAP if for_map else _EXACT), True
    arguments = {"table": table, "step": step, "smoothing": smoothing, "area": area}
    lines = connection.cursor().stream(query, arguments, binary=True)
    with closing(lines):  # type: ignore[type-var]  # a generator, declared as an iterator
        for level, wkb, is_depression in lines:
            is_empty = False
            points = np.frombuffer(wkb, "<f8", offset=_WKB_LINE_HEADER).reshape(-1, 2)
            yield Contour(level, round(level / step) % _INDEX_EVERY == 0, points, is_depression)
    if is_empty:
        raise TinError(
            State.DATA_EXCEPTION,
            f'"{table}" has no contour at a multiple of {step:g}{" in the area" if area else ""}',
            hint="The step is larger than the relief, or there is no surface.",
        )
