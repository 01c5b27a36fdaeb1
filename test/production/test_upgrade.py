"""A database of 0.1.0 answers alike before its update, after it, and from a dump of either."""

from contextlib import ExitStack

import psycopg
import pytest

import upgrade
from production.test_dump import QUESTIONS, run
from production.test_frozen import FROZEN
from support.queries import column, rows, value
from support.site import SITE, digest

SPOT = "'SRID=28992;POINT Z (3.5 9.5 1)'::geometry"
USERS_OBJECTS = f"""
    CREATE VIEW outline AS SELECT tin_footprint('dtm');
    CREATE MATERIALIZED VIEW heights AS SELECT * FROM tin_contours('public.dtm', 0.5);
    CREATE VIEW report AS
        SELECT TBoundary('dtm'), TContains('dtm', {SPOT}), above, TEquals('dtm', 'dtm')
        FROM tin_volume('dtm', 5, ST_Buffer({SPOT}, 2));
    CREATE VIEW adding AS SELECT tin_insert('dtm', {SPOT}, duplicates => 'last');
    CREATE FUNCTION add_survey(points text) RETURNS bigint LANGUAGE sql
        RETURN tin_append('dtm', points);
    CREATE FUNCTION rest_of(geom geometry) RETURNS geometry LANGUAGE sql
        BEGIN ATOMIC SELECT TDifference(geom, 'dtm'::tin); END;
"""
ASKED = [
    *QUESTIONS,
    "TABLE report",
    f"SELECT ST_Area(rest_of(ST_Buffer({SPOT}, 9)))",
    "SELECT t, tin_footprint(t), (tin_volume(t, 0)).above FROM samples",
    "SELECT * FROM ten_tetrahedra('cube')",
    "TABLE adding",
    "SELECT add_survey($$SELECT 'SRID=28992;POINT Z (4.5 9.5 2)'::geometry$$)",
    "SELECT tin_insert('dtm', 'SRID=28992;POINT Z (5.5 9.5 2)')",
    "SELECT geom FROM tin_triangles('dtm')",
]
DEFINITIONS = """
    SELECT pg_describe_object(classid, objid, 0), obj_description(objid, classid::regclass::text),
        CASE WHEN p.prokind <> 'a' THEN pg_get_functiondef(p.oid) END, p.proacl::text,
        CASE WHEN c.relkind = 'v' THEN pg_get_viewdef(c.oid) END, c.relacl::text
    FROM pg_depend
        LEFT JOIN pg_proc AS p ON (classid, objid) = (p.tableoid, p.oid)
        LEFT JOIN pg_class AS c ON (classid, objid) = (c.tableoid, c.oid)
    WHERE deptype = 'e' AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'tinstar')
    ORDER BY 1"""


@pytest.fixture
def new_database(cluster):
    cluster.stage.add_script(upgrade.RELEASED_SCRIPT)
    with ExitStack() as made:

        def connect(name):
            cluster.psql(f"CREATE DATABASE {name} TEMPLATE template0", "postgres")
            made.callback(cluster.psql, f"DROP DATABASE {name} WITH (FORCE)", "postgres")
            return made.enter_context(psycopg.connect(cluster.conninfo(name), autocommit=True))

        yield connect


def answers(db):
    with db.transaction(force_rollback=True):
        return {question: digest(db, question) for question in ASKED}


def test_answers_survive_the_update_and_dumps(cluster, new_database, tmp_path):
    db = new_database("old")
    db.execute("CREATE EXTENSION tinstar VERSION '0.1.0' CASCADE")
    db.execute((FROZEN / "format_1.sql").read_text())
    db.execute("RESET ALL")
    db.execute(SITE + USERS_OBJECTS)
    original = answers(db)
    run(cluster, "old", "pg_dump", "-Fc", "--file", tmp_path / "before")
    db.execute("ALTER EXTENSION tinstar UPDATE")
    run(cluster, "old", "pg_dump", "-Fc", "--file", tmp_path / "after")
    assert answers(db) == original
    assert value(db, "SELECT tin_lock('site')") == value(
        db, "SELECT count(*) FROM tin_edges('site')"
    )
    assert column(db, "SELECT problem FROM tin_validate('site')") == []
    for name in ("before", "after"):
        restored = new_database(f"from_{name}")
        run(cluster, f"from_{name}", "pg_restore", "--single-transaction", tmp_path / name)
        assert answers(restored) == original, name


@pytest.mark.parametrize("schema", ["public", "own"])
def test_an_updated_database_equals_a_new_one(new_database, schema):
    updated, new = new_database("updated"), new_database("fresh")
    for db, version in ((updated, upgrade.RELEASED), (new, upgrade.NEXT)):
        db.execute("CREATE EXTENSION postgis_raster CASCADE; CREATE EXTENSION plpython3u")
        db.execute(f"CREATE SCHEMA IF NOT EXISTS {schema}")
        db.execute(f"CREATE EXTENSION tinstar VERSION '{version}' SCHEMA {schema}")
    updated.execute("ALTER EXTENSION tinstar UPDATE")
    assert rows(updated, DEFINITIONS) == rows(new, DEFINITIONS)


def test_the_script_is_current():
    assert upgrade.UPGRADE_SCRIPT.read_text() == upgrade.render(), 'run "make upgrade"'
