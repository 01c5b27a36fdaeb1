"""Generated LAS files, and the time and memory that it takes to load one."""

import re
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import laspy
import numpy as np
import psycopg

from bench import survey
from bench.results import timed
from tinstar.core.arrays import Ids

GROUND = 2
SAMPLE_METRES = 30
SECONDS_BETWEEN_SAMPLES = 0.01


@dataclass(frozen=True)
class LasFile:
    path: Path
    count: int
    sample: Ids
    """All points of a square in the middle, in centimetres, for a peer to triangulate."""


@dataclass(frozen=True)
class Load:
    milliseconds: float
    peak_bytes: int


def write(folder: Path, count: int) -> LasFile:
    header = laspy.LasHeader(version="1.2", point_format=0)
    header.scales, header.offsets = [0.01] * 3, [survey.WEST, survey.SOUTH, 0]
    path, middle, samples = folder / f"{count}.las", 50 * survey.side_in_metres(count), []
    with laspy.open(path, "w", header=header) as file:
        for chunk in survey.centimetre_chunks(count):
            points = laspy.PackedPointRecord.zeros(len(chunk), header.point_format)
            points["X"], points["Y"], points["Z"] = chunk.T
            points["classification"] = np.full(len(chunk), GROUND)
            file.write_points(points)
            samples.append(chunk[(abs(chunk[:, :2] - middle) < 50 * SAMPLE_METRES).all(axis=1)])
    path.chmod(0o644)
    return LasFile(path, count, np.concatenate(samples))


def load(conninfo: str, file: LasFile, table: str) -> Load:
    return load_file(conninfo, file.path, table)


def load_file(conninfo: str, path: Path, table: str, max_error: float | None = None) -> Load:
    """In a new backend, so that its memory is this build's alone. Replaces the table."""
    with psycopg.connect(conninfo, autocommit=True) as connection:
        connection.execute(f"DROP TABLE IF EXISTS {table}")
        connection.execute("CHECKPOINT")
        query = f"SELECT tin2pgsql('{table}', %s, srid => {survey.SRID}, max_error => %s)"
        return watched(connection, lambda: connection.execute(query, [str(path), max_error]))


def watched(connection: psycopg.Connection, task: Callable[[], object]) -> Load:
    """The time of a task, and the backend's peak memory meanwhile."""
    pid, sizes, done = connection.info.backend_pid, [], threading.Event()

    def watch() -> None:
        sizes.append(unshared_bytes(pid))
        while not done.wait(SECONDS_BETWEEN_SAMPLES):
            sizes.append(unshared_bytes(pid))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        milliseconds = timed(task)
    finally:
        done.set()
        watcher.join()
    return Load(milliseconds, max(sizes))


def unshared_bytes(pid: int) -> int:
    """All that is resident but the shared buffers. Mapped files count, and so do all threads."""
    status = Path(f"/proc/{pid}/status").read_text()
    return 1024 * sum(map(int, re.findall(r"^Rss(?:Anon|File):\s+(\d+) kB", status, re.MULTILINE)))
