"""The plan of a model: its box, and a surface over all of it."""

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Mesh
from tinstar.core.search import locate
from tinstar.editing import planar
from tinstar.editing.lines import Lines
from tinstar.editing.planar import Option

_MARGIN = 0.1  # of the longest side


def box_around(points: Floats) -> Floats:
    """Its lowest and its highest corner."""
    margin = _MARGIN * np.ptp(points, axis=0).max()
    step = 2.0 ** np.floor(np.log2(margin / 4))  # round numbers
    low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
    return np.array([np.floor(low / step), np.ceil(high / step)]) * step


def sides_of(rings: Floats) -> Floats:
    """The segments of (..., n, 3) rings, as (m, 2, 3)."""
    return np.stack([rings, np.roll(rings, -1, axis=-2)], axis=-2).reshape(-1, 2, 3)


def rectangle(low: Floats, high: Floats) -> Mesh:
    (west, south), (east, north) = low[:2], high[:2]
    points = np.array([(west, south, 0.0), (east, south, 0), (east, north, 0), (west, north, 0)])
    return Mesh(points, np.array([(0, 1, 2), (0, 2, 3)], np.int32), np.zeros(4, np.int64))


def meeting(corners: Floats, low: Floats, high: Floats) -> Ids:
    """Those of (n, 3, 3) triangles whose boxes meet a box in plan."""
    plan = corners[:, :, :2]
    return np.flatnonzero(((plan.max(1) >= low[:2]) & (plan.min(1) <= high[:2])).all(axis=1))


def ground_in(box: Floats, terrain: Mesh) -> Mesh:
    """The terrain cut to the box. Its holes are bridged, and its border is carried outward."""
    corners = terrain.points[terrain.corners]
    corners = corners[meeting(corners, *box)]
    if not len(corners):
        raise TinError(
            State.DATA_EXCEPTION,
            "the terrain does not reach the features",
            hint="Give a terrain that lies under them, or none.",
        )
    edges = Lines.between(sides_of(corners))
    canvas = rectangle(*box_around(np.concatenate([edges.points, box])))
    for corner in canvas.points:
        corner[2] = edges.points[np.hypot(*(edges.points - corner)[:, :2].T).argmin(), 2]
    segments = np.unique(np.sort(edges.segments, axis=1), axis=0)
    whole = planar.insert_into(canvas, edges.points, segments).mesh.without_fresh()
    cut = with_lines(whole, sides_of(rectangle(*box).points))
    plan = cut.points[:, :2]
    # Crossings are rounded, but the box's sides must be flat.
    for side in box[:, :2]:
        np.copyto(plan, side, where=np.abs(plan - side) <= 4 * np.spacing(np.abs(box).max()))
    is_within = ((plan >= box[0, :2]) & (plan <= box[1, :2])).all(axis=1)
    return cut.with_triangles(is_within[cut.corners].all(axis=1) & (cut.areas() > 0)).compacted()


def with_lines(surface: Mesh, ends: Floats) -> Mesh:
    """The same surface, with edges along the (n, 2, 3) segments."""
    lines = Lines.between(ends)
    cut = planar.insert_into(surface, lines.points, lines.segments, Option.KEEP_SURFACE).mesh
    new = cut.points[len(surface.points) :]
    new[:, 2] = locate(surface, new).heights
    return cut.without_fresh()
