"""GeoTIFFs as GDAL writes them, and Esri ASCII grids."""

import shutil
import subprocess

import numpy as np
import pytest

from support.queries import call, notices, refused, row, value
from support.tins import points_of
from tinstar.core.errors import State, TinError
from tinstar.formats import ReadOptions, read, wire

WEST, SOUTH = 500_000, 4_000_000
CELLS = np.random.default_rng(2).integers(100, 140, (37, 41)).astype(float)
CELLS[10:13, 20:24] = -9999
HEADER = (
    f"ncols 41\nnrows 37\nxllcorner {WEST}\nyllcorner {SOUTH}\ncellsize 2\nNODATA_value -9999\n"
)
BODY = "".join(" ".join(f"{z:g}" for z in line) + "\n" for line in CELLS)
CENTRES = sorted(
    (WEST + 1.0 + 2 * i, SOUTH + 73.0 - 2 * j, z) for (j, i), z in np.ndenumerate(CELLS) if z > 0
)


def centres(path, **options):
    """As the server would get them from the command."""
    found = []
    for band in wire.unpack(wire.pack(read(str(path), ReadOptions(**options)))).chunks:
        rows, columns = np.nonzero(~np.isnan(band.cells))
        places = band.placing.places(np.column_stack([columns, rows]) + 0.5)
        found += map(tuple, np.column_stack([places, band.cells[rows, columns]]).tolist())
    return sorted(found)


def translate(source, target, flags=""):
    subprocess.run(["gdal_translate", "-q", *flags.split(), source, target], check=True)
    return target


@pytest.mark.parametrize(
    "content",
    [
        HEADER + BODY,
        "".join(sorted(HEADER.upper().splitlines(True))) + BODY.replace(" ", "\n"),
        (HEADER + BODY).replace("\n", "\r\n").replace(" ", "\t").encode("utf-16"),
        HEADER.replace(f"corner {WEST}", f"center {WEST + 1}") + BODY.replace(" ", ",0 "),
        HEADER.replace("cellsize 2", "dx 2\ndy 2").replace("NODATA_value -9999\n", "") + BODY,
    ],
    ids=range(5),
)
@pytest.mark.parametrize("name", ["a.asc", "a.xyz"])
def test_ascii_grids(write, name, content):
    assert centres(write(name, content)) == CENTRES


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (HEADER + BODY[:-200], "truncated"),
        (HEADER + BODY + "1\n", "more than the 41 by 37"),
        (HEADER.replace("41", "4100000000000") + BODY, "only"),
        (HEADER.replace("cellsize 2\n", "") + BODY, "no cellsize"),
        (HEADER + BODY.replace("-9999", "x", 1), 'line 17: expected a number for a cell, not "x"'),
    ],
    ids=range(5),
)
def test_bad_ascii_grids(refusal, write, content, words):
    assert words in refusal(write("a.asc", content)).message


@pytest.mark.parametrize(
    "flags",
    [
        "-ot Float32",
        "-ot Int16 -co ENDIANNESS=BIG -co BLOCKYSIZE=5",
        "-ot Float32 -co COMPRESS=LZW -co PREDICTOR=3 -co BLOCKYSIZE=8",
        "-ot Float64 -co TILED=YES -co BLOCKXSIZE=16 -co BLOCKYSIZE=16 -co COMPRESS=DEFLATE",
        "-co BIGTIFF=YES",
        "-mo AREA_OR_POINT=Point -a_srs EPSG:32631",
        "-b 1 -b 1 -co INTERLEAVE=BAND",
        "-co PROFILE=BASELINE -co TFW=YES",
    ],
)
def test_geotiffs(write, tmp_path, flags):
    assert centres(translate(write("a.asc", HEADER + BODY), tmp_path / "a.tif", flags)) == CENTRES


def test_scale_and_offset(write, tmp_path):
    path = translate(write("a.asc", HEADER + BODY), tmp_path / "a.tif", "-a_scale 0.5 -a_offset 7")
    assert centres(path, z_factor=2) == [(x, y, z + 14) for x, y, z in CENTRES]


def test_damaged_geotiffs_are_refused_or_read(write, refusal, tmp_path):
    source = write("a.asc", HEADER + BODY)
    whole = translate(source, tmp_path / "a.tif", "-co COMPRESS=LZW").read_bytes()
    for size in (3, 8, 100, 300, len(whole) - 1):
        refusal(write("b.tif", whole[:size]))
    random, refusals = np.random.default_rng(0), 0
    for _ in range(200):
        damaged = bytearray(whole)
        damaged[random.integers(4, 330)] = random.integers(256)
        try:
            centres(write("b.tif", bytes(damaged)))
        except TinError:
            refusals += 1
    assert refusals > 20
    picture = translate(source, tmp_path / "c.tif", "-ot Byte -b 1 -b 1 -b 1 -a_nodata none")
    assert "picture" in refusal(picture, State.DATA_EXCEPTION).message


def test_sheets_make_one_tin_with_holes(db, server_dir):
    (source := server_dir / "a.asc").write_text(HEADER + BODY)
    for name, window in {"w": "0 0 22 37", "e": "22 0 19 37"}.items():
        translate(source, server_dir / f"{name}.tif", f"-a_srs EPSG:32631 -srcwin {window}")
    call(db, "tin2pgsql", "dtm", str(server_dir / "*.tif"))
    assert points_of(db, "dtm") == CENTRES
    # The hole takes 4 by 5 squares, less half a square at each corner.
    assert row(db, "SELECT Area2D('dtm'), GetSRID('dtm'), IsValid('dtm')") == (
        4 * (40 * 36 - 18),
        32631,
        True,
    )
    call(db, "tin2pgsql", "few", str(server_dir / "*.tif"), max_error=15)
    worst = value(db, "SELECT max(abs(ST_Z(geom) - tin_z('few', geom))) FROM tin_vertices('dtm')")
    assert 10 < worst <= 15
    assert value(db, "SELECT NumVertices('few')") < 0.7 * len(CENTRES)
    with refused(db, "22023", "thin", "grid"):
        call(db, "tin2pgsql", "other", str(source), thin=4)


@pytest.mark.parametrize(("name", "srid"), [("dem_with_holes.tif", 4326), ("startinpy_dem.tif", 0)])
def test_real_geotiffs_against_gdal(db, server_dir, shared_data, name, srid):
    path = shutil.copy(shared_data / "dem" / name, server_dir)
    expected = np.loadtxt(translate(path, server_dir / "a.xyz", "-ot Float32 -of XYZ"))
    expected = expected[np.abs(expected[:, 2]) < 1e30]
    with notices(db):
        call(db, "tin2pgsql", "dtm", path)
    assert row(db, "SELECT GetSRID('dtm'), NumVertices('dtm')") == (srid, len(expected))
    x, y, z = expected[::23].T.tolist()
    query = f"""SELECT max(abs(z - found)), count(found)
        FROM unnest(%s::float8[], %s::float8[], %s::float8[]) AS cell (x, y, z),
            tin_z('dtm', ST_Point(x, y, {srid}), 1e-6) AS found"""
    assert row(db, query, x, y, z) == (pytest.approx(0, abs=1e-4), len(z))
