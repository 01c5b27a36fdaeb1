"""Grading and pasting a pad in a large TIN, against a small one and against a build."""

from collections.abc import Iterator
from functools import partial
from itertools import count

from bench.results import Result, check_agreement, medians, race, timed
from bench.survey import SOUTH, SRID, WEST, side_in_metres
from bench.terrain import build_terrain
from bench.workbench import Workbench

MAX_GROWTH = 1.5


def _pad(bench: Workbench) -> str:
    """40 by 25 m at the full size, turned, and 2 m above the ground at its centre."""
    scale = side_in_metres(bench.count // 10) / side_in_metres(100_000)
    centre = f"ST_Point({WEST + 56 * scale}, {SOUTH + 56 * scale}, {SRID})"
    shape = f"ST_Rotate(ST_Expand({centre}, {20 * scale}, {12.5 * scale}), 0.3, {centre})"
    height = f"tin_z('graded_{bench.count // 10}', {centre}) + {2 * scale}"
    return str(bench.row(f"SELECT ST_Force3D({shape}, {height})")[0])


def measure(bench: Workbench) -> Iterator[Result]:
    points, serial = bench.points, count()
    (build,) = race(lambda: bench.row(f"SELECT tin_build('ungraded_{next(serial)}', '{points}')"))
    sizes = bench.count // 10, bench.count * 10
    tables = [build_terrain(bench, f"graded_{size}", size) for size in sizes]
    pad = _pad(bench)
    designs = [f"tin_grade('{table}', '{pad}', 2, 2)" for table in tables]
    grading = race(*(partial(bench.row, f"SELECT NumVertices({each})") for each in designs))

    def paste(table: str, design: str) -> float:
        with bench.connection.transaction(force_rollback=True):
            bench.row(f"SELECT tin_copy({design}, 'design')")
            took = timed(lambda: bench.row(f"SELECT tin_paste('{table}', 'design')"))
            [moved] = bench.row(f"SELECT 1 + cut + fill FROM tin_cut_fill('design', '{table}')")
        check_agreement("1 m³ more than lies between the design and the ground", moved, 1, 1e-4)
        return took

    pasting = medians(*map(partial, [paste] * 2, tables, designs))
    bench.connection.execute(f"DROP TABLE {', '.join(tables)}")
    for function, (small, large) in ("tin_grade", grading), ("tin_paste", pasting):
        what, limit = f"{function} in {sizes[1]:,}", MAX_GROWTH * small
        yield Result(what, large, f"the same in {sizes[0]:,}", small, max_figure=limit)
        yield Result(what, large, f"tin_build of {bench.count:,}", build, min_ratio=1)
