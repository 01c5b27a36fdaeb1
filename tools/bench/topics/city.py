"""A city of footprints: its size, and what adding a building costs in one ten times as large."""

import math
from collections.abc import Iterator
from functools import partial

import psycopg

from bench.las import unshared_bytes
from bench.results import Result, check_agreement, race
from bench.workbench import Workbench

POINTS_PER_BUILDING = 1000
WEST, SOUTH, SPACING = 85_000, 446_000, 20
MAX_GROWTH = 2


def _build(bench: Workbench, name: str, buildings: int) -> str:
    """Gives the statement that adds an eight-sided kiosk at a crossing in the middle."""
    side = math.isqrt(buildings - 1) + 1
    plots = f"""
        SELECT 1 + i AS id, ST_Rotate(ST_Expand(p, 4 + i % 3, 4), i * 0.7, p), 0, 6 + i % 7
        FROM generate_series(0, {buildings - 1}) AS i,
            ST_Point({WEST} + i % {side} * {SPACING}, {SOUTH} + i / {side} * {SPACING}) AS p"""
    bench.row(f"SELECT ten_build('{name}', $${plots}$$)")
    for table in "nodes", "edges", "features":
        bench.settle(f"{name}_{table}")
    middle = (side // 2 - 0.5) * SPACING
    kiosk = f"SELECT 0 AS id, ST_Buffer(ST_Point({WEST + middle}, {SOUTH + middle}), 2, 2), 0, 3"
    return f"SELECT ten_add_features('{name}', '{kiosk}')"


def _try_out(connection: psycopg.Connection, statement: str) -> None:
    with connection.transaction(force_rollback=True):
        connection.execute(statement)


def _megabytes(bench: Workbench, statement: str) -> float:
    """Of a new backend, which gives little back to the system."""
    with psycopg.connect(bench.cluster.conninfo(), autocommit=True) as connection:
        _try_out(connection, statement)
        return unshared_bytes(connection.info.backend_pid) / 1e6


def measure(bench: Workbench) -> Iterator[Result]:
    few = max(100, bench.count // POINTS_PER_BUILDING)
    large, small = _build(bench, "metropolis", 10 * few), _build(bench, "borough", few)
    what, peer = f"A building among {10 * few:,}", f"the same among {few:,}"
    more, less = race(*(partial(_try_out, bench.connection, each) for each in (large, small)))
    yield Result(what, more, peer, less, max_figure=MAX_GROWTH * less)
    yield Result(f"{what}, memory", _megabytes(bench, large), peer, _megabytes(bench, small), "MB")

    counting = (
        "SELECT count(feature), count(*) FROM ten_stars('metropolis'), unnest(features) AS feature"
    )
    tetrahedra, ids = bench.row(counting)
    tables = (f"pg_total_relation_size('metropolis_{t}')" for t in ("nodes", "edges", "features"))
    (size,) = bench.row(f"SELECT {' + '.join(tables)}")
    yield Result(f"City: ids, each of {tetrahedra:,}", ids / tetrahedra, unit="ids", max_figure=3.3)
    yield Result("City: size of a tetrahedron", size / tetrahedra, unit="B", max_figure=94)
    bench.row(large)
    (volume,) = bench.row("SELECT ten_volume('metropolis', 0)")
    check_agreement("the kiosk's volume", volume, 24 * math.sqrt(2), 1e-6)
    yield Result("Tetrahedra that it adds", bench.row(counting)[0] - tetrahedra, unit="tets")
