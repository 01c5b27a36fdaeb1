"""The frame of every call from SQL: its snapshot, its right to write, and its errors."""

import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import wraps
from itertools import chain, islice
from typing import ParamSpec, TypeVar

from tinstar.server.database import backend
from tinstar.server.database.errors import for_postgres

P = ParamSpec("P")
T = TypeVar("T")


@dataclass
class Call:
    is_stable: bool
    snapshot: int | None = None
    schemas: tuple[str, str] | None = None


_calls: list[Call] = []  # a query may call another of our functions


def current() -> Call:
    return _calls[-1]


def held_snapshot() -> int | None:
    """That of all the call's reads of tiles. None stands for the calling query's."""
    call = current()
    if call.snapshot is None and not call.is_stable:
        call.snapshot = int.from_bytes(backend.call("hold_snapshot"), sys.byteorder)
    return call.snapshot


def _framed(function: Callable[P, T], *, is_stable: bool) -> Callable[P, T]:
    @wraps(function)
    def framed(*arguments: P.args, **named: P.kwargs) -> T:
        _calls.append(call := Call(is_stable))
        try:
            try:
                return function(*arguments, **named)
            finally:
                _calls.pop()
                if call.snapshot:
                    backend.call("release_snapshot", call.snapshot)
        except Exception as error:
            reported = for_postgres(error)
        try:
            raise reported
        finally:
            del reported, arguments, named  # its traceback may outlive the call

    return framed


def sql_function(function: Callable[P, T]) -> Callable[P, T]:
    """The body of a VOLATILE function."""
    return _framed(function, is_stable=False)


def stable_function(function: Callable[P, T]) -> Callable[P, T]:
    """The body of a STABLE function: it only reads, and sees what the calling query sees."""
    return _framed(function, is_stable=True)


def sql_rows(function: Callable[P, Iterator[T]]) -> Callable[P, Iterator[T]]:
    """Likewise for a set. Takes the first row at once, so that the call checks the arguments."""

    @stable_function
    @wraps(function)
    def started(*arguments: P.args, **named: P.kwargs) -> Iterator[T]:
        rows = function(*arguments, **named)
        return chain(list(islice(rows, 1)), _later_rows(rows, current()))

    return started


def _later_rows(rows: Iterator[T], call: Call) -> Iterator[T]:
    while True:
        _calls.append(call)
        try:
            row = next(rows)
        except StopIteration:
            return
        except Exception as error:
            reported = for_postgres(error)
            break
        finally:
            _calls.pop()
        yield row
    raise reported


def read_pending() -> None:
    """Release 0.1.0's SQL names this. Nothing is ever pending."""
