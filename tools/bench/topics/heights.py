"""Heights at points in random order, against finding their triangles and against a raster."""

from collections.abc import Iterator

from bench.results import Result, check_agreement, check_at_most, race
from bench.workbench import Workbench


def measure(bench: Workbench) -> Iterator[Result]:
    tin, triangles, count = bench.tin, bench.triangles, bench.count // 10
    probes = bench.probes("probes", count, bench.side)
    located = f"{probes} AS p JOIN {triangles} AS t ON ST_Intersects(t.geom, p.geom)"
    # Quicker than ST_Intersects, and ST_Value is NULL beside the tile.
    on_raster = f"{probes} JOIN {bench.raster} ON ST_ConvexHull(rast) && geom"
    ours, table, raster = race(
        lambda: bench.row(f"SELECT sum(tin_z('{tin}', geom)) FROM {probes}"),
        lambda: bench.row(f"SELECT count(*) FROM {located}"),
        lambda: bench.row(f"SELECT sum(ST_Value(rast, 1, geom)) FROM {on_raster}"),
    )

    (equal,) = bench.row(
        f"""
        SELECT count(*) FROM {located},
        LATERAL (
            SELECT sum(weight * z) / sum(weight) AS z
            FROM ST_ExteriorRing(t.geom) AS ring, generate_series(1, 3) AS i,
                ST_Z(ST_PointN(ring, i)) AS z,
                ST_Area(ST_MakePolygon(ST_Force2D(ST_MakeLine(ARRAY[
                    p.geom, ST_PointN(ring, i + 1), ST_PointN(ring, (i + 1) % 3 + 1), p.geom
                ])))) AS weight
        ) AS interpolated
        WHERE abs(tin_z('{tin}', p.geom) - interpolated.z) < 1e-6
        """
    )
    check_agreement("heights equal to a micrometre", equal, count, 2e-3)
    found, difference = bench.row(
        f"""
        SELECT count(difference), avg(abs(difference)) FROM (
            SELECT tin_z('{tin}', geom) - ST_Value(rast, 1, geom) AS difference FROM {on_raster}
        ) AS compared
        """
    )
    check_agreement("heights found on both", found, count, 1e-3)
    check_at_most("mean difference from the raster", difference, 0.03)

    what = f"tin_z at {count:,} points"
    yield Result(what, ours, "triangle table", table, min_ratio=50)
    yield Result(what, ours, "ST_Value on a raster", raster, min_ratio=5)
