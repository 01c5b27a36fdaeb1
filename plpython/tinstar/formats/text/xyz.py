"""Tables of points as text: XYZ, CSV, and the point files of surveyors."""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.crs import Crs
from tinstar.core.survey import Points, Survey
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import Lines, Rows, fields, open_lines, parse_table
from tinstar.formats.text.layout import Layout, learn_layout, settle_decimal_mark
from tinstar.formats.text.numbers import coordinate, is_number, not_a_number

_NO_VALUE = frozenset({"", "-", "na", "n/a", "#n/a", "null", "none", "\\n"})
_SUMMARY_LABEL = re.compile(
    r"(grand )?totals?|sum|summe|gesamt|totaal|somme|average|mean|mittelwert", re.IGNORECASE
)


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        layout = learn_layout(source, options)
        crs = Crs(unit=layout.unit, height_unit=layout.height_unit)
        yield Survey(source.label, _chunks(source, layout), notices=layout.notices, crs=crs)


def _chunks(source: Source, layout: Layout) -> Iterator[Points]:
    with open_lines(source, _uncomment) as lines:
        last = None
        while rows := lines.take():
            last = rows[-1:]
            rows = rows[int(np.searchsorted(rows.numbers, layout.first_line)) :]
            layout = settle_decimal_mark(layout, rows.lines)
            table = _parse_regular(rows.lines, layout) if rows else None
            numbers = rows.numbers
            if table is None:
                table, numbers = _parse_line_by_line(lines, rows, layout)
            if len(table):
                values = {name: table[:, i].copy() for i, name in enumerate(layout.attributes, 3)}
                yield Points(np.ascontiguousarray(table[:, :3]), values, numbers)
        for number, line in last or ():
            _check_not_summary(source, number, line, layout)


def _check_not_summary(source: Source, number: int, line: str, layout: Layout) -> None:
    """A spreadsheet's last row of sums would pass for a point far from the others."""
    label = next(filter(None, fields.split(line, layout.separator)), "")
    if _SUMMARY_LABEL.fullmatch(label.rstrip(": ")):
        raise source.error(
            f"the last line looks like a summary, not a point: {excerpt(line)}",
            line=number,
            hint="Put # before it to leave it out. If it is a point, give it another name.",
        )


def _uncomment(text: str) -> str:
    if not any(mark[0] in text for mark in fields.COMMENT_MARKS):
        return text
    return "\n".join(" " if fields.is_comment(line) else line for line in text.split("\n"))


def _parse_regular(lines: list[str], layout: Layout) -> Floats | None:
    """x, y, z and the attributes, if every line is plain enough for numpy."""
    separator = layout.separator
    if layout.style.decimal_mark == ",":
        if separator == ",":
            return None
        lines = layout.style.with_points("\n".join(lines)).split("\n")
    if separator and lines[0].rstrip().endswith(separator):
        lines = [line.rstrip(separator + " ") for line in lines]

    used = [*layout.axes, *layout.attributes.values()]
    if layout.ends_in_text:
        table = parse_table(lines, np.float64, used, separator, '"')
    elif max(used) >= layout.width:
        return None
    else:
        # A field for every column makes numpy refuse a line that has more or fewer.
        row = np.dtype([(str(i), "f8" if i in used else "U1") for i in range(layout.width)])
        table = parse_table(lines, row, None, separator, '"')
        if table is not None:
            table = np.hstack([table[str(i)] for i in used])
    return table if table is not None and np.isfinite(table[:, :3]).all() else None


def _parse_line_by_line(lines: Lines, rows: Rows, layout: Layout) -> tuple[Floats, Ids]:
    table, numbers = [], []
    for count, (number, line) in enumerate(fields.records(rows, layout.separator, lines.take)):
        if count % 1000 == 0:
            lines.source.tick()
        values = fields.split(line, layout.separator)
        # Files that were joined repeat their header.
        if values and values != layout.header:
            _check_width(lines.source, number, line, values, layout)
            if layout.separator:  # an empty height differs from a line that was cut short
                values += [""] * (
                    min(line.count(layout.separator), layout.axes[2]) + 1 - len(values)
                )
            table.append(_point(lines.source, number, values, layout))
            numbers.append(number)
    return np.array(table, np.float64), np.array(numbers, np.int64)


def _check_width(source: Source, number: int, line: str, values: list[str], layout: Layout) -> None:
    """A value too many, or one too few between spaces, shifts the others to wrong columns."""
    if layout.ends_in_text or len(values) <= max(layout.axes):
        return
    too_many = len(values) > layout.width and is_number(values[layout.width])
    too_few = len(values) < layout.width and layout.separator is None
    if too_many or too_few:
        raise source.error(
            f"expected {layout.width} columns, not {len(values)}: {excerpt(line)}",
            line=number,
            hint="Look for a missing value, or for a separator inside a number. If only a code "
            'at the end comes and goes, say so with the option "columns", such as xyzd.',
        )


def _point(source: Source, number: int, values: list[str], layout: Layout) -> list[float]:
    def value_at(position: int) -> str:
        return values[position] if position < len(values) else ""

    point = []
    for axis, position in zip("xyz", layout.axes, strict=True):
        if axis == "z" and position < len(values) and values[position].lower() in _NO_VALUE:
            point.append(math.nan)
            continue
        if not value_at(position):
            raise source.error(
                f"the point has no {axis}",
                line=number,
                hint="Complete the line, or put # before it to leave it out. "
                "If it is the last, the file may be truncated.",
            )
        point.append(coordinate(source, number, axis, value_at(position), layout.style))
    for name, position in layout.attributes.items():
        text = value_at(position)
        value = math.nan if text.lower() in _NO_VALUE else layout.style.parse(text)
        if value is None:
            raise not_a_number(source, number, f'"{name}"', text, layout.style)
        point.append(value)
    return point
