"""The part of a design that the user gives: a polygon with heights, or a template along a line."""

import math
from dataclasses import dataclass

import numpy as np

from tinstar.analysis.grading.drawing import (
    frame_around,
    settled,
    turned,
    turns_between,
    unit_normals,
)
from tinstar.analysis.grading.envelope import Envelope
from tinstar.analysis.grading.slopes import TOLERANCE, WIDEST_STEP
from tinstar.core.arrays import Floats, Ids, Mask, numbered
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import BREAKLINE, LOCKED, Mesh, place_of
from tinstar.core.search import inside, rounding
from tinstar.editing.carry import fill_in_heights
from tinstar.editing.lines import Lines, noded
from tinstar.editing.planar import Option, insert_into

_LONGEST_BEND, _LARGEST_STEP = 4 * math.pi, 0.05  # times the largest offset


def _frame(points: Floats) -> Mesh:
    return frame_around(points, float(np.ptp(points.reshape(-1, 3)[:, :2], axis=0).max()))


def pad(rings: Floats) -> Mesh:
    """The constrained triangulation of a valid polygon's (n, 2, 3) edges."""
    lines = noded(rings, "error")
    insertion = insert_into(_frame(rings), lines.points, lines.segments)
    mesh = settled(insertion.mesh, BREAKLINE)
    return mesh.with_triangles(inside(mesh.centroids(), rings)).compacted()


@dataclass
class _Centreline:
    points: Floats
    is_closed: bool

    def __post_init__(self) -> None:
        self.segments = np.stack([self.points[:-1], self.points[1:]], axis=1)
        self.lengths = np.hypot(*np.diff(self.points[:, :2], axis=0).T)
        self.stations = np.append(0, np.cumsum(self.lengths))
        self.normals = unit_normals(self.segments)
        # For each vertex, the segments that meet there.
        count, last = len(self.lengths), len(self.lengths) - 1
        self.before = np.append(last if self.is_closed else 0, np.arange(count))
        self.after = np.append(np.arange(count), 0 if self.is_closed else last)
        self.turns = turns_between(self.normals[self.before], self.normals[self.after])
        halves = self.turns / 2
        self.mitres = turned(self.normals[self.before], halves) / np.cos(halves)[:, None]
        self._distance = Envelope.of_distance(self.segments)

    def with_short_warps(self, width: float) -> "_Centreline":
        """A corner on a grade warps the road, so sections beside it keep that near the corner."""
        setbacks = width * np.tan(np.abs(self.turns) / 2)
        grades = np.abs(np.diff(self.points[:, 2])) / self.lengths
        added = []
        for setback, origin, way in ((setbacks[:-1], 0, 1), (setbacks[1:], 1, -1)):
            chosen = (grades * setback > TOLERANCE / 8) & (self.lengths > 5 * setback)
            added.append(
                np.flatnonzero(chosen) + origin + way * (2.01 * setback / self.lengths)[chosen]
            )
        numbers = np.arange(len(self.points))
        places = np.sort(np.concatenate([numbers, *added]))
        points = np.column_stack([np.interp(places, numbers, axis) for axis in self.points.T])
        return _Centreline(points, self.is_closed)

    def fits(self, offsets: Floats) -> Mask:
        """For each vertex and offset, whether the segments have room for a mitre."""
        room = np.minimum(self.lengths[self.before], self.lengths[self.after]) / 2
        return np.outer(np.tan(np.abs(self.turns) / 2), np.abs(offsets)) <= room[:, None]

    def distances(self, places: Floats) -> Floats:
        return -self._distance.heights(places)

    def offsets(self, places: Floats) -> Floats:
        """From the nearest point, negative on the left; NaN beyond the ends."""
        heights, nearest = self._distance.highest(places)
        gaps, (east, north) = places[:, :2] - self.points[nearest, :2], self.normals[nearest].T
        along = gaps[:, 1] * east - gaps[:, 0] * north
        is_beside = (along > 0) & (along < self.lengths[nearest])
        vertex = nearest + (along > 0)
        sides = np.where(is_beside, gaps[:, 0] * east + gaps[:, 1] * north, self.turns[vertex])
        is_beyond = ~is_beside & (self.before == self.after)[vertex]
        return np.where(is_beyond, np.nan, np.copysign(heights, sides))


def swept(centreline: Floats, template: Floats) -> Mesh:
    """The template's offsets rise. Its lines go round outer corners, and end where they meet."""
    width = float(np.abs(template[:, 0]).max())
    is_closed = (centreline[0, :2] == centreline[-1, :2]).all()
    line = _Centreline(centreline, is_closed).with_short_warps(width)
    for place in line.points[np.abs(line.turns) > math.pi - 1e-6][:1]:
        message = f"the centreline turns back on itself at {place_of(place)}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message)
    is_break = np.ones(len(template), bool)
    if template[0, 0] < 0 < template[-1, 0] and 0 not in template[:, 0]:
        at = template[:, 0].searchsorted(0)
        template = np.insert(template, at, [0.0, float(np.interp(0, *template.T))], axis=0)
        is_break = np.insert(is_break, at, False)
    offsets, blur = template[:, 0], 4 * rounding(centreline)
    step = min(WIDEST_STEP, math.sqrt(2 * TOLERANCE / width))
    vertex, grid, is_true = _sections(line, template, step)

    is_arc = np.diff(vertex) == 0
    rows, columns = np.nonzero((~is_arc[:, None] | is_true[1:]) & (grid[:-1] != grid[1:]).any(2))
    along = np.stack([grid[rows, columns], grid[rows + 1, columns]], axis=1)
    clearances = np.abs(offsets[columns]) * (1 - is_arc[rows] * step * step / 7) - blur
    stations = line.stations[vertex[rows[:, None] + (0, 1)]]
    kept, sources = _clear_parts(line, along, clearances, stations, width)

    is_true &= line.distances(grid.reshape(-1, 3)).reshape(is_true.shape) >= np.abs(offsets) - blur
    across = np.stack([grid[:, :-1], grid[:, 1:]], axis=2)[is_true[:, :-1] & is_true[:, 1:]]
    across = np.concatenate([across, _inside_tight_bends(line, template, blur)])
    mesh, breaks = _frame(grid), is_break[columns[sources]]
    for mark, ends in (BREAKLINE, kept[breaks]), (LOCKED, np.concatenate([kept[~breaks], across])):
        lines = Lines.between(ends)
        insertion = insert_into(mesh, lines.points, lines.segments, Option.SPLIT_BORDER)
        mesh = settled(insertion.mesh, mark)
    found = line.offsets(mesh.centroids())
    is_road = (offsets[0] + blur < found) & (found < offsets[-1] - blur)
    mesh = mesh.with_triangles(is_road & (mesh.corners >= 4).all(axis=1)).compacted()
    fill_in_heights(mesh)
    return mesh


def _sections(line: _Centreline, template: Floats, step: float) -> tuple[Ids, Floats, Mask]:
    """One at a slight corner, and a fan at any other: the vertex of each, and its points.

    On the inside they fall together in a mitre. Where the segments are too short for that, the
    points are not true, and the lines cross instead.
    """
    turns, offsets = np.abs(line.turns), template[:, 0]
    fits = line.fits(offsets)
    gaps = np.where((turns <= step) & fits.all(axis=1), 0, np.ceil(turns / step)).astype(np.int64)
    vertex, nth = numbered(gaps + 1)
    is_outside = line.turns[vertex, None] * offsets > 0
    is_mitred = (gaps[vertex, None] == 0) | (fits[vertex] & ~is_outside)
    normals = line.normals[line.before]
    fans = turned(normals[vertex], line.turns[vertex] * nth / np.maximum(gaps[vertex], 1))
    ways = np.where(is_mitred[..., None], line.mitres[vertex, None], fans[:, None])
    grid = line.points[vertex, None] + np.dstack(
        [offsets[:, None] * ways, np.broadcast_to(template[:, 1], is_mitred.shape)]
    )
    return vertex, grid, is_mitred | is_outside


def _inside_tight_bends(line: _Centreline, template: Floats, blur: float) -> Floats:
    """The parts of mitres that have no room, as far as no other part of the line is nearer."""

    def points(vertices: Ids, offsets: Floats) -> Floats:
        across = offsets[:, None] * line.mitres[vertices]
        return line.points[vertices] + np.column_stack([across, np.interp(offsets, *template.T)])

    def is_clear(vertices: Ids, offsets: Floats) -> Mask:
        return line.distances(points(vertices, offsets)) >= np.abs(offsets) - blur

    pairs = np.column_stack([template[:-1, 0], template[1:, 0]])
    pairs = np.where(pairs[:, :1] < 0, pairs[:, ::-1], pairs)
    vertices, strips = np.nonzero(np.outer(line.turns, pairs[:, 1]) < 0)
    is_whole = line.fits(pairs[:, 1])[vertices, strips] & is_clear(vertices, pairs[strips, 1])
    stops = is_clear(vertices, pairs[strips, 0]) & ~is_whole
    vertices, (starts, far) = vertices[stops], pairs[strips[stops]].T
    near = starts
    for _ in range(10):
        middle = (near + far) / 2
        holds = is_clear(vertices, middle)
        near, far = np.where(holds, middle, near), np.where(holds, far, middle)
    # Short of their meeting, where on a grade they would have different heights at one place.
    ends = [points(vertices, offsets) for offsets in (starts, starts + 0.8 * (near - starts))]
    return np.stack(ends, axis=1)[near != starts]


def _clear_parts(
    line: _Centreline, segments: Floats, clearances: Floats, stations: Floats, width: float
) -> tuple[Floats, Ids]:
    """Splits segments where they cross. Gives the parts that keep their distance, and whence."""
    lines, options = Lines.between(segments), Option.TRACE | Option.SPLIT_BORDER
    found = insert_into(_frame(segments), lines.points, lines.segments, options)
    points, path, source = found.mesh.points, found.path_vertices, found.path_segments
    start, run = segments[source, 0], segments[source, 1] - segments[source, 0]
    shares = ((points[path] - start) * run)[:, :2].sum(axis=1) / (run * run)[:, :2].sum(axis=1)
    parts = np.flatnonzero(np.diff(source) == 0)[:, None] + (0, 1)
    middles = points[path[parts]].mean(axis=1)
    parts = parts[line.distances(middles) >= clearances[source[parts[:, 0]]]]

    used = np.unique(parts)
    used = used[np.argsort(path[used], kind="stable")]
    vertices, firsts = np.unique(path[used], return_index=True)
    heights = (start[:, 2] + shares * run[:, 2])[used]
    along = (stations[source, 0] + shares * np.diff(stations[source])[:, 0])[used]
    low, high = np.minimum.reduceat(heights, firsts), np.maximum.reduceat(heights, firsts)
    apart = np.maximum.reduceat(along, firsts) - np.minimum.reduceat(along, firsts)
    apart = np.minimum(apart, line.stations[-1] - apart) if line.is_closed else apart
    # Only within a bend do the two sides belong at about one height.
    steps = np.where(apart > _LONGEST_BEND * width, high - low, 0)
    if steps.max() > _LARGEST_STEP * width:
        raise TinError(
            State.DATA_EXCEPTION,
            f"the road overlaps itself at {place_of(points[vertices[steps.argmax()]])}, "
            f"at heights {steps.max():.3g} apart",
            hint="A terrain has one height at each place. Grade the parts one after another.",
        )
    points[vertices, 2] = (low + high) / 2
    return points[path[parts]], source[parts[:, 0]]
