"""Bytes on disk for each point, with indexes and TOAST."""

import shutil
from collections.abc import Iterator

import laspy
import numpy as np

from bench.las import GROUND
from bench.results import Result, Skipped, check_agreement
from bench.workbench import Workbench

MAX_LIDAR_BYTES = 7


def _size(bench: Workbench, table: str) -> int:
    return bench.row(f"SELECT pg_total_relation_size('{table}')")[0]


def _of_lidar(bench: Workbench) -> Result | Skipped:
    what = "Size for each point of real lidar"
    if not bench.lidar.is_file():
        return Skipped(what, f"LIDAR=... must say where {bench.lidar.name} is")
    # The server's account may not be able to reach the original.
    copy = bench.cluster.folder / f"lidar{bench.lidar.suffix}"
    shutil.copyfile(bench.lidar, copy)
    copy.chmod(0o644)
    bench.connection.execute("SELECT tin2pgsql('lidar', %s)", [str(copy)])
    size = _size(bench, bench.settle("lidar"))

    points = laspy.read(copy)
    places = np.column_stack([points.X, points.Y])[points.classification == GROUND]
    (vertices,) = bench.row("SELECT NumVertices('lidar')")
    check_agreement("vertices", vertices, len(np.unique(places, axis=0)), 0)
    return Result(what, size / vertices, unit="B", max_figure=MAX_LIDAR_BYTES)


def measure(bench: Workbench) -> Iterator[Result | Skipped]:
    ours, theirs = (_size(bench, table) / bench.count for table in (bench.tin, bench.triangles))
    yield Result("Size for each point", ours, "triangle table", theirs, unit="B")
    yield _of_lidar(bench)
