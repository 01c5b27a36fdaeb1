"""The levels of a pyramid keep their bound, and are never used where they no longer hold."""

import numpy as np
import pytest

from support.ground import Ground
from support.queries import column, refused, row, rows, value
from support.tins import build, problems_of
from tinstar.commands.picture import draw_terrain

WEST, SOUTH, SIDE = 500_000, 6_700_000, 200
FAR_CORNER = f"ST_MakeEnvelope({WEST + 170}, {SOUTH + 170}, {WEST + 190}, {SOUTH + 190}, 2154)"
SPIKE = f"'SRID=2154;POINT Z ({WEST + 20.005} {SOUTH + 20.005} 170)'"
LARGEST_GAP = "SELECT greatest(-TMin(d), TMax(d)) FROM tin_difference(%s::tin, %s::tin) AS d"


@pytest.fixture(scope="module")
def survey(module_db):
    rng = np.random.default_rng(18)
    x, y = np.round(rng.uniform(0, SIDE, (2, 12_000)), 2)
    z = np.round(100 + 6 * np.sin(x / 23) * np.cos(y / 31) + rng.normal(0, 0.02, len(x)), 2)
    points = np.column_stack([x + WEST, y + SOUTH, z]).tolist()
    build(module_db, "whole", points, srid=2154, tile_points=128)
    hole = f"ST_Buffer('SRID=2154;POINT({WEST + 90} {SOUTH + 110})'::geometry, 25, 3)"
    module_db.execute(f"SELECT TDifference('whole', {hole}, target => 'survey')")
    return "survey"


@pytest.fixture
def dtm(db, survey):
    db.execute("SELECT tin_copy(%s, 'dtm', tile_points => 128)", [survey])
    assert value(db, "SELECT tin_build_pyramid('dtm')") >= 2
    return "dtm"


def relations(db):
    return set(column(db, "SELECT relname FROM pg_class WHERE relname LIKE '%%pyramid%%'"))


def uses_pyramid(db, area="NULL", tin="dtm"):
    return "pyramid" in value(db, f"SELECT tin_level('{tin}', 1000, {area})")


def test_each_level_is_whole_and_within_its_bound(db, dtm):
    levels = rows(db, "SELECT level, max_error, vertices, bytes FROM tin_pyramid('dtm')")
    numbers, errors, vertices, sizes = zip(*levels, strict=True)
    assert numbers == tuple(range(1, len(levels) + 1))
    assert np.all(np.diff(errors) > 0) and np.all(np.diff(vertices) < 0) and min(sizes) > 0
    assert sum(vertices) < value(db, "SELECT NumVertices('dtm')") / 3
    ground = Ground.of(db, dtm)
    sample = ground.vertices()[::9]
    for error, count in zip(errors, vertices, strict=True):
        level = value(db, "SELECT tin_overview('dtm', %s)", error)
        assert problems_of(db, level) == []
        assert value(db, "SELECT NumVertices(%s::tin)", level) == count
        coarse = Ground.of(db, level)
        assert coarse.area() == pytest.approx(ground.area(), rel=1e-9)
        assert np.nanmax(abs(coarse.heights(sample)[0] - sample[:, 2])) <= error
        assert error / 3 < value(db, LARGEST_GAP, dtm, level) <= error


def test_blocks_leave_no_cracks(db, survey):
    db.execute("SET tinstar.build_memory = '16MB'")
    db.execute(f"""SELECT tin_build('dtm', 'SELECT x + {WEST} + sin(x * y) / 3 AS x,
        y + {SOUTH} + cos(x + y) / 3 AS y, 9 * sin(x / 40.0) + cos(y / 9.0) AS z
        FROM generate_series(1, 400) AS x, generate_series(1, 400) AS y')""")
    db.execute("SELECT tin_build_pyramid('dtm')")
    for error in column(db, "SELECT max_error FROM tin_pyramid('dtm')"):
        level = value(db, "SELECT tin_level('dtm', %s)", error)
        assert problems_of(db, level) == []
        same = "SELECT TPerimeter(%s::tin) / TPerimeter('dtm'), Area2D(%s::tin) / Area2D('dtm')"
        assert row(db, same, level, level) == pytest.approx((1, 1), rel=1e-10)
        gap = "SELECT max(abs(tin_z(%s::tin, geom) - ST_Z(geom))) FROM tin_vertices('dtm')"
        assert value(db, gap, level) <= error


def test_overview_of_an_area_and_without_a_level_that_serves(db, dtm):
    finest = value(db, "SELECT min(max_error) FROM tin_pyramid('dtm')")
    for error in (0, finest / 2, finest):
        part = value(db, f"SELECT tin_overview('dtm', %s::float8, {FAR_CORNER})", error)
        assert value(db, "SELECT Area2D(%s::tin)", part) == pytest.approx(400)
        assert value(db, LARGEST_GAP, dtm, part) <= error + 1e-9
    assert value(db, "SELECT tin_overview('dtm', 5, target => 'coarse')").endswith("coarse")
    assert value(db, "SELECT tin_overview('dtm', NULL)") is None
    with refused(db, "22023", "max_error"):
        db.execute("SELECT tin_overview('dtm', -1)")


@pytest.mark.parametrize(
    "edit",
    [
        f"SELECT tin_insert('dtm', {SPIKE})",
        f"SELECT tin_delete('dtm', ST_Buffer({SPIKE}::geometry, 9))",
        f"SELECT tin_insert('dtm', 'SRID=2154;POINT Z ({WEST - 4} {SOUTH + 20} 3)', max_edge=>20)",
        f"SET session_replication_role = replica; SELECT tin_insert('dtm', {SPIKE})",
    ],
)
def test_an_edit_leaves_no_stale_answer(db, dtm, edit):
    db.execute("SELECT tin_create_layers('dtm')")
    db.execute(edit)
    assert not uses_pyramid(db)
    assert uses_pyramid(db, FAR_CORNER)
    assert value(db, LARGEST_GAP, dtm, value(db, "SELECT tin_overview('dtm', 1)")) <= 1
    area, gap = row(
        db,
        """SELECT sum(ST_Area(geom)), max(abs(ST_Z(p) - tin_z('dtm', p)) - max_error)
        FROM dtm_overview, ST_PointN(ST_ExteriorRing(geom), 1) AS p""",
    )
    assert gap < 1e-9
    assert area == pytest.approx(value(db, "SELECT Area2D('dtm')"), rel=0.02)
    db.execute("SELECT tin_build_pyramid('dtm')")
    assert uses_pyramid(db)


@pytest.mark.parametrize(
    "unnoted",
    [
        "TRUNCATE dtm; INSERT INTO dtm SELECT * FROM whole",
        "ALTER TABLE dtm DISABLE TRIGGER ALL",
        "ALTER TABLE dtm DISABLE TRIGGER ALL; DELETE FROM dtm; INSERT INTO dtm SELECT * FROM whole;"
        "ALTER TABLE dtm ENABLE TRIGGER ALL",
    ],
)
def test_changes_that_cannot_be_placed_end_its_use(db, dtm, unnoted):
    db.execute(unnoted)
    assert not uses_pyramid(db, FAR_CORNER)


def test_an_edit_counts_from_its_commit(db, dtm, connect):
    editor = connect(autocommit=False)
    editor.execute(f"SELECT tin_insert('dtm', {SPIKE})")
    assert uses_pyramid(db) and not uses_pyramid(editor)
    editor.rollback()
    assert uses_pyramid(editor)


def test_it_follows_a_rename_and_goes_with_its_tin(db, survey):
    before = relations(db)
    db.execute("""SELECT tin_copy('survey', '"Ä ""1"";"'); CREATE SCHEMA other""")
    count = value(db, """SELECT tin_build_pyramid('"Ä ""1"";"')""")
    db.execute('ALTER TABLE "Ä ""1"";" RENAME TO dtm; ALTER TABLE dtm SET SCHEMA other')
    assert uses_pyramid(db, tin="other.dtm")
    assert set(column(db, "SELECT table_name FROM tin_tables")) == {"whole", "survey", "dtm"}
    assert value(db, "SELECT tin_drop_pyramid('other.dtm')") == count
    assert value(db, "SELECT tin_drop_pyramid('other.dtm')") == 0
    assert relations(db) == before
    db.execute("SELECT tin_build_pyramid('other.dtm')")
    with refused(db, "2BP01", "pyramid"):
        db.execute("DROP TABLE other.dtm")
    db.execute("DROP TABLE other.dtm CASCADE")
    assert relations(db) == before


def test_privileges_and_row_security(db, dtm):
    level = value(db, "SELECT tin_level('dtm', 1000)")
    hidden = value(db, "SELECT tiles::text FROM _dtm_pyramid WHERE level = 1")
    db.execute("CREATE ROLE guest; SET ROLE guest")
    denied = [f"TABLE {level}", f"SELECT TMax('{level}')", "TABLE _dtm_pyramid", f"TABLE {hidden}"]
    noting = "INSERT INTO _dtm_pyramid_changes VALUES (1, NULL, 0, 0)"
    for query in [*denied, "SELECT tin_overview('dtm', 9)", "SELECT tin_drop_pyramid('dtm')"]:
        with refused(db, "42501"):
            db.execute(query)
    with refused(db, "23514"):
        db.execute(noting)

    db.execute("RESET ROLE; GRANT ALL ON dtm TO guest; SET ROLE guest")
    assert uses_pyramid(db)
    db.execute(f"SELECT tin_insert('dtm', {SPIKE})")
    assert not uses_pyramid(db) and uses_pyramid(db, FAR_CORNER)
    with refused(db, "42501", "owner"):
        db.execute("SELECT tin_build_pyramid('dtm')")

    db.execute("""RESET ROLE; ALTER TABLE dtm ENABLE ROW LEVEL SECURITY;
        CREATE POLICY half ON dtm USING (tileid % 2 = 0); SET ROLE guest""")
    assert rows(db, "SELECT * FROM tin_pyramid('dtm')") == []
    assert not uses_pyramid(db, FAR_CORNER)
    for query in denied:
        with refused(db, "42501"):
            db.execute(query)
    db.execute("RESET ROLE")


def test_what_cannot_have_one(db, survey):
    with refused(db, "42809", "plain table"):
        db.execute("SELECT tin_build_pyramid(Translate('survey', 1, 1))")
    db.execute("SELECT tin_clip('survey', %s, 'small')", [value(db, f"SELECT {FAR_CORNER}")])
    assert value(db, "SELECT tin_build_pyramid('small')") == 0
    db.execute("ALTER TABLE small SET UNLOGGED")
    with refused(db, "55000", "unlogged"):
        db.execute("SELECT tin_build_pyramid('small')")


def test_a_picture_from_the_pyramid_looks_the_same(db, dtm):
    db.execute("BEGIN")
    coarse = np.asarray(draw_terrain(db, "dtm", size=150), int)[:170]
    reads = "SELECT sum(seq_tup_read + idx_tup_fetch) FROM pg_stat_xact_user_tables"
    assert value(db, f"{reads} WHERE relname LIKE '\\_dtm\\_pyramid\\_tiles\\_%%'") > 0
    db.execute("COMMIT; SELECT tin_drop_pyramid('dtm')")
    exact = np.asarray(draw_terrain(db, "dtm", size=150), int)[:170]
    assert 0 < abs(coarse - exact).mean() < 2
