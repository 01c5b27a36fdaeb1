"""Reads contours and spot heights from tables or queries, and makes a TIN of them."""

from collections.abc import Iterator

import numpy as np

from tinstar.building.from_contours.survey import check_count
from tinstar.core.errors import State, TinError
from tinstar.core.shapes import Kind, Shape
from tinstar.core.survey import Breaklines, Chunk, Points, Survey
from tinstar.server.building import Builder, Options
from tinstar.server.database import sql_function, stream
from tinstar.server.database.settings import resources
from tinstar.server.storage.relations import Relation, read_points
from tinstar.server.storage.source import check_same_srid

_HEIGHT_NAMES = ("elevation", "elev", "height", "altitude", "contour", "level")

# Rows are collected by the thousand, as a call for each would cost more than its points.
_BATCHES = """
    SELECT {own}._tin_shape({gis}.ST_Collect(geom)) AS drawn,
        {own}._tin_shape(
            {gis}.ST_Collect({gis}.ST_Force3DZ({gis}.ST_Force2D(geom), coalesce(height, 'NaN')))
            FILTER (WHERE $1)
        ) AS labelled
    FROM (
        SELECT {column} AS geom, {height} AS height,
            pg_catalog.row_number() OVER () / 1024 AS batch
        FROM {source}
    ) AS found
    WHERE geom IS NOT NULL GROUP BY batch, {gis}.ST_SRID(geom), {gis}.ST_Zmflag(geom)"""


@sql_function
def tin_from_contours(lines: str | None, points: str | None, target: str | None) -> str | None:
    if lines is None:
        return None
    builder = Builder(target, Options(contours=True))
    relation = Relation.open(lines)
    survey = Survey(relation.label, iter(()))
    survey.chunks = _chunks(relation, points, survey)
    return builder.build(survey)


def _chunks(lines: Relation, points: str | None, survey: Survey) -> Iterator[Chunk]:
    for shape in _shapes(lines, survey):
        shape.has_z = False  # a missing height gets a message of its own
        yield Breaklines(shape.line_ends("the contours"))
    if points is None:
        return
    relation = Relation.open(points)
    if not relation.geometries:
        yield from read_points(points).chunks
        return
    for shape in _shapes(relation, survey):
        shape.expect(Kind.POINT, "the spot heights", "ST_Points gives the points of any geometry.")
        yield Points(shape.points)


def _shapes(relation: Relation, survey: Survey) -> list[Shape]:
    """A column z wins over the geometries' Z. Other names count only if that is 0 or missing."""
    names = [name.lower() for name in relation.columns]
    found = ["z"] if "z" in names else [name for name in _HEIGHT_NAMES if name in names]
    drawn, labelled, count = [], [], 0
    with resources() as given:
        memory = given.memory
    for rows in stream(
        _BATCHES,
        "bool",
        len(found) == 1,
        column=relation.geometry(),
        height=_as_number(relation, found),
        source=relation.sql,
    ):
        for row in rows:
            drawn.append(shape := Shape.from_bytes(row["drawn"]))
            if row["labelled"] is not None:
                labelled.append(Shape.from_bytes(row["labelled"]))
            if survey.srid is not None:
                check_same_srid(survey.srid, shape.srid)
            survey.srid = shape.srid
            check_count(count := count + len(shape.points), memory)
    has_heights = any(np.nan_to_num(shape.points[:, 2]).any() for shape in drawn)
    if not found or (has_heights and found != ["z"]):
        return drawn
    if len(found) > 1:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"{relation.label} has more than one column that may be the height: {', '.join(found)}",
            hint="Give a query that selects the right one as z.",
        )
    return labelled


def _as_number(relation: Relation, found: list[str]) -> str:
    return relation.number(found[0], "") if len(found) == 1 else "NULL::float8"
