"""The largest TIN: the memory and time that its build takes, heights on it, and its pyramid."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from bench import las, peers
from bench.results import Result, check_agreement, check_at_most, medians, race, timed
from bench.survey import SOUTH, SRID, WEST, side_in_metres
from bench.topics import pyramid, streams, web
from bench.workbench import Workbench

MAX_MEGABYTES = 1000
MAX_GROWTH = 1.3
MAX_PICTURE_MS = 2200
CHECKED_HEIGHTS = 2000
MOST_TIMES_AS_LONG = {10: 3, 100: 5}  # for heights, by how many times as large the TIN is


def _check_the_middle(bench: Workbench, table: str, file: las.LasFile) -> None:
    """Away from its border, the triangulation of a sample is that of the whole."""
    peer = peers.run_startinpy(peers.sorted_for_startinpy(file.sample))
    reach = las.SAMPLE_METRES / 2 - 3
    places = np.random.default_rng(4).uniform(-reach, reach, (CHECKED_HEIGHTS, 2))
    places += np.array([WEST, SOUTH]) + side_in_metres(file.count) / 2
    rows = bench.connection.execute(
        f"""
        SELECT tin_z('{table}', ST_SetSRID(ST_MakePoint(x, y), {SRID}))
        FROM unnest(%s::float8[], %s::float8[]) AS place (x, y)
        """,
        places.T.tolist(),
    ).fetchall()
    differences = np.array(rows, float).ravel() - peer.interpolate({"method": "TIN"}, places)
    equal = int((abs(differences) < 1e-6).sum())
    check_agreement("heights equal to a micrometre", equal, CHECKED_HEIGHTS, 2e-3)


def measure(bench: Workbench) -> Iterator[Result]:
    conninfo, smaller = bench.cluster.conninfo(), bench.las_file
    (smaller_time,) = medians(lambda: las.load(conninfo, smaller, "largest").milliseconds)
    file = las.write(bench.cluster.folder, 10 * smaller.count)
    load = las.load(conninfo, file, "largest")
    file.path.unlink()
    table = bench.settle("largest")

    vertices, triangles = bench.row(f"SELECT NumVertices('{table}'), NumTriangles('{table}')")
    check_agreement("vertices", vertices, file.count, 0)
    # By Euler's formula. Only a vertex within centimetres of the square's sides can be on the hull.
    on_hull = 2 * vertices - 2 - triangles
    check_at_most("vertices on the hull", abs(on_hull), side_in_metres(file.count) + 100)
    _check_the_middle(bench, table, file)

    what = f"Build {file.count:,}"
    ours, theirs = 1e6 * load.milliseconds / file.count, 1e6 * smaller_time / smaller.count
    yield Result(
        f"{what}, for each point",
        ours,
        f"the same of {smaller.count:,}",
        theirs,
        unit="ns",
        max_figure=MAX_GROWTH * theirs if bench.is_large else None,
    )
    yield Result(f"{what}, peak memory", load.peak_bytes / 1e6, unit="MB", max_figure=MAX_MEGABYTES)

    yield _heights(bench, table, file.count)
    yield from _with_pyramid(bench, table, file.count, load.milliseconds)
    yield from streams.on_large_tin(bench, table, file.count)
    las.load(conninfo, smaller, "largest")
    yield _heights(bench, bench.settle(table), smaller.count)
    if bench.is_large:
        yield from streams.on_large_tin(bench, table, smaller.count)
    bench.connection.execute(f"DROP TABLE {table}")


def _with_pyramid(bench: Workbench, table: str, points: int, build: float) -> Iterator[Result]:
    without = pyramid.picture(bench, table)
    ours = timed(lambda: bench.row(f"SELECT tin_build_pyramid('{table}')"))
    yield Result(f"tin_build_pyramid of {points:,}", ours, "its build", build, min_ratio=0.5)
    yield pyramid.size(bench, table, "Size of that pyramid")
    [ours] = medians(lambda: pyramid.picture(bench, table))
    limit = MAX_PICTURE_MS if bench.is_large else None
    yield Result(f"A picture of {points:,}", ours, "without the pyramid", without, max_figure=limit)
    yield from web.on_large_tin(bench, table, points)
    bench.row(f"SELECT tin_drop_pyramid('{table}')")


def _heights(bench: Workbench, table: str, points: int) -> Result:
    count = bench.count // 10
    wide = bench.probes("wide_probes", count, side_in_metres(points))
    narrow = bench.probes("narrow_probes", count, bench.side)
    queries = [
        f"SELECT count(tin_z('{tin}', geom)) FROM {probes}"
        for tin, probes in ((table, wide), (bench.tin, narrow))
    ]
    ours, theirs = race(*(partial(bench.row, query) for query in queries))
    check_agreement("heights found", bench.row(queries[0])[0], count, 0)
    bench.connection.execute(f"DROP TABLE {wide}, {narrow}")
    most = MOST_TIMES_AS_LONG.get(points // bench.count)
    what, peer = f"tin_z at {count:,} in {points:,}", f"the same in {bench.count:,}"
    return Result(what, ours, peer, theirs, max_figure=most and most * theirs)
