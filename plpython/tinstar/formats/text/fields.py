"""Splits the lines of a table into fields, and finds what separates them."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from tinstar.formats.text import Rows
from tinstar.formats.text.numbers import is_number

Separator = str | None  # None is any run of white space

# Where two give as many numbers, the first wins: it is the less likely inside a field.
_SEPARATORS = (";", "\t", "|", ",", None)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_MOST_LINES_IN_A_FIELD = 20

COMMENT_MARKS = ("#", "//", "%", "!")
_SPREADSHEET_ERROR = re.compile(r"\s*#(N/A|NV|[A-Z/0]{3,9}[!?]|#+)\s*[,;\t|]")


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(COMMENT_MARKS) and not _SPREADSHEET_ERROR.match(line)


def split(line: str, separator: Separator) -> list[str]:
    """The fields without quotes and padding, and without the empty ones at the end."""
    if '"' not in line:
        fields = line.split(separator)
    elif separator is None:
        fields = [quoted or bare for quoted, bare in _WORD.findall(line)]
    else:
        try:
            fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            fields = line.split(separator)
    fields = [_bare(field) for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def find_separator(lines: Sequence[str]) -> Separator:
    """The separator that best yields three columns of numbers."""

    def numbers_in_best_columns(separator: Separator) -> int:
        rows = (split(line, separator) for line in lines)
        columns = Counter(i for row in rows for i, field in enumerate(row) if is_number(field))
        return sum(count for _, count in columns.most_common(3))

    present = [s for s in _SEPARATORS if s is None or any(s in line for line in lines)]
    return max(present, key=numbers_in_best_columns)


def records(
    rows: Iterable[tuple[int, str]], separator: Separator, take: Callable[[int], Rows] | None = None
) -> Iterator[tuple[int, str]]:
    """The rows, with those joined that a quoted field runs across. `take` fetches further rows."""
    waiting = list(rows)[::-1]
    while waiting:
        number, line = waiting.pop()
        if line.count('"') % 2 and not is_comment(line) and not _is_whole(line, separator):
            if take and len(waiting) < _MOST_LINES_IN_A_FIELD:
                waiting[:0] = list(take(_MOST_LINES_IN_A_FIELD))[::-1]
            joined = line
            for extra, (_, more) in enumerate(waiting[: -_MOST_LINES_IN_A_FIELD - 1 : -1], 1):
                joined += " " + more
                if _is_whole(joined, separator):
                    line = joined
                    del waiting[-extra:]
                    break
        yield number, line


def _is_whole(line: str, separator: Separator) -> bool:
    if separator is None:
        return True
    try:
        next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _bare(field: str) -> str:
    field = field.strip()
    if "#" in field and is_number(before_comment := field.partition("#")[0].rstrip()):
        return before_comment
    if len(field) > 1 and field[0] == field[-1] == "'":
        return field[1:-1].strip()
    return field
