"""The published view of a TIN: each triangle under one subTIN, in arrays that refer by position."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids, ranges
from tinstar.core.mesh import Mesh, joined
from tinstar.core.stores import BATCH_BYTES, Store
from tinstar.core.tiling import Grid, make_ids

_POINTS_AT_ONCE = 100_000


@dataclass
class SubTin:
    tile: int
    box: Floats
    mesh: Mesh
    triangle_ids: Ids


def subtins(store: Store, tile_ids: Ids) -> Iterator[SubTin]:
    """Those that have a triangle which one of these tiles owns."""
    if grid := store.frame().tiling.grid:
        yield from _by_cell(store, grid, *_cells_with_triangles(store, grid, tile_ids))
        return
    for batch in store.batches(tile_ids, BATCH_BYTES // 4):
        for tile in batch:
            mesh, triangle_ids = _own_triangles([tile])
            if len(triangle_ids):
                box = np.concatenate([mesh.points[:, :2].min(0), mesh.points[:, :2].max(0)])
                yield SubTin(tiles.id_of(tile), box, mesh, triangle_ids)


def find_subtin(store: Store, tile: int) -> SubTin | None:
    if grid := store.frame().tiling.grid:
        cell = grid.cell_of_tile(tile)
        return None if cell is None else next(_by_cell(store, grid, cell[None], 1), None)
    return next(subtins(store, np.array([tile])), None)


def _own_triangles(batch: list[bytes]) -> tuple[Mesh, Ids]:
    unpacked = tiles.unpack(batch)
    positions = ranges(0, unpacked.headers["triangles"].astype(np.int64))
    ids = make_ids(unpacked.tile_of_triangles(), positions)
    return unpacked.own_triangles(), ids[unpacked.owned]


def _cells_with_triangles(store: Store, grid: Grid, tile_ids: Ids) -> tuple[Ids, int]:
    """In order of id; and how many of them to work on at once."""
    found, most_points = [np.empty((0, 2), np.int64)], 1
    for batch in store.batches(tile_ids, BATCH_BYTES // 4):
        found.append(np.unique(grid.most_overlapped_cells(_own_triangles(batch)[0]), axis=0))
        most_points = max(most_points, int(tiles.headers_of(batch)["slots"].max(initial=0)))
    cells = np.concatenate(found)
    _, first = np.unique(grid.tiles_of(cells), return_index=True)
    return cells[first], min(1000, 1 + _POINTS_AT_ONCE // most_points)


def _by_cell(store: Store, grid: Grid, cells: Ids, at_once: int) -> Iterator[SubTin]:
    for at in range(0, len(cells), at_once):
        wanted, boxes = grid.tiles_of(cells[at:][:at_once]), grid.boxes_of(cells[at:][:at_once])
        parts: dict[int, list[tuple[Mesh, Ids]]] = {tile: [] for tile in wanted.tolist()}
        for batch in store.batches(store.tile_ids(boxes)):
            mesh, triangle_ids = _own_triangles(batch)
            under = grid.tiles_of(grid.most_overlapped_cells(mesh))
            for tile in np.intersect1d(under, wanted).tolist():
                chosen = under == tile
                parts[tile].append((mesh.with_triangles(chosen).compacted(), triangle_ids[chosen]))
        for (tile, found), box in zip(parts.items(), boxes, strict=True):
            if found:
                meshes, ids = zip(*found, strict=True)
                yield SubTin(tile, box, joined(list(meshes)).welded(), np.concatenate(ids))
