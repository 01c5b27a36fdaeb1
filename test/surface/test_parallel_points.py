"""Queries at a table of points run in workers if those can read the TIN, and else in the leader."""

import re

import pytest

from support.queries import call, column, refused, rows, value
from support.shards import add_server

HILL = """SELECT x, y, {} + (x * y) % 7 AS z
    FROM generate_series(0, 40) AS x, generate_series(0, 40) AS y"""
EAGER = """SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
    SET min_parallel_table_scan_size = 0; SET max_parallel_workers_per_gather = 2;
    SET parallel_leader_participation = off; SET jit = off"""
LOWEST = "SELECT min(tin_z({}, geom)) FROM probes"


@pytest.fixture(scope="module", autouse=True)
def tables(module_db):
    call(module_db, "tin_build", "dtm", HILL.format(0), tile_points=100)
    call(module_db, "tin_build", "higher", HILL.format(100), tile_points=100)
    call(module_db, "tin_set_triangle_attribute", "dtm", "soil", 3.0)
    module_db.execute("""
        CREATE TABLE probes AS SELECT row_number() OVER () AS id, ST_Point(x, y) AS geom
        FROM generate_series(-3, 43, 1.5) AS x, generate_series(-3, 43, 1.5) AS y;
        ANALYZE probes""")


@pytest.fixture
def db(module_db):
    """Nothing that a test does stays."""
    with module_db.transaction(force_rollback=True):
        module_db.execute(EAGER)
        yield module_db
    module_db.execute("DEALLOCATE ALL")


def in_workers(db, query):
    """Whether the heights are computed below the Gather."""
    plan = "\n".join(column(db, f"EXPLAIN (VERBOSE) {query}"))
    return bool(re.search(r"Gather.*Partial Aggregate.*_in_worker", plan, re.DOTALL))


def prepare(db, tin="'dtm'"):
    db.execute(f"PREPARE lowest AS {LOWEST.format(tin)}")
    assert in_workers(db, "EXECUTE lowest")


def test_workers_give_the_leaders_answers(db):
    calls = """tin_z('dtm', geom), tin_z('dtm', geom, 2, method => 'natural'),
        FieldValue('dtm', geom), Slope('dtm', geom), Aspect('dtm', geom), tin_locate('dtm', geom),
        tin_nearest('dtm', geom), tin_triangle_attribute('dtm', 'soil', geom)"""
    query = f"SELECT id, {calls} FROM probes"
    plan = "\n".join(column(db, f"EXPLAIN (ANALYZE, VERBOSE) {query}"))
    assert plan.split("Parallel Seq Scan")[1].count("_in_worker(") == 8
    assert re.search("Workers Launched: [12]", plan)
    together = sorted(rows(db, query))
    db.execute("SET max_parallel_workers_per_gather = 0")
    assert "_in_worker" not in "".join(column(db, f"EXPLAIN (VERBOSE) {query}"))
    assert sorted(rows(db, query)) == together


@pytest.mark.parametrize(
    "tin",
    [
        "'public.DTM'",
        "'dtm'::text",
        "'dtm'::varchar",
        "'dtm'::regclass",
        "'d' || 'tm'",
    ],
)
def test_a_name_through_a_cast(db, tin):
    assert in_workers(db, LOWEST.format(tin))


def test_workers_read_a_regclass_a_value_and_an_uncommitted_edit(db):
    held = value(db, "SELECT Translate('higher', 0, 0)::text")
    call(db, "tin_set_z", "dtm", "POINT Z (3 3 -5)")
    query = f"""SELECT min(tin_z('dtm'::regclass, geom)), min(tin_z('{held}', geom)) FROM probes"""
    assert in_workers(db, query)
    assert rows(db, query) == [(-5, 100)]


def test_a_parameter(db):
    db.execute(f"PREPARE lowest (tin) AS {LOWEST.format('$1')}")
    assert in_workers(db, "EXECUTE lowest ('dtm')")
    db.execute("CREATE TEMP TABLE mine AS TABLE higher; SET plan_cache_mode = force_generic_plan")
    assert [value(db, f"EXECUTE lowest ('{name}')") for name in ("dtm", "mine")] == [0, 100]


@pytest.mark.parametrize(
    ("setup", "tin"),
    [
        ("CREATE TEMP TABLE mine AS TABLE higher", "'mine'"),
        ("CREATE TEMP TABLE mine AS TABLE higher", "'mine'::regclass"),
        ("CREATE TEMP TABLE mine AS TABLE higher", "'pg_temp.mine'"),
        ("CREATE VIEW seen AS TABLE higher", "'seen'"),
        ("CREATE TEMP TABLE mine AS TABLE higher", "CASE WHEN id > 0 THEN 'mine'::tin END"),
    ],
)
def test_what_stays_in_the_leader(db, setup, tin):
    db.execute(setup)
    assert not in_workers(db, LOWEST.format(tin))
    assert value(db, LOWEST.format(tin)) == 100


@pytest.mark.parametrize(
    ("change", "stays_parallel"),
    [
        ("CREATE TEMP TABLE dtm AS TABLE higher", False),
        ("ALTER TABLE spare RENAME TO dtm; INSERT INTO dtm TABLE higher", False),
        ("CREATE VIEW early.dtm AS TABLE higher", False),
        ("CREATE TABLE early.dtm AS TABLE higher", True),
        ("SET search_path = aside, public", False),
        ("DROP TABLE dtm; CREATE TABLE public.dtm AS TABLE higher", True),
        ("DROP TABLE dtm; CREATE TEMP TABLE dtm AS TABLE higher", False),
        (
            """TRUNCATE dtm; CREATE TEMP TABLE child () INHERITS (dtm);
            INSERT INTO child TABLE higher""",
            False,
        ),
    ],
)
def test_a_kept_plan_follows_the_name(db, change, stays_parallel):
    # The schemas are there first, as a new one would drop every plan.
    db.execute("""CREATE TEMP TABLE spare (LIKE higher); CREATE SCHEMA early; CREATE SCHEMA aside;
        CREATE VIEW aside.dtm AS TABLE higher; SET search_path = early, public""")
    prepare(db)
    db.execute(change)
    assert in_workers(db, "EXECUTE lowest") == stays_parallel
    assert value(db, "EXECUTE lowest") == 100


def test_a_kept_plan_follows_row_security(db):
    db.execute("""CREATE ROLE surveyor; GRANT SELECT ON dtm, probes TO surveyor;
        CREATE TEMP TABLE allowed AS SELECT tileid FROM dtm; GRANT SELECT ON allowed TO surveyor;
        CREATE POLICY listed ON dtm USING (tileid IN (TABLE allowed)); SET ROLE surveyor""")
    prepare(db)
    db.execute("RESET ROLE; ALTER TABLE dtm ENABLE ROW LEVEL SECURITY; SET ROLE surveyor")
    assert not in_workers(db, "EXECUTE lowest")
    assert value(db, "EXECUTE lowest") == 0


@pytest.mark.parametrize("what", ["SELECT ON dtm", "EXECUTE ON FUNCTION tin_z"])
def test_a_kept_plan_follows_privileges(db, what):
    db.execute("CREATE ROLE surveyor; GRANT SELECT ON dtm, probes TO PUBLIC; SET ROLE surveyor")
    prepare(db)
    db.execute(f"RESET ROLE; REVOKE {what} FROM PUBLIC; SET ROLE surveyor")
    with refused(db, "42501", "permission denied"), db.transaction():
        db.execute("EXECUTE lowest")


def test_shards_stay_in_the_leader(db, cluster):
    db.execute("CREATE EXTENSION postgres_fdw")
    add_server(db, "here", cluster, db.info.dbname)
    call(db, "tin_distribute", "higher", ["here", "here"], "spread")
    assert not in_workers(db, LOWEST.format("'spread'"))
    assert value(db, LOWEST.format("'spread'")) == 100
