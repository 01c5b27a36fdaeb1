"""The entry points in native/postgres/python/. Only the backend's own thread may call them."""

import codecs
import ctypes
from contextlib import suppress
from functools import cache

from tinstar.core import kernel

SIGNATURES = {
    "close_cursor": "p",
    "encoding": "",
    "execute": "pppip",
    "hold_snapshot": "",
    "notify": "p",
    "read_source": "pipi",
    "refuse_row_security": "p",
    "release_snapshot": "i",
    "schemas": "",
    "warn": "p",
    "word_next_error": "pppp",
}
_CODECS = {"SQL_ASCII": "utf-8", "WIN874": "cp874", "KOI8R": "koi8-r", "KOI8U": "koi8-u"}


@cache
def _backend() -> kernel.EntryPoints:
    # PyDLL keeps Python's lock, which a query needs if it calls a Python function.
    points = kernel.EntryPoints(ctypes.PyDLL(kernel.module_path()), SIGNATURES)
    name = points.call("encoding")[0].tobytes().decode()
    try:
        points.database_encoding = codecs.lookup(_CODECS.get(name, name.replace("WIN", "cp"))).name
    except LookupError:
        points.database_encoding = "ascii"  # which all server encodings extend
    return points


def call(name: str, *arguments: object) -> memoryview:
    results = _backend().call(name, *arguments)
    return results[0].data if results else memoryview(b"")


def encoded(message: str, most_bytes: int | None = None) -> bytes:
    """In the database's encoding, whatever it holds."""
    codec = _backend().database_encoding
    with suppress(UnicodeError):  # it may hold a file's name that the locale could not decode
        message = message.encode(codec, "surrogateescape").decode(codec)
    whole = message.replace("\0", "\\x00").encode(codec, "backslashreplace")
    return whole[:most_bytes].decode(codec, "ignore").encode(codec)
