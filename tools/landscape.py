"""An invented lidar survey of hills and valleys, for the demo."""

from pathlib import Path

import laspy
import numpy as np

from tinstar.core.arrays import Floats

_WIDTH, _DEPTH = 1500, 1000
_GROUND_CLASS = 2


def write_landscape(path: Path, points: int = 400_000) -> None:
    """Write the same LAS or LAZ file every time."""
    random = np.random.default_rng(7)
    x, y = random.uniform(0, _WIDTH, points), random.uniform(0, _DEPTH, points)

    header = laspy.LasHeader(point_format=0, version="1.2")
    header.scales = np.full(3, 0.01)
    survey = laspy.LasData(header)
    survey.x, survey.y, survey.z = x, y, _heights(random, x, y)
    survey.classification = np.full(points, _GROUND_CLASS, np.uint8)
    survey.write(path)


def _heights(random: np.random.Generator, x: Floats, y: Floats) -> Floats:
    """Ridged mountains on both sides of a winding valley."""
    ridges = np.zeros_like(x)
    for octave in range(6):
        ridges += (1 - np.abs(_waves(random, x, y, 900 / 2**octave))) / 2.3**octave
    river = _DEPTH * (0.3 + 0.35 * x / _WIDTH) + 90 * np.sin(x / 140)
    upland = 1 - np.exp(-(((y - river) / 260) ** 2))
    heights: Floats = 210 + x / 100 + (3 + 85 * upland) * ridges
    return heights


def _waves(random: np.random.Generator, x: Floats, y: Floats, length: float) -> Floats:
    """Smooth noise, mostly between -1 and 1, with features about `length` apart."""
    total = np.zeros_like(x)
    for _ in range(8):
        heading, phase = random.uniform(0, 2 * np.pi, 2)
        along = x * np.cos(heading) + y * np.sin(heading)
        total += np.sin(2 * np.pi * along / (length * random.uniform(0.7, 1.4)) + phase)
    return total / 5
