"""Volatility, parallel and STRICT labels say what the functions really do."""

import re
from collections import namedtuple

import psycopg
import pytest

from support.sample_calls import COMPARISONS

Function = namedtuple(
    "Function", "oid name call language volatility parallel strict is_set source names types nulls"
)

FUNCTIONS = """
    SELECT p.oid, proname, quote_ident(proname), lanname, provolatile, proparallel, proisstrict,
        proretset, prosrc, coalesce(proargnames[:pronargs], '{}'),
        ARRAY(SELECT format_type(each, NULL) FROM unnest(proargtypes) AS each),
        pg_get_function_arguments(p.oid) ~ 'DEFAULT NULL'
    FROM pg_proc AS p JOIN pg_language AS l ON l.oid = prolang
        JOIN pg_depend AS d ON (d.classid, d.objid, d.deptype) = (p.tableoid, p.oid, 'e')
        JOIN pg_extension AS e ON e.oid = d.refobjid
    WHERE extname = 'tinstar' AND prokind = 'f' ORDER BY 2, 1"""

POINT, LINE = "POINT Z (3.2 4.1 30)", "LINESTRING Z (-1 1 1, 5 5 2, 12 6 3)"
POLYGON = "POLYGON ((2 2, 12 2, 12 6, 2 6, 2 2))"
BY_NAME = {
    "b": {"tin": "'other'", "text": "'other'"},
    "method": {"text": "'linear'"},
    "format": {"text": "'off'"},
    "value": {"text": "'slope'"},
    "attribute": {"text": "NULL"},
    "point": {"geometry": f"'{POINT}'", "text": f"'{POINT}'"},
    "observer": {"geometry": "'POINT Z (1 1 40)'"},
    "line": {"geometry": f"'{LINE}'"},
    "rays": {"integer": "16"},
    "refraction": {"double precision": "0.13"},
}
BY_TYPE = {
    "tin": "'hill'",
    "text": "'hill'",
    "geometry": f"'{POLYGON}'",
    "tin_plain_geometry": f"'{POLYGON}'",
    "subtin": "(SELECT tile FROM hill ORDER BY tileid LIMIT 1)",
    "double precision": "2",
    "double precision[]": "'{1, 5}'",
    "integer": "1",
    "bigint": "1",
    "boolean": "true",
}


@pytest.fixture(scope="module")
def functions(module_db):
    found = [Function(*row) for row in module_db.execute(FUNCTIONS)]
    assert len(found) > 300
    return found


@pytest.fixture(scope="module")
def terrains(module_db):
    for name, shift in (("hill", 0), ("other", 4.5)):
        points = f"""SELECT x + {shift} AS x, y, (x * y) % 7 AS z
            FROM generate_series(0, 9) AS x, generate_series(0, 9) AS y"""
        module_db.execute("SELECT tin_build(%s, %s, tile_points => 32)", [name, points])


def arguments_of(function):
    names = function.names or [""] * len(function.types)
    given = [
        f"{BY_NAME.get(name, {}).get(kind) or BY_TYPE[kind]}::{kind}"
        for name, kind in zip(names, function.types, strict=True)
    ]
    # Where text stands for either a TIN or a geometry, what does not write wants one of each.
    if (
        function.volatility != "v"
        and function.types[1:] == ["text"]
        and "geometry" not in function.types
    ):
        given[1] = f"'{POINT}'::text"
    return given


def public(functions):
    return [
        each
        for each in functions
        if each.name[0] != "_" and each.types and set(each.types) <= BY_TYPE.keys()
    ]


def answer(db, function, arguments):
    call = f"{function.call}({', '.join(arguments)})"
    return sorted(db.execute(f"SELECT ({call})::text").fetchall(), key=repr)


def test_python_is_parallel_unsafe_as_each_of_its_queries_is_a_subtransaction(functions):
    assert [f.name for f in functions if f.language == "plpython3u" and f.parallel != "u"] == []


def test_what_writes_or_catches_errors_is_labelled_so(functions):
    writes = r"\b(INSERT INTO|DELETE FROM|(CREATE|ALTER|DROP) (FOREIGN )?(TABLE|VIEW))\b"
    for each in functions:
        if "target" in each.names or re.search(writes, each.source):
            assert each.volatility == "v", each.name
        if each.volatility == "v" or re.search(r"\bEXCEPTION\s+WHEN\b", each.source):
            assert each.parallel == "u", each.name


def test_what_opens_a_tin_is_neither_immutable_nor_run_in_a_worker(functions):
    opening = [
        f
        for f in functions
        if "tin" in f.types and f.name not in {"tin_out", "_tin_send", *COMPARISONS}
    ]
    assert [f.name for f in opening if f.volatility == "i"] == []
    # The planner calls these only for a TIN that a worker can read.
    assert all(re.fullmatch(r"_\w+_in_worker", f.name) for f in opening if f.parallel == "s")


def test_what_depends_on_the_clients_encoding_is_not_immutable(functions):
    found = [f.volatility for f in functions if f.name in ("tin_receive_binary", "_tin_send")]
    assert found == ["s", "s"]


def test_no_strict_function_has_a_null_default(functions):
    assert [f.name for f in functions if f.strict and f.nulls] == []


def test_no_function_promises_more_than_one_that_it_calls(db, functions):
    """A SQL body records what it calls. In PL/pgSQL the mildest function of each name counts."""
    callees = """
        SELECT proname, min(strpos('isv', provolatile::text)), min(strpos('sru', proparallel::text))
        FROM pg_proc WHERE proname = ANY (%s) OR oid IN (
            SELECT refobjid FROM pg_depend
            WHERE (classid, objid, refclassid) = ('pg_proc'::regclass, %s, 'pg_proc'::regclass))
        GROUP BY proname"""
    # These are stable only for arguments whose text depends on a setting, which ours does not.
    harmless = {"format", "concat", "concat_ws", "array_to_string"}
    too_bold = []
    for each in functions:
        named = re.findall(r"(\w+)\(", each.source.lower()) if each.language == "plpgsql" else []
        for name, volatility, parallel in db.execute(callees, [named, each.oid]):
            # The size of a table is the one answer that may change within a statement.
            is_excused = name in harmless or each.name in (
                "tin_summary",
                "tmemsize",
                "_tin_pyramid",
            )
            if parallel > "sru".index(each.parallel) + 1 or (
                volatility > "isv".index(each.volatility) + 1 and not is_excused
            ):
                too_bold.append((each.name, name))
    assert too_bold == []


def test_answers_are_the_same_in_parallel_mode(db, functions, terrains):
    """A restricted function runs in the leader, where any subtransaction is then an error."""
    setting = "debug_parallel_query" if db.info.server_version >= 160000 else "force_parallel_mode"
    tried = [f for f in public(functions) if f.parallel != "u"]
    assert len(tried) > 150
    for each in tried:
        outcomes = []
        for mode in ("off", "on"):
            db.execute(f"SET {setting} = {mode}")
            # Without workers the leader is still in parallel mode, and no process has to start.
            db.execute(f"SET max_parallel_workers = {int(each.name == 'subtin_triangles')}")
            outcomes.append(answer(db, each, arguments_of(each)))
        assert outcomes[0] == outcomes[1], each.name


def test_null_in_any_argument_is_handled(db, functions, terrains):
    """NULL for the TIN gives NULL. Elsewhere it may be refused, but not by accident."""
    faults = []
    for each in public(functions):
        if each.strict or each.name.startswith(("ten", "tin2pgsql", "tin_build")):
            continue
        given = arguments_of(each)
        if "target" in each.names:
            given[each.names.index("target")] = "'made'::text"
        for i, kind in enumerate(each.types):
            try:
                with db.transaction(force_rollback=True):
                    rows = answer(db, each, [*given[:i], f"NULL::{kind}", *given[i + 1 :]])
            except psycopg.Error as error:
                if kind == "tin" or error.sqlstate[:2] in ("38", "39", "XX"):
                    faults.append((each.name, each.names[i], str(error)))
                continue
            if kind == "tin" and any((row or "").strip("(,)") for (row,) in rows):
                faults.append((each.name, each.names[i], rows))
    assert faults == []
