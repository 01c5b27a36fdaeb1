"""The predicates say what PostGIS says of the union of the triangles."""

import pytest

from support import meshes, plans, wkt
from support.meshes import MESHES
from support.queries import call, column, refused, row, value
from support.tins import mesh_value, store_mesh

NAMES = ["Disjoint", "Intersects", "Touches", "Crosses", "Within", "Contains", "Overlaps"]


@pytest.mark.parametrize(
    ("mesh", "form"),
    [("holes", "table"), ("islands", "value"), ("chequered", "table"), ("pinwheel", "value")],
)
def test_a_tin_and_a_geometry_in_either_order(db, mesh, form):
    tin = plans.value_and_table(db, MESHES[mesh])[form]
    checks = [f"T{name}(t, g) = ST_{name}(f, g)" for name in NAMES]
    assert plans.disagreements(db, tin, MESHES[mesh], plans.geometries(35, mesh), checks) == []
    checks = [f"T{name}(g, t) = ST_{name}(g, f)" for name in NAMES]
    assert plans.disagreements(db, tin, MESHES[mesh], plans.geometries(7, form), checks) == []


def test_two_tins(db):
    def square(x, y):
        return meshes.mapped(meshes.from_picture(["#"]), lambda a, b, z: (a + x, b + y, z + 9))

    holes = MESHES["holes"]
    tin = plans.value_and_table(db, holes)["table"]
    corners = [(0, 0), (4, 44), (40, 40), (64, 64), (200, 0), (12, 44)]
    held = set()
    for other in [*(square(*corner) for corner in corners), MESHES["full"], holes]:
        given = [tin, mesh_value(db, other), plans.footprint(db, holes), plans.footprint(db, other)]
        source = "(SELECT %s::tin, %s::tin, %s::geometry, %s::geometry) AS given (a, b, f, g)"
        for name in NAMES:
            asked = f"T{name}(a, b), T{name}(b, a), ST_{name}(f, g), ST_{name}(g, f)"
            answers = row(db, f"SELECT {asked} FROM {source}", *given)
            assert answers[:2] == answers[2:], (name, other[0])
            held |= {name} if answers[0] else set()
    assert held == set(NAMES) - {"Crosses"}


@pytest.mark.parametrize(
    ("geometry", "holding"),
    [
        ("GEOMETRYCOLLECTION (POINT (1 1), LINESTRING (0 0, 2 0))", "Intersects Contains"),
        ("GEOMETRYCOLLECTION (POINT (1 1), LINESTRING (5 5, 6 6))", "Intersects Crosses"),
        (f"GEOMETRYCOLLECTION (POINT (2 1), {wkt.box(5, 5, 6, 6)})", "Intersects Touches"),
        (
            f"GEOMETRYCOLLECTION ({wkt.box(-1, 0, 1.5, 2)}, {wkt.box(1, 0, 2, 2)})",
            "Intersects Within",
        ),
        ("TRIANGLE ((1 1, 5 1, 1 5, 1 1))", "Intersects Overlaps"),
        ("TIN Z (((0 0 9, 1 0 9, 0 1 9, 0 0 9)))", "Intersects Contains"),
        ("POLYHEDRALSURFACE Z (((1 1 0, 3 1 0, 3 1 5, 1 1 5, 1 1 0)))", "Intersects Crosses"),
        ("LINESTRING Z (1 1 5, 1 1 6)", "Intersects Contains"),
        ("MULTIPOINT (EMPTY, 2 2.000000000000001)", "Intersects Touches"),
        ("MULTIPOINT (EMPTY, 2 2.00000000000001)", "Disjoint"),
        ("GEOMETRYCOLLECTION EMPTY", "Disjoint"),
    ],
)
def test_collections_and_surfaces(db, geometry, holding):
    tin = mesh_value(db, plans.PYRAMID)
    assert {name for name in NAMES if call(db, f"T{name}", tin, geometry)} == set(holding.split())


def test_empty_and_simple(db):
    store_mesh(db, "dtm", MESHES["chequered"])
    assert row(db, "SELECT IsEmpty('dtm'), IsSimple('dtm')") == (False, True)
    for tin in plans.empty_forms(db):
        assert (call(db, "IsEmpty", tin), call(db, "IsSimple", tin)) == (True, True)
        for other in ("dtm", tin, wkt.box(0, 0, 9, 9)):
            for pair in ((tin, other), (other, tin)):
                assert [name for name in NAMES if call(db, f"T{name}", *pair)] == ["Disjoint"]


def test_every_way_to_write_the_arguments(db):
    store_mesh(db, "dtm", plans.PYRAMID)
    db.execute("""CREATE TABLE sites AS SELECT 'dtm'::text AS name, 'dtm'::varchar AS label,
        'dtm'::tin AS terrain, 'dtm'::regclass AS relation, ST_Point(1, 1) AS geom""")
    tins = ["'dtm'", "name", "label", "terrain", "relation"]
    others = [*tins, "geom", "'POINT(1 1)'", "'SRID=0;POINT Z (1 1 1)'", "geom::text"]
    calls = [f"TIntersects({a}, {b}) AND TIntersects({b}, {a})" for a in tins for b in others]
    calls += ["TWithin(a => name, b => 'dtm')", "TContains(t => 'dtm', geom => geom)"]
    assert set(row(db, f"SELECT {', '.join(calls)} FROM sites")) == {True}
    assert row(db, "SELECT TTouches('dtm', NULL), TWithin(NULL::tin, 'dtm')") == (None, None)
    db.execute("SET search_path = ''")
    assert call(db, "public.TOverlaps", "public.dtm", wkt.box(1, 1, 3, 3)) is True


def test_refusals(db):
    store_mesh(db, "dtm", plans.PYRAMID, 28992)
    store_mesh(db, "other", plans.PYRAMID, 2154)
    for name in NAMES:
        for other in ("other", "SRID=2154;POINT (90 90)"):
            with refused(db, "22023", "28992", "2154"):
                call(db, f"T{name}", "dtm", other)
    with refused(db, "22023", "self-intersection"):
        call(db, "TTouches", "dtm", "SRID=28992;POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))")
    with refused(db, "22023", "curved"):
        call(db, "TWithin", "dtm", "SRID=28992;CIRCULARSTRING (0 0, 1 1, 2 0)")
    with refused(db, "42P01", "absent"):
        call(db, "TDisjoint", "dtm", "absent")


def test_only_the_tiles_concerned_are_read(db):
    """Reading a tile that is NULL is an error."""
    store_mesh(db, "dtm", meshes.plane(1, 0, ["#" * 48] * 48), tile_points=8)
    db.execute("ALTER TABLE dtm ALTER tile DROP NOT NULL")
    spoil = "UPDATE dtm SET tile = NULL WHERE {} RETURNING tileid"
    assert column(db, spoil.format("bbox @ ST_MakeEnvelope(120, 120, 264, 264)"))
    assert value(db, "SELECT ST_Area(tin_footprint('dtm'))") == 384**2
    assert call(db, "TContains", "dtm", wkt.box(4, 4, 380, 380))
    assert call(db, "TOverlaps", "dtm", wkt.box(-4, 4, 380, 380))
    assert call(db, "TWithin", "dtm", "dtm")
    assert column(db, spoil.format("ST_XMin(bbox) > 120"))
    assert call(db, "TCrosses", "dtm", "LINESTRING (-1 1, 1 1)")
    assert call(db, "Distance", "dtm", "POINT Z (-3 1 -4)") == 5
