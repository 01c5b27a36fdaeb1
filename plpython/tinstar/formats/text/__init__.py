"""Turns the bytes of any text file into numbered lines. All decoding happens here."""

import codecs
import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO, cast

import numpy as np
from numpy.typing import DTypeLike, NDArray

from tinstar.core.arrays import Ids
from tinstar.formats.source import Source, system_errors

# Small enough that even a block read line by line is done between two calls for progress.
BLOCK_CHARACTERS = 1 << 18
LONGEST_LINE = 1 << 19
_ENCODING_SAMPLE_BYTES = 1 << 16

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),  # before UTF-16's, which it starts with
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)
_REPLACEMENTS = (
    ("\ufeff", ""),  # also inside files that were joined
    ("\u200b", ""),
    ("\x1a", ""),  # the end-of-file mark of DOS, which data loggers still write
    ("\u00a0", " "),
    ("\u202f", " "),
    ("\u2212", "-"),
)

CommentRemover = Callable[[str], str]


@dataclass
class Rows:
    """Lines that hold something, with their numbers in the file."""

    lines: list[str]
    numbers: Ids

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, part: slice) -> "Rows":
        return Rows(self.lines[part], self.numbers[part])

    def __iter__(self) -> Iterator[tuple[int, str]]:
        return zip(self.numbers.tolist(), self.lines, strict=True)

    def pick(self, positions: Ids) -> "Rows":
        return Rows([self.lines[i] for i in positions.tolist()], self.numbers[positions])


class Lines:
    """A cursor over the lines of a file that are not blank once comments are removed."""

    def __init__(self, source: Source, file: BinaryIO, uncomment: CommentRemover) -> None:
        self.source = source
        self.lines_read = 0
        self._bytes = file
        encoding = guess_encoding(source.head(_ENCODING_SAMPLE_BYTES))
        self._text = io.TextIOWrapper(file, encoding, errors="replace")
        self._uncomment = uncomment
        self._waiting = Rows([], np.empty(0, np.int64))

    def __iter__(self) -> Iterator[tuple[int, str]]:
        while rows := self.take():
            yield from rows

    def take(self, limit: int = BLOCK_CHARACTERS) -> Rows:
        """Up to `limit` rows, and none only at the end of the file."""
        while not self._waiting and (text := self._read_block()):
            self._waiting = self._split(text)
        taken, self._waiting = self._waiting[:limit], self._waiting[limit:]
        return taken

    def take_promised(self, count: int, items: str) -> Iterator[Rows]:
        """The next `count` rows, which the file's header has announced."""
        found = 0
        while found < count:
            rows = self.take(count - found)
            if not rows:
                evidence = f"it ends after {found} of the {count} {items} that its header promises"
                raise self.source.truncated(evidence, self.lines_read)
            found += len(rows)
            yield rows

    def _read_block(self) -> str:
        with system_errors(self.source.path):
            text = self._text.read(BLOCK_CHARACTERS)
            rest_of_line = self._text.readline(LONGEST_LINE)
            position = self._bytes.tell()
        self.source.report(position / self.source.size)
        text += rest_of_line
        if "\0" in text:
            raise self.source.error(
                "found binary data where text was expected",
                line=self.lines_read + text.count("\n", 0, text.index("\0")) + 1,
                hint="Check that the file is whole, unpacked, and has the ending of its format.",
            )
        if len(rest_of_line) == LONGEST_LINE:
            raise self.source.error(
                f"the line is longer than {LONGEST_LINE} characters",
                line=self.lines_read + text.count("\n", 0, -1) + 1,
                hint="Put each point on a line of its own.",
            )
        return text

    def _split(self, text: str) -> Rows:
        lines = self._uncomment(tidy(text)).removesuffix("\n").split("\n")
        first = self.lines_read + 1
        self.lines_read += len(lines)
        rows = Rows(lines, np.arange(first, first + len(lines), dtype=np.int64))
        if all(map(str.strip, lines)):
            return rows
        return rows.pick(np.flatnonzero([bool(line.strip()) for line in lines]))


@contextmanager
def open_lines(source: Source, uncomment: CommentRemover = str) -> Iterator[Lines]:
    """`uncomment` is given many lines at once and must keep their line ends."""
    with source.open() as file:
        yield Lines(source, file, uncomment)


def decode_head(head: bytes) -> str:
    return tidy(io.TextIOWrapper(io.BytesIO(head), guess_encoding(head), errors="replace").read())


def parse_table(
    lines: list[str],
    dtype: DTypeLike,
    columns: Sequence[int] | None,
    separator: str | None = None,
    quote: str | None = None,
) -> NDArray[Any] | None:
    """One row for each line, at the speed of C and correctly rounded; None if any is irregular."""
    with warnings.catch_warnings():
        # numpy 1 would cut "2.5" to an integer with only a warning.
        warnings.simplefilter("error")
        try:
            table: NDArray[Any] = np.loadtxt(
                lines,
                dtype,
                comments=None,
                delimiter=separator,
                quotechar=quote,
                usecols=cast(Any, columns),  # the stubs of numpy 1 do not allow None
                ndmin=2,
            )
        except (ValueError, OverflowError, Warning):
            return None
    # A quote that is left open swallows lines.
    return table if len(table) == len(lines) else None


def guess_encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    # Numbers are the same in every code page: a wrong one can only garble a name.
    no_utf8_letter = head.decode(errors="ignore").isascii()
    return "cp1252" if no_utf8_letter and not head.isascii() else "utf-8"


def tidy(text: str) -> str:
    for old, new in _REPLACEMENTS:
        text = text.replace(old, new)
    return text
