"""A private copy of the PostgreSQL installation, with tinstar installed in it.

PostgreSQL finds its libraries and extensions relative to its own executable. So a copy of four
programs, with links to all the rest, can take an extension that the system never sees.
"""

import fcntl
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent.parent

# These follow links to find where they are installed, so links would lead back to the system.
_COPIED_PROGRAMS = ("postgres", "initdb", "pg_ctl", "pg_config")


class SetupError(Exception):
    """A step of building, staging or starting failed. The message holds its output."""


@dataclass(frozen=True)
class Stage:
    """A relocated PostgreSQL tree. Any number of clusters can run from one."""

    root: Path

    @classmethod
    def create(cls, root: Path) -> "Stage":
        """Build the checkout and stage it in the new folder `root`."""
        stage = cls(root)
        make("install", f"DESTDIR={root}")
        bindir = stage._staged("bindir")
        bindir.mkdir(parents=True)
        for name in _COPIED_PROGRAMS:
            shutil.copy(_system_dir("bindir") / name, bindir)
        for folder in ("bindir", "pkglibdir", "sharedir"):
            _link_the_rest(_system_dir(folder), stage._staged(folder))
        if not stage._finds_itself():
            for name in _COPIED_PROGRAMS:
                stage._rewrite_paths(bindir / name)
        if not stage._finds_itself():
            raise SetupError(f"the PostgreSQL in {_system_dir('bindir')} cannot be relocated")
        # Whatever the umask, the server's account has to get in.
        for parent, _, _ in os.walk(root):
            Path(parent).chmod(0o755)
        return stage

    def program(self, name: str) -> Path:
        """The path of one of PostgreSQL's programs, such as psql or pg_dump."""
        return self._staged("bindir") / name

    def add_script(self, script: Path) -> None:
        """Install one more script of the extension."""
        copy = shutil.copy(script, self._staged("sharedir") / "extension")
        Path(copy).chmod(0o644)

    @property
    def server_path(self) -> str:
        """An embedded Python takes its library from the first python3 on the path."""
        return f"{_system_dir('bindir')}:/usr/bin:/bin"

    def _finds_itself(self) -> bool:
        said = subprocess.check_output([self.program("pg_config"), "--sharedir"], text=True)
        return Path(said.strip()).resolve() == self._staged("sharedir").resolve()

    def _rewrite_paths(self, program: Path) -> None:
        """conda writes its paths into the programs, and leaves zeros after them as room."""
        content, root = program.read_bytes(), bytes(self.root)
        for folder in ("sharedir", "pkglibdir"):
            old = bytes(_system_dir(folder))
            content = content.replace(old + bytes(len(root) + 1), root + old + b"\0")
        program.write_bytes(content)
        if sys.platform == "darwin":
            subprocess.run(["codesign", "--force", "--sign", "-", program], check=True)

    def _staged(self, folder: str) -> Path:
        return self.root / _system_dir(folder).relative_to("/")


def make(*arguments: str) -> None:
    """Run make in the checkout, one at a time, as all share one build folder."""
    (CHECKOUT / "build").mkdir(exist_ok=True)
    # The job server of a make that started us does not reach through Python.
    environ = {name: value for name, value in os.environ.items() if name != "MAKEFLAGS"}
    with (CHECKOUT / "build" / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        result = subprocess.run(
            ["make", "--silent", f"--jobs={os.cpu_count() or 1}", *arguments],
            cwd=CHECKOUT,
            env=environ,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
    if result.returncode != 0:
        raise SetupError(f"make {arguments[0]} failed:\n{result.stdout}")


@cache
def _system_dir(name: str) -> Path:
    pg_config = os.environ.get("PG_CONFIG", "pg_config")
    return Path(subprocess.check_output([pg_config, f"--{name}"], text=True).strip())


def _link_the_rest(system: Path, staged: Path) -> None:
    for entry in system.iterdir():
        if entry.name.startswith("tinstar"):
            continue
        twin = staged / entry.name
        if not twin.exists():
            twin.symlink_to(entry)
        elif twin.is_dir() and not twin.is_symlink():
            _link_the_rest(entry, twin)
