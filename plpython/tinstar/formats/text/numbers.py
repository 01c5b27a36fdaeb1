"""Reads one number as people and spreadsheets write it, and learns a file's way of writing."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from tinstar.core.errors import State, TinError
from tinstar.formats.source import Source, excerpt

_PLAIN = re.compile(r"[-+]?((\d+(\.\d*)?|\.\d+)([ed][-+]?\d+)?|nan|inf|infinity)", re.I | re.A)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([ '’.,])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?", re.A)  # noqa: RUF001
_DECIMALS_OR_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", re.A)


@dataclass(frozen=True)
class NumberStyle:
    decimal_mark: str = "."
    grouped: bool = False  # thousands are set apart, as in 1,234.5

    def parse(self, text: str) -> float | None:
        if self.grouped and (match := _GROUPED.fullmatch(text)) and match[1] != self.decimal_mark:
            text = text.replace(match[1], "")
        text = self.with_points(text)
        return float(text.lower().replace("d", "e")) if _PLAIN.fullmatch(text) else None

    def with_points(self, text: str) -> str:
        """Makes decimal marks points, and spoils the points that are not decimal marks."""
        return text if self.decimal_mark == "." else text.replace(".", "?").replace(",", ".")


def is_number(text: str) -> bool:
    """Whether it is a number in any style."""
    return bool(_PLAIN.fullmatch(text.replace(",", ".")) or _GROUPED.fullmatch(text))


def could_be_thousands(text: str) -> bool:
    return bool(_DECIMALS_OR_THOUSANDS.fullmatch(text))


def style_shown_by(numbers: Iterable[str]) -> NumberStyle | None:
    """None where no number settles the decimal mark, as neither 12 nor 1,234 does."""
    marks: Counter[str] = Counter()
    grouped = False
    for text in numbers:
        if could_be_thousands(text):
            continue
        if match := _GROUPED.fullmatch(text):
            grouped = True
            marks[match[3][0] if match[3] else "," if match[1] == "." else "."] += 1
        else:
            marks.update(mark for mark in ".," if mark in text)
    return NumberStyle(marks.most_common(1)[0][0], grouped) if marks else None


def coordinate(source: Source, line: int, axis: str, text: str, style: NumberStyle) -> float:
    value = style.parse(text)
    if value is None:
        raise not_a_number(source, line, axis, text, style)
    if not (math.isfinite(value) or (axis == "z" and math.isnan(value))):
        raise source.error(
            f"{axis} is {excerpt(text)}, which is not a finite number",
            line=line,
            hint="Remove the points whose coordinates are NaN or infinite.",
            state=State.DATA_EXCEPTION,
        )
    return value


def not_a_number(source: Source, line: int, name: str, text: str, style: NumberStyle) -> TinError:
    hint = "Correct the line, or put # before it to leave it out."
    if is_number(text):
        hint = f"Write every number like 1234{style.decimal_mark}5."
    return source.error(f"expected a number for {name}, not {excerpt(text)}", line=line, hint=hint)
