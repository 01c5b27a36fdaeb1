"""What OFF and CGAL files share: comments, counts, rows of vertices and rows of indices."""

import re
from collections.abc import Iterator

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import Lines, Rows, decode_head, parse_table
from tinstar.formats.text.numbers import NumberStyle, coordinate

_COMMENT = re.compile(r"#.*")
_INTEGER = re.compile(r"[-+]?\d{1,18}", re.ASCII)


def uncomment(text: str) -> str:
    # The space keeps a last line that has only a comment and no line end.
    return _COMMENT.sub(" ", text) if "#" in text else text


def first_line(head: bytes) -> str:
    return uncomment(decode_head(head)).lstrip().partition("\n")[0]


def as_counts(words: list[str]) -> list[int] | None:
    if all(_INTEGER.fullmatch(word) and int(word) >= 0 for word in words):
        return [int(word) for word in words]
    return None


def check_room(source: Source, line: int, vertex_count: int, face_count: int) -> None:
    """Refuses counts that the file is too short for, even at one byte for each."""
    if vertex_count + face_count > source.size:
        raise source.truncated(
            f"its header promises {vertex_count} vertices and {face_count} faces, "
            f"but it has only {source.size} bytes",
            line,
        )


def read_vertices(lines: Lines, count: int) -> Iterator[Floats]:
    """Takes the first three numbers of each row; colours and normals may follow them."""
    for rows in lines.take_promised(count, "vertices"):
        xyz = parse_table(rows.lines, np.float64, range(3))
        if xyz is None or not np.isfinite(xyz).all():
            xyz = np.array([_vertex(lines.source, number, line) for number, line in rows])
        yield xyz


def read_integers(source: Source, rows: Rows, count: int) -> Ids:
    """The first `count` numbers of each row of faces."""
    table = None
    if count <= len(rows.lines[0]):  # a damaged count must not decide how much memory is taken
        table = parse_table(rows.lines, np.int64, range(count))
    if table is None:
        table = np.array([_integers(source, *row, count) for row in rows], np.int64)
    return table


def check_indices(source: Source, indices: Ids, line_numbers: Ids, vertex_count: int) -> None:
    if indices.min() >= 0 and indices.max() < vertex_count:
        return
    row, column = np.argwhere((indices < 0) | (indices >= vertex_count))[0]
    raise source.error(
        f"vertex index {indices[row, column]} is out of range: there are {vertex_count} vertices",
        line=int(line_numbers[row]),
        hint="Vertices are numbered from 0. Check the face, and the counts in the header.",
    )


def _vertex(source: Source, number: int, line: str) -> list[float]:
    words = line.split()
    if len(words) < 3:
        lack = "the vertex has no z: " if len(words) == 2 else ""
        raise source.error(
            f"{lack}expected x, y and z, not {excerpt(line)}",
            line=number,
            hint="Each vertex is a line of three numbers with spaces between them. "
            "Check that the file is not truncated.",
        )
    return [coordinate(source, number, "xyz"[i], words[i], NumberStyle()) for i in range(3)]


def _integers(source: Source, number: int, line: str, count: int) -> list[int]:
    words = line.split()[:count]
    if len(words) < count or not all(map(_INTEGER.fullmatch, words)):
        raise source.error(
            f"expected a face of {count} whole numbers, not {excerpt(line)}",
            line=number,
            hint="Check the counts in the header, and that the file is not truncated.",
        )
    return [int(word) for word in words]
