"""A call for every function of the extension, put together from a table of sample arguments."""

from dataclasses import dataclass

import psycopg

from cluster import SUPERUSER
from support import meshes
from support.queries import column, rows, value
from support.ten_samples import write_tetgen
from support.tins import mesh_value
from tinstar.formats import ReadOptions, read, wire

SPOT = "'POINT Z (13 15 50)'"
CORNER = "'POINT Z (8 8 50)'"
LINE = "'LINESTRING Z (-5 3 1, 41 37 2)'"
AREA = "'POLYGON ((-5 3, 41 3, 41 37, -5 37, -5 3))'"
SOLID = "$$SELECT 7, 'POLYGON ((1 1, 2 1, 2 2, 1 2, 1 1))'::{gis}.geometry, 3, 4$$"

# By "function.argument", else "argument type", else "argument", else "type".
# An argument with a default is given only where the table names it with its function.
ARGUMENTS = {
    "tin": "{tin}",
    "_tin_operand": "{tin}",
    "t text": "{tin}",
    "a text": "{tin}",
    "b text": "{other}",
    "b tin": "{other}",
    "after": "{other}",
    "design": "{other}",
    "subtin": "{tile}",
    "geometry": AREA,
    "tin_plain_geometry": AREA,
    "points tin_plain_geometry": SPOT,
    "point": SPOT,
    "observer": SPOT,
    "eye": SPOT,
    "outlets": SPOT,
    "points geometry": SPOT,
    "points text": "{points}",
    "line": LINE,
    "centreline": LINE,
    "lines": LINE,
    "double precision": "20",
    "double precision[]": "'{{10, 20, 30, 40}}'",
    "integer": "8",
    "bigint": "1",
    "boolean": "TRUE",
    "srid": "0",
    "low": "5",
    "r": "2",
    "z": "0.5",
    "target": "{new}",
    "name": "{ten}",
    "format": "'obj'",
    "path": "{file}",
    "schema_name": "{bare_home}",
    "table_name": "{bare_points}",
    "column_name": "{bare_column}",
    "nodes": "'{{1, 3, 4, 8}}'",
    "solids": SOLID,
    "rast raster": "{raster}",
    "rast text": "{rasters}",
    "servers": "ARRAY[{server}]",
    "addtincolumn.column_name": "{bare_new}",
    "ten2pgsql.name": "{new}",
    "ten2pgsql.path": "{ten_file}",
    "ten_build.name": "{new}",
    "ten_build.terrain": "{tin}",
    "ten_add_features.name": "{city}",
    "ten_add_features.solids": SOLID.replace("7", "8").replace("3, 4", "4, 4.05"),
    "ten_import.name": "{new}",
    "ten_import.codes": "$$VALUES ('0 0 0 1 0 0 0 1 0 0 0 1 1')$$",
    "shape": "'POLYGON Z ((30 30 30, 33 30 30, 33 33 30, 30 30 30))'",
    "tin_corridor.centreline": "'LINESTRING Z (30 30 30, 34 32 30)'",
    "template": "'LINESTRING (-1 0, 1 0)'",
    **dict.fromkeys(["cut_ratio", "fill_ratio"], "0.1"),
    "plane": "'LINESTRING (0 0.2, 1 0.4)'",
    "ten_line_of_sight.observer": "'POINT Z (0.1 0.2 0.4)'",
    "ten_line_of_sight.point": "'POINT Z (0.9 0.2 0.4)'",
    "ten_nearby.distance": "1",
    "ten_locate.point": "'POINT Z (0.1 0.2 0.4)'",
    "tin2pgsql.name": "{new}",
    "tin_build.name": "{new}",
    "tin_build.attributes": "ARRAY[{attribute}]",
    "tin_build.breaklines": "{lines}",
    "tin_from_contours.lines": "$$SELECT 'LINESTRING Z (0 0 5, 9 0 5, 0 9 5)'::{gis}.geometry$$",
    "tin_receive.name": "{new}",
    "chunks": "{chunks}",
    "_tin_receive_0_1.name": "{new}",
    "tin_drop_shards.t": "{own}.tin_distribute({tin}, ARRAY[{server}], {new})",
    "tin_export.path": "{new_file}",
    "tin_export.overwrite": "TRUE",
    "tin_raster.value": "'hillshade'",
    "_tin_check_raster_value.value": "'slope'",
    "_tin_raster_values.value": "'slope'",
    "_tin_raster_values.heights": "{raster}",
    "tin_set_z.points": CORNER,
    "setfieldvalue.points": CORNER,
    "transfieldvalue.points": CORNER,
    "tin_set_vertex_attribute.name": "{attribute}",
    "tin_set_edge_attribute.name": "{attribute}",
    "tin_set_triangle_attribute.name": "{attribute}",
    "tin_triangle_attribute.name": "{attribute}",
    "_tin_triangle_attribute_in_worker.name": "{attribute}",
    "tin_contour_tile.last": "200",
    "tin_from_lines.lines": "'LINESTRING Z (0 0 5, 9 0 5, 0 9 5)'",
    "toe": "'POLYGON ((1 3, 41 3, 41 37, 1 37, 1 3))'",
    "tin_stats.area": AREA,
    "tin_viewshed.rays": "36",
    **dict.fromkeys(["z integer", "x integer", "y integer"], "0"),
    "_tin_heights.places": "''",
    "_tin_from_web.geom": "'POINT (0 0)'",
    "triangulation.points": "'MULTIPOINT Z (0 0 0, 9 0 9, 0 9 18)'",
    # The private functions that are handed a TIN or a table.
    "combine": "'sum'",
    "measure": "'1'",
    "anyelement": "0",
    "test": "'TRUE'",
    "kind": "'POINT'",
    "prefix": "{bare_new}",
    "method": "'linear'",
    "relation": "{tin}",
    "new_table": "{tin}",
    "tiles": "''",
    "_tin_alter_column.column_name": "{bare_new}",
    "_tin_basin_edges.most_triangles": "1000",
    "_tin_contours.levels": "NULL",
    "_tin_map_contours.smoothing": "NULL",
    "_tin_drape.geom": LINE,
    "_tin_named.argument": "{tin}",
}
STORED = ("tin", "other", "points", "lines", "rasters", "chunks", "ten", "city")
ATTRIBUTE = "Soil \"k\".'é'; {x}\\"
AGGREGATED = "'MULTIPOINT Z (0 0 0, 9 0 9, 0 9 18)'"

# Input, output and casts are called through the syntax that uses them.
SYNTAX = {
    "subtin_in": "{tile}::text::{own}.subtin",
    "subtin_out": "{tile}::text",
    "tin_in": "{tin}::{own}.tin",
    "tin_out": "{tin}::{own}.tin::text IS NULL",
}
# They compare bytes, and open no table.
COMPARISONS = {
    f"_tin_{each}"
    for each in ("lt", "le", "eq", "ne", "ge", "gt", "compare", "hash", "hash_with_seed")
}
BINARY_INPUT = {"subtin_receive", "tin_receive_binary"}  # SQL cannot call these

_FUNCTIONS = """
    SELECT proname, typname, provolatile = 'v', pronargs - pronargdefaults,
        coalesce(proargnames, '{}'), ARRAY(
            SELECT CASE WHEN typnamespace = 'pg_catalog'::regnamespace
                THEN format_type(oid, NULL) ELSE typname END
            FROM unnest(proargtypes) WITH ORDINALITY AS a (oid, n) JOIN pg_type USING (oid)
            ORDER BY n
        )
    FROM pg_proc AS p JOIN pg_type AS t ON t.oid = prorettype
        JOIN pg_depend ON classid = p.tableoid AND objid = p.oid AND deptype = 'e'
        JOIN pg_extension AS e ON e.oid = refobjid
    WHERE extname = 'tinstar' ORDER BY 1, 6"""
_TYPES = {
    "tin": "{own}.tin",
    "_tin_operand": "{own}.tin",
    "subtin": "{own}.subtin",
    "geometry": "{gis}.geometry",
    "tin_plain_geometry": "{gis}.geometry",
    "raster": "{gis}.raster",
    "anyelement": "int8",
}


@dataclass(frozen=True)
class Call:
    name: str
    signature: str
    template: str
    result: str
    is_volatile: bool

    def uses(self, *places):
        return any(f"{{{place}}}" in self.template for place in places)


def _argument(function, name, kind):
    for key in (f"{function}.{name}", f"{name} {kind}", name, kind):
        if key in ARGUMENTS:
            return f"{ARGUMENTS[key]}::{_TYPES.get(kind, kind)}"
    raise LookupError(f"ARGUMENTS has no sample for {name} {kind} of {function}")


def sample_calls(db):
    """For each public function in pg_proc, and each private one that can name a table."""
    calls = []
    for name, result, is_volatile, needed, names, kinds in rows(db, _FUNCTIONS):
        names_a_table = {"tin", "regclass"} & set(kinds) or name.startswith(
            ("_ten", "_tin_named", "_tin_meets")
        )
        if (
            "internal" in kinds
            or name in BINARY_INPUT | COMPARISONS
            or (name.startswith("_") and not names_a_table)
        ):
            continue
        if name in SYNTAX:
            template = SYNTAX[name]
        elif name == "tin_agg":
            template = f"{{own}}.tin_agg(geom) FROM {{gis}}.ST_Dump({AGGREGATED})"
        else:
            given = [
                f'"{each}" => ' * (place >= needed) + _argument(name, each, kind)
                for place, (each, kind) in enumerate(zip(names or [""], kinds, strict=False))
                if place < needed or f"{name}.{each}" in ARGUMENTS
            ]
            template = f'{{own}}."{name}"({", ".join(given)})'
        calls.append(Call(name, f"{name}({', '.join(kinds)})", template, result, is_volatile))
    return calls


def quoted(name):
    return '"' + name.replace('"', '""') + '"'


def literal(text):
    return "'" + str(text).replace("'", "''") + "'"


class Site:
    """A schema with all that the calls work on. Every name in it starts with `stem`."""

    def __init__(self, db, cluster, folder, stem, own="public", gis="public"):
        self.db, self.home, self.own = db, quoted(stem), quoted(own)
        self.server = quoted(stem)
        self.tables = {each: f"{self.home}.{quoted(stem + each)}" for each in (*STORED, "new")}
        folder = folder / stem
        folder.mkdir()
        folder.chmod(0o777)
        self.folder, file = folder, folder / f"{stem}.xyz"
        file.write_text("0 0 0\n9 0 9\n0 9 18\n")
        self.places = {
            **{each: literal(table) for each, table in self.tables.items()},
            **{f"bare_{each}": literal(stem + each) for each in ("points", "column", "new")},
            "own": self.own,
            "gis": quoted(gis),
            "bare_home": literal(stem),
            "server": literal(stem),
            "attribute": literal(ATTRIBUTE),
            "file": literal(file),
            "new_file": literal(folder / f"{stem}.obj"),
            "ten_file": literal(write_tetgen(folder)),
        }
        db.execute(f"SET search_path = {self.own}, {quoted(gis)}")
        self._fill(stem, file)
        db.execute(f"""
            CREATE EXTENSION IF NOT EXISTS postgres_fdw;
            CREATE SERVER {self.server} FOREIGN DATA WRAPPER postgres_fdw OPTIONS (
                host '{cluster.folder}', port '{cluster.port}', dbname '{db.info.dbname}',
                extensions 'postgis, tinstar');
            CREATE USER MAPPING FOR PUBLIC SERVER {self.server}
                OPTIONS (user '{SUPERUSER}', password_required 'false');
            RESET search_path""")
        self.calls = sample_calls(db)

    def _fill(self, stem, file):
        db, tables, places = self.db, self.tables, self.places
        db.execute(f"""
            CREATE SCHEMA {self.home};
            SELECT tin_copy('{mesh_value(db, meshes.plane(1, 2))}', {places["tin"]},
                tile_points => 30);
            SELECT tin_set_triangle_attribute({places["tin"]}, {places["attribute"]}, 4);
            SELECT Translate({places["tin"]}, 32, 32, {places["other"]});
            CREATE TABLE {tables["points"]} (x int, y int, z int, {quoted(ATTRIBUTE)} int,
                {quoted(stem + "column")} tin);
            INSERT INTO {tables["points"]} VALUES (1, 1, 0, 1), (19, 1, 9, 2), (1, 19, 5, 3);
            CREATE TABLE {tables["lines"]} AS
                SELECT 'LINESTRING Z (2 2 1, 5 3 1)'::geometry AS {quoted(stem)};
            CREATE TABLE {tables["rasters"]} AS
                SELECT TIN2Raster({places["tin"]}, 16) AS {quoted(stem)};
            CREATE TABLE {tables["chunks"]} (n serial, chunk bytea);
            SELECT ten_build({places["city"]}, {SOLID.format(**places)});
            SELECT ten2pgsql({places["ten"]}, {places["ten_file"]})""")
        for chunk in _messages(file):
            db.execute(
                f"INSERT INTO {tables['chunks'].replace('%', '%%')} (chunk) VALUES (%s)", [chunk]
            )
        tile = value(db, f"SELECT tile::text FROM {tables['tin']} ORDER BY tileid LIMIT 1")
        places["tile"] = f"{literal(tile)}::{self.own}.subtin"
        places["raster"] = literal(value(db, f"TABLE {tables['rasters']}"))

    def close(self):
        self.db.execute(f"RESET ROLE; DROP SERVER {self.server} CASCADE")

    def answer(self, call):
        """The rows as text, or the error. Nothing that the call does in the database stays."""
        db = self.db
        try:
            with db.transaction(force_rollback=True):
                if "tincolumn" in call.name and call.template.count("{bare") == 2:
                    db.execute(f"SET LOCAL search_path = {self.home}")
                query = call.template.format(**self.places)
                found = column(db, f"SELECT x::text FROM (SELECT {query}) AS called (x)")
                if call.result == "tin" and found[0]:
                    summary = f"SELECT {self.own}.TAverage({literal(found[0])})::text"
                    return column(db, summary)
                if call.name == "tin_summary":  # the size of the table varies
                    return found[0].split(",")[:-1]
                is_name = call.result == "regclass" or (call.is_volatile and call.result == "text")
                return [len(found)] if is_name else found
        except psycopg.Error as error:
            return Failure(error.sqlstate, error.diag.message_primary)

    def answers(self, wanted=lambda call: not call.name.startswith("_")):
        return {call.signature: self.answer(call) for call in self.calls if wanted(call)}


@dataclass
class Failure:
    state: str
    message: str


def failures(answers):
    return {call: answer for call, answer in answers.items() if isinstance(answer, Failure)}


def differences(answers, expected):
    return {call: answer for call, answer in answers.items() if answer != expected[call]}


def _messages(file):
    return wire.pack(read(str(file), ReadOptions(), lambda _: None))
