"""A build with one breakline segment for every twenty points, against the same without them."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from bench.results import Result, check_agreement, race
from bench.survey import SOUTH, SRID, WEST
from bench.workbench import Workbench

POINTS_PER_SEGMENT = 20
SEGMENTS_PER_LINE = 25
MAX_GROWTH = 1.3


def _store_lines(bench: Workbench, line_count: int) -> str:
    """Winding lines with Z, in steps of a metre. They lie at random, so that some cross."""
    random = np.random.default_rng(3)
    turns = random.normal(0, 0.1, (line_count, SEGMENTS_PER_LINE + 1))
    headings = random.uniform(0, 2 * np.pi, (line_count, 1)) + turns.cumsum(axis=1)
    paths = np.stack([np.cos(headings), np.sin(headings)], axis=2).cumsum(axis=1)
    paths -= paths.min(axis=1, keepdims=True)
    room = bench.side - paths.max(axis=1, keepdims=True)
    paths += random.uniform(0, room) + np.array([WEST, SOUTH])

    bench.connection.execute("CREATE TABLE kerbs (geom geometry)")
    with bench.connection.cursor().copy("COPY kerbs FROM STDIN") as copy:
        for path, z in zip(paths.tolist(), random.uniform(15, 25, line_count), strict=True):
            vertices = ", ".join(f"{x:.2f} {y:.2f} {z:.2f}" for x, y in path)
            copy.write_row([f"SRID={SRID};LINESTRING({vertices})"])
    return "kerbs"


def measure(bench: Workbench) -> Iterator[Result]:
    line_count = bench.count // (POINTS_PER_SEGMENT * SEGMENTS_PER_LINE)
    points, lines, serial = bench.points, _store_lines(bench, line_count), count()
    ours, theirs = race(
        lambda: bench.row(
            f"SELECT tin_build('kerbed_{next(serial)}', '{points}', breaklines => '{lines}')"
        ),
        lambda: bench.row(f"SELECT tin_build('kerbed_{next(serial)}', '{points}')"),
    )

    constrained, drawn = bench.row(
        f"""
        SELECT sum(ST_Length(geom)), (SELECT sum(ST_Length(geom)) FROM {lines})
        FROM tin_edges('kerbed_0') WHERE constrained
        """
    )
    check_agreement("length of the constrained edges", constrained, drawn, 1e-6)
    what = f"Build with {line_count * SEGMENTS_PER_LINE:,} segments"
    yield Result(what, ours, "without breaklines", theirs, max_figure=round(MAX_GROWTH * theirs))
