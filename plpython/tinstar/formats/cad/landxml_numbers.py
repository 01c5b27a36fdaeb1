"""The numbers in LandXML elements, however they are written, with errors that give the line."""

import re

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.formats.cad.xml_stream import Element
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import BLOCK_CHARACTERS, parse_table
from tinstar.formats.text.numbers import NumberStyle, coordinate

ID = re.compile(r"[-+]?[0-9]{1,18}")
_SPACE = re.compile(r"\s|\Z")
_AXES = ("the northing", "the easting", "the height")


def coordinates(source: Source, points: list[Element]) -> Floats:
    """Easting first. A height that is missing is NaN."""
    table = parse_table([point.text.replace("\n", " ") for point in points], np.float64, None)
    if table is None or table.shape[1] != 3 or not np.isfinite(table).all():
        table = np.array([_one_point(source, point) for point in points]).reshape(-1, 3)
    return np.ascontiguousarray(table[:, [1, 0, 2]])


def line_numbers(elements: list[Element]) -> Ids:
    return np.array([element.line for element in elements], np.int64)


def _one_point(source: Source, point: Element) -> list[float]:
    words = point.text.split()
    if len(words) not in (2, 3):
        problem = f"expected a northing, an easting and a height, not {excerpt(point.text)}"
        hint = "Write three numbers with spaces between them."
        raise source.error(problem, line=point.line, hint=hint)
    if words[2:] and words[2].lower() in ("nan", "-nan", "+nan"):
        del words[2]
    values = [number(source, point.line, *each) for each in zip(_AXES, words, strict=False)]
    return [*values, np.nan][:3]


def listed(source: Source, element: Element, height: float = np.nan) -> Floats:
    """The points of a PntList3D, or those of a PntList2D at this height."""
    name, text, start, parts = element.place[1], element.text, 0, [np.empty(0)]
    while start < len(text):
        source.tick()
        gap = _SPACE.search(text, min(start + BLOCK_CHARACTERS, len(text)))
        end = gap.end() if gap else len(text)
        parts.append(_numbers(source, element, start, end))
        start = end
    numbers, width = np.concatenate(parts), 3 if name == "PntList3D" else 2
    if len(numbers) % width:
        problem = f"a {name} has {len(numbers)} numbers, which is no multiple of {width}"
        hint = f"Give {', '.join(_AXES[:width])} for each point."
        raise source.error(problem, line=element.line, hint=hint)
    table = numbers.reshape(-1, width)
    heights = table[:, 2] if width == 3 else np.full(len(table), height)
    return np.column_stack([table[:, 1], table[:, 0], heights])


def _numbers(source: Source, element: Element, start: int, end: int) -> Floats:
    part = element.text[start:end]
    table = parse_table([" ".join(part.split())], np.float64, None)
    if table is not None and np.isfinite(table).all():
        return table[0]
    first = element.line + element.text.count("\n", 0, start)
    return np.array(
        [
            number(source, line, "a coordinate", word)
            for line, text in enumerate(part.split("\n"), first)
            for word in text.split()
        ]
    )


def number(source: Source, line: int, name: str, word: str) -> float:
    if NumberStyle().parse(word) is None:
        problem = f"expected a number for {name}, not {excerpt(word)}"
        raise source.error(problem, line=line, hint="Write every number like 1234.5.")
    return coordinate(source, line, name, word, NumberStyle())


def integers(source: Source, rows: list[list[str]], of: list[Element], name: str = "an id") -> Ids:
    table = parse_table(list(map(" ".join, rows)), np.int64, None)
    if table is not None and table.shape[1] == len(rows[0]):
        return table
    for words, element in zip(rows, of, strict=True):
        for word in words:
            if not ID.fullmatch(word.strip()):
                problem = f"expected a whole number for {name}, not {excerpt(word)}"
                hint = "Correct the line, or export the file again."
                raise source.error(problem, line=element.line, hint=hint)
    return np.array([[int(word.strip()) for word in words] for words in rows], np.int64)
