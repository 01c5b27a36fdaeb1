"""The options that take triangles away: `boundary`, `stoplines` and `max_edge`."""

import os
import random
import subprocess
import sys
from pathlib import Path

import pytest

import tinstar
from support import meshes, point_sets, wkt
from support.constraint_oracle import border_of, exact_area, pierces, tracing_faults
from support.cut_oracle import assert_part_of
from support.edits import SMALL_TILES, SQUARE, checked_shape, shape_of
from support.exact import rational, ring_edges
from support.height_oracle import height
from support.queries import call, refused, value
from support.tins import build, problems_of, store_points, triangles_of, triangulate

POINTS = point_sets.scattered(150) + point_sets.lattice(2, 2, spacing=64)
SHORE = [(5, 6), (58, 3), (40, 30), (60, 59), (7, 55)]
LAKE = [(15, 20), (15, 40), (30, 33)]


def test_a_boundary_with_a_hole_cuts_the_surface_exactly(db):
    whole = triangles_of(db, triangulate(db, POINTS))
    boundary = wkt.polygon(SHORE, LAKE)
    triangles, constrained = shape_of(db, build(db, "dtm", POINTS, boundary=boundary))
    assert_part_of(db, "dtm", triangulate(db, POINTS))
    assert exact_area(triangles) == pytest.approx(call(db, "ST_Area", boundary), rel=1e-12)
    assert constrained == border_of(triangles)
    for a, b in constrained:
        middle = ((a[0] + b[0]) / 2, (a[1] + b[1]) / 2)
        found = call(db, "tin_z", "dtm", f"POINT ({middle[0]} {middle[1]})", tolerance=1e-9)
        assert found == pytest.approx(height(whole, middle))
    assert tracing_faults(ring_edges(SHORE) + ring_edges(LAKE), constrained, 1e-12) == []
    assert call(db, "tin_z", "dtm", "POINT (20 30)") is None
    for name, tiling in SMALL_TILES.items():
        tin = call(db, "tin_build", f"on_{name}", "dtm_points", boundary=boundary, **tiling)
        assert shape_of(db, tin) == (triangles, constrained), name
        assert problems_of(db, tin) == [], name


BOUNDARIES = {
    "along_edges": (wkt.box(8, 8, 24, 32), 384),
    "the_hull": (wkt.box(0, 0, 32, 32), 1024),
    "around_all": (wkt.box(-5, -5, 70, 70), 1024),
    "partly_off": (wkt.box(21, -9, 50, 10), 110),
    "in_one_triangle": ("POLYGON ((1 0.25, 2 0.25, 2 0.5, 1 0.25))", 0.125),
    "clockwise_with_z": ("POLYGON ((1 1 99, 1 9 99, 9 1 99, 1 1 99))", 32),
    "pinched": ("MULTIPOLYGON (((1 1, 9 1, 9 9, 1 1)), ((9 9, 19 9, 19 19, 9 9)))", 82),
    "hole_on_the_shell": ("POLYGON ((2 2, 30 2, 30 30, 2 30, 2 2), (2 9, 9 13, 9 5, 2 9))", 756),
}


@pytest.mark.parametrize("name", BOUNDARIES)
def test_boundaries_on_a_lattice(db, name):
    boundary, area = BOUNDARIES[name]
    ramp = [(x, y, x + 2 * y) for x, y, _ in point_sets.lattice(9, 9)]
    triangles, _ = shape_of(db, build(db, "dtm", ramp, boundary=boundary, tile_points=4))
    assert problems_of(db, "dtm") == []
    assert exact_area(triangles) == pytest.approx(area, rel=1e-12)
    assert all(z == pytest.approx(x + 2 * y) for x, y, z in meshes.vertices_of(triangles))


def test_a_boundary_cuts_a_breakline_at_the_lines_height(db):
    ridge = wkt.query("LINESTRING (2 8 2, 14 8 14)")
    build(db, "dtm", SQUARE, breaklines=ridge, boundary=wkt.box(4, 1, 10, 15), crossing="error")
    triangles, constrained = checked_shape(db, "dtm")
    assert constrained - border_of(triangles) == {((4, 8), (10, 8))}
    assert {(4, 8, 4), (10, 8, 10)} < set(meshes.vertices_of(triangles))


@pytest.mark.parametrize("seed", range(6))
def test_stoplines_drop_the_triangles_that_they_pass_through(db, seed):
    """On a lattice they also run along edges and through vertices, which drops nothing."""
    rng = random.Random(seed)
    points = point_sets.lattice(9, 9) if seed % 2 else POINTS
    lines = [[(rng.randrange(-2, 18) * 2, rng.randrange(-2, 18) * 2) for _ in "ab"] for _ in "abc"]
    lines.append([(0, 12), (32, 12)])
    whole = triangles_of(db, triangulate(db, points))
    build(db, "dtm", points, stoplines=wkt.lines(lines), tile_points=6)
    kept = [t for t in whole if not any(pierces(line, t) for line in lines)]
    assert shape_of(db, "dtm") == (kept, set())
    assert problems_of(db, "dtm") == []


def no_longer_than(limit, triangles):
    return [
        triangle
        for triangle in triangles
        if all(
            (a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 <= limit**2
            for a, b in ring_edges([*map(rational, triangle)])
        )
    ]


@pytest.mark.parametrize("limit", [4, 7, 12, 100])
def test_max_edge_drops_triangles_and_the_vertices_left_alone(db, limit):
    kept = no_longer_than(limit, triangles_of(db, triangulate(db, POINTS)))
    assert checked_shape(db, build(db, "dtm", POINTS, max_edge=limit, tile_points=6))[0] == kept
    assert call(db, "NumVertices", "dtm") == len(meshes.vertices_of(kept))


def test_an_edge_of_just_max_edge_in_plan_stays(db):
    build(db, "dtm", [(0, 0, 0), (4, 0, 90), (0, 3, 0), (9, 9, 0)], max_edge=5)
    assert triangles_of(db, "dtm") == [((0, 0, 0), (4, 0, 90), (0, 3, 0))]


def test_the_options_work_on_a_mesh(db, server_dir):
    mesh, path, line = meshes.MESHES["slivers"], server_dir / "a.off", [(3, 5), (20, 9)]
    path.write_text(meshes.off_text(mesh))
    call(db, "tin2pgsql", "short", str(path), max_edge=20, stoplines=wkt.lines([line]))
    kept = [triangle for triangle in no_longer_than(20, mesh) if not pierces(line, triangle)]
    assert triangles_of(db, "short") == meshes.canonical(kept)

    path.write_text(meshes.off_text(meshes.MESHES["holes"]))
    call(db, "tin2pgsql", "cut", str(path), boundary=wkt.box(4, 36, 20, 60), tile_points=4)
    assert exact_area(checked_shape(db, "cut")[0]) == 16 * 24 - 12 * 16


def test_the_command_passes_the_options_on(db, pg_environ, tmp_path):
    (tmp_path / "a.xyz").write_text("".join(f"{x} {y} {z}\n" for x, y, z in POINTS))
    options = {
        "breaklines": wkt.query("LINESTRING (10 10 1, 50 50 1)", "LINESTRING (9 50 5, 50 9 5)"),
        "crossing": "max",
        "boundary": wkt.polygon(SHORE, LAKE),
        "stoplines": "LINESTRING (30 45, 30 60)",
        "max_edge": 11,
    }
    flags = [f"--{name.replace('_', '-')}={setting}" for name, setting in options.items()]
    subprocess.run(
        [sys.executable, "-m", "tinstar.commands.tin2pgsql", *flags, "--conforming", "a.xyz", "a"],
        cwd=tmp_path,
        env=pg_environ | {"PYTHONPATH": os.fspath(Path(tinstar.__file__).parent.parent)},
        check=True,
    )
    assert shape_of(db, "a") == shape_of(db, build(db, "b", POINTS, conforming=True, **options))


BAD_OPTIONS = {
    "bow_tie": ({"boundary": "POLYGON ((1 2, 9 12, 9 2, 1 12, 1 2))"}, r"\b5(\.0)?,? 7\b"),
    "line_as_boundary": ({"boundary": "LINESTRING (1 1, 9 9)"}, "polygon"),
    "boundary_elsewhere": ({"boundary": wkt.box(20, 20, 30, 30)}, "triangle"),
    "boundary_that_touches": ({"boundary": wkt.box(16, 0, 30, 16)}, "triangle"),
    "stoplines_through_all": ({"stoplines": "LINESTRING (0 8, 16 8)"}, "triangle"),
    "max_edge_below_all": ({"max_edge": 1}, "triangle"),
    "negative_max_edge": ({"max_edge": -1}, "max_edge"),
    "nan_max_edge": ({"max_edge": float("nan")}, "max_edge"),
    "unknown_crossing": ({"breaklines": "kerbs", "crossing": "first"}, "crossing"),
    "points_as_breaklines": ({"breaklines": wkt.query("POINT (1 1 1)")}, "line"),
    "nan_in_a_breakline": (
        {"breaklines": "SELECT ST_MakeLine(ST_MakePoint(1, 1, 'NaN'), ST_MakePoint(2, 3, 1))"},
        "nan|finite",
    ),
    "breakline_srid": ({"breaklines": "SELECT ST_SetSRID(geom, 2154) FROM kerbs"}, "2154"),
    "boundary_srid": ({"boundary": f"SRID=2154;{wkt.box(1, 1, 9, 9)}"}, "2154"),
    "stopline_srid": ({"stoplines": "SRID=2154;LINESTRING (1 0, 2 1)"}, "2154"),
}


@pytest.mark.parametrize("name", BAD_OPTIONS)
def test_bad_options(db, name):
    options, cause = BAD_OPTIONS[name]
    store_points(db, "survey", SQUARE)
    db.execute(f"CREATE TABLE kerbs AS {wkt.query('LINESTRING (1 1 1, 2 3 1)')}")
    with refused(db, "22", cause):
        call(db, "tin_build", "dtm", "survey", **options)
    assert value(db, "SELECT to_regclass('dtm')") is None
