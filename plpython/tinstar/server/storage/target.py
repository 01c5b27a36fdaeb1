"""Where a new TIN goes: into a value, or into a new table."""

from collections.abc import Iterable

from tinstar.core import tiles
from tinstar.core.errors import State, TinError
from tinstar.core.stores import batched
from tinstar.server.database import query, quote_ident, rehearse, run, value
from tinstar.server.storage.source import VALUE_HEADER

LARGEST_VALUE = 256 << 20  # its text form, twice as long, must pass through a dump
LARGEST_SRID = 998_999
_INSERT_BYTES = 256 << 10  # workers wait for Python's lock while a statement runs
_LONGEST_ROW = "SELECT pg_catalog.current_setting('block_size')::int4 - 32"  # that a page holds


def check_srid(srid: int) -> int:
    """Gives 0 for -1, which the published type has for an unknown system."""
    if not -1 <= srid <= LARGEST_SRID:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"the SRID must be from 0 to {LARGEST_SRID}, not {srid}",
            hint="0 means an unknown coordinate system.",
        )
    return max(srid, 0)


def new_table_name(name: str) -> str:
    """Qualified and quoted. Fails now, before any work, if the table cannot be made."""
    parts = value("SELECT pg_catalog.parse_ident($1)", "text", name)
    if len(parts) == 1 and (schema := value("SELECT pg_catalog.current_schema()")):
        parts = [schema, *parts]
    quoted = ".".join(map(quote_ident, parts))
    rehearse("CREATE TABLE {table} ()", table=quoted)
    return quoted


class Target:
    def __init__(self, name: str | None) -> None:
        self.table = None if name is None else new_table_name(name)

    def write(self, srid: int, packed: Iterable[bytes]) -> str:
        """Returns the tin, in its text form."""
        if self.table is None:
            return as_value(srid, packed)
        run(
            """
            CREATE TABLE {table} (
                tileid int8 NOT NULL, bbox {gis}.geometry(Polygon, {srid}) NOT NULL,
                min float8 NOT NULL, max float8 NOT NULL, tile {own}.subtin NOT NULL
            ) WITH (toast_tuple_target = {longest_row})""",
            table=self.table,
            srid=str(srid),
            longest_row=str(value(_LONGEST_ROW)),
        )
        for batch in batched(packed, _INSERT_BYTES):
            query(
                "SELECT {own}._tin_fill($1::regclass, $2)",
                "text bytea",
                self.table,
                tiles.join(batch),
            )
        run(
            """
            ALTER TABLE {table} ADD PRIMARY KEY (tileid);
            CREATE INDEX ON {table} USING gist (bbox);
            CREATE INDEX ON {table} (tileid) WHERE {own}.subtin_on_border(tile)""",
            table=self.table,
        )
        qualified: str = value("SELECT {own}._tin_qualify($1)", "tin", self.table)
        return qualified


def insert_tiles(table: str, packed: Iterable[bytes]) -> None:
    for batch in batched(packed, _INSERT_BYTES):
        query(
            "INSERT INTO {table} (tileid, bbox, min, max, tile) "
            "SELECT * FROM {own}._tin_table_rows($1)",
            "bytea",
            tiles.join(batch),
            table=table,
        )


def as_value(srid: int, packed: Iterable[bytes]) -> str:
    kept, size = [], 0
    for tile in packed:
        kept.append(tile)
        size += len(tile)
        if size > LARGEST_VALUE:
            raise TinError(
                State.PROGRAM_LIMIT_EXCEEDED,
                f"the TIN is too big for a value, which holds at most {LARGEST_VALUE >> 20} MB",
                hint="Give the argument target, the name of a new table.",
            )
    return "\\x" + (VALUE_HEADER.pack(1, srid, 0) + tiles.join(sorted(kept, key=tiles.id_of))).hex()
