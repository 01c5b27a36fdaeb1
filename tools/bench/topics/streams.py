"""Streams through pits, against pyflwdir on a raster of as many cells, with the same noise."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import psycopg
import pyflwdir  # type: ignore[import-not-found]
from affine import Affine  # type: ignore[import-not-found]

from bench import las, survey
from bench.results import Result, check_agreement, medians, race, timed
from bench.workbench import Workbench

MIN_AREA = 500
MAX_GROWTH = 1.3
MAX_MEGABYTES = 1000


def _streams(table: str) -> str:
    return f"SELECT max(upstream_area) FROM tin_streams('{table}', {MIN_AREA})"


def measure(bench: Workbench) -> Iterator[Result]:
    side = round(math.sqrt(bench.count))
    cell = bench.side / side
    centres = (np.arange(side) + 0.5) * cell
    noise = np.random.default_rng(1).normal(0, 0.02, (side, side))
    cells = (survey.hills(centres, centres[:, None]) + noise).round(2).astype(np.float32)

    def accumulated() -> Any:
        flow = pyflwdir.from_dem(cells, transform=Affine.scale(cell, -cell), outlets="edge")
        return flow.upstream_area() * cell**2

    query, largest = _streams(bench.tin), accumulated().max()  # which compiles the peer
    check_agreement("largest catchment", bench.row(query)[0], largest, 0.1)
    ours, theirs = race(lambda: bench.row(query), accumulated)
    yield Result("tin_streams", ours, f"pyflwdir {pyflwdir.__version__}", theirs, min_ratio=1)


def on_large_tin(bench: Workbench, table: str, points: int) -> Iterator[Result]:
    """In a new backend, so that its memory is this work's alone."""
    with psycopg.connect(bench.cluster.conninfo(), autocommit=True) as db:
        db.execute(_streams(bench.tin))
        [small] = medians(lambda: timed(lambda: db.execute(_streams(bench.tin))))
        large = las.watched(db, lambda: db.execute(_streams(table)))
    what, peer = f"tin_streams of {points:,}", f"the same of {bench.count:,}"
    most = MAX_GROWTH * small * 10 if points == 10 * bench.count else None
    yield Result(what, large.milliseconds, peer, small, max_figure=most)
    yield Result("Its peak memory", large.peak_bytes / 1e6, unit="MB", max_figure=MAX_MEGABYTES)
