"""A skirt around a TIN, with the height of the nearest point of its border."""

import numpy as np

from tinstar.algebra.footprint import border_of, border_triangles
from tinstar.building.assemble import Assembler
from tinstar.core.arrays import Floats
from tinstar.core.mesh import Mesh
from tinstar.core.resources import Resources
from tinstar.core.search import locate
from tinstar.core.stores import MemoryStore, Store
from tinstar.core.tiles import Frame
from tinstar.core.tiling import Tiling
from tinstar.core.triangulate import triangulate
from tinstar.editing import planar
from tinstar.editing.carry import fill_in_heights
from tinstar.editing.lines import Lines

_HALVINGS = 6


def skirt(store: Store, reach: float, outer_rings: Floats, resources: Resources) -> Store:
    """Covers all within `reach`, where the rings run. Over the TIN itself it means nothing.

    A level ray leaves each end of each border edge at a right angle, so the strip between them
    is the edge's own plane, and the fan at a corner is flat.
    """
    border, border_strip = border_of(store), border_triangles(store)
    outer_rings = outer_rings.copy()
    corners = outer_rings.reshape(-1, 3)
    corners[:, 2] = locate(border_strip, corners, 1.1 * reach).heights
    lines = Lines.between(np.concatenate([border, _rays(border, border_strip, reach), outer_rings]))
    mesh = Mesh(lines.points, np.empty((0, 3), np.int32), np.arange(len(lines.points)))
    triangulate(mesh)
    mesh = planar.insert_into(mesh, lines.points, lines.segments).mesh.without_fresh()
    fill_in_heights(mesh)
    packed = Assembler([mesh], Tiling(), "the buffer", resources).tiles(Frame(store.srid, Tiling()))
    return MemoryStore(store.srid, packed, resources.spill())


def _rays(border: Floats, border_strip: Mesh, reach: float) -> Floats:
    """Each ends before another part of the border is nearer than its start."""
    run = border[:, 1] - border[:, 0]
    outward = run[:, [1, 0, 2]] * (1, -1, 0) / np.hypot(run[:, 0], run[:, 1])[:, None]
    starts, outward = border.reshape(-1, 3), outward.repeat(2, axis=0)
    # Along a straight border two edges share one ray.
    places = np.column_stack([starts[:, :2], np.round(outward[:, :2] * 1e6) + 0.0])
    first = np.sort(np.unique(places, axis=0, return_index=True)[1])
    starts, outward, rays = starts[first], outward[first], []
    for length in reach / 2.0 ** np.arange(_HALVINGS):
        ends = starts + length * outward
        is_free = locate(border_strip, ends, length * (1 - 1e-6)).triangles < 0
        rays.append(np.stack([starts, ends], axis=1)[is_free])
        starts, outward = starts[~is_free], outward[~is_free]
    return np.concatenate(rays)
