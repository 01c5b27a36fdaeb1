"""The stream format of CGAL's 2D triangulations: counts, points, faces, then their neighbours.

Vertex 0 is the infinite one. It is counted but has no line, and its faces lie outside the hull.
"""

from collections.abc import Iterator, Sequence

from tinstar.core.errors import State
from tinstar.core.survey import Faces, Points, Survey
from tinstar.formats.mesh import mesh_text
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import Lines, open_lines


def recognises(head: bytes) -> bool:
    counts = mesh_text.as_counts(mesh_text.first_line(head).split())
    if counts is None or len(counts) != 3:
        return False
    vertices, faces, dimension = counts
    # With its infinite vertex the triangulation is a sphere, so Euler's formula holds.
    return dimension == 2 and vertices >= 4 and faces == 2 * vertices - 4


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        with open_lines(source.previewed(), mesh_text.uncomment) as lines:
            _read_header(lines)
        yield Survey(source.label, _chunks(source), is_mesh=True)


def _chunks(source: Source) -> Iterator[Points | Faces]:
    with open_lines(source, mesh_text.uncomment) as lines:
        vertex_count, face_count = _read_header(lines)
        yield from map(Points, mesh_text.read_vertices(lines, vertex_count - 1))
        for rows in lines.take_promised(face_count, "faces"):
            corners = mesh_text.read_integers(source, rows, 3)
            mesh_text.check_indices(source, corners, rows.numbers, vertex_count)
            finite = corners.all(axis=1)
            if finite.any():
                yield Faces(corners[finite] - 1, rows.numbers[finite])
        # The builder finds neighbours itself, but without these rows the counts were wrong.
        for _ in lines.take_promised(face_count, "lines of neighbours"):
            pass


def _read_header(lines: Lines) -> tuple[int, int]:
    number, line = next(iter(lines.take(1)), (1, ""))
    words = line.split()
    if len(words) == 3 and words[2] in ("-1", "0", "1"):
        raise lines.source.error(
            f"the triangulation has dimension {words[2]}, so no triangles",
            line=number,
            hint="A TIN needs at least three points that are not all on a line.",
            state=State.DATA_EXCEPTION,
        )
    counts = mesh_text.as_counts(words)
    if counts is None or counts[2:] != [2] or 0 in counts:
        raise lines.source.error(
            f"expected a CGAL header, not {excerpt(line)}",
            line=number,
            hint="The first line gives the numbers of vertices and faces, and the dimension 2.",
        )
    mesh_text.check_room(lines.source, number, counts[0], counts[1])
    return counts[0], counts[1]
