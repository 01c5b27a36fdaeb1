"""What the page asks of a TIN. Places come as longitude and latitude."""

from collections.abc import Sequence

import numpy as np

from tinstar.commands.viewer.database import Row, Session

Place = tuple[float, float]

# Looked up first, because the type tin also takes text that is no table's name.
FULL_NAME = """
    SELECT pg_catalog.format('%%I.%%I', n.nspname, c.relname)
    FROM pg_catalog.pg_class AS c JOIN pg_catalog.pg_namespace AS n ON n.oid = c.relnamespace
    WHERE c.oid = pg_catalog.to_regclass(%(name)s) AND EXISTS (
        SELECT FROM pg_catalog.pg_attribute
        WHERE attrelid = c.oid AND attname = 'tile'
            AND atttypid = pg_catalog.pg_typeof(NULL::{own}.subtin)
    )"""

TINS = """
    SELECT pg_catalog.format('%%I.%%I', schema_name, table_name)::regclass::text AS name,
        vertices, srid, z_min, z_max
    FROM {own}.tin_tables ORDER BY 1"""

_ZXY = "%(t)s::{own}.tin, %(z)s::int, %(x)s::int, %(y)s::int"
IMAGE_TILE = f"SELECT {{own}}.tin_image_tile({_ZXY}, %(style)s)"
GROUND_TILE = f"SELECT {{own}}._tin_ground_tile({_ZXY})"
VECTOR_TILE = f"SELECT {{own}}.tin_vector_tile({_ZXY})"
MESH_TILE = f"SELECT {{own}}.tin_mesh_tile({_ZXY}, %(offset)s)"
MESH_LAYER = "SELECT {own}.tin_mesh_layer(%(t)s::{own}.tin)"

SUMMARY = """
    SELECT %(t)s::regclass::text AS name, vertices, srid, z_min, z_max,
        {own}.tin_mesh_layer(t) -> 'bounds' AS bounds,
        EXISTS (SELECT FROM {own}.tin_pyramid(t)) AS has_pyramid
    FROM CAST(%(t)s::text AS {own}.tin) AS t, {own}._tin_map_summary({own}._tin_qualify(t))"""

_FROM_WEB = "{own}._tin_from_web(%(t)s::{own}.tin, {gis}.ST_GeomFromText(%(wkt)s, 4326))"
_HEIGHT = f"""
    SELECT {{gis}}.ST_X(place) AS x, {{gis}}.ST_Y(place) AS y,
        {{own}}.tin_z(%(t)s::{{own}}.tin, place) AS z
    FROM {_FROM_WEB} AS place"""

_LINE = f"""
    SELECT line::text, {{gis}}.ST_AsGeoJSON(line, 17, 0)::json -> 'coordinates' AS corners,
        EXISTS (
            SELECT FROM {{gis}}.spatial_ref_sys
            WHERE srid = {{gis}}.ST_SRID(line) AND proj4text LIKE '%%+proj=longlat%%'
        ) AS is_in_degrees
    FROM {_FROM_WEB} AS line"""

_METRES = """
    SELECT {gis}.ST_Length({gis}.ST_MakeLine(a.geom, lead(a.geom) OVER (ORDER BY a.path))
        ::{gis}.geography) AS length
    FROM {gis}.ST_DumpPoints({gis}.ST_GeomFromText(%(wkt)s, 4326)) AS a ORDER BY a.path"""

_PROFILE = """
    SELECT array_agg({gis}.ST_M(vertex.geom) ORDER BY vertex.path) AS distances,
        array_agg({gis}.ST_Z(vertex.geom) ORDER BY vertex.path) AS heights
    FROM {gis}.ST_Dump({own}.tin_profile(%(t)s::{own}.tin, %(line)s::{gis}.geometry)) AS part,
        {gis}.ST_DumpPoints(part.geom) AS vertex
    GROUP BY part.path ORDER BY part.path"""


async def height(session: Session, t: str, place: Place) -> Row:
    [row] = await session.rows(_HEIGHT, t=t, wkt=_wkt("POINT", [place]))
    return row


async def profile(session: Session, t: str, places: Sequence[Place]) -> Row:
    """`stations` are the distances of the places. They are in metres for a TIN in degrees."""
    wkt = _wkt("LINESTRING", places)
    [line] = await session.rows(_LINE, t=t, wkt=wkt)
    parts = await session.rows(_PROFILE, t=t, line=line["line"])
    stations = np.cumsum([0, *np.hypot(*np.diff(line["corners"], axis=0).T)])
    if line["is_in_degrees"]:
        legs = await session.rows(_METRES, wkt=wkt)
        degrees, stations = stations, np.cumsum([0, *(leg["length"] for leg in legs[:-1])])
        for part in parts:
            part["distances"] = np.interp(part["distances"], degrees, stations).tolist()
    return {"stations": stations.tolist(), "parts": parts}


def _wkt(kind: str, places: Sequence[Place]) -> str:
    return f"{kind}({', '.join(f'{x!r} {y!r}' for x, y in places)})"
