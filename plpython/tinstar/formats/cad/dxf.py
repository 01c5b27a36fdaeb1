"""The 3DFACEs of a DXF drawing, from ezdxf's stream of tags: its documents would not fit memory."""

import io
import math
import re
import struct
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from tinstar.core.errors import State, TinError
from tinstar.core.survey import Chunk, Faces, Points, Survey
from tinstar.formats.libraries import library
from tinstar.formats.mesh.polygons import PolygonCutter
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import COPY_AGAIN, Source, excerpt, system_errors
from tinstar.formats.text import LONGEST_LINE, decode_head, guess_encoding, tidy
from tinstar.formats.text.numbers import NumberStyle, coordinate

BLOCK_FACES = 1 << 14
LARGEST_BINARY = 512 << 20  # ezdxf wants a binary file in one piece
_TAGS_PER_REPORT = 1 << 13
_ENCODING_SAMPLE_BYTES = 1 << 16
_BINARY_SIGNATURE = b"AutoCAD Binary DXF\r\n\x1a\0"
_START = re.compile(r"\s*(999[ \t]*\n.*\n[ \t]*)*0[ \t]*\n[ \t]*SECTION[ \t]*\n", re.IGNORECASE)
_MOST_LISTED = 20

_KIND, _NAME, _LAYER, _PAPER_SPACE, _FLAGS = 0, 2, 8, 67, 70
_CORNERS = [(10 + corner, 20 + corner, 30 + corner) for corner in range(4)]
_KEPT = {_NAME, _LAYER, _PAPER_SPACE, _FLAGS, *(code for codes in _CORNERS for code in codes)}
_POLYLINE_IS_MESH = 16 | 64


@dataclass(slots=True)
class _Entity:
    kind: str
    line: int | None  # a binary file has none
    tags: dict[int, tuple[Any, int | None]]  # values with their lines

    def text(self, code: int, default: str = "") -> str:
        return str(self.tags[code][0]).strip() if code in self.tags else default


def recognises(head: bytes) -> bool:
    return head.startswith(_BINARY_SIGNATURE) or bool(_START.match(decode_head(head)))


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        drawing = _Drawing(source, options.surface)
        yield Survey(source.label, drawing.chunks(), is_mesh=True, notices=drawing.notices)


class _Drawing:
    def __init__(self, source: Source, layer: str | None) -> None:
        self._source, self._layer = source, layer
        self._tagger = library("ezdxf.lldxf.tagger", "ezdxf")
        self._layers: Counter[str] = Counter()
        self._unread: Counter[str] = Counter()
        self.notices: list[str] = []

    def chunks(self) -> Iterator[Chunk]:
        faces, points_before = self._faces(), 0
        while block := [(self._corners(face), face.line) for face in islice(faces, BLOCK_FACES)]:
            corners = np.array([xyz for xyz, _ in block]).reshape(-1, 3)
            # The builder joins the corners that blocks share.
            xyz, rings = np.unique(corners, axis=0, return_inverse=True)
            rings = rings.reshape(-1, 4)
            lines = np.array([line or 0 for _, line in block], np.int64)
            is_triangle = (rings[:, 3] == rings[:, 2]) | (rings[:, 3] == rings[:, 0])
            pieces = [(rings[is_triangle, :3], lines[is_triangle])]
            if not is_triangle.all():
                cutter = PolygonCutter(self._source, len(xyz), iter([xyz]))
                pieces += cutter.cut(rings[~is_triangle], lines[~is_triangle])
            triangles, numbers = map(np.concatenate, zip(*pieces, strict=True))
            yield Points(xyz)
            yield Faces(triangles + points_before, numbers if lines.all() else None)
            points_before += len(xyz)
        self._sum_up(found_faces=points_before > 0)

    def _faces(self) -> Iterator[_Entity]:
        section = ""
        for entity in self._entities():
            if entity.kind in ("SECTION", "ENDSEC"):
                section = entity.text(_NAME).upper()
            elif entity.text(_PAPER_SPACE) == "1":
                continue
            elif entity.kind == "3DFACE" and section == "BLOCKS":
                self._unread["3DFACEs inside blocks"] += 1
            elif entity.kind == "3DFACE":
                layer = entity.text(_LAYER, "0")
                self._layers[layer] += 1
                if self._layer is None or layer.casefold() == self._layer.casefold():
                    yield entity
            elif _is_mesh(entity):
                self._unread["polyface or other meshes"] += 1

    def _sum_up(self, found_faces: bool) -> None:
        layers = ", ".join(map(excerpt, islice(self._layers, _MOST_LISTED)))
        layers += ", ..." * (len(self._layers) > _MOST_LISTED)
        unread = " and ".join(f"{kind} ({count})" for kind, count in self._unread.items())
        if not self._layers:
            raise self._source.error(
                "its model space has no 3DFACE" + f", and {unread} are not read" * bool(unread),
                hint="Explode the surface into 3D faces, or export it as LandXML.",
                state=State.DATA_EXCEPTION,
            )
        if not found_faces:
            raise self._source.error(
                f"it has no 3DFACE on the layer {excerpt(self._layer or '')}, only on: {layers}",
                hint="Name one of them in the option surface (--surface).",
                state=State.INVALID_PARAMETER_VALUE,
            )
        if unread:
            self.notices.append(f"{unread} are not read; explode them to load them")
        if self._layer is None and len(self._layers) > 1:
            self.notices.append(f"joined the layers {layers}; the option surface chooses one")

    def _corners(self, face: _Entity) -> list[float]:
        numbers: list[float] = []
        for corner, codes in enumerate(_CORNERS):
            if corner == 3 and not any(code in face.tags for code in codes):
                return numbers + numbers[6:]
            for axis, code in zip("xyz", codes, strict=True):
                if code not in face.tags:
                    raise self._source.error(
                        f"corner {corner + 1} of a 3DFACE has no {axis} (group code {code})",
                        line=face.line,
                        hint="Export the drawing again, in three dimensions.",
                    )
                numbers.append(self._number(axis, *face.tags[code]))
        return numbers

    def _number(self, axis: str, value: Any, line: int | None) -> float:
        try:
            if math.isfinite(number := float(value)):
                return number
        except ValueError:
            pass
        if line is None:
            raise self._source.error(f"a 3DFACE has {value} for {axis}", hint=COPY_AGAIN)
        return coordinate(self._source, line, axis, value.strip(), NumberStyle())

    def _entities(self) -> Iterator[_Entity]:
        entity = _Entity("", None, {})
        is_binary = self._source.head(len(_BINARY_SIGNATURE)) == _BINARY_SIGNATURE
        for code, value, line in self._binary_tags() if is_binary else self._text_tags():
            if code == _KIND:
                yield entity
                entity = _Entity(value.strip().upper(), line, {})
                if entity.kind == "EOF":
                    return
            elif code in _KEPT:
                entity.tags[code] = value, line
        raise self._source.truncated('it does not end with "EOF"')

    def _text_tags(self) -> Iterator[tuple[int, Any, int | None]]:
        with self._source.open() as file, system_errors(self._source.path):
            lines = _TagLines(self._source, file)
            try:
                for code, value in self._tagger.ascii_tags_loader(lines, skip_comments=False):
                    yield code, value, lines.number
            except self._tagger.DXFStructureError as error:
                raise lines.no_group_code() from error

    def _binary_tags(self) -> Iterator[tuple[int, Any, int | None]]:
        if self._source.size > LARGEST_BINARY:
            raise self._source.error(
                f"binary DXF is read only up to {LARGEST_BINARY >> 20} MB",
                hint="Save it as ASCII DXF, which may have any size.",
                state=State.FEATURE_NOT_SUPPORTED,
            )
        tags = self._tagger.binary_tags_loader(self._source.head(self._source.size), "replace")
        while True:
            self._source.tick()
            try:
                block = [(code, value, None) for code, value in islice(tags, _TAGS_PER_REPORT)]
            except (IndexError, ValueError, struct.error) as error:
                raise self._source.truncated("it ends inside a tag") from error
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


def _is_mesh(entity: _Entity) -> bool:
    if entity.kind != "POLYLINE":
        return entity.kind == "MESH"
    flags = entity.text(_FLAGS)
    return bool(re.fullmatch("[0-9]{1,5}", flags) and int(flags) & _POLYLINE_IS_MESH)
