"""Has the server write a TIN in some format, and receives the bytes."""

from collections.abc import Generator

import psycopg

from tinstar.commands.schemas import Schemas
from tinstar.core.errors import State, TinError
from tinstar.writers.system import System, system_of

_AREA = """
    SELECT {gis}.GeometryType(area), CASE
        WHEN {gis}.ST_SRID(area) IN (0, srid) THEN {gis}.ST_SetSRID(area, srid)
        WHEN srid <> 0 THEN {gis}.ST_Transform(
            {gis}.ST_Segmentize(area, {gis}.ST_Perimeter(area) / 256 + 1e-9), srid
        )
    END::text
    FROM {own}.GetSRID(%(table)s::text::{own}.tin) AS srid,
        {gis}.ST_GeomFromEWKT(%(wkt)s::text) AS given,
        {gis}.ST_SetSRID(given, coalesce(%(srid)s::int, {gis}.ST_SRID(given))) AS area
"""

_SYSTEM = """
    SELECT auth_name, auth_srid, srtext, proj4text FROM {gis}.spatial_ref_sys
    WHERE srid = (SELECT {own}.GetSRID(%s::text::{own}.tin))
"""

# In the select list rows are sent as they are made; in FROM they would be stored first.
_CHUNKS = """
    SELECT {own}.tin_export_chunks(%s::text::{own}.tin, %s::text, %s::text::{gis}.geometry)
"""


def place_area(
    connection: psycopg.Connection, schemas: Schemas, table: str, wkt: str, srid: int | None
) -> str:
    """The area in the TIN's coordinates. Its sides get more points first, as they may bend."""
    arguments = {"table": table, "wkt": wkt, "srid": srid}
    [(kind, area)] = connection.execute(schemas.qualify(_AREA), arguments)
    if kind not in ("POLYGON", "MULTIPOLYGON"):
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"the area must be a polygon, not a {kind}",
            hint="Give a POLYGON or a MULTIPOLYGON, or use --box.",
        )
    if area is None:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f'the area has an SRID, but "{table}" has none',
            hint="Give the area in the TIN's own coordinates, without an SRID.",
        )
    return str(area)


def system(connection: psycopg.Connection, schemas: Schemas, table: str) -> System:
    row = connection.execute(schemas.qualify(_SYSTEM), [table]).fetchone()
    return system_of(*row) if row else System()


def chunks(
    connection: psycopg.Connection, schemas: Schemas, table: str, ending: str, area: str | None
) -> Generator[bytes, None, None]:
    """Closing it early cancels the statement."""
    query = schemas.qualify(_CHUNKS)
    for (chunk,) in connection.cursor().stream(query, [table, ending, area], binary=True):
        yield chunk
