"""What OBJ, PLY, STL and 2DM share: rows picked by their first word, and faces of mixed sizes."""

import re
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.survey import Faces
from tinstar.formats.mesh.polygons import PolygonCutter
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import Rows, parse_table
from tinstar.formats.text.numbers import NumberStyle, coordinate, style_shown_by

_WHOLE_NUMBER = re.compile(r"[-+]?\d{1,18}", re.ASCII)


def keywords(rows: Rows) -> list[str]:
    return [line.split(None, 1)[0].lower() for line in rows.lines]


def starting_with(rows: Rows, wanted: Container[str]) -> Rows:
    return rows.pick(np.flatnonzero([word in wanted for word in keywords(rows)]))


def grouped(rows: Rows, keys: Iterable[int]) -> Iterator[tuple[int, Rows]]:
    positions = defaultdict(list)
    for position, key in enumerate(keys):
        positions[key].append(position)
    for key, alike in positions.items():
        yield key, rows.pick(np.array(alike))


def coordinates(source: Source, rows: Rows, columns: Sequence[int]) -> Floats:
    """x, y and z from those words of each row. Some exporters write their locale's commas."""
    xyz = parse_table(rows.lines, np.float64, columns)
    if xyz is not None and np.isfinite(xyz).all():
        return xyz
    texts = []
    for number, line in rows:
        words = line.split()
        if len(words) <= max(columns):
            raise source.error(
                f"expected a vertex with x, y and z, not {excerpt(line)}",
                line=number,
                hint="Put spaces between the numbers. Check that the file is not truncated.",
            )
        texts.append([words[column] for column in columns])
    style = style_shown_by(text for row in texts for text in row) or NumberStyle()
    return np.array(
        [
            [coordinate(source, number, "xyz"[axis], row[axis], style) for axis in range(3)]
            for number, row in zip(rows.numbers.tolist(), texts, strict=True)
        ]
    )


def whole_numbers(source: Source, rows: Rows, columns: range, what: str) -> Ids:
    table = None
    if columns.stop <= len(rows.lines[0]):  # a damaged count must not decide the memory taken
        table = parse_table(rows.lines, np.int64, columns)
    if table is not None:
        return table
    found = []
    for number, line in rows:
        words = line.split()[columns.start : columns.stop]
        if len(words) < len(columns) or not all(map(_WHOLE_NUMBER.fullmatch, words)):
            raise source.error(
                f"expected {what}, not {excerpt(line)}",
                line=number,
                hint="Correct the line, and check that the file is not truncated.",
            )
        found.append([int(word) for word in words])
    return np.array(found, np.int64)


def too_few_corners(source: Source, count: int, line: int) -> Exception:
    problem = f"a face needs at least 3 vertices, not {count}"
    return source.error(problem, line=line, hint="Check that the file is not truncated.")


def cut_faces(cutter: PolygonCutter, groups: Iterable[tuple[Ids, Ids]]) -> Faces:
    """The triangles of groups of rings and their lines, in the order of the file."""
    pieces = [piece for rings, lines in groups for piece in cutter.cut(rings, lines)]
    triangles, lines = (np.concatenate(part) for part in zip(*pieces, strict=True))
    in_file_order = np.argsort(lines, kind="stable")
    return Faces(triangles[in_file_order], lines[in_file_order])
