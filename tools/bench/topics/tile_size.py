"""How the size of a tile trades storage against queries."""

from collections.abc import Iterator
from functools import partial

from bench import survey
from bench.results import Result, check_agreement, race
from bench.workbench import Workbench

SIZES = (64, 4096)
FEW, MANY = 200, 100_000


def measure(bench: Workbench) -> Iterator[Result]:
    few, many = (bench.probes(f"tile_probes_{n}", n, bench.side) for n in (FEW, MANY))
    diagonal = (
        f"ST_MakeLine(ST_Point({survey.WEST}, {survey.SOUTH}, {survey.SRID}), "
        f"ST_Point({survey.WEST + bench.side}, {survey.SOUTH + bench.side}, {survey.SRID}))"
    )
    queries = {
        f"tin_z at {FEW}": f"SELECT sum(tin_z('{{}}', geom)) FROM {few}",
        f"tin_z at {MANY:,}": f"SELECT sum(tin_z('{{}}', geom)) FROM {many}",
        "profile": f"SELECT ST_3DLength(tin_profile('{{}}', {diagonal}))",
    }
    usual, peer = bench.tin, "the default of 512"
    for size in SIZES:
        bench.row(f"SELECT tin_copy('{usual}', 'tiles_{size}', tile_points => {size})")
        both = bench.settle(f"tiles_{size}"), usual
        ours, theirs = (bench.row(f"SELECT pg_total_relation_size('{t}')")[0] for t in both)
        yield Result(f"Tiles of {size}: size", ours / bench.count, peer, theirs / bench.count, "B")
        for what, query in queries.items():
            runs = [partial(bench.row, query.format(tin)) for tin in both]
            check_agreement(what, runs[0]()[0], runs[1]()[0], 1e-12)
            ours, theirs = race(*runs)
            yield Result(f"Tiles of {size}: {what}", ours, peer, theirs)
