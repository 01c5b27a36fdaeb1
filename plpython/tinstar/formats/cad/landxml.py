"""A surface of a LandXML file. A first pass finds what there is, and a second reads it."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from operator import attrgetter

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.survey import Breaklines, Chunk, Faces, Points, Survey
from tinstar.formats.cad.xml_stream import Element, Place, elements
from tinstar.formats.crs import Crs, from_wkt
from tinstar.formats.mesh.polygons import VERTICES_IN_MEMORY, PolygonCutter
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source, excerpt, system_errors
from tinstar.formats.text import BLOCK_CHARACTERS, decode_head, parse_table
from tinstar.formats.text.numbers import NumberStyle, coordinate

_ROOT = ("", "LandXML")
_SYSTEM = ("LandXML", "CoordinateSystem")
_NAMED_POINT = ("CgPoints", "CgPoint")
_SURFACE = ("Surfaces", "Surface")
_POINT = ("Pnts", "P")
_FACE = ("Faces", "F")
_DATA_POINTS = ("DataPoints", "PntList3D")
_BOUNDARY = ("Boundaries", "Boundary")
_CONTOUR = ("Contours", "Contour")
_CONTOUR_LINE = ("Contour", "PntList2D")
_COORDINATE_LISTS = {("Breakline", "PntList3D"), ("Breakline", "PntList2D")}
_REFERENCE_LISTS = {("Breakline", f"PntRefList{kind}") for kind in ("", "2D", "3D")}
_OF_SURFACE = {_POINT, _FACE, _DATA_POINTS, _BOUNDARY, _CONTOUR, _CONTOUR_LINE}
_OF_SURFACE |= _COORDINATE_LISTS | _REFERENCE_LISTS

_START_TAG = re.compile(r"<([\w.-]{1,64}:)?LandXML[\s>]")
_ID = re.compile(r"[-+]?[0-9]{1,18}")
_SPACE = re.compile(r"\s|\Z")
_AXES = ("the northing", "the easting", "the height")
_MOST_LISTED = 50
_CHUNK_ROWS = 1 << 16


@dataclass
class _Surface:
    number: int  # from 1
    name: str
    counts: Counter[Place] = field(default_factory=Counter)


def recognises(head: bytes) -> bool:
    text = decode_head(head).lstrip()
    return text.startswith("<") and bool(_START_TAG.search(text))


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        surfaces, crs = _contents(source.previewed())
        surface = _chosen(source, surfaces, options.surface)
        survey = Survey(source.label, iter(()), surface.counts[_FACE] > 0, crs.epsg, crs.name)
        survey.chunks = _SurfaceReader(source, surface).chunks()
        if not survey.is_mesh:
            notice = f"the surface {excerpt(surface.name)} has no faces, so it is triangulated"
            unused = "; its boundaries are not applied, but the option boundary cuts it"
            survey.notices.append(notice + unused * (surface.counts[_BOUNDARY] > 0))
        yield survey


def _contents(source: Source) -> tuple[list[_Surface], Crs]:
    surfaces: list[_Surface] = []
    crs, is_landxml = Crs(), False
    for batch in elements(source, {_ROOT, _SYSTEM, _SURFACE, *_OF_SURFACE}):
        for place, run in groupby(batch, attrgetter("place")):
            if place == _ROOT:
                is_landxml = True
            elif place == _SYSTEM:
                crs = _crs(next(run).attributes)
            elif place == _SURFACE:
                for element in run:
                    surfaces.append(_Surface(len(surfaces) + 1, element.attributes.get("name", "")))
            elif surfaces:
                surfaces[-1].counts[place] += len(list(run))
    if not is_landxml:
        raise source.error(
            "it is XML but not LandXML, and its format is not supported",
            hint="Export the surface as LandXML.",
            state=State.FEATURE_NOT_SUPPORTED,
        )
    return surfaces, crs


def _crs(attributes: dict[str, str]) -> Crs:
    stated = attributes.get("epsgCode", "")
    code = re.fullmatch(r"\s*(?:EPSG:+\s*)?([1-9][0-9]{0,5})(?:\+[0-9]+)?\s*", stated, re.I)
    if code:
        return Crs(epsg=int(code[1]))
    described = from_wkt(attributes.get("ogcWktCode", ""))
    if described != Crs():
        return described
    names = map(attributes.get, ("horizontalCoordinateSystemName", "name", "desc"))
    return Crs(name=next(filter(None, names), None))


def _chosen(source: Source, surfaces: list[_Surface], name: str | None) -> _Surface:
    if not surfaces:
        hint = "Export the drawing again with its surface selected."
        raise source.error("it has no surface", hint=hint, state=State.DATA_EXCEPTION)
    matches = [surface for surface in surfaces if name in (None, surface.name)]
    matches = matches or [surface for surface in surfaces if name == f"#{surface.number}"]
    if len(matches) == 1:
        return matches[0]
    if name is None:
        problem = f"it has {len(surfaces)} surfaces"
    elif matches:
        problem = f"{len(matches)} surfaces are named {excerpt(name)}"
    else:
        problem = f"it has no surface {excerpt(name)}, only"
    listed = matches or surfaces
    names = ", ".join(f'"{surface.name}"' for surface in listed[:_MOST_LISTED])
    raise source.error(
        f"{problem}: {names}" + ", ..." * (len(listed) > _MOST_LISTED),
        hint="Choose one with the option surface (--surface), by its name or by its place "
        f'in the file, such as "#{listed[0].number}".',
        state=State.INVALID_PARAMETER_VALUE,
    )


class _SurfaceReader:
    def __init__(self, source: Source, surface: _Surface) -> None:
        self._source, self._surface = source, surface
        self._point_count, self._points_read = surface.counts[_POINT], 0
        self._is_mesh = surface.counts[_FACE] > 0

    def chunks(self) -> Iterator[Chunk]:
        # What the surface was made from stands in for it where the file has no more than that.
        has_only_sources = not self._point_count and not self._is_mesh
        has_only_lines = has_only_sources and not self._surface.counts[_DATA_POINTS]
        references: list[Element] = []
        line_points: list[Floats] = []
        contour_height, visible = np.nan, 0
        for place, run in self._runs():
            if place == _POINT:
                yield self._points(run)
            elif place == _FACE:
                for chunk in self._faces(run):
                    visible += 1
                    yield chunk
            elif place in _REFERENCE_LISTS:
                references += run  # they come before the points that they refer to
            elif place == _DATA_POINTS and has_only_sources:
                yield from (Points(xyz) for each in run for xyz in _sliced(self._listed(each)))
            elif place == _CONTOUR and has_only_sources:
                stated = run[-1].attributes.get("elev", "").strip()
                contour_height = self._number(run[-1].line, "the contour's elev", stated)
            elif place in _COORDINATE_LISTS or (place == _CONTOUR_LINE and has_only_sources):
                height = contour_height if place == _CONTOUR_LINE else np.nan
                lines = [self._listed(element, height) for element in run]
                yield from _breaklines(lines)
                if has_only_lines:
                    line_points += lines
        lines = [self._referred_to(element) for element in references]
        yield from _breaklines(lines)
        if has_only_lines:
            xyz = np.concatenate([np.empty((0, 3)), *line_points, *lines])
            yield from map(Points, _sliced(np.unique(xyz[~np.isnan(xyz[:, 2])], axis=0)))
        if self._is_mesh and not visible:
            raise self._source.error(
                f"all faces of the surface {excerpt(self._surface.name)} are invisible",
                hint="Check the surface's boundaries, and export it again.",
                state=State.DATA_EXCEPTION,
            )

    def _runs(self) -> Iterator[tuple[Place, list[Element]]]:
        """Neighbouring elements of one kind, from this surface."""
        number = 0
        for batch in elements(self._source, {_SURFACE, *_OF_SURFACE}):
            for place, run in groupby(batch, attrgetter("place")):
                if place == _SURFACE:
                    number += len(list(run))
                elif number == self._surface.number:
                    yield place, list(run)
            if number > self._surface.number:
                return

    def _points(self, run: list[Element]) -> Points:
        rows = slice(self._points_read, self._points_read + len(run))
        if rows.stop > self._point_count:
            raise self._source.error("it changed while it was read", hint="Load it again.")
        self._points_read = rows.stop
        xyz = self._coordinates([self._with_coordinates(element) for element in run])
        self._xyz[rows] = xyz
        if self._is_mesh or any(self._surface.counts[place] for place in _REFERENCE_LISTS):
            ids = [[element.attributes.get("id", "")] for element in run]
            self._ids_and_lines[rows, :1] = self._integers(ids, run)
            self._ids_and_lines[rows, 1] = [element.line for element in run]
        return Points(xyz)

    def _faces(self, run: list[Element]) -> Iterator[Faces | Breaklines]:
        if self._points_read < self._point_count:
            hint = "Put Pnts before Faces, as LandXML requires."
            raise self._source.error("a face comes before the points", line=run[0].line, hint=hint)
        by_sides: dict[int, tuple[list[list[str]], list[Element]]] = {}
        for face in run:
            if face.attributes.get("i", "").strip() not in ("1", "true"):
                words = face.text.split()
                if len(words) not in (3, 4):
                    problem = f"a face has 3 or 4 points, not {excerpt(face.text)}"
                    hint = "Write the ids of its points with spaces between them."
                    raise self._source.error(problem, line=face.line, hint=hint)
                rows, faces = by_sides.setdefault(len(words), ([], []))
                rows.append(words)
                faces.append(face)
        for rows, faces in by_sides.values():
            lines = np.array([face.line for face in faces], np.int64)
            rings = self._positions(self._integers(rows, faces), lines)
            pieces = self._cutter.cut(rings, lines)
            triangles, numbers = map(np.concatenate, zip(*pieces, strict=True))
            yield Faces(triangles, numbers)
            yield from self._flagged_sides(rings, faces)

    def _flagged_sides(self, rings: Ids, faces: list[Element]) -> Iterator[Breaklines]:
        """Bit k of a face's "b" says that a breakline runs from corner k to the next."""
        flags = [[face.attributes.get("b") or "0"] for face in faces]
        sides = rings.shape[1]
        which, corner = np.nonzero(self._integers(flags, faces, "b") >> np.arange(sides) & 1)
        if len(which):
            ends = np.column_stack([rings[which, corner], rings[which, (corner + 1) % sides]])
            yield Breaklines(np.asarray(self._xyz[ends]))

    def _listed(self, element: Element, height: float = np.nan) -> Floats:
        """The points of a PntList3D, or those of a PntList2D at this height."""
        name, text, start, parts = element.place[1], element.text, 0, [np.empty(0)]
        while start < len(text):
            self._source.tick()
            gap = _SPACE.search(text, min(start + BLOCK_CHARACTERS, len(text)))
            end = gap.end() if gap else len(text)
            parts.append(self._numbers(element, start, end))
            start = end
        numbers, width = np.concatenate(parts), 3 if name == "PntList3D" else 2
        if len(numbers) % width:
            problem = f"a {name} has {len(numbers)} numbers, which is no multiple of {width}"
            hint = f"Give {', '.join(_AXES[:width])} for each point."
            raise self._source.error(problem, line=element.line, hint=hint)
        table = numbers.reshape(-1, width)
        heights = table[:, 2] if width == 3 else np.full(len(table), height)
        return np.column_stack([table[:, 1], table[:, 0], heights])

    def _numbers(self, element: Element, start: int, end: int) -> Floats:
        part = element.text[start:end]
        table = parse_table([" ".join(part.split())], np.float64, None)
        if table is not None and np.isfinite(table).all():
            return table[0]
        first = element.line + element.text.count("\n", 0, start)
        return np.array(
            [
                self._number(line, "a coordinate", word)
                for line, text in enumerate(part.split("\n"), first)
                for word in text.split()
            ]
        )

    def _referred_to(self, element: Element) -> Floats:
        """By the ids of the surface's points, or else by the names of the file's CgPoints."""
        self._source.tick()
        words = element.text.split()
        if self._point_count and all(map(_ID.fullmatch, words)):
            ids = np.array([list(map(int, words))], np.int64)
            return np.asarray(self._xyz[self._positions(ids, np.array([element.line]))[0]])
        return self._coordinates([self._named(word, element.line) for word in words])

    def _with_coordinates(self, point: Element) -> Element:
        if "pntRef" in point.attributes and not point.text.strip():
            return self._named(point.attributes["pntRef"], point.line)
        return point

    def _named(self, name: str, line: int) -> Element:
        if name not in self._named_points:
            raise self._undefined(excerpt(name), line)
        return self._named_points[name]

    def _coordinates(self, points: list[Element]) -> Floats:
        table = parse_table([point.text.replace("\n", " ") for point in points], np.float64, None)
        if table is None or table.shape[1] != 3 or not np.isfinite(table).all():
            table = np.array([self._one_point(point) for point in points]).reshape(-1, 3)
        return np.ascontiguousarray(table[:, [1, 0, 2]])

    def _one_point(self, point: Element) -> list[float]:
        words = point.text.split()
        if len(words) != 3:
            problem = f"expected a northing, an easting and a height, not {excerpt(point.text)}"
            hint = "Write three numbers with spaces between them."
            raise self._source.error(problem, line=point.line, hint=hint)
        return [self._number(point.line, *each) for each in zip(_AXES, words, strict=True)]

    def _number(self, line: int, name: str, word: str) -> float:
        if NumberStyle().parse(word) is None:
            problem = f"expected a number for {name}, not {excerpt(word)}"
            raise self._source.error(problem, line=line, hint="Write every number like 1234.5.")
        return coordinate(self._source, line, name, word, NumberStyle())

    def _integers(self, rows: list[list[str]], of: list[Element], name: str = "an id") -> Ids:
        table = parse_table(list(map(" ".join, rows)), np.int64, None)
        if table is not None and table.shape[1] == len(rows[0]):
            return table
        for words, element in zip(rows, of, strict=True):
            for word in words:
                if not _ID.fullmatch(word.strip()):
                    problem = f"expected a whole number for {name}, not {excerpt(word)}"
                    hint = "Correct the line, or export the file again."
                    raise self._source.error(problem, line=element.line, hint=hint)
        return np.array([[int(word.strip()) for word in words] for words in rows], np.int64)

    def _positions(self, ids: Ids, lines: Ids) -> Ids:
        """Among the points, of rows of ids that come from those lines."""
        known, positions = self._sorted_ids
        found = np.minimum(known.searchsorted(ids), len(known) - 1)
        is_missing = known[found] != ids if len(known) else np.ones(ids.shape, bool)
        for row, column in np.argwhere(is_missing)[:1]:
            raise self._undefined(str(ids[row, column]), int(lines[row]))
        return positions[found]

    def _undefined(self, point: str, line: int) -> TinError:
        hint = "Export the surface again, with both its points and its faces."
        return self._source.error(f"there is no point {point}", line=line, hint=hint)

    @cached_property
    def _xyz(self) -> Floats:
        return _table(self._point_count, 3)

    @cached_property
    def _ids_and_lines(self) -> Ids:
        return _table(self._point_count, 2).view(np.int64)

    @cached_property
    def _sorted_ids(self) -> tuple[Ids, Ids]:
        """And the position of each."""
        ids, lines = np.asarray(self._ids_and_lines).T
        order = np.argsort(ids, kind="stable")
        ids = ids[order]
        repeats = np.flatnonzero(ids[1:] == ids[:-1])
        differ = (self._xyz[order[repeats]] != self._xyz[order[repeats + 1]]).any(axis=1)
        for at in repeats[differ][:1]:
            raise self._source.error(
                f"the id {ids[at]} is already that of another point, on line {lines[order[at]]}",
                line=int(lines[order[at + 1]]),
                hint="Give each point of a surface its own id.",
            )
        return ids, order

    @cached_property
    def _cutter(self) -> PolygonCutter:
        return PolygonCutter(self._source, self._point_count, _sliced(self._xyz))

    @cached_property
    def _named_points(self) -> dict[str, Element]:
        batches = elements(self._source.previewed(), {_NAMED_POINT})
        points = (point for batch in batches for point in batch if point.text.strip())
        return {point.attributes.get("name", ""): point for point in points}


def _table(rows: int, columns: int) -> Floats:
    if rows <= VERTICES_IN_MEMORY:
        return np.zeros((rows, columns))
    with system_errors(tempfile.gettempdir()), tempfile.TemporaryFile() as file:
        # Written out, as a full disk would kill the process that fills a sparse mapping.
        for _ in range(0, rows, _CHUNK_ROWS):
            file.write(bytes(8 * columns * _CHUNK_ROWS))
        file.flush()
        return np.memmap(file, np.float64, "r+", shape=(rows, columns))


def _sliced(rows: Floats) -> Iterator[Floats]:
    return (rows[start : start + _CHUNK_ROWS] for start in range(0, len(rows), _CHUNK_ROWS))


def _breaklines(lines: list[Floats]) -> Iterator[Breaklines]:
    segments = [np.stack([line[:-1], line[1:]], axis=1) for line in lines]
    return map(Breaklines, _sliced(np.concatenate([np.empty((0, 2, 3)), *segments])))
