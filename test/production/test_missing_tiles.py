"""With a tile deleted, every function and layer gives XX001 or the answer that it gave before."""

import pytest

from support.queries import call, column, refused, row, value
from support.sample_calls import Failure, Site

GRID = """SELECT x + (hashint4(x * 99 + y) % 100) / 400.0 AS x,
    y + (hashint4(x + y * 99) % 100) / 400.0 AS y, sin(x / 3.0) + y / 9.0 AS z
    FROM generate_series(0, 30) AS x, generate_series(0, 30) AS y"""
# These are there to tell of damage.
JUDGES = ("tin_validate", "isvalid")


@pytest.mark.parametrize("which", ["min(tileid)", "max(tileid)", "under the sample point"])
def test_every_function(db, cluster, server_dir, which):
    site = Site(db, cluster, server_dir, "site")
    table = site.tables["tin"]

    def is_wanted(sample):
        return sample.uses("tin") and sample.name not in JUDGES and sample.name[0] != "_"

    try:
        before = site.answers(is_wanted)
        if " " in which:
            which = f"""(SELECT tileid FROM {table}, subtin_triangles(tile) AS t
                WHERE ST_Intersects(t.geom, 'POINT (13 15)') LIMIT 1)"""
        db.execute(f"DELETE FROM {table} WHERE tileid IN (SELECT {which} FROM {table})")
        after = site.answers(is_wanted)
    finally:
        site.close()
    noticed = {name for name, a in after.items() if isinstance(a, Failure) and a.state == "XX001"}
    assert {n: a for n, a in after.items() if n not in noticed and a != before[n]} == {}
    assert len(noticed) > 50


@pytest.mark.parametrize("kind", ["table", "value"])
def test_heights_everywhere(db, kind):
    call(db, "tin_build", "whole", GRID, tile_points=40)
    places = "SELECT ST_Centroid(t.geom) FROM whole, subtin_triangles(tile) AS t WHERE tileid = %s"
    for tile in column(db, "SELECT tileid FROM whole"):
        db.execute("DROP TABLE IF EXISTS torn")
        db.execute(f"CREATE TABLE torn AS SELECT * FROM whole WHERE tileid <> {tile}")
        torn = "torn" if kind == "table" else as_value(db, "torn")
        was = "SELECT tin_z('whole', %s::geometry)"
        for place in column(db, places, tile)[::7]:
            try:
                found = value(db, "SELECT tin_z(%s::tin, %s::geometry)", torn, place)
            except Exception as error:
                assert error.diag.message_primary == f"tile {tile} of the TIN is missing"
            else:  # a neighbour lists that triangle too
                assert found == value(db, was, place)


def as_value(db, table):
    tiles = column(db, f"SELECT tile::bytea FROM {table} ORDER BY tileid")
    return "\\x01" + "00" * 15 + b"".join(len(t).to_bytes(4, "little") + t for t in tiles).hex()


@pytest.mark.parametrize("layer", ["vertices", "edges", "triangles", "tiles"])
@pytest.mark.parametrize("asked", ["count(*)", "count(ST_Area(geom))"])
def test_layers(db, layer, asked):
    call(db, "tin_build", "dtm", GRID, tile_points=40)
    db.execute("SELECT tin_create_layers('dtm')")
    [window] = row(db, "DELETE FROM dtm WHERE tileid = 9 RETURNING bbox")
    for where in ("TRUE", f"geom && '{window}'::geometry"):
        with refused(db, "XX001", "tile 9 of the TIN is missing"):
            db.execute(f"SELECT {asked} FROM dtm_{layer} WHERE {where}")


@pytest.mark.parametrize(
    ("mistake", "tin"),
    [("DELETE FROM dtm WHERE tileid = 9", "dtm"), ("SELECT", "none"), ("SELECT", "pg_class")],
)
def test_a_mistake_reads_the_same_from_c_and_from_python(db, mistake, tin):
    call(db, "tin_build", "dtm", GRID, tile_points=40)
    db.execute(mistake)
    said = []
    for function in ("tin_contours(%s::tin, 1)", "tin_export_chunks(%s::tin, 'obj')"):
        with pytest.raises(Exception) as caught:  # noqa: B017, RUF100
            db.execute(f"SELECT count(*) FROM {function}", [tin])
        diag = caught.value.diag
        said.append((diag.sqlstate, diag.message_primary, diag.message_hint))
        assert "Traceback" not in (diag.context or "")
    assert said[0] == said[1]
