"""Sets a survey's points aside, and distributes them into blocks that fit in memory."""

import math
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tinstar.building.partition import PLANE, Partition, Region, Sample
from tinstar.building.records import AS_DOUBLES, Coder, Words, word_count
from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids
from tinstar.core.resources import Resources
from tinstar.core.survey import Lattice, Points
from tinstar.core.tiling import Tiling
from tinstar.editing.lines import Lines

_MOST_BUCKETS = 512  # from one distribution; with more, each would be read in crumbs
_MOST_IN_MARGINS = 0.1
_HEADROOM = 1.25  # for the error of the sample


@dataclass
class Bucket:
    pieces: Ids  # (n, 3): place in the spill, number of points and coding, in the survey's order
    lines: Lines  # the points that are in its box, and the segments between them
    box: Floats = field(default_factory=PLANE.copy)
    margin: float = 0  # this near its sides, segments from other buckets may pass

    def count(self) -> int:
        return int(self.pieces[:, 1].sum())


@dataclass
class Junction:
    """Follows the two buckets or junctions that make up its box."""

    box: Floats
    margin: float


class Buckets:
    """A point is a record of x, y, z and its attributes."""

    def __init__(
        self,
        chunks: Iterable[Points],
        tiling: Tiling,
        resources: Resources,
        lines: Future[Lines] | None = None,
        lattices: Sequence[Lattice] = (),
    ) -> None:
        self._coder = Coder(lattices)
        self._resources, self._spill = resources, resources.spill()
        self._sample = Sample(finds_extent=tiling.grid is not None)
        self.names: list[str] = []
        # Segments with their ends in different buckets: those within the margins, and the rest.
        self.short: list[Floats] = []
        self.long: list[Floats] = []
        pieces = []
        for piece in resources.map(self._set_aside, self._take_in(chunks)):
            pieces.append(piece)
            if lines and lines.done():
                lines.result()  # a fault in them need not wait for a billion points
        noded = lines.result() if lines else Lines.between(np.empty((0, 2, 3)))
        self._whole = Bucket(np.array(pieces, np.int64).reshape(-1, 3), noded)
        self.count = self._sample.count
        self._sample.add(noded.points)
        self.tiling = (
            tiling.over(self._sample.low, self._sample.high) if self._sample.count else tiling
        )
        self.block_points = max(
            resources.block_points(self.count), 4 * tiling.tile_points * (not tiling.grid)
        )

    def __iter__(self) -> Iterator[Bucket | Junction]:
        """Depth first. This may be done once."""
        return self._split(self._whole, self._sample)

    def read(self, bucket: Bucket) -> Points:
        records = self._records(bucket.pieces)
        values = {name: records[:, 3 + i] for i, name in enumerate(self.names)}
        return Points(np.ascontiguousarray(records[:, :3]), values)

    def close(self) -> None:
        self._spill.close()

    def _take_in(self, chunks: Iterable[Points]) -> Iterator[list[Floats]]:
        waiting: list[Floats] = []
        size = self._resources.block_points()
        for chunk in chunks:
            self.names = list(chunk.attributes)
            self._sample.add(chunk.xyz)
            self._resources.report(f"read {self._sample.count:,} points")
            values = chunk.attributes.values()
            waiting.append(np.column_stack([chunk.xyz, *values]) if values else chunk.xyz)
            if sum(map(len, waiting)) >= size // 2:
                yield waiting
                waiting = []
        if sum(map(len, waiting)):
            yield waiting

    def _set_aside(self, parts: list[Floats]) -> tuple[int, int, int]:
        records = np.ascontiguousarray(parts[0]) if len(parts) == 1 else np.concatenate(parts)
        words, coding = self._coder.encode(records)
        return self._spill.write(words), len(words), coding

    def _words(self, place: int, count: int, coding: int) -> Words:
        size = 4 * count * word_count(3 + len(self.names), coding)
        return self._spill.read(place, size).view(np.int32).reshape(count, -1)

    def _records(self, pieces: Ids) -> Floats:
        width = 3 + len(self.names)
        records, at = np.empty((pieces[:, 1].sum(), width)), 0
        for place, count, coding in pieces.tolist():
            into = records[at : at + count]
            if coding == AS_DOUBLES:
                self._spill.read_into(place, into)
            else:
                self._coder.decode(self._words(place, count, coding), coding, into)
            at += count
        return records

    def _split(self, bucket: Bucket, sample: Sample | None = None) -> Iterator[Bucket | Junction]:
        count = bucket.count()
        if count <= self.block_points * _HEADROOM:
            yield bucket
            return
        # The first buckets are whole writes, so their points can be distributed where they lie.
        in_place = sample is not None
        starts = np.cumsum(bucket.pieces[:, 1]) // self.block_points
        groups = np.split(bucket.pieces, np.flatnonzero(np.diff(starts) | in_place) + 1)
        if sample is None:
            sample = Sample()
            for group in groups:
                kernel.poll()
                sample.add(self._records(group))
        leaves = min(self._resources.block_count(count, self.block_points), _MOST_BUCKETS)
        partition = Partition(sample.points(), leaves, self.tiling.grid, bucket.box)
        if partition.leaf_count == 1:  # one place, or one cell of the grid
            yield bucket
            return
        pieces = []
        for distributed in self._resources.map(
            lambda g: self._distribute(g, partition, in_place), groups
        ):
            pieces.append(distributed)
            self._resources.report(f"sorted {len(pieces) / len(groups):.0%} of {count:,} points")
        # Margins may hold back about a block's worth of points at the top of the tree.
        share = min(self.block_points * math.sqrt(leaves) / count, _MOST_IN_MARGINS)
        widest = float(np.quantile(partition.distances_to_cuts(sample.points()), share))
        lines, margin = self._distribute_lines(bucket.lines, partition, widest)
        margin = max(margin, bucket.margin)
        yield from self._walk(partition.root, np.stack(pieces, axis=1), lines, margin)

    def _walk(
        self, region: Region, pieces: Ids, lines: list[Lines], margin: float
    ) -> Iterator[Bucket | Junction]:
        if region.halves:
            for half in region.halves:
                yield from self._walk(half, pieces, lines, margin)
            yield Junction(region.box, margin)
        else:
            own = pieces[region.leaf]
            yield from self._split(
                Bucket(own[own[:, 1] > 0], lines[region.leaf], region.box, margin)
            )

    def _distribute(self, group: Ids, partition: Partition, in_place: bool) -> Ids:
        """Returns a piece for each leaf."""
        place, count, coding = group[0].tolist()
        if not in_place:
            records = self._records(group)
            words, coding = self._coder.encode(records)
        elif coding == AS_DOUBLES:
            words = self._words(place, count, coding)
            records = words.view(np.float64)
        else:
            words = self._words(place, count, coding)
            records = np.empty((count, 3 + len(self.names)))
            self._coder.decode(words, coding, records)
        distributed, ends = np.empty_like(words), np.zeros(partition.leaf_count, np.int64)
        leaves = partition.leaves_of(records)
        kernel.call("distribute", words, *words.shape, leaves, ends, len(ends), distributed)
        if in_place:
            self._spill.overwrite(place, distributed)
        else:
            place = self._spill.write(distributed)
        counts = np.diff(ends, prepend=0)
        places = place + (ends - counts) * 4 * words.shape[1]
        return np.column_stack([places, counts, np.full_like(counts, coding)])

    def _distribute_lines(
        self, lines: Lines, partition: Partition, widest: float
    ) -> tuple[list[Lines], float]:
        leaves = partition.leaves_of(lines.points)
        first, second = leaves[lines.segments].T
        spanning = lines.points[lines.segments[first != second]]
        lengths = 1.01 * np.abs(spanning[:, 1, :2] - spanning[:, 0, :2]).max(axis=1)
        self.short.append(spanning[lengths <= widest])
        self.long.append(spanning[lengths > widest])
        places, distributed = np.empty(len(leaves), np.int32), []
        within = lines.segments[first == second]
        for points, segments in zip(
            by_key(leaves, partition.leaf_count),
            by_key(first[first == second], partition.leaf_count),
            strict=True,
        ):
            places[points] = np.arange(len(points))
            distributed.append(Lines(lines.points[points], places[within[segments]]))
        return distributed, float(lengths[lengths <= widest].max(initial=0))


def by_key(keys: np.ndarray[Any, Any], key_count: int) -> list[Ids]:
    """For each key, its positions."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, keys[order].searchsorted(np.arange(1, key_count)))
