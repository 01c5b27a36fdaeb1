"""Turns what was recorded of a LandXML surface into points, faces and breaklines."""

import tempfile
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.survey import Breaklines, Chunk, Faces, Points
from tinstar.formats.cad.landxml_contents import (
    CONTOUR,
    CONTOUR_LINE,
    COORDINATE_LISTS,
    DATA_POINTS,
    FACE,
    POINT,
    REFERENCE_LISTS,
    Recording,
)
from tinstar.formats.cad.landxml_numbers import (
    ID,
    coordinates,
    integers,
    line_numbers,
    listed,
    number,
)
from tinstar.formats.cad.landxml_plain import FaceTable, PointTable
from tinstar.formats.cad.xml_stream import Element
from tinstar.formats.mesh.polygons import VERTICES_IN_MEMORY, PolygonCutter
from tinstar.formats.source import Source, excerpt, system_errors

_CHUNK_ROWS = 1 << 16


class SurfaceReader:
    def __init__(
        self, source: Source, name: str, recording: Recording, cg_points: Recording
    ) -> None:
        self._source, self._name = source, name
        self._recording, self._counts, self._cg_points = recording, recording.counts, cg_points
        self._point_count, self._points_read = self._counts[POINT], 0
        self._is_mesh, self._has_visible_faces = self._counts[FACE] > 0, False
        self._needs_ids = self._is_mesh or any(self._counts[place] for place in REFERENCE_LISTS)

    def chunks(self) -> Iterator[Chunk]:
        # What the surface was made from stands in for it where the file has no more than that.
        has_only_sources = not self._point_count and not self._is_mesh
        has_only_lines = has_only_sources and not self._counts[DATA_POINTS]
        references: list[Element] = []
        line_points: list[Floats] = []
        contour_height = np.nan
        for run in self._recording.replay(self._source):
            if isinstance(run, PointTable):
                yield self._kept(run)
            elif isinstance(run, FaceTable):
                yield from self._faces(run)
            elif (place := run[0].place) == POINT:
                yield self._points(run)
            elif place == FACE:
                for table in self._face_tables(run):
                    yield from self._faces(table)
            elif place in REFERENCE_LISTS:
                references += run  # they come before the points that they refer to
            elif place == DATA_POINTS and has_only_sources:
                for element in run:
                    yield from map(Points, _sliced(listed(self._source, element)))
            elif place == CONTOUR and has_only_sources:
                stated = run[-1].attributes.get("elev", "").strip()
                contour_height = number(self._source, run[-1].line, "the contour's elev", stated)
            elif place in COORDINATE_LISTS or (place == CONTOUR_LINE and has_only_sources):
                height = contour_height if place == CONTOUR_LINE else np.nan
                lines = [listed(self._source, element, height) for element in run]
                yield from _breaklines(lines)
                if has_only_lines:
                    line_points += lines
        lines = [self._referred_to(element) for element in references]
        yield from _breaklines(lines)
        if has_only_lines:
            xyz = np.concatenate([np.empty((0, 3)), *line_points, *lines])
            yield from map(Points, _sliced(np.unique(xyz[~np.isnan(xyz[:, 2])], axis=0)))
        if self._is_mesh and not self._has_visible_faces:
            raise self._source.error(
                f"all faces of the surface {excerpt(self._name)} are invisible",
                hint="Check the surface's boundaries, and export it again.",
                state=State.DATA_EXCEPTION,
            )

    def _points(self, run: list[Element]) -> Points:
        xyz = coordinates(self._source, [self._with_coordinates(element) for element in run])
        ids = np.zeros(len(run), np.int64)
        if self._needs_ids:
            words = [[element.attributes.get("id", "")] for element in run]
            ids = integers(self._source, words, run)[:, 0]
        return self._kept(PointTable(ids, xyz, line_numbers(run)))

    def _kept(self, points: PointTable) -> Points:
        rows = slice(self._points_read, self._points_read + len(points.xyz))
        self._points_read = rows.stop
        if self._needs_ids:
            self._xyz[rows] = points.xyz
            self._ids_and_lines[rows] = np.column_stack([points.ids, points.lines])
        return Points(points.xyz, lines=points.lines)

    def _face_tables(self, run: list[Element]) -> Iterator[FaceTable]:
        # A plain run follows an element of its kind, so this check serves for it too.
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
            ids = integers(self._source, rows, faces)
            stated = [[face.attributes.get("b") or "0"] for face in faces]
            flags = integers(self._source, stated, faces, "b")[:, 0]
            yield FaceTable(ids, flags, line_numbers(faces))

    def _faces(self, faces: FaceTable) -> Iterator[Faces | Breaklines]:
        if not len(faces.ids):
            return
        self._has_visible_faces = True
        rings = self._positions(faces.ids, faces.lines)
        pieces = self._cutter.cut(rings, faces.lines)
        triangles, numbers = map(np.concatenate, zip(*pieces, strict=True))
        yield Faces(triangles, numbers)
        # Bit k of a face's "b" says that a breakline runs from corner k to the next.
        sides = rings.shape[1]
        which, corner = np.nonzero(faces.flags[:, None] >> np.arange(sides) & 1)
        if len(which):
            ends = np.column_stack([rings[which, corner], rings[which, (corner + 1) % sides]])
            yield _segments(np.asarray(self._xyz[ends]))

    def _referred_to(self, element: Element) -> Floats:
        """By the ids of the surface's points, or else by the names of the file's CgPoints."""
        self._source.tick()
        words = element.text.split()
        if self._point_count and all(map(ID.fullmatch, words)):
            ids = np.array([list(map(int, words))], np.int64)
            return np.asarray(self._xyz[self._positions(ids, np.array([element.line]))[0]])
        return coordinates(self._source, [self._named(word, element.line) for word in words])

    def _with_coordinates(self, point: Element) -> Element:
        if "pntRef" in point.attributes and not point.text.strip():
            return self._named(point.attributes["pntRef"], point.line)
        return point

    def _named(self, name: str, line: int) -> Element:
        if name not in self._named_points:
            raise self._undefined(excerpt(name), line)
        return self._named_points[name]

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
        first, second = self._xyz[order[repeats]], self._xyz[order[repeats + 1]]
        differ = ((first != second) & ~(np.isnan(first) & np.isnan(second))).any(axis=1)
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
        runs = self._cg_points.replay(self._source.previewed())
        points = (p for run in runs if isinstance(run, list) for p in run if p.text.strip())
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
    return map(_segments, _sliced(np.concatenate([np.empty((0, 2, 3)), *segments])))


def _segments(ends: Floats) -> Breaklines:
    """A segment that lacks the height of one end has no heights."""
    ends[np.isnan(ends[:, :, 2]).any(axis=1), :, 2] = np.nan
    return Breaklines(ends)
