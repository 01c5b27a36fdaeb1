"""Reads the table or query that a user names as a source of points."""

import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.shapes import Shape
from tinstar.core.survey import Points, Survey
from tinstar.server.database import columns_of, run, stream, value

_IDENTIFIER = r'(?:[^\W\d][\w$]*|"(?:[^"]|"")+")'
_NAME = re.compile(rf"\s*{_IDENTIFIER}(?:\s*\.\s*{_IDENTIFIER}){{0,2}}\s*")
_LAST_SEMICOLON = re.compile(r";[\s;]*(?:--[^\n']*\s*)*\Z")
_FETCHED = struct.Struct("<iq")  # the SRID or -1, and the number of rows

_cursor_numbers = count(1)


@dataclass
class Relation:
    """Its columns are called c0, c1 and so on, as their own names may repeat."""

    label: str
    sql: str
    columns: list[str]
    geometries: list[int]

    @staticmethod
    def open(source: str) -> "Relation":
        is_name = _NAME.fullmatch(source)
        inner = source if is_name else f"({_LAST_SEMICOLON.sub('', source)}\n)"
        columns = columns_of("SELECT * FROM {inner} AS source LIMIT 0", inner=inner)
        (_, geometry), (_, geography) = columns_of(
            "SELECT NULL::{gis}.geometry, NULL::{gis}.geography"
        )
        aliases = ", ".join(f"c{i}" for i in range(len(columns)))
        label, types = source.strip() if is_name else "the query", [oid for _, oid in columns]
        has_axes = {"x", "y", "z"} <= {name.lower() for name, _ in columns}
        if geography in types and geometry not in types and not has_axes:
            raise TinError(
                State.DATATYPE_MISMATCH,
                f"{label} has a geography column, and no geometry",
                hint="Select ST_Transform(column::geometry, srid), with a projected system.",
            )
        return Relation(
            label,
            f"{inner} AS source" + f" ({aliases})" * bool(aliases),
            [name for name, _ in columns],
            [i for i, oid in enumerate(types) if oid == geometry],
        )

    def geometry(self) -> str:
        if len(self.geometries) != 1:
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f"{self.label} has {len(self.geometries)} geometry columns, not one",
                hint="Give a query that selects the one to use.",
            )
        return f"c{self.geometries[0]}"

    def number(self, name: str, hint: str) -> str:
        """The column of that name, or failing that of that name in another case."""
        for matches in (name.__eq__, lambda other: other.lower() == name.lower()):
            for i, column in enumerate(self.columns):
                if matches(column):
                    return f"c{i}::float8"
        raise TinError(State.UNDEFINED_COLUMN, f'{self.label} has no column "{name}"', hint=hint)


def read_points(source: str, attributes: Sequence[str] = ()) -> Survey:
    relation = Relation.open(source)
    if relation.geometries:
        columns = [relation.geometry()]
    else:
        hint = "Points come from a geometry column with Z, or from columns x, y and z."
        columns = [relation.number(axis, hint) for axis in "xyz"]
    columns += [relation.number(name, "An attribute is a numeric column.") for name in attributes]
    cursor = f"tinstar_points_{next(_cursor_numbers)}"
    run(
        "DECLARE {cursor} NO SCROLL CURSOR FOR SELECT {columns} FROM {source}",
        cursor=cursor,
        columns=", ".join(columns),
        source=relation.sql,
    )

    def then_close(chunks: Iterator[Points]) -> Iterator[Points]:
        yield from chunks
        run("CLOSE {cursor}", cursor=cursor)

    survey = Survey(relation.label, iter(()))
    survey.chunks = then_close(fetch_points(cursor, survey, attributes))
    return survey


def fetch_points(cursor: str, survey: Survey, attributes: Sequence[str] = ()) -> Iterator[Points]:
    """Sets the survey's SRID once a geometry has been seen."""
    rows_read, srid = 0, -1
    while True:
        packed = value(
            "SELECT {own}._tin_fetch_points($1, $2, $3)", "text int8 int4", cursor, rows_read, srid
        )
        srid, rows = _FETCHED.unpack_from(packed)
        if not rows:
            return
        rows_read += rows
        survey.srid = srid if srid > 0 else None
        table = np.frombuffer(packed, offset=_FETCHED.size).reshape(-1, 3 + len(attributes))
        values = {name: table[:, 3 + i].copy() for i, name in enumerate(attributes)}
        yield Points(table[:, :3].copy(), values)


def read_lines(source: str) -> tuple[Floats, set[int]]:
    """The segments as (n, 2, 3), with NaN where a line has no Z; and the SRIDs among them."""
    relation = Relation.open(source)
    # Lines are collected by the thousand, as a call for each would cost more than its points.
    collections = stream(
        """
        SELECT {own}._tin_shape({gis}.ST_Collect(line)) AS shape
        FROM (
            SELECT {column} AS line, pg_catalog.row_number() OVER () / 4096 AS batch FROM {source}
        ) AS lines
        WHERE line IS NOT NULL GROUP BY batch, {gis}.ST_SRID(line), {gis}.ST_Zmflag(line)""",
        "",
        column=relation.geometry(),
        source=relation.sql,
    )
    ends, srids = [np.empty((0, 2, 3))], set()
    for rows in collections:
        for shape in (Shape.from_bytes(row["shape"]) for row in rows):
            ends.append(shape.line_ends("the breaklines"))
            srids.add(shape.srid)
    return np.concatenate(ends), srids
