"""Heights at a big table of points, in two processes against one."""

from collections.abc import Iterator

from bench.results import Result, check_agreement, race
from bench.workbench import Workbench


def measure(bench: Workbench) -> Iterator[Result]:
    tin, count = bench.tin, 3 * bench.count
    probes = bench.probes("many_probes", count, bench.side)
    query = f"SELECT {{}}(tin_z('{tin}', geom)) FROM {probes}"
    sums = {}

    def run(processes: int) -> None:
        with bench.connection.transaction():
            # The leader is one of them.
            bench.connection.execute(f"SET LOCAL max_parallel_workers_per_gather = {processes - 1}")
            (sums[processes],) = bench.row(query.format("sum"))

    two, one = race(lambda: run(2), lambda: run(1))
    check_agreement("sum of the heights", sums[2], sums[1], 1e-10)
    check_agreement("heights found", bench.row(query.format("count"))[0], count, 0)
    bench.connection.execute(f"DROP TABLE {probes}")
    yield Result(f"tin_z at {count:,}, two processes", two, "one process", one, min_ratio=1.5)
