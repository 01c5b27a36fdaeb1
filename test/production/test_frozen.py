"""Data stored in formats 1 and 2 stays readable. The files in frozen/ are never written anew.

The known vertices are the points that were loaded. Their ids and the triangles come from the
decoder of test/tooling/test_format.py, which shares no code with tinstar.
"""

import itertools
import json
import math
from pathlib import Path

import pytest

from support import ewkb
from support.meshes import from_lowest
from support.queries import column, row, rows, value
from tooling.test_format import EXCEPTIONS, LATTICE, RAW, assert_decoded_alike, decode_tile

FROZEN = Path(__file__).parent / "frozen"
KNOWN = json.loads((FROZEN / "format_1.json").read_text())


@pytest.fixture(scope="module")
def tins(module_db):
    """Each TIN by its name: a value from the table `samples`, or else the table of that name."""
    module_db.execute((FROZEN / "format_1.sql").read_text())
    return {name: name for name in KNOWN} | dict(rows(module_db, "SELECT name, t FROM samples"))


def test_the_fixture_covers_the_format(tins, db):
    query = "SELECT tile::bytea FROM tin_tiles(%s::tin) AS tile"
    tiles = [decode_tile(data) for tin in tins.values() for data in column(db, query, tin)]
    kinds = set().union(*(tile.column_kinds for tile in tiles))
    assert kinds >= {*range(16), LATTICE, RAW, 2 + EXCEPTIONS, LATTICE + EXCEPTIONS}
    assert {tile.header.tiling_size for tile in tiles} == {0, 4, 64}
    assert any(tile.header.own_vertices < tile.header.slots for tile in tiles)
    assert any(tile.header.ghosts for tile in tiles)


@pytest.mark.parametrize("name", KNOWN)
def test_vertices_and_triangles(tins, db, name):
    tin, known = tins[name], KNOWN[name]
    vertices = rows(db, "SELECT vertid, geom FROM tin_vertices(%s::tin) ORDER BY 1", tin)
    assert [[vertid, *ewkb.coordinates(geom)] for vertid, geom in vertices] == known["vertices"]
    triangles = rows(db, "SELECT triid, v1, v2, v3 FROM tin_triangles(%s::tin) ORDER BY 1", tin)
    assert [(triid, from_lowest(corners)) for triid, *corners in triangles] == [
        (triid, from_lowest(corners)) for triid, *corners in known["triangles"]
    ]
    assert rows(db, "SELECT * FROM tin_validate(%s::tin)", tin) == []
    assert value(db, "SELECT GetSRID(%s::tin)", tin) == (0 if name == "site" else 28992)


def test_surface_and_breaklines(tins, db):
    """The site is the plane 10 + x + 2y on a square of 12, with a hole of 2 and one breakline."""
    heights = "SELECT tin_z('site', 'POINT(5.5 6.25)'), tin_z('site', 'POINT(9 3)')"
    assert row(db, heights) == (pytest.approx(28), None)
    assert row(db, "SELECT Area2D('site'), TPerimeter('site')") == (140, 56)
    inner = """
        SELECT ST_AsText(ST_Normalize(ST_Force2D(geom))) FROM tin_edges('site')
        WHERE constrained AND NOT ST_Intersects(geom, TBoundary('site'))"""
    assert column(db, inner) == ["LINESTRING(2 6,8 10)"]
    assert value(db, "SELECT count(*) FROM tin_edges('site') WHERE constrained") == 24 + 4 + 1


def test_attributes(tins, db):
    on_vertices = "SELECT ST_X(geom), ST_Y(geom), name, value FROM tin_vertex_attributes('site')"
    places = set(itertools.product(range(2, 13, 2), repeat=2)) - {(10, 8)}
    assert sorted(rows(db, on_vertices)) == sorted((x, y, "intensity", x * y) for x, y in places)
    on_edges = "SELECT name, value, ST_Length(geom) ^ 2 FROM tin_edge_attributes('site')"
    assert rows(db, on_edges) == [("höhe", 0.25, pytest.approx(6**2 + 4**2))]
    on_triangles = """
        SELECT name, value, sum(ST_Area(geom)), max(ST_YMax(geom))
        FROM tin_triangle_attributes('site') GROUP BY 1, 2"""
    assert rows(db, on_triangles) == [("soil", 7, 24, 2)]


@pytest.mark.parametrize(
    ("name", "point"), [("site", "POINT(7 1.5 99)"), ("adaptive", "SRID=28992;POINT(1 2 99)")]
)
def test_old_tiles_can_be_edited(tins, db, name, point):
    with db.transaction(force_rollback=True):
        assert value(db, "SELECT tin_insert(%s::tin, %s::geometry)", name, point) == 1
        assert value(db, "SELECT tin_z(%s::tin, %s::geometry)", name, point) == 99
        assert value(db, "SELECT NumVertices(%s::tin)", name) == len(KNOWN[name]["vertices"]) + 1
        assert rows(db, "SELECT * FROM tin_validate(%s::tin)", name) == []


def test_tetrahedra(tins, db):
    """A unit cube, which a diagonal wall cuts into two features."""
    found = rows(db, "SELECT feature, nodes FROM ten_tetrahedra('cube')")
    assert sorted((feature, *sorted(nodes)) for feature, nodes in found) == [
        (1, 1, 3, 4, 8),
        (1, 1, 3, 7, 8),
        (1, 1, 5, 7, 8),
        (2, 1, 2, 3, 7),
        (2, 1, 2, 6, 7),
        (2, 1, 5, 6, 7),
    ]
    assert value(db, "SELECT ten_volume('cube', 2)") == pytest.approx(0.5)
    wall = row(db, "SELECT neighbour, area FROM ten_adjacent('cube', 1) WHERE neighbour > 0")
    assert wall == (2, pytest.approx(2**0.5))
    assert rows(db, "SELECT * FROM ten_validate('cube')") == []


def test_old_and_new_tiles_share_a_table_until_it_is_copied(tins, db):
    versions = "SELECT DISTINCT get_byte(tile::bytea, 0) FROM {} ORDER BY 1"
    with db.transaction(force_rollback=True):
        assert value(db, "SELECT tin_set_z('site', 'POINT Z (0 0 99)')") == 1
        assert column(db, versions.format("site")) == [1, 2]
        db.execute("SELECT tin_copy('site', 'converted')")
        assert column(db, versions.format("converted")) == [2]
        assert value(db, "SELECT TEquals('site', 'converted') AND IsValid('site')")


def test_format_2(db):
    """`design` is the survey with two breaklines that cross, and one corner locked."""
    db.execute((FROZEN / "format_2.sql").read_text())
    (design,), (survey,) = rows(db, "SELECT t FROM samples_2 ORDER BY name")
    shots = [
        ((48_000_000 + i * 7919 % 3001) / 100, (660_000_000 + i * i % 2999) / 100, i % 97 / 100, i)
        for i in range(1, 701)
    ]
    stored = "SELECT ST_X(geom), ST_Y(geom), ST_Z(geom), value FROM tin_vertex_attributes(%s::tin)"
    for tin in (survey, design):
        found = rows(db, stored, tin)
        assert set(found) >= set(shots)
        assert len(found) == 700 + 5 * (tin is design)  # the breaklines' ends, and their crossing
        tiles = [
            decode_tile(data)
            for data in column(db, "SELECT tile::bytea FROM tin_tiles(%s::tin) AS tile", tin)
        ]
        assert {(tile.header.version, tile.has_differences) for tile in tiles} == {(2, True)}
        assert any(tile.locked for tile in tiles) == (tin is design)
        assert_decoded_alike(db, tin, tiles)
    assert value(
        db,
        "SELECT TEquals(%s::tin, Triangulation(%s::geometry))",
        survey,
        ewkb.multipoint([shot[:3] for shot in shots], 2154),
    )
    length = "SELECT sum(ST_Length(geom)) FROM tin_edges(%s::tin) WHERE constrained"
    assert value(db, length, design) == pytest.approx(math.hypot(19, 19) + math.hypot(19, 17))
