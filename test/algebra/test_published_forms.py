"""Calls as the papers write them, beside the older forms that they must leave as they are."""

import pytest

from support.queries import call, column, notices, refused, row, rows, value

SLOPE = "SELECT x, y, x / 10.0 AS z FROM generate_series(0, 60) AS x, generate_series(0, 60) AS y"
PLAN = "'MULTIPOINT (0 0, 9 0, 0 9)'"
SQUARE, LINE = "'POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0))'", "'LINESTRING (2 2, 9 2)'"


@pytest.fixture(scope="module", autouse=True)
def dtm(module_db):
    call(module_db, "tin_build", "dtm", SLOPE, srid=-1, tile_points=100)


def test_minus_one_is_the_unknown_srid(db):
    assert row(db, "SELECT GetSRID('dtm'), GetSRID(SetSRID(SetSRID('dtm', 28992), -1))") == (0, 0)


def test_the_empty_schema_is_the_current_one(db):
    db.execute("CREATE SCHEMA here; SET search_path = here, public; CREATE TABLE sites ()")
    assert call(db, "AddTinColumn", "", "sites", "t") == "here.sites.t"
    assert call(db, "DropTinColumn", "", "sites", "t") == "here.sites.t"


def test_customary_classes(db):
    query = "SELECT lower, upper, ST_Area(geom) FROM {}Triangle2Plgn('dtm')"
    assert rows(db, query.format("Slope")) == [(5, 10, 3600)]
    assert rows(db, query.format("Aspect")) == [(247.5, 292.5, 3600)]


@pytest.mark.parametrize("cast", ["", "::geometry"])
@pytest.mark.parametrize("given", ["'{1, 2, 3}'", "ARRAY[1, 2, 3]"])
def test_field_values(db, given, cast):
    assert value(db, f"SELECT tin_min_max(Triangulation({PLAN}{cast}, {given}))") == [1, 3]
    for t in ("'dtm'", "'dtm'::tin"):
        added = f"ReTriangulation({t}, {PLAN}::geometry, {given})"
        assert value(db, f"SELECT tin_z({added}, 'POINT (0 9)')") == 3


@pytest.mark.parametrize("cast", ["", "::geometry"])
@pytest.mark.parametrize("height", [5, 5.5])
def test_one_field_value_for_all_points(db, height, cast):
    for t in ("'dtm'", "'dtm'::text", "'dtm'::tin"):
        added = f"ReTriangulation({t}, {PLAN}{cast}, {height})"
        assert value(db, f"SELECT tin_z({added}, 'POINT (0 9)')") == height


def test_untyped_parameters_in_binary(db):
    points = value(db, f"SELECT ST_AsEWKB({PLAN}::geometry)")
    heights = value(db, "SELECT array_send('{1, 2, 3}'::float8[])")
    query = b"""SELECT tin_min_max(Triangulation($1, $2)),
        tin_z(ReTriangulation('dtm', $3, 5), 'POINT (0 9)')"""
    found = db.pgconn.exec_params(query, [points, heights, points], param_formats=[1, 1, 1])
    assert not found.error_message
    assert (found.get_value(0, 0), found.get_value(0, 1)) == (b"{1,3}", b"5")


def test_points_and_lines_take_nothing_away(db):
    for shape in (PLAN, LINE, "'POINT (1 1)'"):
        assert value(db, f"SELECT TEquals(TDifference('dtm', {shape}::geometry), 'dtm')")
    mixed = f"ST_Collect({LINE}::geometry, {SQUARE}::geometry)"
    assert value(db, f"SELECT Area2D(TDifference('dtm', {mixed}))") == 3584


def test_the_heights_of_one_subtin(db):
    query = """SELECT
            bool_and(tin_min_max_tile('dtm', tileid) = ARRAY[ST_ZMin(geom), ST_ZMax(geom)])
        FROM tin_subtins('dtm')"""
    assert value(db, query)
    with refused(db, "42704", "no subTIN 999"):
        call(db, "tin_min_max_tile", "dtm", 999)


@pytest.mark.parametrize("first", ["", "::geometry"])
@pytest.mark.parametrize("second", ["", "::geometry"])
def test_plain_geometries(db, first, second):
    true_of = {"TIntersects", "TCrosses"}
    for name in (*true_of, "TDisjoint", "TTouches", "TContains", "TWithin", "TOverlaps"):
        assert value(db, f"SELECT {name}({LINE}{first}, {SQUARE}{second})") == (name in true_of)
    if first or second:
        assert value(db, f"SELECT TEquals({LINE}{first}, {LINE}{second})")
        assert not value(db, f"SELECT TEquals({LINE}{first}, {SQUARE}{second})")
    assert value(db, f"SELECT ST_Length(TBoundary({SQUARE}::geometry))") == 16
    assert value(db, f"SELECT ST_Area(TBuffer({SQUARE}::geometry, -1))") == 4


@pytest.mark.parametrize(
    "t", ["'dtm'", "'dtm'::text", "'dtm'::varchar", "'dtm'::regclass", "'dtm'::tin"]
)
def test_names_still_mean_tins(db, t):
    query = f"""SELECT TEquals({t}, {t}), TEquals({t}, 'dtm'), ST_Length(TBoundary({t})),
        Area2D(TBuffer({t}, -10)), TContains({t}, {LINE}::geometry), TWithin({LINE}, {t})"""
    assert row(db, query) == (True, True, 240, 1600, True, True)


def test_postgis_keeps_its_operator(db):
    casts = ("", "::text", "::geometry")
    for a, b in ((a, b) for a in casts for b in casts if a or b):
        assert value(db, f"SELECT {LINE}{a} && {SQUARE}{b}")
    assert value(db, f"SELECT {LINE}::geometry && Box2D({SQUARE}::geometry)")


@pytest.mark.parametrize(
    ("srid", "east", "north", "warning"),
    [
        (1999, 0, 0, "SRID 1999 is not in spatial_ref_sys"),
        (4326, 85000, 446000, "cannot be in the coordinate system of SRID 4326"),
        (32631, 90_000_000, 5_000_000, "cannot be in the coordinate system of SRID 32631"),
        (28992, 85000, 446000, None),
        (7415, 85000, 446000, None),
        (2227, 6_000_000, 2_000_000, None),
        (4326, 5, 52, None),
    ],
)
def test_a_doubtful_srid(db, srid, east, north, warning):
    points = f"SELECT x + {east} AS x, x * x + {north} AS y, 0 AS z FROM generate_series(0, 2) AS x"
    plot = f"SELECT 1 AS id, ST_Expand(ST_Point({east}, {north}, {srid}), 1), 0, 1"
    with notices(db) as said:
        call(db, "tin_build", "built", points, srid=srid)
        call(db, "ten_build", "model", plot)
    assert [str(warning) in each for each in said] == [True, True] * bool(warning)


def test_a_tile_size_in_the_place_of_the_srid(db, server_dir):
    points = "".join(f'<P id="{i}">{446000 + i * i} {85000 + i} 1</P>' for i in (1, 2, 3))
    (server_dir / "a.xml").write_text(
        '<LandXML><CoordinateSystem epsgCode="28992"/><Surfaces><Surface name="a">'
        f'<Definition surfType="TIN"><Pnts>{points}</Pnts><Faces><F>1 2 3</F></Faces>'
        "</Definition></Surface></Surfaces></LandXML>"
    )
    with notices(db) as said:
        call(db, "tin2pgsql", "compound", str(server_dir / "a.xml"), 7415)
        assert (
            value(db, "SELECT GetSRID(tin2pgsql('t', %s, 2000, 2000))", str(server_dir / "a.xml"))
            == 2000
        )
    assert said == ["the file states SRID 28992, but SRID 2000 was given, and is used"]


@pytest.mark.parametrize("tiling", [{"tile_points": 100}, {"tile_width": 7.5}])
def test_the_table_of_subtins(db, tiling):
    call(db, "tin_copy", "dtm", "tiled", **tiling)
    db.execute("SELECT tin_create_layers('tiled')")
    columns = "tileid, geom, vertarr::text, triarr[6]::text, min, max"
    for where in ("TRUE", "geom && ST_MakeEnvelope(20, 20, 24, 24)"):
        query = f"SELECT {columns} FROM tiled_subtins WHERE {where} ORDER BY 1"
        assert (
            rows(db, query)
            == rows(db, query.replace("tiled_subtins", "tin_subtins('tiled')"))
            != []
        )
    [read] = [line for line in column(db, f"EXPLAIN ANALYZE {query}") if "Tiles Read" in line]
    assert int(read.split()[-1]) <= 9 < value(db, "SELECT count(*) / 3 FROM tiled")


def test_an_index_on_tins(db):
    db.execute("""
        CREATE TABLE plots AS SELECT i, Triangulation(ST_Translate(
            'MULTIPOINT Z (0 0 0, 9 0 0, 0 9 0)', i % 20 * 10, i / 20 * 10)) AS t
        FROM generate_series(0, 399) AS i;
        SELECT tin_build('named', 'SELECT x + 500 AS x, x * x AS y, 0 AS z
            FROM generate_series(0, 2) AS x');
        INSERT INTO plots VALUES (-1, 'named'), (-2, 'TIN Z EMPTY'::geometry), (-3, NULL);
        CREATE INDEX ON plots USING gist (t); ANALYZE plots; SET enable_seqscan = off""")
    window = "ST_MakeEnvelope(0, 0, 12, 3)"
    clip = value(db, f"SELECT tin_clip('dtm', {window})::text")
    for test, expected in [
        (f"t && {window}", [0, 1]),
        (f"{window} && t", [0, 1]),
        (f"t && '{clip}'::tin", [0, 1]),
        ("t && 'named'", [-1]),
        ("t && 'named'::tin", [-1]),
        ("t && ST_Point(600, 0)", []),
    ]:
        query = f"SELECT i FROM plots WHERE {test} ORDER BY 1"
        assert "Index Cond" in "".join(column(db, f"EXPLAIN {query}"))
        assert column(db, query) == expected
    call(db, "tin_insert", "named", "POINT Z (600 0 0)")  # the index does not go stale
    assert column(db, query) == [-1]
