"""Runs TetGen. It is optional and under the AGPL, so it is a separate program and never linked."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.ten.model import orientations

# First beside the server's Python.
PROGRAMS = tuple(
    dict.fromkeys(f"{home}/bin/tetgen" for home in (sys.base_prefix, "/usr", "/usr/local"))
)
TIME_LIMIT = 300.0  # seconds

# A piecewise linear complex, with regions, from 0, quietly, merging and dropping no point or facet.
_SWITCHES = "-pAzQFJMT1e-13"


class TetGenError(TinError):
    """TetGen ran, and gave no usable answer."""

    def __init__(self, detail: str) -> None:
        super().__init__(
            State.DATA_EXCEPTION,
            "TetGen could not tetrahedralise the solids",
            detail=detail,
            hint="Look for faces that cross or nearly touch, and snap them together.",
        )


def run_tetgen(
    points: Floats,
    triangles: Ids,
    keep_faces: bool,
    *,
    time_limit: float = TIME_LIMIT,
    temp_folder: str | None = None,
) -> tuple[Floats, Ids, Ids]:
    """Fills what the triangles enclose: the points, positive tetrahedra, and the region of each.

    The given points come first, unchanged. With `keep_faces` no triangle is split.
    """
    program = _program()
    origin = _exact_origin(points)
    with tempfile.TemporaryDirectory(prefix="pgsql_tmp_tetgen", dir=temp_folder) as name:
        folder = Path(name)
        _write_complex(folder / "in.smesh", points - origin, triangles)
        _run([program, _SWITCHES + "Y" * keep_faces, "in.smesh"], folder, time_limit)
        made = _read_rows(folder / "in.1.node", np.float64)[:, 1:4]
        cells = _read_rows(folder / "in.1.ele", np.int64)
    if not np.array_equal(made[: len(points)], points - origin):
        raise TetGenError("It moved or dropped a point.")
    made = np.concatenate([points, made[len(points) :] + origin])
    tetrahedra = np.ascontiguousarray(cells[:, 1:5])
    if (orientations(made[tetrahedra]) <= 0).any():
        raise TetGenError("It made a tetrahedron without volume.")
    return made, tetrahedra, np.unique(cells[:, 5], return_inverse=True)[1]


def _program() -> str:
    for path in PROGRAMS:
        if os.access(path, os.X_OK):
            return path
    raise TinError(
        State.OBJECT_NOT_IN_PREREQUISITE_STATE,
        "tetrahedralising solids needs the program TetGen, which is not installed",
        detail=f"It is looked for at {' and '.join(PROGRAMS)} on the server.",
        hint="On Debian or Ubuntu: apt-get install tetgen",
    )


def _exact_origin(points: Floats) -> Floats:
    """Numbers within a factor of two subtract exactly. Others are near enough to zero already."""
    low, high = points.min(axis=0), points.max(axis=0)
    return np.where((high <= 2 * low) | (low >= 2 * high), low, 0.0)


def _write_complex(path: Path, points: Floats, triangles: Ids) -> None:
    with path.open("w") as file:
        file.write(f"{len(points)} 3 0 0\n")
        file.writelines(f"{i} {x!r} {y!r} {z!r}\n" for i, (x, y, z) in enumerate(points.tolist()))
        file.write(f"{len(triangles)} 0\n")
        file.writelines(f"3 {a} {b} {c}\n" for a, b, c in triangles.tolist())
        file.write("0\n0\n")


def _read_rows(path: Path, kind: type) -> np.ndarray[Any, Any]:
    if not path.exists():
        raise TetGenError("It wrote no result.")
    with path.open() as file:
        if not int(file.readline().split()[0]):
            raise TetGenError("The faces enclose nothing.")
        return np.loadtxt(file, kind, ndmin=2)


def _run(command: list[str], folder: Path, time_limit: float) -> None:
    deadline, log = time.monotonic() + time_limit, folder / "log"
    # It aborts on bad input, and must end even if the backend is killed outright.
    limited = f'ulimit -c 0; ulimit -t {int(time_limit) + 5}; exec "$@"'
    with log.open("wb") as output:
        process = subprocess.Popen(
            ["/bin/sh", "-c", limited, "sh", *command],
            cwd=folder,
            env={},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    try:
        while process.poll() is None:
            kernel.poll()
            if time.monotonic() > deadline:
                raise TinError(
                    State.CONFIGURATION_LIMIT_EXCEEDED,
                    f"TetGen did not finish in {time_limit:g} seconds",
                    hint="Raise tinstar.tetgen_timeout, or simplify the terrain.",
                )
            time.sleep(0.005)
    finally:
        process.kill()
        process.wait()
    kernel.poll()  # a cancel signals the backend's children too
    if process.returncode:
        said = " ".join(log.read_text(errors="replace").split())[-300:]
        raise TetGenError(f"It ended with status {process.returncode}. {said}".strip())
