"""A TIN from the contours of the survey, against the same lines as plain breaklines."""

from collections.abc import Iterator
from itertools import count

from bench.results import Result, check_at_most, race
from bench.workbench import Workbench

LEVELS = 20
MOST_FLAT = 0.02


def measure(bench: Workbench) -> Iterator[Result]:
    [step] = bench.row(f"SELECT (TMax('{bench.tin}') - TMin('{bench.tin}')) / {LEVELS}")
    lines = bench.create_table("map_lines", f"SELECT * FROM tin_contours('{bench.tin}', {step})")
    vertices, srid = bench.row(f"SELECT sum(ST_NPoints(geom)), max(ST_SRID(geom)) FROM {lines}")
    serial = count()
    bench.connection.execute(f"SET tinstar.build_memory = '{max(vertices // 1000, 512)}MB'")
    ours, theirs = race(
        lambda: bench.row(f"SELECT tin_from_contours('{lines}', NULL, 'mapped_{next(serial)}')"),
        lambda: bench.row(
            f"""SELECT tin_build('mapped_{next(serial)}', 'SELECT geom FROM {lines} LIMIT 0',
                {srid}, breaklines => '{lines}')"""
        ),
    )
    bench.connection.execute("RESET tinstar.build_memory")
    [flat] = bench.row(
        """SELECT coalesce(sum(ST_Area(geom)), 0) / Area2D('mapped_0')
        FROM tin_triangles('mapped_0') WHERE slope = 0"""
    )
    check_at_most("the flat share of the surface", flat, MOST_FLAT)
    yield Result(f"TIN from {vertices:,} contour points", ours, "as plain breaklines", theirs)
