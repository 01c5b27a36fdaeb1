"""The two tiling schemes. Nodes are counted across the globe, so neighbours share them exactly."""

import math
from dataclasses import dataclass

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError

SIDE = 256
MARGIN = 16  # nodes around a tile, by which its slopes and its fill agree with its neighbours'
DEEPEST_ZOOM = 30
RADIUS = 6_378_137.0


@dataclass(frozen=True)
class WebTile:
    """Meshes are in the geographic grid, with rows from the south; the rest in Web Mercator."""

    z: int
    x: int
    y: int
    is_mesh: bool
    shift: float = 0  # of the nodes from the corner: an image has them in the middle of its pixels

    def __post_init__(self) -> None:
        if not 0 <= self.z <= DEEPEST_ZOOM:
            message = f"the zoom must be from 0 to {DEEPEST_ZOOM}, not {self.z}"
            raise TinError(State.INVALID_PARAMETER_VALUE, message)
        if not (0 <= self.x < self.columns and 0 <= self.y < 2**self.z):
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f"there is no tile {self.z}/{self.x}/{self.y}",
                hint=f"At this zoom x is from 0 to {self.columns - 1}, and y to {2**self.z - 1}.",
            )

    @property
    def columns(self) -> int:
        return int(2 ** (self.z + self.is_mesh))

    def nodes(self) -> Floats:
        """Along either axis, with the margin."""
        return np.arange(-MARGIN, SIDE + MARGIN + 1, dtype=np.float64)

    def longitudes(self, nodes: Floats) -> Floats:
        return (self.x + (nodes + self.shift) / SIDE) / self.columns * 360 - 180

    def latitudes(self, nodes: Floats) -> Floats:
        if self.is_mesh:
            return (self.y + nodes / SIDE) / 2**self.z * 180 - 90
        down = (self.y + (nodes + self.shift) / SIDE) / 2**self.z
        return np.degrees(np.arctan(np.sinh(math.pi * (1 - 2 * down))))

    def box(self) -> Floats:
        """West, south, east and north."""
        sides = np.array([0, SIDE]) - self.shift
        (west, east), (south, north) = self.longitudes(sides), np.sort(self.latitudes(sides))
        return np.array([west, south, east, north])

    def spacing(self, latitude: float) -> float:
        """Between rows, in metres on the ground."""
        stretch = 1 if self.is_mesh else math.cos(math.radians(latitude))
        return 2 * math.pi * RADIUS / (SIDE * self.columns) * stretch

    def gradients(self, heights: Floats) -> tuple[Floats, Floats]:
        """The rise towards the east and the north, at each node."""
        latitudes = np.radians(self.latitudes(self.nodes()))
        across = self.spacing(0) * np.maximum(np.cos(latitudes), 1e-6)[:, None]
        along, east = np.gradient(heights)
        return east / across, along / (self.spacing(0) if self.is_mesh else -across)


def on_fine_grid(coarse: Floats, stride: int = MARGIN) -> Floats:
    """Interpolates between nodes `stride` apart, which keep their values."""
    for _ in range(2):
        coarse = np.ascontiguousarray(coarse.T)
        shares = (np.arange(stride) / stride)[:, None]
        between = coarse[:-1, None] + shares * (coarse[1:] - coarse[:-1])[:, None]
        coarse = np.vstack([between.reshape(-1, coarse.shape[1]), coarse[-1:]])
    return coarse
