"""Sections along a winding road on dense lidar, against measuring its corridor in one piece."""

from collections.abc import Iterator
from functools import partial

from bench import survey
from bench.results import Result, check_agreement, race
from bench.workbench import Workbench

POINTS_PER_M2, SPACING, HALF_WIDTH, SURVEY_WIDTH = 8, 10, 12, 30
_BENDS = f"{survey.SOUTH} + 60 * sin(x / 150.0)"


def _build(bench: Workbench, name: str, places: str, height: str) -> None:
    points = f"SELECT {survey.WEST} + x AS x, {_BENDS} + side AS y, {height} AS z FROM {places}"
    bench.row(f"SELECT tin_build('{name}', '{points}', srid => {survey.SRID})")
    bench.settle(name)


def measure(bench: Workbench) -> Iterator[Result]:
    length = bench.count // (POINTS_PER_M2 * SURVEY_WIDTH)
    bench.row("SELECT setseed(0.5)")
    shots = f"""(
        SELECT random() * {length}, (random() - 0.5) * {SURVEY_WIDTH}
        FROM generate_series(1, {bench.count})) AS shots (x, side)"""
    _build(bench, "road_ground", shots, "2 * sin(x / 70) + side / 20 + random() / 10")
    edges = f"generate_series(0, {length}, 5) AS x, unnest(ARRAY[-15, -4, 0, 4, 15]) AS side"
    _build(bench, "road_design", edges, "-abs(side) / 40.0")
    vertex = f"ST_Point({survey.WEST} + x, {_BENDS}, {survey.SRID})"
    bench.create_table(
        "road_line",
        f"SELECT ST_MakeLine({vertex} ORDER BY x) AS line FROM generate_series(0, {length}, 2) x",
    )

    both, along = "'road_ground', 'road_design'", f"line, {SPACING}, {HALF_WIDTH}"
    corridor = f"ST_Buffer(line, {HALF_WIDTH}, 'endcap=flat quad_segs=64')"
    parts = f"SELECT sum(cut), sum(fill), count(*) FROM road_line, tin_end_areas({both}, {along})"
    whole = f"SELECT cut, fill FROM road_line, tin_cut_fill({both}, {corridor})"
    sections = f"SELECT count(geom) FROM road_line, tin_sections('road_ground', {along})"
    by_parts, at_once, across = race(*(partial(bench.row, q) for q in (parts, whole, sections)))

    *sums, stations = bench.row(parts)
    for name, ours, theirs in zip(("cut", "fill"), sums, bench.row(whole), strict=True):
        check_agreement(name, ours, theirs, 1e-5)
    what = f"tin_end_areas, {stations} stations in {length / 1000:.1f} km"
    yield Result(what, by_parts, "one tin_cut_fill", at_once, min_ratio=0.33)
    yield Result(f"tin_sections, {stations} stations", across)
