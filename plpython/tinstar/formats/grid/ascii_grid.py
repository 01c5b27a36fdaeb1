"""Esri's ASCII grid: a few lines of keywords, then the cells by rows from the north."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.mosaic import Band, Placing
from tinstar.core.survey import Survey
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import Rows, decode_head, open_lines, parse_table
from tinstar.formats.text.numbers import NumberStyle

_KEYWORDS = r"ncols|nrows|[xy]llcorner|[xy]llcent(?:er|re)|[xy]?cellsize|d[xy]|nodata(?:_?value)?"
_HEADER_LINE = re.compile(rf'^[ \t"]*({_KEYWORDS})[ \t:=,;"]+(\S+?)[ \t,;"]*$', re.I | re.M)
_COMMENT = re.compile(r"^[ \t]*#.*", re.M)
_SYNONYMS = {
    "xcellsize": "dx",
    "ycellsize": "dy",
    "nodata_value": "nodata",
    "nodatavalue": "nodata",
}
_BAND_CELLS = 1 << 20
_HINT = "The header has ncols, nrows, xllcorner, yllcorner and cellsize, each on its own line."


@dataclass(frozen=True)
class _Header:
    columns: int
    rows: int
    placing: Placing
    nodata: float
    last_line: int


def recognises(head: bytes) -> bool:
    found = {keyword.lower() for keyword, _ in _HEADER_LINE.findall(decode_head(head))}
    return bool(found & {"ncols", "nrows"})


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        yield Survey(source.label, _bands(source, _header(source.previewed())), is_grid=True)


def _uncomment(text: str) -> str:
    return _COMMENT.sub(" ", text) if "#" in text else text


def _header(source: Source) -> _Header:
    said: dict[str, float] = {}
    last_line = 0
    with open_lines(source, _uncomment) as lines:
        for number, line in lines:
            if not (match := _HEADER_LINE.fullmatch(line)):
                break
            keyword = match[1].lower().replace("centre", "center")
            keyword, value = _SYNONYMS.get(keyword, keyword), _number(match[2])
            if value is None or not (math.isfinite(value) or keyword == "nodata"):
                problem = f"expected a number for {match[1]}, not {excerpt(match[2])}"
                raise source.error(problem, line=number, hint=_HINT)
            if said.setdefault(keyword, value) is not value:
                raise source.error(f"{match[1]} is given twice", line=number, hint=_HINT)
            last_line = number

    def stated(*keywords: str) -> float:
        for keyword in filter(said.__contains__, keywords):
            return said[keyword]
        raise source.error(f"the header has no {keywords[0]}", line=last_line + 1, hint=_HINT)

    columns, rows = stated("ncols"), stated("nrows")
    dx, dy = stated("cellsize", "dx"), stated("cellsize", "dy")
    if min(columns, rows, dx, dy) <= 0 or columns % 1 or rows % 1:
        problem = f"there is no grid of {columns:g} by {rows:g} cells of {dx:g} by {dy:g}"
        raise source.error(problem, hint=_HINT)
    if columns * rows > source.size:
        raise source.truncated(
            f"its header promises {columns:.0f} by {rows:.0f} cells, "
            f"but it has only {source.size} bytes"
        )
    west = stated("xllcorner", "xllcenter") - dx / 2 * ("xllcorner" not in said)
    south = stated("yllcorner", "yllcenter") - dy / 2 * ("yllcorner" not in said)
    placing = Placing(np.array([west, south + rows * dy]), np.array([[dx, 0], [0, -dy]]))
    return _Header(int(columns), int(rows), placing, said.get("nodata", math.nan), last_line)


def _number(word: str) -> float | None:
    return NumberStyle("," if "," in word else ".").parse(word)


def _bands(source: Source, header: _Header) -> Iterator[Band]:
    """A row of cells may take any number of lines."""
    waiting, row = np.empty(0), 0
    with open_lines(source, _uncomment) as lines:
        while rows := lines.take():
            rows = rows[int(np.searchsorted(rows.numbers, header.last_line, "right")) :]
            waiting = np.concatenate([waiting, _heights(source, rows)])
            count = len(waiting) // header.columns
            if row * header.columns + len(waiting) > header.rows * header.columns:
                raise source.error(
                    f"it has more than the {header.columns} by {header.rows} cells of its header",
                    line=lines.lines_read,
                    hint="Check ncols and nrows, and that no number has a space in it.",
                )
            if count and (len(waiting) >= _BAND_CELLS or row + count == header.rows):
                cells, waiting = np.split(waiting, [count * header.columns])
                # Headers round the value, and rows may give it in full.
                cells[np.isclose(cells, header.nodata, 2e-7, 0)] = np.nan
                yield Band(header.placing.from_cell(0, row), cells.reshape(count, -1), np.nan)
                row += count
        if row < header.rows:
            found, promised = row * header.columns + len(waiting), header.rows * header.columns
            evidence = f"it ends after {found} of the {promised} cells that its header promises"
            raise source.truncated(evidence, lines.lines_read)


def _heights(source: Source, rows: Rows) -> Floats:
    if not rows:
        return np.empty(0)
    for lines in (rows.lines, [" ".join(rows.lines).replace(",", ".")]):
        if (table := parse_table(lines, np.float64, None)) is not None:
            return table.ravel()
    heights = []
    for number, line in rows:
        for word in line.split():
            if (height := _number(word)) is None:
                problem = f"expected a number for a cell, not {excerpt(word)}"
                raise source.error(problem, line=number, hint="Put spaces between the heights.")
            heights.append(height)
    return np.array(heights)
