"""The functions that make web tiles. All sample the surface at the nodes of the tile."""

import json
import math
from functools import cache, cached_property

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.shapes import line_wkb, point_wkb
from tinstar.core.tiles import Frame
from tinstar.core.tiling import Tiling
from tinstar.server.database import stable_function, value
from tinstar.server.storage.source import open_geometry
from tinstar.server.storage.target import as_value
from tinstar.server.storage.terrain import Terrain
from tinstar.web import images, meshes
from tinstar.web.contours import BUFFER, contour_step, contour_surface
from tinstar.web.filling import continued
from tinstar.web.grids import MARGIN, SIDE, WebTile, on_fine_grid

ERROR_PER_NODE = 1 / 4  # a level may be off by this share of the distance between nodes
_WIDEST_INTERPOLATED = 300  # metres between nodes; beyond it each is transformed
_ERROR_PER_STEP = 1 / 16  # of the surface that is contoured
_NODES_PER_EDGE = 8  # from which edges are drawn
_MOST_VERTICES = 3 * (SIDE // _NODES_PER_EDGE) ** 2  # in a tile with edges
_EXTENT = 4096

# Tiny rings are noise, but one that crosses a side must meet its other part.
_CONTOURS = """
    SELECT {gis}.ST_AsMVT(lines, 'contours') FROM (
        SELECT pg_catalog.round(level::numeric, 9)::float8 AS level,
            pg_catalog.round(level / $2)::int8 % 5 = 0 AS is_index,
            {gis}.ST_SnapToGrid({gis}.ST_Simplify({gis}.ST_Force2D(geom), 3), 1) AS geom
        FROM {own}.tin_contours($1, $2)
        WHERE NOT {gis}.ST_IsClosed(geom) OR {gis}.ST_Length(geom) > 200
            OR NOT geom OPERATOR({gis}.@) {gis}.ST_MakeEnvelope(1, 1, 4095, 4095)
    ) AS lines WHERE {gis}.ST_NPoints(geom) > 1"""
# $3 maps the TIN's own coordinates to the tile's, which close up is a matter of scale and turn.
_EDGES = """
    SELECT {gis}.ST_AsMVT(lines, 'edges') FROM (
        SELECT constrained, {gis}.ST_SnapToGrid({gis}.ST_ClipByBox2D(
            {gis}.ST_Affine({gis}.ST_Force2D(geom), $3[1], $3[2], $3[4], $3[5], $3[3], $3[6]),
            {gis}.ST_MakeEnvelope(-64, -64, 4160, 4160)), 1) AS geom
        FROM {own}.tin_edges($1, $2)
    ) AS lines WHERE {gis}.ST_NPoints(geom) = 2"""


@cache
def _winding_order(size: int) -> Ids:
    """To and fro in strips, so that each node is beside the last, and mostly in its TIN tile."""
    rows, columns = np.divmod(np.arange(size * size), size)
    return np.lexsort((np.where(rows % 2, -columns, columns), rows, columns // 16))


class _Sampled:
    """The heights at the nodes of a tile and its margin."""

    def __init__(self, terrain: Terrain, tile: WebTile) -> None:
        self.terrain, self.tile = terrain, tile
        self.spacing = tile.spacing(terrain.latitude)
        self.max_error = ERROR_PER_NODE * self.spacing
        self.places = self._places()
        size = len(self.places)
        order = _winding_order(size)
        self.heights = np.empty((size, size))
        in_order = self.places.reshape(-1, 2).take(order, axis=0)
        self.heights.ravel()[order] = terrain.heights(in_order, self.max_error)
        self.is_covered = ~np.isnan(self.heights)

    def _places(self) -> Floats:
        nodes = self.tile.nodes()
        longitudes, latitudes = self.tile.longitudes(nodes), self.tile.latitudes(nodes)
        is_near = all(map(len, self.terrain.within_box(longitudes, latitudes)))
        if self.spacing > _WIDEST_INTERPOLATED or not is_near:
            return self.terrain.places_in_box(longitudes, latitudes)
        coarse = self.terrain.places(longitudes[::MARGIN], latitudes[::MARGIN])
        return np.stack([on_fine_grid(coarse[:, :, axis]) for axis in (0, 1)], axis=-1)

    def _coarse_heights(self, longitudes: Floats, latitudes: Floats, stride: int) -> Floats:
        places = self.terrain.places_in_box(longitudes, latitudes)
        heights = self.terrain.heights(places.reshape(-1, 2), stride * self.max_error)
        return heights.reshape(places.shape[:2])

    def meets_surface(self) -> bool:
        inner = self.is_covered[MARGIN + 1 : MARGIN + SIDE, MARGIN + 1 : MARGIN + SIDE]
        return bool(inner.any()) or self.terrain.meets(self.tile.box())

    @cached_property
    def continued(self) -> Floats:
        """In metres, and also beyond the surface."""
        terrain = self.terrain
        if self.is_covered.all():
            return self.heights * terrain.unit
        places = terrain.sample_places()[::2]
        known = np.column_stack([terrain.to_degrees(places), terrain.heights(places, math.inf)])
        if np.isnan(known[:, 2]).all():  # a thin surface has slipped between the samples
            known[:, 2] = terrain.bounds[4:].mean()
        known = known[~np.isnan(known[:, 2])]
        widest = terrain.sample_distance / self.spacing
        return (
            continued(self.tile, self.heights, known, self._coarse_heights, widest) * terrain.unit
        )


def _sampled(t: str, tile: WebTile, anywhere: bool = False) -> _Sampled | None:
    terrain = Terrain(t)
    if not terrain.vertices:
        return None
    box = tile.box()
    if not anywhere and ((box[:2] > terrain.box[2:]).any() or (box[2:] < terrain.box[:2]).any()):
        return None
    sampled = _Sampled(terrain, tile)
    return sampled if anywhere or sampled.meets_surface() else None


@stable_function
def tin_mesh_tile(t: str, z: int, x: int, y: int, height_offset: float) -> bytes | None:
    if not abs(height_offset) <= 1e6:
        message = f"height_offset must be at most 1e6 metres in size, not {height_offset:g}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message)
    tile = WebTile(z, x, y, is_mesh=True)
    if sampled := _sampled(t, tile, anywhere=z == 0):
        low, high = sampled.terrain.low + height_offset, sampled.terrain.high + height_offset
        return meshes.mesh_tile(
            tile, sampled.continued + height_offset, sampled.max_error, low, high
        )
    if z > 0:
        return None
    level = np.zeros([len(tile.nodes())] * 2)
    return meshes.mesh_tile(tile, level, ERROR_PER_NODE * tile.spacing(0), 0, 0)


@stable_function
def tin_mesh_layer(t: str) -> str | None:
    terrain = Terrain(t)
    if not terrain.vertices:
        return None
    return json.dumps(meshes.layer(terrain.box, terrain.border(), terrain.spacing))


@stable_function
def tin_image_tile(
    t: str, z: int, x: int, y: int, style: str, anywhere: bool = False
) -> bytes | None:
    images.check_style(style)
    tile = WebTile(z, x, y, is_mesh=False, shift=0.5)
    if not (sampled := _sampled(t, tile, anywhere)):
        return None
    terrain = sampled.terrain
    return images.image(
        tile, style, sampled.continued, sampled.is_covered, terrain.low, terrain.high
    )


@stable_function
def tin_vector_tile(t: str, z: int, x: int, y: int) -> bytes | None:
    if not (sampled := _sampled(t, WebTile(z, x, y, is_mesh=False))):
        return None
    is_close = sampled.terrain.spacing > _NODES_PER_EDGE * sampled.spacing
    return _contours(sampled) + (_edges(sampled) if is_close else b"")


def _contours(sampled: _Sampled) -> bytes:
    terrain = sampled.terrain
    step = contour_step(sampled.spacing, terrain.high - terrain.low, terrain.unit)
    mesh = contour_surface(sampled.heights, _ERROR_PER_STEP * step)
    if not len(mesh.corners):
        return b""
    mesh.points[:, :2] *= _EXTENT / SIDE
    tin = as_value(0, tiles.pack(mesh, np.array([1]), Frame(0, Tiling())))
    return value(_CONTOURS, "tin float8", tin, step) or b""


def _edges(sampled: _Sampled) -> bytes:
    corners = sampled.places[np.ix_(*[[MARGIN - BUFFER, MARGIN + SIDE + BUFFER]] * 2)].reshape(4, 2)
    terrain = sampled.terrain
    if np.isnan(corners).any() or terrain.vertices_in(terrain.window(corners)) > _MOST_VERTICES:
        return b""
    in_tile = np.array([(0, 0), (1, 0), (0, 1), (1, 1)]) * (SIDE + 2 * BUFFER) - BUFFER
    in_tile = in_tile * (_EXTENT / SIDE)
    middle = corners.mean(axis=0)
    linear = np.linalg.lstsq(corners - middle, in_tile - _EXTENT / 2, rcond=None)[0].T
    matrix = np.column_stack([linear, _EXTENT / 2 - linear @ middle]).ravel().tolist()
    return (
        value(_EDGES, "tin geometry float8[]", terrain.tin, terrain.window(corners), matrix) or b""
    )


@stable_function
def from_web(t: str, geometry: str) -> str:
    """A point or a line."""
    terrain, places = Terrain(t), open_geometry(geometry).points[:, :2]
    moved = terrain.from_degrees(places)
    return point_wkb(moved[0], terrain.srid) if len(moved) == 1 else line_wkb(moved, terrain.srid)
