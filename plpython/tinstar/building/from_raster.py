"""Makes a TIN of a raster, in blocks that agree on their seams."""

from collections.abc import Iterator

import numpy as np

from tinstar.building.assemble import Assembler
from tinstar.core import kernel
from tinstar.core.arrays import Floats, Indices
from tinstar.core.mesh import Mesh, empty_mesh, joined
from tinstar.core.mosaic import Mosaic, Window
from tinstar.core.resources import Resources
from tinstar.core.tiles import Frame
from tinstar.core.tiling import Tiling
from tinstar.core.vertices import check_coordinates

BLOCK_SIDE = 512  # fixed, so that the result does not depend on the server's settings

# A cell that is in no triangle of centres gets a level patch, which meets nothing else.
_PATCH_POINTS = np.array([[-0.25, -0.25, 0], [0.25, -0.25, 0], [0.25, 0.25, 0], [-0.25, 0.25, 0]])
_PATCH_CORNERS = np.array([[0, 1, 2], [0, 2, 3]], np.int32)


def triangulated(
    mosaic: Mosaic, max_error: float, srid: int, resources: Resources, side: int = BLOCK_SIDE
) -> Iterator[bytes]:
    parts = meshes_of_cells(mosaic, max_error, resources, side)
    return Assembler(parts, Tiling(), "the raster", resources).tiles(Frame(srid, Tiling()))


def meshes_of_cells(
    mosaic: Mosaic, max_error: float | None, resources: Resources, side: int = BLOCK_SIDE
) -> Iterator[Mesh]:
    """Without `max_error`, every cell is a vertex."""
    allowed = -1.0 if max_error is None else float(max_error)

    def faces(window: Window) -> Mesh:
        heights = mosaic.heights(window, side)
        lone, *surface = kernel.call(
            "from_raster", heights, *heights.shape, allowed, mosaic.is_skewed()
        )
        parts = [_patches(heights, lone.view(np.int32))]
        if surface:
            parts.append(_mesh(surface[0].view(np.float64), surface[1].view(np.int32)))
        mesh = joined(parts)
        mesh.points[:, :2] = mosaic.centres(window, mesh.points[:, :2])
        check_coordinates(mesh.points, "the raster")
        return mesh

    return (mesh for mesh in resources.map(faces, mosaic.windows(side)) if len(mesh.corners))


def mesh_of_nodes(heights: Floats, max_error: float) -> Mesh:
    """In columns and rows, with holes where the heights are NaN."""
    return mesh_of_block(np.pad(heights, 1, constant_values=np.nan), max_error)


def mesh_of_block(heights: Floats, max_error: float) -> Mesh:
    """The same of all but the outer nodes, which make it agree with its neighbours at holes."""
    padded = heights.copy()  # the kernel writes in it
    _, *surface = kernel.call("from_raster", padded, *padded.shape, float(max_error), False)
    if not surface:
        return empty_mesh()
    return _mesh(surface[0].view(np.float64).reshape(-1, 3) - (1, 1, 0), surface[1].view(np.int32))


def _patches(heights: Floats, cells: Indices) -> Mesh:
    rows, columns = np.divmod(cells, heights.shape[1])
    centres = np.column_stack([columns, rows, heights[rows, columns]])
    firsts = 4 * np.arange(len(cells), dtype=np.int32)
    return _mesh(centres[:, None] + _PATCH_POINTS, firsts[:, None, None] + _PATCH_CORNERS)


def _mesh(points: Floats, corners: Indices) -> Mesh:
    return Mesh(points.reshape(-1, 3), corners.reshape(-1, 3), np.zeros(points.size // 3, np.int64))
