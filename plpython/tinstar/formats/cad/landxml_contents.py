"""Parses a LandXML file once, and puts aside what a load may need of it."""

import weakref
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby

from tinstar.core.errors import State
from tinstar.core.spill import Spill, Spilled
from tinstar.formats.cad import landxml_plain as plain
from tinstar.formats.cad.landxml_plain import FaceTable, PointTable
from tinstar.formats.cad.xml_stream import Element, Place, Run, elements
from tinstar.formats.source import Source

BYTES_IN_MEMORY = 1 << 25

POINT = ("Pnts", "P")
FACE = ("Faces", "F")
DATA_POINTS = ("DataPoints", "PntList3D")
BOUNDARY = ("Boundaries", "Boundary")
CONTOUR = ("Contours", "Contour")
CONTOUR_LINE = ("Contour", "PntList2D")
COORDINATE_LISTS = {("Breakline", "PntList3D"), ("Breakline", "PntList2D")}
REFERENCE_LISTS = {("Breakline", f"PntRefList{kind}") for kind in ("", "2D", "3D")}

_ROOT = ("", "LandXML")
_SYSTEM = ("LandXML", "CoordinateSystem")
_UNITS = {("Units", "Metric"), ("Units", "Imperial")}
_NAMED_POINT = ("CgPoints", "CgPoint")
_SURFACE = ("Surfaces", "Surface")
_PLACES = {_ROOT, _SYSTEM, _NAMED_POINT, _SURFACE, *_UNITS, *COORDINATE_LISTS, *REFERENCE_LISTS}
_PLACES |= {POINT, FACE, DATA_POINTS, BOUNDARY, CONTOUR, CONTOUR_LINE}
PLAIN_FORMS = {POINT: plain.POINT_FORM, FACE: plain.FACE_FORM}

_Table = PointTable | FaceTable
_Packed = _Table | tuple[Place, list[tuple[int, dict[str, str], str]]]  # tuples pickle quicker
Piece = _Table | list[Element]  # neighbouring elements of one place


class Store:
    """One spill for all the files of a load. It is closed when nothing can read it any more."""

    def __init__(self) -> None:
        self.spill = Spill(BYTES_IN_MEMORY)
        weakref.finalize(self, self.spill.close)


class Recording:
    """Pieces in the order of the file."""

    def __init__(self, store: Store) -> None:
        self.counts: Counter[Place] = Counter()
        self._store = store
        self._blocks: list[Spilled[list[_Packed]]] = []
        self._waiting: list[_Packed] = []

    def add_elements(self, run: list[Element]) -> None:
        self.counts[run[0].place] += len(run)
        self._waiting.append((run[0].place, [(e.line, e.attributes, e.text) for e in run]))

    def add_run(self, run: Run) -> None:
        self.counts[run.place] += run.markup.count(b"/")
        self._waiting.append(plain.points(run) if run.place == POINT else plain.faces(run))

    def flush(self) -> None:
        if self._waiting:
            self._blocks.append(Spilled(self._store.spill, self._waiting))
            self._waiting = []

    def replay(self, source: Source) -> Iterator[Piece]:
        for number, block in enumerate(self._blocks):
            source.report(number / len(self._blocks))
            for piece in block.fetch():
                if isinstance(piece, tuple):
                    yield [Element(piece[0], *fields) for fields in piece[1]]
                else:
                    yield piece


@dataclass
class Surface:
    number: int  # from 1
    name: str


@dataclass
class Contents:
    named_points: Recording
    surfaces: list[Surface] = field(default_factory=list)
    recordings: dict[int, Recording] = field(default_factory=dict)  # by the surface's number
    system: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)


def parse(source: Source, wanted: str | None, store: Store) -> Contents:
    """Records the first surface of the wanted name, and the one at the wanted place ("#2")."""
    contents, is_landxml, is_found = Contents(Recording(store)), False, False
    recording: Recording | None = None
    for batch in elements(source, _PLACES, PLAIN_FORMS):
        for piece in _grouped(batch):
            if isinstance(piece, Run):
                if recording:
                    recording.add_run(piece)
            elif (place := piece[0].place) == _ROOT:
                is_landxml = True
            elif place == _SYSTEM:
                contents.system = piece[0].attributes
            elif place in _UNITS:
                contents.units = piece[0].attributes
            elif place == _NAMED_POINT:
                contents.named_points.add_elements(piece)
            elif place == _SURFACE:
                for element in piece:
                    number, name = len(contents.surfaces) + 1, element.attributes.get("name", "")
                    contents.surfaces.append(Surface(number, name))
                    recording = None
                    if not is_found and wanted in (None, name, f"#{number}"):
                        recording = contents.recordings[number] = Recording(store)
                        is_found = wanted in (None, name)
            elif recording:
                recording.add_elements(piece)
        for each in (contents.named_points, *contents.recordings.values()):
            each.flush()
    if not is_landxml:
        raise source.error(
            "it is XML but not LandXML, and its format is not supported",
            hint="Export the surface as LandXML.",
            state=State.FEATURE_NOT_SUPPORTED,
        )
    return contents


def _grouped(batch: list[Element | Run]) -> Iterator[list[Element] | Run]:
    for place, group in groupby(batch, lambda item: isinstance(item, Element) and item.place):
        if place:
            yield [item for item in group if isinstance(item, Element)]
        else:
            yield from (item for item in group if isinstance(item, Run))
