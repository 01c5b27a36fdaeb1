"""Contours to print: traced on smoothed heights a block at a time, joined, and then rounded."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from tinstar.analysis.smoothing.fringe import Fringe
from tinstar.analysis.smoothing.heights import NewHeights, blocks_of, for_map
from tinstar.core import kernel, tiles
from tinstar.core.arrays import Bytes, Floats, Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Mesh
from tinstar.core.resources import Resources
from tinstar.core.search import inside
from tinstar.core.spill import Spilled
from tinstar.core.stores import Store
from tinstar.core.tiling import home_of

_INDEX_EVERY = 5
_MOST_LEVELS = 100_000  # as for tin_contours
_SPACINGS, _STEPS = 10, 12  # the default smoothing is the shorter of so many of each
_LENGTHS_ACROSS = 10  # and fits so many times across a small TIN
_WINDOWS_AT_ONCE = 100_000
# As in the kernel's map_contours.h
_WINDOW_BYTES = 56
_TRACE = np.dtype(
    [("level", "i4"), ("count", "i4"), ("is_ring", "i4"), ("from", "i4", 2), ("to", "i4", 2)]
)

_Gate = tuple[int, int, int]  # the number of a level, and the ids of the edge that it crosses


class MapContour(NamedTuple):
    level: float
    points: Floats  # (n, 2)
    is_index: bool
    is_depression: bool


@dataclass
class _Line:
    start: _Gate
    end: _Gate
    pieces: list[tuple[int, int]]  # places and sizes in a spill; each repeats a window of the last


class _Traced(NamedTuple):
    rings: Spilled[list[MapContour]]  # that never left the block
    pieces: Spilled[list[_Line]]


def default_smoothing(
    store: Store, ids: Ids, outline: Floats | None, step: float, resources: Resources
) -> float:
    """Enough points to even out noise, but no more ground than suits a map with this step.

    The spacing of the points is rounded coarsely, so that the parts of a survey agree on it.
    """

    def sizes(batch: list[bytes]) -> dict[int, int]:
        unpacked = tiles.unpack(batch)
        counts = unpacked.owned
        if outline is not None:
            counts = counts & inside(unpacked.mesh.centroids(), outline)
        exponents = np.frexp(unpacked.mesh.areas()[counts])[1]
        least = int(exponents.min(initial=0))
        return dict(enumerate(np.bincount(exponents - least).tolist(), least))

    found: Counter[int] = Counter()
    for some in resources.map(sizes, blocks_of(store, ids, resources)):
        found.update(some)
    left = found.total() / 2
    for exponent in sorted(+found):
        if (left := left - found[exponent]) <= 0:  # the median; a point has two triangles
            break
    else:  # the area is smaller than a triangle
        return (
            _STEPS * step
            if outline is None
            else default_smoothing(store, ids, None, step, resources)
        )
    across = math.sqrt(_vertices_around(store, ids, resources))
    spacing = math.sqrt(2.0 ** (exponent + 1))
    return min(spacing * min(_SPACINGS, across / _LENGTHS_ACROSS), _STEPS * step)


def _vertices_around(store: Store, ids: Ids, resources: Resources) -> int:
    """All of a small TIN, or else enough to show that it is not small."""
    while True:
        count = 0
        for batch in store.batches(ids):
            count += int(tiles.headers_of(batch)["own_vertices"].sum())
            if count >= (_SPACINGS * _LENGTHS_ACROSS) ** 2:
                return count
        if len(more := with_neighbours(store, ids, resources)) == len(ids):
            return count
        ids = more


def with_neighbours(store: Store, ids: Ids, resources: Resources) -> Ids:
    """And the homes of their ghosts."""
    homes = resources.map(
        lambda batch: np.unique(home_of(tiles.unpack(batch).mesh.ids)),
        blocks_of(store, ids, resources),
    )
    return np.unique(np.concatenate([ids, *homes]))


class MapContours:
    def __init__(self, store: Store, step: float, smoothing: float, resources: Resources) -> None:
        self._store, self._resources = store, resources
        self._step, self._smoothing = step, smoothing
        self._spill = resources.spill()
        self._by_start: dict[_Gate, _Line] = {}
        self._by_end: dict[_Gate, _Line] = {}
        self._low, self._high = math.inf, -math.inf
        # A decimal step gives decimal levels: 0.3, not 0.30000000000000004.
        powers = (10.0**k for k in range(10))
        self._divisor = next((p for p in powers if np.rint(step * p) / p == step), 1.0)
        self._multiple = step if self._divisor == 1 else round(step * self._divisor)

    def lines(self, ids: Ids | None = None) -> Iterator[MapContour]:
        """Through all tiles, or through these."""
        store, resources = self._store, self._resources
        if ids is None:
            ids = smoothed = store.tile_ids()
        else:
            smoothed = with_neighbours(store, ids, resources)
        heights = NewHeights(store, smoothed, for_map(self._smoothing, self._step), resources)
        fringe = Fringe(store, np.concatenate(heights.border_ids), self._smoothing)
        batches = map(self._checked, blocks_of(store, ids, resources))
        blocks = resources.map(partial(self._of_block, heights, fringe), batches)
        for rings, pieces in chain.from_iterable(blocks):
            yield from rings.fetch()
            yield from self._finished([line for line in map(self._joined, pieces.fetch()) if line])
        yield from self._finished(list(self._by_start.values()))

    def _checked(self, batch: list[bytes]) -> list[bytes]:
        headers = tiles.headers_of(batch)
        self._low = min(self._low, float(headers["z_min"].min()))
        self._high = max(self._high, float(headers["z_max"].max()))
        if (
            max(self._high - self._low, max(-self._low, self._high) * 1e-9)
            > _MOST_LEVELS * self._step
        ):
            raise TinError(
                State.PROGRAM_LIMIT_EXCEEDED,
                f"a contour step of {self._step:g} gives more than {_MOST_LEVELS} levels",
                detail=f"The heights run at least from {self._low:g} to {self._high:g}.",
                hint="Take a larger step.",
            )
        return batch

    def _of_block(self, heights: NewHeights, fringe: Fringe, batch: list[bytes]) -> list[_Traced]:
        unpacked = tiles.unpack(batch)
        whole = unpacked.mesh
        mesh = Mesh(whole.points, whole.corners, whole.ids, whole.marks)
        mesh = mesh.with_triangles(unpacked.owned).welded()
        if not len(mesh.corners):
            return []
        is_pinned, z = heights.apply(mesh), mesh.points[:, 2]
        mesh = fringe.trimmed(mesh)
        first, last = math.floor(z.min() / self._step), math.ceil(z.max() / self._step)
        found = []
        while first <= last:  # more than once only if the step is very small
            traced, first = self._from_level(mesh, is_pinned, first, last)
            found.append(traced)
        return found

    def _from_level(
        self, mesh: Mesh, is_pinned: Mask, first: int, last: int
    ) -> tuple[_Traced, int]:
        """As many levels as fit in memory, and the number of the next."""
        levels = np.arange(first, last + 1.0) * self._multiple / self._divisor
        most, done = 2 * self._resources.block_points(), np.zeros(1, np.int64)
        found, windows = kernel.call(
            "trace_windows", mesh.struct(), is_pinned, levels, len(levels), self._step, most, done
        )
        traces = found.view(_TRACE)
        numbers, counts = traces["level"].astype(np.int64) + first, traces["count"].astype(np.int64)
        starts, is_ring = counts.cumsum() - counts, traces["is_ring"] == 1
        lines = np.column_stack([starts, counts, is_ring])
        rings = self._rounded(windows, lines[is_ring], numbers[is_ring].tolist())
        sizes = counts[~is_ring] * _WINDOW_BYTES
        kept = windows.reshape(-1, _WINDOW_BYTES).compress(~is_ring.repeat(counts), axis=0)
        places = self._spill.write(kept) + sizes.cumsum() - sizes if len(kept) else sizes
        froms, tos = (
            np.column_stack([numbers, mesh.ids[traces[end]]])[~is_ring].tolist()
            for end in ("from", "to")
        )
        pieces = [
            _Line(tuple(start), tuple(end), [(place, size)])
            for start, end, place, size in zip(
                froms, tos, places.tolist(), sizes.tolist(), strict=True
            )
        ]
        traced = _Traced(Spilled(self._spill, rings), Spilled(self._spill, pieces))
        return traced, first + int(done[0])

    def _joined(self, line: _Line) -> _Line | None:
        """Returns a ring that this piece closes. Other lines wait."""
        if before := self._by_end.pop(line.start, None):
            del self._by_start[before.start]
            line = _chained(before, line)
        if after := self._by_start.pop(line.end, None):
            del self._by_end[after.end]
            line = _chained(line, after)
        if line.start == line.end:
            return line
        self._by_start[line.start] = self._by_end[line.end] = line
        return None

    def _finished(self, lines: list[_Line]) -> Iterator[MapContour]:
        def rounded(group: list[_Line]) -> list[MapContour]:
            parts, rows, at = [], [], 0
            for line in group:
                is_ring, count = line.start == line.end, 0
                for k, (place, size) in enumerate(line.pieces):
                    parts.append(
                        self._spill.read(place, size)[_WINDOW_BYTES * (is_ring or k > 0) :]
                    )
                    count += len(parts[-1]) // _WINDOW_BYTES
                rows.append((at, count, is_ring))
                at += count
            numbers = [line.start[0] for line in group]
            return self._rounded(np.concatenate(parts), np.array(rows, np.int64), numbers)

        for contours in self._resources.map(rounded, _grouped(lines)):
            yield from contours

    def _rounded(self, windows: Bytes, lines: Ids, numbers: list[int]) -> list[MapContour]:
        ends, areas = np.empty(len(lines), np.int64), np.empty(len(lines))
        [found] = kernel.call(
            "round_lines", windows, lines, len(lines), self._step, self._smoothing, ends, areas
        )
        points, counts = found.view(np.float64).reshape(-1, 2), np.diff(ends, prepend=0)
        return [
            MapContour(
                numbers[i] * self._multiple / self._divisor,
                points[ends[i] - counts[i] : ends[i]],
                numbers[i] % _INDEX_EVERY == 0,
                bool(areas[i] < 0),
            )
            for i in np.flatnonzero(counts > 1).tolist()
        ]


def _chained(before: _Line, after: _Line) -> _Line:
    return _Line(before.start, after.end, before.pieces + after.pieces)


def _grouped(lines: list[_Line]) -> Iterator[list[_Line]]:
    group, size = [], 0
    for line in lines:
        group.append(line)
        size += sum(piece[1] for piece in line.pieces)
        if size >= _WINDOWS_AT_ONCE * _WINDOW_BYTES:
            yield group
            group, size = [], 0
    if group:
        yield group
