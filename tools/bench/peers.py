"""The peers that work in memory, outside the database."""

import os
import subprocess
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import startinpy  # type: ignore[import-not-found]
from numpy.typing import NDArray

from bench.survey import SOUTH, WEST
from stage import CHECKOUT, SetupError
from tinstar.core.arrays import Ids

STARTINPY = f"startinpy {version('startinpy')}"


@dataclass(frozen=True)
class CgalRun:
    version: str
    milliseconds: float
    vertices: int
    triangles: int
    area: float


def output_of(*command: str | Path) -> str:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode != 0:
        raise SetupError(f"{command[0]} failed:\n{result.stderr}")
    return result.stdout


def compile_cgal() -> Path:
    source, program = Path(__file__).with_name("cgal.cpp"), CHECKOUT / "build" / "bench_cgal"
    if not program.exists() or program.stat().st_mtime < source.stat().st_mtime:
        # Without fused multiply-add it reads the same coordinates as tinstar.
        flags = ["-std=c++17", "-O3", "-DNDEBUG", "-frounding-math", "-ffp-contract=off"]
        output_of(os.environ.get("CXX", "g++"), *flags, "-o", program, source, "-lmpfr", "-lgmp")
    return program


def run_cgal(program: Path, file: Path) -> CgalRun:
    release, milliseconds, vertices, triangles, area = output_of(program, file).split()
    return CgalRun(release, float(milliseconds), int(vertices), int(triangles), float(area))


def sorted_for_startinpy(centimetres: Ids) -> NDArray[np.float64]:
    """In metres. It walks from the last point, so they go along a Z curve, in growing rounds."""
    key = np.zeros(len(centimetres), np.int64)
    for bit in range(24):
        key |= (centimetres[:, 0] >> bit & 1) << 2 * bit | (
            centimetres[:, 1] >> bit & 1
        ) << 2 * bit + 1
    rounds = np.log10(np.arange(1, len(key) + 1)).astype(int)
    return (centimetres[np.lexsort([key, rounds])] + [100 * WEST, 100 * SOUTH, 0]) / 100


def run_startinpy(points: NDArray[np.float64]) -> Any:
    triangulation = startinpy.DT()
    triangulation.insert(points)
    return triangulation
