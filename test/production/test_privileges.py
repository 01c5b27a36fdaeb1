"""What an ordinary role can and cannot do, through every function."""

import pytest

from cluster import make_server_folder
from support.queries import column, refused, rows
from support.sample_calls import BINARY_INPUT, STORED, Failure, Site, differences, failures

OWN_FUNCTIONS = """
    SELECT proname FROM pg_proc AS p, pg_depend, pg_extension AS e
    WHERE (classid, objid, refobjid) = (p.tableoid, p.oid, e.oid) AND extname = 'tinstar' AND """
FILE_RIGHTS = {
    "tin2pgsql": "pg_read_server_files",
    "ten2pgsql": "pg_read_server_files",
    "tin_export": "pg_write_server_files",
}
# These never look at the table that they are given, or take only one that is being made.
READ_NOTHING = {
    *("tin_out", "_tin_send", "_tin_or_empty", "_tin_fill", "_tin_fold_shards"),
    *("_tin_may_change", "_tin_pyramid_views", "_tin_sees_all"),
}
FOR_OWNERS = {"tin_build_pyramid", "tin_drop_pyramid"}
JOIN_TILES = {"tin_footprint", "tintersects", "tin_copy", "tin_validate", "tin_distribute"}
EDITS = {
    *("tin_insert", "tin_append", "tin_delete", "tin_set_z", "tin_paste"),
    *("tin_add_breaklines", "tin_remove_breaklines", "tin_lock", "tin_unlock"),
    *("_tin_insert_0_1", "_tin_append_0_1"),
    *(f"tin_set_{kind}_attribute" for kind in ("vertex", "edge", "triangle")),
    *("addtincolumn", "droptincolumn", "ten_add_features", "ten_remove_feature", "ten_drop"),
}


@pytest.fixture(scope="module")
def owned_site(module_db, cluster, database):
    folder = cluster.folder / f"files_{database}"
    make_server_folder(folder)
    site = Site(module_db, cluster, folder, "site")
    module_db.execute("CREATE ROLE site_owner; ALTER SCHEMA site OWNER TO site_owner")
    for table in column(module_db, "SELECT tablename FROM pg_tables WHERE schemaname = 'site'"):
        module_db.execute(f"ALTER TABLE site.{table} OWNER TO site_owner")
    module_db.execute("GRANT USAGE ON FOREIGN SERVER site TO PUBLIC")
    module_db.execute("GRANT ALL ON SCHEMA site TO PUBLIC")
    yield site
    site.close()
    module_db.execute("DROP OWNED BY site_owner CASCADE; DROP ROLE site_owner")


@pytest.fixture
def site(owned_site, db):
    db.execute("CREATE ROLE visitor")
    return owned_site


def name_of(signature):
    return signature.split("(")[0]


def states(answers):
    return {call: getattr(answer, "state", None) for call, answer in answers.items()}


def test_every_public_function_has_a_sample_call(site, db):
    public = column(db, OWN_FUNCTIONS + "proname !~ '^_'")
    called = [call.name for call in site.calls if not call.name.startswith("_")]
    assert len(public) > 200
    assert sorted([*called, *BINARY_INPUT]) == sorted(public)


def test_nothing_runs_with_the_rights_of_its_owner(db):
    assert column(db, OWN_FUNCTIONS + "(prosecdef OR proleakproof)") == []


def test_an_owner_may_do_all_but_reach_server_files(site, db):
    db.execute("SET ROLE site_owner")
    failed = failures(site.answers())
    assert set(map(name_of, failed)) == set(FILE_RIGHTS), failed
    for call, failure in failed.items():
        assert failure.state == "42501"
        assert FILE_RIGHTS[name_of(call)] in failure.message
    assert not list(site.folder.glob("*.obj"))


@pytest.mark.parametrize("right", sorted(set(FILE_RIGHTS.values())))
def test_each_file_right_opens_only_its_own_functions(site, db, right):
    db.execute(f"GRANT site_owner, {right} TO visitor; SET ROLE visitor")
    failed = failures(site.answers(lambda call: call.name in FILE_RIGHTS))
    (site.folder / "site.obj").unlink(missing_ok=True)
    assert set(map(name_of, failed)) == {f for f, needed in FILE_RIGHTS.items() if needed != right}


def test_a_raster_cannot_bring_in_a_server_file(site, db):
    db.execute("SET ROLE visitor")
    with refused(db, "XX000", "disabled" if db.info.server_version < 160000 else "out-db"):
        db.execute(
            "SELECT Raster2TIN(ST_AddBand(ST_MakeEmptyRaster(2, 2, 0, 0, 1), %s, '{1}'::int[]), 1)",
            [str(site.folder / "site.xyz")],
        )


def test_without_privileges_every_function_refuses(site, db):
    db.execute("GRANT pg_read_server_files, pg_write_server_files TO visitor; SET ROLE visitor")
    found = states(site.answers(lambda call: call.uses(*STORED) and call.name not in READ_NOTHING))
    assert len(found) > 200
    assert {call: state for call, state in found.items() if state != "42501"} == {}


def test_a_reader_cannot_edit(site, db):
    db.execute("GRANT SELECT ON ALL TABLES IN SCHEMA site TO visitor; SET ROLE visitor")
    found = states(site.answers(lambda call: call.name in EDITS))
    assert set(map(name_of, found)) == EDITS
    assert set(found.values()) == {"42501"}, found


@pytest.mark.parametrize(
    "loss",
    ["SET LOCAL ROLE visitor", "REVOKE SELECT ON site.sitetin, site.siteten_edges FROM site_owner"],
)
@pytest.mark.parametrize(
    "question",
    [
        "tin_z('site.sitetin', 'POINT (3 5)')",
        "tin_volume('site.sitetin', 0, ST_MakeEnvelope(1, 1, 9, 9))",
        "ten_locate('site.siteten', 'POINT Z (0.1 0.2 0.4)')",
        "geom FROM site.warm_vertices WHERE vertid = 1",
    ],
)
def test_no_cache_outlives_a_privilege(site, db, question, loss):
    db.execute("SET ROLE site_owner; SELECT tin_create_layers('site.sitetin', 'warm')")
    with refused(db, "42501", "sitet"):
        db.execute(f"DO $$ BEGIN FOR i IN 1..2 LOOP PERFORM {question}; {loss}; END LOOP; END $$")


def test_a_revoke_by_another_session_reaches_the_cache(site, db, connect):
    db.execute("GRANT SELECT ON site.sitetin TO visitor; SET ROLE visitor")
    question = "SELECT tin_z('site.sitetin', 'POINT (3 5)')"
    assert rows(db, question) == [(13,)]
    connect().execute("REVOKE SELECT ON site.sitetin FROM visitor")
    with refused(db, "42501", "sitetin"):
        db.execute(question)


def test_row_security_is_honoured_or_refused(site, db):
    """What is not refused answers as if the hidden tile were not stored."""

    def wanted(call):
        is_open = call.name[0] != "_" and call.name not in {*FILE_RIGHTS, *FOR_OWNERS}
        return is_open and call.uses("tin", "ten")

    with db.transaction(force_rollback=True):
        db.execute("""
            GRANT ALL ON ALL TABLES IN SCHEMA site TO visitor;
            ALTER TABLE site.sitetin ENABLE ROW LEVEL SECURITY;
            ALTER TABLE site.siteten_edges ENABLE ROW LEVEL SECURITY;
            CREATE POLICY some_tiles ON site.sitetin USING (tileid <> 1);
            CREATE POLICY some_edges ON site.siteten_edges USING (v1 <> 1);
            SET LOCAL ROLE visitor""")
        answers = site.answers(wanted)
        db.execute("""
            RESET ROLE;
            DELETE FROM site.sitetin WHERE tileid = 1;
            ALTER POLICY some_tiles ON site.sitetin USING (TRUE);
            SET LOCAL ROLE visitor""")
        failed = failures(answers)
        honoured = site.answers(lambda call: wanted(call) and call.signature not in failed)

    assert differences(honoured, answers) == {}
    assert {"tin_z", "tin_vertices", "numvertices", "tin_contours"} <= set(map(name_of, honoured))
    assert {call: f for call, f in failed.items() if "row security" not in f.message} == {}
    for call, answer in answers.items():
        name = name_of(call)
        if name in JOIN_TILES or name.startswith("ten_"):
            assert isinstance(answer, Failure), call
