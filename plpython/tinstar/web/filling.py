"""Continues heights beyond the surface, by a rule that gives neighbouring tiles the same."""

from collections.abc import Callable

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.web.grids import MARGIN, SIDE, WebTile, on_fine_grid

_REACH = MARGIN - 2  # so that the nodes beside a tile are right too
_COARSER, _COARSE_REACH = 4, 3

# The heights at a grid of longitudes and latitudes, which are so many nodes apart.
Sampler = Callable[[Floats, Floats, int], Floats]


def continued(
    tile: WebTile, heights: Floats, known: Floats, sample: Sampler, widest: float
) -> Floats:
    """Each grid fades into a coarser one, and that of `widest` nodes apart into the far field.

    So the ground beyond the border is about as steep at every zoom.
    """

    def field(columns: Floats, rows: Floats, stride: int) -> Floats:
        if stride >= widest:
            return far_field(known, tile.longitudes(columns), tile.latitudes(rows))
        columns, rows = (
            np.arange(
                nodes[0] - _COARSE_REACH * stride, nodes[-1] + _COARSE_REACH * stride + 1, stride
            )
            for nodes in (columns, rows)
        )
        wide = _COARSER * stride
        across, along = _around(columns, tile.x, wide), _around(rows, tile.y, wide)
        left, top = int(columns[0] - across[0]) // stride, int(rows[0] - along[0]) // stride
        far = on_fine_grid(field(across, along, wide), _COARSER)
        found = sample(tile.longitudes(columns), tile.latitudes(rows), stride)
        whole = filled(found, far[top : top + len(rows), left : left + len(columns)], _COARSE_REACH)
        return whole[_COARSE_REACH:-_COARSE_REACH, _COARSE_REACH:-_COARSE_REACH]

    every = tile.nodes()[::MARGIN]
    return filled(heights, on_fine_grid(field(every, every, MARGIN)), _REACH)


def _around(nodes: Floats, tile_number: int, stride: int) -> Floats:
    """Those of every `stride`th node of the globe that enclose the nodes."""
    first = nodes[0] - (tile_number * SIDE + nodes[0]) % stride
    return np.arange(first, nodes[-1] + stride, stride)


def far_field(known: Floats, longitudes: Floats, latitudes: Floats) -> Floats:
    """A smooth surface at a grid of places, from a few (longitude, latitude, height)."""
    stretch = np.cos(np.radians(known[:, 1].mean()))
    # By the chord, which is the same on both sides of longitude 180.
    chords = np.degrees(2 * np.sin(np.radians(longitudes[:, None] - known[:, 0]) / 2))
    across = (chords * stretch) ** 2
    along = (latitudes[:, None] - known[:, 1]) ** 2
    softness = (np.ptp(known[:, 1]) ** 2 + (np.ptp(known[:, 0]) * stretch) ** 2) / 4000 + 1e-24
    weights = (softness / (along[:, None] + across + softness)) ** 2
    return (weights * known[:, 2]).sum(axis=2) / weights.sum(axis=2)


def filled(heights: Floats, far: Floats, reach: int) -> Floats:
    """The border's difference from `far` is carried outwards, and fades."""
    is_known = ~np.isnan(heights)
    result = np.where(is_known, heights, far)
    if not is_known.any():
        return result
    gaps, known = np.pad(result - far, 1).ravel(), np.pad(is_known, 1).ravel()
    is_inside = np.pad(np.ones(heights.shape, bool), 1).ravel()
    width = heights.shape[1] + 2
    steps = np.array([-width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1])
    added, is_next = np.zeros(len(gaps)), np.zeros(len(gaps), bool)
    ring = np.flatnonzero(
        known
        & ~(np.roll(known, 1) & np.roll(known, -1) & np.roll(known, width) & np.roll(known, -width))
    )
    for distance in range(1, reach):
        is_next[:] = False
        is_next[ring[:, None] + steps] = True
        ring = np.flatnonzero(is_next & is_inside & ~known)
        around = ring[:, None] + steps
        gaps[ring] = gaps[around].sum(axis=1) / known[around].sum(axis=1)
        known[ring] = True
        share = 1 - distance / reach
        added[ring] = gaps[ring] * share * share * (3 - 2 * share)
    return result + added.reshape(-1, width)[1:-1, 1:-1]
