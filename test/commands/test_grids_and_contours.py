"""GeoTIFFs and contours from pgsql2tin, read back by GDAL and ezdxf."""

import json
import subprocess

import ezdxf
import numpy as np
import pytest
import tifffile

from tinstar.writers import contours, geotiff
from tinstar.writers.system import System, system_of

# z = x / 4 + y / 2, counted from (1000, 2000), on a triangle.
PLANE = "SRID=28992;MULTIPOINT Z (1000 2000 0, 1060 2000 15, 1000 2030 15)"
PYRAMID = "SRID=28992;MULTIPOINT Z (0 0 0, 16 0 0, 16 16 0, 0 16 0, 8 8 8)"


@pytest.fixture
def program():
    return "pgsql2tin"


@pytest.fixture
def run(start, db):
    for name, points in (("plane", PLANE), ("pyramid", PYRAMID)):
        db.execute("SELECT tin_copy(Triangulation(%s::geometry), %s)", [points, name])

    def run(table, *arguments):
        settings = {"PGOPTIONS": "-c search_path="}
        process = start("-d", db.info.dsn, f"public.{table}", *arguments, settings=settings)
        errors = process.communicate(timeout=120)[1]
        return process.returncode, errors

    return run


def gdal(*arguments):
    command = list(map(str, arguments))
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_heights_are_in_their_place(run, tmp_path):
    assert run("plane", "a.tif", "--cell-size", 0.1) == (0, "")
    path = tmp_path / "a.tif"
    info = json.loads(gdal("gdalinfo", "-json", path))
    assert (info["size"], info["geoTransform"]) == ([600, 300], [1000, 0.1, 0, 2030, 0, -0.1])
    assert info["coordinateSystem"]["wkt"].endswith('ID["EPSG",28992]]')
    assert info["metadata"]["IMAGE_STRUCTURE"]["COMPRESSION"] == "DEFLATE"
    assert info["bands"][0]["noDataValue"] == pytest.approx(geotiff.NODATA)
    found = gdal("gdallocationinfo", "-valonly", "-geoloc", path, 1040.05, 2002.05)
    assert float(found) == pytest.approx(40.05 / 4 + 2.05 / 2)
    x, y = np.meshgrid(np.arange(0.05, 60, 0.1), np.arange(29.95, 0, -0.1))
    expected = np.where(x + 2 * y < 60, x / 4 + y / 2, geotiff.NODATA)
    np.testing.assert_allclose(tifffile.imread(path), expected, atol=1e-9)


def test_slope_in_an_area_wider_than_a_strip(run, tmp_path):
    options = ["--cell-size", 0.005, "--value", "slope", "--float32"]
    assert run("plane", "a.tif", *options, "--box", "990,2001,1050,2001.01") == (0, "")
    cells = tifffile.imread(tmp_path / "a.tif")
    assert (cells.shape, cells.dtype) == ((2, 10000), np.float32)
    np.testing.assert_allclose(cells, np.degrees(np.arctan(np.hypot(0.25, 0.5))), rtol=1e-6)


@pytest.mark.parametrize(
    ("srid", "words"),
    [(4326, ['ID["EPSG",4326]']), (7415, ["RD New", "NAP height"]), (102003, ["Albers", "37.5"])],
)
def test_gdal_knows_the_system(db, tmp_path, monkeypatch, srid, words):
    monkeypatch.setattr(geotiff, "_CLASSIC_BYTES", 0)
    query = "SELECT auth_name, auth_srid, srtext, proj4text FROM spatial_ref_sys WHERE srid = %s"
    system = system_of(*db.execute(query, [srid]).fetchone())
    path = tmp_path / "a.tif"
    with path.open("wb") as file:
        geotiff.write(file, geotiff.Grid(1, 0, 0, 2, 2), [np.ones((256, 256))], system, False)
    assert path.read_bytes()[:3] == b"II+"
    wkt = json.loads(gdal("gdalinfo", "-json", path))["coordinateSystem"]["wkt"]
    assert all(word in wkt for word in words), wkt


def test_contours_as_dxf(run, tmp_path):
    assert run("pyramid", "a.dxf", "--contours", 1) == (0, "")
    drawing = ezdxf.readfile(tmp_path / "a.dxf")
    assert not drawing.audit().has_errors
    lines = {line.dxf.elevation.z: line for line in drawing.modelspace()}
    assert sorted(lines) == list(range(1, 8))
    for z, line in lines.items():
        assert line.is_closed
        assert line.dxf.layer == ("CONTOUR_INDEX" if z == 5 else "CONTOUR_MINOR")
        corners = [(x, y, z) for x in (z, 16 - z) for y in (z, 16 - z)]
        assert sorted(point.xyz for point in line.points()) == corners


def test_contours_as_geopackage(run, tmp_path):
    pytest.importorskip("pyogrio")
    assert run("pyramid", "a.gpkg", "--contours", 1, "--box", "0,0,8,16") == (0, "")
    [path] = tmp_path.iterdir()
    assert 'ID["EPSG",28992]' in gdal("ogrinfo", "-so", path, "contours")
    found = gdal("ogrinfo", "-q", path, "contours", "-where", "is_index")
    assert "level (Real) = 5\n" in found
    assert "LINESTRING Z (8 11 5,5 11 5,5 5 5,8 5 5)" in found


def test_map_contours_mark_depressions(run, db, tmp_path):
    pytest.importorskip("pyogrio")
    pit = PYRAMID.replace("8 8 8", "8 8 -7.5")
    db.execute("SELECT tin_copy(Triangulation(%s::geometry), 'pit')", [pit])
    assert run("pit", "a.gpkg", "--map-contours", 1, "--smoothing", 1) == (0, "")
    found = gdal(
        "ogrinfo", "-q", tmp_path / "a.gpkg", "contours", "-where", "is_index AND level < 0"
    )
    assert "level (Real) = -5\n" in found
    assert "is_depression (Integer(Boolean)) = 1" in found
    assert run("pit", "a.dxf", "--map-contours", 1) == (0, "")
    drawing = ezdxf.readfile(tmp_path / "a.dxf")
    lines = {line.dxf.elevation.z: line for line in drawing.modelspace()}
    assert [lines[z].dxf.layer for z in (-5, -4)] == [
        "CONTOUR_INDEX_DEPRESSION",
        "CONTOUR_MINOR_DEPRESSION",
    ]
    assert lines[-4].dxf.layer in drawing.layers
    assert len(lines[-4]) > 20  # the exact line is a square


def test_a_geopackage_gets_every_batch(tmp_path, monkeypatch):
    pytest.importorskip("pyogrio")
    monkeypatch.setattr(contours, "_POINTS_AT_ONCE", 4)
    lines = [contours.Contour(z, False, np.eye(2) * z) for z in range(1, 6)]
    with (tmp_path / "a.gpkg").open("wb") as file:
        contours.geopackage(file, lines, System(4326), tmp_path)
    assert "Feature Count: 5" in gdal("ogrinfo", "-so", tmp_path / "a.gpkg", "contours")


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("a.tif", 2, "needs --cell-size"),
        ("a.obj --contours 1", 2, "only for .dxf and .gpkg"),
        ("a.tif --cell-size 1 --value slop", 1, 'no vertex attribute "slop"'),
        ("a.tif --cell-size 1 --box 1050,2020,1060,2030", 1, "no cell has its centre"),
        ("a.tif --cell-size 1e-6", 1, "too many cells"),
        ("a.png --map-contours 1", 2, "--map-contours is only for"),
        ("a.dxf --contours 1 --smoothing 2", 2, "only for --map-contours"),
        ("a.dxf --contours 100", 1, "no contour"),
    ],
)
def test_failure_leaves_nothing(arguments, status, cause, run, tmp_path):
    code, errors = run("plane", *arguments.split())
    assert (code, list(tmp_path.iterdir())) == (status, [])
    assert cause in errors.splitlines()[0]


def test_a_coarse_grid_is_within_its_error(run, db, tmp_path):
    db.execute("""SELECT tin_build('waves', 'SELECT x, y, sin(x / 9.0) + cos(y / 7.0) AS z
        FROM generate_series(0, 60) AS x, generate_series(0, 60) AS y', srid => 28992);
        SELECT tin_build_pyramid('waves')""")
    assert run("waves", "exact.tif", "--cell-size", 2) == (0, "")
    assert run("waves", "coarse.tif", "--cell-size", 2, "--max-error", 0.2) == (0, "")
    exact, coarse = (tifffile.imread(tmp_path / f"{name}.tif") for name in ("exact", "coarse"))
    assert 0.005 < abs(exact - coarse).max() <= 0.2
    assert "28992" in gdal("gdalinfo", tmp_path / "coarse.tif")
    status, errors = run("waves", "a.tif", "--cell-size", 2, "--max-error", 1, "--value", "soil")
    assert status == 2 and "no attributes" in errors
