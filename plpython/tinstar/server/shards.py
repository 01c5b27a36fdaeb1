"""Spreads a TIN over postgres_fdw servers, and takes it off them again."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from tinstar.core.errors import State, TinError
from tinstar.core.regions import Cut, Region, Sample, cut_up, regions_of
from tinstar.server.database import query, quote_ident, quote_literal, run, sql_function, value
from tinstar.server.storage.source import open_tin
from tinstar.server.storage.target import new_table_name

_SAMPLED_PER_SHARD = 20_000
_MOST_SAMPLED = 2_000_000
_CELLS_ACROSS = 4

_SERVER = """
    SELECT handler.proname = 'postgres_fdw_handler' AS is_postgres,
        pg_catalog.has_server_privilege(server.oid, 'USAGE') AS may_use,
        EXISTS (
            SELECT FROM pg_catalog.pg_user_mappings
            WHERE srvid = server.oid AND usename IN (current_user, 'public')
        ) AS is_mapped,
        (
            SELECT option_value FROM pg_catalog.pg_options_to_table(srvoptions)
            WHERE option_name = 'extensions'
        ) AS extensions
    FROM pg_catalog.pg_foreign_server AS server
        JOIN pg_catalog.pg_foreign_data_wrapper AS wrapper ON wrapper.oid = srvfdw
        LEFT JOIN pg_catalog.pg_proc AS handler ON handler.oid = fdwhandler
    WHERE srvname = $1"""

_CORNERS = """
    {gis}.ST_XMin(bbox) AS x0, {gis}.ST_YMin(bbox) AS y0,
    {gis}.ST_XMax(bbox) AS x1, {gis}.ST_YMax(bbox) AS y1"""

_SAMPLE = f"""
    SELECT pg_catalog.string_agg(
        int8send(tileid) || float8send(x0) || float8send(y0) || float8send(x1) || float8send(y1)
            || float8send({{own}}.subtin_num_vertices(tile)), ''
    )
    FROM (SELECT tileid, tile, {_CORNERS} FROM {{rows}}) AS tiles
    WHERE pg_catalog.hashint8(tileid) % $2 = 0"""
_SAMPLED = np.dtype([("id", ">i8"), ("box", ">f8", 4), ("weight", ">f8")])

# Slivers along a hull or over a lake reach far into other regions. So one box holds the tiles up
# to $1 in size, and the others get a box for each cell of side $4, counted from ($2, $3).
# Those longer than a cell are kept apart, lying and standing, so that their boxes stay thin.
_BOXES = f"""
    SELECT ARRAY[min(x0), min(y0), max(x1), max(y1)] AS box
    FROM (SELECT {_CORNERS} FROM {{table}}) AS tiles
    GROUP BY CASE WHEN greatest(x1 - x0, y1 - y0) > $1 THEN ARRAY[
        least(greatest(floor(((x0 + x1) / 2 - $2) / $4), 0), {_CELLS_ACROSS - 1}),
        least(greatest(floor(((y0 + y1) / 2 - $3) / $4), 0), {_CELLS_ACROSS - 1}),
        CASE WHEN x1 - x0 > $4 THEN 1 WHEN y1 - y0 > $4 THEN 2 END
    ] END"""

_SHARDS = """
    SELECT srvname AS server,
        max(option_value) FILTER (WHERE option_name = 'schema_name') AS schema,
        max(option_value) FILTER (WHERE option_name = 'table_name') AS remote
    FROM pg_catalog.pg_inherits
        JOIN pg_catalog.pg_foreign_table ON ftrelid = inhrelid
        JOIN pg_catalog.pg_foreign_server AS server ON server.oid = ftserver,
        pg_catalog.pg_options_to_table(ftoptions)
    WHERE inhparent = {own}._tin_table($1)
    GROUP BY ftrelid, srvname"""


@dataclass
class Shard:
    """A table on a server. No name is quoted."""

    server: str
    schema: str
    remote: str

    def order(
        self, action: str, home: str, srid: int = 0, region: list[float] | None = None
    ) -> None:
        """Has the server act on the table. `home` is a local schema to work in."""
        with _order_form(self.server, home) as form:
            try:
                query(
                    "INSERT INTO {form} VALUES ($1, $2, $3, $4, $5, $6)",
                    "text text text text int4 float8[]",
                    *(action, _schema_of("postgis"), self.schema, self.remote, srid, region),
                    form=form,
                )
            except TinError as error:
                if error.state is not State.UNDEFINED_TABLE:
                    raise
                schema = quote_ident(_schema_of("tinstar"))
                raise TinError(
                    State.OBJECT_NOT_IN_PREREQUISITE_STATE,
                    f'the server "{self.server}" has no tinstar in the schema {schema}',
                    hint=f"Run CREATE EXTENSION tinstar SCHEMA {schema} CASCADE in its database.",
                ) from error


@contextmanager
def _order_form(server: str, schema: str) -> Iterator[str]:
    """A foreign table on the view _tin_shard_orders. After an error the rollback removes it."""
    form = _qualified(schema, f"tin_orders_{secrets.token_hex(8)}")
    run(
        """
        CREATE FOREIGN TABLE {form} (
            action text, gis_schema text, schema_name text, table_name text, srid int4,
            region float8[]
        ) SERVER {server} OPTIONS (schema_name {schema}, table_name '_tin_shard_orders')""",
        form=form,
        server=quote_ident(server),
        schema=quote_literal(_schema_of("tinstar")),
    )
    yield form
    run("DROP FOREIGN TABLE {form}", form=form)


def _qualified(schema: str, name: str) -> str:
    return f"{quote_ident(schema)}.{quote_ident(name)}"


def _parts_of(table: str) -> list[str]:
    """The schema and the name."""
    return value("SELECT pg_catalog.parse_ident($1)", "text", table)[-2:]


def _schema_of(extension: str) -> str:
    return value(
        "SELECT nspname FROM pg_catalog.pg_extension, pg_catalog.pg_namespace AS schema "
        "WHERE extname = $1 AND schema.oid = extnamespace",
        "text",
        extension,
    )


def _check_server(name: str) -> None:
    quoted, unready = quote_ident(name), State.OBJECT_NOT_IN_PREREQUISITE_STATE
    server = next(iter(query(_SERVER, "text", name)), None)
    if server is None or not server["is_postgres"]:
        raise TinError(
            State.UNDEFINED_OBJECT if server is None else State.WRONG_OBJECT_TYPE,
            f'there is no postgres_fdw server "{name}"',
            hint="CREATE SERVER makes one, with FOREIGN DATA WRAPPER postgres_fdw.",
        )
    if not server["may_use"]:
        hint = f"It takes GRANT USAGE ON FOREIGN SERVER {quoted}."
        message = f'permission denied for the server "{name}"'
        raise TinError(State.INSUFFICIENT_PRIVILEGE, message, hint=hint)
    if not server["is_mapped"]:
        hint = f"Run CREATE USER MAPPING FOR CURRENT_USER SERVER {quoted} OPTIONS (user ...)."
        raise TinError(unready, f'you have no user mapping for the server "{name}"', hint=hint)
    listed = [each.strip() for each in (server["extensions"] or "").split(",") if each.strip()]
    known = {each.strip('"').lower() for each in listed}
    if lacking := [each for each in ("postgis", "tinstar") if each not in known]:
        verb = "ADD" if server["extensions"] is None else "SET"
        option = quote_literal(", ".join(listed + lacking))
        raise TinError(
            unready,
            f'the server "{name}" does not list {" and ".join(lacking)} among its extensions',
            detail="Every query would fetch all its tiles.",
            hint=f"Run ALTER SERVER {quoted} OPTIONS ({verb} extensions {option}).",
        )


def _sample(t: str, rows: str, shard_count: int) -> Sample:
    total = value("SELECT {own}._tin_fold($1, 'sum', '1', 0::int8)", "tin", t)
    if total < shard_count:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"the TIN has fewer tiles ({total}) than there are servers ({shard_count})",
            hint="Name fewer servers, or make smaller tiles with tin_copy and tile_points.",
        )
    stride = max(1, total // min(_SAMPLED_PER_SHARD * shard_count, _MOST_SAMPLED))
    found = np.frombuffer(value(_SAMPLE, "tin int8", t, stride, rows=rows), _SAMPLED)
    return Sample(
        found["id"].astype(np.int64), found["box"].astype(float), found["weight"].astype(float)
    )


def _shard_number(tree: Cut | Region) -> str:
    """As an expression of a tile's id and corners."""
    if isinstance(tree, Region):
        return str(tree.number)
    centre = ("(x0 + x1) / 2", "(y0 + y1) / 2")
    along, across, tile = tree.first_after
    return (
        f"CASE WHEN ({centre[tree.axis]}, {centre[1 - tree.axis]}, tileid) "
        f"< ('{along!r}'::float8, '{across!r}'::float8, {tile}) "
        f"THEN {_shard_number(tree.before)} ELSE {_shard_number(tree.after)} END"
    )


def _attach(shard: Shard, number: int, partition: str, table: str) -> None:
    # Remote estimates would have the planner call on shards that the query does not touch.
    run(
        """
        CREATE FOREIGN TABLE {partition} PARTITION OF {table} FOR VALUES IN ({number})
        SERVER {server} OPTIONS (
            schema_name {schema}, table_name {remote}, async_capable 'true',
            use_remote_estimate 'false', fetch_size '32', batch_size '64', truncatable 'false'
        );
        ALTER FOREIGN TABLE {partition} ALTER tile OPTIONS (column_name 'shard_tile')""",
        partition=partition,
        table=table,
        number=str(number),
        server=quote_ident(shard.server),
        schema=quote_literal(shard.schema),
        remote=quote_literal(shard.remote),
    )


def _fix_region(shard: Shard, partition: str, sample: Sample) -> None:
    """Has the server enforce the shard's region, and notes it here."""
    low, high = sample.boxes[:, :2].min(0), sample.boxes[:, 2:].max(0)
    usual_size = float(np.median((sample.boxes[:, 2:] - sample.boxes[:, :2]).max(1)))
    arguments = (2 * usual_size, *low.tolist(), float((high - low).max()) / _CELLS_ACROSS)
    boxes = query(_BOXES, "float8 float8 float8 float8", *arguments, table=partition)
    region = [number for row in boxes for number in row["box"]]
    shard.order("finish", shard.schema, region=region)
    run(
        """
        ALTER FOREIGN TABLE {partition} OPTIONS (updatable 'false'),
        ADD CONSTRAINT {label} CHECK ({own}._tin_in_region(bbox, '{region}'))""",
        partition=partition,
        label=value(
            "SELECT {own}._tin_region_label($1, $2)", "text float8[]", shard.remote, region
        ),
        region="{" + ",".join(map(repr, region)) + "}",
    )


@sql_function
def tin_distribute(t: str, servers: list[str], target: str) -> str:
    if not servers or not all(isinstance(server, str) for server in servers):
        message = "servers must list the names of one or more servers, and no NULL"
        raise TinError(State.INVALID_PARAMETER_VALUE, message)
    for server in servers:
        _check_server(server)
    table = new_table_name(target)
    schema, name = _parts_of(table)
    if schema.startswith("pg_temp"):
        message, hint = "a distributed TIN cannot be temporary", "Its shards would outlive it."
        raise TinError(State.FEATURE_NOT_SUPPORTED, message, hint=hint)

    t, srid = value("SELECT {own}._tin_qualify($1)", "tin", t), open_tin(t).srid
    rows = f"{quote_ident(_schema_of('tinstar'))}._tin_rows($1)" if t[0] == "\\" else t
    tree = cut_up(_sample(t, rows, len(servers)), len(servers))
    run(
        """
        CREATE TABLE {table} (
            tileid int8 NOT NULL, bbox {gis}.geometry(Polygon, {srid}) NOT NULL,
            min float8 NOT NULL, max float8 NOT NULL, tile {own}.subtin NOT NULL,
            shard int4 NOT NULL CONSTRAINT shard_count CHECK (shard <= {count})
        ) PARTITION BY LIST (shard)""",
        table=table,
        srid=str(srid),
        count=str(len(servers)),
    )
    # The token keeps a new shard from taking the name of an old one, which a dump may still hold.
    stem = f"{name.encode()[:32].decode(errors='ignore')}_{secrets.token_hex(4)}"
    shards = [Shard(server, schema, f"{stem}_{n}") for n, server in enumerate(servers, 1)]
    partitions = [_qualified(schema, f"{stem}_shard_{n}") for n in range(1, len(shards) + 1)]
    for number, (shard, partition) in enumerate(zip(shards, partitions, strict=True), 1):
        shard.order("create", schema, srid)
        _attach(shard, number, partition, table)
    query(
        "INSERT INTO {table} SELECT tileid, bbox, min, max, tile, {number} "
        f"FROM (SELECT tileid, bbox, min, max, tile, {_CORNERS} FROM {{rows}}) AS tiles",
        "tin",
        t,
        table=table,
        number=_shard_number(tree),
        rows=rows,
    )
    for shard, partition, region in zip(shards, partitions, regions_of(tree), strict=True):
        _fix_region(shard, partition, region.sample)
    return value("SELECT {own}._tin_qualify($1)", "tin", table)


@sql_function
def tin_drop_shards(t: str) -> int:
    if not value("SELECT {own}._tin_is_distributed($1)", "tin", t):
        hint = "DROP TABLE removes a TIN that is an ordinary table."
        raise TinError(State.WRONG_OBJECT_TYPE, "the TIN is not distributed", hint=hint)
    table = value("SELECT {own}._tin_qualify($1)", "tin", t)
    shards = [Shard(**row) for row in query(_SHARDS, "tin", table)]
    run("DROP TABLE {table}", table=table)
    for shard in shards:
        shard.order("drop", _parts_of(table)[0])
    return len(shards)
