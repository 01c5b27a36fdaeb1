"""A backend that is killed at work leaves the last committed state, and no file."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import psycopg
import pytest

from cluster import make_server_folder, running_cluster
from support.queries import column, value
from support.site import digest, wait_until
from tinstar.core.atomic_file import atomic_file
from tinstar.ten.tetgen import PROGRAMS

GRID = """SELECT x + {shift} AS x, y + sin(x * y) / 4 AS y, cos(x + y) AS z
    FROM generate_series(1, {side}) AS x, generate_series(1, {side}) AS y"""
STATE = ["TABLE dtm", "SELECT relname FROM pg_class"]

either_signal = pytest.mark.parametrize(
    "ending", [signal.SIGTERM, signal.SIGKILL], ids=lambda ending: ending.name
)


@pytest.fixture(scope="module")
def server(cluster):
    """Its own cluster, as a killed backend takes all others with it."""
    with running_cluster(cluster.stage, "crashing", {"fsync": "off"}) as own:
        make_server_folder(own.folder / "exports")
        yield own


@pytest.fixture
def victim(server):
    """Its TIN is built and edited after the last checkpoint, so only the log can bring it back."""
    with psycopg.connect(server.conninfo(), autocommit=True) as db:
        db.execute("DROP TABLE IF EXISTS dtm CASCADE")
        points = GRID.format(shift=0, side=40)
        db.execute("SELECT tin_build('dtm', %s, tile_points => 100)", [points])
        db.execute("SELECT tin_insert('dtm', 'POINT Z (9.5 9.5 77)')")
        yield db


def is_asleep(server):
    return server.psql("SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'PgSleep'") == "1"


def open_files(pid):
    names = []
    for link in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            names.append(str(link.readlink()))
    return " ".join(names)


def files(server):
    folders = [server.data / "base" / "pgsql_tmp", server.folder / "exports"]
    found = (path for folder in folders for path in folder.glob("*"))
    return {path: path.is_file() and path.read_bytes() for path in found}


@contextmanager
def killed(server, victim, ending, statement):
    """Starts the statement, and kills it when the block ends. Then nothing may have changed."""
    before, kept = [digest(victim, query) for query in STATE], files(server)
    pid, log_size = victim.info.backend_pid, server.log.stat().st_size
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(victim.execute, statement)
        try:
            yield lambda condition: wait_until(lambda: running.done() or condition())
            assert not running.done(), f"it ended too soon: {running.exception()}"
        finally:
            os.kill(pid, ending)
        assert isinstance(running.exception(), psycopg.OperationalError)
    wait_until(lambda: not Path(f"/proc/{pid}").exists())
    if ending == signal.SIGKILL:
        wait_until(lambda: b"ready to accept" in server.log.read_bytes()[log_size:])
    else:
        assert b"terminated by signal" not in server.log.read_bytes()[log_size:]
    with psycopg.connect(server.conninfo(), autocommit=True) as db:
        assert [digest(db, query) for query in STATE] == before
        assert column(db, "SELECT problem FROM tin_validate('dtm')") == []
        assert value(db, "SELECT tin_z('dtm', 'POINT(9.5 9.5)')") == 77
        assert value(db, "SELECT tin_insert('dtm', 'POINT Z (5.5 5.5 1)')") == 1
    assert files(server) == kept


@either_signal
def test_in_a_build(server, victim, ending):
    victim.execute("SET tinstar.build_memory = '16MB'")
    folder = (server.data / value(victim, "SELECT pg_relation_filepath('dtm')")).parent
    old = set(folder.iterdir())

    def has_written_tiles():
        with suppress(FileNotFoundError):
            return any(path.stat().st_size > 1 << 18 for path in set(folder.iterdir()) - old)

    statement = f"SELECT tin_build('big', '{GRID.format(shift=0, side=500)}')"
    with killed(server, victim, ending, statement) as wait:
        wait(has_written_tiles)
        assert "pgsql_tmp" in open_files(victim.info.backend_pid)


@either_signal
def test_in_an_edit(server, victim, ending):
    # The trigger stops the edit with some of its tiles written and others not.
    victim.execute(
        """DROP SEQUENCE IF EXISTS written; CREATE SEQUENCE written;
        CREATE OR REPLACE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            IF current_setting('application_name') = 'victim' AND nextval('written') = 5 THEN
                PERFORM pg_sleep(60);
            END IF;
            RETURN NEW;
        END $$;
        CREATE TRIGGER stall BEFORE INSERT OR UPDATE ON dtm FOR EACH ROW EXECUTE FUNCTION stall();
        SET application_name = victim"""
    )
    statement = f"SELECT tin_append('dtm', '{GRID.format(shift=0.5, side=40)}')"
    with killed(server, victim, ending, statement) as wait:
        wait(lambda: is_asleep(server))
        server.psql("CHECKPOINT")  # the half-done edit reaches the disk


@pytest.mark.parametrize(
    ("ending", "name"), [(signal.SIGTERM, "old.obj"), (signal.SIGKILL, "new.obj")]
)
def test_in_an_export(server, victim, ending, name):
    folder = server.folder / "exports"
    (folder / "old.obj").write_text("yesterday's")
    statement = f"SELECT tin_export('slow', '{folder / name}', overwrite => true)"
    victim.execute("CREATE VIEW slow AS SELECT * FROM dtm WHERE (SELECT pg_sleep(60)) IS NOT NULL")
    with killed(server, victim, ending, statement) as wait:
        wait(lambda: is_asleep(server))
        assert str(folder) in open_files(victim.info.backend_pid)


@either_signal
@pytest.mark.skipif(not any(map(os.path.exists, PROGRAMS)), reason="TetGen is not installed")
def test_while_tetgen_runs(server, victim, ending):
    solid = """SELECT 1 AS id, 'POLYHEDRALSURFACE Z (((5 5 3, 5 35 3, 35 5 3, 5 5 3)),
        ((5 5 3, 35 5 3, 5 5 9, 5 5 3)), ((5 5 3, 5 5 9, 5 35 3, 5 5 3)),
        ((35 5 3, 5 35 3, 5 5 9, 35 5 3)))'::geometry AS geom"""
    statement = f"SELECT ten_build('town', $${solid}$$, terrain => 'dtm')"
    with killed(server, victim, ending, statement) as wait:
        wait(lambda: any(server.data.glob("base/pgsql_tmp/*tetgen*/log")))


@pytest.mark.parametrize("has_unnamed_files", [True, False])
def test_a_file_is_made_and_replaced(tmp_path, monkeypatch, has_unnamed_files):
    if not has_unnamed_files:
        monkeypatch.delattr(os, "O_TMPFILE")
    path = tmp_path / "dtm.off"
    with atomic_file(str(path), overwrite=False) as file:
        file.write(b"old")
        assert any(tmp_path.iterdir()) != has_unnamed_files
    path.chmod(0o640)
    with atomic_file(str(path), overwrite=True) as file:
        file.write(b"new")
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"new"]
    assert path.stat().st_mode & 0o777 == 0o640
