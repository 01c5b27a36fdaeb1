"""Gives new vertices a tile and an id, and splits tiles that get too full."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from tinstar.core.arrays import Floats, Ids, Mask, distinct
from tinstar.core.mesh import Mesh
from tinstar.core.tiling import SLOT_BITS, Tiling, home_of, ids_in_order

_RINGS = 4  # how far from the old vertices a new one still joins their tile


def homes_on_grid(points: Floats, tiling: Tiling) -> Ids:
    grid = tiling.grid
    return np.unique(grid.tiles_of(grid.cells_of(points))) if grid else np.empty(0, np.int64)


def give_homes(mesh: Mesh, used: Mask, tiling: Tiling, last_tile: Callable[[], int]) -> Mask:
    """Sets the ids, and returns which vertices got a new one."""
    is_new = used & (mesh.ids == 0)
    if not is_new.any():
        return is_new
    homes = np.where(used & ~is_new, home_of(mesh.ids), 0)
    if grid := tiling.grid:
        homes[is_new] = grid.tiles_of(grid.cells_of(mesh.points[is_new]))
        _take_free_slots(mesh, homes, is_new, used)
        return is_new
    _join_neighbours(mesh, homes, is_new)
    grown = distinct(homes[is_new])
    if grown[0] == 0:
        remade = grown  # a new survey is tiled together with what it touches
    else:
        in_order = np.sort(homes, kind="stable")
        sizes = in_order.searchsorted(grown, "right") - in_order.searchsorted(grown)
        remade = grown[sizes > 2 * tiling.tile_points]
    if not len(remade):
        _take_free_slots(mesh, homes, is_new, used)
        return is_new
    pooled = used & np.isin(homes, remade)
    _take_free_slots(mesh, homes, is_new & ~pooled, used)
    _tile_anew(mesh, np.flatnonzero(pooled), tiling, remade[remade > 0], last_tile())
    return is_new | pooled


def _join_neighbours(mesh: Mesh, homes: Ids, is_new: Mask) -> None:
    """Each takes the home of its nearest neighbour that has one."""
    flat = mesh.corners.ravel()
    spokes = is_new.take(flat).nonzero()[0]
    first = spokes - spokes % 3
    starts = flat.take(np.concatenate([spokes, spokes]))
    ends = flat.take(np.concatenate([first + (spokes + 1) % 3, first + (spokes + 2) % 3]))
    for _ in range(_RINGS):
        homeless = homes[starts] == 0
        starts, ends = starts[homeless], ends[homeless]
        if not len(starts):
            return
        offered = homes[ends] > 0
        takers, givers = starts[offered], ends[offered]
        lengths = np.hypot(*(mesh.points[takers, :2] - mesh.points[givers, :2]).T)
        shortest_last = np.argsort(-lengths, kind="stable")
        homes[takers[shortest_last]] = homes[givers[shortest_last]]


def _take_free_slots(mesh: Mesh, homes: Ids, chosen: Mask, used: Mask) -> None:
    takers = chosen.nonzero()[0]
    takers = takers[homes[takers].argsort(kind="stable")]
    taken, at = mesh.ids[used & (mesh.ids > 0)], 0  # ascending, as in the patch
    for tile, count in Counter(homes[takers].tolist()).items():
        first_id = (tile - 1 << SLOT_BITS) + 1
        start, end = taken.searchsorted((first_id, first_id + (1 << SLOT_BITS)))
        positions = taken[start:end] - first_id
        is_free = np.ones(count + (positions[-1] + 1 if end > start else 0), bool)
        is_free[positions] = False
        mesh.ids[takers[at : at + count]] = first_id + is_free.nonzero()[0][:count]
        at += count


def _tile_anew(mesh: Mesh, vertices: Ids, tiling: Tiling, reused: Ids, last_tile: int) -> None:
    arranged = tiling.arrange(mesh.points[vertices])
    names = np.concatenate([reused, last_tile + arranged.tiles])[: len(arranged.tiles)]
    mesh.ids[vertices[arranged.origin]] = ids_in_order(names, arranged.sizes)
