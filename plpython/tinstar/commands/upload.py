"""Sends a survey to the server, and has the server make a TIN of it."""

from collections.abc import Mapping
from typing import Any

import psycopg
from psycopg import sql
from psycopg.rows import dict_row

from tinstar.core.errors import State, TinError
from tinstar.core.survey import Survey
from tinstar.formats import wire

BUILD_OPTIONS = {
    "srid": "int",
    "tile_width": "float8",
    "tile_height": "float8",
    "x_origin": "float8",
    "y_origin": "float8",
    "duplicates": "text",
    "tile_points": "int",
    "breaklines": "text",
    "crossing": "text",
    "conforming": "boolean",
    "boundary": "text",
    "stoplines": "text",
    "max_edge": "float8",
    "repair": "boolean",
    "thin": "float8",
    "contours": "boolean",
}
_ARGUMENT_TYPES = {"name": "text", "chunks": "regclass", **BUILD_OPTIONS}

_CHUNKS = "pg_temp.tinstar_chunks"

_TARGET = """
    SELECT
        target.schema,
        n.oid IS NOT NULL,
        has_schema_privilege(n.oid, 'CREATE'),
        EXISTS (SELECT FROM pg_class WHERE relnamespace = n.oid AND relname = target.relation)
    FROM parse_ident(%s) AS parts
    CROSS JOIN LATERAL (
        VALUES (
            coalesce(parts[cardinality(parts) - 1]::name, current_schema()),
            parts[cardinality(parts)]::name
        )
    ) AS target (schema, relation)
    LEFT JOIN pg_namespace AS n ON n.nspname = target.schema
"""


def check_target(connection: psycopg.Connection, table: str) -> None:
    """The server checks all this too, but only once the whole survey has been sent."""
    [(schema, has_schema, may_create, exists)] = connection.execute(_TARGET, [table])
    hint = "Name the table as SCHEMA.TABLE, in a schema where you may create tables."
    if not has_schema:
        problem = f'schema "{schema}" does not exist' if schema else "the search path has no schema"
        raise TinError(State.UNDEFINED_OBJECT, problem, hint=hint)
    if exists:
        hint = "Choose another name, or drop the table first."
        raise TinError(State.DUPLICATE_TABLE, f'table "{table}" already exists', hint=hint)
    if not may_create:
        problem = f'permission denied for schema "{schema}"'
        raise TinError(State.INSUFFICIENT_PRIVILEGE, problem, hint=hint)


def send(connection: psycopg.Connection, survey: Survey) -> None:
    """Into a table that lasts as long as the transaction."""
    connection.execute(f"CREATE TEMP TABLE {_CHUNKS} (n bigint, chunk bytea) ON COMMIT DROP")
    # Compressing doubles costs much time and saves little.
    connection.execute(f"ALTER TABLE {_CHUNKS} ALTER chunk SET STORAGE EXTERNAL")
    with connection.cursor().copy(f"COPY {_CHUNKS} FROM STDIN (FORMAT binary)") as copy:
        copy.set_types(["int8", "bytea"])
        for row in enumerate(wire.pack(survey)):
            copy.write_row(row)


def build(
    connection: psycopg.Connection, schema: str, table: str, options: Mapping[str, object]
) -> dict[str, Any]:
    """Makes `table` of what was sent, and returns its summary. `schema` is the extension's."""
    values = {"name": table, "chunks": _CHUNKS, **options}
    arguments = sql.SQL(", ").join(
        sql.SQL(f"{name} => %({name})s::{_ARGUMENT_TYPES[name]}") for name in values
    )
    # psycopg reads a percent sign in a statement as the start of a parameter.
    extension = sql.Identifier(schema.replace("%", "%%"))
    receive = sql.SQL("SELECT {}.tin_receive({})").format(extension, arguments)
    [(tin,)] = connection.execute(receive, values)
    summarise = sql.SQL("SELECT * FROM {0}.tin_summary(%s::{0}.tin)").format(extension)
    [summary] = connection.cursor(row_factory=dict_row).execute(summarise, [tin])
    return summary
