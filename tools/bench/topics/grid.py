"""The memory that loading a large GeoTIFF takes."""

import math
from collections.abc import Iterator

import numpy as np
import tifffile

from bench import las
from bench.results import Result, check_at_most
from bench.survey import SOUTH, SRID, WEST, hills
from bench.workbench import Workbench

MAX_ERROR = 0.05
MAX_MEGABYTES = 1000
_SCALE_TAG, _TIEPOINT_TAG = 33550, 33922


def measure(bench: Workbench) -> Iterator[Result]:
    side, path = math.isqrt(25 * bench.count), bench.cluster.folder / "grid.tif"
    centres = np.arange(side) + 0.5
    cells = np.array([hills(centres, np.full(side, y)) for y in centres[::-1]], np.float32)
    tags = [
        (_SCALE_TAG, "d", 3, (1, 1, 0)),
        (_TIEPOINT_TAG, "d", 6, (0, 0, 0, WEST, SOUTH + side, 0)),
    ]
    tifffile.imwrite(path, cells, tile=(256, 256), compression="zlib", extratags=tags)
    path.chmod(0o644)
    load = las.load_file(bench.cluster.conninfo(), path, "from_grid", MAX_ERROR)
    path.unlink()

    rows, columns = np.random.default_rng(5).integers(side, size=(2, 20_000))
    found = bench.connection.execute(
        f"""
        SELECT tin_z('from_grid', ST_Point(x, y, {SRID}))
        FROM unnest(%s::float8[], %s::float8[]) AS place (x, y)""",
        [(WEST + centres[columns]).tolist(), (SOUTH + side - centres[rows]).tolist()],
    ).fetchall()
    errors = np.abs(np.array(found, float).ravel() - cells[rows, columns])
    check_at_most("the error at a cell", errors.max(), MAX_ERROR + 1e-9)
    bench.connection.execute("DROP TABLE from_grid")
    what = f"GeoTIFF of {side**2:,} cells"
    yield Result(what, load.milliseconds)
    yield Result(f"{what}, memory", load.peak_bytes / 1e6, unit="MB", max_figure=MAX_MEGABYTES)
