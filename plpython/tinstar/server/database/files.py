"""The server's files: their names, and the right to them, which no SQL privilege covers."""

import glob
import os

from tinstar.core.errors import State, TinError
from tinstar.server.database import backend
from tinstar.server.database.queries import value


def server_path(path: str) -> str:
    """As for COPY, in the database's encoding whatever the locale; in UTF-8 if only that exists."""
    own, utf8 = os.fsdecode(backend.encoded(path)), os.fsdecode(path.encode())
    return utf8 if own != utf8 and _is_there(utf8) and not _is_there(own) else own


def _is_there(path: str) -> bool:
    return os.path.lexists(path) or bool(glob.glob(path))  # noqa: PTH207


def check_may_read_files(hint: str) -> None:
    _check_role("pg_read_server_files", "reading", hint)


def check_may_write_files(hint: str) -> None:
    _check_role("pg_write_server_files", "writing", hint)


def _check_role(role: str, action: str, hint: str) -> None:
    if not value("SELECT pg_catalog.pg_has_role($1, 'USAGE')", "name", role):
        message = f"{action} a file on the server needs the privileges of {role}"
        raise TinError(State.INSUFFICIENT_PRIVILEGE, message, hint=hint)
