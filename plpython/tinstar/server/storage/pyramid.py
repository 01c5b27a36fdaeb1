"""The tables and views that hold a TIN's pyramid. docs/dev/format.md says why they are so."""

from dataclasses import dataclass
from itertools import count

import numpy as np

from tinstar.analysis.pyramid import Level
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.server.database import query, quote_ident, quote_literal, run, value
from tinstar.server.storage.target import Target

_LONGEST_STEM = 40  # bytes; the endings take the rest of a name
_TABLE = """
    SELECT relkind, relhassubclass OR relispartition AS is_family, relpersistence, relname,
        pg_catalog.pg_has_role(relowner, 'USAGE') AS is_owner, relowner::regrole::text AS owner,
        CASE relpersistence WHEN 't' THEN 'pg_temp' ELSE relnamespace::regnamespace::text END
            AS home,
        relnamespace::int8 AS namespace
    FROM pg_catalog.pg_class WHERE oid = {own}._tin_table($1)"""
_IS_TAKEN = """
    SELECT EXISTS (
        SELECT FROM pg_catalog.pg_class
        WHERE relnamespace = $1::oid AND pg_catalog.starts_with(relname, $2)
    )"""
# Default privileges must not open the tiles to a role that later loses the TIN.
_GRANTEES = """
    SELECT DISTINCT CASE grantee WHEN 0 THEN 'public' ELSE grantee::regrole::text END AS role
    FROM pg_catalog.pg_class, pg_catalog.aclexplode(relacl)
    WHERE oid = $1::regclass AND grantee <> relowner"""
_CHANGES = """
    SELECT pg_catalog.string_agg(
        float8send({gis}.ST_XMin(bbox)) || float8send({gis}.ST_YMin(bbox))
            || float8send({gis}.ST_XMax(bbox)) || float8send({gis}.ST_YMax(bbox))
            || float8send(min) || float8send(max), '')
    FROM {changes}"""


@dataclass(frozen=True)
class StoredLevel:
    max_error: float
    vertices: int
    name: str  # of a view that is a TIN


@dataclass(frozen=True)
class Pyramid:
    levels: list[StoredLevel]  # the finest first
    bounds: Floats  # west, south, east, north, lowest, highest; at least those of the TIN
    vertices: int  # that the TIN had
    changes: Floats  # (n, 4): the boxes in which no level may be used

    @staticmethod
    def of(t: str) -> "Pyramid | None":
        """None also if the user may not see all of the TIN."""
        [found] = query(
            "SELECT levels::text, changes::text "
            "FROM {own}._tin_usable_pyramid({own}._tin_qualify($1))",
            "tin",
            t,
        )
        if found["levels"] is None:
            return None
        base, *rows = query(
            "SELECT max_error, vertices, tin::text, bounds FROM {levels} ORDER BY level",
            levels=found["levels"],
        )
        changes = np.frombuffer(value(_CHANGES, changes=found["changes"]) or b"", ">f8")
        changes = changes.astype(np.float64).reshape(-1, 6)
        if not np.isfinite(changes).all():  # it was truncated
            return None
        both = np.vstack([changes, base["bounds"]])
        bounds = np.where([1, 1, 0, 0, 1, 0], both.min(axis=0), both.max(axis=0))
        levels = [StoredLevel(row["max_error"], row["vertices"], row["tin"]) for row in rows]
        return Pyramid(levels, bounds, base["vertices"], changes[:, :4])

    def coarsest_within(self, max_error: float) -> StoredLevel | None:
        return next((each for each in self.levels[::-1] if each.max_error <= max_error), None)


class PyramidOwner:
    """Holds off the TIN's writers until the transaction ends."""

    def __init__(self, t: str) -> None:
        rows = [] if t.startswith("\\x") else query(_TABLE, "tin", t)
        if not rows or (rows[0]["relkind"], rows[0]["is_family"]) != ("r", False):
            message = "only a TIN that is a plain table can have a pyramid"
            raise TinError(State.WRONG_OBJECT_TYPE, message, hint="tin_copy stores it as one.")
        self.name: str = value("SELECT {own}._tin_qualify($1)", "tin", t)
        self._table = rows[0]
        if not self._table["is_owner"]:
            raise TinError(State.INSUFFICIENT_PRIVILEGE, f"must be owner of the TIN {self.name}")
        run("LOCK TABLE {table} IN SHARE ROW EXCLUSIVE MODE", table=self.name)

    def check_may_build(self) -> None:
        if self._table["relpersistence"] == "u":
            message = f"the TIN {self.name} is unlogged: a crash would empty it, but not a pyramid"
            hint = "Run ALTER TABLE with SET LOGGED."
            raise TinError(State.OBJECT_NOT_IN_PREREQUISITE_STATE, message, hint=hint)
        if value("SELECT pg_catalog.current_setting('transaction_isolation')") in (
            "repeatable read",
            "serializable",
        ):
            message = "a pyramid cannot be built from a snapshot that may lack the latest edits"
            hint = "Use the isolation level READ COMMITTED."
            raise TinError(State.OBJECT_NOT_IN_PREREQUISITE_STATE, message, hint=hint)

    def drop(self) -> int:
        """Returns the number of levels that there were."""
        [found] = query(
            "SELECT levels::text, changes::text FROM {own}._tin_pyramid_views($1::regclass)",
            "text",
            self.name,
        )
        if found["levels"] is None:
            return 0
        base, *rows = run(
            "SELECT tin::text, tiles::text FROM {levels} ORDER BY level", levels=found["levels"]
        )
        run(
            """
            DROP TRIGGER IF EXISTS tin_pyramid_rows ON {table};
            DROP TRIGGER IF EXISTS tin_pyramid_truncate ON {table};
            DROP VIEW {views}; DROP TABLE {tiles}""",
            table=self.name,
            views=", ".join([found["levels"], found["changes"], *(row["tin"] for row in rows)]),
            tiles=base["tiles"],
        )
        return len(rows)

    def store(self, base: Level, levels: list[Level]) -> None:
        stem, tin = self._free_stem(), f"{quote_literal(self.name)}::pg_catalog.regclass"

        def named(ending: str) -> str:
            return f"{self._table['home']}.{quote_ident(stem + ending)}"

        def reference(ending: str) -> str:
            return f"{quote_literal(named(ending))}::pg_catalog.regclass"

        run(
            """
            CREATE TABLE {tiles} (
                tileid int8, bbox {gis}.geometry(Polygon, {srid}), min float8, max float8,
                tile {own}.subtin, pyramid_level int4 NOT NULL DEFAULT 0
            ) PARTITION BY LIST ((CASE WHEN {tin} IS NOT NULL THEN pyramid_level END));
            CREATE TABLE {changed} PARTITION OF {tiles} (CHECK ({own}._tin_may_change({tin})))
                FOR VALUES IN (0);
            CREATE INDEX ON {changed} (tileid);
            CREATE VIEW {changes} AS SELECT tileid, bbox, min, max FROM {changed}
                WHERE {own}._tin_sees_all({tin})""",
            tiles=named("_tiles"),
            changed=named("_tiles_0"),
            changes=named("_changes"),
            tin=tin,
            srid=str(base.store.srid),
        )
        boxes, headers = base.headers["box"], base.headers
        bounds = [
            *boxes[:, :2].min(0),
            *boxes[:, 2:].max(0),
            headers["z_min"].min(),
            headers["z_max"].max(),
        ]
        listed = quote_literal("{" + ",".join(repr(float(each)) for each in bounds) + "}")
        first = f"0, 0::float8, {base.vertices()}::int8, {tin}, {reference('_tiles')}"
        rows = [f"({first}, {listed}::float8[])"]
        for number, level in enumerate(levels, 1):
            Target(named(f"_tiles_{number}")).write(level.store.srid, level.store.all_tiles())
            run(
                """
                ALTER TABLE {level} ADD pyramid_level int4 NOT NULL DEFAULT {number};
                ALTER TABLE {tiles} ATTACH PARTITION {level} FOR VALUES IN ({number});
                CREATE VIEW {view} AS SELECT tileid, bbox, min, max, tile FROM {level}
                    WHERE {own}._tin_check_sees_all({tin})""",
                tiles=named("_tiles"),
                level=named(f"_tiles_{number}"),
                view=named(f"_{number}"),
                number=str(number),
                tin=tin,
            )
            places = f"{reference(f'_{number}')}, {reference(f'_tiles_{number}')}"
            rows.append(f"({number}, {level.max_error!r}, {level.vertices()}, {places}, NULL)")
        run(
            """
            CREATE VIEW {levels} AS
                SELECT * FROM (VALUES {rows})
                    AS levels (level, max_error, vertices, tin, tiles, bounds)
                WHERE {own}._tin_check_sees_all({tin});
            CREATE TRIGGER tin_pyramid_rows AFTER INSERT OR UPDATE OR DELETE ON {table}
                FOR EACH ROW WHEN ({anchor}) EXECUTE FUNCTION {own}._tin_note_change();
            CREATE TRIGGER tin_pyramid_truncate AFTER TRUNCATE ON {table}
                WHEN ({anchor}) EXECUTE FUNCTION {own}._tin_note_change();
            ALTER TABLE {table} ENABLE ALWAYS TRIGGER tin_pyramid_rows,
                ENABLE ALWAYS TRIGGER tin_pyramid_truncate""",
            levels=named(""),
            rows=", ".join(rows),
            table=self.name,
            tin=tin,
            anchor=f"{reference('')} IS NOT NULL AND {reference('_changes')} IS NOT NULL",
        )
        numbers = range(1, len(levels) + 1)
        views = ["", "_changes", *(f"_{number}" for number in numbers)]
        for ending in ["_tiles", "_tiles_0", *(f"_tiles_{number}" for number in numbers), *views]:
            self._hand_over(named(ending))
        run(
            "GRANT SELECT ON {views} TO public; GRANT INSERT ON {changes} TO public",
            views=", ".join(map(named, views)),
            changes=named("_changes"),
        )

    def _hand_over(self, relation: str) -> None:
        for row in query(_GRANTEES, "text", relation):
            run("REVOKE ALL ON {relation} FROM {role}", relation=relation, role=row["role"])
        run(
            "ALTER TABLE {relation} OWNER TO {owner}", relation=relation, owner=self._table["owner"]
        )

    def _free_stem(self) -> str:
        short = self._table["relname"].encode()[:_LONGEST_STEM].decode(errors="ignore")
        stems = (f"_{short}_pyramid{number or ''}" for number in count())
        namespace = self._table["namespace"]
        return next(stem for stem in stems if not value(_IS_TAKEN, "int8 text", namespace, stem))
