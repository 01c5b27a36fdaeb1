"""A compact group of tiles, as a graph along whose edges water runs."""

from dataclasses import dataclass, field

import numpy as np

from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats, Ids, Indices, Mask
from tinstar.core.mesh import Mesh, joined
from tinstar.core.survey import Lattice
from tinstar.core.tiling import home_of


@dataclass
class Culverts:
    """Edges that the surface does not have."""

    ids: Ids = field(default_factory=lambda: np.empty((0, 2), np.int64))
    points: Floats = field(default_factory=lambda: np.empty((0, 2, 3)))

    def higher_end_first(self) -> "Culverts":
        x, y, z = self.points.transpose(2, 0, 1)
        order = np.lexsort((y, x, z))[:, ::-1]
        rows = np.flatnonzero(self.ids[:, 0] != self.ids[:, 1])[:, None]
        return Culverts(self.ids[rows, order[rows[:, 0]]], self.points[rows, order[rows[:, 0]]])


@dataclass
class Block:
    """Its own vertices have all their edges here. The others are their neighbours."""

    tile_ids: Ids
    mesh: Mesh  # in order of id
    is_own: Mask
    culverts: Ids  # (n, 2): those with an end of its own
    box: Floats
    lattices: list[Lattice]

    @staticmethod
    def of(packed: list[bytes], culverts: Culverts) -> "Block":
        unpacked = tiles.unpack(packed)
        mesh, tile_ids = unpacked.merged(), unpacked.headers["id"].copy()
        is_here = np.isin(home_of(culverts.ids), tile_ids).any(axis=1)
        ends, first = np.unique(culverts.ids[is_here], return_index=True)
        if len(ends) and (is_far := ~np.isin(ends, mesh.ids)).any():
            points = culverts.points[is_here].reshape(-1, 3)[first[is_far]]
            mesh = joined([mesh, Mesh(points, mesh.corners[:0], ends[is_far])])
            order = np.argsort(mesh.ids)
            mesh = mesh.with_points(order, np.argsort(order))
        homes = home_of(mesh.ids)
        starts, stops = homes.searchsorted(tile_ids), homes.searchsorted(tile_ids, "right")
        runs = np.diff(np.column_stack([starts, stops]).ravel(), prepend=0, append=len(homes))
        is_own = (np.arange(len(runs)) % 2 == 1).repeat(runs)
        here = mesh.ids.searchsorted(culverts.ids[is_here])
        plan = [
            unpacked.headers["box"].reshape(-1, 2),
            culverts.points[is_here, :, :2].reshape(-1, 2),
        ]
        box = np.append(np.concatenate(plan).min(axis=0), np.concatenate(plan).max(axis=0))
        return Block(tile_ids, mesh, is_own, here, box, unpacked.lattices)

    def terminals(self) -> Ids:
        """The vertices that other blocks have too."""
        corners, is_shared = self.mesh.corners, ~self.is_own
        at_ghosts = np.flatnonzero(is_shared.take(corners)) // 3
        is_shared[corners[at_ghosts]] = is_shared[self.culverts] = True
        return np.flatnonzero(is_shared)

    def own_triangles(self) -> Mask:
        a, b, c = self.mesh.corners.T
        return self.is_own[np.minimum(np.minimum(a, b), c)]

    def areas(self, unit: float) -> Ids:
        """A third of each triangle at a vertex of its own, in units."""
        areas = np.zeros(len(self.is_own), np.int64)
        kernel.call("share_areas", self.mesh.struct(), unit, areas)
        return areas * self.is_own

    def passes(self, basins: Indices) -> Indices:
        """The higher and lower end of the lowest edge between each two basins."""
        return kernel.call("passes", self.mesh.struct(), basins)[0].view(np.int32).reshape(-1, 2)


def lowest_first(ends: Floats) -> Ids:
    """The order of (n, 2, 3) edges: by the higher end, which is first, and then by the other."""
    order = np.empty(len(ends), np.int64)
    kernel.call("lowest_first", np.ascontiguousarray(ends), len(ends), order)
    return order
