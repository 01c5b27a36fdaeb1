"""Stage and storage at 50 levels, and a stockpile, against one tin_volume."""

from collections.abc import Iterator
from functools import partial

from bench.results import Result, check_agreement, check_at_most, race
from bench.workbench import Workbench

LEVELS = 50


def measure(bench: Workbench) -> Iterator[Result]:
    tin = f"'{bench.tin}'"
    low, high = bench.row(f"SELECT TMin({tin}), TMax({tin})")
    levels = [low + (high - low) * (i + 1) / LEVELS for i in range(LEVELS)]
    [middle] = bench.row(f"SELECT ST_Centroid(ST_Collect(bbox)) FROM {bench.tin}")
    seed, level = f"'{middle}'::geometry", levels[-5]
    circle = f"ST_Buffer({seed}, {0.4 * bench.side})"
    for name, area in ("whole", "NULL"), ("in an area", circle):
        curve = f"tin_stage_storage({tin}, ARRAY{levels}::float8[], {area}"
        queries = [
            f"SELECT below FROM tin_volume({tin}, {level}, {area})",
            f"SELECT volume FROM {curve}) WHERE level = {level}",
            f"SELECT volume FROM {curve}, {seed}) WHERE level = {level}",
        ]
        below, water, joined = (bench.row(query)[0] for query in queries)
        check_agreement("volume of water", water, below, 1e-10)
        check_at_most("the water joined to the seed", joined, below * (1 + 1e-10))
        theirs, ours, seeded = race(*(partial(bench.row, query) for query in queries))
        yield Result(f"{LEVELS} stages, {name}", ours, "one tin_volume", theirs, min_ratio=1 / 3)
        yield Result(f"{LEVELS} stages, {name}, seeded", seeded, "one tin_volume", theirs)
    toe = f"ST_Buffer({seed}, {0.1 * bench.side})"
    ours, theirs = race(
        partial(bench.row, f"SELECT * FROM tin_stockpile({tin}, {toe})"),
        partial(bench.row, f"SELECT * FROM tin_volume({tin}, {level}, {toe})"),
    )
    yield Result("A stockpile over its rim", ours, "tin_volume in its toe", theirs)
