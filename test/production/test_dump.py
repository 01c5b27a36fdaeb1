"""Nothing is lost by a dump, a copy, a rewrite or a rename."""

import subprocess

import psycopg
import pytest

from support.queries import column, refused, value
from support.site import PYRAMID, SITE, digest

PLAN = '"Site Ä"."New ""plan"".1"'
TABLES = ["dtm", PLAN, "sites", "street_nodes", "street_edges", "street_features"]
LAYERS = ["dtm_vertices", "dtm_edges", "dtm_triangles", "dtm_tiles"]
QUESTIONS = [
    *(f"TABLE {name}" for name in [*TABLES, *LAYERS, "heights", "outline"]),
    "SELECT id, Area2D(ground), tin_z(ground, 'SRID=28992;POINT(9 9)') FROM sites",
    "SELECT * FROM tin_vertex_attributes('dtm')",
    "SELECT * FROM ten_tetrahedra('street')",
    "SELECT schema_name, table_name, vertices FROM tin_tables",
    "SELECT indexdef FROM pg_indexes WHERE schemaname <> 'pg_catalog'",
]
OF_THE_PYRAMID = [
    "SELECT level, max_error, vertices FROM tin_pyramid('wide')",
    "SELECT tin_level('wide', 5), tin_level('wide', 5, ST_MakeEnvelope(50, 50, 55, 55, 28992))",
    "TABLE wide_overview",
]


def answers(db):
    assert column(db, "SELECT problem FROM sites, tin_validate(ground)") == []
    assert column(db, "SELECT problem FROM ten_validate('street')") == []
    return {question: digest(db, question) for question in QUESTIONS + OF_THE_PYRAMID}


@pytest.fixture(scope="module")
def original(module_db):
    module_db.execute(SITE + PYRAMID)
    module_db.execute(
        """CREATE VIEW outline AS SELECT tin_footprint('dtm');
        CREATE MATERIALIZED VIEW heights AS SELECT * FROM tin_contours('public.dtm', 0.5)"""
    )
    return answers(module_db)


@pytest.fixture
def undone(original, module_db):
    with module_db.transaction(force_rollback=True):
        yield module_db


@pytest.fixture
def empty_database(cluster):
    cluster.psql("CREATE DATABASE restored TEMPLATE template0", "postgres")
    yield "restored"
    cluster.psql("DROP DATABASE restored WITH (FORCE)", "postgres")


def run(cluster, database, program, *arguments):
    command = [cluster.stage.program(program), "--dbname", database, *arguments]
    done = subprocess.run(command, env=cluster.environ(), capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(
    ("dump", "restore"),
    [
        (["-Fp"], ["psql", "-Xq", "--set=ON_ERROR_STOP=1", "--file"]),
        (["-Fc"], ["pg_restore", "--single-transaction"]),
        (["-Fd", "--jobs=3"], ["pg_restore", "--jobs=3"]),
    ],
    ids=["plain", "custom", "parallel"],
)
def test_dump_and_restore(cluster, database, original, empty_database, tmp_path, dump, restore):
    run(cluster, database, "pg_dump", *dump, "--file", tmp_path / "dump")
    run(cluster, empty_database, *restore, tmp_path / "dump")
    with psycopg.connect(cluster.conninfo(empty_database), autocommit=True) as db:
        assert answers(db) == original
        assert value(db, "SELECT tin_insert('dtm', 'SRID=28992;POINT Z (3.5 9.5 1)')") == 1
        assert value(db, "SELECT count(*) FROM dtm_vertices") == 15 * 15 + 2 + 1
        level = "SELECT tin_level('wide', 5, ST_MakeEnvelope(50, 50, 55, 55, 28992))"
        assert "pyramid" in value(db, level)
        db.execute("SELECT tin_insert('wide', 'SRID=28992;POINT Z (52.5 52.5 9)')")
        assert "pyramid" not in value(db, level)
        assert value(db, "SELECT IsValid('dtm')")


@pytest.mark.parametrize("form", ["binary", "text", "csv"])
def test_copy_out_and_in(undone, original, form):
    for table in TABLES:
        with undone.cursor().copy(f"COPY {table} TO STDOUT (FORMAT {form})") as copy:
            data = b"".join(copy)
        undone.execute(f"TRUNCATE {table}")
        with undone.cursor().copy(f"COPY {table} FROM STDIN (FORMAT {form})") as copy:
            copy.write(data)
    assert answers(undone) == original


def test_rewriting_under_a_session_that_has_read_the_tiles(original, module_db, connect):
    other = connect()
    other.execute(f"VACUUM (FULL, ANALYZE) {', '.join(TABLES)}")
    other.execute("CLUSTER dtm USING dtm_bbox_idx; REINDEX TABLE dtm")
    assert answers(module_db) == original


def test_renaming_and_moving(undone, original):
    height = "SELECT tin_z(%s::text, 'SRID=28992;POINT(9 9)')"
    heights = [value(undone, height, name) for name in ("dtm", PLAN)]
    undone.execute(
        """ALTER TABLE dtm RENAME TO ground; ALTER TABLE ground SET SCHEMA "Site Ä";
        ALTER SCHEMA "Site Ä" RENAME TO old"""
    )
    with pytest.raises(psycopg.errors.UndefinedTable, match="dtm"), undone.transaction():
        undone.execute("SELECT Area2D(ground) FROM sites WHERE id = 1")
    undone.execute(
        """ALTER TABLE old."New ""plan"".1" RENAME TO dtm; ALTER TABLE old.dtm SET SCHEMA public"""
    )
    assert [value(undone, height, name) for name in ("old.ground", "dtm")] == heights
    for layer in LAYERS:
        assert digest(undone, f"TABLE {layer}") == original[f"TABLE {layer}"]


def test_a_ten_is_renamed_by_its_three_tables(undone, original):
    for part in ("nodes", "edges", "features"):
        undone.execute(f"ALTER TABLE street_{part} RENAME TO lane_{part}")
    question = "SELECT * FROM ten_tetrahedra('street')"
    assert digest(undone, question.replace("street", "lane")) == original[question]


def test_dropping_the_extension(undone, original):
    with refused(undone, "2BP01", "column tile of table dtm"), undone.transaction():
        undone.execute("DROP EXTENSION tinstar")
    undone.execute("CREATE TABLE kept AS SELECT tileid, tile::bytea FROM dtm")
    undone.execute("DROP EXTENSION tinstar CASCADE")
    assert column(undone, "SELECT proname FROM pg_proc WHERE proname ~ '^_?(sub)?t[ie]n_'") == []
    assert [each.name for each in undone.execute("TABLE sites").description] == ["id"]
    assert value(undone, "SELECT to_regclass('dtm_vertices')") is None

    # The types have new ids now, in a backend that knew the old ones.
    undone.execute(
        """CREATE EXTENSION tinstar; ALTER TABLE dtm ADD tile subtin;
        UPDATE dtm SET tile = kept.tile::subtin FROM kept WHERE kept.tileid = dtm.tileid"""
    )
    for question in (
        "SELECT * FROM tin_vertex_attributes('dtm')",
        "SELECT * FROM ten_tetrahedra('street')",
    ):
        assert digest(undone, question) == original[question]
    assert value(undone, "SELECT tin_insert('dtm', 'SRID=28992;POINT Z (3.5 9.5 1)')") == 1
    assert value(undone, "SELECT IsValid(tin_copy('dtm', 'again'))")
    assert value(undone, "SELECT tin_z('again', 'SRID=28992;POINT(3.5 9.5)')") == 1
