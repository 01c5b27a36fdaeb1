"""TIN2Raster, read back through PostGIS."""

import math

import pytest

from support import height_oracle, meshes, point_sets
from support.meshes import MESHES
from support.queries import call, column, refused, row, rows, value
from support.tins import agreed, build, every_form, mesh_value, store_mesh


def cells(db, tin, arguments):
    """The value of each cell that has one, by its centre."""
    query = f"""
        SELECT ST_UpperLeftX(rast), ST_UpperLeftY(rast), ST_ScaleX(rast), ST_DumpValues(rast, 1)
        FROM TIN2Raster(%s::tin, {arguments})"""
    found = [
        ((west + (i + 0.5) * size, north - (j + 0.5) * size), z)
        for west, north, size, values in rows(db, query, tin)
        for j, line in enumerate(values)
        for i, z in enumerate(line)
        if z is not None
    ]
    assert len(dict(found)) == len(found), "tiles overlap"
    return dict(found)


def check_any_tiling(db, tin, arguments):
    query = f"SELECT md5(ST_AsBinary(rast)) FROM TIN2Raster(%s::tin, {arguments})"
    assert agreed(db, every_form(db, tin), query)


@pytest.mark.parametrize("name", ["islands", "irregular_holes", "slivers", "pinwheel", "fan"])
def test_cells_hold_the_height_at_their_centre(db, name):
    """Centres fall on edges and vertices, and the origin divides the mesh over four tiles."""
    mesh, grid = MESHES[name], "4, x_origin => 30, y_origin => 22"
    tin = mesh_value(db, mesh)
    centres = [(x, y) for x in range(-8, 73, 4) for y in range(-8, 73, 4)]
    expected = {p: z for p in centres if (z := height_oracle.height(mesh, p)) is not None}
    assert cells(db, tin, grid) == pytest.approx(expected, abs=1e-9)
    check_any_tiling(db, tin, "0.21")


@pytest.mark.parametrize("method", ["linear", "natural", "laplace", "nearest", "idw"])
def test_cells_equal_tin_z(db, method):
    tin = build(db, "dtm", point_sets.scattered(300), tile_points=24)
    query = """
        SELECT x, y, z
        FROM generate_series(0.5, 64) AS x, generate_series(0.5, 64) AS y,
            tin_z('dtm', ST_Point(x, y), method => %s) AS z
        WHERE z IS NOT NULL"""
    expected = {(float(x), float(y)): z for x, y, z in rows(db, query, method)}
    assert cells(db, tin, f"1, method => '{method}', x_origin => 20, y_origin => 40") == expected


@pytest.mark.parametrize(
    "area",
    [
        "POLYGON ((1 1, 61 1, 31 61, 1 31, 1 1), (21 11, 41 11, 31 31, 21 11))",
        "MULTIPOLYGON (((-9 -9, 20.3 3, 7 33.3, -9 -9)), ((41 41, 1e9 41, 41 1e9, 41 41)))",
        "POLYGON ((100 100, 110 100, 100 110, 100 100))",
        "POLYGON EMPTY",
    ],
)
def test_an_area_keeps_the_centres_that_it_covers(db, area):
    tin = store_mesh(db, "dtm", MESHES["holes"], tile_points=4)
    query = """
        SELECT x, y FROM generate_series(1, 63, 2) AS x, generate_series(1, 63, 2) AS y
        WHERE ST_Intersects(%s::geometry, ST_Point(x, y))"""
    covered = set(rows(db, query, area))
    expected = {p: z for p, z in cells(db, tin, "2").items() if p in covered}
    assert cells(db, tin, f"2, '{area}', x_origin => 30, y_origin => 20") == expected


def test_rounding_loses_no_centre_on_the_border(db):
    def to_centre(x, y, z):
        return round(431_000.05 + x / 80, 2), round(5_200_000.05 + y / 80, 2), z

    mesh = meshes.mapped(MESHES["holes"], to_centre)
    tin = mesh_value(db, mesh)
    for method in ["linear", "natural"]:
        found = cells(db, tin, f"0.1, method => '{method}'")
        rounded = {(round(x, 2), round(y, 2)): z for (x, y), z in found.items()}
        assert rounded == pytest.approx({v[:2]: v[2] for v in meshes.vertices_of(mesh)}, abs=1e-6)


def test_tiles_join_into_a_geotiff(db):
    store_mesh(db, "dtm", MESHES["holes"], 28992)
    db.execute("SET postgis.gdal_enabled_drivers = 'GTiff'")
    db.execute("CREATE TABLE dem AS SELECT rast FROM TIN2Raster('dtm', 0.2)")
    query = "SELECT count(*), ST_SameAlignment(rast), max(ST_Width(rast)) FROM dem"
    assert row(db, query) == (4, True, 256)
    query = """
        SELECT ST_SRID(whole), ST_Width(back), ST_Height(back), ST_Count(back),
            ST_DumpValues(back, 1) = ST_DumpValues(whole, 1)
        FROM (SELECT ST_Union(rast) FROM dem) AS joined (whole),
            ST_FromGDALRaster(ST_AsTIFF(whole)) AS back"""
    assert row(db, query) == (28992, 320, 320, "".join(meshes.HOLES).count("#") * 40**2, True)
    # Some builds of PostGIS lose the SRID of any raster on that way.
    kept = "SELECT ST_SRID(ST_FromGDALRaster(ST_AsTIFF({}))) FROM dem LIMIT 1"
    plain = "ST_AddBand(ST_MakeEmptyRaster(2, 2, 0, 0, 1, -1, 0, 0, 28992), '8BUI'::text)"
    assert value(db, kept.format("rast")) == value(db, kept.format(plain))


def test_the_first_tile_does_not_wait_for_the_rest(db):
    store_mesh(db, "dtm", MESHES["full"])
    db.execute("SET statement_timeout = '3s'")
    assert value(db, "SELECT TIN2Raster('dtm', 0.0025) IS NOT NULL LIMIT 1")
    assert value(db, "SELECT rast IS NOT NULL FROM TIN2Raster('dtm', 0.0025) LIMIT 1")


def test_a_long_run_can_be_cancelled(db):
    store_mesh(db, "dtm", MESHES["full"])
    db.execute("CREATE TEMP SEQUENCE made; SET statement_timeout = '200ms'")
    rasters = "SELECT TIN2Raster('dtm', 0.0025, method => 'natural')"
    with refused(db, "57014"):
        value(db, f"SELECT count(nextval('made')) FROM ({rasters}) AS rasters")
    assert value(db, "SELECT last_value FROM made") < 100  # of thousands


def test_no_rows(db):
    store_mesh(db, "dtm", MESHES["full"])
    for arguments in ["NULL, 1", "'dtm', NULL", "'dtm', 1, NULL, NULL", "'dtm', 1000"]:
        assert column(db, f"SELECT * FROM TIN2Raster({arguments})") == []
    assert column(db, "SELECT * FROM TIN2Raster('TIN Z EMPTY'::geometry::tin, 1)") == []


def test_refusals(db):
    store_mesh(db, "dtm", MESHES["full"])
    for size in [0, -1, math.nan, math.inf]:
        with refused(db, "22023", "cell_size"):
            call(db, "TIN2Raster", "dtm", size)
    for size in [1e-3, 5e-324]:
        with refused(db, "54000", "too many cells"):
            call(db, "TIN2Raster", "dtm", size)
    for cause, options in {
        "cubic": {"method": "cubic"},
        "finite": {"x_origin": math.nan},
        "rounding": {"y_origin": 1e300},
        "LineString": {"area": "LINESTRING (0 0, 9 9)"},
        "not valid": {"area": "POLYGON ((0 0, 9 9, 9 0, 0 9, 0 0))"},
        "28992": {"area": "SRID=28992;POLYGON ((0 0, 9 0, 0 9, 0 0))"},
    }.items():
        with refused(db, "22023", cause):
            call(db, "TIN2Raster", "dtm", 1, **options)
    small = "ST_MakeEnvelope(1, 1, 1.1, 1.1)"
    assert value(db, f"SELECT sum(ST_Count(rast)) FROM TIN2Raster('dtm', 0.001, {small})") == 100**2
