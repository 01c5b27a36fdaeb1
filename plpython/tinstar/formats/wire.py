"""Carries a survey from the client to the server as a sequence of messages.

A message is a prefix (signature, version, kind, length of the description), a description in
JSON, and little-endian arrays. The first describes the survey; the last has its notices and its
totals, so a stream that was cut short never passes for a smaller survey.
"""

import json
import math
import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from tinstar.core.crs import Crs
from tinstar.core.errors import State, TinError
from tinstar.core.mosaic import Band, Placing
from tinstar.core.survey import Breaklines, Chunk, Faces, Lattice, Points, Survey
from tinstar.formats.source import printable

VERSION = 1
_SIGNATURE = b"TINW"
_PREFIX = struct.Struct("<4sHHI")
_LONGEST_DESCRIPTION = 1 << 24
_FLOAT, _INTEGER = "<f8", "<i8"
_ITEM_BYTES = 8

T = TypeVar("T")


class _Kind(IntEnum):
    FIRST = 1
    POINTS = 2
    FACES = 3
    LAST = 4
    BREAKLINES = 5
    BAND = 6


def pack(survey: Survey) -> Iterator[bytes]:
    first = {
        "label": survey.label,
        "is_mesh": survey.is_mesh,
        "srid": survey.srid,
        "crs_name": survey.crs_name,
        "lattices": [[*map(float, each.scale + each.offset)] for each in survey.lattices],
        "is_grid": survey.is_grid,
        "max_error": None if survey.max_error is None else float(survey.max_error),
        "unit": survey.crs.unit,
        "height_unit": survey.crs.height_unit,
        "wkt": survey.crs.wkt and printable(survey.crs.wkt),
        "objection": survey.crs.objection,
    }
    yield _encode(_Kind.FIRST, first)
    points = faces = segments = cells = 0
    for chunk in survey.chunks:
        if isinstance(chunk, Points):
            points += len(chunk.xyz)
            description = {"count": len(chunk.xyz), "attributes": list(chunk.attributes)}
            floats = [chunk.xyz, *chunk.attributes.values()]
            yield _encode(_Kind.POINTS, description, (a.astype(_FLOAT, copy=False) for a in floats))
        elif isinstance(chunk, Breaklines):
            segments += len(chunk.ends)
            ends = chunk.ends.astype(_FLOAT, copy=False)
            yield _encode(_Kind.BREAKLINES, {"count": len(ends)}, [ends])
        elif isinstance(chunk, Band):
            cells += chunk.cells.size
            arrays = [*chunk.placing, np.array(chunk.nodata), chunk.cells]
            description = {"rows": len(chunk.cells), "columns": chunk.cells.shape[1]}
            yield _encode(_Kind.BAND, description, (a.astype(_FLOAT, copy=False) for a in arrays))
        else:
            faces += len(chunk.triangles)
            description = {"count": len(chunk.triangles), "has_lines": chunk.lines is not None}
            ids = [a for a in (chunk.triangles, chunk.lines) if a is not None]
            yield _encode(_Kind.FACES, description, (a.astype(_INTEGER, copy=False) for a in ids))
    totals = {"points": points, "faces": faces, "segments": segments, "cells": cells}
    yield _encode(_Kind.LAST, {**totals, "notices": survey.notices, "warnings": survey.warnings})


def unpack(messages: Iterable[bytes]) -> Survey:
    """Trusts nothing: anyone who may create a table can write the messages."""
    decoded = map(_decode, messages)
    first = next(decoded, None)
    if first is None or first.kind != _Kind.FIRST:
        raise _invalid("it does not start with a first message")
    survey = Survey(
        first.value("label", str),
        iter(()),
        is_mesh=first.value("is_mesh", bool),
        crs=Crs(
            first.optional("srid", int),
            first.optional("crs_name", str),
            first.size("unit"),
            first.size("height_unit"),
            first.optional("wkt", str),
            first.optional("objection", str),
        ),
        is_grid=bool(first.optional("is_grid", bool)),
        max_error=first.size("max_error"),
        lattices=[_lattice(numbers) for numbers in first.values("lattices", list)],
    )
    first.arrays(_FLOAT, [])
    survey.chunks = _chunks(survey, decoded)
    return survey


@dataclass
class _Message:
    kind: int
    description: dict[str, Any]
    body: memoryview

    def value(self, key: str, expected: type[T]) -> T:
        return _checked(key, self.description.get(key), expected)

    def optional(self, key: str, expected: type[T]) -> T | None:
        return None if self.description.get(key) is None else self.value(key, expected)

    def size(self, key: str) -> float | None:
        size = self.optional(key, float)
        if size is not None and not 0 <= size < math.inf:
            raise _invalid(f'"{key}" has a wrong value')
        return size

    def values(self, key: str, expected: type[T]) -> list[T]:
        return [_checked(key, item, expected) for item in self.value(key, list)]

    def arrays(self, dtype: str, lengths: list[int]) -> list[NDArray[Any]]:
        if sum(lengths) * _ITEM_BYTES != len(self.body):
            raise _invalid("a message's length does not match its counts")
        # The copy is aligned, writable and in this machine's byte order.
        items = np.frombuffer(self.body, dtype).astype(np.dtype(dtype).newbyteorder("="))
        return np.split(items, np.cumsum(lengths[:-1], dtype=np.int64))


def _encode(kind: _Kind, description: dict[str, Any], arrays: Iterable[NDArray[Any]] = ()) -> bytes:
    text = json.dumps(description).encode()
    prefix = _PREFIX.pack(_SIGNATURE, VERSION, kind, len(text))
    return b"".join([prefix, text, *(array.ravel().data for array in arrays)])


def _decode(message: bytes) -> _Message:
    view = memoryview(message or b"")
    if len(view) < _PREFIX.size or view[: len(_SIGNATURE)] != _SIGNATURE:
        raise _invalid("a message lacks the signature")
    _, version, kind, length = _PREFIX.unpack_from(view)
    if version != VERSION:
        raise TinError(
            State.FEATURE_NOT_SUPPORTED,
            f"the client sent format version {version}, but the server reads version {VERSION}",
            hint="Install the same release of tinstar on both.",
        )
    end = _PREFIX.size + length
    if end > len(view) or length > _LONGEST_DESCRIPTION:
        raise _invalid("a message's description is too long")
    try:
        description = json.loads(bytes(view[_PREFIX.size : end]))
    except (ValueError, RecursionError):
        raise _invalid("a message's description is not JSON") from None
    return _Message(kind, _checked("description", description, dict), view[end:])


def _chunks(survey: Survey, messages: Iterator[_Message]) -> Iterator[Chunk]:
    point_count = face_count = segment_count = cell_count = 0
    attribute_names = None
    for message in messages:
        if message.kind == _Kind.POINTS:
            points = _points(message)
            if attribute_names not in (None, list(points.attributes)):
                raise _invalid("its points differ in their attributes")
            attribute_names = list(points.attributes)
            point_count += len(points.xyz)
            yield points
        elif message.kind == _Kind.FACES and survey.is_mesh:
            faces = _faces(message, point_count)
            face_count += len(faces.triangles)
            yield faces
        elif message.kind == _Kind.BREAKLINES:
            breaklines = _breaklines(message)
            segment_count += len(breaklines.ends)
            yield breaklines
        elif message.kind == _Kind.BAND and survey.is_grid:
            band = _band(message)
            cell_count += band.cells.size
            yield band
        elif message.kind == _Kind.LAST:
            message.arrays(_FLOAT, [])
            totals = [message.value("points", int), message.value("faces", int)]
            totals += [message.optional(key, int) or 0 for key in ("segments", "cells")]
            if totals != [point_count, face_count, segment_count, cell_count]:
                raise _invalid("messages are missing or repeated")
            if next(messages, None):
                raise _invalid("it goes on after its last message")
            survey.notices.extend(message.values("notices", str))
            if "warnings" in message.description:
                survey.warnings.extend(message.values("warnings", str))
            return
        else:
            raise _invalid(f"a message of kind {message.kind} is out of place")
    raise _invalid("it ends before its last message")


def _points(message: _Message) -> Points:
    count, names = message.value("count", int), message.values("attributes", str)
    xyz, *columns = message.arrays(_FLOAT, [3 * count] + [count] * len(names))
    if not np.isfinite(xyz).all():
        raise _invalid("a coordinate is NaN or infinite")
    return Points(xyz.reshape(count, 3), dict(zip(names, columns, strict=True)))


def _faces(message: _Message, point_count: int) -> Faces:
    count, has_lines = message.value("count", int), message.value("has_lines", bool)
    corners, *lines = message.arrays(_INTEGER, [3 * count] + [count] * has_lines)
    if count and (corners.min() < 0 or corners.max() >= point_count):
        raise _invalid("a face refers to a point that was not sent")
    return Faces(corners.reshape(count, 3), *lines)


def _breaklines(message: _Message) -> Breaklines:
    count = message.value("count", int)
    ends = message.arrays(_FLOAT, [6 * count])[0].reshape(count, 2, 3)
    has_no_heights = np.isnan(ends[:, :, 2]).all(axis=1)
    if not (np.isfinite(ends[:, :, :2]).all() and np.isfinite(ends[~has_no_heights]).all()):
        raise _invalid("a coordinate of a breakline is NaN or infinite")
    return Breaklines(ends)


def _band(message: _Message) -> Band:
    rows, columns = message.value("rows", int), message.value("columns", int)
    origin, steps, nodata, cells = message.arrays(_FLOAT, [2, 4, 1, rows * columns])
    placing = Placing(origin, steps.reshape(2, 2))
    if not (cells.size and placing.is_sound()):
        raise _invalid("a band has no cells, or they have no area or no finite place")
    return Band(placing, cells.reshape(rows, columns), nodata[0])


def _lattice(numbers: list[Any]) -> Lattice:
    finite = all(math.isfinite(_checked("lattices", number, float)) for number in numbers)
    if len(numbers) != 6 or not finite or 0 in numbers[:3]:
        raise _invalid("a lattice is not three scales and three offsets")
    return Lattice(tuple(numbers[:3]), tuple(numbers[3:]))


def _checked(key: str, value: Any, expected: type[T]) -> T:
    if type(value) is not expected or (isinstance(value, int) and not 0 <= value < 2**63):
        raise _invalid(f'"{key}" is missing or has a wrong value')
    checked: T = value
    if isinstance(value, str) and (
        "\0" in value or value.encode(errors="ignore").decode() != value
    ):
        raise _invalid(f'"{key}" is not valid text')
    return checked


def _invalid(reason: str) -> TinError:
    return TinError(
        State.BAD_FILE_FORMAT,
        f"the survey sent by the client is not valid: {reason}",
        hint="Load the file again with the tin2pgsql command.",
    )
