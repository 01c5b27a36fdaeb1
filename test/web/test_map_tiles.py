"""Image and vector tiles, and what all tile functions have in common."""

from itertools import product

import numpy as np
import pytest
import shapely

from support.queries import refused, rows, value
from support.web_tiles import (
    EAST,
    NORTH,
    SRID,
    MeshTile,
    build_hills,
    decoded,
    degrees_of,
    fetch,
    heights_at,
    image,
    layers,
    pixel_metres,
    terrarium,
    tms_tile,
    xyz_degrees,
    xyz_tile,
)

FUNCTIONS = ["tin_mesh_tile", "tin_image_tile", "tin_vector_tile"]
SOME = np.s_[::5, ::5]


@pytest.fixture(scope="module")
def place(module_db):
    """On the rim of the hole. `dtm` has a pyramid, and its twin `plain` has none."""
    build_hills(module_db, "dtm")
    build_hills(module_db, "plain")
    assert value(module_db, "SELECT tin_build_pyramid('dtm')") > 0
    return degrees_of(module_db, EAST + 50, NORTH + 40)


def pixel_heights(db, tin, tile):
    """Of SOME pixels."""
    z, x, y = tile
    middles = (np.arange(256)[SOME[0]] + 0.5) / 256
    return heights_at(db, tin, *xyz_degrees(z, *np.meshgrid(x + middles, y + middles)))


def error_of(db, tin, tile, unit=1):
    return np.nanmax(abs(terrarium(db, tin, tile)[SOME] - unit * pixel_heights(db, tin, tile)))


def square(function, tile):
    """Four tiles, stitched."""
    z, x, y = tile
    return np.vstack([np.hstack([function((z, x + i, y + j)) for i in (0, 1)]) for j in (0, 1)])


@pytest.mark.parametrize("z", [12, 15, 17, 21])
def test_terrarium_is_the_surface(db, place, z):
    tile = xyz_tile(z, *degrees_of(db, EAST + 150, NORTH))
    assert error_of(db, "plain", tile) < 0.005 + pixel_metres(z, place[1]) / 100
    assert error_of(db, "dtm", tile) < 0.005 + pixel_metres(z, place[1]) / 4


def test_the_pyramid_is_used(db, place):
    assert error_of(db, "dtm", xyz_tile(12, *place)) > 0.2


@pytest.mark.parametrize(("z", "x", "y"), [(16, -200, 200), (20, -298, 30), (22, -42, 43)])
def test_terrarium_has_no_cliff_and_no_seam(db, place, z, x, y):
    _, x, y = xyz_tile(z + 1, *degrees_of(db, EAST + x, NORTH + y))
    corner = z, (x - 1) // 2, (y - 1) // 2
    heights = square(lambda tile: decoded(fetch(db, "_tin_ground_tile", "dtm", *tile)), corner)
    assert 0 < np.isnan(square(lambda tile: pixel_heights(db, "dtm", tile), corner)).mean() < 1
    for rises in (abs(np.diff(heights, axis=0)), abs(np.diff(heights, axis=1)).T):
        assert rises.max() < 1.5 * pixel_metres(z, place[1])  # the hills are half as steep
        assert rises[255].mean() < 1.2 * rises[[254, 256]].mean()


@pytest.mark.parametrize("style", ["hillshade", "relief", "slope"])
def test_pictures_are_transparent_off_the_surface(db, place, style):
    tile = xyz_tile(15, *place)
    is_off = np.isnan(pixel_heights(db, "dtm", tile))
    assert 0 < is_off.mean() < 1
    assert (image(db, "dtm", tile, style)[SOME][..., 3] == np.where(is_off, 0, 255)).all()


def test_hillshade_across_tiles_is_that_of_the_stitched_heights(db, place):
    tile = xyz_tile(17, *degrees_of(db, EAST - 100, NORTH + 100))
    south, east = np.gradient(
        square(lambda at: terrarium(db, "dtm", at), tile), pixel_metres(17, place[1])
    )
    slope, aspect = np.arctan(np.hypot(east, south)), np.arctan2(-east, south)
    light = (np.cos(slope) + np.sin(slope) * np.cos(aspect - np.radians(315))) * 255 / 2**0.5
    shade = square(lambda at: image(db, "dtm", at, "hillshade"), tile)
    assert (abs(shade[..., 0] - light) * (shade[..., 3] > 0))[1:-1, 1:-1].max() < 2


@pytest.mark.parametrize("z", [15, 17, 19])
def test_contours_lie_at_their_level(db, place, z):
    _, x, y = tile = xyz_tile(z, *degrees_of(db, EAST + 150, NORTH))
    lines = layers(db, "dtm", tile)["contours"]
    step = np.diff(np.unique([line["level"] for line, _ in lines])).min()
    assert all(line["is_index"] == (round(line["level"] / step) % 5 == 0) for line, _ in lines)
    levels = np.concatenate([[line["level"]] * len(points) for line, points in lines])
    places = xyz_degrees(z, *(np.vstack([points for _, points in lines]) + np.array([x, y])).T)
    off = abs(heights_at(db, "dtm", *places) - levels)
    assert np.isnan(off).mean() < 0.1
    assert np.nanmax(off) < pixel_metres(z, place[1]) / 3 + step / 16


@pytest.mark.parametrize("z", [17, 18])
def test_contours_join_across_tiles(db, place, z):
    _, x, y = xyz_tile(z, *degrees_of(db, EAST - 80, NORTH + 80))
    lines = {
        (i, j): [
            (line["level"], shapely.LineString(points + np.array([i, j])))
            for line, points in layers(db, "dtm", (z, x + i, y + j))["contours"]
        ]
        for i, j in product((0, 1), repeat=2)
    }
    crossings = 0
    for ours, theirs in product(lines, repeat=2):
        side = shapely.box(*ours, *np.add(ours, 1)) & shapely.box(*theirs, *np.add(theirs, 1))
        for level, line in lines[ours] if side.geom_type == "LineString" else ():
            same = shapely.MultiLineString([other for at, other in lines[theirs] if at == level])
            for point in shapely.points(shapely.get_coordinates(line & side)):
                assert same.distance(point) < 0.4 / 256
                crossings += 1
    assert crossings > 50


def test_edges_appear_close_up(db, place):
    assert "edges" not in layers(db, "dtm", xyz_tile(15, *place))
    tile = xyz_tile(19, *place)
    query = """
        SELECT constrained, ST_AsBinary(ST_Force2D(ST_Transform(geom, 3857))), ST_AsBinary(box)
        FROM tin_edges('dtm'), ST_TileEnvelope(%s, %s, %s) AS box
        WHERE ST_Intersects(ST_Transform(geom, 3857), box)"""
    expected, found = rows(db, query, *tile), layers(db, "dtm", tile)["edges"]
    west, _, east, north = shapely.from_wkb(expected[0][2]).bounds
    for flag in (True, False):
        ours = [points for line, points in found if line["constrained"] == flag]
        ours = shapely.MultiLineString(ours)
        theirs = shapely.MultiLineString([shapely.from_wkb(g) for c, g, _ in expected if c == flag])
        theirs = shapely.transform(theirs, lambda p: (p - (west, north)) * (1, -1) / (east - west))
        for one, other in ((ours, theirs), (theirs, ours)):
            assert other.buffer(0.1 / 256).contains(one & shapely.box(0.001, 0.001, 0.999, 0.999))


def test_misses_are_null(db, place):
    for tin, (x, y) in product(("dtm", "plain"), [(0, 0), (280, 280), (9000, 0)]):
        at = degrees_of(db, EAST + x, NORTH + y)
        assert fetch(db, "tin_mesh_tile", tin, *tms_tile(20, *at)) is None
        assert fetch(db, "tin_image_tile", tin, *xyz_tile(20, *at)) is None
        assert fetch(db, "tin_vector_tile", tin, *xyz_tile(20, *at)) is None


def test_a_surface_smaller_than_a_pixel_is_no_miss(db, place):
    assert 340 < terrarium(db, "dtm", (0, 0, 0)).min() < 460
    assert fetch(db, "tin_vector_tile", "dtm", 0, 0, 0) == b""


def test_an_empty_tin(db, place):
    empty = value(db, f"SELECT tin_clip('dtm', ST_MakeEnvelope(0, 0, 1, 1, {SRID}))")
    assert fetch(db, "tin_mesh_layer", empty) is None
    assert fetch(db, "tin_image_tile", empty, 0, 0, 0) is None
    assert not MeshTile(db, empty, (0, 0, 0)).heights.any()


def test_a_value_gives_the_same_tiles(db, place):
    copy = value(db, "SELECT tin_clip('plain', ST_Expand(tin_footprint('plain'), 9))")
    assert copy.startswith("\\x")
    for function, tile_of in zip(FUNCTIONS, (tms_tile, xyz_tile, xyz_tile), strict=True):
        tile = tile_of(18, *place)
        assert fetch(db, function, copy, *tile) == fetch(db, function, "plain", *tile)


IN_DEGREES_AND_FEET = 900_001


@pytest.fixture(scope="module", autouse=True)
def degrees_and_feet(module_db):
    """EPSG's own such system is on NAD27, for which PROJ may lack a grid."""
    module_db.execute(f"""
        INSERT INTO spatial_ref_sys (srid, srtext, proj4text)
        SELECT {IN_DEGREES_AND_FEET}, 'COMPD_CS["WGS 84 + feet",' || plan.srtext || ','
            || substring(height.srtext FROM '(VERT_CS.*),AUTHORITY') || ']', plan.proj4text
        FROM spatial_ref_sys AS plan, spatial_ref_sys AS height
        WHERE plan.srid = 4326 AND height.srid = 7406""")


@pytest.mark.parametrize(
    ("srid", "east", "north", "scale", "unit", "z"),
    [
        (2994, 636_000, 849_000, 1, 0.3048, 17),
        (4326, -70.6, -33.4, 1e-5, 1, 16),
        (IN_DEGREES_AND_FEET, -100, 40, 1e-5, 1200 / 3937, 16),
        (3857, 1e6, 8e6, 1, 1, 16),
        (32632, EAST, NORTH, 1000, 1, 7),
        (4326, 179.99699, -17, 1e-5, 1, 16),
        (3031, 400, 700_000, 1, 1, 13),
    ],
)
def test_coordinate_systems(db, srid, east, north, scale, unit, z):
    build_hills(db, "there", east, north, srid, scale, count=500)
    at = degrees_of(db, east + 200 * scale, north, srid)
    assert error_of(db, "there", xyz_tile(z, *at), unit) < 0.02
    mesh = MeshTile(db, "there", tms_tile(z, *at))
    expected = unit * heights_at(db, "there", mesh.longitudes, mesh.latitudes)
    assert np.nanmax(abs(expected - mesh.heights)) < 0.03
    assert layers(db, "there", xyz_tile(z, *at))["contours"]
    assert MeshTile(db, "there", (0, 0, 0)).heights.min() > 300 * unit


def test_a_mesh_beside_the_pole(db):
    build_hills(db, "polar", 500, 500, 3031, count=500)
    mesh = MeshTile(db, "polar", tms_tile(12, *degrees_of(db, 700, 500, 3031)))
    assert (
        np.nanmax(abs(heights_at(db, "polar", mesh.longitudes, mesh.latitudes) - mesh.heights))
        < 0.03
    )
    assert fetch(db, "tin_image_tile", "polar", 0, 0, 0) is None


def test_without_an_srid_it_lies_near_the_origin_in_metres(db):
    build_hills(db, "local", srid=0, count=500)
    west, south, east, north = fetch(db, "tin_mesh_layer", "local")["bounds"]
    assert max(map(abs, (west, south, east, north))) < 0.01
    assert (east - west) * 111_319.5 == pytest.approx(600, abs=5)
    z, x, y = xyz_tile(19, (west + 3 * east) / 4, (south + north) / 2)
    query = "SELECT tin_z('local', _tin_from_web('local', ST_Point(%s, %s, 4326)))"
    expected = value(db, query, *map(float, xyz_degrees(z, x + 0.5 / 256, y + 0.5 / 256)))
    assert terrarium(db, "local", (z, x, y))[0, 0] == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("srid", "east", "north", "scale", "state", "cause"),
    [
        (32660, 819_452, -1_882_000, 1, "0A000", "longitude 180"),
        (4326, 180, 10, 1e-5, "0A000", "longitude 180"),
        (3031, 20, 30, 1, "0A000", "pole"),
        (4326, EAST, NORTH, 1, "0A000", "longitude 180"),
        (4978, EAST, NORTH, 1, "22023", "geocentric"),
        (998_000, EAST, NORTH, 1, "22023", "spatial_ref_sys"),
    ],
)
def test_no_place_on_the_map(db, srid, east, north, scale, state, cause):
    lost = value(
        db,
        f"""SELECT Triangulation(ST_Collect(
            ST_PointZ({east} + x * {scale}, {north} + y * {scale}, 0, {srid})))
        FROM (VALUES (-300, -300), (300, -300), (0, 300)) AS corner (x, y)""",
    )
    for function in FUNCTIONS:
        with refused(db, state, cause):
            fetch(db, function, lost, 0, 0, 0)
    with refused(db, state, cause):
        fetch(db, "tin_mesh_layer", lost)


def test_an_edit_shows_at_once(db, place):
    db.execute("SELECT tin_copy('plain', 'edited'); SELECT tin_build_pyramid('edited')")
    at = degrees_of(db, EAST + 150, NORTH)
    tile, bounds = xyz_tile(15, *at), fetch(db, "tin_mesh_layer", "edited")["bounds"]
    assert terrarium(db, "edited", tile).max() < 460
    for x, height in ((150, 900), (700, 400)):
        db.execute(f"SELECT tin_insert('edited', ST_PointZ({EAST + x}, {NORTH}, {height}, {SRID}))")
    assert terrarium(db, "edited", tile).max() > 600
    assert error_of(db, "edited", tile) < pixel_metres(15, at[1]) / 4 + 0.005
    assert MeshTile(db, "edited", tms_tile(15, *at)).heights.max() > 600
    assert max(line["level"] for line, _ in layers(db, "edited", tile)["contours"]) > 500
    assert fetch(db, "tin_mesh_layer", "edited")["bounds"][2] > bounds[2] + 0.004


@pytest.mark.parametrize("function", FUNCTIONS)
def test_bad_tile_numbers(db, place, function):
    for z in (-1, 31, 2**31 - 1):
        with refused(db, "22023", "zoom must be from 0 to 30"):
            fetch(db, function, "dtm", z, 0, 0)
    for x, y in ((-1, 0), (0, -1), (16, 0), (0, 8)):
        with refused(db, "22023", f"no tile 3/{x}/{y}"):
            fetch(db, function, "dtm", 3, x, y)
    tile_of = tms_tile if function == "tin_mesh_tile" else xyz_tile
    assert fetch(db, function, "dtm", *tile_of(30, *degrees_of(db, EAST + 150, NORTH))) is not None


def test_bad_options(db, place):
    with refused(db, "22023", 'unknown style "sepia"'):
        fetch(db, "tin_image_tile", "dtm", 3, 0, 0, "sepia")
    with refused(db, "22023", "height_offset"):
        fetch(db, "tin_mesh_tile", "dtm", 0, 0, 0, float("nan"))
