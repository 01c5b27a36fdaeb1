"""Read-only connections with a time limit, which come back after the server restarts."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

import psycopg
from psycopg.rows import dict_row
from psycopg_pool import AsyncConnectionPool

from tinstar.commands.schemas import Schemas

Row = dict[str, Any]
Answer = TypeVar("Answer")

_SECONDS_TO_CONNECT = 3
_SETTINGS = """
    SELECT pg_catalog.set_config('statement_timeout', %s, true),
        pg_catalog.set_config('jit', 'off', true)"""


@dataclass(frozen=True)
class Session:
    """One transaction, in which all statements see the same TIN."""

    connection: psycopg.AsyncConnection
    schemas: Schemas

    async def rows(self, statement: str, **parameters: object) -> list[Row]:
        async with self.connection.cursor(row_factory=dict_row, binary=True) as cursor:
            await cursor.execute(self.schemas.qualify(statement), parameters)
            return await cursor.fetchall()

    async def value(self, statement: str, **parameters: object) -> Any:
        """None if there is no row."""
        rows = await self.rows(statement, **parameters)
        return next(iter(rows[0].values())) if rows else None


class Database:
    def __init__(self, conninfo: str, schemas: Schemas, connections: int, seconds: float) -> None:
        self._schemas = schemas
        self._milliseconds = round(seconds * 1000)
        # Requests queue here, so a wait for the pool means that the server is away.
        self._turns = asyncio.Semaphore(connections)
        self._pool = AsyncConnectionPool(
            conninfo,
            min_size=1,
            max_size=connections,
            open=False,
            kwargs={"prepare_threshold": None},
            configure=_configure,
            timeout=_SECONDS_TO_CONNECT,
            # The pool's pauses double. If it gives up early, the next request tries at once.
            reconnect_timeout=_SECONDS_TO_CONNECT / 2,
        )

    @asynccontextmanager
    async def opened(self) -> AsyncIterator[None]:
        async with self._pool:
            yield

    async def run(self, work: Callable[[Session], Awaitable[Answer]]) -> Answer:
        async with self._turns:
            async with self._pool.connection() as connection:
                try:
                    return await self._attempt(connection, work)
                except psycopg.Error:
                    if not connection.broken:
                        raise
            await self._pool.check()  # a restart has broken the others too
            async with self._pool.connection() as connection:
                return await self._attempt(connection, work)

    async def _attempt(
        self, connection: psycopg.AsyncConnection, work: Callable[[Session], Awaitable[Answer]]
    ) -> Answer:
        await connection.execute(_SETTINGS, [str(self._milliseconds)])
        return await work(Session(connection, self._schemas))


async def _configure(connection: psycopg.AsyncConnection) -> None:
    await connection.set_read_only(True)
    await connection.set_isolation_level(psycopg.IsolationLevel.REPEATABLE_READ)
