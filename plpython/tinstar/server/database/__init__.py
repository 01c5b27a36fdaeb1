"""The one door from Python to PostgreSQL."""

from tinstar.server.database.calls import held_snapshot, sql_function, sql_rows, stable_function
from tinstar.server.database.errors import notify, refuse_row_security, warn
from tinstar.server.database.queries import (
    Row,
    columns_of,
    pages,
    query,
    quote_ident,
    quote_literal,
    rehearse,
    run,
    steady_value,
    stream,
    value,
)

__all__ = [
    "Row",
    "columns_of",
    "held_snapshot",
    "notify",
    "pages",
    "query",
    "quote_ident",
    "quote_literal",
    "refuse_row_security",
    "rehearse",
    "run",
    "sql_function",
    "sql_rows",
    "stable_function",
    "steady_value",
    "stream",
    "value",
    "warn",
]
