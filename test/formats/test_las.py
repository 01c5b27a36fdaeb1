import signal
import struct
import subprocess
import sys
from pathlib import Path

import laspy
import numpy as np
import pytest

import tinstar
from tinstar.core.errors import State
from tinstar.core.survey import Lattice
from tinstar.formats.lidar import las_file


def positions(loaded):
    return [x for x, _, _ in loaded.points]


def wkt_record(code):
    wkt = f'PROJCS["Grid {code}",AUTHORITY["EPSG","{code}"]]\0'
    return laspy.VLR("LASF_Projection", 2112, record_data=wkt.encode())


def patch(path, position, layout, value):
    content = bytearray(path.read_bytes())
    struct.pack_into(layout, content, position, value)
    path.write_bytes(content)


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
@pytest.mark.parametrize("point_format", range(11))
def test_ground_is_kept_but_never_withheld_points(name, point_format, load, write_las):
    path = write_las(name, [1, 2, 2, 6, 2], point_format, withheld=[0, 0, 1, 0, 0])
    loaded = load(path)
    assert loaded.points == [[1, 2, 3], [4, 8, 12]]
    assert loaded.survey.lattices == [Lattice((0.5, 0.5, 0.25), (0, 0, 0))]
    assert loaded.survey.notices == ["kept 2 of 5 LAS points: ground (class 2)"]
    assert positions(load(path, classes=[6, 2])) == [1, 3, 4]


def test_without_ground_all_but_noise_is_kept(load, write_las):
    loaded = load(write_las("a.las", [0, 7, 1, 18, 2], withheld=[0, 0, 0, 0, 1]))
    assert positions(loaded) == [0, 2]
    assert "all but noise" in loaded.survey.notices[0]


def test_ground_in_one_file_decides_for_all(load, write_las, tmp_path):
    write_las("a.las", [1, 1, 1])
    write_las("b.laz", [1, 2, 2])
    loaded = load(tmp_path / "*")
    assert positions(loaded) == [1, 2]
    assert loaded.survey.notices == ["kept 2 of 6 LAS points: ground (class 2)"]
    assert len(loaded.survey.lattices) == 1


def test_wrong_classes(refusal, write_las):
    path = write_las("a.las", [1, 6, 6])
    assert refusal(path, State.DATA_EXCEPTION, classes=[2]).hint.endswith("present: 1, 6.")
    for classes in ([], [256], [-1], [2, None]):
        assert "0 to 255" in refusal(path, State.INVALID_PARAMETER_VALUE, classes=classes).message


def test_coordinates_are_laspy_s_bit_for_bit(load, tmp_path):
    header = laspy.LasHeader(point_format=1)
    header.scales, header.offsets = [0.001, 0.01, 0.00025], [484000.123, 6632000.7, -3.3]
    cloud = laspy.LasData(header)
    count = las_file.LAZ_BLOCK_POINTS + 3
    cloud.X, cloud.Y, cloud.Z = np.random.default_rng(1).integers(-(2**31), 2**31, (3, count))
    cloud.write(tmp_path / "a.laz")
    assert np.array_equal(load(tmp_path / "a.laz").points, cloud.xyz)


def test_attributes(load, refusal, write_las):
    path = write_las("a.laz", [2, 1, 2], intensity=[5, 6, 7], gps_time=[0.5, 1.5, 2.5])
    assert load(path, attributes=["Intensity", "GpsTime", "classification", "Z"]).attributes == {
        "Intensity": [5, 7],
        "GpsTime": [0.5, 2.5],
        "classification": [2, 2],
        "Z": [0, 6],
    }
    assert "gps_time" in refusal(path, State.UNDEFINED_COLUMN, attributes=["red"]).hint


def test_coordinate_systems_of_several_files(load, refusal, write_las, tmp_path):
    write_las("a.las", [2])
    write_las("b.las", [2], vlrs=[wkt_record(2154)])
    write_las("c.las", [2], evlrs=[wkt_record(28992)])
    survey = load(tmp_path / "[ab].las").survey
    assert survey.srid == 2154
    assert "no coordinate system (1 of 2)" in survey.notices[0]
    message = refusal(tmp_path / "*.las", State.INVALID_PARAMETER_VALUE).message
    assert 'b.las" is in EPSG:2154' in message
    assert 'c.las" in EPSG:28992' in message


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
@pytest.mark.parametrize("length", [100, 300, 600, -30, -1])
def test_truncated_file(name, length, refusal, write_las):
    path = write_las(name, [2] * 5000, intensity=np.arange(5000) ** 2 % 65521)
    path.write_bytes(path.read_bytes()[:length])
    assert f'{name}": the file is truncated' in refusal(path).message


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
@pytest.mark.parametrize(
    ("position", "layout", "value", "cause"),
    [
        (247, "<Q", 2**60, f"promises {2**60} points"),
        (96, "<I", 2**32 - 1, "ends before its points start"),
        (100, "<I", 2**32 - 1, "records run into its points"),
        (243, "<I", 2**32 - 1, "records that follow its points"),
        (131, "<d", float("nan"), "no finite coordinates"),
        (105, "<H", 3, "damaged"),
    ],
)
def test_header_that_lies(name, position, layout, value, cause, refusal, write_las):
    path = write_las(name, [2, 2, 2])
    patch(path, position, layout, value)
    assert cause in refusal(path).message


def test_chunk_table_that_asks_for_all_memory(refusal, write_las):
    path = write_las("a.laz", [2, 2, 2])
    content = path.read_bytes()
    (table,) = struct.unpack_from("<q", content, struct.unpack_from("<I", content, 96)[0])
    patch(path, table + 4, "<I", 2**32 - 1)
    assert "more chunks than it has room for" in refusal(path).message


def test_layer_that_asks_for_gigabytes(refusal, write_las):
    path = write_las("a.laz", [2, 2, 2])
    (points_start,) = struct.unpack_from("<I", path.read_bytes(), 96)
    table_offset, first_point, count = 8, 30, 4
    patch(path, points_start + table_offset + first_point + count, "<I", 2**32 - 1)
    assert "larger than the chunk" in refusal(path).message


def test_other_content_and_no_points(refusal, write, write_las):
    assert "not LAS" in refusal(write("a.las", "1 2 3\n")).message
    assert "no points" in refusal(write_las("b.laz", []), State.DATA_EXCEPTION).message


def test_rust_panic_becomes_an_error(refusal, write_las, monkeypatch):
    def panic(*_):
        raise type("PanicException", (BaseException,), {})("index out of bounds")

    monkeypatch.setattr(laspy.LasReader, "read_points", panic)
    assert "index out of bounds" in refusal(write_las("a.laz", [2])).message


@pytest.mark.parametrize("package", ["laspy", "lazrs"])
def test_missing_package_says_what_to_install(package, refusal, write_las, monkeypatch):
    path = write_las("a.laz", [2])
    monkeypatch.setitem(sys.modules, package, None)
    error = refusal(path, State.FEATURE_NOT_SUPPORTED)
    assert package in error.message
    assert "pip install laspy lazrs" in error.hint


@pytest.mark.skipif(sys.platform != "linux", reason="reads the signal masks from /proc")
def test_only_the_calling_thread_receives_signals(write_las):
    script = """
import os, pathlib, re, sys
from tinstar.formats import ReadOptions, read
tasks = pathlib.Path("/proc/self/task")
others = set(tasks.iterdir())
list(read(sys.argv[1], ReadOptions()).chunks)
for task in [tasks / str(os.getpid()), *set(tasks.iterdir()) - others]:
    print(re.search(r"SigBlk:\\s*(\\w+)", (task / "status").read_text())[1])
"""
    output = subprocess.check_output(
        [sys.executable, "-c", script, write_las("a.laz", [2] * 120_000)],
        cwd=Path(tinstar.__file__).parent.parent,
    )
    own, *started = (int(mask, 16) for mask in output.split())
    handled = sum(1 << (s - 1) for s in (signal.SIGINT, signal.SIGTERM, signal.SIGUSR1))
    assert own & handled == 0
    assert {mask & handled for mask in started} == {handled}
