"""Tiles that are missing, too new, or damaged behind a right checksum."""

import ctypes
import random
import struct

import numpy as np
import psycopg
import pytest

from support import meshes
from support.queries import call, column, refused, value
from support.tins import mesh_value, problems_of, store_mesh
from tinstar.core import kernel, tiles
from tinstar.core.tiling import Tiling

GRID = {"tile_width": 20, "tile_height": 20, "x_origin": 0, "y_origin": 0}
MESH = meshes.MESHES["full"]
INNER = 6  # the tile of the cell from (20 20) to (40 40)
LINE = "'LINESTRING (1 29, 63 31)'::geometry"
SPOT = "'POINT (30 30)'::geometry"
SQUARE = "ST_MakeEnvelope(10, 10, 35, 35)"

NOTICE_A_MISSING_TILE = [
    "NumVertices('dtm')",
    "NumTriangles('dtm')",
    "Area2D('dtm')",
    "SurfaceArea('dtm')",
    "tin_summary('dtm')",
    "tin_volume('dtm', 0)",
    "tin_vertices('dtm')",
    "tin_triangles('dtm')",
    "tin_contours('dtm', ARRAY[1.5, 7])",
    "tin_watersheds('dtm')",
    "tin_streams('dtm', 9)",
    "'dtm'::tin::geometry",
    f"tin_profile('dtm', {LINE})",
    f"tin_drape('dtm', {LINE})",
    "tin_line_of_sight('dtm', 'POINT (1 29)', 'POINT (63 31)', 500, 500)",
    "tin_viewshed('dtm', 'POINT (9 29)', 50, 500, rays => 16)",
    "tin_simplify('dtm', 1)",
    "tin_map_contours('dtm', 2)",
    "tin_insert('dtm', 'POINT Z (19 30 5)')",
]
OTHERS = [
    "tin_validate('dtm')",
    "tin_edges('dtm')",
    "tin_vertex_attributes('dtm')",
    "tin_footprint('dtm')",
    f"tin_z('dtm', {SPOT})",
    f"tin_z('dtm', {SPOT}, method => 'natural')",
    f"tin_nearest('dtm', {SPOT})",
    f"tin_flow_path('dtm', {SPOT})",
    f"tin_clip('dtm', {SQUARE})",
    f"tin_delete('dtm', {SQUARE})",
    "tin_cut_fill('dtm', 'dtm')",
    "tin_add_breaklines('dtm', 'LINESTRING Z (11 29 0, 45 31 0)')",
]


@pytest.fixture
def dtm(db):
    store_mesh(db, "dtm", MESH, **GRID)


def resealed(tile):
    checksum = kernel.library()["tile_checksum"]
    checksum.restype = ctypes.c_uint64
    body = bytes(tile[:-8])
    return body + struct.pack("<Q", checksum(body, ctypes.c_size_t(len(body))))


def inner_tile(db):
    return value(db, "SELECT tile::bytea FROM dtm WHERE tileid = %s", INNER)


def state_of(db, expression):
    """None for an answer. What the expression changes is undone."""
    try:
        with db.transaction(force_rollback=True):
            db.execute(f"SELECT {expression}")
    except psycopg.Error as error:
        return error.sqlstate or "the connection is lost"
    return None


def test_a_missing_tile_is_an_error(db, dtm):
    assert {state_of(db, each) for each in NOTICE_A_MISSING_TILE} == {None}
    db.execute("DELETE FROM dtm WHERE tileid = %s", [INNER])
    assert [each for each in NOTICE_A_MISSING_TILE if state_of(db, each) != "XX001"] == []
    assert problems_of(db, "dtm")


def test_whichever_tile_is_missing_a_profile_is_right_or_refused(db, dtm):
    profile = "tin_profile('dtm', 'LINESTRING (-5 1, 70 30, 0 50, 64 64, 30 -9)')"
    whole = value(db, f"SELECT {profile}")
    for tileid in column(db, "SELECT tileid FROM dtm"):
        with db.transaction(force_rollback=True):
            db.execute("DELETE FROM dtm WHERE tileid = %s", [tileid])
            assert state_of(db, "Area2D('dtm')") == "XX001"
            assert state_of(db, profile) == "XX001" or value(db, f"SELECT {profile}") == whole


def test_a_height_in_a_missing_tile_is_an_error_and_elsewhere_right(db, dtm):
    places = [f"POINT ({x} {y})" for x in range(1, 64, 3) for y in range(1, 64, 3)]
    whole = [call(db, "tin_z", "dtm", place) for place in places]
    db.execute("DELETE FROM dtm WHERE tileid = %s", [INNER])
    refusals = 0
    for place, right in zip(places, whole, strict=True):
        try:
            assert call(db, "tin_z", "dtm", place) == right
        except psycopg.errors.DataCorrupted:
            refusals += 1
    assert 0 < refusals < len(places) / 4


def test_tiles_that_a_policy_or_a_view_hides_are_not_missing(db, dtm):
    area = call(db, "Area2D", "dtm")
    db.execute(f"""
        CREATE VIEW part AS SELECT * FROM dtm WHERE tileid <> {INNER};
        CREATE ROLE onlooker;
        GRANT SELECT ON dtm, part TO onlooker;
        ALTER TABLE dtm ENABLE ROW LEVEL SECURITY;
        CREATE POLICY outer_tiles ON dtm USING (tileid <> {INNER});
        SET ROLE onlooker""")
    for tin in ("dtm", "part"):
        assert 0 < call(db, "Area2D", tin) < area
        assert value(db, f"SELECT tin_z('{tin}', {SPOT})") is None
        assert value(db, f"SELECT ST_NumGeometries(tin_profile('{tin}', {LINE}))") == 2


def test_a_newer_version_is_refused_by_name(db, dtm):
    newer = resealed(b"\x03" + inner_tile(db)[1:])
    tin = bytearray.fromhex(mesh_value(db, MESH)[2:])
    tin[20] = 3  # the first byte of its first tile
    for query, argument in [
        ("SELECT %s::bytea::subtin", newer),
        ("SELECT %s::subtin", f"\\x{newer.hex()}"),
        ("SELECT %s::tin", f"\\x{tin.hex()}"),
    ]:
        with refused(db, "0A000", "format version 3", "up to version 2"):
            value(db, query, argument)


def test_damage_behind_a_right_checksum_gives_an_answer_or_a_clean_error(db, dtm):
    db.execute("SET statement_timeout = '20s'")
    sound, chance, accepted, unclean = inner_tile(db), random.Random(1), 0, []
    while accepted < 12:
        tile = bytearray(sound)
        for _ in range(chance.randint(1, 3)):
            tile[chance.randrange(88, len(tile) - 8)] ^= 1 << chance.randrange(8)
        literal = f"'\\x{resealed(tile).hex()}'::subtin"
        states = {"input": state_of(db, literal)}
        if not states["input"]:
            accepted += 1
            db.execute(f"UPDATE dtm SET tile = {literal} WHERE tileid = {INNER}")
            states = {each: state_of(db, each) for each in NOTICE_A_MISSING_TILE + OTHERS}
        unclean += [
            (state, each, literal)
            for each, state in states.items()
            if state and not state.startswith(("XX001", "22"))
        ]
    assert unclean == []


@pytest.mark.parametrize("scale", [5e-324, 1e-300, 1e-160])
def test_a_tile_with_coordinates_too_small_for_exact_tests_is_refused(db, dtm, scale):
    """Edits of such tiles ran for ever, or past the ends of their arrays."""
    mesh = tiles.unpack([inner_tile(db)]).mesh
    mesh.points[:, 0] *= scale
    (tile,) = tiles.pack(mesh, np.array([INNER]), tiles.Frame(0, Tiling()))
    with refused(db, "XX001", "too small"):
        value(db, "SELECT %s::bytea::subtin", tile)


def test_points_so_close_that_the_scale_of_their_box_overflows_are_still_arranged():
    points, origin = np.zeros((200, 3)), np.arange(200, dtype=np.int32)
    points[:, 0] = origin * 5e-324
    (sizes,) = kernel.call("arrange", points, origin, np.array([200]), 1, 16)
    assert sizes.view(np.int32).tolist() == [200]
    assert sorted(origin) == list(range(200))
