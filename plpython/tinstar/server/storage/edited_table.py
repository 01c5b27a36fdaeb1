"""A stored TIN that is open for editing."""

from collections.abc import Iterator

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Ids
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Of
from tinstar.core.search import rounding
from tinstar.core.stores import EditableStore
from tinstar.editing.patch import in_groups
from tinstar.server.database import query, value
from tinstar.server.storage.source import open_geometry, tiles_in_area
from tinstar.server.storage.table_store import TableStore
from tinstar.server.storage.target import insert_tiles

# Writers of one TIN queue on an advisory lock, which readers and vacuum never ask for.
_LOCK_CLASS = int.from_bytes(b"tin*", "big")
_OPEN = """
    SELECT {own}._tin_qualify($1) AS name, relkind, may_write,
        CASE WHEN may_write THEN pg_catalog.pg_advisory_xact_lock($2, oid::int4)::text END
    FROM pg_catalog.pg_class, bool(
        (has_table_privilege(oid, 'INSERT') AND has_table_privilege(oid, 'UPDATE')
            AND has_table_privilege(oid, 'DELETE'))::int4
    ) AS may_write
    WHERE oid = {own}._tin_table($1)"""
_IS_FOREIGN = """
    SELECT EXISTS (
        SELECT FROM pg_catalog.pg_foreign_table
        WHERE ftrelid = {own}._tin_table($1)
            OR ftrelid IN (SELECT relid FROM pg_catalog.pg_partition_tree({own}._tin_table($1)))
    )"""

# $1 are tiles, $2 is the area, and $3 the rounding error of its coordinates.
_COVERED = {
    Of.VERTICES: """
        SELECT string_agg(int8send(vertid), '') FROM {table} AS row_, {own}.subtin_vertices(tile) v
        WHERE row_.tileid = ANY ($1) AND ($2 IS NULL OR {gis}.ST_Intersects($2, v.geom))""",
    Of.EDGES: """
        SELECT string_agg(int8send(v1) || int8send(v2), '')
        FROM {table} AS row_, {own}.subtin_edges(tile) e
        WHERE row_.tileid = ANY ($1) AND (e.constrained OR NOT $4) AND (
            $2 IS NULL OR {gis}.ST_Covers($2, e.geom)
            OR {gis}.ST_DWithin($2, {gis}.ST_LineInterpolatePoint(e.geom, 0.5), $3)
                AND {gis}.ST_DWithin($2, {gis}.ST_StartPoint(e.geom), $3)
                AND {gis}.ST_DWithin($2, {gis}.ST_EndPoint(e.geom), $3))""",
    Of.TRIANGLES: """
        SELECT string_agg(int8send(v1) || int8send(v2) || int8send(v3), '')
        FROM {table} AS row_, {own}.subtin_triangles(tile) f
        WHERE row_.tileid = ANY ($1)
            AND ($2 IS NULL OR {gis}.ST_Intersects($2, {gis}.ST_Centroid(f.geom)))""",
}

_FACES_ENTERED = """
    SELECT string_agg(int8send(v1) || int8send(v2) || int8send(v3), '')
    FROM {table} AS row_, {own}.subtin_triangles(tile) f
    WHERE row_.tileid = ANY ($1) AND {gis}.ST_Intersects($2, f.geom)
        AND ({gis}.ST_Covers($2, f.geom) OR NOT {gis}.ST_Touches($2, f.geom))"""


class EditedTable(TableStore, EditableStore):
    """It sees its own changes. Under an older snapshot it fails on a tile that has changed."""

    def __init__(self, tin: str) -> None:
        rows = [] if tin.startswith("\\x") else query(_OPEN, "tin int4", tin, _LOCK_CLASS)
        if rows and rows[0]["relkind"] in "pf" and value(_IS_FOREIGN, "tin", tin):
            raise TinError(
                State.FEATURE_NOT_SUPPORTED,
                f"the TIN {rows[0]['name']} lies on other servers, and cannot be edited",
                detail="postgres_fdw cannot commit on several servers as one.",
                hint="Edit the table that it was made from, or one that tin_copy makes, "
                "and call tin_distribute again.",
            )
        if not rows or rows[0]["relkind"] not in "rp":
            kind = "view" if rows else "value"
            raise TinError(
                State.WRONG_OBJECT_TYPE,
                f"only a TIN that is a table can be edited, and this is a {kind}",
                hint="tin_copy stores it as a table.",
            )
        if not rows[0]["may_write"]:
            message = f"permission denied to edit the TIN {rows[0]['name']}"
            hint = "It takes SELECT, INSERT, UPDATE and DELETE on the table."
            raise TinError(State.INSUFFICIENT_PRIVILEGE, message, hint=hint)
        super().__init__(rows[0]["name"], is_edited=True)
        self.has_shrunk = False

    def replace(self, stale: list[int], packed: list[bytes]) -> None:
        by_id = {tiles.id_of(tile): tile for tile in packed}
        if dropped := [tile for tile in stale if tile not in by_id]:
            query("DELETE FROM {table} WHERE tileid = ANY ($1)", "int8[]", dropped, table=self.name)
            self.has_shrunk = True
        if changed := [by_id.pop(tile) for tile in stale if tile in by_id]:
            query(
                "UPDATE {table} AS old SET (bbox, min, max, tile) = "
                "(new.bbox, new.min, new.max, new.tile) "
                "FROM {own}._tin_table_rows($1) AS new WHERE old.tileid = new.tileid",
                "bytea",
                tiles.join(changed),
                table=self.name,
            )
        try:
            insert_tiles(self.name, by_id.values())
        except TinError as error:
            if error.state is not State.UNIQUE_VIOLATION:
                raise
            message = "could not serialize access: another transaction has added tiles to the TIN"
            raise TinError(State.SERIALIZATION_FAILURE, message, hint="Try again.") from error

    def covered(self, of: Of, area: str | None, *, constrained: bool = False) -> Iterator[Ids]:
        """The vertex ids of what the area covers, a group of tiles at a time."""
        tolerance = 0.0 if area is None else rounding(open_geometry(area, self.srid).points)
        for group in in_groups(self, tiles_in_area(self, area)):
            arguments = (group.tolist(), area, tolerance, constrained)
            packed = value(_COVERED[of], "int8[] geometry float8 bool", *arguments, table=self.name)
            if packed:
                yield np.frombuffer(packed, ">i8").astype(np.int64).reshape(-1, 1 + of)

    def edges_of_faces_in(self, area: str) -> Iterator[Ids]:
        """Those that the area covers, and all those of the triangles that it enters."""
        yield from self.covered(Of.EDGES, area)
        for group in in_groups(self, tiles_in_area(self, area)):
            if packed := value(
                _FACES_ENTERED, "int8[] geometry", group.tolist(), area, table=self.name
            ):
                corners = np.frombuffer(packed, ">i8").astype(np.int64).reshape(-1, 3)
                yield corners[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
