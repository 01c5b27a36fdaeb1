"""Which solid holds a point, and the error for two that hold the same."""

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.ten.model import Feature
from tinstar.ten.solids import feature_label

TOUCHING = 1e-7  # things nearer than this meet, and do not overlap


def overlap_error(one: Feature, other: Feature, place: Floats) -> TinError:
    x, y, z = place
    return TinError(
        State.DATA_EXCEPTION,
        f"{feature_label(one)} and {feature_label(other)} overlap at ({x:.12g} {y:.12g} {z:.12g})",
        hint="Features may share faces, but no volume. Cut one back, or join them.",
    )


def graze_of(shells: list[Floats]) -> float:
    """The depth of an overlap that may come of surveying neighbours separately."""
    lengths = [np.ptp(shell, axis=(0, 1)).max() for shell in shells]
    return min(0.05, 0.01 * float(np.median(lengths)))


def holders_of(
    points: Floats, is_thin: Mask, shells: list[Floats], features: list[Feature]
) -> tuple[Ids, list[tuple[int, int]]]:
    """The first shell of (n, 3, 3) triangles around each point, or -1.

    Only a point that stands for a thin region may be in more: those are listed as (point, shell).
    """
    holders, slivers = np.full(len(points), -1), []
    for i, shell in enumerate(shells):
        is_near = (points > shell.min(axis=(0, 1))) & (points < shell.max(axis=(0, 1)))
        for at in np.flatnonzero(is_near.all(axis=1)):
            kernel.poll()
            if abs(_winding(shell - points[at])) > 0.5:
                if holders[at] < 0:
                    holders[at] = i
                elif is_thin[at]:
                    slivers.append((at, i))
                else:
                    raise overlap_error(features[holders[at]], features[i], points[at])
    return holders, slivers


def _winding(shell: Floats) -> float:
    """Around the origin: the sum of the triangles' solid angles, in whole spheres."""
    a, b, c = (shell / np.linalg.norm(shell, axis=2, keepdims=True)).transpose(1, 0, 2)
    halves = np.arctan2((a * np.cross(b, c)).sum(1), 1 + (a * b + b * c + c * a).sum(1))
    return float(halves.sum() / (2 * np.pi))
