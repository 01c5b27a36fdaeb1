"""Who is answered, and what a failure looks like."""

import ipaddress
import re

import psycopg
from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_HEADERS = {
    # The page may load nothing from elsewhere.
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data: blob:; "
    "worker-src 'self' blob:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # an edit shows at the next reload
}
_HOST = re.compile(r"(?:\[([^\]]*)\]|([^:]*))(?::\d+)?")
# By SQLSTATE, or else by its class
_STATUSES = {
    "42501": 403,
    "42P01": 404,
    "42809": 404,
    "3F000": 404,
    "22": 400,
    "0A": 422,
    "25": 422,
    "54": 422,
    "55": 422,
    "57014": 504,
    **dict.fromkeys(("08", "40", "53", "57"), 503),
}


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    """A foreign site can point its own name at loopback, but the Host header then gives it away."""

    def __init__(self, app: ASGIApp, is_local: bool) -> None:
        self._app, self._is_local = app, is_local

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        app = self._app
        if scope["type"] == "http" and self._is_local:
            host = _HOST.fullmatch(Headers(scope=scope).get("host", ""))
            if not (host and is_loopback(host[1] or host[2] or "")):
                app = PlainTextResponse("the Host header must name this machine's loopback", 403)
        await app(scope, receive, send_with_headers)


def explained(error: psycopg.Error) -> tuple[int, str]:
    """The HTTP status, and the text to go with it."""
    state = error.sqlstate
    if state is None and isinstance(error, psycopg.OperationalError):
        return 503, "the database cannot be reached"
    status = _STATUSES.get(state or "") or _STATUSES.get((state or "")[:2], 500)
    message, hint = error.diag.message_primary or str(error), error.diag.message_hint
    if message.startswith("transform:"):  # PostGIS gives this no SQLSTATE of its own
        status, hint = 400, "The place is beyond the reach of the TIN's coordinate system."
    elif status == 504:
        hint = "Call tin_build_pyramid on the TIN, or raise --time-limit."
    return status, "\n".join(filter(None, [message, hint]))
