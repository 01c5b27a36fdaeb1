"""A backend does not grow with the number of calls or errors.

TINSTAR_MEMORY_SCALE multiplies the numbers of calls, for a longer run.
"""

import os
from itertools import pairwise

import pytest

from support.queries import value

SCALE = int(os.environ.get("TINSTAR_MEMORY_SCALE", "1"))
ALLOWED_KB = 128
PLACE = "ST_Point(i * 0.37 % 9, i * 0.61 % 9)"
LINE = f"ST_MakeLine({PLACE}, ST_Point(5, 5))"


@pytest.fixture(scope="module", autouse=True)
def small(module_db):
    module_db.execute(
        """SELECT tin_build('small', 'SELECT x, y, x * y % 7 AS z
            FROM generate_series(0, 9) AS x, generate_series(0, 9) AS y');
        SELECT ten_build('house', 'SELECT 1, ST_MakeEnvelope(0, 0, 9, 9), 0, 5');
        CREATE FUNCTION resident_kb() RETURNS int LANGUAGE sql
        RETURN substring(pg_read_file('/proc/self/status') FROM 'RssAnon:\\s*(\\d+)')::int"""
    )


def growth_kb(sizes):
    """A leak shows in every round; a cache that fills, or a heap that settles, in only some."""
    return min(after - before for before, after in pairwise(sizes))


@pytest.mark.parametrize(
    ("calls", "expression"),
    [
        (1_000_000, "tin_z('small', ST_Point(i::float8 / 1e9, 2))"),
        (30_000, f"tin_z('small', {PLACE}, method => 'natural')"),
        (30_000, f"tin_locate('small', {PLACE})"),
        (15_000, f"tin_profile('small', {LINE})"),
        (900, "(SELECT count(*) FROM tin_contours('small', 2 + i % 2))"),
    ],
    ids=["tin_z", "natural", "tin_locate", "tin_profile", "tin_contours"],
)
def test_within_one_statement(db, calls, expression):
    calls *= SCALE
    query = f"""SELECT resident_kb() FROM (
        SELECT i, {expression} AS answer
        FROM (SELECT generate_series(1, {calls}) AS i) AS s OFFSET 0
    ) AS s WHERE i % {calls // 4} = num_nulls(answer)"""
    sizes = [size for (size,) in db.execute(query)]
    assert len(sizes) == 4
    assert growth_kb(sizes) < ALLOWED_KB, sizes


@pytest.mark.parametrize(
    ("calls", "statement", "caught"),
    [
        (25, "Translate('small'::tin, i, 0)", None),
        (25, "tin_validate('small') LIMIT 1", None),
        (25, "ten_nodes('house') LIMIT 1", None),
        (25, "ten_locate('house', ST_MakePoint(1, 2, 3))", None),
        (25, "tin_build('new', format('SELECT %s AS x, 0 AS y, 0 AS z', i))", "data_exception"),
        (500, "ten_nodes('absent' || i)", "undefined_table"),
        (100, "tin_build('new', 'SELECT 1 / 0 AS x, 0 AS y, 0 AS z')", "division_by_zero"),
        (400, "tin_contours('small', 1e-9)", "program_limit_exceeded"),
        (400, "tin_z('small', ST_Point(1, 1, 4326))", "data_exception"),
    ],
)
def test_over_many_statements(db, plpython_leaks, calls, statement, caught):
    if caught and plpython_leaks and statement.startswith(("ten_", "tin_build")):
        pytest.skip("this server's PL/Python keeps every exception")
    sizes = sizes_over_rounds(db, calls, statement, caught)
    assert growth_kb(sizes) < ALLOWED_KB, sizes


@pytest.fixture(scope="module")
def plpython_leaks(module_db):
    module_db.execute("CREATE FUNCTION fails() RETURNS int LANGUAGE plpython3u AS 'plpy.error()'")
    return growth_kb(sizes_over_rounds(module_db, 2000, "fails()", "others")) >= ALLOWED_KB


def sizes_over_rounds(db, calls, statement, caught):
    body = f"PERFORM {statement};"
    if caught:
        body = f"BEGIN {body} RAISE 'no error'; EXCEPTION WHEN {caught} THEN END;"
    sizes = []
    for _ in range(4):
        db.execute(f"DO $$ BEGIN FOR i IN 1..{calls * SCALE} LOOP {body} END LOOP; END $$")
        sizes.append(value(db, "SELECT resident_kb()"))
    return sizes
