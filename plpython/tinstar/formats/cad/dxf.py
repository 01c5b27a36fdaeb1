"""A DXF drawing as a mesh if it has faces, and else as spot heights and breaklines."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.errors import State
from tinstar.core.survey import Chunk, Points, Survey
from tinstar.formats.cad.dxf_drawing import Drawing
from tinstar.formats.cad.dxf_heights import Heights, is_at_zero
from tinstar.formats.cad.dxf_shapes import Kind, Shape
from tinstar.formats.cad.dxf_tags import BINARY_SIGNATURE
from tinstar.formats.linework import breaklines_of, listed
from tinstar.formats.mesh.loose_faces import mesh_of
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source
from tinstar.formats.text import decode_head

BLOCK_FACES = 1 << 14
_START = re.compile(r"\s*(999[ \t]*\n.*\n[ \t]*)*0[ \t]*\n[ \t]*SECTION[ \t]*\n", re.IGNORECASE)


def recognises(head: bytes) -> bool:
    return head.startswith(BINARY_SIGNATURE) or bool(_START.match(decode_head(head)))


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        heights = _heights_unless_mesh(source, options.surface)
        drawing, notices = Drawing(source, options.surface), list[str]()
        if heights is None:
            chunks = _mesh(source, drawing, notices)
        else:
            chunks = _points_and_lines(drawing, heights, notices)
        yield Survey(source.label, chunks, is_mesh=heights is None, notices=notices)


def read_lines(source: Source, layers: str | None, notices: list[str]) -> Iterator[Floats]:
    """Only the lines, each as (n, 3), with NaN for z where it has no heights."""
    heights = Heights()
    for shape in Drawing(source.previewed(), layers).shapes():
        if shape.kind is Kind.LINE:
            heights.add(shape)
    drawing = Drawing(source, layers)
    for shape in drawing.shapes():
        if shape.kind is Kind.LINE:
            if is_at_zero(shape) and not heights.zero_is_real(shape):
                shape.xyz[:, 2] = np.nan
            yield shape.xyz
    notices += drawing.notices()


def _heights_unless_mesh(source: Source, layers: str | None) -> Heights | None:
    """Looks ahead as far as the first face."""
    heights, drawing = Heights(), Drawing(source.previewed(), layers)
    for shape in drawing.shapes():
        if shape.kind is Kind.FACE:
            return None
        heights.add(shape)
    if not heights:
        problem = "it has no heights: all its points and lines are at 0"
        raise source.error(
            "; ".join([problem + " on those layers" * bool(layers), *drawing.notices()]),
            hint="Export the drawing in three dimensions. Heights written as text are not read.",
            state=State.DATA_EXCEPTION,
        )
    return heights


def _mesh(source: Source, drawing: Drawing, notices: list[str]) -> Iterator[Chunk]:
    ignored: Counter[Kind] = Counter()
    layers: dict[str, None] = {}

    def faces() -> Iterator[Shape]:
        for shape in drawing.shapes():
            if shape.kind is Kind.FACE:
                layers[shape.layer] = None
                yield shape
            else:
                ignored[shape.kind] += 1

    points_before = faces_before = 0
    for batch in _batches(faces()):
        numbers = [face.line or faces_before + n for n, face in enumerate(batch, 1)]
        corners = [face.xyz for face in batch]
        points, triangles = mesh_of(source, corners, numbers, are_lines=bool(batch[0].line))
        triangles.triangles += points_before
        points_before, faces_before = points_before + len(points.xyz), faces_before + len(batch)
        yield from (points, triangles)
    if ignored:
        counts = " and ".join(f"{kind.value} ({count})" for kind, count in ignored.items())
        notices.append(f"the drawing has faces, so its {counts} are ignored")
    notices += drawing.notices() + _joined(drawing, layers)


def _points_and_lines(drawing: Drawing, heights: Heights, notices: list[str]) -> Iterator[Chunk]:
    at_zero: dict[tuple[bool, Kind], Counter[str]] = defaultdict(Counter)
    layers: dict[str, None] = {}

    def with_heights() -> Iterator[Shape]:
        for shape in drawing.shapes():
            if is_at_zero(shape):
                is_real = heights.zero_is_real(shape)
                at_zero[is_real, shape.kind][shape.layer] += 1
                if not is_real:
                    continue
            layers[shape.layer] = None
            yield shape

    for batch in _batches(with_heights()):
        if points := [shape.xyz for shape in batch if shape.kind is Kind.POINT]:
            yield Points(np.concatenate(points))
        paths = [shape.xyz for shape in batch if shape.kind is Kind.LINE]
        if paths and len((breaklines := breaklines_of(paths)).ends):
            yield breaklines
    for (is_real, kind), counts in at_zero.items():
        what = f"{kind.value} at height 0 ({counts.total()}) on the layers {listed(counts)}"
        notices.append(f"kept {what}" if is_real else f"left out {what}, as having no height")
    if symbols := drawing.symbols():
        notices.append(f"flat blocks count as points, where they are inserted: {listed(symbols)}")
    notices += drawing.notices() + _joined(drawing, layers)


def _joined(drawing: Drawing, layers: dict[str, None]) -> list[str]:
    if drawing.has_choice or len(layers) < 2:
        return []
    return [f"joined the layers {listed(layers)}; the option surface chooses among them"]


def _batches(shapes: Iterable[Shape]) -> Iterator[list[Shape]]:
    batch, size = [], 0
    for shape in shapes:
        batch.append(shape)
        size += len(shape.xyz)
        if size >= 3 * BLOCK_FACES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
