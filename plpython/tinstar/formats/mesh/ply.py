"""PLY, as text or binary in either byte order. Only x, y, z and the faces' corners are kept."""

from collections.abc import Iterator, Sequence

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State
from tinstar.core.survey import Faces, Points, Survey
from tinstar.formats.mesh import mesh_rows, mesh_text, ply_binary
from tinstar.formats.mesh.ply_header import Element, Header, read_header
from tinstar.formats.mesh.polygons import PolygonCutter
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import Rows, open_lines

_COUNTS_HINT = "Check the counts in the header, and that the file is not truncated."


def recognises(head: bytes) -> bool:
    # Binary data after the header could pass for UTF-16.
    return head.startswith((b"ply\n", b"ply\r")) or (
        mesh_text.first_line(head).strip().lower() == "ply"
    )


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        header = read_header(source)
        yield Survey(source.label, _chunks(source, header), is_mesh=header.count("face") > 0)


def _chunks(source: Source, header: Header) -> Iterator[Points | Faces]:
    names = [element.name for element in header.elements if element.wanted]
    vertices = _vertices(source.previewed(), header)
    if names == ["face", "vertex"]:
        yield from map(Points, _vertices(source.previewed(), header))
    count = header.count("vertex")
    cutter = PolygonCutter(source, count, vertices, has_lines=not header.byte_order)
    for element, block in _blocks(source, header):
        if element.name == "vertex" and names[0] == "vertex":
            yield Points(_xyz(source, element, block))
        elif element.name == "face" and isinstance(block, Rows):
            yield mesh_rows.cut_faces(cutter, _text_rings(source, element, block, count))
        elif element.name == "face" and not isinstance(block, Rows):
            rings = _binary_rings(source, element, block, count)
            yield Faces(mesh_rows.cut_faces(cutter, rings).triangles)


def _blocks(
    source: Source, header: Header
) -> Iterator[tuple[Element, Rows | list[ply_binary.Group]]]:
    if header.byte_order:
        yield from ply_binary.records(source, header)
        return
    with open_lines(source, mesh_text.uncomment) as lines:
        for _ in lines.take_promised(header.rows, "lines"):
            pass
        for element in header.elements:
            items = {"vertex": "vertices", "face": "faces"}.get(element.name, "other elements")
            for rows in lines.take_promised(element.count, items):
                yield element, rows
        for number, _line in lines.take(1):
            problem = "the file goes on after all that its header promises"
            raise source.error(problem, line=number, hint="Correct the counts in the header.")


def _vertices(source: Source, header: Header) -> Iterator[Floats]:
    left = header.count("vertex")
    for element, block in _blocks(source, header):
        if element.name == "vertex":
            xyz = _xyz(source, element, block)
            yield xyz
            left -= len(xyz)
            if not left:
                return


def _xyz(source: Source, element: Element, block: Rows | list[ply_binary.Group]) -> Floats:
    if isinstance(block, Rows):
        return mesh_rows.coordinates(source, _wanted_words(source, element, block), (0, 1, 2))
    numbers = np.concatenate([numbers for _, numbers in block])
    xyz = np.empty((len(numbers), 3))
    first = numbers.min()
    with np.errstate(invalid="ignore"):
        for table, alike in block:
            xyz[alike - first] = np.hstack([table[str(i)].astype(float) for i in element.wanted])
    for bad in np.flatnonzero((np.isinf(xyz) | np.isnan(xyz) & (True, True, False)).any(axis=1))[
        :1
    ]:
        raise source.error(
            f"vertex {first + bad} has a coordinate that is not a finite number",
            hint="Remove the points whose coordinates are NaN or infinite.",
            state=State.DATA_EXCEPTION,
        )
    return xyz


def _wanted_words(source: Source, element: Element, rows: Rows) -> Rows:
    """The values of the wanted properties, from rows that must be as the header describes."""
    lists = [bool(each.length_type) for each in element.properties]
    kept = []
    for number, line in rows:
        words, values, position = line.split(), [], 0
        for is_list in lists:
            length = 1
            if is_list:
                stated = words[position] if position < len(words) else ""
                length = int(stated) if stated.isdecimal() and len(stated) < 10 else len(words)
                position += 1
            values.append(words[position : position + length])
            position += length
        if position != len(words):
            problem = f"expected a {element.name} as the header describes it, not {excerpt(line)}"
            raise source.error(problem, line=number, hint=_COUNTS_HINT)
        kept.append(" ".join([word for i in element.wanted for word in values[i]]))
    return Rows(kept, rows.numbers)


def _text_rings(
    source: Source, element: Element, rows: Rows, vertex_count: int
) -> Iterator[tuple[Ids, Ids]]:
    rows = _wanted_words(source, element, rows)
    for sides, alike in mesh_rows.grouped(rows, (len(line.split()) for line in rows.lines)):
        if sides < 3:
            raise mesh_rows.too_few_corners(source, sides, int(alike.numbers[0]))
        rings = mesh_rows.whole_numbers(source, alike, range(sides), "a face of vertex numbers")
        mesh_text.check_indices(source, rings, alike.numbers, vertex_count)
        yield rings, alike.numbers


def _binary_rings(
    source: Source, element: Element, groups: list[ply_binary.Group], vertex_count: int
) -> Iterator[tuple[Ids, Ids]]:
    for table, numbers in groups:
        rings = table[str(element.wanted[0])].astype(np.int64)
        if rings.shape[1] < 3:
            problem = f"face {numbers[0]} needs at least 3 vertices, not {rings.shape[1]}"
            raise source.error(problem, hint=_COUNTS_HINT)
        for row, column in np.argwhere((rings < 0) | (rings >= vertex_count))[:1]:
            raise source.error(
                f"in face {numbers[row]}, vertex index {rings[row, column]} is out of range: "
                f"there are {vertex_count} vertices",
                hint=_COUNTS_HINT,
            )
        yield rings, numbers
