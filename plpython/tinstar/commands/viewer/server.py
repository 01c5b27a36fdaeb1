"""Listens, and serves the site until it is stopped."""

import asyncio
import errno
import logging
import socket
from collections.abc import Sequence

import psycopg
import uvicorn
from starlette.applications import Starlette
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from tinstar.commands.console import Console
from tinstar.commands.viewer.guards import Guard, explained, is_loopback
from tinstar.commands.viewer.routes import Site
from tinstar.core.errors import State, TinError


def listen(host: str, port: int, or_any: bool) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server(address, family=family)
    except OSError as error:
        if or_any and error.errno == errno.EADDRINUSE:
            return listen(host, 0, or_any=False)
        message = f"could not listen on port {port} of {host}: {error.strerror}"
        hint = "Choose another with --listen or --http-port."
        raise TinError(State.IO_ERROR, message, hint=hint) from error
    # Or a small answer would wait 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    if host in ("0.0.0.0", "::"):
        host = socket.gethostname()
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def is_local(listener: socket.socket) -> bool:
    return is_loopback(listener.getsockname()[0])


def serve(site: Site, listener: socket.socket, origins: Sequence[str], console: Console) -> None:
    async def failure(request: Request, error: Exception) -> Response:
        assert isinstance(error, psycopg.Error)
        status, text = explained(error)
        if status >= 500:
            console.say("warning", f"{request.scope['path']!r}: {text}")
        return PlainTextResponse(text, status)

    app = Starlette(
        routes=site.routes(),
        middleware=[
            Middleware(Guard, is_local=is_local(listener)),
            Middleware(CORSMiddleware, allow_origins=origins),
            Middleware(GZipMiddleware, minimum_size=200, compresslevel=3),
        ],
        exception_handlers={psycopg.Error: failure},
        lifespan=lambda _: site.database.opened(),
    )
    logging.getLogger("psycopg").setLevel(logging.ERROR)  # the pool reports each try to reconnect
    config = uvicorn.Config(app, log_level="error", ws="none", timeout_graceful_shutdown=2)
    asyncio.run(uvicorn.Server(config).serve([listener]))
