"""Divides the corridor of a centreline among the intervals between its stations.

The corridor is covered by convex zones: a rectangle on each side of each segment, and a fan of thin
triangles outside each corner. In a zone the distance to the line is linear, so where two overlap a
straight line parts them. What is left of the zones are cells, which cover the corridor once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tinstar.analysis.sections.stations import Stations, to_left
from tinstar.core import convex, kernel
from tinstar.core.arrays import Floats, Ids, Mask, numbered

ARC_STEP = np.pi / 2 / 64  # as ST_Buffer with quad_segs=64
_ARC_ERROR = 1 / np.cos(ARC_STEP)  # more than a fan overstates a distance by
_SAME_DIRECTION = 1e-7
_CELLS_AT_ONCE, _PAIRS_AT_ONCE = 512, 200_000


class _Zones(NamedTuple):
    polygons: Floats
    sides: Floats  # (n, 4, 3): the half-planes that make each
    distances: Floats  # (n, 3): to the line, as a linear function
    vertices: Ids  # the centre of a fan, or the start of a segment
    is_fan: Mask


class _Cells(NamedTuple):
    polygons: Floats
    zones: Ids

    def only(self, some: Mask | Ids | slice) -> "_Cells":
        return _Cells(self.polygons[some], self.zones[some])

    @staticmethod
    def joined(groups: "list[_Cells]") -> "_Cells":
        polygons, zones = zip(*groups, strict=True)
        return _Cells(convex.joined(polygons), np.concatenate(zones))


class Intervals:
    """Each place of the corridor is in the interval of its nearest point on the line.

    An interval has the number of the station at its end.
    """

    def __init__(self, stations: Stations) -> None:
        self._stations = stations
        self._points = stations.points - stations.points[0]  # which keeps their digits
        self._hair = 2.0**-47 * (np.abs(self._points).max() + stations.half_width)
        inner, ends = [self._rectangles(), self._corners()], self._ends()
        self._zones = _Zones(*map(np.concatenate, zip(*inner, ends, strict=True)))
        count = len(self._zones.polygons) - len(ends.polygons)
        in_order = np.argsort(self._zones.vertices[:count], kind="stable")
        boxes = convex.boxes(self._zones.polygons[in_order])
        around = np.tile(self._points, 2) + stations.half_width * np.array([-1, -1, 1, 1])
        for some, near in _neighbourhoods(boxes, around, np.arange(len(around))):
            self._shorten(in_order[some], near)
        self._boxes = convex.boxes(self._zones.polygons)

        cells = self._divided(_Cells(self._zones.polygons[in_order], in_order), in_order, False)
        # The ends are flat, so their fans add nothing. But an end may be the nearest point.
        cells = self._divided(cells, np.arange(count, len(self._boxes)), True)
        self._cells, self._first, self._last = self._with_intervals(cells)

    def cells(self, first: int, end: int) -> list[Floats]:
        """The convex polygons of each of these intervals."""
        stations = self._stations
        near = np.flatnonzero((self._first < end) & (self._last >= first))
        low, high = np.maximum(self._first[near], first), np.minimum(self._last[near], end - 1)
        which, nth = numbered(high - low + 1)
        intervals = low[which] + nth
        which = near[which]
        polygons, zones = self._cells.only(which)
        vertex = self._zones.vertices[zones]
        for station, way, is_cut in (
            (intervals - 1, 1, intervals > self._first[which]),
            (intervals, -1, intervals < self._last[which]),
        ):
            planes = convex.half_planes(stations.leaving[vertex], self._points[vertex])
            planes[:, 2] -= stations.values[station] - stations.chainages[vertex]
            polygons = convex.clip(polygons, np.where(is_cut[:, None], way * planes, (0, 0, 1)))
        kept = np.flatnonzero(convex.is_wider(polygons, self._hair))
        kept = kept[np.argsort(intervals[kept], kind="stable")]
        starts = intervals[kept].searchsorted(np.arange(first + 1, end))
        return np.split(polygons[kept] + stations.points[0], starts)

    def _rectangles(self) -> _Zones:
        ahead, width = self._stations.directions, self._stations.half_width
        # Those on the right are those on the left of the reversed segments.
        starts = np.vstack([self._points[:-1], self._points[1:]])
        ends, ahead = np.roll(starts, len(ahead), axis=0), np.vstack([ahead, -ahead])
        out = to_left(ahead)
        polygons = np.stack([starts, ends, ends + width * out, starts + width * out], axis=1)
        normals = np.stack([ahead, -ahead, out, -out], axis=1)
        sides = convex.half_planes(normals, polygons[:, [0, 1, 0, 3]])
        vertices = np.tile(np.arange(len(self._points) - 1), 2)
        return _Zones(polygons, sides, sides[:, 2], vertices, np.zeros(len(vertices), bool))

    def _corners(self) -> _Zones:
        arriving, leaving = self._stations.arriving[:-1], self._stations.leaving[:-1]
        sine, cosine = (to_left(arriving) * leaving).sum(axis=1), (arriving * leaving).sum(axis=1)
        turns = np.arctan2(sine, cosine)
        starts = np.where(turns[:, None] > 0, -to_left(arriving), to_left(leaving))
        bent = np.flatnonzero(np.abs(turns) * self._stations.half_width > self._hair)
        return self._fans(bent, starts[bent], np.abs(turns[bent]))

    def _ends(self) -> _Zones:
        ahead, count = self._stations.directions, 0 if self._stations.is_closed else 2
        vertices, starts = np.array([0, len(ahead)]), to_left(np.stack([ahead[0], -ahead[-1]]))
        return self._fans(vertices[:count], starts[:count], np.full(count, np.pi))

    def _fans(self, vertices: Ids, starts: Floats, angles: Floats) -> _Zones:
        """Counter-clockwise from the directions `starts`."""
        counts = np.maximum((angles / ARC_STEP + 0.5).astype(np.int64), 1)
        fan, turn = numbered(counts)
        steps, start = (angles / counts)[fan, None], starts[fan]
        first, middle, last = (
            np.cos(angle) * start + np.sin(angle) * to_left(start)
            for angle in ((turn[:, None] + share) * steps for share in (0, 0.5, 1))
        )
        centres, width = self._points[vertices[fan]], self._stations.half_width
        polygons = np.stack([centres, centres + width * first, centres + width * last, centres], 1)
        normals = np.stack([to_left(first), -to_left(last), middle, -middle], axis=1)
        sides = convex.half_planes(normals, polygons[:, [0, 0, 0, 1]])
        distances = sides[:, 2] / np.cos(steps / 2)
        return _Zones(polygons, sides, distances, vertices[fan], np.ones(len(fan), bool))

    def _shorten(self, some: Ids, vertices: Ids) -> None:
        """Cuts off the zones where a vertex is surely nearer, or a ragged line would take hours."""
        zones, width, points = self._zones, self._stations.half_width, self._points[vertices]
        polygons = zones.polygons[some]
        # The two sides of each zone that lead away from the line.
        is_fan = zones.is_fan[some, None, None]
        feet = np.where(is_fan, polygons[:, [0, 0]], polygons[:, [0, 1]])
        rays = (np.where(is_fan, polygons[:, [1, 2]], polygons[:, [3, 2]]) - feet) / width
        # A vertex is nearer between the roots of a quadratic.
        x, y = (points[:, axis] - feet[..., axis, None] for axis in (0, 1))
        along, squares = x * rays[..., :1] + y * rays[..., 1:], x * x + y * y
        margin = 1 - _ARC_ERROR**-2
        zone, vertex = np.nonzero((margin * width**2 - 2 * along * width + squares < 0).all(axis=1))
        along, squares = along[zone, :, vertex], squares[zone, :, vertex]
        roots = squares / (along + np.sqrt(np.maximum(along**2 - margin * squares, 0)))
        reaches = roots.max(axis=1, initial=width / 1000)
        if not self._stations.is_closed:
            # If the line goes on nearing a place until it ends, no other zone need cover that.
            end = self._points[np.where(vertices[vertex] > zones.vertices[some][zone], -1, 0)]
            planes = convex.half_planes(points[vertex] - end, (points[vertex] + end) / 2)
            lost = [feet[zone] + rays[zone] * far for far in (reaches[:, None, None], width)]
            reaches[(convex.depths(np.hstack(lost), planes) <= 0).any(axis=1)] = width
        reach = np.full(len(some), float(width))
        np.minimum.at(reach, zone, reaches)

        tips = feet + rays * reach[:, None, None]
        fans = np.stack([feet[:, 0], tips[:, 0], tips[:, 1], feet[:, 0]], axis=1)
        shorter = np.where(is_fan, fans, np.hstack([feet, tips[:, ::-1]]))
        is_cut, some = reach < width, some[reach < width]
        zones.polygons[some] = shorter[is_cut]
        zones.sides[some, 3] = convex.half_planes(zones.sides[some, 3, :2], tips[is_cut, 0])

    def _divided(self, cells: _Cells, rivals: Ids, hands_over: bool) -> _Cells:
        """Takes from the cells what is nearer in a rival zone, and drops it or hands it over."""
        boxes = convex.boxes(cells.polygons)
        done: list[_Cells] = []
        for some, near in _neighbourhoods(boxes, self._boxes, rivals):
            which, others = np.nonzero(_meet(boxes[some, None], self._boxes[near]))
            done += self._contested(cells.only(some), which, near[others], hands_over)
        return _Cells.joined(done)

    def _contested(
        self, cells: _Cells, which: Ids, rivals: Ids, hands_over: bool
    ) -> Iterator[_Cells]:
        """In each round, a cell loses to the rival that takes most of it."""
        while len(which) <= _PAIRS_AT_ONCE or len(cells.zones) == 1:
            kernel.poll()
            which, rivals, losses = self._losses(cells, which, rivals)
            counts = np.bincount(which, minlength=len(cells.zones))
            yield cells.only(counts == 0)
            if not len(which):
                return
            rivals = rivals[np.lexsort((-losses, which))]
            cells, counts = cells.only(counts > 0), counts[counts > 0]
            firsts = np.cumsum(counts) - counts
            winners, rest, parts = rivals[firsts], cells.polygons, []
            for side in range(5):
                planes = self._claim(cells.zones, winners, side)
                parts.append(_Cells(convex.clip(rest, -planes), cells.zones))
                rest = convex.clip(rest, planes)
            cells = _Cells.joined(parts + [_Cells(rest, winners)] * hands_over)
            kept = np.flatnonzero(convex.is_wider(cells.polygons, self._hair))
            cells, parents = cells.only(kept), kept % len(counts)
            which, nth = numbered(counts[parents] - 1)
            rivals = rivals[firsts[parents[which]] + 1 + nth]
        half = len(cells.zones) // 2
        for some, first in (slice(half), 0), (slice(half, None), half):
            pairs = (which >= half) == bool(first)
            yield from self._contested(
                cells.only(some), which[pairs] - first, rivals[pairs], hands_over
            )

    def _losses(self, cells: _Cells, which: Ids, rivals: Ids) -> tuple[Ids, Ids, Floats]:
        """The pairs in which the rival takes some of the cell, and how much."""
        for side in 1, 2, 0, 3, 4:  # most pairs are ruled out without any clipping
            planes = self._claim(cells.zones[which], rivals, side)
            reaches = (convex.depths(cells.polygons[which], planes) > self._hair).any(axis=1)
            which, rivals = which[reaches], rivals[reaches]
        lost = cells.polygons[which]
        for side in range(5):
            lost = convex.clip(lost, self._claim(cells.zones[which], rivals, side))
        is_real = convex.is_wider(lost, self._hair)
        return which[is_real], rivals[is_real], convex.areas(lost[is_real])

    def _claim(self, owners: Ids, rivals: Ids, side: int) -> Floats:
        """One of the five half-planes that bound what a rival takes. In the first it is nearer."""
        zones = self._zones
        if side:
            return zones.sides[rivals, side - 1]
        planes: Floats = zones.distances[owners] - zones.distances[rivals]
        slopes = np.hypot(planes[:, 0], planes[:, 1])
        # Where the line runs over itself, the earlier pass has the ground.
        alike = np.flatnonzero(slopes < _SAME_DIRECTION)
        own, other = owners[alike], rivals[alike]
        between = (zones.polygons[own, :1] + zones.polygons[other, :1]) / 2
        gaps = convex.depths(between, planes[alike])[:, 0]
        earlier = (zones.vertices[own] - zones.vertices[other]) * len(zones.vertices) + own - other
        wins = np.where(np.abs(gaps) <= self._stations.rounding + self._hair, earlier, gaps) > 0
        planes[alike], slopes[alike] = np.outer(np.where(wins, 1, -1), (0, 0, 1)), self._hair / 2
        return planes / slopes[:, None]

    def _with_intervals(self, cells: _Cells) -> tuple[_Cells, Ids, Ids]:
        """Also the first and the last interval of each cell."""
        stations, zones = self._stations, self._zones
        last = len(stations.values) - 1
        # Those on both sides of each vertex, which differ if it is a station.
        behind = stations.values.searchsorted(stations.chainages - stations.rounding).clip(1, last)
        ahead = stations.values.searchsorted(stations.chainages + stations.rounding, "right")
        ahead = ahead.clip(1, last)
        behind[0] = last if stations.is_closed else 1

        strips, fans = (cells.only(zones.is_fan[cells.zones] == kind) for kind in (False, True))
        start, centre = zones.vertices[strips.zones], zones.vertices[fans.zones]
        planes = convex.half_planes(stations.tangents[centre], self._points[centre])
        planes[behind[centre] == ahead[centre]] = (0, 0, 1)
        halves = [_Cells(convex.clip(fans.polygons, way * planes), fans.zones) for way in (-1, 1)]
        of_halves = np.append(behind[centre], ahead[centre])
        return (
            _Cells.joined([strips, *halves]),
            np.append(ahead[start], of_halves),
            np.append(np.maximum(behind[start + 1], ahead[start]), of_halves),
        )


def _neighbourhoods(
    boxes: Floats, others: Floats, near: Ids, first: int = 0
) -> Iterator[tuple[slice, Ids]]:
    """Runs of boxes with the others near them, so few that all pairs fit in memory."""
    kernel.poll()
    count, whole = len(boxes), np.append(boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0))
    near = near[_meet(whole, others[near])]
    if count == 1 or (count <= _CELLS_AT_ONCE and count * len(near) <= _PAIRS_AT_ONCE):
        yield slice(first, first + count), near
    else:
        yield from _neighbourhoods(boxes[: count // 2], others, near, first)
        yield from _neighbourhoods(boxes[count // 2 :], others, near, first + count // 2)


def _meet(a: Floats, b: Floats) -> Mask:
    return (
        (a[..., 0] < b[..., 2])
        & (b[..., 0] < a[..., 2])
        & (a[..., 1] < b[..., 3])
        & (b[..., 1] < a[..., 3])
    )
