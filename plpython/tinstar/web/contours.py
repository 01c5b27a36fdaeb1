"""The step and the surface for the contours of a vector tile."""

import math
from itertools import pairwise, product

import numpy as np

from tinstar.building.from_raster import mesh_of_block
from tinstar.core.arrays import Floats
from tinstar.core.mesh import Mesh, joined
from tinstar.web.grids import MARGIN, SIDE

BUFFER = 2  # nodes, by which lines run past the tile
_MOST_LEVELS, _FEWEST_LEVELS = 200, 8
_ALWAYS_REACHED = 0.5  # metres; the step close up, however great the relief


def contour_step(spacing: float, relief: float, unit: float) -> float:
    """1, 2 or 5 times a power of ten, in the TIN's unit. `spacing` and `relief` are in metres."""
    # A step of one node's distance keeps the lines ten nodes apart on a slope of one in ten.
    finest = min(relief / _MOST_LEVELS, _ALWAYS_REACHED)
    least = min(max(spacing, finest), relief / _FEWEST_LEVELS) / unit
    exponent = math.floor(math.log10(least or 1))
    return next(each for digit in (1, 2, 5, 10) if (each := float(f"{digit}e{exponent}")) >= least)


def _smoothed(heights: Floats) -> Floats:
    """With the nodes next to each. Finer noise would only make the lines ragged and slow."""
    mean = heights[:-2] + 2 * heights[1:-1] + heights[2:]
    mean = np.pad((mean[:, :-2] + 2 * mean[:, 1:-1] + mean[:, 2:]) / 16, 1, constant_values=np.nan)
    return np.where(np.isnan(mean), heights, mean)


def contour_surface(heights: Floats, max_error: float) -> Mesh:
    """In nodes. The tile's sides are seams, so that its neighbours' lines meet its own there."""
    heights, parts = _smoothed(heights), []
    stretches = list(pairwise([-BUFFER, 0, SIDE, SIDE + BUFFER]))
    for (top, bottom), (left, right) in product(stretches, repeat=2):
        rows = heights[MARGIN + top - 1 : MARGIN + bottom + 2]
        parts.append(mesh_of_block(rows[:, MARGIN + left - 1 : MARGIN + right + 2], max_error))
        parts[-1].points[:, :2] += left, top
    mesh = joined(parts)
    nodes = mesh.points[:, 1] * len(heights) + mesh.points[:, 0]
    _, first, numbers = np.unique(nodes, return_index=True, return_inverse=True)
    corners = numbers[mesh.corners].astype(np.int32)
    return Mesh(mesh.points[first], corners, np.arange(1, len(first) + 1))
