"""Reads a mesh from the .node and .ele files of TetGen."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import State
from tinstar.core.vertices import check_coordinates
from tinstar.formats.source import Source, excerpt, find_sources
from tinstar.formats.text import Rows, open_lines, parse_table
from tinstar.formats.text.numbers import NumberStyle, coordinate
from tinstar.ten.model import MOST_NODES, Feature, Model, orientations, turned_positive

_ENDING = re.compile(r"\.(node|ele)(\.gz)?$", re.I)
_COMMENT = re.compile(r"#[^\n]*")
_LARGEST_REGION = 2**53 - 1  # TetGen keeps them as doubles

Columns = dict[str, int]


@dataclass
class _Table:
    source: Source
    values: Floats
    lines: Ids

    def refuse(self, is_bad: Mask, problem: Callable[[int], str], hint: str) -> None:
        for row in np.flatnonzero(is_bad)[:1]:
            raise self.source.error(problem(row), line=self.lines[row], hint=hint)

    def whole(self, column: int, what: str, low: int, high: int) -> Ids:
        values = self.values[:, column]
        self.refuse(
            (values != np.round(values)) | (values < low) | (values > high),
            lambda row: f"{what} is {values[row]:.16g}, not a whole number from {low} to {high}",
            "Correct the line.",
        )
        return values.astype(np.int64)


def is_tetgen_path(path: str) -> bool:
    """Whether it is either file, or the name that they share."""
    return bool(_ENDING.search(path)) or _with_ending(path, "node").exists()


def read_tetgen(path: str) -> Model:
    """Keeps the ids of the nodes in use. The last attribute of a tetrahedron is its feature."""
    nodes = _read(_with_ending(path, "node"), "nodes", _node_columns)
    ids = nodes.whole(0, "the id of a node", 0, MOST_NODES)
    nodes.refuse(_is_repeat(ids), lambda row: f"node {ids[row]} is listed twice", "Remove one.")
    check_coordinates(nodes.values[:, 1:], f'file "{nodes.source.label}"')

    elements = _read(_with_ending(path, "ele"), "tetrahedra", _element_columns)
    corners = np.column_stack([elements.whole(k, "a node", 0, MOST_NODES) for k in range(4)])
    is_unknown = ~np.isin(corners, ids)
    elements.refuse(
        is_unknown.any(axis=1),
        lambda row: f'node {corners[row][is_unknown[row]][0]} is not in "{nodes.source.label}"',
        "Both files must come from one run of TetGen, and count from the same number.",
    )
    regions = np.zeros(len(corners), np.int64)
    if elements.values.shape[1] > 4:
        regions = elements.whole(4, "the region", -_LARGEST_REGION, _LARGEST_REGION)

    used, places = np.unique(corners, return_inverse=True)
    by_id = ids.argsort()
    points = nodes.values[by_id[ids[by_id].searchsorted(used)], 1:]
    tetrahedra = places.reshape(-1, 4)
    elements.refuse(
        orientations(points[tetrahedra]) == 0,
        lambda row: f"the tetrahedron of the nodes {corners[row].tolist()} is flat",
        "Its four nodes must not lie in one plane.",
    )
    elements.refuse(
        _is_repeat(np.sort(corners, axis=1)),
        lambda row: f"the tetrahedron of the nodes {corners[row].tolist()} is listed twice",
        "Remove one.",
    )
    features = [Feature(region) for region in np.unique(regions).tolist()]
    return Model(0, used, points, turned_positive(points, tetrahedra), regions, features)


def _with_ending(path: str, ending: str) -> Path:
    if not (found := _ENDING.search(path)):
        return Path(f"{path}.{ending}")
    ending = ending.upper() if found[1].isupper() else ending
    return Path(f"{path[: found.start()]}.{ending}{found[2] or ''}")


def _is_repeat(rows: Ids) -> Mask:
    repeats = np.ones(len(rows), bool)
    repeats[np.unique(rows, axis=0, return_index=True)[1]] = False
    return repeats


def _node_columns(dimensions: int = 3, attributes: int = 0, markers: int = 0) -> Columns | str:
    if dimensions != 3:
        return f"the nodes have {dimensions} dimensions, not 3"
    return {"the id": 0, "x": 1, "y": 2, "z": 3}


def _element_columns(nodes: int = 4, attributes: int = 0, unused: int = 0) -> Columns | str:
    """Of ten nodes, the first four are the corners."""
    if nodes not in (4, 10):
        return f"a tetrahedron has 4 or 10 nodes, not {nodes}"
    corners = {f"corner {k}": k for k in (1, 2, 3, 4)}
    return corners | ({"the region": nodes + attributes} if attributes else {})


def _read(path: Path, items: str, layout: Callable[..., Columns | str]) -> _Table:
    source, *others = find_sources([str(path)], lambda _: kernel.poll())
    if others:
        problem, hint = "it is one of several that match", "Name one mesh."
        raise source.error(problem, hint=hint, state=State.INVALID_PARAMETER_VALUE)
    hint = f"The first line gives the number of {items}, and then how each is written."
    with open_lines(source, lambda text: _COMMENT.sub("", text)) as lines:
        number, header = next(iter(lines.take(1)), (1, ""))
        if not re.fullmatch(r"\d{1,18}(\s+\d{1,4}){0,3}", header.strip(), re.A):
            raise source.error(f"expected a header, not {excerpt(header)}", line=number, hint=hint)
        count, *described = map(int, header.split())
        columns = layout(*described) if count else f"it has no {items}"
        if isinstance(columns, str):
            raise source.error(columns, line=number, hint=hint)
        blocks = [
            (_numbers(source, rows, columns), rows.numbers)
            for rows in lines.take_promised(count, items)
        ]
        for number, _ in lines.take(1):
            problem = f"there are more than the {count} {items} that the header promises"
            raise source.error(problem, line=number, hint=hint)
    values, numbers = map(np.concatenate, zip(*blocks, strict=True))
    return _Table(source, values, numbers)


def _numbers(source: Source, rows: Rows, columns: Columns) -> Floats:
    table = parse_table(rows.lines, np.float64, list(columns.values()))
    if table is not None and np.isfinite(table).all():
        return table
    found, style = [], NumberStyle()
    for number, line in rows:
        words = line.split()
        if len(words) < (needed := max(columns.values()) + 1):
            problem = f"expected {needed} numbers, not {excerpt(line)}"
            raise source.error(problem, line=number, hint="Put spaces between the numbers.")
        found.append([coordinate(source, number, n, words[k], style) for n, k in columns.items()])
    return np.array(found)
