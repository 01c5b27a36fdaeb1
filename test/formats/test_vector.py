import sqlite3
import struct
import sys
from contextlib import closing

import numpy as np
import pytest

from support.layers import line, point, polygon, write_layer
from tinstar.core.errors import State
from tinstar.formats import ReadOptions, read

A, B, C, D = (0, 0, 1), (4, 0, 2), (4, 4, 3), (0, 4, 5)
both = pytest.mark.parametrize("name", ["a.shp", "a.gpkg"])


def shapes(loaded):
    return {frozenset(tuple(loaded.points[i]) for i in corners) for corners in loaded.triangles}


@both
def test_points_of_several_batches(name, load, tmp_path):
    xyz = np.random.default_rng(1).random((700, 3))
    points = [point(*p) for p in xyz]
    path = write_layer(tmp_path / name, points, "Point Z", h=2 * xyz[:, 2], n=range(700))
    loaded = load(path, attributes=["N"])
    assert loaded.points == xyz.tolist()
    assert loaded.attributes == {"N": list(range(700))}
    assert loaded.survey.srid == 28992
    assert np.array(load(path, z_field="H").points) == pytest.approx(xyz * [1, 1, 2])


def test_deleted_records_are_left_out(load, tmp_path):
    points = [point(i, 0, 1) for i in range(99)]
    path = write_layer(tmp_path / "a.shp", points, "Point Z", n=range(99))
    table = bytearray((tmp_path / "a.dbf").read_bytes())
    header, width = struct.unpack_from("<HH", table, 8)
    table[header + 5 * width] = ord("*")
    (tmp_path / "a.dbf").write_bytes(table)
    assert [x for x, _, _ in load(path).points] == [i for i in range(99) if i != 5]


@both
def test_contours(name, refusal, tmp_path):
    lines = [line((0, y, 0), (9, y, 0)) for y in (1, 2, 3)]
    path = write_layer(
        tmp_path / name, lines, "LineString Z", ELEV=[5, np.nan, 7], note=list("abc")
    )
    survey = read(str(path), ReadOptions(z_field="elev"))
    assert next(survey.chunks).ends.tolist() == [[[0, 1, 5], [9, 1, 5]], [[0, 3, 7], [9, 3, 7]]]
    assert refusal(path, State.DATA_EXCEPTION).message.endswith('fields are "ELEV"')
    assert '"ELEV"' in refusal(path, State.UNDEFINED_COLUMN, z_field="z").hint
    assert "not a number" in refusal(path, State.DATA_EXCEPTION, z_field="note").message


@both
def test_triangles_are_a_mesh(name, load, tmp_path):
    path = write_layer(tmp_path / name, [polygon([A, B, D]), polygon([B, C, D])], "Polygon Z")
    assert shapes(load(path)) == {frozenset([A, B, D]), frozenset([B, C, D])}


@pytest.mark.filterwarnings("ignore:Registering non-standard")
def test_a_layer_of_the_type_tin(load, tmp_path):
    tin = (
        struct.pack("<BII", 1, 1016, 2) + polygon([A, B, D], kind=17) + polygon([B, C, D], kind=17)
    )
    path = write_layer(tmp_path / "a.gpkg", [tin], "Unknown")
    with closing(sqlite3.connect(path)) as package, package:
        package.execute("UPDATE gpkg_geometry_columns SET geometry_type_name = 'TIN', z = 1")
    assert shapes(load(path)) == {frozenset([A, B, D]), frozenset([B, C, D])}


def test_layers(load, refusal, tmp_path):
    for layer, place in {"old": A, "new": B}.items():
        path = write_layer(tmp_path / "a.gpkg", [point(*place)], "Point Z", layer=layer)
    assert load(path, surface="NEW").points == [list(B)]
    assert '"new", "old"' in refusal(path, State.INVALID_PARAMETER_VALUE).message


@pytest.mark.parametrize("cut", ["a.shp", "a.dbf", "a.shx", "a.gpkg"])
def test_truncated(cut, refusal, tmp_path):
    name = "a.gpkg" if cut == "a.gpkg" else "a.shp"
    path = write_layer(tmp_path / name, [point(*A)] * 99, "Point Z", n=range(99))
    whole = (tmp_path / cut).read_bytes()
    (tmp_path / cut).write_bytes(whole[: len(whole) // 2])
    refusal(path)


def test_without_the_library(refusal, write, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    path, state = write("a.shp", "x"), State.FEATURE_NOT_SUPPORTED
    assert "pip install pyogrio" in refusal(path, state).hint
    assert "tin2pgsql command" in refusal(path, state, may_load_gdal=False).hint
