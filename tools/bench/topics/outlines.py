"""A viewshed and the classes of slope on noisy lidar, against the build of the same file."""

import shutil
from collections.abc import Iterator
from functools import partial

from bench.results import Result, Skipped, check_agreement, medians, timed
from bench.workbench import Workbench

EYE = "ST_Point(484900, 6632850, 2154)"
VIEWSHED = f"tin_viewshed('noisy', {EYE}, 300, eye_height => 1.7)"
# Lines of sight to a grid of points, each of which stands for 9 square metres.
AREA_SEEN = f"""
    SELECT count(*) FILTER (WHERE visible)
    FROM generate_series(-300, 300, 3) AS x, generate_series(-300, 300, 3) AS y,
        tin_line_of_sight('noisy', {EYE}, ST_Translate({EYE}, x, y), eye_height => 1.7)
    WHERE x * x + y * y <= 300 * 300
"""


def measure(bench: Workbench) -> Iterator[Result | Skipped]:
    if not bench.lidar.is_file():
        yield Skipped("Outlines on lidar", f"LIDAR=... must say where {bench.lidar.name} is")
        return
    path = shutil.copyfile(bench.lidar, bench.cluster.folder / f"noisy{bench.lidar.suffix}")
    areas: dict[str, float] = {}

    def build() -> float:
        bench.connection.execute("DROP TABLE IF EXISTS noisy")
        milliseconds = timed(partial(bench.row, f"SELECT tin2pgsql('noisy', '{path}')"))
        bench.settle("noisy")
        return milliseconds

    def outline(name: str, polygons: str) -> float:
        query = f"SELECT sum(ST_Area(geom)) FROM {polygons}"
        return timed(lambda: areas.update({name: bench.row(query)[0]}))

    built, viewshed, slopes = medians(
        build,
        partial(outline, "seen", f"{VIEWSHED} AS geom"),
        partial(outline, "classes", "SlopeTriangle2Plgn('noisy')"),
    )

    check_agreement("area seen", areas["seen"], 9 * bench.row(AREA_SEEN)[0], 0.05)
    (whole,) = bench.row("SELECT Area2D('noisy')")
    check_agreement("area of the classes", areas["classes"], whole, 1e-9)
    bench.connection.execute("DROP TABLE noisy")
    yield Result("Viewshed of 300 m on lidar", viewshed, "its build", built, min_ratio=0.2)
    yield Result("Classes of slope on lidar", slopes, "its build", built, min_ratio=0.2)
