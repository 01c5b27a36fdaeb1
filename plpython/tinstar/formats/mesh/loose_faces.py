"""Makes a mesh of faces that each carry their own corners, as drawings and GIS layers have them."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.survey import Faces, Points
from tinstar.formats.mesh.polygons import PolygonCutter
from tinstar.formats.source import Source


def mesh_of(
    source: Source, faces: Sequence[Floats], numbers: Sequence[int], *, are_lines: bool
) -> tuple[Points, Faces]:
    """`numbers` name the faces in messages. The builder joins the corners that batches share."""
    xyz, corners = np.unique(np.concatenate(faces), axis=0, return_inverse=True)
    starts = np.cumsum([0, *map(len, faces)])
    by_sides = defaultdict(list)
    for position, face in enumerate(faces):
        by_sides[len(face)].append(position)
    cutter = PolygonCutter(source, len(xyz), iter([xyz]), are_lines)
    pieces = []
    for sides, positions in sorted(by_sides.items()):
        rings = corners.ravel()[starts[positions, None] + np.arange(sides)]
        pieces += cutter.cut(rings, np.array(numbers, np.int64)[positions])
    triangles, places = map(np.concatenate, zip(*pieces, strict=True))
    return Points(xyz), Faces(triangles, places if are_lines else None)
