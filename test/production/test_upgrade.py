"""A database of 0.1.0 answers alike before its update, after it, and from a dump of either."""

from contextlib import ExitStack
from itertools import product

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
    CREATE VIEW sight AS
        SELECT *, tin_viewshed('dtm', ST_Force2D({SPOT}), 9, eye_height => 1, rays => 90)
        FROM tin_line_of_sight('dtm', ST_Force2D({SPOT}), ST_Point(12, 3, 28992), 1);
    CREATE VIEW adding AS SELECT tin_insert('dtm', {SPOT}, duplicates => 'last');
    CREATE FUNCTION add_survey(points text) RETURNS bigint LANGUAGE sql
        RETURN tin_append('dtm', points);
    CREATE FUNCTION rest_of(geom geometry) RETURNS geometry LANGUAGE sql
        BEGIN ATOMIC SELECT TDifference(geom, 'dtm'::tin); END;
"""
ASKED = [
    *QUESTIONS,
    "TABLE report",
    "SELECT visible, obstruction, round(ST_Area(tin_viewshed)::numeric, 9) FROM sight",
    "SELECT * FROM TIN2ContourPlgn('dtm', 0.5)",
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
SIGNATURES = """
    SELECT proname, pronargs - pronargdefaults, coalesce(proargnames[:pronargs], '{}'),
        proargtypes::regtype[]::text[]
    FROM pg_proc AS p JOIN pg_depend ON (classid, objid, deptype) = (p.tableoid, p.oid, 'e')
    WHERE refobjid = (SELECT oid FROM pg_extension WHERE extname = 'tinstar') AND proname !~ '^_'"""
# What else a caller may pass for a parameter of each type.
STAND_INS = {
    "tin": ["text", "varchar", "regclass", "geometry"],
    "geometry": ["text", "bytea", "box2d"],
    "double precision": ["int", "numeric"],
    "double precision[]": ["int[]"],
}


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


def call_forms(name, needed, names, types):
    """With any number of arguments, each typed or not, and with the last ones by name."""
    for count in range(needed, len(types) + 1):
        # The types of the first few tell overloads apart.
        casts = [
            ["", f"::{kind}", *(f"::{other}" for other in STAND_INS.get(kind, []))][
                : 9 if i < 3 else 1
            ]
            for i, kind in enumerate(types[:count])
        ]
        for chosen, in_place in product(product(*casts), {0, min(2, count), count - 1, count}):
            given = (
                (f'"{names[i]}" => ' if names and i >= in_place else "") + f"${i + 1}{cast}"
                for i, cast in enumerate(chosen)
            )
            yield f"{name}({', '.join(given)})"


def inferred(db, expression):
    """The types of the parameters and of the result, as a driver is told them; None if refused."""
    if db.pgconn.prepare(b"", f"SELECT {expression}".encode()).error_message:
        return None
    found = db.pgconn.describe_prepared(b"")
    return [*map(found.param_type, range(found.nparams)), found.ftype(0)]


def test_new_overloads_take_over_no_released_call(new_database):
    db = new_database("overloaded")
    db.execute("CREATE EXTENSION tinstar VERSION '0.1.0' CASCADE")
    released = rows(db, SIGNATURES)
    with db.transaction(force_rollback=True):
        db.execute("ALTER EXTENSION tinstar UPDATE")
        present = rows(db, SIGNATURES)
    overloaded = {each[0] for each in present if each not in released}
    forms = {form for each in released if each[0] in overloaded for form in call_forms(*each)}
    operands = ["", "::text", "::geometry", "::box2d", "::regclass", "::tin"]
    forms |= {f"$1{a} {op} $2{b}" for a, op, b in product(operands, ["&&", "=", "<"], operands)}
    before = {form: types for form in forms if (types := inferred(db, form))}
    assert "tboundary($1)" in before
    db.execute("ALTER EXTENSION tinstar UPDATE")
    names = dict(rows(db, "SELECT oid, typname FROM pg_type"))
    changed = [
        f"{form}: {[names[each] for each in types]}, now {now and [names[each] for each in now]}"
        for form, types in sorted(before.items())
        if (now := inferred(db, form)) != types
    ]
    assert not changed, "\n".join(changed)


def test_the_script_is_current():
    assert upgrade.UPGRADE_SCRIPT.read_text() == upgrade.render(), 'run "make upgrade"'
