"""Units, missing heights, thinning and faulty LAS headers, through the server."""

import math
import shutil
import struct
import subprocess

import laspy
import numpy as np
import pytest

from support.queries import call, column, notices, refused, row, value
from support.tins import points_of
from tinstar.building import thinning
from tinstar.core.errors import State
from tinstar.core.resources import Resources
from tinstar.core.survey import Points

SQUARE = "0 0 100\n10 0 101\n0 10 102\n10 10 103\n"


def loaded(db, path, **options):
    db.execute("DROP TABLE IF EXISTS dtm")
    with notices(db) as said:
        call(db, "tin2pgsql", "dtm", str(path), **options)
    return "\n".join(said)


# The file: its vertices, area, SRID, lowest and highest height, and words of a notice.
FAULTS = {
    "x_is_northing.csv": (4, 100, 0, 10.5, 13.5, "Northing"),
    "grid_nrows_first.asc": (12, 600, 0, 101.5, 107.5, ""),
    "heights_on_elements.2dm": (4, 100, 0, 412.5, 413.5, "element"),
    "nodata_9999.xyz": (8, 350, 0, 100, 100, "1 point with the height -9999"),
    "feet_key_metre_code.las": (5, None, 2255, None, None, "US survey feet"),
    "feet_units_metre_code.xml": (4, 100, 32164, 10, 10, "US survey feet"),
    "geocentric_key.las": (5, None, 0, None, None, "geocentric"),
    "heights_in_feet.las": (5, None, 26915, None, None, "z_factor => 0.3048006096"),
    "count_too_low.las": (5, None, 0, None, None, "holds more"),
    "count_only_legacy.las": (5, None, 0, None, None, ""),
    "extra_bytes_too_long.las": (5, None, 0, None, None, "extra bytes"),
    "vlr_latin1_user_id.las": (5, None, 0, None, None, ""),
    "wkt_in_liblas_vlr.las": (5, None, 25832, None, None, ""),
    "gnss_grid_and_degrees.csv": (4, 100, 0, 10.5, 13.5, ""),
    "grid_northing_header.csv": (4, 100, 0, 10.5, 13.5, ""),
    "shot_without_height.csv": (4, 100, 0, 10, 10, "(line 6)"),
    "rounded_sliver.xml": (4, 300, 0, 10, 10, "round"),
    "dxf_points.dxf": (4, 100, 0, 10, 12, ""),
    "dxf_contours.dxf": (6, 100, 0, 10, 12, ""),
    "dxf_polyface.dxf": (4, 100, 0, 10, 12, ""),
    "cgpoints_only.xml": (4, 100, 0, 10, 10, ""),
    "xms.tin": (4, 100, 0, 10, 12, ""),
}


@pytest.mark.parametrize("name", FAULTS)
def test_the_small_faulty_files(db, server_dir, shared_data, name):
    said = loaded(db, shutil.copy(shared_data.parent / "faults/files" / name, server_dir))
    *expected, words = FAULTS[name]
    found = row(
        db,
        "SELECT NumVertices(t), Area2D(t), GetSRID(t), TMin(t), TMax(t) "
        "FROM CAST('dtm' AS tin) AS t",
    )
    assert [
        a if b is not None else None for a, b in zip(found, expected, strict=True)
    ] == pytest.approx(expected)
    assert words in said


def keyed_las(path, keys):
    header = laspy.LasHeader(point_format=1, version="1.2")
    directory = b"".join(struct.pack("<4H", key, 0, 1, code) for key, code in keys.items())
    header.vlrs.append(
        laspy.VLR("LASF_Projection", 34735, "", struct.pack("<4H", 1, 1, 0, len(keys)) + directory)
    )
    cloud = laspy.LasData(header)
    cloud.x, cloud.y, cloud.z = [500000, 500010, 500000], [900000, 900000, 900010], [0, 10, 0]
    cloud.write(path)
    return path


@pytest.mark.parametrize(
    ("keys", "srid", "words"),
    [
        ({3072: 26995, 3076: 9003}, 2255, "the SRID is 2255"),
        ({3072: 2255, 3076: 9001}, 26995, "the SRID is 26995"),
        ({3072: 2255, 3076: 9002}, 2255, ""),
        ({3072: 26995, 3076: 9002}, 0, "SRID 2255 is in US survey feet"),
        ({3072: 25832, 3076: 9003}, 0, "no such system"),
        ({1024: 1, 2048: 4326, 3072: 32767, 3074: 16155}, 32755, "that of SRID 32755"),
        ({1024: 1, 3072: 32767, 3074: 16155}, 0, "no equal"),
        ({3072: 2255, 4099: 9001}, 2255, "z_factor => 3.280833333 "),
    ],
)
def test_units_in_las_keys(db, server_dir, keys, srid, words):
    assert words in loaded(db, keyed_las(server_dir / "a.las", keys))
    assert value(db, "SELECT GetSRID('dtm')") == srid


def test_z_factor_ends_the_warning_and_a_given_srid_does_not(db, server_dir):
    path = keyed_las(server_dir / "a.las", {3072: 26915, 3076: 9001, 4099: 9003})
    assert "z_factor" in loaded(db, path, srid=26915)
    assert "x and y are in metres, but SRID 2255" in loaded(db, path, srid=2255)
    assert "z_factor" not in loaded(db, path, z_factor=1200 / 3937)
    slope = value(db, "SELECT slope FROM tin_triangles('dtm')")
    assert slope == pytest.approx(math.degrees(math.atan(1200 / 3937)))


@pytest.mark.parametrize("srid", [2154, 2255, 2994, 4326, 25832, 27700, 28992, 31467, 32755, 6539])
def test_an_esri_prj_beside_the_file(db, server_dir, srid):
    prj = subprocess.check_output(["gdalsrsinfo", "-o", "wkt_esri", f"EPSG:{srid}"], text=True)
    (server_dir / "a.prj").write_text(prj)
    (server_dir / "a.xyz").write_text(SQUARE)
    loaded(db, server_dir / "a.xyz")
    assert value(db, "SELECT GetSRID('dtm')") == srid
    (server_dir / "a.prj").write_text(prj.replace('"D_', '"D_My').replace('"GCS_', '"GCS_My'))
    assert "no equal in spatial_ref_sys" in loaded(db, server_dir / "a.xyz")
    assert value(db, "SELECT GetSRID('dtm')") == 0


@pytest.mark.parametrize(
    "marker", ["-9999", "-32768", "-3.4028235e38", "1.70141e38", "NaN", "", "NA"]
)
@pytest.mark.parametrize("is_first", [False, True])
def test_a_missing_height_is_left_out(load, write, marker, is_first):
    rows = [SQUARE.replace(" ", ","), f"5,5,{marker}\n"]
    found = load(write("a.csv", "x,y,z\n" + "".join(rows[:: -1 if is_first else 1])))
    assert [z for _, _, z in found.points] == [100, 101, 102, 103]
    assert "left out 1 point" in found.survey.notices[0]


def test_a_marker_among_real_depths_stays(load, write):
    path = write("a.xyz", "0 0 -9999\n1 0 -9950\n0 1 -10020\n1 1 -9800\n")
    assert len(load(path).points) == 4
    assert len(load(path, nodata=-9999).points) == 3
    assert len(load(write("b.xyz", SQUARE + "5 5 -9999\n6 6 0\n"), nodata=0).points) == 5


def test_mostly_missing_needs_the_option(load, refusal, write):
    path = write("a.xyz", SQUARE + "".join(f"{i} 20 -9999\n" for i in range(5)))
    assert "of 9 points, 5" in refusal(path, State.DATA_EXCEPTION).message
    assert [z for _, _, z in load(path, nodata=-9999, z_factor=2).points] == [200, 202, 204, 206]


@pytest.mark.parametrize("marker", ["-9999", "nan", "-3.4e38"])
def test_a_mesh_loses_the_faces_of_a_missing_height(db, server_dir, marker):
    path = server_dir / "a.off"
    path.write_text(f"OFF\n5 3 0\n20 5 {marker}\n{SQUARE}3 0 4 2\n3 1 2 3\n3 2 4 3\n")
    assert "and their faces" in loaded(db, path)
    assert row(db, "SELECT Area2D('dtm'), TMin('dtm')") == (100, 100)


@pytest.mark.parametrize("rule", ["first", "last", "min", "max", "mean"])
def test_thinning_in_many_passes(rule, monkeypatch):
    monkeypatch.setattr(thinning, "_BATCH_POINTS", 500)
    xyz = np.random.default_rng(1).uniform(-20, 20, (3000, 3)) + np.array([5e6, 0, 0])
    cells = {}
    for point in xyz:
        cells.setdefault((point[0] // 2, point[1] // 2), []).append(point)
    pick = {
        "first": lambda p: p[0],
        "last": lambda p: p[-1],
        "min": lambda p: p[p[:, 2].argmin()],
        "max": lambda p: p[p[:, 2].argmax()],
        "mean": lambda p: p.mean(axis=0),
    }[rule]
    expected = sorted(pick(np.array(points)).tolist() for points in cells.values())
    with Resources(memory=100_000) as resources:
        chunks = list(thinning.thinned(map(Points, np.split(xyz, 10)), 2, rule, resources))
    assert len(chunks) > 10
    found = sorted(np.concatenate([chunk.xyz for chunk in chunks]).tolist())
    np.testing.assert_allclose(found, expected, atol=1e-8, rtol=0)


def test_a_canopy_is_one_call(db, server_dir):
    cloud = laspy.LasData(laspy.LasHeader(point_format=6))
    x, y = np.repeat([0, 5, 0], 3) + np.tile([0.25, 0.5, 0.75], 3), np.repeat([0.5, 0.5, 5.5], 3)
    cloud.x, cloud.y, cloud.z = x, y, np.tile([20, 25, 1], 3)
    cloud.classification = np.tile([5, 5, 2], 3)
    cloud.return_number, cloud.number_of_returns = np.tile([1, 1, 2], 3), np.tile([1, 2, 2], 3)
    cloud.write(path := server_dir / "a.laz")
    for returns, rule, height in [
        ("first", "max", 25),
        ("first", "min", 20),
        ("last", "min", 1),
        ("single", "max", 20),
    ]:
        loaded(db, path, return_filter=returns, thin=1, duplicates=rule)
        assert [z for _, _, z in points_of(db, "dtm")] == [height] * 3
    for option, bad in [
        ("return_filter", "second"),
        ("thin", 0),
        ("z_factor", 0),
        ("max_error", 1),
    ]:
        with refused(db, "22023", option):
            call(db, "tin2pgsql", "other", str(path), **{option: bad})


def test_thinning_a_table(db):
    points = "SELECT i % 10 AS x, i / 10 AS y, i AS z FROM generate_series(0, 99) AS i"
    call(db, "tin_build", "dtm", points, thin=5, duplicates="max")
    assert column(db, "SELECT ST_Z(geom) FROM tin_vertices('dtm') ORDER BY 1") == [44, 49, 94, 99]


def test_faulty_las_headers(load, refusal, write, write_las):
    whole = write_las("a.las", [2] * 5, vlrs=[laspy.VLR("vendor", 1, "", b"x")]).read_bytes()

    def changed(*changes, content=whole):
        content = bytearray(content)
        for place, new in changes:
            content[place : place + len(new)] = new
        return write("b.las", bytes(content))

    assert len(load(changed((247, b"\3"))).points) == 5
    assert len(load(changed((247, b"\0"), (107, b"\5"))).points) == 5
    assert len(load(changed((whole.index(b"vendor") + 4, b"\xf6"))).points) == 5
    padded = load(changed(content=whole + b"\x7f" * 64))
    assert len(padded.points) == 5
    assert "holds more" in padded.survey.warnings[0]
    packed = write_las("a.laz", [2] * 5).read_bytes()
    old = changed((packed.index(b"laszip encoded") + 52, b"\1"), content=packed)
    assert "pointwise" in refusal(old, State.FEATURE_NOT_SUPPORTED).message


PTX = "2\n2\n0 0 0\n1 0 0\n0 1 0\n0 0 1\n1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n" + SQUARE


@pytest.mark.parametrize(
    ("name", "content", "format_name", "way"),
    [
        ("scan.xyz", PTX, "PTX", "pdal"),
        ("scan.ptx", SQUARE, "PTX", "pdal"),
        ("scan", b"ASTM-E57\1\0\0\0", "E57", "pdal"),
        ("site.dxf", b"AC1032\0\0\0", "DWG", "DXF"),
        ("tiles.laz", b"PK\3\4\0\0", "ZIP", "Unpack"),
        ("a.txt", "north: 3\nsouth: 0\n1 2 3\n4 5 6\n", "GRASS", "gdal_translate"),
        ("a.csv", "DSAA\n3 2\n0 1\n0 1\n1 6\n1 2 3\n4 5 6\n", "Surfer", "gdal_translate"),
    ],
)
def test_an_unread_format_is_named(refusal, write, name, content, format_name, way):
    error = refusal(write(name, content), State.FEATURE_NOT_SUPPORTED)
    assert format_name in error.message
    assert way in error.hint
