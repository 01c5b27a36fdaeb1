"""Web tiles at every zoom, against the time of a build and against a raster tiler."""

import io
import math
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
import pymartini  # type: ignore[import-not-found]
import quantized_mesh_encoder  # type: ignore[import-not-found]

from bench.results import Result, check_at_most, medians, race, timed
from bench.survey import SOUTH, SRID, WEST, side_in_metres
from bench.workbench import Workbench
from tinstar.core.arrays import Floats

ZOOMS = [0, 5, 8, *range(10, 24)]
CALLS = {
    "Mesh": "tin_mesh_tile({})",
    "Terrarium": "tin_image_tile({})",
    "Relief": "tin_image_tile({}, 'relief')",
    "Vector": "tin_vector_tile({})",
}
PEER_ZOOMS = [17, 19]  # at which a tile lies within 1,000,000 points
NODES = 257


def _tile(
    bench: Workbench, kind: str, points: int, z: int, is_inner: bool = True
) -> tuple[int, int]:
    """The one at the middle of the survey, or of its west side."""
    half = side_in_metres(points) / 2
    x = WEST + (half if is_inner else 0.5)
    middle = f"ST_Transform(ST_Point({x}, {SOUTH + half}, {SRID}), 4326)"
    longitude, latitude = bench.row(f"SELECT ST_X(p), ST_Y(p) FROM {middle} AS p")
    if kind == "Mesh":
        return int((longitude + 180) / 180 * 2**z), int((latitude + 90) / 180 * 2**z)
    down = (1 - math.asinh(math.tan(math.radians(latitude))) / math.pi) / 2
    return int((longitude + 180) / 360 * 2**z), int(down * 2**z)


def _fetch(bench: Workbench, kind: str, table: str, z: int, x: int, y: int) -> bytes:
    call = CALLS[kind].format(f"'{table}', {z}, {x}, {y}")
    [(tile,)] = bench.connection.execute(f"SELECT {call}", binary=True)
    check_at_most(f"missing tiles at zoom {z}", tile is None, 0)
    return bytes(tile)


def _slowest(bench: Workbench, kind: str, *tins: tuple[str, int]) -> list[tuple[float, int]]:
    """For each table with its number of points: the time of its slowest zoom, and that zoom."""
    cases = list(product(ZOOMS, (True, False)))
    times = [
        race(
            *(
                partial(_fetch, bench, kind, t, z, *_tile(bench, kind, n, z, is_inner))
                for t, n in tins
            )
        )
        for z, is_inner in cases
    ]
    return [max(zip(each, (z for z, _ in cases), strict=True)) for each in zip(*times, strict=True)]


def _with_pyramid(bench: Workbench) -> str:
    """A copy, so that other topics find the shared TIN as it was."""
    bench.row(f"SELECT tin_copy('{bench.tin}', 'tiled')")
    bench.row("SELECT tin_build_pyramid('tiled')")
    return bench.settle("tiled")


def _drop(bench: Workbench, table: str) -> None:
    bench.connection.execute(f"SELECT tin_drop_pyramid('{table}'); DROP TABLE {table}")


def _usual_route(bench: Workbench, martini: pymartini.Martini, z: int, x: int, y: int) -> Floats:
    """Returns the heights. It is spared the warp to degrees: any grid of the size will do."""
    size = 180 / 2**z
    bounds = (x * size - 180, y * size - 90, (x + 1) * size - 180, (y + 1) * size - 90)
    box = f"ST_Transform(ST_MakeEnvelope{(*bounds, 4326)}, {SRID})"
    west, north, south = bench.row(f"SELECT ST_XMin(b), ST_YMax(b), ST_YMin(b) FROM {box} AS b")
    cell = (north - south) / NODES
    area = f"ST_MakeEnvelope({west}, {south}, {west + north - south}, {north}, {SRID})"
    query = f"""
        SELECT ST_UpperLeftX(rast), ST_UpperLeftY(rast), ST_Width(rast), ST_Height(rast),
            ST_AsBinary(rast)
        FROM TIN2Raster('{bench.tin}', {cell}, {area}, 'linear', {west}, {north})"""
    heights = np.zeros((NODES, NODES), np.float32)
    for left, top, width, height, wkb in bench.connection.execute(query, binary=True):
        row, column = round((north - top) / cell), round((left - west) / cell)
        cells = np.frombuffer(wkb[-8 * width * height :]).reshape(height, width)
        heights[row : row + height, column : column + width] = np.maximum(cells, 0)
    vertices, triangles = martini.create_tile(heights).get_mesh(cell / 4)
    positions = pymartini.rescale_positions(vertices, heights, bounds=bounds, flip_y=True)
    normals = quantized_mesh_encoder.VertexNormalsExtension(indices=triangles, positions=positions)
    with np.errstate(invalid="ignore"):  # its 32-bit positions leave small triangles no area
        quantized_mesh_encoder.encode(io.BytesIO(), positions, triangles, extensions=[normals])
    return heights.astype(float)


def measure(bench: Workbench) -> Iterator[Result]:
    def build() -> float:
        time = timed(lambda: bench.row(f"SELECT tin_build('rebuilt', '{bench.points}')"))
        bench.connection.execute("DROP TABLE rebuilt")
        return time

    table = _with_pyramid(bench)
    (build_time,) = medians(build)
    for kind in CALLS:
        [(time, z)] = _slowest(bench, kind, (table, bench.count))
        yield Result(
            f"{kind} tile, slowest zoom ({z})", time, "tin_build", build_time, min_ratio=10
        )

    martini = pymartini.Martini(NODES)
    for z in PEER_ZOOMS:
        x, y = _tile(bench, "Mesh", bench.count, z)
        peer = partial(_usual_route, bench, martini, z, x, y)
        ours = partial(_fetch, bench, "Mesh", table, z, x, y)
        lowest, highest = np.frombuffer(ours(), "<f4", 2, offset=24)
        beyond = abs(np.median(peer()) - (lowest + highest) / 2)
        check_at_most("the peer's heights from ours", beyond, highest - lowest)
        time, theirs = race(ours, peer)
        yield Result(
            f"Mesh tile at zoom {z}", time, "TIN2Raster, pymartini, encoder", theirs, min_ratio=1
        )
    _drop(bench, table)


def on_large_tin(bench: Workbench, table: str, points: int) -> Iterator[Result]:
    """For a TIN of the survey's ground that has its pyramid."""
    smaller = _with_pyramid(bench)
    for kind in CALLS:
        (ours, z), (theirs, _) = _slowest(bench, kind, (table, points), (smaller, bench.count))
        what, peer = f"{kind} tile of {points:,} ({z})", f"slowest zoom of {bench.count:,}"
        yield Result(what, ours, peer, theirs, max_figure=2 * theirs)
    _drop(bench, smaller)
