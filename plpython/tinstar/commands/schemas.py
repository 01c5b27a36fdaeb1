"""Finds the extensions, so that statements work whatever the search path is."""

from dataclasses import dataclass

import psycopg
from psycopg import sql

from tinstar.core.errors import State, TinError

_SCHEMAS = """
    SELECT e.extname, n.nspname
    FROM pg_catalog.pg_extension AS e
    JOIN pg_catalog.pg_namespace AS n ON n.oid = e.extnamespace
"""


@dataclass(frozen=True)
class Schemas:
    own: str
    gis: str

    def qualify(self, statement: str) -> sql.Composed:
        """Fills in {own} and {gis}, in a statement that has parameters."""
        # psycopg reads a percent sign in a statement as the start of a parameter.
        own, gis = (sql.Identifier(name.replace("%", "%%")) for name in (self.own, self.gis))
        return sql.SQL(statement).format(own=own, gis=gis)


def find_schemas(connection: psycopg.Connection) -> Schemas:
    schemas: dict[str, str] = dict(connection.execute(_SCHEMAS).fetchall())
    if "tinstar" not in schemas:
        raise TinError(
            State.UNDEFINED_OBJECT,
            f'database "{connection.info.dbname}" does not have the extension tinstar',
            hint="Run CREATE EXTENSION tinstar CASCADE in it, or choose another database with -d.",
        )
    return Schemas(schemas["tinstar"], schemas["postgis"])
