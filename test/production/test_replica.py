"""Every function that only reads works where nothing may be written."""

import psycopg
import pytest

from cluster import running_replica
from support.queries import refused, rows, value
from support.site import PYRAMID, SITE, digest, wait_until

# Any other public function, also one added later, must run without writing.
WRITERS = """^(tin2pgsql|ten2pgsql|(add|drop)tincolumn|ten_(import|drop|build|add_.*|remove_.*)
    |ten_create_views
    |tin_(receive|build|copy|contour_tile|insert|append|delete|(un)?lock|set_.*|.*_breaklines
    |paste|distribute|drop_shards|create_layers|(build|drop)_pyramid))$"""

SIGNATURES = """
    SELECT proname, proargnames[:pronargs - pronargdefaults],
        (proargtypes::regtype[]::text[])[:pronargs - pronargdefaults - 1]
    FROM pg_proc
    WHERE proname !~ '^_' AND proname !~ ('(?x)' || %s) AND prokind = 'f'
        AND NOT proargtypes::regtype[] && '{cstring, internal}' AND prorettype <> 'cstring'::regtype
        AND oid IN (
            SELECT objid FROM pg_depend WHERE classid = 'pg_proc'::regclass AND deptype = 'e'
                AND refobjid = (SELECT oid FROM pg_extension WHERE extname = 'tinstar'))"""

POINT = "'SRID=28992;POINT Z (7.3 6.1 2)'"
SQUARE = "ST_MakeEnvelope(3, 3, 20, 9, 28992)"
OTHER = """'"Site Ä"."New ""plan"".1"'"""
# By the name of a function and an argument, of an argument, or of a type.
ARGUMENTS = {
    **dict.fromkeys(["t", "a tin", "before"], "'dtm'"),
    **dict.fromkeys(["b tin", "after"], OTHER),
    **dict.fromkeys(["point", "points", "outlets"], POINT),
    **dict.fromkeys(["geometry", "tin_plain_geometry"], SQUARE),
    "observer": "'SRID=28992;POINT Z (2 2 9)'",
    **dict.fromkeys(["line", "centreline"], "'SRID=28992;LINESTRING(-1 1, 13 12)'"),
    "tile": "(SELECT tile FROM dtm ORDER BY tileid LIMIT 1)",
    "name": "'street'",
    "tin_triangle_attribute name": "'quality'",
    "triangulation points": "TIN2Vertices('dtm')",
    **dict.fromkeys(["setfieldvalue points", "transfieldvalue points"], "NULL"),
    "nodes": "(SELECT min(nodes) FROM ten_tetrahedra('street'))",
    "rast raster": "(SELECT rast FROM TIN2Raster('dtm', 1) LIMIT 1)",
    "tin_raster value": "'hillshade'",
    "rast text": "'cells'",
    "tin_from_lines lines": "'LINESTRING Z (0 0 5, 9 0 5, 0 9 5)'",
    "toe": "ST_MakeEnvelope(3, 3, 9, 9, 28992)",
    "tin_from_contours lines": "$$SELECT 'LINESTRING Z (0 0 5, 9 0 5, 0 9 5)'::geometry$$",
    "plane": "(SELECT ST_MakeLine(geom, ST_Translate(geom, 3, 1)) FROM street_nodes LIMIT 1)",
    "ten_line_of_sight observer": "(SELECT geom FROM street_nodes ORDER BY id LIMIT 1)",
    "ten_line_of_sight point": "(SELECT geom FROM street_nodes ORDER BY id DESC LIMIT 1)",
    "ground": "'dtm'",
    "shape": "'SRID=28992;POLYGON Z ((2 2 5, 3 2 5, 3 3 5, 2 2 5))'",
    "tin_corridor centreline": "'SRID=28992;LINESTRING Z (2 2 5, 3 3 5)'",
    "template": "'LINESTRING (-0.2 0, 0.2 0)'",
    **dict.fromkeys(["cut_ratio", "fill_ratio"], "0.1"),
    "format": "'las'",
    "srid": "3857",
    "low": "4",
    "high": "5",
    "double precision": "1",
    "double precision[]": "'{5, 6}'",
    "bigint": "1",
    **dict.fromkeys(["z integer", "x integer", "y integer"], "0"),
    "boolean": "true",
}


def reading_queries(db, folder):
    given = ARGUMENTS | {"path": f"'{folder}/' || gen_random_uuid() || '.ply'"}
    for function, names, types in rows(db, SIGNATURES, WRITERS):
        arguments = []
        for name, kind in zip(names, types, strict=True):
            keys = [f"{function} {name}", f"{name} {kind}", name, kind]
            fallback = "'dtm'" if name == "a" else OTHER if name == "b" else None
            arguments.append(f"({next((given[k] for k in keys if k in given), fallback)})::{kind}")
        assert not any("None" in each for each in arguments), (function, names, types)
        called = f""""{function}"({", ".join(arguments)})"""
        # A replica has its own free space maps, so the sizes of its tables differ.
        yield (
            f"SELECT to_jsonb({called}) - 'bytes'"
            if function == "tin_summary"
            else f"SELECT {called}"
        )
    yield "SELECT tin_agg(geom ORDER BY vertid) FROM tin_vertices('dtm')"
    yield "SELECT 'dtm'::tin::geometry::tin"
    yield f"SELECT tin_z('dtm', {POINT}, method => 'natural')"
    yield f"SELECT tin_volume('dtm', 5, {SQUARE})"
    for relation in (
        "tin_tables",
        "dtm_vertices",
        "dtm_edges",
        "dtm_triangles",
        "dtm_tiles",
        "dtm_subtins",
        "wide_overview",
    ):
        yield f"SELECT to_jsonb(r) - 'bytes' FROM {relation} AS r"


@pytest.fixture(scope="module")
def standby(cluster, database, module_db):
    """Made before any TIN, so that all of them come through the log."""
    with (
        running_replica(cluster) as replica,
        psycopg.connect(replica.conninfo(database), autocommit=True) as connection,
    ):
        module_db.execute("SET synchronous_commit = local")
        module_db.execute(SITE + PYRAMID)
        module_db.execute("CREATE TABLE cells AS SELECT rast FROM TIN2Raster('dtm', 1)")
        catch_up(connection, module_db)
        yield connection


def catch_up(standby, primary):
    position = value(primary, "SELECT pg_current_wal_flush_lsn()")
    wait_until(lambda: value(standby, "SELECT pg_last_wal_replay_lsn() >= %s::pg_lsn", position))


def outcome(db, query):
    try:
        return digest(db, query)
    except psycopg.Error as error:
        return f"failed: {error}"


def test_every_reading_function(standby, module_db, server_dir):
    module_db.execute("SET default_transaction_read_only = on")
    queries = list(reading_queries(module_db, server_dir))
    assert len(queries) > 170
    faults = {}
    for query in queries:
        got = [outcome(db, query) for db in (module_db, standby)]
        if len(set(got)) > 1 or got[0].startswith("failed"):
            faults[query] = got
    module_db.execute("RESET default_transaction_read_only")
    assert not faults, "\n".join(map(str, faults.items()))


@pytest.mark.parametrize(
    "writing",
    [
        "tin_build('new', 'SELECT geom FROM dtm_vertices')",
        "Translate('dtm', 1, 1, 'new')",
        f"tin_insert('dtm', {POINT})",
        "tin_paste('dtm', Translate('dtm', 1, 1))",
        "tin_set_vertex_attribute('dtm', 'quality', 1)",
        "tin_create_layers('dtm', 'new')",
        "ten_remove_feature('street', 1)",
    ],
)
def test_writing_is_refused(standby, module_db, writing):
    with refused(standby, "25006"):
        standby.execute(f"SELECT {writing}")
    with refused(module_db, "25006"), module_db.transaction():
        module_db.execute(f"SET TRANSACTION READ ONLY; SELECT {writing}")


def test_a_session_on_the_replica_follows_builds_and_edits(standby, module_db, connect):
    # As hot_standby_feedback would, this keeps the rows that the replica's snapshot needs.
    connect().execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
    height = f"SELECT tin_z('live', {POINT})"
    module_db.execute("SELECT SetFieldValue('dtm', NULL, 7, 'live')")
    catch_up(standby, module_db)
    assert digest(standby, "TABLE live") == digest(module_db, "TABLE live")
    assert value(standby, height) == 7
    with standby.transaction():
        standby.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        module_db.execute(f"SELECT tin_insert('live', {POINT})")
        module_db.execute("SELECT tin_copy('live', 'later')")
        catch_up(standby, module_db)
        assert value(standby, height) == 7
        # Frozen rows: a TIN that is newer than the snapshot is whole, never empty.
        assert value(standby, height.replace("live", "later")) == 2
    assert value(standby, height) == 2
    module_db.execute("DROP TABLE live; SELECT SetFieldValue('dtm', NULL, 8, 'live')")
    catch_up(standby, module_db)
    assert value(standby, height) == 8
    assert value(standby, "SELECT IsValid('live') AND IsValid('later')")
