"""The 2DM meshes of SMS, TUFLOW, BASEMENT and QGIS: numbered nodes and elements, in any order."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.survey import Faces, Points, Survey
from tinstar.formats.mesh import mesh_rows, mesh_text
from tinstar.formats.mesh.polygons import PolygonCutter
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import Rows, decode_head, open_lines, parse_table
from tinstar.formats.text.numbers import NumberStyle

_KEYWORD = re.compile(r"^\s*MESH2D\b", re.IGNORECASE | re.MULTILINE)
_RUN_TOGETHER = re.compile(r"(nd|e[36]t|e[489]q)[,;\d]")
_LEAST_WEIGHT = 1e-100  # of an element without area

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
        survey = Survey(source.label, _chunks(source, is_mesh), is_mesh)
        if is_mesh and _has_heights_on_elements(source.previewed()):
            survey.chunks = _chunks_with_mean_heights(source)
            survey.notices.append(
                f'file "{source.label}": its heights are on the elements, so each node gets the '
                "mean of those around it, weighted by their areas"
            )
        yield survey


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


def _has_heights_on_elements(source: Source) -> bool:
    """BASEMENT 3 leaves the nodes at 0, and writes a height after each element's material."""
    if any(xyz[:, 2].any() for _, xyz in _nodes(source)):
        return False
    return any(np.nan_to_num(_element_heights(rows)).any() for rows in _blocks(source))


def _element_heights(rows: Rows) -> Floats:
    """For each row; NaN where it is no element, or has none."""
    heights, keywords = np.full(len(rows), np.nan), mesh_rows.keywords(rows)
    for card in filter(set(keywords).__contains__, _FACES_OF):
        positions = np.flatnonzero([word == card for word in keywords])
        lines, column = rows.pick(positions).lines, int(card[1]) + 3
        if (table := parse_table(lines, np.float64, [column])) is not None:
            heights[positions] = table[:, 0]
        else:
            words = ("".join(line.split()[column : column + 1]) for line in lines)
            values = (NumberStyle().parse(word.replace(",", ".")) for word in words)
            heights[positions] = [math.nan if value is None else value for value in values]
    return heights


def _chunks_with_mean_heights(source: Source) -> Iterator[Points | Faces]:
    preview = source.previewed()
    xyz = np.concatenate([points for _, points in _nodes(preview)])
    # Nodes at one place become one vertex, so they must get one height.
    _, places = np.unique(xyz[:, 0] + 1j * xyz[:, 1], return_inverse=True)
    sums, weights = np.zeros(len(xyz)), np.zeros(len(xyz))
    blocks, rows = _blocks(preview), None
    for faces in _chunks(preview, is_mesh=True):
        if isinstance(faces, Points) or faces.lines is None:
            continue
        while rows is None or rows.numbers[-1] < faces.lines[0]:
            rows = next(blocks)
        heights = _element_heights(rows)[rows.numbers.searchsorted(faces.lines)]
        for line in faces.lines[~np.isfinite(heights)][:1]:
            raise source.error(
                "the element has no height after its material, as others have",
                line=int(line),
                hint="Give every element a height, or give the nodes theirs.",
            )
        u, v = (xyz[faces.triangles[:, k]] - xyz[faces.triangles[:, 0]] for k in (1, 2))
        areas = np.maximum(np.abs(u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]), _LEAST_WEIGHT)
        # An element counts once at each of its nodes, however it was cut into triangles.
        _, first, elements = np.unique(faces.lines, return_index=True, return_inverse=True)
        pairs = np.unique(elements[:, None] * len(xyz) + places[faces.triangles])
        element, place = np.divmod(pairs, len(xyz))
        weight = np.bincount(elements, areas)[element]
        np.add.at(sums, place, weight * heights[first][element])
        np.add.at(weights, place, weight)
    # Rounded, so that level ground stays level to the last bit.
    xyz[:, 2] = (sums / np.maximum(weights, _LEAST_WEIGHT)).round(9)[places]
    done = 0
    for chunk in _chunks(source, is_mesh=True):
        if isinstance(chunk, Points):
            chunk.xyz = xyz[done : done + len(chunk.xyz)]
            done += len(chunk.xyz)
        yield chunk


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
