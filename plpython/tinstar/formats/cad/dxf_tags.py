"""The entities of a DXF file, from ezdxf's stream of tags: its documents would not fit memory."""

import io
import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, BinaryIO

from tinstar.core.errors import State, TinError
from tinstar.formats.libraries import library
from tinstar.formats.source import COPY_AGAIN, Source, excerpt, system_errors
from tinstar.formats.text import LONGEST_LINE, guess_encoding, tidy
from tinstar.formats.text.numbers import NumberStyle, coordinate

BINARY_SIGNATURE = b"AutoCAD Binary DXF\r\n\x1a\0"
LARGEST_BINARY = 512 << 20  # ezdxf wants a binary file in one piece
MOST_TAGS = 4_000_000  # of one entity, which is held whole
EXPORT_AGAIN = "Export the drawing again as DXF."
_TAGS_PER_REPORT = 1 << 13
_ENCODING_SAMPLE_BYTES = 1 << 16
_LAST_GEOMETRY_CODE = 230
_WITH_REPEATED_CODES = ("LWPOLYLINE", "SPLINE", "MESH")
_AXES = {1: "x", 2: "y", 3: "z"}

Tag = tuple[int, Any, int | None]  # a group code, its value and its line; binary has no lines


@dataclass(slots=True)
class Entity:
    source: Source
    kind: str
    line: int | None
    tags: dict[int, Tag] = field(default_factory=dict)
    sequence: list[Tag] = field(default_factory=list)  # only of the kinds whose codes repeat

    @property
    def layer(self) -> str:
        return self.text(8) or "0"

    def text(self, code: int) -> str:
        return str(self.tags[code][1]).strip() if code in self.tags else ""

    def number(self, code: int, default: float = 0.0) -> float:
        return self.parse(self.tags[code]) if code in self.tags else default

    def integer(self, code: int, default: int = 0) -> int:
        return int(self.number(code, default))

    def point(self, code: int = 10) -> tuple[float, float, float]:
        """Old drawings give the height as an elevation, and plans give none."""
        for axis in (code, code + 10):
            if axis not in self.tags:
                raise self.error(f"a {self.kind} has no {_AXES[axis // 10]} (group code {axis})")
        z = self.number(code + 20 if code + 20 in self.tags else 38)
        return self.parse(self.tags[code]), self.parse(self.tags[code + 10]), z

    def parse(self, tag: Tag) -> float:
        code, value, line = tag
        try:
            if math.isfinite(number := float(value)):
                return number
        except ValueError:
            pass
        name = _AXES.get(code // 10, f"group code {code}")
        if line is None:
            raise self.error(f"a {self.kind} has {value} for {name}")
        try:
            return coordinate(self.source, line, name, value.strip(), NumberStyle())
        except TinError as error:
            error.hint = f"Write every number like 1234.5. {EXPORT_AGAIN}"
            raise

    def error(self, problem: str, hint: str = EXPORT_AGAIN) -> TinError:
        return self.source.error(problem, line=self.line, hint=hint)

    def too_large(self, problem: str, hint: str) -> TinError:
        state = State.PROGRAM_LIMIT_EXCEEDED
        return self.source.error(problem, line=self.line, hint=hint, state=state)


def entities(source: Source) -> Iterator[Entity]:
    entity, repeats = Entity(source, "", None), False
    is_binary = source.head(len(BINARY_SIGNATURE)) == BINARY_SIGNATURE
    for tag in _binary_tags(source) if is_binary else _text_tags(source):
        code = tag[0]
        if code == 0:
            yield entity
            entity = Entity(source, tag[1].strip().upper(), tag[2])
            repeats = entity.kind in _WITH_REPEATED_CODES
            if entity.kind == "EOF":
                return
        elif 0 < code <= _LAST_GEOMETRY_CODE:
            entity.tags[code] = tag
            if repeats:
                entity.sequence.append(tag)
                if len(entity.sequence) > MOST_TAGS:
                    problem = f"a {entity.kind} has more than {MOST_TAGS:,} values"
                    raise entity.too_large(problem, "Explode it, or split it.")
    raise source.truncated('it does not end with "EOF"')


def _text_tags(source: Source) -> Iterator[Tag]:
    tagger = library("ezdxf.lldxf.tagger", "ezdxf")
    with source.open() as file, system_errors(source.path):
        lines = _TagLines(source, file)
        try:
            for code, value in tagger.ascii_tags_loader(lines, skip_comments=False):
                yield code, value, lines.number
        except tagger.DXFStructureError as error:
            raise lines.no_group_code() from error


def _binary_tags(source: Source) -> Iterator[Tag]:
    tagger = library("ezdxf.lldxf.tagger", "ezdxf")
    if source.size > LARGEST_BINARY:
        raise source.error(
            f"binary DXF is read only up to {LARGEST_BINARY >> 20} MB",
            hint="Save it as ASCII DXF, which may have any size.",
            state=State.FEATURE_NOT_SUPPORTED,
        )
    tags = tagger.binary_tags_loader(source.head(source.size), "replace")
    while True:
        source.tick()
        try:
            block = [(code, value, None) for code, value in islice(tags, _TAGS_PER_REPORT)]
        except (IndexError, ValueError, struct.error) as error:
            raise source.truncated("it ends inside a tag") from error
        if not block:
            return
        yield from block


class _TagLines:
    """What ezdxf reads from: lines of a bounded length, with group codes and values in turn."""

    def __init__(self, source: Source, file: BinaryIO) -> None:
        self._source, self._file = source, file
        encoding = guess_encoding(source.head(_ENCODING_SAMPLE_BYTES))
        self._text = io.TextIOWrapper(file, encoding, errors="replace")
        self._line, self._is_code = "", False
        self.number = 0

    def readline(self) -> str:
        self._is_code = not self._is_code
        while True:
            line = self._text.readline(LONGEST_LINE)
            self.number += 1
            if self.number % _TAGS_PER_REPORT == 0 or len(line) > _TAGS_PER_REPORT:
                self._source.report(self._file.tell() / self._source.size)
            if len(line) == LONGEST_LINE:
                problem = f"the line is longer than {LONGEST_LINE} characters"
                raise self._source.error(problem, line=self.number, hint=COPY_AGAIN)
            self._line = line if line.isascii() and "\x1a" not in line else tidy(line)
            # A value may be blank, but a blank line in place of a code can only be stray.
            if not (self._is_code and self._line.isspace()):
                return self._line

    def no_group_code(self) -> TinError:
        return self._source.error(
            f"expected a DXF group code, not {excerpt(self._line)}",
            line=self.number,
            hint="Lines must be codes and values in turn. Export the drawing again as DXF.",
        )
