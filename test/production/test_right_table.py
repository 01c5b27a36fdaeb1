"""Nothing that is kept outlives a change of the table, the policy or the setting behind it."""

import threading

import pytest

from support.queries import call, column, refused, row, rows, value
from support.sample_calls import Failure, Site

SLOPE = "SELECT x, y, x / 10.0 AS z FROM generate_series(0, 60) AS x, generate_series(0, 60) AS y"
PLOTS = """SELECT i AS id, ST_MakeEnvelope(i * 20, 0, i * 20 + 10, 10), 0, 5
    FROM generate_series(1, 3) AS i"""
# All that keep tiles from call to call, as a height at (5 5).
HEIGHTS = [
    "tin_z({t}, 'POINT (5 5)')",
    "ST_Z((tin_nearest({t}, 'POINT (5 5)')).geom)",
    "ST_ZMin(tin_profile({t}, 'LINESTRING (5 5, 5 6)'))",
    "ST_Z(tin_drape({t}, 'POINT (5 5)'))",
    "ST_ZMax(tin_flow_path({t}, 'POINT (5 5)'))",
]


@pytest.fixture
def dtm(db):
    return call(db, "tin_build", "dtm", SLOPE)


@pytest.mark.parametrize("height", HEIGHTS)
def test_a_rebuild_within_a_statement(db, height):
    db.execute("""CREATE FUNCTION pg_temp.scratch(h float8) RETURNS tin LANGUAGE plpgsql AS $$ BEGIN
        DROP TABLE IF EXISTS scratch;
        RETURN tin_build('scratch', format(
            'SELECT x, y, %s AS z FROM generate_series(0, 10) x, generate_series(0, 10) y', h));
        END $$""")
    asked = height.format(t="pg_temp.scratch(h)")
    assert column(db, f"SELECT {asked} FROM generate_series(1, 3) AS h") == [1, 2, 3]


@pytest.mark.parametrize("through", ["by_policy", "by_setting", "nested"])
def test_a_view_shows_each_tenant_its_own(db, dtm, through):
    db.execute("""
        ALTER TABLE dtm ADD tenant text DEFAULT 'a', ENABLE ROW LEVEL SECURITY;
        CREATE POLICY mine ON dtm USING (tenant = current_setting('app.tenant'));
        CREATE VIEW by_policy WITH (security_invoker) AS SELECT * FROM dtm;
        CREATE VIEW by_setting AS SELECT * FROM dtm WHERE tenant = current_setting('app.tenant');
        CREATE VIEW nested AS SELECT * FROM dtm WHERE tileid IN (SELECT tileid FROM by_setting);
        CREATE ROLE app; GRANT SELECT ON dtm, by_policy, by_setting, nested TO app; SET ROLE app""")
    for height in HEIGHTS[:2]:
        asked = f"CASE WHEN set_config('app.tenant', who, TRUE) > '' THEN {height} END"
        query = f"SELECT {asked} FROM unnest('{{{{a, b, a}}}}'::text[]) AS who"
        assert column(db, query.format(t=f"'{through}'")) == [0.5, None, 0.5]


def test_a_prepared_extent_follows_a_new_policy(db, dtm):
    db.execute("""SELECT tin_create_layers('dtm'); CREATE ROLE reader;
        GRANT SELECT ON dtm TO reader; SET ROLE reader;
        PREPARE extent AS SELECT ST_Extent(geom) FROM dtm_vertices""")
    whole = value(db, "EXECUTE extent")
    db.execute("""RESET ROLE; ALTER TABLE dtm ENABLE ROW LEVEL SECURITY;
        CREATE POLICY one ON dtm USING (tileid = 1)""")
    assert value(db, "EXECUTE extent") == whole
    db.execute("SET ROLE reader")
    visible = value(db, "SELECT ST_Extent(v.geom) FROM dtm, subtin_vertices(tile) AS v")
    assert whole != value(db, "EXECUTE extent") == visible


def test_a_new_model_that_shadows_an_old_one(db):
    db.execute("CREATE SCHEMA draft; SET search_path = draft, public")
    call(db, "ten_build", "public.city", PLOTS)
    call(db, "ten_remove_feature", "city", 3)
    assert call(db, "ten_volume", "city", 1) == pytest.approx(500)
    db.execute("CREATE TABLE draft.city_features AS TABLE public.city_features")
    call(db, "ten_remove_feature", "city", 2)  # not half of each
    db.execute("DROP TABLE draft.city_features")
    for part in ("nodes", "edges", "features"):
        db.execute(f"CREATE TABLE draft.city_{part} AS TABLE public.city_{part}")
    call(db, "ten_remove_feature", "city", 1)
    assert column(db, "SELECT id FROM public.city_features ORDER BY 1") == [-1, 1]
    assert column(db, "SELECT id FROM draft.city_features") == [-1]
    assert call(db, "ten_volume", "public.city", 1) == pytest.approx(500)


def test_every_function_reads_the_table_that_shadows(db, cluster, server_dir):
    site = Site(db, cluster, server_dir, "site")
    db.execute("CREATE SCHEMA front; SET search_path = front, site, public")

    def is_wanted(sample):
        return sample.uses("tin") and sample.name[0] != "_" and "layers" not in sample.name

    try:
        site.places["tin"] = "'sitetin'"
        before = site.answers(is_wanted)
        db.execute("SELECT TransFieldValue('sitetin', NULL, 7, 'front.sitetin')")
        after = site.answers(is_wanted)
        site.places["tin"] = "'front.sitetin'"
        assert after == site.answers(is_wanted) != before
    finally:
        site.close()


@pytest.mark.parametrize("reader", ["ten_tetrahedra({})", "ten_export({})", "ten_volume({}, 1)"])
def test_a_model_in_the_statement_that_builds_it(db, reader):
    with refused(db, "55000", "newer than this query"):
        db.execute("SELECT * FROM " + reader.format(f"ten_build('city', '{PLOTS}')"))


@pytest.mark.parametrize(
    "reader",
    [
        "vertid FROM dtm_vertices",
        "TIN2Raster('dtm', 0.1)",
        "tin_subtins('dtm')",
        "tin_export_chunks('dtm', 'obj')",
        "tin_triangles('dtm')",
        "tin_contours('dtm', 0.5)",
        "ten_nodes('city')",
    ],
)
def test_truncating_under_a_cursor(db, dtm, reader):
    db.execute("SELECT tin_create_layers('dtm')")
    call(db, "ten_build", "city", PLOTS.replace("(1, 3)", "(1, 80)"))
    whole = rows(db, f"SELECT {reader}")
    with db.transaction(force_rollback=True):
        db.execute(f"DECLARE c CURSOR FOR SELECT {reader}")
        first = rows(db, "FETCH 1 FROM c")
        try:
            db.execute("TRUNCATE dtm, city_nodes")
            assert first + rows(db, "FETCH ALL FROM c") == whole
        except db.DatabaseError as error:  # the second is PostgreSQL's, for a lost TOAST value
            assert error.sqlstate in ("55006", "XX001")


def test_a_buffer_reads_one_snapshot(db, connect, dtm):
    """A view holds up the first read of the tiles, while another session extends the TIN."""
    db.execute("""CREATE VIEW held AS
        SELECT * FROM dtm WHERE (SELECT pg_advisory_xact_lock_shared(7)::text) IS NOT NULL""")
    expected = value(db, "SELECT Area2D(TBuffer('held', 2))")
    other = connect()
    other.execute("SELECT pg_advisory_lock(7)")

    def extend():
        while not value(other, "SELECT EXISTS (SELECT FROM pg_locks WHERE NOT granted)"):
            pass
        call(other, "tin_insert", "dtm", "POINT Z (90 30 1)")
        other.execute("SELECT pg_advisory_unlock(7)")

    (editor := threading.Thread(target=extend)).start()
    assert value(db, "SELECT Area2D(TBuffer('held', 2))") == expected
    editor.join()


def test_an_event_trigger_that_turns_row_security_on(db):
    with db.transaction(force_rollback=True):
        db.execute("""
            CREATE FUNCTION secure() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN
                EXECUTE (SELECT format('ALTER TABLE %s ENABLE ROW LEVEL SECURITY', object_identity)
                    FROM pg_event_trigger_ddl_commands() WHERE object_type = 'table');
            END $$;
            CREATE EVENT TRIGGER secure ON ddl_command_end WHEN TAG IN ('CREATE TABLE')
            EXECUTE FUNCTION secure()""")
        assert call(db, "Area2D", call(db, "tin_build", "dtm", SLOPE)) == 3600


def test_frozen_rows_cannot_outlive_a_savepoint(db, dtm):
    tile = value(db, "SELECT tile::bytea FROM dtm LIMIT 1")
    with db.transaction():
        db.execute("CREATE TABLE f (LIKE dtm)")
        with refused(db, "55000", "not a new table"), db.transaction():
            db.execute("SELECT _tin_fill('f', %s)", [len(tile).to_bytes(4, "little") + tile])


def test_a_damaged_tin_does_not_hide_the_others(db, dtm):
    db.execute("CREATE TABLE saved AS SELECT * FROM dtm WHERE tileid < 3")
    listed = rows(db, "SELECT table_name, vertices FROM tin_tables ORDER BY 1")
    assert listed == [("dtm", 3721), ("saved", None)]


def test_a_raster_of_the_tiles_that_a_policy_shows(db):
    call(db, "tin_build", "dtm", SLOPE, tile_width=10)
    db.execute("""ALTER TABLE dtm ENABLE ROW LEVEL SECURITY;
        CREATE POLICY district ON dtm USING (bbox @ ST_MakeEnvelope(15, 15, 45, 45));
        CREATE ROLE reader; GRANT SELECT ON dtm TO reader; SET ROLE reader""")
    cells = "SELECT sum(ST_Count(rast)) FROM TIN2Raster('dtm', 1, %s::geometry)"
    assert value(db, cells, None) == value(db, cells, "POLYGON ((0 0, 60 0, 60 60, 0 60, 0 0))") > 0


@pytest.mark.parametrize("cast", ["geometry", "geometry(Polygon)", "geometry(Geometry)"])
def test_a_view_that_casts_its_boxes(db, cast):
    call(db, "tin_build", "dtm", SLOPE, srid=28992)
    db.execute(f"CREATE VIEW v AS SELECT tileid, bbox::{cast}, min, max, tile FROM dtm")
    asked = "SELECT GetSRID('v'), tin_z('v', p), Area2D(tin_clip('v', ST_Expand(p, 2))) FROM {}"
    assert row(db, asked.format("ST_Point(5, 5, 28992) AS p")) == (28992, 0.5, 16)


def test_every_function_after_update_geometry_srid(db, cluster, server_dir):
    site = Site(db, cluster, server_dir, "site")
    try:
        db.execute("SELECT UpdateGeometrySRID('site', 'sitetin', 'bbox', 28992)")
        answers = site.answers(
            lambda c: c.uses("tin") and c.name[0] != "_" and c.name not in ("tin_in", "tin_out")
        )
    finally:
        site.close()
    wrong = {
        n: a for n, a in answers.items() if not (isinstance(a, Failure) and "SRID" in a.message)
    }
    assert wrong == {}
    db.execute("SELECT UpdateGeometrySRID('site', 'sitetin', 'bbox', 0)")
    assert call(db, "IsValid", "site.sitetin")


def test_every_area_refuses_or_takes_a_polyhedral_surface(db, cluster, server_dir):
    site = Site(db, cluster, server_dir, "site")
    solid = "'POLYHEDRALSURFACE Z (((0 0 0, 20 0 0, 0 20 0, 0 0 0)))'::geometry"
    takers = column(db, "SELECT proname FROM pg_proc WHERE 'area' = ANY (proargnames[:pronargs])")
    asked = 0
    try:
        for sample in site.calls:
            is_short = sample.signature.endswith("2plgn(tin)") and "interp" not in sample.name
            if sample.name in takers and sample.name[0] != "_" and not is_short:
                given = "POLYGON ((-5 3" in sample.template
                template = f"{sample.template[:-1]}, area => {solid})"
                if given:
                    start = sample.template.index("'POLYGON ((-5 3")
                    end = sample.template.index("'", start + 1) + 1
                    template = sample.template[:start] + solid + sample.template[end:]
                answer = site.answer(type(sample)(**{**vars(sample), "template": template}))
                assert not isinstance(answer, Failure) or answer.state == "22023", sample.name
                asked += 1
    finally:
        site.close()
    assert asked > 15


def test_sources_of_other_types(db):
    db.execute("""CREATE DOMAIN pg_temp.shot AS geometry(PointZ);
        CREATE TEMP TABLE shots AS SELECT ST_PointZ(x, x * x, 1)::pg_temp.shot AS g
        FROM generate_series(0, 3) AS x""")
    lines = "SELECT ST_MakeLine(g::geometry) FROM shots"
    assert call(db, "NumVertices", call(db, "tin_build", "dtm", "shots", breaklines=lines)) == 4
    assert call(db, "tin_append", "dtm", "SELECT ST_PointZ(1.5, 3, 1)::pg_temp.shot") == 1
    with refused(db, "42804", "geography"):
        call(db, "tin_build", "other", "SELECT g::geometry::geography FROM shots")


def test_postgresqls_own_slope(db, dtm):
    assert value(db, "SELECT slope('(0,0)', '(1,2)')") == 2
    assert value(db, "SELECT tand(slope('dtm', 'POINT (5.2 5.1)'))") == pytest.approx(0.1)


def test_a_materialized_view(db, dtm):
    made = "CREATE MATERIALIZED VIEW lines AS SELECT * FROM tin_contours({}, 1)"
    with refused(db, "42P01") as caught, db.transaction():
        db.execute("SET LOCAL search_path = ''; SELECT public.tin_contours('dtm', 1)")
    assert "'dtm'::regclass" in caught.value.diag.message_hint
    if db.info.server_version >= 170000:
        with refused(db, "42P01") as caught:
            db.execute(made.format("'dtm'"))
        assert "'dtm'::regclass" in caught.value.diag.message_hint
    db.execute(made.format("'dtm'::regclass") + "; REFRESH MATERIALIZED VIEW lines")
    assert value(db, "SELECT count(*) FROM lines") >= 5
