"""tin_create_layers: what the layers hold, which tiles they read, and who may read them."""

import json
import random
import shutil
import subprocess

import numpy as np
import psycopg
import pytest
from psycopg import errors

KEYS = {"vertices": "vertid", "edges": "edgeid", "triangles": "triid"}
COLUMNS = {
    "vertices": "vertid, degree, on_boundary, local_min, local_max, geom",
    "edges": "v1, v2, constrained, geom",
    "triangles": "triid, v1, v2, v3, slope, aspect, geom",
}
WINDOW = "ST_MakeEnvelope(40, 40, 52, 49, 28992)"

each_kind = pytest.mark.parametrize("kind", KEYS)


def build(db, name, points=300):
    db.execute("SELECT setseed(0.5)")
    db.execute(
        "SELECT tin_build(%s, %s, srid => 28992, tile_points => 32)",
        [
            name,
            "SELECT random() * 100 AS x, random() * 100 AS y, random() AS z "
            f"FROM generate_series(1, {points})",
        ],
    )


def one(db, query, *arguments):
    return db.execute(query, arguments or None).fetchone()[0]


def rows(db, query):
    return sorted(db.execute(query), key=repr)


def scan_of(db, query):
    node = one(db, f"EXPLAIN (ANALYZE, FORMAT JSON) {query}")[0]["Plan"]
    while node["Node Type"] != "Foreign Scan":
        node = node["Plans"][-1]
    return node


@pytest.fixture(scope="module", autouse=True)
def dtm(module_db):
    build(module_db, "dtm", 2000)
    module_db.execute("SELECT tin_create_layers('dtm'); ANALYZE dtm")


@each_kind
def test_a_layer_holds_the_rows_of_its_function_under_unique_keys(db, kind):
    expected = rows(db, f"SELECT {COLUMNS[kind]} FROM tin_{kind}('dtm')")
    assert rows(db, f"SELECT {COLUMNS[kind]} FROM dtm_{kind}") == expected
    assert len(set(db.execute(f"SELECT {KEYS[kind]} FROM dtm_{kind}"))) == len(expected)


def test_geometry_columns_lists_them(db):
    assert rows(
        db,
        "SELECT f_table_name, type, coord_dimension, srid FROM geometry_columns "
        "WHERE f_table_name ~ '^dtm_'",
    ) == [
        ("dtm_edges", "LINESTRING", 3, 28992),
        ("dtm_subtins", "MULTIPOLYGON", 3, 28992),
        ("dtm_tiles", "POLYGON", 2, 28992),
        ("dtm_triangles", "POLYGON", 3, 28992),
        ("dtm_vertices", "POINT", 3, 28992),
    ]


@each_kind
def test_a_window_reads_only_its_tiles_and_misses_nothing(db, kind):
    db.execute(f"CREATE TABLE everything AS SELECT * FROM dtm_{kind}")
    chance = random.Random(7)
    for condition in 3 * ["geom && {}", "{} && geom", "ST_Intersects(geom, (SELECT {}))"]:
        x, y = chance.uniform(-5, 95), chance.uniform(-5, 95)
        box = f"ST_MakeEnvelope({x}, {y}, {x + 9}, {y + 9}, 28992)"
        query = f"SELECT * FROM dtm_{kind} WHERE {condition.format(box)}"
        assert rows(db, query) == rows(db, query.replace(f"dtm_{kind}", "everything"))
        met = one(db, f"SELECT count(*) FROM dtm WHERE bbox && {box}")
        assert scan_of(db, query)["Tiles Read"] == met < one(db, "SELECT count(*) / 3 FROM dtm")


def test_a_parameter_is_a_window(db):
    db.execute("SET plan_cache_mode = force_generic_plan")
    db.execute("PREPARE seen(geometry) AS SELECT * FROM dtm_edges WHERE geom && $1")
    met = one(db, f"SELECT count(*) FROM dtm WHERE bbox && {WINDOW}")
    assert scan_of(db, f"EXECUTE seen({WINDOW})")["Tiles Read"] == met
    assert scan_of(db, "EXECUTE seen(NULL)")["Tiles Read"] == 0


def test_each_row_of_a_join_is_a_window(db):
    db.execute(
        "CREATE TABLE wells AS SELECT ST_Point(i, i, 28992) AS at "
        "FROM generate_series(20, 80, 30) AS i; ANALYZE wells"
    )
    query = "SELECT at, triid FROM wells JOIN {} ON ST_Intersects(geom, at)"
    layer = query.format("dtm_triangles")
    assert rows(db, layer) == rows(db, query.format("tin_triangles('dtm')"))
    met = one(db, "SELECT count(*) FROM wells JOIN dtm ON ST_Intersects(bbox, at)")
    assert scan_of(db, layer)["Tiles Read"] == met


@each_kind
def test_a_key_reads_one_tile(db, kind):
    everything = rows(db, f"SELECT * FROM dtm_{kind}")
    for row in random.Random(7).sample(everything, 5):
        for condition in (f"= {row[0]}", f"IN ({row[0]}, -1)"):
            query = f"SELECT * FROM dtm_{kind} WHERE {KEYS[kind]} {condition}"
            assert rows(db, query) == [row]
            assert scan_of(db, query)["Tiles Read"] == 1


@pytest.mark.parametrize(
    "condition",
    [
        f"NOT geom && {WINDOW}",
        f"geom && {WINDOW} OR triid = 1",
        "triid <> ALL (ARRAY[1, 2])",
        "false",
    ],
)
def test_other_conditions_lose_no_rows(db, condition):
    query = "SELECT count(*), count(DISTINCT v1) FROM {} WHERE " + condition
    assert rows(db, query.format("dtm_triangles")) == rows(db, query.format("tin_triangles('dtm')"))


@each_kind
def test_the_questions_at_opening_make_no_rows(db, kind):
    key = KEYS[kind]
    query = f"SELECT count(*), ST_Extent(geom), count(DISTINCT {key}) = count({key}) FROM "
    assert scan_of(db, f"{query} dtm_{kind}")["Summary"]
    assert rows(db, f"{query} dtm_{kind}") == rows(db, f"{query} (TABLE dtm_{kind} OFFSET 0) AS l")


def test_rows_stream_and_a_cursor_keeps_its_snapshot(db):
    assert scan_of(db, "SELECT * FROM dtm_edges LIMIT 1")["Tiles Read"] == 1
    with db.transaction(force_rollback=True):
        db.execute("DECLARE map CURSOR FOR SELECT vertid FROM dtm_vertices")
        with db.transaction(force_rollback=True):
            db.execute("FETCH 10 FROM map")
        db.execute("DELETE FROM dtm")
        assert len(rows(db, "FETCH ALL FROM map")) == 1990


def test_layers_follow_edits_and_a_rename(db):
    db.execute('CREATE SCHEMA "Site A"')
    build(db, '"Site A"."50% done"')
    db.execute("""SELECT tin_create_layers('"Site A"."50% done"')""")
    db.execute('ALTER TABLE "Site A"."50% done" RENAME TO finished')
    db.execute(
        """SELECT tin_insert('"Site A".finished', 'SRID=28992;POINT Z (50 50 9)'::geometry)"""
    )
    db.execute("SET search_path = ''")
    assert one(db, 'SELECT max(public.ST_Z(geom)) FROM "Site A"."50% done_vertices"') == 9


def test_the_callers_privileges_and_row_security_hold(db):
    db.execute("CREATE ROLE maker; CREATE ROLE reader; CREATE SCHEMA maker AUTHORIZATION maker")
    db.execute("GRANT USAGE ON SCHEMA maker TO reader; SET ROLE maker")
    build(db, "site")
    db.execute("SELECT tin_create_layers('site'); SET ROLE reader")
    for kind in [*KEYS, "tiles"]:
        for what in ("*", "count(*)"):
            with pytest.raises(errors.InsufficientPrivilege):
                db.execute(f"SELECT {what} FROM maker.site_{kind}")
    db.execute(
        "SET ROLE maker; GRANT SELECT ON site TO reader;"
        "ALTER TABLE site ENABLE ROW LEVEL SECURITY;"
        "CREATE POLICY first ON site USING (tileid = 1)"
    )
    query = "SELECT count(*), ST_Extent(geom) FROM "
    expected = rows(db, query + "site, subtin_vertices(tile) WHERE tileid = 1")
    db.execute("SET ROLE reader")
    assert rows(db, query + "maker.site_vertices") == expected
    assert one(db, "SELECT count(*) FROM maker.site_vertices") == expected[0][0]
    assert rows(db, "SELECT tileid FROM maker.site_tiles") == [(1,)]


def test_layers_survive_dump_and_restore(db, cluster, pg_environ):
    dump = subprocess.check_output(["pg_dump"], env=pg_environ)
    cluster.psql("CREATE DATABASE restored_layers TEMPLATE template0", "postgres")
    try:
        subprocess.check_output(
            ["psql", "-X", "-v", "ON_ERROR_STOP=1", "restored_layers"], input=dump, env=pg_environ
        )
        with psycopg.connect(cluster.conninfo("restored_layers")) as restored:
            for kind in [*KEYS, "tiles"]:
                query = f"SELECT * FROM dtm_{kind} WHERE geom && {WINDOW}"
                assert rows(restored, query) == rows(db, query) != []
    finally:
        cluster.psql("DROP DATABASE restored_layers WITH (FORCE)", "postgres")


def test_layers_of_a_dropped_tin_say_so_and_are_made_anew(db):
    build(db, "site")
    db.execute("SELECT tin_create_layers('site'); DROP TABLE site CASCADE")
    with pytest.raises(errors.UndefinedTable, match="site_edges was dropped"):
        db.execute("TABLE site_edges")
    build(db, "site", 50)
    db.execute("SELECT tin_create_layers('site')")
    assert one(db, "SELECT count(*) FROM site_vertices") == 50


def test_bad_requests_are_refused(db):
    assert rows(db, "SELECT tin_create_layers(NULL)") == []
    for statement, error in {
        "SELECT tin_create_layers('dtm')": errors.DuplicateTable,
        "SELECT tin_create_layers('dtm', repeat('x', 54))": errors.NameTooLong,
        "SELECT tin_create_layers('dtm'::tin::geometry::tin)": errors.WrongObjectType,
        "DELETE FROM dtm_edges": errors.FeatureNotSupported,
    }.items():
        with pytest.raises(error):
            db.execute(statement)


@pytest.mark.skipif(not shutil.which("ogr2ogr"), reason="ogr2ogr is absent; install gdal-bin")
def test_ogr2ogr_reads_the_layers(db, pg_environ):
    for kind, key in {**KEYS, "tiles": "tileid"}.items():
        command = f"ogr2ogr -f GeoJSON /vsistdout/ PG: dtm_{kind} -spat 40 40 52 49"
        features = json.loads(subprocess.check_output(command.split(), env=pg_environ))["features"]
        expected = dict(
            db.execute(
                f"SELECT {key}, ST_AsGeoJSON(geom, 15)::json FROM dtm_{kind} "
                f"WHERE ST_Intersects(geom, {WINDOW})"
            ).fetchall()
        )
        read = {feature["properties"][key]: feature["geometry"] for feature in features}
        assert expected
        for id_, geometry in expected.items():
            np.testing.assert_allclose(read[id_]["coordinates"], geometry["coordinates"], atol=1e-9)
        by_box = one(db, f"SELECT count(*) FROM dtm_{kind} WHERE geom && {WINDOW}")
        assert len(read) in (by_box, len(expected))  # a newer GDAL tests the shapes too
