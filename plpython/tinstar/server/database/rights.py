"""The right to touch the server's files, which no SQL privilege covers."""

from tinstar.core.errors import State, TinError
from tinstar.server.database.queries import value


def check_may_read_files(hint: str) -> None:
    _check_role("pg_read_server_files", "reading", hint)


def check_may_write_files(hint: str) -> None:
    _check_role("pg_write_server_files", "writing", hint)


def _check_role(role: str, action: str, hint: str) -> None:
    if not value("SELECT pg_catalog.pg_has_role($1, 'USAGE')", "name", role):
        message = f"{action} a file on the server needs the privileges of {role}"
        raise TinError(State.INSUFFICIENT_PRIVILEGE, message, hint=hint)
