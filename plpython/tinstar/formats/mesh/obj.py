"""Wavefront OBJ: the vertices and faces of all its objects and groups."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State
from tinstar.core.survey import Faces, Points, Survey
from tinstar.formats.mesh import mesh_rows, mesh_text
from tinstar.formats.mesh.polygons import PolygonCutter
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import LONGEST_LINE, Rows, decode_head, open_lines

_KEYWORDS = {"v", "vn", "vt", "vp", "f", "l", "p", "o", "g", "s", "mtllib", "usemtl"}
_TEXTURE_AND_NORMAL = re.compile(r"/\S*")
_RUN_TOGETHER = re.compile(r"\s*[vf][-+.,;\d]", re.IGNORECASE)


def recognises(head: bytes) -> bool:
    # Every line must fit: a list of points may have one that is named "v". The last may be cut.
    lines = mesh_text.uncomment(decode_head(head)).replace("\\\n", " ").lower().split("\n")[:-1]
    keywords = {word for line in lines for word in line.split()[:1]}
    return "v" in keywords and keywords <= _KEYWORDS


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        is_mesh = any("f" in mesh_rows.keywords(rows) for rows in _statements(source.previewed()))
        yield Survey(source.label, _chunks(source, is_mesh), is_mesh)


def _chunks(source: Source, is_mesh: bool) -> Iterator[Points | Faces]:
    # Vertices and faces may alternate, and cutting a polygon takes all the vertices.
    vertex_count = 0
    for xyz in _vertices(source.previewed() if is_mesh else source):
        vertex_count += len(xyz)
        yield Points(xyz)
    if not is_mesh:
        return
    cutter = PolygonCutter(source, vertex_count, _vertices(source.previewed()))
    vertices_before = 0
    for rows in _statements(source):
        keywords = mesh_rows.keywords(rows)
        vertex_lines = rows.numbers[[word == "v" for word in keywords]]
        if faces := rows.pick(np.flatnonzero([word == "f" for word in keywords])):
            groups = []
            for indices, lines in _indices(source, faces):
                so_far = vertices_before + np.searchsorted(vertex_lines, lines)
                groups.append((_positions(source, indices, lines, so_far, vertex_count), lines))
            yield mesh_rows.cut_faces(cutter, groups)
        vertices_before += len(vertex_lines)


def _statements(source: Source) -> Iterator[Rows]:
    """Blocks of rows, where a line that ends in a backslash is joined to the next."""
    begun, begun_at = "", 0
    with open_lines(source, mesh_text.uncomment) as lines:
        while rows := lines.take():
            if not begun and "\\" not in "".join(rows.lines):
                yield rows
                continue
            joined, numbers = [], []
            for number, line in rows:
                text, begun_at = begun + line.rstrip(), begun_at if begun else number
                # After a name, a backslash is more likely the end of a Windows path.
                goes_on = text.endswith("\\") and text.split(None, 1)[0].lower() in ("v", "f")
                begun = text[:-1] + " " if goes_on else ""
                if len(begun) > LONGEST_LINE:
                    problem = f"the statement is longer than {LONGEST_LINE} characters"
                    raise source.error(problem, line=begun_at, hint="Export it as triangles.")
                if not goes_on:
                    joined.append(text)
                    numbers.append(begun_at)
            if joined:
                yield Rows(joined, np.array(numbers, np.int64))
    if begun:
        raise source.truncated("its last line ends in a backslash", begun_at)


def _vertices(source: Source) -> Iterator[Floats]:
    for rows in _statements(source):
        keywords = mesh_rows.keywords(rows)
        for word in dict.fromkeys(keywords):
            if word == "surf" or _RUN_TOGETHER.match(word):
                raise _unreadable(source, rows, keywords.index(word), word)
        if vertices := rows.pick(np.flatnonzero([word == "v" for word in keywords])):
            yield mesh_rows.coordinates(source, vertices, (1, 2, 3))


def _unreadable(source: Source, rows: Rows, position: int, keyword: str) -> Exception:
    line = int(rows.numbers[position])
    if keyword == "surf":
        problem, hint = "free-form surfaces are not supported", "Export it as a polygon mesh."
        return source.error(problem, line=line, hint=hint, state=State.FEATURE_NOT_SUPPORTED)
    problem = f"expected a space after the keyword in {excerpt(rows.lines[position])}"
    return source.error(problem, line=line, hint="OBJ has spaces or tabs between its words.")


def _indices(source: Source, faces: Rows) -> Iterator[tuple[Ids, Ids]]:
    plain = Rows(_TEXTURE_AND_NORMAL.sub("", "\n".join(faces.lines)).split("\n"), faces.numbers)
    for sides, alike in mesh_rows.grouped(plain, (len(line.split()) - 1 for line in plain.lines)):
        if sides < 3:
            raise mesh_rows.too_few_corners(source, sides, int(alike.numbers[0]))
        what = "a face of vertex numbers"
        yield mesh_rows.whole_numbers(source, alike, range(1, sides + 1), what), alike.numbers


def _positions(source: Source, indices: Ids, lines: Ids, so_far: Ids, vertex_count: int) -> Ids:
    positions: Ids = np.where(indices < 0, indices + so_far[:, None], indices - 1)
    for row, column in np.argwhere((positions < 0) | (positions >= vertex_count))[:1]:
        index = indices[row, column]
        there = f"{so_far[row]} vertices before it" if index < 0 else f"{vertex_count} vertices"
        raise source.error(
            f"vertex index {index} is out of range: there are {there}",
            line=int(lines[row]),
            hint="Vertices are numbered from 1, or back from the face with -1 for the last.",
        )
    return positions
