"""Calls the C kernel: the extension's own module in the server, or the one in TINSTAR_KERNEL."""

import ctypes
import os
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from tinstar.core.arrays import Bytes
from tinstar.core.errors import State, TinError

# The arguments after the job: p is a pointer, i a 64-bit integer and d a double.
SIGNATURES = {
    "areas": "pp",
    "arrange": "pppii",
    "bridge": "pp",
    "check_border": "pipipp",
    "check_links": "pi",
    "compare": "ppdp",
    "cross_flats": "pippip",
    "crossed": "ppidp",
    "digest_stars": "ppp",
    "distribute": "piippip",
    "fit_planes": "piipidpp",
    "from_raster": "piidi",
    "from_steps": "piipp",
    "hairlines": "pp",
    "hand_down": "pipp",
    "hang": "piippp",
    "heights_in": "pppip",
    "illegal_edges": "p",
    "insert": "ppippiiid",
    "inside": "pipip",
    "largest_cells": "ppp",
    "leaves": "pipiip",
    "link": "p",
    "locate": "ppidppp",
    "lowest_first": "pip",
    "misfits": "pp",
    "missing_tile": "i",
    "passes": "pp",
    "read_tiles": "pi",
    "release": "ppi",
    "remove": "ppi",
    "renumber": "pipp",
    "round_lines": "ppiddpp",
    "set_srid": "pii",
    "shapes": "ppp",
    "share_areas": "pdp",
    "simplify": "ppipipidp",
    "span": "piippp",
    "steepest": "ppp",
    "sum_up": "pipp",
    "to_steps": "piippp",
    "trace_windows": "pppidip",
    "triangulate": "pipippp",
    "used": "pp",
    "verify_tile": "pi",
    "vertex_angles": "pip",
    "walls": "p",
    "write_tiles": "ppi",
}
_C_TYPES = {"p": ctypes.c_void_p, "i": ctypes.c_int64, "d": ctypes.c_double}
_FAULT_CANCELED, _FAULT_DATABASE = 1, 8

_stop_flags: list[ctypes.c_int] = []


class CanceledError(Exception):
    """A watched flag is set. The host acts on it once all work has been unwound."""


class _Result(ctypes.Structure):
    _fields_ = (("bytes", ctypes.c_void_p), ("size", ctypes.c_size_t))


class _Job(ctypes.Structure):
    """The start of Job in native/python/job.h."""

    _fields_ = (
        ("results", ctypes.POINTER(_Result)),
        ("count", ctypes.c_size_t),
        ("room", ctypes.c_size_t),
        ("state", ctypes.c_char * 8),
        ("message", ctypes.c_char * 1024),
        ("detail", ctypes.c_char * 1024),
        ("hint", ctypes.c_char * 512),
    )


def module_path() -> str:
    names = (Path(__file__).parents[3] / f"tinstar{ending}" for ending in (".so", ".dylib"))
    return next(map(str, filter(Path.exists, names)), None) or os.environ["TINSTAR_KERNEL"]


class EntryPoints:
    """The functions `call_...` of the module, which take a job and return a fault."""

    def __init__(self, loaded: ctypes.CDLL, signatures: Mapping[str, str]) -> None:
        job = ctypes.POINTER(_Job)
        self.database_encoding = "utf-8"
        self._new = _declared(loaded["job_new"], job)
        self._free = _declared(loaded["job_free"], None, job)
        self._functions = {
            name: _declared(loaded[f"call_{name}"], ctypes.c_int, job, *map(_C_TYPES.get, letters))
            for name, letters in signatures.items()
        }

    def call(self, name: str, *arguments: object) -> list[Bytes]:
        """Passes arrays, bytes and structures by address."""
        job = self._new()
        if not job:
            raise MemoryError
        try:
            if fault := self._functions[name](job, *map(_passed, arguments)):
                raise self._error(fault, job.contents)
            done = job.contents
            return [_copied(result) for result in done.results[: done.count]]
        finally:
            self._free(job)

    def _error(self, fault: int, job: _Job) -> Exception:
        if fault == _FAULT_CANCELED:
            return CanceledError()
        encoding = self.database_encoding if fault == _FAULT_DATABASE else "utf-8"
        state, message, detail, hint = (
            text.decode(encoding, "ignore")
            for text in (job.state, job.message, job.detail, job.hint)
        )
        return TinError(State(state), message, detail=detail or None, hint=hint or None)


def _declared(function: Any, result: Any, *arguments: Any) -> Callable[..., Any]:
    function.restype, function.argtypes = result, arguments
    return function


@cache
def library() -> ctypes.CDLL:
    return ctypes.CDLL(module_path())


@cache
def _kernel() -> EntryPoints:
    return EntryPoints(library(), SIGNATURES)


def call(name: str, *arguments: object) -> list[Bytes]:
    """Other threads run meanwhile."""
    return _kernel().call(name, *arguments)


def watch(flag: ctypes.c_int) -> None:
    """All work stops while this flag is set."""
    job_watch = _declared(library()["job_watch"], None, ctypes.c_int, ctypes.c_void_p)
    job_watch(len(_stop_flags), ctypes.byref(flag))
    _stop_flags.append(flag)


def poll() -> None:
    if any(_stop_flags):
        raise CanceledError


def address(array: np.ndarray[Any, Any] | None) -> int | None:
    """The caller keeps the array alive for as long as the address is used."""
    if array is None:
        return None
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))  # the quickest way
    except (TypeError, ValueError):  # it is empty or read-only
        if not array.flags.c_contiguous:
            raise ValueError("the kernel needs contiguous arrays") from None
        return array.ctypes.data


def _passed(argument: object) -> object:
    if isinstance(argument, np.ndarray):
        return address(argument)
    if isinstance(argument, ctypes.Structure):
        return ctypes.byref(argument)
    return argument


def _copied(result: _Result) -> Bytes:
    copy = np.empty(result.size, np.uint8)
    if result.size:
        ctypes.memmove(address(copy) or 0, result.bytes, result.size)
    return copy
