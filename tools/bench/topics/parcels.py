"""A figure for each of many small parcels, against clipping the raster."""

from collections.abc import Iterator
from functools import partial

from bench.results import Result, check_agreement, check_at_most, race
from bench.workbench import Workbench

PARCELS = 1000
FEW = 100  # for the calls that make something
WIDTH, LENGTH = 12, 15
MAX_CLIP_MS, MAX_DRAPE_MS = 12 / 5, 3.4 / 5
# The raster takes whole cells, and lacks the survey's noise.
MAX_HEIGHT_GAP = 0.1


def _parcels(bench: Workbench) -> str:
    """Rectangles at any angle, in random order, all on the surface."""
    centres = bench.probes("parcel_corners", PARCELS, bench.side - 20)
    return bench.create_table(
        "parcels",
        f"""
        SELECT row_number() OVER () AS id, ST_Translate(
            ST_Rotate(ST_Expand(geom, {WIDTH / 2}, {LENGTH / 2}), random() * pi(), geom), 10, 10
        ) AS geom
        FROM {centres}
        """,
    )


def _figures(bench: Workbench, parcels: str) -> Iterator[Result]:
    stats = f"SELECT id, s.* FROM {parcels}, tin_stats('{bench.tin}', geom) AS s"
    volumes = f"SELECT id, v.* FROM {parcels}, tin_volume('{bench.tin}', 0, geom) AS v"
    cells = f"""
        SELECT id, (ST_SummaryStatsAgg(ST_Clip(rast, geom, -9999), 1, TRUE)).mean
        FROM {parcels} JOIN {bench.raster} ON ST_Intersects(rast, geom) GROUP BY id"""
    by_stats, by_volume, theirs = race(
        partial(bench.row, f"SELECT sum(mean) FROM ({stats}) AS s"),
        partial(bench.row, f"SELECT sum(above) FROM ({volumes}) AS v"),
        partial(bench.row, f"SELECT sum(mean) FROM ({cells}) AS c"),
    )

    count, area_gap, volume_gap, height_gap = bench.row(
        f"""
        SELECT count(c.mean), max(abs(s.covered_area - {WIDTH * LENGTH})),
            max(abs((above - below) / v.covered_area - s.mean)), max(abs(s.mean - c.mean))
        FROM ({stats}) AS s JOIN ({volumes}) AS v USING (id) JOIN ({cells}) AS c USING (id)"""
    )
    check_agreement("parcels with a mean height", PARCELS, count, 0)
    check_at_most("the error in a parcel's area", area_gap, 1e-6)
    check_at_most("the gap between the mean height and the volume's", volume_gap, 1e-9)
    check_at_most("the gap between the mean height and the raster's", height_gap, MAX_HEIGHT_GAP)
    for name, ours in ("tin_stats", by_stats), ("tin_volume", by_volume):
        what = f"{name} of {PARCELS:,} parcels"
        yield Result(what, ours, "ST_Clip, ST_SummaryStatsAgg", theirs, min_ratio=1)


def measure(bench: Workbench) -> Iterator[Result]:
    parcels, tin = _parcels(bench), f"'{bench.tin}'"
    yield from _figures(bench, parcels)
    for name, area, count, limit in [
        ("tin_drape", f"ST_Area(tin_drape({tin}, geom))", PARCELS, MAX_DRAPE_MS),
        ("tin_clip", f"Area2D(tin_clip({tin}, geom))", FEW, MAX_CLIP_MS),
        ("tin_cut_fill", f"(tin_cut_fill({tin}, {tin}, geom)).covered_area", FEW, None),
    ]:
        query = f"SELECT avg({area}) FROM {parcels} WHERE id <= {count}"
        check_agreement(f"area of {name}", bench.row(query)[0], WIDTH * LENGTH, 1e-8)
        [time] = race(partial(bench.row, query))
        yield Result(f"{name} of a parcel", time / count, max_figure=limit)
