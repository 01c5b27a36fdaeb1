"""Finds what is wrong with a set of tiles, in one pass. Only seams and the border are kept."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids
from tinstar.core.border import check_border
from tinstar.core.errors import TinError
from tinstar.core.mesh import NO_EDGE
from tinstar.core.tiles import Unpacked
from tinstar.core.tiling import home_of

Digests = np.ndarray[Any, np.dtype[np.uint64]]

# What one tile says of the triangles that it shares with another.
_SEAM = np.dtype([("tile", "i8"), ("other", "i8"), ("digest", "u8"), ("place", "f8", 2)])


class Problem(NamedTuple):
    text: str
    tile: int | None = None
    place: Floats | None = None


class Validator:
    def __init__(self, srid: int) -> None:
        self.srid = srid
        self.seen: list[Ids] = [np.empty(0, np.int64)]
        self.seams = [np.empty(0, _SEAM)]
        self.border: list[Floats] = []
        self.tilings: set[object] = set()
        self.vertices = self.triangles = 0

    def add(self, batch: list[bytes]) -> Iterator[Problem]:
        sound = []
        for tile in batch:
            try:
                tiles.verify(tile)
                if tiles.headers_of([tile])["attribute_count"]:
                    tiles.unpack([tile])
                self.tilings.add(tiles.tiling_of(tile))
                sound.append(tile)
            except TinError as error:
                yield Problem(error.message, tiles.id_of(tile) & (2**63 - 1))
        unpacked = tiles.unpack(sound)
        headers, mesh = unpacked.headers, unpacked.mesh
        for header in headers[headers["srid"] != self.srid]:
            text = f"the tile has SRID {header['srid']}, but its TIN has SRID {self.srid}"
            yield Problem(text, int(header["id"]), header["box"][:2])
        listed_in = unpacked.tile_of_triangles()
        for t in np.flatnonzero((mesh.areas() <= 0) & unpacked.owned):
            centre = mesh.points[mesh.corners[t], :2].mean(0)
            yield Problem("a triangle is clockwise or has no area", int(listed_in[t]), centre)
        self.seen.append(headers["id"].copy())
        self.vertices += int(headers["own_vertices"].sum())
        self.triangles += int(headers["own_triangles"].sum())
        self.seams.append(_seams(unpacked))
        if sum(map(len, self.seams[1:])) > max(len(self.seams[0]), 100_000):
            self.seams = [_unmatched(np.concatenate(self.seams))]
        edges = border_edges(unpacked)
        self.border.append(mesh.points[mesh.ends(edges)])
        is_on_border = np.isin(headers["id"], listed_in[edges // 3])
        for header in headers[is_on_border & (headers["on_border"] == 0)]:
            text = "the tile has a gap in a star, but is not flagged as on the border"
            yield Problem(text, int(header["id"]), header["box"][:2])

    def finish(self) -> Iterator[Problem]:
        problems = list(self._broken_links())
        yield from problems
        if len(self.tilings) > 1:
            yield Problem("the tiles disagree about their tiling")
        if problems or not self.triangles:
            return
        verdict = check_border(np.concatenate(self.border))
        if verdict.trouble is not None:
            text = "triangles overlap, or touch in the middle of an edge"
            yield Problem(text, None, verdict.trouble[:2])
        elif self.triangles != (due := verdict.filling + 2 * (self.vertices - verdict.vertices)):
            yield Problem(f"Euler's formula asks for {due} triangles, not {self.triangles}")

    def _broken_links(self) -> Iterator[Problem]:
        present, counts = np.unique(np.concatenate(self.seen), return_counts=True)
        for tile in present[counts > 1].tolist():
            yield Problem("the tile is stored more than once", tile)
        seams = _unmatched(np.concatenate(self.seams))
        for seam, is_there in zip(seams, np.isin(seams["other"], present), strict=True):
            text = (
                f"its stars disagree with those of tile {seam['other']}"
                if is_there
                else f"it links to tile {seam['other']}, which is missing"
            )
            yield Problem(text, int(seam["tile"]), seam["place"])


def border_edges(unpacked: Unpacked) -> Ids:
    """The half-edges of the TIN's border, each in the one tile that owns it."""
    mesh = unpacked.mesh
    open_edges = np.flatnonzero(mesh.twins() == NO_EDGE)
    owners = home_of(mesh.ids[mesh.ends(open_edges)].min(axis=1))
    return open_edges[owners == unpacked.tile_of_triangles()[open_edges // 3]]


def scrambled(values: Digests) -> Digests:
    values = (values ^ (values >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    values = (values ^ (values >> np.uint64(29))) * np.uint64(0xD6E8FEB86659FD93)
    return values ^ (values >> np.uint64(32))


def _seams(unpacked: Unpacked) -> np.ndarray[Any, Any]:
    homes, listed_in = (
        home_of(unpacked.mesh.ids)[unpacked.mesh.corners],
        unpacked.tile_of_triangles(),
    )
    shared = np.flatnonzero((homes[:, 1] != listed_in) | (homes[:, 2] != listed_in))
    mesh, homes, listed_in = unpacked.mesh.with_triangles(shared), homes[shared], listed_in[shared]
    of_points = mesh.ids.view(np.uint64)
    for axis in range(3):
        of_points = scrambled(of_points) + mesh.points[:, axis].view(np.uint64)
    starts = scrambled(of_points)[mesh.corners]
    of_edges = scrambled(scrambled(starts + mesh.all_marks()) + np.roll(starts, -1, axis=1))
    # The first corner is at home, and a triangle counts once for each other home.
    is_other = homes != listed_in[:, None]
    is_other[:, 2] &= homes[:, 2] != homes[:, 1]
    t, k = np.nonzero(is_other)
    order = np.lexsort((homes[t, k], listed_in[t]))
    t, k = t[order], k[order]
    is_new = np.diff(listed_in[t], prepend=0) | np.diff(homes[t, k], prepend=0)
    first = np.flatnonzero(is_new)
    seams = np.empty(len(first), _SEAM)
    seams["tile"], seams["other"] = listed_in[t[first]], homes[t[first], k[first]]
    seams["digest"] = np.add.reduceat(of_edges.sum(axis=1)[t], first)
    seams["place"] = mesh.points[mesh.corners[t[first], k[first]], :2]
    return seams


def _unmatched(seams: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    low, high = np.minimum(seams["tile"], seams["other"]), np.maximum(seams["tile"], seams["other"])
    seams = seams[np.lexsort((seams["tile"], seams["digest"], high, low))]
    a, b = seams[:-1], seams[1:]
    pairs = (a["tile"] == b["other"]) & (a["other"] == b["tile"]) & (a["digest"] == b["digest"])
    matched = np.zeros(len(seams), bool)
    matched[:-1] |= pairs
    matched[1:] |= pairs
    unmatched: np.ndarray[Any, Any] = seams[~matched]
    return unmatched
