"""Text that is not ASCII means what it says, in every encoding, and no error crashes a backend."""

import psycopg
import pytest

from support.queries import call, column, refused, value
from support.sample_calls import Site, differences, failures

WORDS = {
    "UTF8": "höhe",
    "LATIN1": "höhe",
    "WIN1251": "высота",
    "EUC_JP": "地形",
    "SQL_ASCII": "höhe",
}
CODECS = {"LATIN1": "latin-1", "WIN1251": "cp1251", "EUC_JP": "euc-jp"}
BAD = "('POINT Z (5° 52° ' || random() || ')')::geometry"  # PostGIS cuts its hint inside the °
WITH_A_QUERY = [
    f"tin_build('new', $$SELECT {BAD}$$)",
    f"tin_build('new', 'TABLE points', breaklines => $$SELECT {BAD}$$)",
    f"tin_append('dtm', $$SELECT {BAD}$$)",
    f"Raster2TIN($$SELECT ST_AsRaster({BAD}, 2, 2)$$::text, 1)",
    f"ten_build('new', $$SELECT 1 AS id, {BAD}$$)",
    f"ten_add_features('city', $$SELECT 2 AS id, {BAD}$$)",
    f"ten_import('new', $$SELECT {BAD}::text$$)",
]


@pytest.fixture(scope="module", params=WORDS)
def encoded(cluster, request):
    name = f"in_{request.param.lower()}"
    made = f"CREATE DATABASE {name} ENCODING '{request.param}' LOCALE 'C' TEMPLATE template0"
    cluster.psql(made, "postgres")
    cluster.psql("CREATE EXTENSION tinstar CASCADE", name)
    with psycopg.connect(cluster.conninfo(name), autocommit=True, client_encoding="UTF8") as db:
        db.prepare_threshold = None
        yield db, WORDS[request.param], CODECS.get(request.param, "utf-8")
    cluster.psql(f"DROP DATABASE {name} WITH (FORCE)", "postgres")


def test_names_and_queries(encoded):
    db, word, _ = encoded
    db.execute(f"""CREATE TABLE shots AS
        SELECT x, y, CASE WHEN (x, y) = (5, 5) THEN 30 ELSE 1 END AS z,
        CASE WHEN (x, y) = (5, 5) THEN '{word}' ELSE '' END AS class, x AS {word}
        FROM generate_series(0, 10) AS x, generate_series(0, 10) AS y""")
    call(db, "tin_build", word, f"SELECT * FROM shots WHERE class <> '{word}'", attributes=[word])
    assert (call(db, "NumVertices", word), call(db, "TMax", word)) == (120, 1)
    assert column(db, "SELECT name FROM tin_attributes(%s::tin)", word) == [word]
    assert call(db, "tin_z", word, "POINT (2.5 2)", attribute=word) == 2.5
    with refused(db, "42703", f'no column "{word}2"'):
        call(db, "tin_build", "other", "shots", attributes=[f"{word}2"])
    with refused(db, "42P01", f'"{word}2" does not exist'):
        call(db, "tin_build", "other", f"{word}2")
    call(db, "ten_build", word, f"SELECT '{word}' AS id, ST_MakeEnvelope(0, 0, 1, 2), 0, 5")
    assert column(db, "SELECT source_id FROM ten_features(%s) WHERE id > 0", word) == [word]


def test_paths(encoded, server_dir):
    db, word, codec = encoded
    path = f"{server_dir}/{word}"
    db.execute(f"COPY (VALUES (0, 0, 1), (1, 0, 1), (0, 1, 7)) TO '{path}.xyz'")
    (server_dir / f"{word}_utf8.xyz").write_text("0 0 1\n1 0 1\n0 1 8\n")
    assert call(db, "TMax", call(db, "tin2pgsql", "copied", f"{path}.xyz", srid=0)) == 7
    assert call(db, "TMax", call(db, "tin2pgsql", "sent", f"{path}_utf8.xyz", srid=0)) == 8
    size = call(db, "tin_export", "copied", f"{path}.obj")
    assert value(db, "SELECT (pg_stat_file(%s)).size", f"{path}.obj") == size
    with refused(db, "58P02", f"{word}.obj"):
        call(db, "tin_export", "copied", f"{path}.obj")
    if codec == "utf-8":
        with refused(db, "58P01", f"{word}.las"):
            call(db, "tin2pgsql", "none", f"{path}.las")


def test_every_function_in_latin1(cluster, db, server_dir):
    cluster.psql(
        "CREATE DATABASE latin ENCODING 'LATIN1' LOCALE 'C' TEMPLATE template0", "postgres"
    )
    cluster.psql("CREATE EXTENSION tinstar CASCADE", "latin")
    answers = []
    with psycopg.connect(
        cluster.conninfo("latin"), autocommit=True, client_encoding="UTF8"
    ) as latin:
        for each, stem in ((db, "höhe"), (latin, "höhn")):
            site = Site(each, cluster, server_dir, stem)
            answers.append(site.answers(lambda c: c.name[0] != "_" and not c.uses("new_file")))
            site.close()
    cluster.psql("DROP DATABASE latin WITH (FORCE)", "postgres")
    assert failures(answers[1]) == differences(*answers) == {}


@pytest.mark.parametrize("work", WITH_A_QUERY, ids=lambda work: work.partition("(")[0])
def test_an_error_that_is_not_valid_text(db, work):
    db.execute("""CREATE TABLE points AS
        SELECT x, x * x AS y, 0 AS z FROM generate_series(0, 3) AS x;
        SELECT tin_build('dtm', 'points'),
            ten_build('city', 'SELECT 1 AS id, ST_MakeEnvelope(0, 0, 1, 2), 0, 5')""")
    for _ in range(3):
        with refused(db, "XX000", "parse error"):
            db.execute(f"SELECT {work}")
    assert call(db, "tin_insert", "dtm", "POINT Z (1.5 3 1)") == 1


def test_without_standard_conforming_strings(cluster):
    cluster.psql("CREATE DATABASE escaping TEMPLATE template0", "postgres")
    cluster.psql("CREATE EXTENSION postgis_raster CASCADE", "escaping")
    cluster.psql("ALTER DATABASE escaping SET standard_conforming_strings = off", "postgres")
    cluster.psql("CREATE EXTENSION tinstar CASCADE", "escaping")
    asked = """SELECT TIntersects(Triangulation('MULTIPOINT Z (0 0 0, 9 0 0, 0 9 0)'),
        ' POINT Z (1 1 1)'::text)"""
    assert cluster.psql(asked, "escaping") == "t"
    cluster.psql("DROP DATABASE escaping", "postgres")
