"""tin_validate finds tiles that do not belong together, and damaged bytes are refused."""

import pytest

from support import meshes
from support.meshes import MESHES
from support.queries import call, column, refused, rows, value
from support.tins import mesh_value, problems_of, store_mesh

DAMAGED = ("XX001", "22P03")
GRID = {"tile_width": 20, "tile_height": 20, "x_origin": 0, "y_origin": 0}
MESH = MESHES["full"]
TILE_IDS = "SELECT tileid FROM dtm ORDER BY tileid"


@pytest.fixture
def tileids(db):
    store_mesh(db, "dtm", MESH, **GRID)
    assert problems_of(db, "dtm") == []
    return column(db, TILE_IDS)


def assert_invalid(db):
    problems = problems_of(db, "dtm")
    assert problems
    assert all(problem for problem, _, _ in problems)
    assert call(db, "IsValid", "dtm") is False
    return problems


def test_any_deleted_tile_is_missed(db, tileids):
    for tileid in tileids:
        with db.transaction(force_rollback=True):
            db.execute("DELETE FROM dtm WHERE tileid = %s", [tileid])
            assert any(tile is not None and place for _, tile, place in assert_invalid(db))


def test_swapped_tiles(db, tileids):
    db.execute(
        """UPDATE dtm SET tile = other.tile FROM dtm AS other
        WHERE (dtm.tileid, other.tileid) IN ((%(a)s, %(b)s), (%(b)s, %(a)s))""",
        {"a": tileids[0], "b": tileids[5]},
    )
    assert {tileids[0], tileids[5]} & {tileid for _, tileid, _ in assert_invalid(db)}


@pytest.mark.parametrize(
    ("mesh", "srid"),
    [
        (meshes.mapped(MESH, lambda x, y, z: (x, y, z + 1)), 0),
        (meshes.mapped(MESH, lambda x, y, z: (x + 0.5, y, z)), 0),
        (meshes.from_picture(meshes.FULL, seed=9), 0),
        (MESH, 28992),
    ],
    ids=["other heights", "other places", "other edges", "other SRID"],
)
def test_a_tile_from_another_tin(db, tileids, mesh, srid):
    store_mesh(db, "other", mesh, srid, **GRID)
    replaced = db.execute(
        """UPDATE dtm SET (bbox, min, max, tile) = (ST_SetSRID(o.bbox, 0), o.min, o.max, o.tile)
        FROM other AS o WHERE o.tileid = dtm.tileid AND o.tileid = %s""",
        [tileids[5]],
    )
    assert replaced.rowcount == 1
    assert_invalid(db)


def test_a_whole_tin_laid_over_another(db, tileids):
    """Both are sound in themselves and share no link, so only their places give them away."""
    far_and_near = [((x, 41, 0), (x + 1, 41, 0), (x, 42, 0)) for x in (-900, 41)]
    store_mesh(db, "other", far_and_near, **GRID)
    db.execute("DELETE FROM other WHERE tileid = 1")
    assert not set(column(db, "SELECT tileid FROM other")) & set(tileids)
    db.execute("INSERT INTO dtm SELECT * FROM other")
    assert "overlap" in str(assert_invalid(db))


def test_a_repeated_tile(db, tileids):
    db.execute("ALTER TABLE dtm RENAME TO sound")
    db.execute("CREATE TABLE dtm AS SELECT * FROM sound UNION ALL (SELECT * FROM sound LIMIT 1)")
    assert_invalid(db)


@pytest.mark.parametrize("change", ["bbox = ST_Translate(bbox, 500, 0)", "max = min - 1"])
def test_columns_that_disagree_with_their_tile(db, tileids, change):
    db.execute(f"UPDATE dtm SET {change} WHERE tileid = %s", [tileids[5]])
    assert tileids[5] in {tileid for _, tileid, _ in assert_invalid(db)}


def test_a_copy_of_an_incomplete_tin_is_refused(db, tileids):
    db.execute("DELETE FROM dtm WHERE tileid = %s", [tileids[5]])
    with refused(db, (*DAMAGED, "22"), "tile"):
        call(db, "tin_copy", "dtm", "backup", tile_points=8)


def test_a_tile_casts_to_bytes_and_back(db, tileids):
    db.execute("UPDATE dtm SET tile = tile::bytea::subtin")
    assert problems_of(db, "dtm") == []


def test_a_tile_of_the_wrong_length_is_refused(db, tileids):
    tile = value(db, "SELECT tile::bytea FROM dtm LIMIT 1")
    for damaged in [*(tile[:size] for size in range(0, len(tile), 7)), tile[:-1], b"\x01" * 200]:
        with refused(db, DAMAGED):
            value(db, "SELECT %s::bytea::subtin", damaged)
        with refused(db, DAMAGED):
            value(db, "SELECT %s::subtin", f"\\x{damaged.hex()}")


def test_a_value_of_the_wrong_length_is_refused(db):
    tin = mesh_value(db, meshes.plane(1, 2, ["##"]))
    for size in range(2, len(tin), 10):
        with refused(db, DAMAGED):
            call(db, "NumVertices", tin[:size])


def test_a_changed_byte_gives_an_answer_or_a_clean_error(db, tileids):
    """Some changes make another sound tile. None may crash the server or loop for ever."""
    db.execute("SET statement_timeout = '60s'")
    db.execute("CREATE TABLE outcomes (state text)")
    db.execute(f"""
        DO $$ DECLARE sound bytea := tile::bytea FROM dtm WHERE tileid = {tileids[5]}; BEGIN
            FOR place IN 0..length(sound) - 1 LOOP
                BEGIN
                    UPDATE dtm SET tile = set_byte(
                        sound, place, get_byte(sound, place) # (1 << place % 8))::subtin
                    WHERE tileid = {tileids[5]};
                    PERFORM count(*) FROM tin_validate('dtm');
                    PERFORM count(*) FROM tin_triangles('dtm');
                    PERFORM count(*) FROM tin_contours('dtm', ARRAY[1.5]);
                    PERFORM tin_z('dtm', ST_MakePoint(i, 30)) FROM generate_series(0, 64, 4) AS i;
                    PERFORM tin_profile('dtm', 'LINESTRING (0 1, 64 60, 0 50, 64 3)');
                    RAISE SQLSTATE 'ZZ000';
                EXCEPTION WHEN OTHERS THEN
                    INSERT INTO outcomes VALUES (nullif(SQLSTATE, 'ZZ000'));
                END;
            END LOOP;
        END $$""")
    states = rows(db, "SELECT DISTINCT state FROM outcomes WHERE state <> '0A000'")  # version 3
    assert states
    assert [state for (state,) in states if not state.startswith(("XX001", "22"))] == []
