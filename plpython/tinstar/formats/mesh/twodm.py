"""The 2DM meshes of SMS, TUFLOW, BASEMENT and QGIS: numbered nodes and elements, in any order."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.survey import Faces, Points, Survey
from tinstar.formats.mesh import mesh_rows, mesh_text
from tinstar.formats.mesh.polygons import PolygonCutter
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import Rows, decode_head, open_lines

_KEYWORD = re.compile(r"^\s*MESH2D\b", re.IGNORECASE | re.MULTILINE)
_RUN_TOGETHER = re.compile(r"(nd|e[36]t|e[489]q)[,;\d]")

# The faces of each element, by its nodes. Quadratic ones list a node between each two corners,
# which has a height of its own; the ninth is the centre.
_FACES_OF: dict[str, list[tuple[int, ...]]] = {
    "e3t": [(0, 1, 2)],
    "e4q": [(0, 1, 2, 3)],
    "e6t": [(0, 1, 5), (1, 2, 3), (3, 4, 5), (1, 3, 5)],
    "e8q": [(0, 1, 7), (1, 2, 3), (3, 4, 5), (5, 6, 7), (1, 3, 5, 7)],
    "e9q": [(8, 7, 0, 1), (8, 1, 2, 3), (8, 3, 4, 5), (8, 5, 6, 7)],
}


def recognises(head: bytes) -> bool:
    return bool(_KEYWORD.search(decode_head(head)))


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        blocks = _blocks(source.previewed())
        is_mesh = any(mesh_rows.starting_with(rows, _FACES_OF) for rows in blocks)
        yield Survey(source.label, _chunks(source, is_mesh), is_mesh)


def _blocks(source: Source) -> Iterator[Rows]:
    with open_lines(source, mesh_text.uncomment) as lines:
        while rows := lines.take():
            yield rows


def _nodes(source: Source) -> Iterator[tuple[Rows, Floats]]:
    for rows in _blocks(source):
        keywords = mesh_rows.keywords(rows)
        for word in filter(_RUN_TOGETHER.match, dict.fromkeys(keywords)):
            position = keywords.index(word)
            raise source.error(
                f"expected a space after the keyword in {excerpt(rows.lines[position])}",
                line=int(rows.numbers[position]),
                hint="2DM has spaces or tabs between its words.",
            )
        if nodes := rows.pick(np.flatnonzero([word == "nd" for word in keywords])):
            yield nodes, mesh_rows.coordinates(source, nodes, (2, 3, 4))


def _chunks(source: Source, is_mesh: bool) -> Iterator[Points | Faces]:
    ids = [np.empty(0, np.int64)]
    for nodes, xyz in _nodes(source.previewed() if is_mesh else source):
        ids.append(mesh_rows.whole_numbers(source, nodes, range(1, 2), "a node's number")[:, 0])
        yield Points(xyz)
    if not is_mesh:
        return
    numbering = _Numbering(source, np.concatenate(ids))
    ids.clear()
    cutter = PolygonCutter(source, numbering.count, (xyz for _, xyz in _nodes(source.previewed())))
    for rows in _blocks(source):
        if groups := list(_rings(source, rows, numbering)):
            yield mesh_rows.cut_faces(cutter, groups)


class _Numbering:
    """Finds nodes by their numbers, which may have gaps."""

    def __init__(self, source: Source, ids: Ids) -> None:
        self.count = len(ids)
        self._source = source
        self._order = np.argsort(ids, kind="stable")
        self._sorted = ids[self._order]
        for repeat in np.flatnonzero(self._sorted[1:] == self._sorted[:-1])[:1]:
            raise source.error(
                f"there are two nodes with the number {self._sorted[repeat]}",
                line=self._line_of(int(self._order[repeat + 1])),
                hint="Renumber the mesh.",
            )

    def positions(self, ids: Ids, lines: Ids) -> Ids:
        places = np.searchsorted(self._sorted, ids)
        found = places < self.count
        found[found] = self._sorted[places[found]] == ids[found]
        for row, column in np.argwhere(~found)[:1]:
            raise self._source.error(
                f"the element uses node {ids[row, column]}, which the file does not have",
                line=int(lines[row]),
                hint="Check the element, and that the file is not truncated.",
            )
        return self._order[places]

    def _line_of(self, position: int) -> int | None:
        for nodes, _ in _nodes(self._source.previewed()):
            if position < len(nodes):
                return int(nodes.numbers[position])
            position -= len(nodes)
        return None


def _rings(source: Source, rows: Rows, numbering: _Numbering) -> Iterator[tuple[Ids, Ids]]:
    keywords = mesh_rows.keywords(rows)
    for card in filter(set(keywords).__contains__, _FACES_OF):
        alike = rows.pick(np.flatnonzero([word == card for word in keywords]))
        count = int(card[1])
        what = f"an element's number and its {count} nodes"
        ids = mesh_rows.whole_numbers(source, alike, range(1, count + 2), what)[:, 1:]
        nodes = numbering.positions(ids, alike.numbers)
        for face in _FACES_OF[card]:
            yield nodes[:, face], alike.numbers
