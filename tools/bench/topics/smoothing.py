"""Contours to print and a smoothed TIN, beside a build of the same points."""

from collections.abc import Iterator

from bench.results import Result, Skipped, check_at_most, race
from bench.workbench import Workbench

STEP = 0.5


def _map_contours(bench: Workbench, tin: str, build: str, what: str) -> Result:
    lines = f"tin_map_contours('{tin}', {STEP})"
    ours, theirs = race(
        lambda: bench.row(f"SELECT sum(ST_NPoints(geom)) FROM {lines}"),
        lambda: bench.connection.execute(f"SELECT {build}; DROP TABLE rebuilt"),
    )
    [gap] = bench.row(f"""
        SELECT percentile_cont(0.95) WITHIN GROUP (ORDER BY abs(tin_z('{tin}', p.geom) - level))
        FROM {lines} AS line, ST_DumpPoints(line.geom) AS p""")
    check_at_most("the lines' distance from the ground", gap, STEP / 2)
    return Result(what, ours, build.partition("(")[0], theirs, min_ratio=0.2)


def measure(bench: Workbench) -> Iterator[Result | Skipped]:
    build = f"tin_build('rebuilt', '{bench.points}')"
    yield _map_contours(bench, bench.tin, build, f"tin_map_contours at {STEP} m")
    ours, theirs = race(
        lambda: bench.connection.execute(
            f"SELECT tin_smooth('{bench.tin}', 2, target => 'calm'); DROP TABLE calm"
        ),
        lambda: bench.connection.execute(f"SELECT {build}; DROP TABLE rebuilt"),
    )
    yield Result("tin_smooth over 2 m", ours, "tin_build", theirs)

    what = "tin_map_contours of real lidar"
    if not bench.lidar.exists():
        yield Skipped(what, f"{bench.lidar} is not there")
        return
    copy = bench.cluster.folder / "smoothing.laz"
    copy.write_bytes(bench.lidar.read_bytes())
    copy.chmod(0o644)
    bench.row(f"SELECT tin2pgsql('field', '{copy}')")
    yield _map_contours(bench, "field", f"tin2pgsql('rebuilt', '{copy}')", what)
    bench.connection.execute("DROP TABLE field")
