"""From a LAS file to an indexed TIN, against CGAL triangulating the points in memory."""

from collections.abc import Iterator

from bench import las, peers
from bench.results import Result, check_agreement, medians
from bench.workbench import Workbench


def measure(bench: Workbench) -> Iterator[Result]:
    file, program = bench.las_file, peers.compile_cgal()
    runs: list[peers.CgalRun] = []

    def run_cgal() -> float:
        runs.append(peers.run_cgal(program, file.path))
        return runs[-1].milliseconds

    ours, theirs = medians(
        lambda: las.load(bench.cluster.conninfo(), file, "loaded").milliseconds, run_cgal
    )

    cgal = runs[0]
    vertices, triangles, area = bench.row(
        "SELECT NumVertices('loaded'), NumTriangles('loaded'), Area2D('loaded')"
    )
    check_agreement("vertices", vertices, cgal.vertices, 0)
    check_agreement("triangles", triangles, cgal.triangles, 0)
    check_agreement("area in plan", area, cgal.area, 1e-9)
    bench.connection.execute("DROP TABLE loaded")

    what, peer = f"Build {file.count:,} from a LAS file", f"CGAL {cgal.version}, in memory"
    yield Result(what, ours, peer, theirs, min_ratio=3 if bench.is_large else None)
