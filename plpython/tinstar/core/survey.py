"""What every source of a TIN gives the builder: a stream of points, faces, lines or cells."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from tinstar.core.arrays import Floats, Ids
from tinstar.core.crs import Crs
from tinstar.core.mosaic import Band


@dataclass
class Points:
    xyz: Floats  # (n, 3), C order; a reader gives NaN for a height that is missing
    attributes: dict[str, Floats] = field(default_factory=dict)  # NaN is "no value"
    lines: Ids | None = None  # (n,), the line of the file that gave each point


@dataclass
class Faces:
    triangles: Ids  # (m, 3), positions from 0 among all the survey's points; either winding
    lines: Ids | None = None  # (m,), the line of the file that gave each triangle


@dataclass
class Breaklines:
    """In a mesh, the edges along them are constrained. Among points, they become edges."""

    ends: Floats  # (k, 2, 3), of each segment; z is NaN at both ends where it has no heights


Chunk = Points | Faces | Breaklines | Band


@dataclass(frozen=True)
class Lattice:
    """Coordinates that were computed as `integer * scale + offset`, which pack smaller."""

    scale: tuple[float, float, float]
    offset: tuple[float, float, float]


@dataclass
class Survey:
    """`chunks` is read once. `notices` and `warnings` are complete only after that."""

    label: str  # names the source in messages
    chunks: Iterator[Chunk]  # a face comes after its points; breaklines come anywhere
    is_mesh: bool = False
    srid: int | None = None
    crs_name: str | None = None  # of a coordinate system that has no EPSG code
    lattices: list[Lattice] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    crs: Crs = field(default_factory=Crs)  # all that a file says; `srid` and `crs_name` follow it
    is_grid: bool = False  # its chunks are bands
    max_error: float | None = None  # of a grid

    def __post_init__(self) -> None:
        if self.crs.is_stated():
            self.srid, self.crs_name = self.crs.epsg, self.crs.name
