"""Continues heights beyond the surface, by a rule that gives neighbouring tiles the same."""

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.web.grids import MARGIN

_REACH = MARGIN - 2  # so that the nodes beside a tile are right too


def far_field(known: Floats, longitudes: Floats, latitudes: Floats) -> Floats:
    """A smooth surface at a grid of places, from a few (longitude, latitude, height)."""
    stretch = np.cos(np.radians(known[:, 1].mean()))
    across = ((longitudes[:, None] - known[:, 0]) * stretch) ** 2
    along = (latitudes[:, None] - known[:, 1]) ** 2
    softness = (np.ptp(known[:, 1]) ** 2 + (np.ptp(known[:, 0]) * stretch) ** 2) / 4000 + 1e-24
    weights = (softness / (along[:, None] + across + softness)) ** 2
    return (weights * known[:, 2]).sum(axis=2) / weights.sum(axis=2)


def filled(heights: Floats, far: Floats) -> Floats:
    """The border's difference from the far field is carried outwards, and fades."""
    is_known = ~np.isnan(heights)
    result = np.where(is_known, heights, far)
    gaps, known = np.pad(result - far, 1).ravel(), np.pad(is_known, 1).ravel()
    is_inside = np.pad(np.ones(heights.shape, bool), 1).ravel()
    width = heights.shape[1] + 2
    steps = np.array([-width - 1, -width, -width + 1, -1, 1, width - 1, width, width + 1])
    added, is_next = np.zeros(len(gaps)), np.zeros(len(gaps), bool)
    ring = np.flatnonzero(
        known
        & ~(np.roll(known, 1) & np.roll(known, -1) & np.roll(known, width) & np.roll(known, -width))
    )
    for distance in range(1, _REACH):
        is_next[:] = False
        is_next[ring[:, None] + steps] = True
        ring = np.flatnonzero(is_next & is_inside & ~known)
        around = ring[:, None] + steps
        gaps[ring] = gaps[around].sum(axis=1) / known[around].sum(axis=1)
        known[ring] = True
        share = 1 - distance / _REACH
        added[ring] = gaps[ring] * share * share * (3 - 2 * share)
    return result + added.reshape(-1, width)[1:-1, 1:-1]
