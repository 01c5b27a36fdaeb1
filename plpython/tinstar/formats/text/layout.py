"""Learns from the first lines of a table of points how to read the rest, or says why it cannot."""

import re
from collections import Counter, deque
from dataclasses import dataclass, replace

from tinstar.core.errors import State, TinError
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import columns, fields, open_lines
from tinstar.formats.text.columns import OPTION_HINT, Axes, ColumnsOption
from tinstar.formats.text.fields import Separator
from tinstar.formats.text.headings import IN_BRACKETS
from tinstar.formats.text.numbers import NumberStyle, could_be_thousands, is_number, style_shown_by

_SAMPLE_LINES = 400
_SAMPLE_CHARACTERS = 100_000
_ANY_SEPARATOR = re.compile(r"[\s,;|]+")
_REMARK = re.compile(rf"(?<!\s)\s*(?:{IN_BRACKETS.pattern})")
_GLUE = "\0"  # which no line has


@dataclass(frozen=True)
class Layout:
    separator: Separator
    style: NumberStyle
    only_whole_numbers: bool  # so far, which leaves the decimal mark open
    first_line: int  # of the points
    header: list[str]  # empty if there is none
    axes: Axes
    attributes: dict[str, int]
    width: int  # the usual number of fields
    ends_in_text: bool  # a description may be missing, or hold separators
    notices: list[str]
    unit: float | None = None  # of x and y, in metres, if the header says
    height_unit: float | None = None


@dataclass(frozen=True)
class _Line:
    number: int
    text: str
    fields: list[str]
    numeric: frozenset[int]  # positions; none in a comment


def learn_layout(source: Source, options: ReadOptions) -> Layout:
    option = None if options.columns is None else ColumnsOption(options.columns)
    return _Sample(source, option).layout(options.attributes)


def settle_decimal_mark(layout: Layout, lines: list[str]) -> Layout:
    """For a file whose first decimals come late, as in a grid that starts at sea."""
    if not layout.only_whole_numbers or layout.separator == ",":
        return layout
    numbers = _with_marks(lines, layout.separator, layout.axes)
    if not numbers:
        return layout
    return replace(layout, style=style_shown_by(numbers) or layout.style, only_whole_numbers=False)


def _with_marks(lines: list[str], separator: Separator, axes: Axes) -> list[str]:
    """The coordinates that have a point or a comma in them."""
    rows = (fields.split(line, separator) for line in lines if "." in line or "," in line)
    coordinates = (row[i] for row in rows for i in axes if i < len(row))
    return [text for text in coordinates if ("." in text or "," in text) and is_number(text)]


class _Sample:
    """The first lines, parted into a title, a header and points."""

    def __init__(self, source: Source, option: ColumnsOption | None) -> None:
        self.source = source
        self.option = option
        self.notices: list[str] = []
        rows = _first_rows(source)
        self.separator = fields.find_separator([t for _, t in rows if not fields.is_comment(t)])
        lines = [self._line(*row) for row in fields.records(rows, self.separator)]
        lines = [line for line in lines if line.fields]

        likely = [line for line in lines if len(line.numeric) >= 2]
        if not likely:
            raise source.error(
                "found no line with x, y and z",
                line=lines[0].number if lines else None,
                hint="Give one point on each line, its numbers separated by spaces, tabs, "
                "commas or semicolons.",
            )
        counts = Counter(position for line in likely for position in line.numeric)
        self.numeric = sorted(i for i, count in counts.items() if 2 * count >= len(likely))
        self.width = Counter(len(line.fields) for line in likely).most_common(1)[0][0]
        self.widest = max(len(line.fields) for line in likely)
        self._part(lines, likely[0])

    def _line(self, number: int, text: str) -> _Line:
        parts = fields.split(text, self.separator)
        numeric = (
            () if fields.is_comment(text) else (i for i, f in enumerate(parts) if is_number(f))
        )
        return _Line(number, text, parts, frozenset(numeric))

    def _part(self, lines: list[_Line], fallback: _Line) -> None:
        def numbers_in(line: _Line) -> int:
            return len(line.numeric.intersection(self.numeric))

        enough = min(3, len(self.numeric))
        whole = (x for x in self._below_title(lines) if numbers_in(x) >= enough)
        first_whole = next(whole, fallback)
        above = [line for line in lines if line.number < first_whole.number]
        self.header_line, self.header = self._find_header(above)

        # A point with a fault must be reported, not skipped as a title.
        least = 1 if self.header else 2
        faulty = (x for x in above if x.number > self.header_line and numbers_in(x) >= least)
        self.first_line = next(faulty, first_whole).number
        self.points = [
            line
            for line in lines
            if line.number >= self.first_line and not fields.is_comment(line.text)
        ]
        skipped = [
            line
            for line in above
            if line.number < self.first_line
            and line.number != self.header_line
            and not fields.is_comment(line.text)
        ]
        if skipped:
            more = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
            self._notice(f"skipped {excerpt(skipped[0].text)}{more} above the points")

    def _below_title(self, lines: list[_Line]) -> list[_Line]:
        """A title may hold as many numbers as a point, as a date does. A header ends it."""
        for position, line in enumerate(lines):
            if line.numeric.issuperset(self.numeric):
                break
            if not (line.numeric or fields.is_comment(line.text)) and columns.axes_by_name(
                line.fields
            ):
                return lines[position:]
        return lines

    def _find_header(self, above: list[_Line]) -> tuple[int, list[str]]:
        """The nearest line whose names are known, or else one that is shaped like a header."""
        for line in reversed(above):
            as_points, *otherwise = self._readings(line)
            is_comment = fields.is_comment(line.text)
            if not is_comment and self._has_known_names(as_points):
                return line.number, as_points
            for names in [as_points, *otherwise]:
                # Empty heights at the end leave the usual line short.
                fits = len(names) in (self.width, self.widest if self.separator else self.width)
                if fits and self._has_known_names(names):
                    return line.number, names
                # A remark such as "# N E Z in feet".
                axes = columns.axes_by_name(names)
                if axes and sorted(axes) == self.numeric:
                    return line.number, names[: max(axes) + 1]
        for line in [line for line in above if not fields.is_comment(line.text)][-1:]:
            names = self._readings(line)[0]
            if len(names) == self.width and not line.numeric:
                return line.number, names
        return 0, []

    def _has_known_names(self, names: list[str]) -> bool:
        if self.option and self.option.find_in(names):
            return True
        return sum(map(bool, columns.candidates(names))) >= 2

    def _readings(self, line: _Line) -> list[list[str]]:
        text = line.text
        if fields.is_comment(text):
            text = text.lstrip("".join(fields.COMMENT_MARKS) + " ")
            text = re.sub(r"^\s*(columns|fields|format)\s*[:=]\s*", "", text, flags=re.IGNORECASE)
        # What is in brackets stays with the name before it.
        glued = _REMARK.sub(lambda remark: _ANY_SEPARATOR.sub(_GLUE, remark[0]), text.strip())
        # A header is often typed by hand, with other separators than the points have.
        typed = _ANY_SEPARATOR.split(glued)
        readings = [fields.split(text if self.separator else glued, self.separator), typed]
        readings = [[name.replace(_GLUE, " ") for name in names] for names in readings]
        if self.separator:
            # "#" also heads a column of point numbers.
            readings.append(fields.split(line.text, self.separator))
        return readings

    def layout(self, attributes: list[str]) -> Layout:
        if len(self.numeric) < 3 and max(self.width, len(self.header)) < 3:
            raise self._no_heights()
        names, axes = self._names_and_axes()
        positions = {name: self._attribute(name, names) for name in attributes}
        ends_in_text = any(
            line.numeric and len(line.fields) - 1 not in line.numeric for line in self.points
        )
        width = max(self.width, max(axes) + 1) if self.header else self.width
        return Layout(
            self.separator,
            self._style(axes),
            not _with_marks([line.text for line in self.points], self.separator, axes),
            self.first_line,
            self.header,
            axes,
            positions,
            max(width, len(names)) if self.separator else width,
            ends_in_text or len(names) > width or bool(self.option and self.option.ends_in_text),
            self.notices,
            *columns.units_of(self.header or names, axes),
        )

    def _names_and_axes(self) -> tuple[list[str], Axes]:
        option = self.option
        if option is None:
            return self.header, self._axes_by_header() if self.header else self._axes_by_shape()
        if axes := option.find_in(self.header):
            self._check_header_fits()
            return self.header, axes
        if option.axes is None or option.contradicts(self.header):
            raise self.source.error(
                f'the columns "{option.text}" are not found: {self._header_in_words()}',
                line=self.header_line or self.first_line,
                hint=OPTION_HINT,
                state=State.UNDEFINED_COLUMN,
            )
        return self.header if option.is_letters else option.names, option.axes

    def _axes_by_header(self) -> Axes:
        self._check_header_fits()
        # A receiver without a grid system still writes the columns for one.
        filled = {i for line in self.points for i in line.numeric}
        empty = set(range(len(self.header))) - filled
        if axes := columns.axes_by_name(self.header, empty):
            if choices := columns.choices_made(self.header, axes):
                self._notice("; ".join(choices))
            return axes
        candidates = dict(zip("xyz", columns.candidates(self.header, empty), strict=True))
        for axis, found in candidates.items():
            if len(found) > 1:
                rivals = " or ".join(excerpt(self.header[i]) for i in found)
                raise self._ambiguous(f"{axis} could be {rivals}", self.header_line)
        lacking = [axis for axis, found in candidates.items() if not found]
        if not lacking:
            x, y = (excerpt(self.header[candidates[axis][0]]) for axis in "xy")
            raise self._ambiguous(f"{x} and {y} are not of one kind", self.header_line)
        problem = f"no column is named as {' or '.join(lacking)}: {self._header_in_words()}"
        raise self._ambiguous(problem, self.header_line)

    def _check_header_fits(self) -> None:
        """Names that are too few or too many may be shifted against their columns."""
        named = len(self.header)
        unnamed_number = named in self.numeric
        # Where spaces separate, a name of two words counts twice; a description may be missing.
        longest = max(len(line.fields) for line in self.points)
        if unnamed_number or (self.separator is None and named > longest):
            problem = f"the header has {named} names, but the points have {self.width} columns"
            raise self._ambiguous(problem, self.header_line)

    def _axes_by_shape(self) -> Axes:
        if len(self.numeric) < 3:
            raise self._no_heights()
        used = sorted({i for line in self.points for i, text in enumerate(line.fields) if text})
        x, y, z = used[:3]
        first_values = [line.fields[x] for line in self.points if x in line.numeric]
        # Point numbers may have decimals, as 101.1 has.
        counts_points = len(self.numeric) > 3 and (
            len(used) == 5 or all(map(str.isdigit, first_values))
        )
        if counts_points or self.numeric[:3] != [x, y, z]:
            orders = "pnezd, penzd" if len(used) > 4 else "pnez, penz"
            raise self._ambiguous(
                f"{len(used)} columns without a header could be {orders} or another order",
                self.first_line,
            )
        if len(self.numeric) > 3:
            self._notice("there is no header, so the first three columns are taken as x, y and z")
        return x, y, z

    def _attribute(self, name: str, names: list[str]) -> int:
        found = columns.positions_of(name, names)
        if len(found) == 1:
            return found[0]
        raise self.source.error(
            f'there is {"more than one" if found else "no"} column "{name}"',
            hint=f"Its columns are: {', '.join(names)}."
            if names
            else 'Name all the columns with the option "columns", such as x,y,z,intensity.',
            state=State.UNDEFINED_COLUMN,
        )

    def _style(self, axes: Axes) -> NumberStyle:
        numbers = [(x.number, x.fields[i]) for x in self.points for i in axes if i in x.numeric]
        if style := style_shown_by(text for _, text in numbers):
            return style
        with_comma = [(line, text) for line, text in numbers if "," in text]
        if not with_comma:
            return NumberStyle()
        line, text = with_comma[0]
        if self.separator == ";" or all(could_be_thousands(text) for _, text in numbers):
            self._notice(f"the comma in {excerpt(text)} is taken to mark decimals, not thousands")
            return NumberStyle(",")
        raise self.source.error(
            f"the comma in {excerpt(text)} could mark decimals or thousands",
            line=line,
            hint="Save the file with decimal points and without thousands separators.",
        )

    def _header_in_words(self) -> str:
        if not self.header:
            return "the file has no header"
        return f"the header has {', '.join(map(excerpt, self.header[:30]))}"

    def _no_heights(self) -> TinError:
        return self.source.error(
            f"the points have no z: {excerpt(self.points[0].text)} has fewer than three numbers",
            line=self.first_line,
            hint="A terrain needs x, y and a height for each point.",
        )

    def _ambiguous(self, problem: str, line: int) -> TinError:
        return self.source.error(
            problem, line=line, hint=OPTION_HINT, state=State.INVALID_PARAMETER_VALUE
        )

    def _notice(self, text: str) -> None:
        self.notices.append(f'file "{self.source.label}": {text}')


def _first_rows(source: Source) -> list[tuple[int, str]]:
    """Of each run of comments only the last few are kept, as one of those may be a header."""
    kept: list[tuple[int, str]] = []
    comments: deque[tuple[int, str]] = deque(maxlen=10)
    count = characters = 0
    with open_lines(source.previewed()) as lines:
        for number, text in lines:
            if fields.is_comment(text):
                comments.append((number, text))
                continue
            kept += [*comments, (number, text)]
            comments.clear()
            count += 1
            characters += len(text)
            if count == _SAMPLE_LINES or characters > _SAMPLE_CHARACTERS:
                break
    return kept
