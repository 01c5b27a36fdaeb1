"""Files of contours get the same surface as tin_from_contours gives."""

import ezdxf
import numpy as np
import pytest

from support.layers import line, write_layer
from support.queries import call, column, row, value

ANGLES = np.linspace(0, 2 * np.pi, 25) % (2 * np.pi)
RINGS = {
    z: (np.c_[np.cos(ANGLES), np.sin(ANGLES)] * (40 - z)).round(2).tolist() for z in (10, 20, 30)
}


@pytest.fixture
def program():
    return "tin2pgsql"


@pytest.fixture
def load(start, db, tmp_path):
    drawing = ezdxf.new()
    db.execute("CREATE TABLE lines (geom geometry, z float8)")
    for z, ring in RINGS.items():
        drawing.modelspace().add_lwpolyline(ring, dxfattribs={"elevation": z})
        vertices = ", ".join(f"{x} {y}" for x, y in ring)
        db.execute(f"INSERT INTO lines VALUES ('LINESTRING ({vertices})', {z})")
    drawing.saveas(tmp_path / "map.dxf")
    write_layer(
        tmp_path / "layer.shp", [line(*r) for r in RINGS.values()], "LineString", H=list(RINGS)
    )

    def load(*arguments):
        process = start("-d", db.info.dsn, "--contours", *arguments, "made")
        return process.communicate(timeout=60)[1], process.returncode

    return load


@pytest.mark.parametrize("arguments", ["map.dxf --tile-points 8", "layer.shp --z-field H"])
def test_as_the_function(load, db, arguments):
    said, status = load(*arguments.split())
    assert status == 0, said
    assert value(db, "SELECT TMax('made')") > 32
    assert value(db, "SELECT TEquals(SetSRID('made', 0), tin_from_contours('lines'))")


def test_with_a_breakline_and_a_boundary(load, db):
    ditch = "SELECT 'LINESTRING Z (-4 0 27, 4 0 27)'::geometry"
    square = "POLYGON ((-15 -15, 15 -15, 15 15, -15 15, -15 -15))"
    said, status = load("map.dxf", "--breaklines", ditch, "--boundary", square)
    assert status == 0, said
    found = row(db, "SELECT Area2D('made'), TMax('made'), tin_z('made', 'POINT (1 0)')")
    assert found == pytest.approx((900, 30, 27))


def test_on_the_server_with_a_stream_across_the_contours(load, db, tmp_path, server_dir):
    path = server_dir / "map.dxf"
    path.write_bytes((tmp_path / "map.dxf").read_bytes())
    path.chmod(0o644)
    stream = "SELECT 'LINESTRING Z (5 0 35, 29 0 11)'::geometry"
    call(db, "tin2pgsql", "made", str(path), contours=True, breaklines=stream, crossing="error")
    heights = column(db, "SELECT tin_z('made', ST_Point(x, 0)) FROM generate_series(5, 29) AS x")
    assert heights == pytest.approx(range(35, 10, -1))
    assert value(db, "SELECT min(slope) FROM tin_triangles('made')") > 0


@pytest.mark.parametrize(
    ("arguments", "words"),
    [("map.dxf -s 4326", "geographic SRID 4326"), ("map.dxf --thin 2", "not for contours")],
)
def test_refusals(load, arguments, words):
    said, status = load(*arguments.split())
    assert status == 1
    assert words in said
