"""New heights for the vertices, from planes that are fitted to the ground around each.

Wide planes remove the most noise, and narrow ones follow the ground best. Both rules here start
from the widest, and give way to a narrower one where the two disagree.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tinstar.algebra.mapping import map_tiles
from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import BREAKLINE, Mesh, place_of
from tinstar.core.resources import Resources
from tinstar.core.stores import Store, missing_tile
from tinstar.core.tiles import Unpacked
from tinstar.core.tiling import home_of, position_of

_REACH = 1.35  # of a fit, in radii
_HALVINGS = 6
_WIDEST = 1.5  # radii, as points near the rim of a fit count for little
_NOISE_RADII = 3  # so that a ditch is a small part of the ground on which the noise is measured
_DOUBT, _TO_PROOF = (
    2.2,
    1.2,
)  # standard deviations: from where, and over how many, a plane gives way
_MEAN_ROOT = 0.822  # of the size of a standard normal variable
_MAP_SCALES = (1, 0.4, 0.15)
_MAP_TOLERANCE = 0.25  # of a step
_DIGITS = 4  # of a new height, beyond the first of the radius: more would only cost space
_STORED_BYTES_PER_POINT = 8
_BYTES_PER_NEIGHBOUR, _NEIGHBOURS_IN_ANY_CASE = 200, 1_000_000
_HEIGHT = np.dtype([("z", "f8"), ("is_pinned", "?")])


class Fit(NamedTuple):
    heights: Floats
    leverages: Floats  # the share of a point's own height in its fit


class Ground(NamedTuple):
    """Vertices that are free to move: first those that are wanted, then the ones around them."""

    points: Floats
    wanted: int
    barriers: Floats  # (n, 2, 2): breaklines and walls

    def fit(self, radius: float) -> Fit:
        fit = Fit(np.empty(self.wanted), np.empty(self.wanted))
        points, barriers = self.points, self.barriers
        kernel.call(
            "fit_planes", points, len(points), self.wanted, barriers, len(barriers), radius, *fit
        )
        return fit


class Rule(NamedTuple):
    heights: Callable[[Ground], Floats]
    reach: float  # along either axis, beyond which the ground has no say


def without_noise(radius: float, max_shift: float) -> Rule:
    """Keeps whatever stands out from the noise, which is measured around each vertex."""

    def heights(ground: Ground) -> Floats:
        everywhere, own = ground._replace(wanted=len(ground.points)), slice(ground.wanted)
        z = ground.points[:, 2]
        fits = [everywhere.fit(_WIDEST * radius / 2**k) for k in range(_HALVINGS)]
        noise = _noise(ground, fits, radius)
        fits = [Fit(*(each[own] for each in fit)) for fit in (*fits, Fit(z, np.ones(len(z))))]
        found = fits[0].heights
        for (wide, narrow), narrower in zip(pairwise(fits), fits[2:], strict=False):
            # A bend that shows between two planes has blunted the narrow one too.
            found = found + _disagreement(wide, narrow, noise) * (narrower.heights - found)
        return _within(_rounded(found, z[own], radius), z[own], max_shift)

    return Rule(heights, _REACH * (_WIDEST + _NOISE_RADII) * radius)


def _noise(ground: Ground, fits: list[Fit], radius: float) -> Floats:
    """Its standard deviation. A mean of square roots is little moved by the odd crease."""
    misfits = np.zeros(len(ground.points))
    for heights, leverages in fits:
        spread = np.sqrt(np.maximum((1 - leverages) * (1 - 0.4 * leverages), 1e-6))
        is_usable = leverages < (1 if heights is fits[0].heights else 0.7)
        misfits = np.where(is_usable, np.abs(ground.points[:, 2] - heights) / spread, misfits)
    roots = np.column_stack([ground.points[:, :2], np.sqrt(misfits)])
    return (ground._replace(points=roots).fit(_NOISE_RADII * radius).heights / _MEAN_ROOT) ** 2


def _disagreement(wide: Fit, narrow: Fit, noise: Floats) -> Floats:
    """From 0 where noise explains the difference to 1 where it cannot."""
    variance = np.abs(narrow.leverages - wide.leverages) * (0.4 + 0.6 * narrow.leverages)
    usual = np.maximum(noise * np.sqrt(variance), 1e-100)
    # Narrow planes are many, so some differ by chance, and each of those would leave a pimple.
    doubt = _DOUBT + np.sqrt(np.minimum(narrow.leverages, 0.5))
    return np.clip((np.abs(narrow.heights - wide.heights) / usual - doubt) / _TO_PROOF, 0, 1)


def _per_unit(radius: float) -> float:
    return 10.0 ** min(max(_DIGITS - math.floor(math.log10(radius)), _DIGITS - 1), 15)


def _rounded(heights: Floats, before: Floats, radius: float) -> Floats:
    scale = _per_unit(radius)
    return np.where(
        np.abs(heights - before) * scale < 0.5, before, np.rint(heights * scale) / scale
    )


def _within(heights: Floats, before: Floats, max_shift: float) -> Floats:
    heights = np.clip(heights, before - max_shift, before + max_shift)
    return np.where(np.abs(heights - before) > max_shift, np.nextafter(heights, before), heights)


def for_map(smoothing: float, step: float) -> Rule:
    """Keeps whatever is high or deep enough to matter to contours that are `step` apart."""

    def heights(ground: Ground) -> Floats:
        found, tolerance = ground.fit(smoothing).heights, _MAP_TOLERANCE * step
        for scale in _MAP_SCALES[1:]:
            narrow = ground.fit(scale * smoothing).heights
            squared = np.square((gap := found - narrow) / tolerance)
            found = narrow + gap / np.sqrt(np.sqrt(1 + squared * squared))  # levels off softly
        before = ground.points[: ground.wanted, 2]
        # A plane stays as it is to the last bit, so that a plateau on a level does not fray.
        return np.where(np.abs(found - before) < 1e-6 * step, before, found)

    return Rule(heights, _REACH * smoothing)


def blocks_of(store: Store, ids: Ids, resources: Resources) -> Iterator[list[bytes]]:
    """Tiles that follow each other by id lie together."""
    return filter(None, store.batches(ids, resources.block_points() * _STORED_BYTES_PER_POINT // 2))


class NewHeights:
    """Those of the vertices of some tiles, set aside so that a ghost gets what its home has."""

    def __init__(self, store: Store, ids: Ids, rule: Rule, resources: Resources) -> None:
        self._store, self._rule, self._ids, self._spill = store, rule, ids, resources.spill()
        self._places, self._counts = np.zeros((2, len(ids)), np.int64)
        in_hand = resources.memory // 2 // (resources.workers + 2)
        self._most = max(in_hand // _BYTES_PER_NEIGHBOUR, _NEIGHBOURS_IN_ANY_CASE)
        self.border_ids = [np.empty(0, np.int64)]
        jobs = map(self._with_surroundings, blocks_of(store, ids, resources))
        for headers, place in resources.map(lambda job: self._of_block(*job), jobs):
            rows, counts = ids.searchsorted(headers["id"]), headers["slots"].astype(np.int64)
            self._places[rows] = place + (counts.cumsum() - counts) * _HEIGHT.itemsize
            self._counts[rows] = counts
            self.border_ids.append(headers["id"][headers["on_border"] != 0])
            resources.report(f"smoothed {rows[-1] + 1:,} of {len(ids):,} tiles")

    def apply(self, mesh: Mesh) -> Mask:
        """To a mesh whose points are in order of id. Returns which are on a breakline or a wall."""
        homes = home_of(mesh.ids)
        firsts = np.flatnonzero(np.diff(homes, prepend=0))
        rows = np.minimum(self._ids.searchsorted(homes[firsts]), len(self._ids) - 1)
        counts, sizes = self._counts[rows], np.diff(firsts, append=len(homes))
        for tile in homes[firsts][(self._ids[rows] != homes[firsts]) | (counts == 0)]:
            raise missing_tile(tile)
        positions = position_of(mesh.ids)
        if (positions >= counts.repeat(sizes)).any():
            raise TinError(
                State.DATA_CORRUPTED, "damaged tile: it names a vertex that is not there"
            )
        parts = zip(self._places[rows].tolist(), (counts * _HEIGHT.itemsize).tolist(), strict=True)
        known = np.concatenate([self._spill.read(*part) for part in parts]).view(_HEIGHT)
        places = (counts.cumsum() - counts).repeat(sizes) + positions
        mesh.points[:, 2] = known["z"][places]
        is_pinned: Mask = known["is_pinned"][places]
        return is_pinned

    def _with_surroundings(self, batch: list[bytes]) -> tuple[Unpacked, Floats, list[bytes]]:
        block = tiles.unpack(batch)
        # A tile's own box takes in its ghosts, which along the border can be far away.
        is_own, counts = _is_home(block) & block.mesh.used(), block.headers["slots"].astype(int)
        own, reach = block.mesh.points.compress(is_own, axis=0)[:, :2], self._rule.reach
        starts = np.flatnonzero(np.diff(block.tile_of_points()[is_own], prepend=0))
        boxes = np.hstack(
            [np.minimum.reduceat(own, starts) - reach, np.maximum.reduceat(own, starts) + reach]
        )
        around, count = [], 0
        for more in self._store.batches(
            np.setdiff1d(self._store.tile_ids(boxes), block.headers["id"])
        ):
            around += more
            count += int(tiles.headers_of(more)["slots"].sum())
            if count > self._most + 8 * counts.max():
                raise TinError(
                    State.PROGRAM_LIMIT_EXCEEDED,
                    f"smoothing takes in more than {self._most:,} points around {place_of(own[0])}",
                    hint="Smooth over a shorter length, simplify the TIN first, or raise "
                    "tinstar.build_memory.",
                )
        return block, np.append(boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)), around

    def _of_block(
        self, block: Unpacked, box: Floats, around: list[bytes]
    ) -> tuple[tiles.Headers, int]:
        points, is_pinned, barriers = _vertices(block)
        free = [points.compress(~is_pinned, axis=0)]
        if around:
            others, are_pinned, more = _vertices(tiles.unpack(around))
            x, y = others[:, 0], others[:, 1]
            is_near = (x >= box[0]) & (y >= box[1]) & (x <= box[2]) & (y <= box[3])
            free.append(others.compress(is_near & ~are_pinned, axis=0))
            barriers = np.concatenate([barriers, more])
        found = np.empty(len(points), _HEIGHT)
        found["z"], found["is_pinned"] = points[:, 2], is_pinned
        if len(free[0]):
            ground = Ground(np.concatenate(free), len(free[0]), barriers)
            found["z"][~is_pinned] = self._rule.heights(ground)
        return block.headers, self._spill.write(found)


def _is_home(unpacked: Unpacked) -> Mask:
    sizes = np.column_stack([unpacked.headers["slots"], unpacked.headers["ghosts"]]).ravel()
    return np.tile([True, False], len(unpacked.headers)).repeat(sizes)


def _vertices(unpacked: Unpacked) -> tuple[Floats, Mask, Floats]:
    """The points in the tiles' slots, which of them must not move, and the barriers."""
    mesh, is_home = unpacked.mesh, _is_home(unpacked)
    walls = kernel.call("walls", mesh.struct())[0].view(np.int32).astype(np.int64)
    edges = (3 * walls[:, None] + np.arange(3)).ravel()
    if mesh.marks is not None:
        edges = np.append(edges, mesh.marked(BREAKLINE))
    ends, is_pinned = mesh.ends(edges), ~mesh.used()  # a slot may be empty
    is_pinned[ends] = True
    _, firsts = np.unique(np.sort(mesh.ids[ends]), axis=0, return_index=True)
    barriers = np.ascontiguousarray(mesh.points[ends[firsts], :2])
    return mesh.points.compress(is_home, axis=0), is_pinned[is_home], barriers


def smoothed(
    store: Store, radius: float, max_shift: float, resources: Resources
) -> Iterator[bytes]:
    heights = NewHeights(store, store.tile_ids(), without_noise(radius, max_shift), resources)

    def change(mesh: Mesh, _: Ids) -> None:
        heights.apply(mesh)

    return map_tiles(store, change, resources)
