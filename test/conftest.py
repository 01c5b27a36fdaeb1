"""Fixtures for all suites. A test that asks for no database starts no cluster."""

import itertools
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import psycopg
import pytest

from cluster import DATABASE, NO_FSYNC, Cluster, make_server_folder, throwaway_cluster
from stage import CHECKOUT, SetupError, make

pytest.register_assert_rewrite("support")

KERNEL = "build/libtinkernel.so"

_serial = itertools.count(1)

# What a test may leave behind, as the statements that remove it. Roles go last, as they own things.
_DROP_STATEMENTS = """
    SELECT 1, format('DROP %s IF EXISTS %s CASCADE', o.type, o.identity)
    FROM pg_class AS c, pg_identify_object(c.tableoid, c.oid, 0) AS o
    WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND c.relpersistence <> 't'
    UNION ALL
    SELECT 2, format('DROP SCHEMA IF EXISTS %I CASCADE', nspname)
    FROM pg_namespace WHERE nspname !~ '^pg_'
    UNION ALL
    SELECT 3, format('DROP OWNED BY %1$I CASCADE; DROP ROLE %1$I', rolname) FROM pg_roles
"""


def pytest_configure(config: pytest.Config) -> None:
    """Build the kernel alone, for tests that call it without a database."""
    if "TINSTAR_KERNEL" not in os.environ:
        try:
            make(KERNEL)
        except SetupError as error:
            raise pytest.UsageError(str(error)) from None
        os.environ["TINSTAR_KERNEL"] = str(CHECKOUT / KERNEL)


@pytest.fixture(scope="session")
def cluster() -> Iterator[Cluster]:
    with throwaway_cluster(NO_FSYNC) as running:
        yield running


@pytest.fixture(scope="module")
def database(cluster: Cluster) -> Iterator[str]:
    """The name of this module's own database, which has the extension."""
    name = f"test_{next(_serial)}"
    cluster.psql(f"CREATE DATABASE {name} TEMPLATE {DATABASE}", "postgres")
    yield name
    cluster.psql(f"DROP DATABASE {name} WITH (FORCE)", "postgres")


@pytest.fixture(scope="module")
def module_db(cluster: Cluster, database: str) -> Iterator[psycopg.Connection]:
    """A connection for fixtures of module scope. Their tables stay for the whole module."""
    conninfo = cluster.conninfo(database)
    with psycopg.connect(conninfo, autocommit=True, prepare_threshold=None) as connection:
        yield connection


@pytest.fixture
def connect(cluster: Cluster, database: str) -> Iterator[Callable[..., psycopg.Connection]]:
    """Opens connections, as the superuser in autocommit unless keywords say otherwise.

    After the test they are closed, and the tables, schemas and roles that it made are dropped.
    """
    with ExitStack() as opened:

        def open_connection(**options: Any) -> psycopg.Connection:
            options.setdefault("autocommit", True)
            connection = psycopg.connect(cluster.conninfo(database), **options)
            opened.callback(connection.close)
            return connection

        before = set(open_connection().execute(_DROP_STATEMENTS))
        yield open_connection

    with psycopg.connect(cluster.conninfo(database), autocommit=True) as janitor:
        for _, statement in sorted(set(janitor.execute(_DROP_STATEMENTS)) - before):
            janitor.execute(statement)


@pytest.fixture
def db(
    module_db: psycopg.Connection, connect: Callable[..., psycopg.Connection]
) -> Iterator[psycopg.Connection]:
    """A module's tests share a backend, as a new one would load PostGIS and numpy again."""
    yield module_db
    module_db.execute("DISCARD ALL")


@pytest.fixture
def pg_environ(cluster: Cluster, database: str, db: psycopg.Connection) -> dict[str, str]:
    """The environment in which a command reaches the database of `db`."""
    return cluster.environ(database)


@pytest.fixture
def server_dir(cluster: Cluster) -> Iterator[Path]:
    """An empty folder that both the test and the server can read and write."""
    folder = cluster.folder / f"files_{next(_serial)}"
    make_server_folder(folder)
    # Under root the server has another account, which must be able to read what the test writes.
    umask = os.umask(0o022)
    yield folder
    os.umask(umask)
    shutil.rmtree(folder)


@pytest.fixture(scope="session")
def shared_data() -> Path:
    """Real files with known answers. They are not part of the distribution."""
    folder = CHECKOUT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the sample files in ../shared/data are absent")
    return folder
