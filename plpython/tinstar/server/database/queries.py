"""Runs SQL whatever the search path is. A statement that fails raises TinError and is undone."""

import pickle
import re
import struct
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from tinstar.server.database import backend, calls

Row = dict[str, Any]

_READ_ONLY, _KEEP_PLAN, _AS_CURSOR, _AS_TRIAL = 1, 2, 4, 8  # as in native/postgres/python/queries.c
_SIZE = struct.Struct("=i")
_PAGE_ROWS = 512
_OWN_TYPES = {"tin": "{own}.tin", "geometry": "{gis}.geometry"}


def _schemas() -> tuple[str, str]:
    call = calls.current()
    call.schemas = call.schemas or pickle.loads(backend.call("schemas"))
    return call.schemas


@lru_cache(256)
def _expanded(
    template: str, types: str, schemas: tuple[str, str], sql: tuple[tuple[str, str], ...]
) -> tuple[bytes, bytes]:
    names = dict(sql, own=schemas[0], gis=schemas[1])
    listed = "".join(_OWN_TYPES.get(name, name) + "\t" for name in types.split())
    statement, listed = (
        re.sub(r"\{(\w+)\}", lambda found: names[found[1]], text) for text in (template, listed)
    )
    return statement.encode(), listed.encode()


def _element(item: object) -> str:
    if isinstance(item, bytes):
        return f'"\\\\x{item.hex()}"'
    if isinstance(item, str):
        return '"' + item.replace("\\", "\\\\").replace('"', '\\"') + '"'
    return "NULL" if item is None else str(item)


def _packed(argument: object, type_name: str) -> list[bytes]:
    if argument is None:
        return [_SIZE.pack(-1), b"\0"]
    if isinstance(argument, list):
        is_numeric = type_name.startswith(("int", "float")) and None not in argument
        argument = "{" + ",".join(map(str if is_numeric else _element, argument)) + "}"
    if not isinstance(argument, bytes):
        argument = str(argument).encode(errors="surrogatepass")  # for PostgreSQL to refuse
    return [_SIZE.pack(len(argument)), argument, b"\0"]


def _execute(
    options: int, template: str, types: str, arguments: tuple[object, ...], sql: dict[str, str]
) -> Any:
    """Gives the names of the columns, their types and the rows; or the name of a cursor."""
    statement, listed = _expanded(template, types, _schemas(), tuple(sql.items()))
    given = zip(arguments, types.split(), strict=True)
    packed = b"".join(part for each in given for part in _packed(*each))
    snapshot = calls.held_snapshot() if options & _READ_ONLY else None
    options |= _READ_ONLY * calls.current().is_stable
    return pickle.loads(backend.call("execute", statement, listed, packed, options, snapshot))


def _as_rows(table: list[tuple[Any, ...]]) -> list[Row]:
    return [dict(zip(table[0], row, strict=True)) for row in table[2:]]


def query(template: str, types: str = "", *arguments: object, **sql: str) -> list[Row]:
    """`{own}` and `{gis}` stand for the schemas, other names in braces for the quoted `sql`."""
    return _as_rows(_execute(_KEEP_PLAN, template, types, arguments, sql))


def value(template: str, types: str = "", *arguments: object, **sql: str) -> Any:
    _, _, [only] = _execute(_KEEP_PLAN, template, types, arguments, sql)
    return only


def steady_value(template: str, types: str = "", *arguments: object) -> Any:
    """As of the snapshot under which the call reads tiles."""
    _, _, [only] = _execute(_KEEP_PLAN | _READ_ONLY, template, types, arguments, {})
    return only


def run(template: str, **sql: str) -> list[Row]:
    """For a statement that is not worth a kept plan."""
    return _as_rows(_execute(0, template, "", (), sql))


def rehearse(template: str, **sql: str) -> None:
    """Runs a statement and undoes it."""
    _execute(_AS_TRIAL, template, "", (), sql)


def columns_of(template: str, **sql: str) -> list[tuple[str, int]]:
    """The name of each column of a query, and the oid of its type."""
    names, types, *_ = _execute(0, template, "", (), sql)
    return list(zip(names, types, strict=True))


def stream(template: str, types: str, *arguments: object, **sql: str) -> Iterator[list[Row]]:
    cursor = _execute(_AS_CURSOR, template, types, arguments, sql).encode()
    fetch = b'FETCH 64 FROM "%s"' % cursor
    try:
        while rows := _as_rows(pickle.loads(backend.call("execute", fetch, b"", b"", 0, None))):
            yield rows
    finally:
        backend.call("close_cursor", cursor)


def pages(template: str, key: str, **sql: str) -> Iterator[list[Row]]:
    """The rows in order of the integer columns `key`, which are unique, with no open cursor."""
    names = key.split(", ")
    places = ", ".join(f"${i + 1}" for i in range(len(names)))
    order = f"ORDER BY {key} LIMIT {_PAGE_ROWS}"
    rows = query(f"{template} {order}", **sql)
    while rows:
        yield rows
        last = [rows[-1][name] for name in names]
        after = f"{template} WHERE ({key}) OPERATOR(pg_catalog.>) ({places}) {order}"
        rows = query(after, "int8 " * len(names), *last, **sql)


def quote_ident(name: str) -> str:
    quoted: str = value("SELECT pg_catalog.quote_ident($1)", "text", name)
    return quoted


def quote_literal(text: str) -> str:
    quoted: str = value("SELECT pg_catalog.quote_literal($1)", "text", text)
    return quoted
