"""The text TIN files of GMS, SMS and WMS: surfaces between BEGT and ENDT, made of cards."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tinstar.core.arrays import Ids
from tinstar.core.errors import State, TinError
from tinstar.core.survey import Faces, Points, Survey
from tinstar.formats.mesh import mesh_rows, mesh_text
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source, excerpt
from tinstar.formats.text import Lines, Rows, decode_head, open_lines

_BEGIN = re.compile(r"^[ \t]*BEGT\b", re.IGNORECASE | re.MULTILINE)
_CARD = re.compile(r"\s*([a-z]\w*)(.*)", re.IGNORECASE | re.ASCII)
_COMMENT = re.compile(r"^(?![ \t]*TNAM\b)([^#\n]*)#.*", re.IGNORECASE | re.MULTILINE)
_ITEMS = {"VERT": "vertices", "TRI": "triangles"}
_HEAD_BYTES = 8192
_MOST_LISTED = 20
_ORDER_HINT = "A surface is BEGT, VERT and its vertices, TRI and its triangles, and ENDT."


@dataclass
class _Surface:
    number: int
    name: str = ""
    vertices: int = 0
    triangles: int = 0


def recognises(head: bytes) -> bool:
    text = decode_head(head)
    return "\0" not in text and bool(_BEGIN.search(text))


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        if not recognises(source.head(_HEAD_BYTES)):
            raise source.error(
                "it is not the text TIN of GMS, SMS or WMS, which has a line BEGT",
                hint="Carlson, Bentley, TerraModeler and others have .tin formats of their own. "
                "Export the surface as LandXML from the program that made it.",
                state=State.FEATURE_NOT_SUPPORTED,
            )
        surfaces = [surface for surface, card, _ in _cards(source.previewed()) if card == "ENDT"]
        surface = _chosen(source, surfaces, options.surface)
        yield Survey(source.label, _chunks(source, surface.number), surface.triangles > 0)


def _chunks(source: Source, number: int) -> Iterator[Points | Faces]:
    for surface, card, rows in _cards(source):
        if surface.number != number:
            continue
        if card == "VERT":
            yield Points(mesh_rows.coordinates(source, rows, (0, 1, 2)))
        elif card == "TRI":
            yield Faces(_triangles(source, rows, surface.vertices), rows.numbers)
        else:
            return


def _uncomment(text: str) -> str:
    return _COMMENT.sub(r"\1 ", text) if "#" in text else text


def _cards(source: Source) -> Iterator[tuple[_Surface, str, Rows]]:
    """The rows under each VERT and TRI, a block at a time, and each ENDT."""
    surface, count = None, 0
    with open_lines(source, _uncomment) as lines:
        while rows := lines.take(1):
            ((number, line),) = rows
            match = _CARD.match(line)
            card, rest = (match[1].upper(), match[2].strip()) if match else ("", "")
            if surface is None and card == "BEGT":
                count += 1
                surface = _Surface(count)
            elif surface is None:
                if card in ("VERT", "TRI", "ENDT"):
                    raise _misplaced(source, number, line)
            elif not card:
                raise source.error(
                    f"expected a keyword, not {excerpt(line)}",
                    line=number,
                    hint="Check the counts after VERT and TRI.",
                )
            elif card == "TNAM":
                surface.name = rest.strip('"')
            elif card == "ENDT":
                yield surface, card, rows
                surface = None
            elif card == "VERT" and not surface.vertices:
                surface.vertices = _count(source, number, card, rest)
                yield from ((surface, card, x) for x in _items(lines, card, surface.vertices))
            elif card == "TRI" and not surface.triangles:
                surface.triangles = _count(source, number, card, rest)
                yield from ((surface, card, x) for x in _items(lines, card, surface.triangles))
            elif card == "BEGT" or card.startswith(tuple(_ITEMS)):
                raise _misplaced(source, number, line)
        if surface is not None:
            raise source.truncated("its last surface has no ENDT", lines.lines_read)


def _misplaced(source: Source, number: int, line: str) -> TinError:
    return source.error(f"did not expect {excerpt(line)} here", line=number, hint=_ORDER_HINT)


def _count(source: Source, line: int, card: str, text: str) -> int:
    if counts := mesh_text.as_counts(text.split()[:1]):
        return counts[0]
    problem = f"expected the number of {_ITEMS[card]} after {card}, not {excerpt(text)}"
    raise source.error(problem, line=line, hint="XMS has spaces or tabs between its words.")


def _items(lines: Lines, card: str, count: int) -> Iterator[Rows]:
    for rows in lines.take_promised(count, _ITEMS[card]):
        for number, line in rows:
            if line.lstrip()[:3].upper() in ("TRI", "END"):
                raise lines.source.error(
                    f"there are fewer than the {count} {_ITEMS[card]} that {card} promises",
                    line=number,
                    hint=f"Correct the count after {card}.",
                )
        yield rows


def _triangles(source: Source, rows: Rows, vertex_count: int) -> Ids:
    ids = mesh_rows.whole_numbers(source, rows, range(3), "a triangle's three vertices")
    for row, column in np.argwhere((ids < 1) | (ids > vertex_count))[:1]:
        raise source.error(
            f"vertex {ids[row, column]} is out of range: there are {vertex_count} vertices",
            line=int(rows.numbers[row]),
            hint="Vertices are numbered from 1, and come before the triangles.",
        )
    return ids - 1


def _chosen(source: Source, surfaces: list[_Surface], name: str | None) -> _Surface:
    matches = [surface for surface in surfaces if name in (None, surface.name)]
    matches = matches or [surface for surface in surfaces if name == f"#{surface.number}"]
    if len(matches) == 1:
        return matches[0]
    if not surfaces:
        raise source.error("it has no surface", hint=_ORDER_HINT, state=State.DATA_EXCEPTION)
    if name is None:
        problem = f"it has {len(surfaces)} surfaces"
    elif matches:
        problem = f"{len(matches)} surfaces are named {excerpt(name)}"
    else:
        problem = f"it has no surface {excerpt(name)}, only"
    listed = matches or surfaces
    names = ", ".join(excerpt(x.name or f"#{x.number}") for x in listed[:_MOST_LISTED])
    raise source.error(
        f"{problem}: {names}" + ", ..." * (len(listed) > _MOST_LISTED),
        hint="Choose one with the option surface (--surface), by its name or by its place "
        f'in the file, such as "#{listed[0].number}".',
        state=State.INVALID_PARAMETER_VALUE,
    )
