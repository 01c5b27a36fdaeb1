"""The three tables of a TEN: making them, filling them, and reading them back."""

import json
from collections.abc import Iterator, Sequence

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.server.database import (
    Row,
    backend,
    pages,
    query,
    quote_ident,
    refuse_row_security,
    run,
    value,
)
from tinstar.server.storage.systems import warn_of_misfit
from tinstar.server.storage.target import new_table_name
from tinstar.ten import stars
from tinstar.ten.model import MOST_NODES, Feature, Model
from tinstar.ten.pieces import starts_of
from tinstar.ten.stars import Stars

_SUFFIXES = ("nodes", "edges", "features")
_LONGEST_NAME = 63 - len("_features")
_ROWS_AT_ONCE = 20_000

# The search path finds the nodes, and the others lie beside them. All are then named in full.
_TABLES = """
    SELECT pg_catalog.format('%I.%I', home.nspname, own.relname) AS name,
        pg_catalog.row_security_active(own.oid) AS has_policies, (
            SELECT {gis}.postgis_typmod_srid(atttypmod) FROM pg_catalog.pg_attribute
            WHERE attrelid = own.oid AND attname = 'geom'
        ) AS srid
    FROM pg_catalog.pg_class AS nodes
        JOIN pg_catalog.pg_namespace AS home ON home.oid = nodes.relnamespace,
        pg_catalog.unnest($2) WITH ORDINALITY AS wanted (name, place), pg_catalog.pg_class AS own
    WHERE nodes.oid = $1::regclass
        AND own.oid = pg_catalog.format('%I.%I', home.nspname, wanted.name)::regclass
    ORDER BY place"""


def _bare_names(name: str) -> list[str]:
    stem = value("SELECT pg_catalog.parse_ident($1)", "text", name)[-1]
    if len(backend.encoded(stem)) > _LONGEST_NAME:
        message = f'the name "{stem}" is longer than {_LONGEST_NAME} bytes'
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint="Its tables add to it.")
    return [f"{stem}_{end}" for end in _SUFFIXES]


def _table_names(name: str) -> list[str]:
    schema = value("SELECT pg_catalog.parse_ident($1)", "text", name)[:-1]
    return [".".join(map(quote_ident, [*schema, bare])) for bare in _bare_names(name)]


def check_new(name: str) -> None:
    """Fails now, before any work, if the tables cannot be made."""
    for table in _table_names(name):
        new_table_name(table)


class TenTables:
    """`tables` gives `query` the names {nodes}, {edges} and {features}."""

    def __init__(self, name: str) -> None:
        found = query(_TABLES, "text text[]", _table_names(name)[0], _bare_names(name))
        if len(found) < len(_SUFFIXES):
            raise TinError(
                State.OBJECT_NOT_IN_PREREQUISITE_STATE,
                f"the TEN {name} is newer than this query's snapshot, which sees none of its rows",
                hint="Read it in a later statement than the one that makes it.",
            )
        if any(table["has_policies"] for table in found):
            refuse_row_security(f"the TEN {name}")
        self.srid: int = found[0]["srid"] or 0
        self.tables: dict[str, str] = {
            end: t["name"] for end, t in zip(_SUFFIXES, found, strict=True)
        }

    def pages(self, template: str, key: str) -> Iterator[list[Row]]:
        """The tables are not open between pages, so a TRUNCATE is noticed at the end."""
        storage = "SELECT ARRAY(SELECT pg_catalog.pg_relation_filenode(pg_catalog.unnest($1)))"
        before = value(storage, "regclass[]", list(self.tables.values()))
        yield from pages(template, key, **self.tables)
        if value(storage, "regclass[]", list(self.tables.values())) != before:
            message = "the TEN was truncated or replaced while a cursor was reading it"
            raise TinError(State.OBJECT_IN_USE, message, hint="Close the cursor first.")

    @staticmethod
    def create(name: str, model: Model) -> "TenTables":
        tables = dict(zip(_SUFFIXES, map(new_table_name, _table_names(name)), strict=True))
        run(
            """
            CREATE TABLE {nodes} (id int4 NOT NULL, geom {gis}.geometry(PointZ, {srid}) NOT NULL);
            CREATE TABLE {edges} (
                v1 int4 NOT NULL, v2 int4 NOT NULL, link bytea NOT NULL, features bytea NOT NULL
            );
            CREATE TABLE {features} (
                id int8 PRIMARY KEY, name text, attributes jsonb NOT NULL, start int8[] NOT NULL
            )""",
            srid=str(model.srid),
            **tables,
        )
        for point in model.points[:1]:
            warn_of_misfit(model.srid, point)
        made = TenTables(name)
        made.fill(model)
        run(
            """
            ALTER TABLE {nodes} ADD PRIMARY KEY (id);
            CREATE INDEX ON {nodes} USING gist (geom {gis}.gist_geometry_ops_nd);
            ALTER TABLE {edges} ADD PRIMARY KEY (v1, v2)""",
            **tables,
        )
        return made

    def fill(self, model: Model) -> None:
        nodes = model.node_ids[model.tetrahedra]
        self.insert_nodes(model.node_ids, model.points)
        self.insert_stars(stars.stars_of(nodes, model.feature_ids))
        ids, starts = starts_of(nodes, model.feature_ids)
        known = {feature.id: feature for feature in model.features}
        self.insert_features([known.get(i, Feature(i)) for i in ids.tolist()], starts)

    def insert_nodes(self, ids: Ids, points: Floats) -> None:
        if len(ids) and not 0 <= ids.min() <= ids.max() <= MOST_NODES:
            message = f"node ids must be from 0 to {MOST_NODES}"
            raise TinError(State.PROGRAM_LIMIT_EXCEEDED, message)
        for at in range(0, len(ids), _ROWS_AT_ONCE):
            query(
                "INSERT INTO {nodes} (id, geom) SELECT id, {gis}.ST_PointZ(x, y, z, $5) "
                "FROM unnest($1, $2, $3, $4) AS given (id, x, y, z)",
                "int4[] float8[] float8[] float8[] int4",
                ids[at : at + _ROWS_AT_ONCE].tolist(),
                *points[at : at + _ROWS_AT_ONCE].T.tolist(),
                self.srid,
                **self.tables,
            )

    def insert_stars(self, given: Stars) -> None:
        columns = [*given.edges.T.tolist(), *stars.packed(given)]
        for at in range(0, len(given.edges), _ROWS_AT_ONCE):
            query(
                "INSERT INTO {edges} (v1, v2, link, features) SELECT * FROM unnest($1, $2, $3, $4)",
                "int4[] int4[] bytea[] bytea[]",
                *(column[at : at + _ROWS_AT_ONCE] for column in columns),
                **self.tables,
            )

    def insert_features(self, features: Sequence[Feature], starts: Sequence[Ids]) -> None:
        """Each with the nodes of one tetrahedron for each of its pieces."""
        query(
            "INSERT INTO {features} (id, name, attributes, start) "
            "SELECT id, name, attributes::jsonb, start::int8[] "
            "FROM unnest($1, $2, $3, $4) AS given (id, name, attributes, start)",
            "int8[] text[] text[] text[]",
            [feature.id for feature in features],
            [feature.name for feature in features],
            [json.dumps(feature.attributes) for feature in features],
            ["{" + ",".join(map(str, start.ravel().tolist())) + "}" for start in starts],
            **self.tables,
        )

    def all_stars(self) -> Iterator[Stars]:
        """A few thousand at a time, in order."""
        waiting: list[Row] = []
        for rows in self.pages("SELECT * FROM {edges}", "v1, v2"):
            waiting += rows
            if len(waiting) >= _ROWS_AT_ONCE:
                yield stars_of_rows(waiting)
                waiting = []
        yield stars_of_rows(waiting)

    def stars(self, edges: Ids) -> Stars:
        """Of those of the distinct (n, 2) edges that exist, in order."""
        rows = query(
            "SELECT e.* FROM unnest($1, $2) AS wanted (v1, v2), LATERAL "
            "(SELECT * FROM {edges} WHERE v1 = wanted.v1 AND v2 = wanted.v2 LIMIT 1) AS e "
            "ORDER BY e.v1, e.v2",
            "int4[] int4[]",
            *edges.T.tolist(),
            **self.tables,
        )
        return stars_of_rows(rows)

    def points(self, ids: Ids) -> Floats:
        """Of nodes, in the shape of `ids`."""
        wanted, places = np.unique(ids, return_inverse=True)
        packed = value(
            "SELECT string_agg(float8send({gis}.ST_X(geom)) || float8send({gis}.ST_Y(geom)) "
            "|| float8send({gis}.ST_Z(geom)), '' ORDER BY id) FROM {nodes} WHERE id = ANY ($1)",
            "int4[]",
            wanted.tolist(),
            **self.tables,
        )
        points = np.frombuffer(packed or b"", ">f8").astype(np.float64).reshape(-1, 3)
        if len(points) != len(wanted):
            message = f"{self.tables['nodes']} lacks nodes that its edges link to"
            raise TinError(State.DATA_CORRUPTED, message, hint="ten_validate lists what is wrong.")
        return points[places].reshape(*ids.shape, 3)


def stars_of_rows(rows: Sequence[Row]) -> Stars:
    edges = np.array([(row["v1"], row["v2"]) for row in rows], np.int64).reshape(-1, 2)
    return stars.unpacked(edges, [row["link"] for row in rows], [row["features"] for row in rows])
