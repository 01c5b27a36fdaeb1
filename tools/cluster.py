#!/usr/bin/env python3
"""Throwaway PostgreSQL clusters that have this checkout's tinstar, on a private socket.

tools/cluster.py run -- psql            run a command against a new cluster, then remove it
tools/cluster.py start /tmp/dev         start one that stays, and print its PG* settings
tools/cluster.py stop /tmp/dev          stop it; the next start installs the checkout anew
"""

import argparse
import os
import pwd
import shlex
import shutil
import signal
import stat
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stage import SetupError, Stage

SUPERUSER = "postgres"
DATABASE = "tinstar"
"""The database that has the extension."""

NO_FSYNC = {"fsync": "off", "full_page_writes": "off", "synchronous_commit": "off"}


@dataclass(frozen=True)
class Cluster:
    """A cluster whose data, log and socket lie in `folder`, which only its owner may enter."""

    stage: Stage
    folder: Path
    port: int = 5432

    @property
    def log(self) -> Path:
        return self.folder / "server.log"

    @property
    def data(self) -> Path:
        return self.folder / "data"

    def initialise(self, settings: Mapping[str, str]) -> None:
        make_server_folder(self.folder)
        self._run_as_server(
            "initdb", "--no-sync", "--auth-local=trust", "--auth-host=reject", "-U", SUPERUSER
        )
        private = {
            "listen_addresses": "",
            "unix_socket_directories": str(self.folder),
            "port": str(self.port),
        }
        with (self.data / "postgresql.conf").open("a") as conf:
            for name, value in {**private, **settings}.items():
                quoted = value.replace("'", "''")
                conf.write(f"{name} = '{quoted}'\n")

    def follow(self, primary: "Cluster") -> None:
        """In place of `initialise`: copy `primary`, to start as its standby."""
        make_server_folder(self.folder)
        options = ("--no-sync", "--no-manifest", "--checkpoint=fast", "--write-recovery-conf")
        self._run_as_server("pg_basebackup", *options, "--dbname", primary.conninfo())
        with (self.data / "postgresql.conf").open("a") as conf:
            conf.write(f"unix_socket_directories = '{self.folder}'\n")

    def start(self) -> None:
        self._run_as_server("pg_ctl", "start", "--wait", "--log", str(self.log))

    def stop(self, mode: str = "fast") -> None:
        if self.is_running():
            self._run_as_server("pg_ctl", "stop", "--wait", "--mode", mode)

    def is_running(self) -> bool:
        try:
            self._run_as_server("pg_ctl", "status")
        except (SetupError, FileNotFoundError):
            return False
        return True

    def create_database(self, name: str = DATABASE) -> None:
        """Create a database that has the extension, in place of any of that name."""
        self.psql(f'DROP DATABASE IF EXISTS "{name}"', "postgres")
        self.psql(f'CREATE DATABASE "{name}"', "postgres")
        self.psql("CREATE EXTENSION tinstar CASCADE", name)

    def psql(self, statement: str, database: str = DATABASE) -> str:
        """Run one statement, and return its rows as unaligned text."""
        result = subprocess.run(
            [self.stage.program("psql"), "-XAtq", "--command", statement],
            env=self.environ(database),
            capture_output=True,
            text=True,
        )
        if result.returncode != 0:
            raise SetupError(f"{statement} failed:\n{result.stderr}")
        return result.stdout.strip()

    def conninfo(self, database: str = DATABASE) -> str:
        return f"host='{self.folder}' port={self.port} user={SUPERUSER} dbname='{database}'"

    def pg_settings(self, database: str = DATABASE) -> dict[str, str]:
        return {
            "PGHOST": str(self.folder),
            "PGPORT": str(self.port),
            "PGUSER": SUPERUSER,
            "PGDATABASE": database,
        }

    def environ(self, database: str = DATABASE) -> dict[str, str]:
        """The environment for a client program."""
        inherited = {name: value for name, value in os.environ.items() if not _is_libpq(name)}
        return inherited | self.pg_settings(database)

    def _run_as_server(self, program: str, *arguments: str) -> None:
        result = subprocess.run(
            [self.stage.program(program), "--pgdata", self.data, *arguments],
            cwd="/",
            env={"PATH": self.stage.server_path, "LC_ALL": "C.UTF-8"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            **_server_account(),
        )
        if result.returncode != 0:
            log = self.log.read_text(errors="replace")[-2000:] if self.log.exists() else ""
            raise SetupError(f"{program} failed:\n{result.stderr}{log}")


def make_server_folder(folder: Path) -> None:
    """Make a new folder that the server can read and write."""
    folder.mkdir(mode=0o700)
    if account := _server_account():
        os.chown(folder, account["user"], account["group"])


@contextmanager
def temporary_stage() -> Iterator[Stage]:
    """Stage the checkout in a temporary folder."""
    default = Path(tempfile.gettempdir())
    parent = default if _server_can_reach(default) else Path("/tmp")
    with tempfile.TemporaryDirectory(prefix="tinstar-", dir=parent) as root:
        yield Stage.create(Path(root))


@contextmanager
def running_cluster(
    stage: Stage, name: str = "main", settings: Mapping[str, str] | None = None, port: int = 5432
) -> Iterator[Cluster]:
    """Run a new cluster from `stage`, with the extension in DATABASE, and remove it after."""
    # PGHOSTADDR or PGSERVICE would send even a fully named connection to the user's own server.
    for variable in filter(_is_libpq, list(os.environ)):
        del os.environ[variable]
    cluster = Cluster(stage, stage.root / name, port)
    cluster.initialise(settings or {})
    try:
        cluster.start()
        cluster.create_database()
        yield cluster
    finally:
        cluster.stop("immediate")
        shutil.rmtree(cluster.folder)


@contextmanager
def running_replica(primary: Cluster, name: str = "replica") -> Iterator[Cluster]:
    """Run a streaming replica of `primary`, and remove it after."""
    replica = Cluster(primary.stage, primary.stage.root / name, primary.port)
    try:
        replica.follow(primary)
        replica.start()
        yield replica
    finally:
        replica.stop("immediate")
        shutil.rmtree(replica.folder)


@contextmanager
def throwaway_cluster(settings: Mapping[str, str] | None = None) -> Iterator[Cluster]:
    """Stage the checkout and run one cluster from it."""
    # Left to their default, these signals would skip the clean-up and leave a server running.
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, lambda number, _: sys.exit(128 + number))
    with temporary_stage() as stage, running_cluster(stage, settings=settings) as cluster:
        yield cluster


def _is_libpq(variable: str) -> bool:
    return variable.startswith("PG") and not variable.startswith("PG_")


def _server_account() -> dict[str, Any]:
    """PostgreSQL refuses to run as root, and `postgres` could touch the user's own clusters."""
    if os.geteuid() != 0:
        return {}
    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


def _server_can_reach(folder: Path) -> bool:
    return not _server_account() or all(
        step.stat().st_mode & stat.S_IXOTH for step in (folder, *folder.parents)
    )


def _kept_cluster(folder: Path) -> Cluster:
    return Cluster(Stage(folder / "stage"), folder / "cluster")


def _start_kept(folder: Path, settings: Mapping[str, str]) -> None:
    cluster = _kept_cluster(folder)
    folder.mkdir(parents=True, exist_ok=True)
    marker = folder / ".tinstar-cluster"
    if any(folder.iterdir()) and not marker.exists():
        raise SetupError(f"{folder} is not empty, and holds no cluster")
    if not _server_can_reach(folder):
        raise SetupError(f"the server runs as nobody, who cannot reach {folder}")
    marker.touch()
    cluster.stop()
    shutil.rmtree(cluster.stage.root, ignore_errors=True)
    Stage.create(cluster.stage.root)
    if not cluster.folder.exists():
        cluster.initialise(settings)
    cluster.start()
    cluster.create_database()
    for name, value in cluster.pg_settings().items():
        print(f"export {name}={shlex.quote(value)}")


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    actions = parser.add_subparsers(dest="action", required=True)
    run = actions.add_parser("run", help="run a command against a throwaway cluster")
    start = actions.add_parser(
        "start", help=f"start or restart a kept cluster; the database {DATABASE} is made anew"
    )
    stop = actions.add_parser("stop", help="stop a kept cluster")
    for action in (run, start):
        action.add_argument("--no-fsync", action="store_true", help="trade durability for speed")
    run.add_argument("command", nargs="+")
    for action in (start, stop):
        action.add_argument("folder", type=lambda name: Path(name).resolve())
    return parser.parse_args()


def main() -> int:
    arguments = _parse_arguments()
    if arguments.action == "stop":
        cluster = _kept_cluster(arguments.folder)
        if not cluster.data.exists():
            raise SetupError(f"{arguments.folder} holds no cluster")
        cluster.stop()
        return 0
    settings = NO_FSYNC if arguments.no_fsync else {}
    if arguments.action == "start":
        _start_kept(arguments.folder, settings)
        return 0
    with throwaway_cluster(settings) as cluster:
        # Ctrl-C is the command's to handle: in psql it only cancels a query.
        signal.signal(signal.SIGINT, lambda *_: None)
        return subprocess.run(arguments.command, env=cluster.environ()).returncode


if __name__ == "__main__":
    try:
        sys.exit(main())
    except (SetupError, OSError) as error:
        sys.exit(f"cluster: {error}")
