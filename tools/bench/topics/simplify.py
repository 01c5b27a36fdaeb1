"""Simplifying a TIN within a bound, beside tiling it anew."""

from collections.abc import Iterator
from functools import partial

from bench.results import Result, race
from bench.workbench import Workbench


def measure(bench: Workbench) -> Iterator[Result]:
    copy = f"SELECT NumVertices(tin_copy('{bench.tin}', 'copied')); DROP TABLE copied"
    for millimetres in (50, 200):
        query = f"SELECT NumVertices(tin_simplify('{bench.tin}', {millimetres / 1000}))"
        ours, peer = race(partial(bench.row, query), partial(bench.connection.execute, copy))
        yield Result(f"tin_simplify within {millimetres} mm", ours, "tin_copy", peer)
