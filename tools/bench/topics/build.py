"""From a table of points to an indexed TIN, against peers that triangulate and store nothing."""

from collections.abc import Iterator
from itertools import count

from bench import peers
from bench.results import Result, check_agreement, race
from bench.workbench import Workbench


def measure(bench: Workbench) -> Iterator[Result]:
    points, serial = bench.points, count()
    peer_query = f"SELECT ST_NumGeometries(ST_DelaunayTriangles(ST_Collect(geom))) FROM {points}"
    in_order = peers.sorted_for_startinpy(bench.centimetres)
    postgis_counts: list[int] = []
    # Kept, so that freeing them is not timed.
    startinpy_results = []
    ours, postgis, startinpy = race(
        lambda: bench.row(f"SELECT tin_build('built_{next(serial)}', '{points}')"),
        lambda: postgis_counts.extend(bench.row(peer_query)),
        lambda: startinpy_results.append(peers.run_startinpy(in_order)),
    )

    vertices, triangles = bench.row("SELECT NumVertices('built_0'), NumTriangles('built_0')")
    check_agreement("vertices", vertices, bench.count, 0)
    # GEOS leaves out some slivers along the hull.
    check_agreement("triangles", triangles, postgis_counts[0], 50 / triangles)
    check_agreement("triangles", triangles, startinpy_results[0].number_of_triangles(), 0)
    what = f"Build {bench.count:,} from a table"
    yield Result(what, ours, "ST_DelaunayTriangles", postgis, min_ratio=18)
    yield Result(what, ours, f"{peers.STARTINPY}, in memory", startinpy)
