"""What holds for every function: ways to name a TIN, NULLs and SRIDs."""

import pytest

from support import ewkb, meshes
from support.queries import call, column, refused, row, rows, value
from support.tins import mesh_value, store_mesh

PLANE = meshes.plane(1, 2, ["##", "##"])
POINT = "POINT (3 5)"
LINE = "LINESTRING (1 2, 15 11)"
AREA = "POLYGON ((-1 -1, 12 -1, -1 12, -1 -1))"

# Calls of the TIN {t}, and where the function takes one, the geometry {g} and a sample of it.
CALLS = {
    "NumVertices({t})": None,
    "NumTriangles({t})": None,
    "Area2D({t})": None,
    "SurfaceArea({t})": None,
    "TMin({t})": None,
    "TMax({t})": None,
    "GetSRID({t})": None,
    "GetSRID(SetSRID({t}, 2154))": None,
    "IsValid({t})": None,
    "tin_min_max({t})": None,
    "tin_is_delaunay({t})": None,
    "(tin_summary({t})).vertices": None,
    "tin_z({t}, {g})": POINT,
    "FieldValue({t}, {g})": POINT,
    "Slope({t}, {g})": POINT,
    "Aspect({t}, {g})": POINT,
    "tin_locate({t}, {g})": POINT,
    "(tin_nearest({t}, {g})).geom": POINT,
    "tin_profile({t}, {g})": LINE,
    "tin_drape({t}, {g})": LINE,
    "(tin_vertices({t}, {g})).geom": AREA,
    "(tin_edges({t}, {g})).geom": AREA,
    "(tin_triangles({t}, {g})).geom": AREA,
    "(tin_subtins({t}, {g})).geom": AREA,
    "(tin_subtins({t}, {g})).bbox": AREA,
    "(tin_contours({t}, 5, 0, {g})).geom": AREA,
    "(tin_contours({t}, ARRAY[5, 10], {g})).geom": AREA,
    "(tin_map_contours({t}, 5, NULL, {g})).geom": AREA,
}
WITH_GEOMETRY = [expression for expression, sample in CALLS.items() if sample]


def ask(db, expression, tin, srid=28992, source=""):
    geometry = f"'SRID={srid};{CALLS[expression]}'::geometry"
    found = column(db, f"SELECT ({expression.format(t=tin, g=geometry)})::text {source}")
    return sorted(answer for answer in found if answer is not None)


@pytest.mark.parametrize("expression", CALLS)
def test_every_way_to_write_a_tin(db, expression):
    db.execute("CREATE SCHEMA survey")
    store_mesh(db, "dtm", PLANE, 28992)
    assert call(db, "tin_copy", "dtm", 'survey."Site A"') == 'survey."Site A"'
    db.execute("CREATE TABLE sites (name text, named tin, carried tin)")
    db.execute("INSERT INTO sites VALUES ('dtm', 'dtm', SetSRID('dtm', 28992))")
    expected = ask(db, expression, "'dtm'::tin")
    assert expected
    for tin in [
        "'dtm'",
        "'DTM'",
        "'public.dtm'",
        """'survey."Site A"'""",
        "name",
        "named",
        "carried",
        "SetSRID('dtm', 28992)",
    ]:
        assert ask(db, expression, tin, source="FROM sites") == expected, tin


@pytest.mark.parametrize("expression", CALLS)
def test_a_null_tin_gives_null_and_a_missing_table_an_error(db, expression):
    assert ask(db, expression, "NULL::tin") == []
    with refused(db, "42P01", "absent"):
        ask(db, expression, "'absent'")


@pytest.mark.parametrize("expression", WITH_GEOMETRY)
def test_a_null_geometry_gives_null_unless_it_is_the_area(db, expression):
    store_mesh(db, "dtm", PLANE)
    found = column(db, f"SELECT {expression.format(t='%s::tin', g='NULL::geometry')}", "dtm")
    assert any(answer is not None for answer in found) == (CALLS[expression] == AREA)


def test_other_null_arguments(db):
    store_mesh(db, "dtm", PLANE)
    for expression in [
        "SetSRID('dtm', NULL)",
        "Triangulation(NULL::geometry)",
        "tin_copy(NULL::tin, 'made')",
        "tin_copy('dtm', NULL)",
        "tin_build('made', NULL)",
        "tin_build(NULL, 'dtm')",
        "tin2pgsql('made', NULL)",
        "tin_contour_tile(NULL::tin, 1, 0, 9, 1, 'made')",
        "NULL::tin::geometry",
    ]:
        assert value(db, f"SELECT {expression}") is None, expression
    for function in [
        "tin_contours('dtm', NULL::float8)",
        "tin_contours('dtm', NULL::float8[])",
        "tin_validate(NULL::tin)",
    ]:
        assert rows(db, f"SELECT * FROM {function}") == [], function
    assert value(db, "SELECT to_regclass('made')") is None


@pytest.mark.parametrize("expression", WITH_GEOMETRY)
def test_different_srids_are_an_error_that_names_both(db, expression):
    store_mesh(db, "dtm", PLANE, 28992)
    for tin in ("'dtm'", "SetSRID('dtm', 28992)"):
        for srid in (2154, 0):
            with refused(db, "22", "28992", rf"\b{srid}\b"):
                ask(db, expression, tin, srid)


def test_points_with_different_srids_do_not_triangulate(db):
    source = """
        SELECT ST_SetSRID(ST_MakePoint(x, y, 0), srid) AS geom
        FROM (VALUES (0, 0, 28992), (1, 0, 28992), (0, 1, 2154)) AS shots (x, y, srid)"""
    with refused(db, "22", "28992", "2154"):
        call(db, "tin_build", "dtm", source)
    with refused(db, "22", "28992", "2154"):
        value(db, f"SELECT tin_agg(geom) FROM ({source}) AS shots")


def test_geometries_come_out_with_the_srid(db):
    store_mesh(db, "dtm", PLANE, 28992)
    numbers = ("tin_z", "FieldValue", "Slope", "Aspect")
    for expression in (e for e in WITH_GEOMETRY if not e.startswith(numbers)):
        srids = {ewkb.decode(found).srid for found in ask(db, expression, "'dtm'")}
        assert srids == {28992}, expression
    assert value(db, "SELECT ST_SRID(tin_profile('dtm', 'SRID=28992;LINESTRING (-1 0, -2 0)'))")


@pytest.mark.parametrize("srid", [4326, 4269])
def test_degrees_do_not_mix_with_heights(db, srid):
    store_mesh(db, "dtm", PLANE, srid)
    for tin in ("'dtm'", f"SetSRID('dtm', {srid})"):
        for expression in ("Slope({t}, {g})", "Aspect({t}, {g})", "SurfaceArea({t})"):
            with refused(db, ("22", "0A000"), str(srid)) as caught:
                ask(db, expression, tin, srid)
            assert "TRemap" in caught.value.diag.message_hint
        assert ask(db, "tin_z({t}, {g})", tin, srid) == ["13"]
        query = f"SELECT count(*), count(slope), count(aspect) FROM tin_triangles({tin})"
        assert row(db, query) == (8, 0, 0)


def test_the_tin_may_change_from_row_to_row(db):
    db.execute("CREATE TABLE sites (rise int, terrain tin)")
    for rise in range(1, 5):
        mesh = meshes.plane(rise, 0, ["##"])
        tin = store_mesh(db, f"dtm_{rise}", mesh) if rise % 2 else mesh_value(db, mesh)
        db.execute("INSERT INTO sites VALUES (%s, %s)", [rise, tin])
    query = """
        SELECT tin_z(terrain, ST_MakePoint(x, 1))
        FROM (SELECT * FROM generate_series(1, 9) AS x, sites ORDER BY x, rise OFFSET 0) AS asked"""
    assert column(db, query) == [x * rise for x in range(1, 10) for rise in range(1, 5)]


def test_a_bare_name_follows_the_search_path(db):
    for schema, rise in [("east", 1), ("west", 2)]:
        db.execute(f"CREATE SCHEMA {schema}")
        db.execute(f"SET search_path = {schema}, public")
        assert store_mesh(db, "dtm", meshes.plane(rise, 0)) == f"{schema}.dtm"
    with db.transaction():
        for schema, height in [("east", 3), ("west", 6), ("east", 3)]:
            db.execute(f"SET search_path = {schema}, public")
            assert call(db, "tin_z", "dtm", POINT) == height


def test_functions_work_with_an_empty_search_path(db):
    store_mesh(db, "dtm", PLANE)
    db.execute("SET search_path = ''")
    source = "SELECT geom FROM public.tin_vertices('public.dtm')"
    tin = call(db, "public.tin_build", "public.rebuilt", source)
    assert call(db, "public.tin_z", tin, POINT) == 13
    assert call(db, "public.Area2D", tin) == 256
    assert call(db, "public.IsValid", tin) is True
    assert ewkb.parts(call(db, "public.tin_drape", tin, AREA))
    assert value(db, "SELECT count(*) FROM public.tin_contours(%s, 10)", tin) == 4


@pytest.mark.parametrize("name", ['"a""b"', '"it\'s; --"', '"100%s {x}"', '"höhe.1"', '"select"'])
def test_awkward_table_names(db, name):
    assert store_mesh(db, name, PLANE) == f"public.{name}"
    assert call(db, "tin_z", name, POINT) == 13
    assert call(db, "NumTriangles", name) == 8
    assert call(db, "IsValid", name) is True
