"""Mesh tiles, in Cesium's format quantized-mesh 1.0."""

import math
import struct
from typing import Any

import numpy as np

from tinstar.building.from_raster import mesh_of_nodes
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.web.availability import available
from tinstar.web.grids import DEEPEST_ZOOM, MARGIN, RADIUS, SIDE, WebTile

_LAST_STEP = 32767
_RADII = np.array([RADIUS, RADIUS, 6_356_752.314245179])  # of WGS 84
_NORMALS_EXTENSION = 1
_FINEST, _MOST_TILES_ACROSS = 0.05, 256  # metres between nodes
_FAR_AWAY = 1e6  # in radii; for the horizon point of a tile that is never hidden whole


def mesh_tile(tile: WebTile, heights: Floats, max_error: float, low: float, high: float) -> bytes:
    """`low` and `high` are those of the whole TIN."""
    nodes, triangles = _triangulated(tile, heights, max_error)
    at = nodes[:, 1] + MARGIN, nodes[:, 0] + MARGIN
    is_on_edge = (nodes % SIDE == 0).any(axis=1)
    lowest, step, steps = _quantized(heights[at], is_on_edge, low, high)
    columns, rows = nodes.T.astype(np.float64)
    longitudes, latitudes = np.radians([tile.longitudes(columns), tile.latitudes(rows)])
    up = np.column_stack(
        [
            np.cos(latitudes) * np.cos(longitudes),
            np.cos(latitudes) * np.sin(longitudes),
            np.sin(latitudes),
        ]
    )
    points = _RADII**2 * up / np.linalg.norm(_RADII * up, axis=1, keepdims=True)
    points += (lowest + step * steps)[:, None] * up
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    radius = np.linalg.norm(points - centre, axis=1).max() + tile.spacing(0) / 64
    header = struct.pack(
        "<3d2f7dI",
        *(*centre, lowest, lowest + _LAST_STEP * step),
        *(*centre, radius, *_horizon_point(points, centre), len(nodes)),
    )
    values = np.vstack([(nodes.T * _LAST_STEP + SIDE // 2) // SIDE, steps])
    changes = np.diff(values, prepend=0)
    start = header + (changes << 1 ^ changes >> 63).astype("<u2").tobytes()

    index = np.dtype("<u4" if len(nodes) > 1 << 16 else "<u2")
    corners = triangles.ravel()
    highest = np.concatenate([[0], np.maximum.accumulate(corners)[:-1] + 1])
    parts = [start, bytes(-len(start) % index.itemsize), struct.pack("<I", len(triangles))]
    parts.append((highest - corners).astype(index).tobytes())
    for axis, side in ((0, 0), (1, 0), (0, SIDE), (1, SIDE)):  # west, south, east, north
        edge = np.flatnonzero(nodes[:, axis] == side)
        edge = edge[np.argsort(nodes[edge, 1 - axis])]
        parts += [struct.pack("<I", len(edge)), edge.astype(index).tobytes()]

    east = np.column_stack([-np.sin(longitudes), np.cos(longitudes), np.zeros(len(nodes))])
    to_east, to_north = (rise[at][:, None] for rise in tile.gradients(heights))
    normals = _octahedral(up - to_east * east - to_north * np.cross(up, east))
    return b"".join([*parts, struct.pack("<BI", _NORMALS_EXTENSION, len(normals)), normals])


def _triangulated(tile: WebTile, heights: Floats, max_error: float) -> tuple[Ids, Ids]:
    """Columns and rows, in the order of first use. Those of an edge follow from that edge alone."""
    inside = heights[MARGIN:-MARGIN, MARGIN:-MARGIN]
    # The earth's curve needs vertices too.
    sag = ((np.arange(SIDE + 1) - SIDE / 2) * tile.spacing(0)) ** 2 / (2 * RADIUS)
    mesh = mesh_of_nodes(inside - (sag + sag[:, None]), max_error)
    used, first, corners = np.unique(mesh.corners, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return mesh.points[used[order], :2].astype(np.int64), np.argsort(order)[corners].reshape(-1, 3)


def _quantized(
    heights: Floats, is_on_edge: Mask, low: float, high: float
) -> tuple[float, float, Ids]:
    """Steps are powers of two, and an edge has the coarsest that any tile needs, so it is exact."""
    finest = float(np.spacing(np.float32(2 * max(abs(low), abs(high)) + 2 * (high - low) + 1)))

    def step_for(span: float) -> float:
        return 2.0 ** math.ceil(math.log2(max(span / (_LAST_STEP - 4), finest)))

    shared = step_for(high - low)
    heights = np.clip(heights, low, high)
    heights = np.where(is_on_edge, np.rint(heights / shared) * shared, heights)
    step = min(step_for(float(np.ptp(heights))), shared)
    steps = np.rint(heights / step).astype(np.int64)
    return float(steps.min()) * step, step, steps - steps.min()


def _horizon_point(points: Floats, centre: Floats) -> Floats:
    """While this point is below the horizon, so is the tile. In radii of the ellipsoid."""
    way = centre / _RADII / np.linalg.norm(centre / _RADII)
    distances = np.linalg.norm(points / _RADII, axis=1)
    apart = np.arccos(np.clip(points / _RADII @ way / distances, -1, 1))
    widest = (apart + np.arccos(1 / np.maximum(distances, 1))).max()
    return way / (math.cos(widest) if widest < math.pi / 2 - 1 / _FAR_AWAY else 1 / _FAR_AWAY)


def _octahedral(normals: Floats) -> bytes:
    flat = normals[:, :2] / np.abs(normals).sum(axis=1, keepdims=True)
    folded = (1 - np.abs(flat[:, ::-1])) * np.where(flat < 0, -1, 1)
    return np.rint((np.where(normals[:, 2:] < 0, folded, flat) + 1) * 127.5).astype("u1").tobytes()


def _deepest_zoom(segments: Floats, spacing: float) -> int:
    """A sparse TIN has sharp breaks, so it goes on to a fine grid while the list stays short."""
    span = math.radians(np.ptp(segments, axis=(0, 1)).max()) * RADIUS
    between_nodes = min(spacing / 8, max(_FINEST, span / SIDE / _MOST_TILES_ACROSS))
    deepest = math.ceil(math.log2(math.pi * RADIUS / SIDE / between_nodes))
    return max(1, min(deepest, DEEPEST_ZOOM))


def layer(box: Floats, segments: Floats, spacing: float) -> dict[str, Any]:
    """For a TIN with that box and border in degrees, and vertices about so many metres apart."""
    deepest = _deepest_zoom(segments, spacing)
    return {
        "tilejson": "2.1.0",
        "format": "quantized-mesh-1.0",
        "version": "1.0.0",
        "scheme": "tms",
        "projection": "EPSG:4326",
        "tiles": ["{z}/{x}/{y}.terrain"],
        "extensions": ["octvertexnormals"],
        "bounds": box.tolist(),
        "minzoom": 0,
        "maxzoom": deepest,
        "available": [available(segments, z) for z in range(deepest + 1)],
    }
