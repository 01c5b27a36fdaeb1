"""The Object File Format, with its variants that add colours, normals or texture coordinates."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.errors import State
from tinstar.core.survey import Faces, Points, Survey
from tinstar.formats.mesh import mesh_text
from tinstar.formats.mesh.polygons import PolygonCutter
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import Lines, Rows, open_lines

_KEYWORD = re.compile(
    r"\s*(?i:(ST)?C?)N?(?P<homogeneous>4)?(?P<dimension>n(?=OFF))?(?i:N?OFF)(?![a-zA-Z])"
)
_HEADER_HINT = 'An OFF file starts with "OFF" and the numbers of vertices, faces and edges.'


@dataclass(frozen=True)
class _Counts:
    vertices: int
    faces: int


def recognises(head: bytes) -> bool:
    line = mesh_text.first_line(head)
    keyword = _KEYWORD.match(line)
    if not keyword:
        return False
    words = line[keyword.end() :].split()
    return words == ["BINARY"] or mesh_text.as_counts(words) is not None


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        with open_lines(source.previewed(), mesh_text.uncomment) as lines:
            counts = _read_header(lines)
        yield Survey(source.label, _chunks(source), is_mesh=counts.faces > 0)


def _chunks(source: Source) -> Iterator[Points | Faces]:
    with open_lines(source, mesh_text.uncomment) as lines:
        counts = _read_header(lines)
        yield from map(Points, mesh_text.read_vertices(lines, counts.vertices))
        cutter = PolygonCutter(source, counts.vertices, _vertices_again(source))
        for rows in lines.take_promised(counts.faces, "faces"):
            yield _faces(source, rows, counts.vertices, cutter)
        _check_no_more_faces(lines, counts)


def _vertices_again(source: Source) -> Iterator[Floats]:
    with open_lines(source, mesh_text.uncomment) as lines:
        yield from mesh_text.read_vertices(lines, _read_header(lines).vertices)


def _read_header(lines: Lines) -> _Counts:
    source = lines.source
    number, line = _header_line(lines)
    keyword = _KEYWORD.match(line)  # optional in the format
    words = line[keyword.end() if keyword else 0 :].split()
    if keyword and (keyword["homogeneous"] or words[:1] == ["BINARY"]):
        raise source.error(
            f"{excerpt(line)} is a kind of OFF that is not supported",
            line=number,
            hint="Save the mesh as text, with x, y and z for each vertex.",
            state=State.FEATURE_NOT_SUPPORTED,
        )
    dimension_words = 1 if keyword and keyword["dimension"] else 0
    while len(words) < 2 + dimension_words and mesh_text.as_counts(words) is not None:
        number, line = _header_line(lines)
        words += line.split()
    counts = mesh_text.as_counts(words)
    if counts is None or len(counts) > 3 + dimension_words:
        problem = f"expected an OFF header, not {excerpt(line)}"
        raise source.error(problem, line=number, hint=_HEADER_HINT)
    if dimension_words and (dimension := counts.pop(0)) != 3:
        problem = f"the vertices have {dimension} coordinates, not 3"
        raise source.error(problem, line=number, hint="A terrain needs x, y and z.")
    mesh_text.check_room(source, number, counts[0], counts[1])
    return _Counts(counts[0], counts[1])


def _header_line(lines: Lines) -> tuple[int, str]:
    for row in lines.take(1):
        return row
    problem = "the file ends before its header does"
    raise lines.source.error(problem, line=max(lines.lines_read, 1), hint=_HEADER_HINT)


def _faces(source: Source, rows: Rows, vertex_count: int, cutter: PolygonCutter) -> Faces:
    table = mesh_text.read_integers(source, rows, 4)
    sides = table[:, 0]
    if sides.min() < 3:
        raise source.error(
            f"a face needs at least 3 vertices, not {sides.min()}",
            line=int(rows.numbers[sides.argmin()]),
            hint="A face starts with its number of vertices. Check the counts in the header.",
        )
    if sides.max() == 3:
        mesh_text.check_indices(source, table[:, 1:], rows.numbers, vertex_count)
        return Faces(np.ascontiguousarray(table[:, 1:]), rows.numbers)

    pieces = []
    for side_count in np.unique(sides).tolist():
        alike = rows.pick(np.flatnonzero(sides == side_count))
        rings = mesh_text.read_integers(source, alike, side_count + 1)[:, 1:]
        mesh_text.check_indices(source, rings, alike.numbers, vertex_count)
        pieces += cutter.cut(rings, alike.numbers)
    triangles, numbers = (np.concatenate(part) for part in zip(*pieces, strict=True))
    in_file_order = np.argsort(numbers, kind="stable")
    return Faces(triangles[in_file_order], numbers[in_file_order])


def _check_no_more_faces(lines: Lines, counts: _Counts) -> None:
    # Some programs list the edges after the faces, as pairs.
    for number, line in lines.take(1):
        if len(line.split()) > 2:
            raise lines.source.error(
                f"the file goes on after the {counts.vertices} vertices and {counts.faces} faces "
                "that its header promises",
                line=number,
                hint="Correct the counts in the header.",
            )
