"""Raster2TIN, checked with tin_z at the cell centres that PostGIS gives."""

import struct

import numpy as np
import pytest

from support.queries import call, refused, row, rows, value
from support.tins import problems_of, triangles_of
from tinstar.building.from_raster import triangulated
from tinstar.core import tiles
from tinstar.core.mosaic import Band, Mosaic
from tinstar.core.resources import Resources

NODATA = -99
NORTH_UP = (2, -2, 1000, 5000, 0, 0)
PLACINGS = {
    "north_up": NORTH_UP,
    "south_up": (0.5, 3, -7, 11, 0, 0),
    "skewed": (0.3, -0.7, 500_000.1, 6_000_000.7, 0.11, 0.23),
}
TYPES = {"i1": 3, "u1": 4, "i2": 5, "u2": 6, "i4": 7, "u4": 8, "f4": 10, "f8": 11}


def raster(cells, placing=NORTH_UP, srid=0, kind="f8", nodata=NODATA):
    header = struct.pack("<BHH6diHH", 1, 0, 1, *placing, srid, *cells.shape[::-1])
    values = np.append(nodata, cells).astype(kind)
    return (header + bytes([0x40 | TYPES[kind]]) + values.tobytes()).hex()


def ground(height, width, missing=0.0, seed=0):
    random = np.random.default_rng(seed)
    y, x = np.mgrid[:height, :width]
    cells = 9 * np.sin(x / 9) * np.cos(y / 7) + random.normal(0, 0.1, x.shape)
    return np.where(random.random(x.shape) < missing, NODATA, cells)


def convert(db, rast, max_error):
    return value(db, "SELECT Raster2TIN(%s::raster, %s)", rast, max_error)


def misfit(db, tin, rast):
    """The largest error, and the number of cells that have a height in only one of the two."""
    query = """
        SELECT max(abs(z - val)), count(*) FILTER (WHERE (z IS NULL) <> (val IS NULL))
        FROM (SELECT %s::raster AS rast OFFSET 0) AS given,
            LATERAL (SELECT ST_DumpValues(rast, 1) AS cells, (ST_MetaData(rast)).* OFFSET 0) AS m,
            unnest(cells) WITH ORDINALITY AS cell (val, n),
            LATERAL (SELECT mod(n - 1, width) + 0.5, (n - 1) / width + 0.5) AS place (i, j),
            tin_z(%s::tin, ST_Point(
                upperleftx + i * scalex + j * skewx, upperlefty + i * skewy + j * scaley, srid
            )) AS z"""
    return row(db, query, rast, tin)


def assert_fits(db, tin, rast, max_error):
    error, mismatched = misfit(db, tin, rast)
    assert mismatched == 0
    assert error <= max_error + 1e-7
    assert problems_of(db, tin) == []


def vertex_count(db, tin):
    return value(db, "SELECT count(*) FROM tin_vertices(%s::tin)", tin)


@pytest.mark.parametrize("placing", PLACINGS)
@pytest.mark.parametrize(("missing", "max_error"), [(0, 0), (0, 0.5), (0.03, 1), (0.5, 0.3)])
def test_every_cell_is_within_the_error(db, placing, missing, max_error):
    rast = raster(ground(31, 44, missing), PLACINGS[placing])
    assert_fits(db, convert(db, rast, max_error), rast, max_error)


@pytest.mark.parametrize("seed", range(12))
def test_blocks_agree_on_their_seams(db, seed):
    rast = raster(ground(25 + seed, 33, [0, 0.02, 0.2, 0.6][seed % 4], seed))
    with Resources() as given:
        mosaic = Mosaic(given.spill())
        mosaic.add(Band.first_of(bytes.fromhex(rast)))
        packed = sorted(triangulated(mosaic, 0.8, 0, given, 3 + seed), key=tiles.id_of)
    assert_fits(db, "\\x01" + "00" * 15 + tiles.join(packed).hex(), rast, 0.8)


def test_vertices_are_few_and_at_centres(db):
    y, x = np.mgrid[:20, :30]
    plane = convert(db, raster(3 * x - y + 50), 0)
    corners = {point for triangle in triangles_of(db, plane) for point in triangle}
    assert corners == {(1001, 4999, 50), (1059, 4999, 137), (1001, 4961, 31), (1059, 4961, 118)}
    counts = [vertex_count(db, convert(db, raster(ground(60, 60)), e)) for e in (0, 0.5, 2)]
    assert counts[0] == 3600
    assert counts[2] < counts[1] < 500


def test_tiles_give_the_same_as_the_whole(db):
    rast = raster(ground(20, 530, 0.01), srid=28992)
    db.execute(
        'CREATE TABLE "My dem" AS SELECT 1 AS rid, ST_Tile(%s::raster, 37, 8, true, %s) AS cells',
        [rast, NODATA],
    )
    db.execute('INSERT INTO "My dem" VALUES (2, NULL)')
    whole = convert(db, rast, 0.5)
    assert_fits(db, whole, rast, 0.5)
    db.execute("SET search_path = ''")
    stored = call(db, "public.Raster2TIN", 'public."My dem"', 0.5, "public.dtm")
    db.execute("RESET search_path")
    shuffled = call(db, "Raster2TIN", 'SELECT cells FROM "My dem" ORDER BY md5(cells::text)', 0.5)
    assert triangles_of(db, stored) == triangles_of(db, shuffled) == triangles_of(db, whole)
    assert value(db, "SELECT GetSRID('dtm')") == 28992


@pytest.mark.parametrize("kind", TYPES)
def test_pixel_types(db, kind):
    rast = raster(np.random.default_rng(1).integers(0, 20, (6, 7)), kind=kind, nodata=7)
    assert_fits(db, convert(db, rast, 0), rast, 0)


def test_real_dem_in_degrees(db, shared_data):
    db.execute("SET postgis.gdal_enabled_drivers = 'GTiff'")
    file = (shared_data / "dem" / "dem_with_holes.tif").read_bytes()
    rast = value(db, "SELECT ST_FromGDALRaster(%s)::text", file)
    tin = value(db, "SELECT Raster2TIN(%s::raster, 2, 'dtm')", rast)
    assert_fits(db, tin, rast, 2)


def test_way_back_to_a_raster(db, shared_data):
    """Both files are moved onto a grid of whole numbers, which TIN2Raster meets exactly."""
    db.execute("SET postgis.gdal_enabled_drivers = 'GTiff'")
    for name in ("dem_with_holes", "startinpy_dem"):
        rast, cells = row(
            db,
            """SELECT rast::text, ST_DumpValues(rast, 1)
            FROM ST_SetSRID(ST_FromGDALRaster(%s), 0) AS file,
                ST_SetGeoReference(file, 0, 0, 1, -1, 0, 0) AS rast""",
            (shared_data / "dem" / f"{name}.tif").read_bytes(),
        )
        back = np.full(np.shape(cells), np.nan)
        query = """
            SELECT -ST_UpperLeftY(rast)::int, ST_UpperLeftX(rast)::int, ST_DumpValues(rast, 1)
            FROM TIN2Raster(Raster2TIN(%s::raster, 0.5), 1)"""
        for top, left, listed in rows(db, query, rast):
            tile = np.array(listed, float)
            y, x = np.nonzero(~np.isnan(tile))
            back[top + y, left + x] = tile[y, x]
        np.testing.assert_allclose(back, np.array(cells, float), rtol=0, atol=0.5001)


def test_nothing_to_triangulate(db):
    for cells in (np.full((3, 3), NODATA), np.full((3, 3), np.nan)):
        assert vertex_count(db, convert(db, raster(cells), 1)) == 0
    for query in ("SELECT NULL::raster", "SELECT ST_MakeEmptyRaster(3, 3, 0, 0, 1)"):
        assert vertex_count(db, call(db, "Raster2TIN", query, 1)) == 0
    assert convert(db, None, 1) is None
    assert convert(db, raster(ground(3, 3)), None) is None


def test_refusals(db):
    cells = ground(4, 4)

    def with_second(second):
        query = f"VALUES ('{raster(cells)}'::raster), ('{second}')"
        return call(db, "Raster2TIN", query, 1, "dtm")

    for max_error in (-1.0, np.nan, np.inf):
        with refused(db, "22023", "max_error"):
            convert(db, raster(cells), max_error)
    for placing in ((2, -2, 1009, 5000, 0, 0), (3, -2, 1008, 5000, 0, 0)):
        with refused(db, "22023", "one grid"):
            with_second(raster(cells, placing))
    with refused(db, "22023", "0 and 4326"):
        with_second(raster(cells, srid=4326))
    with refused(db, "22023", "no area"):
        convert(db, raster(cells, (1, 1, 0, 0, 1, 1)), 1)
    with refused(db, "22003", r"-3.4e\+38 at \(1001 4999\)"):
        convert(db, raster(np.full((2, 2), -3.4e38)), 1)
    with refused(db, "22023", "0 raster columns"):
        call(db, "Raster2TIN", "SELECT 1", 1)
