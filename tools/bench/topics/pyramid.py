"""The pyramid: what it costs to build, to keep and to edit under, and a picture drawn from it."""

from collections.abc import Iterator

from bench.results import Result, check_at_most, medians, race, timed
from bench.survey import SOUTH, SRID, WEST
from bench.workbench import Workbench
from tinstar.commands.picture import draw_terrain

EDITS = 100


def size(bench: Workbench, table: str, what: str) -> Result:
    ours, theirs = bench.row(
        f"SELECT sum(bytes) / 1e6, pg_total_relation_size('{table}') / 1e6 "
        f"FROM tin_pyramid('{table}')"
    )
    return Result(what, float(ours), "the TIN", float(theirs), unit="MB", min_ratio=3)


def picture(bench: Workbench, table: str) -> float:
    return timed(lambda: draw_terrain(bench.connection, table))


def _edits(bench: Workbench, table: str) -> float:
    def insert() -> None:
        for i in range(EDITS):
            x, y = (edge + bench.side * (i + 0.5) / EDITS for edge in (WEST, SOUTH))
            bench.row(f"SELECT tin_insert('{table}', 'SRID={SRID};POINT Z ({x} {y} 1)')")

    with bench.connection.transaction(force_rollback=True):
        return timed(insert) / EDITS


def measure(bench: Workbench) -> Iterator[Result]:
    def build() -> float:
        bench.connection.execute("DROP TABLE IF EXISTS plain")
        return timed(lambda: bench.row(f"SELECT tin_build('plain', '{bench.points}')"))

    bench.row(f"SELECT tin_copy('{bench.tin}', 'layered')")
    ours, theirs = medians(
        lambda: timed(lambda: bench.row("SELECT tin_build_pyramid('layered')")), build
    )
    for (error,) in bench.connection.execute("SELECT max_error FROM tin_pyramid('layered')"):
        level = f"(SELECT tin_level('layered', {error}))"
        gap = f"SELECT max(abs(tin_z({level}, geom) - ST_Z(geom))) FROM tin_vertices('layered')"
        check_at_most("a level's distance from the vertices", bench.row(gap)[0], error)
    yield Result("tin_build_pyramid", ours, "tin_build", theirs, min_ratio=0.5)
    yield size(bench, "layered", "Size of the pyramid")
    ours, theirs = race(lambda: picture(bench, "layered"), lambda: picture(bench, "plain"))
    yield Result("A picture", ours, "without the pyramid", theirs)
    ours, theirs = medians(lambda: _edits(bench, "layered"), lambda: _edits(bench, "plain"))
    yield Result("One tin_insert", ours, "without the pyramid", theirs)
    bench.connection.execute("DROP TABLE layered, plain CASCADE")
