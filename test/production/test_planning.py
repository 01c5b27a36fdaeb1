"""The types and functions behave in the planner as PostGIS's do."""

import re

import pytest

from support.queries import call, column, refused, row, rows, value

SLOPE = "SELECT x, y, x / 10.0 AS z FROM generate_series(0, 60) AS x, generate_series(0, 60) AS y"
PREDICATES = ["TIntersects", "TTouches", "TCrosses", "TContains", "TWithin", "TOverlaps"]


@pytest.fixture(scope="module", autouse=True)
def tables(module_db):
    call(module_db, "tin_build", "dtm", SLOPE)
    module_db.execute("""
        CREATE TABLE shapes AS SELECT row_number() OVER () AS id, geom
        FROM generate_series(-600, 600, 30) AS x, generate_series(-600, 600, 30) AS y,
            ST_Point(x, y) AS p,
            unnest(ARRAY[p, ST_Expand(p, 4), ST_MakeLine(p, ST_Translate(p, 9, 9))]) AS geom
        UNION ALL VALUES (0, ST_MakeEnvelope(-1, -1, 61, 61)), (-1, ST_Point(60 + 1e-14, 7)),
            (-2, 'LINESTRING (-5 5, 5 5)');
        CREATE INDEX ON shapes USING gist (geom);
        CREATE TABLE near AS SELECT * FROM shapes WHERE ST_DWithin(geom, 'POINT (30 30)', 90);
        SELECT tin_create_layers('dtm'); ANALYZE""")


def plan(db, query):
    return "\n".join(column(db, f"EXPLAIN (ANALYZE, TIMING OFF) {query}"))


@pytest.mark.parametrize(
    "form", ["'dtm', geom", "geom, 'dtm'", "'dtm'::tin, geom", "geom, 'dtm'::tin"]
)
@pytest.mark.parametrize("predicate", PREDICATES)
def test_a_predicate_uses_the_index(db, predicate, form):
    query = f"SELECT id FROM {{}} WHERE {predicate}({form}) ORDER BY 1"
    assert "Index Cond: (geom &&" in plan(db, query.format("shapes"))
    assert column(db, query.format("shapes")) == column(db, query.format("near")) != []


def test_a_join_on_a_column_of_tins(db):
    db.execute("CREATE TABLE sites AS SELECT 'dtm'::tin AS t UNION SELECT Translate('dtm', 90, 0)")
    query = "SELECT count(*) FROM sites JOIN shapes ON TContains(t, geom)"
    db.execute("ANALYZE sites")
    assert "Index Cond" in plan(db, query)
    assert value(db, query) == 2 * value(
        db, "SELECT count(*) FROM near WHERE TContains('dtm', geom)"
    )


def test_the_index_does_not_hide_another_srid(db):
    db.execute("""CREATE TABLE far AS SELECT ST_Point(x, 1e5, 28992)::geometry(Point, 28992) AS geom
        FROM generate_series(1, 999) AS x; CREATE INDEX ON far USING gist (geom)""")
    with refused(db, "22023", "mixed SRIDs"):
        db.execute("SELECT count(*) FROM far WHERE TIntersects('dtm', geom)")


@pytest.mark.parametrize("function", ["tin_tiles", "tin_vertices", "tin_edges", "tin_triangles"])
def test_row_estimates(db, function):
    first = plan(db, f"SELECT * FROM {function}('dtm')").splitlines()[0]
    estimate, actual = map(float, re.findall(r"rows=([\d.]+)", first))
    assert actual / 2 < estimate < actual * 2


@pytest.mark.parametrize(("layer", "key"), [("vertices", "vertid"), ("triangles", "triid")])
def test_a_join_on_a_key_reads_one_tile_for_each(db, layer, key):
    db.execute(f"CREATE TABLE keys AS SELECT {key} AS k FROM dtm_{layer} LIMIT 2; ANALYZE keys")
    query = f"SELECT geom FROM keys JOIN dtm_{layer} ON {key} = k"
    assert "Tiles Read: 2" in plan(db, query)
    assert len(rows(db, query)) == 2


def test_a_join_of_two_layers_reads_one_tile_of_each(db):
    query = "SELECT v.geom FROM dtm_triangles JOIN dtm_vertices AS v ON vertid = v1 WHERE triid = 5"
    assert re.findall(r"Tiles Read: (\d+)", plan(db, query)) == ["1", "1"]


@pytest.mark.parametrize("family", ["child", "partition"])
def test_a_layer_in_a_family(db, family):
    with db.transaction(force_rollback=True):
        parent = "dtm_vertices" if family == "child" else "parent"
        if family == "child":
            db.execute("CREATE TABLE more () INHERITS (dtm_vertices)")
        else:
            db.execute("""CREATE TABLE parent (LIKE dtm_vertices) PARTITION BY RANGE (vertid);
                ALTER TABLE parent ATTACH PARTITION dtm_vertices FOR VALUES FROM (0) TO (MAXVALUE);
                CREATE TABLE more PARTITION OF parent DEFAULT;
                SET LOCAL enable_partitionwise_aggregate = on""")
        db.execute("INSERT INTO more (vertid, geom) VALUES (-1, 'POINT Z (70 70 0)')")
        for asked, right in (
            ("count(*)", 3722),
            ("count(vertid)", 3722),
            ("ST_XMax(ST_Extent(geom))", 70),
        ):
            assert value(db, f"SELECT {asked} FROM {parent}") == right


@pytest.mark.parametrize("method", ["enable_sort", "enable_hashagg"])
def test_equality(db, method):
    db.execute(f"SET {method} = off")
    db.execute("""CREATE TABLE sites AS SELECT t FROM generate_series(1, 3),
        unnest(ARRAY['dtm'::tin, Translate('dtm', 1, 0), Translate('dtm', 2, 0)]) AS t""")
    assert value(db, "SELECT count(*) FROM (SELECT DISTINCT t FROM sites) AS d") == 3
    assert value(db, "SELECT count(*) FROM sites AS a JOIN sites AS b USING (t)") == 27
    twice = "SELECT count(*) FROM (TABLE dtm UNION TABLE dtm) AS u"
    assert value(db, twice) == value(db, "SELECT count(*) FROM dtm")


def test_the_operator_classes_are_sound_and_take_over_nothing(db):
    classes = "SELECT amvalidate(oid) FROM pg_opclass WHERE opcname ~ '_(sub)?tin_ops$'"
    assert column(db, classes) == [True] * 5
    compared = """SELECT 'dtm'::regclass = 'public.dtm'::regclass,
        'a'::varchar < 'B'::varchar COLLATE "C", 'pg_type'::regclass < 'dtm'::regclass"""
    assert row(db, compared) == (True, False, True)


def test_an_audit_trigger(db):
    call(db, "tin_copy", "dtm", "audited")
    db.execute("""CREATE TABLE audit (tileid int8);
        CREATE FUNCTION pg_temp.note() RETURNS trigger LANGUAGE plpgsql
        AS 'BEGIN INSERT INTO audit VALUES (NEW.tileid); RETURN NULL; END';
        CREATE TRIGGER note AFTER UPDATE ON audited FOR EACH ROW
        WHEN (OLD.* IS DISTINCT FROM NEW.*) EXECUTE FUNCTION pg_temp.note();
        UPDATE audited SET min = min""")
    assert column(db, "TABLE audit") == []
    assert call(db, "tin_set_z", "audited", "POINT Z (6 6 0.7)") == 1
    assert column(db, "TABLE audit") != []
