"""Errors and notices, which read the same from Python as from C."""

import plpy

from tinstar.core import kernel
from tinstar.core.errors import State, TinError
from tinstar.server.database import backend

_PLACEHOLDER_STATE = "TN000"  # native/postgres/python/errors.c raises the real error in its place


def notify(message: str) -> None:
    backend.call("notify", backend.encoded(message))


def warn(message: str) -> None:
    backend.call("warn", backend.encoded(message))


def refuse_row_security(what: str) -> None:
    """For work that follows links from row to row, and so needs them all."""
    backend.call("refuse_row_security", what.encode())


def for_postgres(error: Exception) -> Exception:
    """What to raise out of PL/Python. Only a bug of ours keeps its class and its traceback."""
    if isinstance(error, kernel.CanceledError):
        error = _reason_of_cancel()
    if isinstance(error, MemoryError):
        error = TinError(State.OUT_OF_MEMORY, "out of memory")
    if not isinstance(error, TinError):
        return error
    words = ((error.message, 1023), (error.detail or "", 1023), (error.hint or "", 511))
    backend.call(
        "word_next_error", error.state.value.encode(), *(backend.encoded(*each) for each in words)
    )
    placeholder: Exception = plpy.Error("")
    vars(placeholder)["sqlstate"] = _PLACEHOLDER_STATE
    return placeholder


def _reason_of_cancel() -> TinError:
    try:
        backend.call("schemas")  # PostgreSQL now acts on the interrupt
    except TinError as reason:
        return reason
    return TinError(State.QUERY_CANCELED, "the work was canceled")
