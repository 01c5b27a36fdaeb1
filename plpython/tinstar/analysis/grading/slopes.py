"""The two side slopes round a shape, as one triangulation with two heights at each vertex.

The edges that are known beforehand go in first: the spokes of the cones and the creases of inner
corners. Then an edge that strays from either slope is split where that bends, until none does.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from tinstar.analysis.grading.drawing import (
    frame_around,
    settled,
    turned,
    turns_between,
    unit_normals,
)
from tinstar.analysis.grading.envelope import Envelope
from tinstar.core.arrays import Floats, Ids, Indices, Mask, numbered
from tinstar.core.border import following_edges
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import BREAKLINE, LOCKED, NO_EDGE, Mesh, place_of
from tinstar.core.search import heights_in, inside, locate, rounding
from tinstar.editing.lines import Lines
from tinstar.editing.planar import Option, insert_into

TOLERANCE = 0.004  # in height, where it is checked; nowhere is the error 2.5 times that
WIDEST_STEP = math.radians(3)  # of an arc
_FINEST, _COARSEST = 1e-5, 1 / 500  # as shares of the slopes' height
_WALL_RATIO = 0.05
_NUDGE = 1e-3  # of an edge, to find the slope at its ends
_SHARES = (1 / 64, 1 / 16, 1 / 4, 3 / 4, 15 / 16, 63 / 64)
_PLAIN_ROUNDS, _MOST_ROUNDS, _MOST_VERTICES = 10, 400, 5_000_000


class Sides:
    """The exact surfaces: the fill slope falls from the rim, and the cut slope rises from it."""

    def __init__(self, top: Mesh, cut_ratio: float, fill_ratio: float) -> None:
        self.top, self.cut_ratio, self.fill_ratio = top, cut_ratio, fill_ratio
        ends = top.ends(np.flatnonzero(top.twins() == NO_EDGE))
        self.rim = top.points[ends]
        self.following = following_edges(self.rim, ends)
        self.steepest_ratio = min(cut_ratio, fill_ratio)
        self.wall_ratio = min(_WALL_RATIO, self.steepest_ratio)
        self._distance = Envelope.of_distance(self.rim)
        self._fill, self._cut = Envelope(self.rim, fill_ratio), Envelope(self._flipped(), cut_ratio)

    def _flipped(self) -> Floats:
        return self.rim * (1, 1, -1)

    def distances(self, places: Floats) -> Floats:
        return -self._distance.heights(places)

    def at_ratios(self, places: Floats) -> Floats:
        """(n, 2): the heights of the fill slope and of the cut slope."""
        return np.column_stack([self._fill.heights(places), -self._cut.heights(places)])

    def heights(self, places: Floats) -> Floats:
        """Likewise, where the rim allows it.

        Between rims at heights that a ratio cannot join, the flatter slope yields to the steeper,
        and that to a wall.
        """
        heights = self.at_ratios(places)
        tight = np.flatnonzero(heights[:, 0] > heights[:, 1])
        if len(tight):
            fill, cut = heights[tight].T
            ratio = self.wall_ratio
            if self.fill_ratio <= self.cut_ratio:
                fill = np.minimum(fill, -Envelope(self._flipped(), ratio).heights(places[tight]))
                cut = np.maximum(cut, fill)
            else:
                cut = np.maximum(cut, Envelope(self.rim, ratio).heights(places[tight]))
                fill = np.minimum(fill, cut)
            heights[tight] = np.column_stack([fill, cut])
        return heights


@dataclass
class Slopes:
    mesh: Mesh  # the top, and the slopes as far as the reach
    is_top: Mask  # for each triangle
    heights: Floats  # (n, 2): of the fill and of the cut

    def only_sides(self) -> "Slopes":
        mesh = self.mesh.with_triangles(~self.is_top)
        return Slopes(mesh, np.zeros(len(mesh.corners), bool), self.heights)

    def heights_at(self, places: Floats) -> Floats:
        """NaN beyond the triangles."""
        under = locate(self.mesh, places, 2 * rounding(self.mesh.points)).triangles
        is_on, found = under >= 0, np.full((len(places), 2), np.nan)
        for kind, heights in enumerate(self.heights.T):
            mesh = replace(self.mesh, points=np.column_stack([self.mesh.points[:, :2], heights]))
            found[is_on, kind] = heights_in(mesh, under[is_on], places[is_on])
        return found


def slopes_of(sides: Sides, reach: float) -> Slopes:
    height = reach / sides.steepest_ratio
    tolerance = max(min(TOLERANCE, _COARSEST * height), _FINEST * height, 8 * rounding(sides.rim))
    mesh = _known_edges(sides, reach, tolerance)
    is_new = np.ones(len(mesh.corners), bool)
    heights, distances = np.empty((0, 2)), np.empty(0)
    for done in range(_MOST_ROUNDS):
        fresh = mesh.points[len(heights) :]
        heights = np.concatenate([heights, sides.heights(fresh)])
        distances = np.append(distances, sides.distances(fresh))
        is_top = inside(mesh.centroids(), sides.rim)
        is_slope = ~is_top & (distances[mesh.corners].min(axis=1) < 0.9 * reach)
        # Across a thinner triangle, not even a wall rises by the tolerance.
        is_wide = 2 * mesh.areas() / mesh.longest_edges() > tolerance * sides.wall_ratio / 2
        due = np.flatnonzero(is_slope & is_new & is_wide)
        points, around = _strays(sides, mesh, heights, due, is_top, tolerance)
        if not len(points):
            return _finished(sides, mesh, heights, is_top, is_slope)
        if len(mesh.points) > _MOST_VERTICES:
            break
        if done >= _PLAIN_ROUNDS:
            points = np.concatenate([points, _middles_of_slivers(points, around)])
        points = np.unique(points * (1, 1, 0), axis=0)
        insertion = insert_into(mesh, points, options=Option.SPLIT_BORDER)
        mesh, is_new = insertion.mesh, insertion.origins < 0
    raise TinError(
        State.PROGRAM_LIMIT_EXCEEDED,
        f"the side slopes at {place_of(points[0])} are too intricate to triangulate",
        hint="ST_Simplify leaves the shape fewer corners.",
    )


def _known_edges(sides: Sides, reach: float, tolerance: float) -> Mesh:
    top = sides.top
    mesh = frame_around(top.points, 2 * reach)
    halves = np.arange(top.corners.size)
    is_break = (top.all_marks().ravel() & BREAKLINE != 0) | (top.twins() == NO_EDGE)
    spokes = _spokes(sides, reach, tolerance)
    for mark, ends in (
        (BREAKLINE, top.points[top.ends(halves[is_break])]),
        (LOCKED, np.concatenate([top.points[top.ends(halves[~is_break])], spokes])),
    ):
        lines = Lines.between(ends)
        insertion = insert_into(mesh, lines.points, lines.segments, Option.SPLIT_BORDER)
        mesh = settled(insertion.mesh, mark)
    return mesh


def _spokes(sides: Sides, reach: float, tolerance: float) -> Floats:
    """From each corner of the rim, for as far as both slopes are straight along them."""
    rim, normals = sides.rim, unit_normals(sides.rim)
    turns = turns_between(normals, normals[sides.following])
    step = min(WIDEST_STEP, math.sqrt(6 * tolerance * sides.steepest_ratio / reach))
    # Where the rim's grade changes, a cone reaches past the perpendiculars.
    grades = (rim[:, 1, 2] - rim[:, 0, 2]) / np.hypot(*(rim[:, 1, :2] - rim[:, 0, :2]).T)
    change = np.abs(grades[sides.following] - grades) * max(sides.cut_ratio, sides.fill_ratio)
    extra = np.floor(np.minimum(np.arctan(change), 1) / step).astype(np.int64) * (turns > -step)
    gaps = np.where(turns > step, np.ceil(turns / step), 0).astype(np.int64)
    corner, nth = numbered(gaps + 1 + 2 * extra)
    nth, gaps = nth - extra[corner], gaps[corner]
    within = nth.clip(0, gaps)
    angles = np.where(gaps > 0, within / np.maximum(gaps, 1), 0.5) * turns[corner]
    starts, ways = rim[corner, 1], np.zeros((len(corner), 3))
    ways[:, :2] = turned(normals[corner], angles + (nth - within) * step)

    # Along a crease, the distance from the rim grows more slowly than that from the corner.
    lengths = reach / np.maximum(np.cos(np.minimum(turns, 0) / 2)[corner], 0.25)
    gap = tolerance * sides.steepest_ratio / 4
    rates = (sides.heights(starts + 8 * gap * ways) - starts[:, 2:]) / (8 * gap)

    def is_straight(spokes: Ids, lengths: Floats) -> Mask:
        found = sides.heights(starts[spokes] + lengths[:, None] * ways[spokes])
        errors = found - (starts[spokes, 2:] + lengths[:, None] * rates[spokes])
        return np.abs(errors).max(axis=1) <= tolerance / 8

    short = np.flatnonzero(~is_straight(np.arange(len(corner)), lengths))
    low, high = np.zeros(len(short)), lengths[short]
    while len(short) and (high - low).max() > gap:
        middle = (low + high) / 2
        holds = is_straight(short, middle)
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    lengths[short] = low - gap  # so that spokes which meet leave no knot
    spokes = np.stack([starts, starts + lengths[:, None] * ways], axis=1)[lengths > 8 * gap]
    return spokes[~inside(spokes[:, 1].copy(), rim)]


def _strays(
    sides: Sides, mesh: Mesh, heights: Floats, triangles: Ids, is_top: Mask, tolerance: float
) -> tuple[Floats, Floats]:
    """Of the triangles that are too far from a slope: the furthest place, and the corners."""
    halves = (3 * triangles[:, None] + np.arange(3)).ravel()
    twins = mesh.twins()[halves]
    edges, which = np.unique(np.maximum(halves, twins), return_inverse=True)
    places, misses = _worst_along(sides, mesh.points, heights, mesh.ends(edges), tolerance)
    misses = np.where(np.append(is_top, False)[twins // 3], 0, misses[which]).reshape(-1, 3)
    worst = places[which.reshape(-1, 3)[np.arange(len(triangles)), misses.argmax(axis=1)]]
    has_stray_edge = misses.max(axis=1) > tolerance

    part = mesh.with_triangles(triangles)
    centres = part.centroids()
    off_centre = np.abs(sides.heights(centres) - heights[part.corners].mean(axis=1)).max(axis=1)
    needed = has_stray_edge | (off_centre > tolerance)
    found = np.where(has_stray_edge[:, None], worst, centres)[needed]
    return found, part.points[part.corners[needed]]


def _middles_of_slivers(places: Floats, triangles: Floats) -> Floats:
    """In slivers to a far vertex, a crease would grow only by hairs. So those are halved."""
    edges = np.roll(triangles, -1, axis=1) - triangles
    lengths = np.linalg.norm(edges[..., :2], axis=2)
    longest = np.arange(len(places)), lengths.argmax(axis=1)
    gaps = np.linalg.norm((triangles - places[:, None])[..., :2], axis=2).min(axis=1)
    return (triangles[longest] + edges[longest] / 2)[gaps < lengths[longest] / 8]


def _worst_along(
    sides: Sides, points: Floats, heights: Floats, ends: Indices, tolerance: float
) -> tuple[Floats, Floats]:
    """Of each edge: where it is furthest from one of the slopes, and how far."""

    def between(values: Floats, edges: Indices, shares: Floats) -> Floats:
        return values[edges[:, :1]] + shares[..., None] * np.diff(values[edges], axis=1)

    def errors(edges: Indices, shares: Floats) -> Floats:
        found = sides.heights(between(points, edges, shares).reshape(-1, 3))
        return found.reshape(*shares.shape, 2) - between(heights, edges, shares)

    probes = errors(ends, np.tile([_NUDGE, 0.5, 1 - _NUDGE], (len(ends), 1)))
    shares, misses = np.full((len(ends), 1), 0.5), np.abs(probes[:, 1]).max(axis=1)
    bent = np.flatnonzero(np.abs(probes[:, ::2]).max(axis=(1, 2)) > 2 * _NUDGE * tolerance)
    # The tangents at the two ends meet over a crease. Other bends show near an end.
    leaving, middle, arriving = probes[bent].transpose(1, 0, 2)
    with np.errstate(all="ignore"):
        creases = np.where(leaving * arriving > 0, arriving / (leaving + arriving), 0.5)
    tried = np.hstack([creases.clip(_NUDGE, 1 - _NUDGE), np.tile(_SHARES, (len(bent), 1))])
    found = np.abs(errors(ends[bent], tried)).max(axis=2)
    best = np.arange(len(bent)), found.argmax(axis=1)
    is_worse = found[best] > np.abs(middle).max(axis=1)
    shares[bent[is_worse], 0], misses[bent[is_worse]] = tried[best][is_worse], found[best][is_worse]
    return between(points, ends, shares)[:, 0], misses


def _finished(sides: Sides, mesh: Mesh, heights: Floats, is_top: Mask, is_slope: Mask) -> Slopes:
    on_top = np.flatnonzero(mesh.with_triangles(is_top).used())
    found = locate(sides.top, mesh.points[on_top], rounding(mesh.points))
    heights[on_top] = found.heights[:, None]
    mesh = replace(mesh, points=np.column_stack([mesh.points[:, :2], heights[:, 0]]))
    is_kept = is_top | is_slope
    return Slopes(mesh.with_triangles(is_kept), is_top[is_kept], heights)
