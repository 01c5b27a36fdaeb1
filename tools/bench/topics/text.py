"""Loading text: against COPY and tin_build, and against a smaller file, to show linear time."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from bench import survey
from bench.results import Result, check_agreement, medians, timed
from bench.workbench import Workbench

GROWTH = 4
MOST_TIME_PER_POINT = 1.3
MOST_LANDXML_US_PER_POINT = 12.5


def measure(bench: Workbench) -> Iterator[Result]:
    yield from _measure_xyz(bench)
    yield from _measure_landxml(bench)
    bench.connection.execute("DROP TABLE from_text, from_copy, copied")


def _measure_xyz(bench: Workbench) -> Iterator[Result]:
    few = bench.count // GROWTH
    small, large = _write_xyz(bench, few), _write_xyz(bench, bench.count)
    quarter, ours, theirs = medians(
        partial(_load, bench, small), partial(_load, bench, large), partial(_copy, bench, large)
    )
    [vertices] = bench.row("SELECT NumVertices('from_text')")
    check_agreement("vertices", vertices, bench.count, 0)
    for function in ("NumTriangles", "SurfaceArea"):
        figure, peers = bench.row(f"SELECT {function}('from_text'), {function}('from_copy')")
        check_agreement(function, figure, peers, 1e-9)
    yield Result(f"Load {bench.count:,} lines of XYZ", ours, "COPY, tin_build", theirs, min_ratio=1)
    yield _growth("XYZ", bench.count, ours, few, quarter)


def _measure_landxml(bench: Workbench) -> Iterator[Result]:
    side, short_side = (math.isqrt(bench.count // share) for share in (GROWTH, GROWTH**2))
    small, large = _write_landxml(bench, short_side), _write_landxml(bench, side)
    quarter, ours = medians(partial(_load, bench, small), partial(_load, bench, large))
    cells = (side - 1) ** 2
    for function, expected in {
        "NumVertices": side**2,
        "NumTriangles": 2 * cells,
        "Area2D": cells,
    }.items():
        [figure] = bench.row(f"SELECT {function}('from_text')")
        check_agreement(function, figure, expected, 1e-9)
    yield _growth("LandXML", side**2, ours, short_side**2, quarter)
    what, per_point = "Load LandXML, a point and two faces", 1000 * ours / side**2
    yield Result(what, per_point, unit="us", max_figure=MOST_LANDXML_US_PER_POINT)


def _growth(kind: str, many: int, many_ms: float, few: int, few_ms: float) -> Result:
    ours, theirs = 1000 * many_ms / many, 1000 * few_ms / few
    what, limit = f"{kind}, a point of {many:,}", MOST_TIME_PER_POINT * theirs
    return Result(what, ours, f"A point of {few:,}", theirs, "us", max_figure=limit)


def _load(bench: Workbench, path: Path) -> float:
    bench.connection.execute("DROP TABLE IF EXISTS from_text; CHECKPOINT")
    query = f"SELECT tin2pgsql('from_text', %s, srid => {survey.SRID})"
    return timed(lambda: bench.connection.execute(query, [str(path)]))


def _copy(bench: Workbench, path: Path) -> float:
    bench.connection.execute("DROP TABLE IF EXISTS from_copy, copied; CHECKPOINT")
    statements = f"""
        CREATE UNLOGGED TABLE copied (x float8, y float8, z float8);
        COPY copied FROM '{path}' (DELIMITER ' ');
        SELECT tin_build('from_copy', 'SELECT x, y, z FROM copied', srid => {survey.SRID})
    """
    return timed(lambda: bench.connection.execute(statements))


def _write_xyz(bench: Workbench, count: int) -> Path:
    path = bench.cluster.folder / f"{count}.xyz"
    np.savetxt(path, survey.centimetre_points(count) / 100 + [survey.WEST, survey.SOUTH, 0], "%.2f")
    path.chmod(0o644)
    return path


def _write_landxml(bench: Workbench, side: int) -> Path:
    """A square grid with a point every metre."""
    ids = np.arange(1, side**2 + 1)
    y, x = np.indices((side, side), np.float64).reshape(2, -1)
    points = np.column_stack([ids, y + survey.SOUTH, x + survey.WEST, survey.hills(x, y)])
    corners = ids.reshape(side, side)[:-1, :-1].reshape(-1, 1, 1)
    faces = (corners + np.array([[0, 1, side + 1], [0, side + 1, side]])).reshape(-1, 3)
    path = bench.cluster.folder / f"{side}.xml"
    with path.open("w") as file:
        file.write('<LandXML><Surfaces><Surface name="grid"><Definition surfType="TIN"><Pnts>\n')
        np.savetxt(file, points, '<P id="%d">%.2f %.2f %.2f</P>')
        file.write("</Pnts><Faces>\n")
        np.savetxt(file, faces, "<F>%d %d %d</F>")
        file.write("</Faces></Definition></Surface></Surfaces></LandXML>\n")
    path.chmod(0o644)
    return path
