"""Attributes in exported files, and the values of tin_raster."""

import base64
import csv
import io
import json

import laspy
import numpy as np
import psycopg
import pytest

from support.queries import call, column, value

ODD = 'a "b",\nend_header é'


@pytest.fixture(scope="module", autouse=True)
def terrain(module_db):
    """The plane z = x - y, which faces north-west. ODD has a value only in the west."""
    points = """SELECT x, y, x - y AS z, 10 * x + y AS intensity, x + 0.5 AS classification,
        y AS red, x % 3 + 1 AS return_number
        FROM generate_series(0, 9) x, generate_series(0, 9) y"""
    module_db.execute(
        "SELECT tin_build('dtm', %s, tile_points => 16, "
        "attributes => '{intensity,classification,red,return_number}')",
        [points],
    )
    west = "ST_MakeEnvelope(0, 0, 4, 9)"
    module_db.execute(f"SELECT tin_set_vertex_attribute('dtm', %s, 7, {west})", [ODD])
    module_db.execute(f"SELECT tin_set_triangle_attribute('dtm', 'material', 3, {west})")


def exported(db, ending):
    return b"".join(column(db, "SELECT tin_export_chunks('dtm', %s)", ending))


def check(x, y, intensity, classification, odd):
    assert len(x) == 100
    np.testing.assert_array_equal(intensity, 10 * x + y)
    np.testing.assert_array_equal(classification, x + 0.5)
    np.testing.assert_array_equal(odd, np.where(x <= 4, 7, np.nan))


def test_csv(db):
    header, *lines = csv.reader(io.StringIO(exported(db, "csv").decode()))
    assert header[:6] == ["x", "y", "z", ODD.replace("\n", "_"), "classification", "intensity"]
    assert sum(line[3] == "" for line in lines) == 50
    table = np.array([[float(each or "nan") for each in line] for line in lines])
    check(*table.T[[0, 1, 5, 4, 3]])


def test_ply(db, server_dir):
    data = exported(db, "ply")
    header, body = data.split(b"\nend_header\n")
    assert header.endswith(b"vertex_indices\nproperty double material")
    table = np.frombuffer(body, "<f8", 800).reshape(100, 8)
    check(*table.T[[0, 1, 5, 4, 3]])
    faces = np.frombuffer(body, "u1,3<i4,<f8", offset=table.nbytes)
    expected = np.where(table[faces["f1"], 0].mean(1) < 4, 3, np.nan)
    np.testing.assert_array_equal(faces["f2"], expected)
    (server_dir / "a.ply").write_bytes(data)
    call(db, "tin2pgsql", "back", str(server_dir / "a.ply"))
    assert value(db, "SELECT TEquals('dtm'::tin, 'back'::tin)")


@pytest.mark.parametrize("ending", ["las", "laz"])
def test_las(db, ending):
    cloud = laspy.read(io.BytesIO(exported(db, ending)))
    odd, classification = cloud.point_format.extra_dimension_names
    assert (cloud.point_format.id, classification) == (7, "classification_2")
    x, y = np.array(cloud.x), np.array(cloud.y)
    check(x, y, cloud.intensity, cloud[classification], cloud[odd])
    np.testing.assert_array_equal([cloud.red, np.array(cloud.return_number)], [y, x % 3 + 1])


def test_gltf(db):
    model = json.loads(exported(db, "gltf"))
    data = base64.b64decode(model["buffers"][0]["uri"].split(",")[1], validate=True)
    assert len(data) == model["buffers"][0]["byteLength"]
    found = {}
    for name, place in model["meshes"][0]["primitives"][0]["attributes"].items():
        view = model["bufferViews"][model["accessors"][place]["bufferView"]]
        found[name] = np.frombuffer(data, "<f4", view["byteLength"] // 4, view.get("byteOffset", 0))
    x, _, south = found["POSITION"].reshape(-1, 3).T
    odd = found["_A__B___END_HEADER__"]
    check(
        x, -south, found["_INTENSITY"], found["_CLASSIFICATION"], np.where(odd < -3e38, np.nan, odd)
    )


def test_2dm(db):
    lines = [line.split() for line in exported(db, "2dm").decode().splitlines()]
    x = {line[1]: float(line[2]) for line in lines if line[0] == "ND"}
    found = {(max(map(x.get, line[2:5])) <= 4, line[5]) for line in lines if line[0] == "E3T"}
    assert found == {(True, "3"), (False, "1")}


def cells(db, tin, name):
    query = "SELECT ST_DumpValues(ST_Union(rast), 1) FROM tin_raster(%s::tin, 1, %s)"
    return np.array(value(db, query, tin, name), float)


def test_raster_values(db):
    x, y = np.meshgrid(np.arange(0.5, 9), np.arange(8.5, 0, -1))
    normal, sun = np.array([-1, 1, 1]) / 3**0.5, [-0.5, 0.5, 0.5**0.5]
    for name, expected in {
        "height": x - y,
        "slope": np.degrees(np.arccos(normal[2])),
        "aspect": 315,
        "hillshade": round(255 * normal @ sun),
        "intensity": 10 * x + y,
        ODD: np.where(x < 4, 7, np.nan),
    }.items():
        np.testing.assert_allclose(cells(db, "dtm", name), expected, atol=1e-12, err_msg=name)


def test_raster_of_flat_ground_and_of_a_dark_slope(db):
    make = "SELECT Triangulation(%s::geometry)::text"
    flat = value(db, make, "MULTIPOINT Z (0 0 1, 2 0 1, 0 2 1)")
    np.testing.assert_array_equal(cells(db, flat, "hillshade"), [[180, np.nan], [180, 180]])
    assert np.isnan(cells(db, flat, "aspect")).all()
    dark = value(db, make, "MULTIPOINT Z (0 0 0, 2 0 -9, 0 2 9)")
    np.testing.assert_array_equal(cells(db, dark, "hillshade"), [[0, np.nan], [0, 0]])


def test_raster_refusals(db):
    assert column(db, "SELECT tin_raster('dtm', 1, NULL)") == []
    with pytest.raises(
        psycopg.errors.InvalidParameterValue, match='no vertex attribute "material"'
    ):
        db.execute("SELECT tin_raster('dtm', 1, 'material')")
    with pytest.raises(psycopg.Error, match="TRemap"):
        db.execute("SELECT tin_raster(SetSRID('dtm', 4326), 1, 'hillshade')")
