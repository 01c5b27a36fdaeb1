"""The coarser levels of a TIN. Each is made from the one before, so their errors add up.

A block of tiles is simplified within its outline, which holds still, so no crack can open. The
next level is tiled anew and has other blocks, in which the old outlines can go.
"""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np

from tinstar.analysis.simplify import within_outline
from tinstar.building.assemble import Assembler
from tinstar.core import tiles
from tinstar.core.arrays import Floats
from tinstar.core.inventory import Inventory
from tinstar.core.mesh import NO_EDGE, Mesh
from tinstar.core.resources import Resources
from tinstar.core.stores import MemoryStore, Store
from tinstar.core.survey import Lattice
from tinstar.core.tiles import Frame
from tinstar.core.tiling import Tiling

FEWEST_VERTICES = 256  # a level with no more needs no coarser one
FIRST_SHARE, LATER_SHARE = 1 / 6, 1 / 3  # the most vertices that are worth a level
_BLOCK_POINTS = 60_000
_MOST_TO_REDO = 250_000
_SAMPLES, _SAMPLE_POINTS = 4, 2000


class Level(Inventory):
    def __init__(self, max_error: float, store: Store) -> None:
        super().__init__(store)
        self.max_error = max_error


def coarser_levels(base: Level, resources: Resources) -> Iterator[Level]:
    if base.vertices() <= FEWEST_VERTICES:
        return
    relief = float(base.headers["z_max"].max() - base.headers["z_min"].min())
    last, most, rung = base, FIRST_SHARE * base.vertices(), _first_rung(base, relief)
    kept = base
    # Once the bound is the whole relief, only the border and the last outlines are left.
    for _ in range(2 + max(0, _rung_of(relief) - rung) if relief else 2):
        # Errors add up, so a step from the last level that was kept gives a leaner one.
        source = kept if kept.vertices() <= _MOST_TO_REDO else last
        last = _simplified(source, _error_at(rung), resources)
        rung += 1
        if last.vertices() <= most:
            yield (kept := last)
            most, rung = LATER_SHARE * last.vertices(), rung + 1
        if last.vertices() <= FEWEST_VERTICES:
            return


def _error_at(rung: int) -> float:
    """1, 2, 5, 10 and so on."""
    return float(f"{(1, 2, 5)[rung % 3]}e{rung // 3}")


def _rung_of(error: float) -> int:
    return math.ceil(3 * math.log10(error))


def _first_rung(base: Level, relief: float) -> int:
    """The least error at which a few small blocks lose enough of their inner vertices."""
    blocks = base.blocks(_SAMPLE_POINTS)
    chosen = np.unique((np.arange(_SAMPLES) * 2 + 1) * len(blocks) // (2 * _SAMPLES))
    meshes = [_faces(tiles.unpack(base.store.fetch(blocks[i]))) for i in chosen]
    outer = sum(int((mesh.twins() == NO_EDGE).sum()) for mesh in meshes)
    inner = sum(len(mesh.points) for mesh in meshes) - outer
    usual = float(np.median(np.concatenate([_roughness(mesh) for mesh in meshes])))
    for rung in count(_rung_of(max(usual, relief * 1e-6, 1e-9))):
        kept = sum(len(within_outline(mesh, _error_at(rung)).points) for mesh in meshes) - outer
        if kept <= 0.8 * FIRST_SHARE * inner or _error_at(rung) >= relief:
            break
    return rung


def _roughness(mesh: Mesh) -> Floats:
    """How far each vertex is from the plane that its neighbours suggest, at least."""
    normals = np.cross(
        *(mesh.points[mesh.corners[:, k]] - mesh.points[mesh.corners[:, 0]] for k in (1, 2))
    )
    edges = np.flatnonzero((twins := mesh.twins()) != NO_EDGE)
    flat = mesh.corners.ravel()
    apexes = mesh.points[mesh.corners[twins[edges] // 3, (twins[edges] + 2) % 3]]
    own = normals[edges // 3]
    with np.errstate(all="ignore"):
        gaps = np.abs(((apexes - mesh.points[flat[edges]]) * own).sum(axis=1) / own[:, 2])
    return np.append(gaps[np.isfinite(gaps)], 0) / 2


def _faces(unpacked: tiles.Unpacked) -> Mesh:
    """Breaklines would stay at every level, and the bound holds without them."""
    mesh = unpacked.mesh
    return Mesh(mesh.points, mesh.corners, mesh.ids).with_triangles(unpacked.owned).welded()


def _simplified(level: Level, max_error: float, resources: Resources) -> Level:
    lattices: dict[Lattice, None] = {}
    blocks = level.blocks(min(_BLOCK_POINTS, resources.block_points()))

    def simplify(packed: list[bytes]) -> tuple[Mesh, list[Lattice]]:
        unpacked = tiles.unpack(packed)
        return within_outline(_faces(unpacked), max_error - level.max_error), unpacked.lattices

    def parts() -> Iterator[Mesh]:
        fetched = map(level.store.fetch, blocks)
        for done, (mesh, found) in enumerate(resources.map(simplify, fetched), 1):
            resources.report(f"simplified {done} of {len(blocks)} blocks to within {max_error:g}")
            lattices.update(dict.fromkeys(found))
            yield mesh

    assembler = Assembler(parts(), Tiling(), "the TIN", resources)
    packed = assembler.tiles(Frame(level.store.srid, Tiling(), tuple(lattices)))
    return Level(max_error, MemoryStore(level.store.srid, packed, resources.spill()))
