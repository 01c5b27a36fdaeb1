"""Turns a stream of points and faces that refer to them into small meshes."""

from collections.abc import Iterable, Iterator

import numpy as np

from tinstar.building.faults import SOURCE
from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Attribute, Mesh, Of
from tinstar.core.resources import Resources
from tinstar.core.spill import Spill
from tinstar.core.survey import Faces, Points


class _PointList:
    def __init__(self, spill: Spill) -> None:
        self.names: list[str] = []
        self._spill, self._starts = spill, [0]
        self._places: list[int] = []

    def append(self, chunk: Points) -> None:
        if len(chunk.xyz):
            self.names = list(chunk.attributes)
            records = np.column_stack([chunk.xyz, *chunk.attributes.values()])
            self._places.append(self._spill.write(records))
            self._starts.append(self._starts[-1] + len(records))

    def records(self, positions: Ids) -> Floats:
        """The positions ascend."""
        found = np.empty((len(positions), 3 + len(self.names)))
        bounds, size = positions.searchsorted(self._starts), 8 * found.shape[1]
        for chunk in np.flatnonzero(np.diff(bounds)):
            kernel.poll()
            rows = positions[bounds[chunk] : bounds[chunk + 1]] - self._starts[chunk]
            first, count = int(rows[0]), int(rows[-1] - rows[0]) + 1
            span = self._spill.read(self._places[chunk] + first * size, count * size)
            records = span.view(np.float64).reshape(count, -1)
            found[bounds[chunk] : bounds[chunk + 1]] = records[rows - first]
        return found


def meshes_of(chunks: Iterable[Points | Faces], label: str, resources: Resources) -> Iterator[Mesh]:
    spill, face_count = resources.spill(), 0
    points = _PointList(spill)
    for chunk in chunks:
        if isinstance(chunk, Points):
            points.append(chunk)
        elif count := len(chunk.triangles):
            used, corners = np.unique(chunk.triangles, return_inverse=True)
            records = points.records(used)
            sources = -1 - face_count - np.arange(count) if chunk.lines is None else chunk.lines
            attributes = {
                Attribute(Of.VERTICES, n): records[:, 3 + i] for i, n in enumerate(points.names)
            }
            attributes[SOURCE] = sources.astype(np.float64)
            face_count += count
            xyz = np.ascontiguousarray(records[:, :3])
            yield Mesh(xyz, corners.astype(np.int32).reshape(-1, 3), used, None, attributes)
    spill.close()
    if not face_count:
        hint = "Load its points from an XYZ file."
        raise TinError(State.DATA_EXCEPTION, f"{label} has no faces", hint=hint)
