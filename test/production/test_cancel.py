"""Long work stops when it is told to, and an error reads plainly whenever it comes."""

import threading

import psycopg
import pytest

from support.queries import refused, value

PATIENCE = 10  # seconds: far more than a cancel takes, even on a busy machine
ZIGZAG = """(SELECT ST_MakeLine(ST_MakePoint(i % 2 * 1000, i * 0.01, 50))
    FROM generate_series(0, 100000) AS i)"""
LONG_WORK = [
    "tin_build('new', 'SELECT random() AS x, random() AS y, generate_series(1, 1e10::int8) AS z')",
    "tin_contours('rough', 0.0002)",
    "tin_map_contours('rough', 0.0002)",
    "tin_end_areas('rough', 'rough', 'LINESTRING(0 0, 999 999)', 0.01, 500)",
    "tin_grade('rough', ST_Force3D(ST_Buffer('POINT (500 500)', 300, 99999), 5), 3, 3)",
    "TIN2ContourPlgn('rough', 0.0002)",
    "TIN2Raster('rough', 0.04, method => 'natural')",
    f"tin_add_breaklines('rough', {ZIGZAG})",
    """ten_build('new', 'SELECT i, ST_Expand(ST_Point(i % 300 * 3, i / 300 * 3), 1), 0, 5
        FROM generate_series(1, 90000) AS i')""",
]


@pytest.fixture(scope="module", autouse=True)
def rough(module_db):
    module_db.execute(
        """SELECT setseed(0), tin_build('rough', 'SELECT random() * 1000 AS x,
            random() * 1000 AS y, random() * 10 AS z FROM generate_series(1, 50000)')"""
    )


@pytest.mark.parametrize("work", LONG_WORK, ids=lambda work: work.partition("(")[0])
def test_statement_timeout(db, work):
    """Left alone, each would run for minutes or for hours."""
    # Where GEOS is stopped, PostGIS says "user request" whatever the reason.
    with refused(db, "57014", "statement timeout|user request"):
        db.execute(f"SET LOCAL statement_timeout = 400; SELECT count(*) FROM (SELECT {work}) AS s")
    assert value(db, "SELECT coalesce(to_regclass('new'), to_regclass('new_nodes'))") is None
    assert value(db, "SELECT NumVertices('rough')") == 50000


@pytest.mark.parametrize("work", LONG_WORK[:2], ids=["Python", "C"])
def test_cancel(db, work):
    timer = threading.Timer(0.5, db.cancel)
    with refused(db, "57014", "user request"):
        timer.start()
        db.execute(f"SET LOCAL statement_timeout = '{PATIENCE}s'; SELECT count(*) FROM {work}")
    timer.join()


def test_an_error_after_the_first_row(db):
    db.execute(
        """CREATE FUNCTION pg_temp.late() RETURNS SETOF int LANGUAGE plpython3u AS $$
from tinstar.core.errors import State, TinError
from tinstar.server.database import sql_rows
def rows():
    yield from (1, 2)
    raise TinError(State.DATA_CORRUPTED, "Höhe is 100%s wrong", detail="Why.", hint="Mend it.")
return sql_rows(rows)()
$$"""
    )
    db.execute("SELECT IsValid('rough')")  # puts the package on Python's path
    for _ in range(10):
        with refused(db, "XX001") as caught:
            db.execute("SELECT pg_temp.late()")
        said = caught.value.diag
        assert said.message_primary == "Höhe is 100%s wrong"
        assert (said.message_detail, said.message_hint) == ("Why.", "Mend it.")
        with refused(db, "22012", "division by zero"):
            db.execute("SELECT 1 / 0")


@pytest.mark.parametrize("before", ["", "BEGIN; SAVEPOINT s;"])
def test_an_error_while_a_python_function_is_between_rows(db, before):
    """Its cursor is then open. What the rollback does depends on the portal's name, so repeat."""
    db.execute("SELECT ten_build('house', 'SELECT 1, ST_MakeEnvelope(0, 0, 9, 9), 0, 5')")
    failing = "SELECT 1 / (0 * (edge).v1) FROM (SELECT ten_edges('house') AS edge) AS s"
    for _ in range(120):
        with pytest.raises(psycopg.errors.DivisionByZero):
            db.execute(before + failing)
        db.execute("ROLLBACK")
