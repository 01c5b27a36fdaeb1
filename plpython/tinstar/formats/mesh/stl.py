"""STL, as text or binary. Each facet has its own three vertices, which the builder joins."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State
from tinstar.core.survey import Faces, Points, Survey
from tinstar.formats.mesh import mesh_rows, mesh_text
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import COPY_AGAIN, Source, excerpt, system_errors
from tinstar.formats.text import decode_head, open_lines

_TITLE_BYTES = 80
_HEADER_BYTES = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
_FACETS_IN_CHUNK = 1 << 14
_SAMPLE_BYTES = 8192
_TEXT_START = re.compile(r"\A\s*solid\b|^\s*facet\s+normal\b", re.IGNORECASE | re.MULTILINE)
# As the export states it. Three digits of an exponent could overflow.
_ORIGIN = re.compile(rb"origin((?: -?\d+(?:\.\d+)?(?:e[-+]?\d\d?)?){3})[ \0]*")
_OTHER_KEYWORDS = {"solid", "outer", "endloop", "color"}


def recognises(head: bytes) -> bool:
    if _is_text(head):
        return bool(_TEXT_START.search(decode_head(head)))
    # The binary form has no signature, but its normals have length 1, or are left at 0.
    count = min(_promised(head), (len(head) - _HEADER_BYTES) // _FACET.itemsize)
    if count <= 0:
        return False
    facets = np.frombuffer(head, _FACET, count, _HEADER_BYTES)
    with np.errstate(all="ignore"):
        lengths = np.linalg.norm(facets["normal"], axis=1)
        are_normals = ((lengths == 0) | (np.abs(lengths - 1) < 0.01)).all()
    return bool(are_normals and facets["corners"].any())


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        head = source.head(_SAMPLE_BYTES)
        size = _HEADER_BYTES + _promised(head) * _FACET.itemsize
        notices = []
        # Many binary files start with "solid" too.
        if size != source.size and _is_text(head):
            chunks = _text_chunks(source)
        else:
            _check_size(source, _promised(head), size)
            origin = np.zeros(3)
            if stated := _ORIGIN.fullmatch(head[:_TITLE_BYTES]):
                origin = np.array([float(word) for word in stated[1].split()])
                words = stated[1].decode().strip()
                notices.append(f"the origin in the STL header, ({words}), is added to the vertices")
            chunks = _binary_chunks(source, _promised(head), origin)
        yield Survey(source.label, chunks, is_mesh=True, notices=notices)


def _is_text(head: bytes) -> bool:
    return "\0" not in decode_head(head)


def _promised(head: bytes) -> int:
    return int.from_bytes(head[_TITLE_BYTES:_HEADER_BYTES], "little")


def _check_size(source: Source, count: int, size: int) -> None:
    evidence = f"its header promises {count} facets in {size} bytes, but it has {source.size}"
    if source.size < size:
        raise source.truncated(evidence)
    if source.size >= size + _FACET.itemsize:  # less is padding
        raise source.error(f"the file is too long: {evidence}", hint=COPY_AGAIN)


def _facets(xyz: Floats, first: int, lines: Ids | None) -> Iterator[Points | Faces]:
    yield Points(xyz)
    yield Faces(np.arange(3 * first, 3 * first + len(xyz), dtype=np.int64).reshape(-1, 3), lines)


def _binary_chunks(source: Source, count: int, origin: Floats) -> Iterator[Points | Faces]:
    with source.open() as file:
        with system_errors(source.path):
            file.read(_HEADER_BYTES)
        for first in range(0, count, _FACETS_IN_CHUNK):
            size = min(_FACETS_IN_CHUNK, count - first) * _FACET.itemsize
            with system_errors(source.path):
                data = file.read(size)
            if len(data) < size:
                found = first + len(data) // _FACET.itemsize
                raise source.truncated(f"it ends after {found} of its {count} facets")
            corners = np.frombuffer(data, _FACET)["corners"]
            for bad in np.flatnonzero(~np.isfinite(corners).all(axis=(1, 2)))[:1]:
                raise source.error(
                    f"facet {first + bad + 1} has a coordinate that is not a finite number",
                    hint="Remove the facets whose coordinates are NaN or infinite.",
                    state=State.DATA_EXCEPTION,
                )
            source.report(first / count)
            yield from _facets(corners.astype(np.float64).reshape(-1, 3) + origin, first, None)


def _text_chunks(source: Source) -> Iterator[Points | Faces]:
    done, corners, is_closed = 0, 0, True
    facet_line = None  # of the facet that is open
    waiting = np.empty((0, 3))
    with open_lines(source, mesh_text.uncomment) as lines:
        while rows := lines.take():
            vertices, facet_lines = [], []
            for position, word in enumerate(mesh_rows.keywords(rows)):
                if word == "vertex" and facet_line and corners < 3:
                    vertices.append(position)
                    corners += 1
                elif word == "facet" and not facet_line:
                    facet_line, corners, is_closed = int(rows.numbers[position]), 0, False
                elif word == "endfacet" and facet_line and corners == 3:
                    facet_lines.append(facet_line)
                    facet_line = None
                elif word in ("endsolid", "end") and not facet_line:
                    is_closed = True
                elif word not in _OTHER_KEYWORDS:
                    raise source.error(
                        f"did not expect {excerpt(rows.lines[position])}",
                        line=int(rows.numbers[position]),
                        hint='Between "facet" and "endfacet" are three lines "vertex x y z".',
                    )
            if vertices:
                xyz = mesh_rows.coordinates(source, rows.pick(np.array(vertices)), (1, 2, 3))
                waiting = np.concatenate([waiting, xyz])
            if facet_lines:
                xyz, waiting = np.split(waiting, [3 * len(facet_lines)])
                yield from _facets(xyz, done, np.array(facet_lines, np.int64))
                done += len(facet_lines)
        if not is_closed:
            raise source.truncated('it ends without "endsolid"', lines.lines_read)
