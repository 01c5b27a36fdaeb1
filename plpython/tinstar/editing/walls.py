"""Keeps the heights on both sides of a wall.

A wall is a step in the surface that is about as narrow as rounding. A line across it gets one
vertex for both sides, whose height would tilt the ground on one of them. That side gets a vertex
of its own here, with a hairline between the two.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.mesh import LOCKED, Mesh, Of, next_edge, previous_edge
from tinstar.core.search import ROUNDING, heights_in, locate, rounding
from tinstar.editing.planar import Insertion

STEEP = 4  # on gentler ground, rounding in plan moves a height by less than TEquals notices
_SURE_WIDTH = 4  # in roundings: the centroid of a thinner triangle may be over its neighbour
_SLACK = 2  # roundings


class Wanted(NamedTuple):
    """What some triangles of a mesh should be like."""

    triangles: Ids
    heights: Floats  # (n, 3), of the corners; NaN for any
    slack: Floats  # (n,)

    def joined(self, other: "Wanted") -> "Wanted":
        return Wanted._make(np.concatenate(pair) for pair in zip(self, other, strict=True))


def wanted_from(source: Mesh, mesh: Mesh, triangles: Ids) -> Wanted:
    """Each of the triangles lies in one of the source's, whose plane it should have."""
    part = mesh.with_triangles(triangles)
    under = locate(source, part.centroids(), rounding(source.points)).triangles
    is_sure = (part.shapes().widths > _SURE_WIDTH) & (under >= 0)
    corners = mesh.points[part.corners[is_sure]]
    heights, slack = np.full(part.corners.shape, np.nan), np.ones(len(triangles))
    heights[is_sure] = heights_in(source, under[is_sure].repeat(3), corners).reshape(-1, 3)
    steepnesses = source.with_triangles(under[is_sure]).shapes().steepnesses
    in_plan, in_height = np.abs(corners[..., :2]).max((1, 2)), np.abs(heights[is_sure]).max(1)
    slack[is_sure] = _SLACK * ROUNDING * (in_plan * (1 + steepnesses) + in_height)
    return Wanted(triangles, heights, slack)


def with_heights_kept(before: Mesh, after: Mesh, insertion: Insertion) -> Mesh:
    """After a cut, whose new vertices are draped."""
    if not before.with_triangles(insertion.replaced(before)).is_steeper_than(STEEP):
        return after
    return refitted(after, wanted_from(before, after, np.flatnonzero(insertion.origins < 0)))


def with_locked_heights_kept(before: Mesh, after: Mesh, insertion: Insertion) -> Mesh:
    """After an edit. A vertex is on the surface if it is between the heights of a wall's sides."""
    if not len(before.marked(LOCKED)):
        return after
    is_moved = np.zeros(len(after.points), bool)
    is_moved[: len(before.points)] = after.points[: len(before.points), 2] != before.points[:, 2]
    is_changed = insertion.replaced(before) | is_moved[before.corners].any(axis=1)
    old = before.with_triangles(is_changed & before.locked_faces())
    # A point just beside a wall does not replace it, but makes another.
    new = after.with_triangles((insertion.origins < 0) & after.locked_faces())
    if not (old.is_steeper_than(STEEP) or new.is_steeper_than(STEEP)):
        return after
    places = _places_of_vertices(after)[after.corners]
    is_changed = (insertion.origins < 0) | is_moved[after.corners].any(axis=1)
    is_near = np.isin(places, places[is_changed]).any(axis=1)
    wanted = wanted_from(before, after, np.flatnonzero(is_near & after.locked_faces()))
    corners, places = after.corners[wanted.triangles], places[wanted.triangles]
    excess = (after.points[corners, 2] - wanted.heights) / wanted.slack[:, None]
    is_on = np.isin(places, places[excess <= 1]) & np.isin(places, places[excess >= -1])
    is_on |= np.isin(corners, _on_a_side(before, after.points, np.unique(corners[~is_on])))
    wanted.heights[~is_on] = np.nan
    return refitted(after, wanted)


def _on_a_side(source: Mesh, points: Floats, vertices: Ids) -> Ids:
    """The new ones among them that have the height of a triangle which rounding sets apart."""
    vertices = vertices[vertices >= len(source.points)]
    reach = _SLACK * rounding(source.points)
    found = [vertices[:0]]
    for way in ((1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0)):
        under = locate(source, points[vertices] + reach * np.array(way), 0.0).triangles
        near, under = vertices[under >= 0], under[under >= 0]
        errors = np.abs(heights_in(source, under, points[near]) - points[near, 2])
        found.append(near[errors <= reach * (1 + STEEP)])
    return np.concatenate(found)


def _places_of_vertices(mesh: Mesh) -> Ids:
    """The top and the foot of a wall share a number."""
    ends = mesh.with_triangles(mesh.shapes().widths <= _SURE_WIDTH).corners[:, [0, 1, 1, 2, 2, 0]]
    ends = ends.reshape(-1, 2)
    lengths = np.hypot(*np.diff(mesh.points[ends, :2], axis=1)[:, 0].T)
    ends = np.sort(ends[lengths <= _SURE_WIDTH * ROUNDING * np.abs(mesh.points[:, :2]).max()])
    places = np.arange(len(mesh.points))
    np.minimum.at(places, ends[:, 1], ends[:, 0])
    return places[places]


def refitted(mesh: Mesh, wanted: Wanted) -> Mesh:
    """With the wanted heights. All other real triangles keep theirs."""
    corners = mesh.corners[wanted.triangles]
    is_off = np.abs(wanted.heights - mesh.points[corners, 2]) > wanted.slack[:, None]
    if not is_off.any():
        return mesh
    holds = np.repeat(~mesh.hairlines()[:, None], 3, axis=1)
    holds[wanted.triangles] = ~is_off & ~np.isnan(wanted.heights)
    is_held = np.zeros(len(mesh.points), bool)
    is_held[mesh.corners[holds]] = True
    rows, k = np.nonzero(is_off)
    flattest_last = np.argsort(-wanted.slack[rows], kind="stable")
    rows, k = rows[flattest_last], k[flattest_last]
    vertices, heights, slack = corners[rows, k], wanted.heights[rows, k], wanted.slack[rows]
    points = mesh.points.copy()
    points[vertices[~is_held[vertices]], 2] = heights[~is_held[vertices]]
    left = np.abs(heights - points[vertices, 2]) > slack
    spokes = 3 * wanted.triangles[rows] + k
    splitter = _Splitter(replace(mesh, points=points))
    for fan, height in _fans(mesh, spokes[left], heights[left], slack[left]):
        if not splitter.split(fan, height):
            for spoke in fan:
                splitter.split([spoke], height)
    return splitter.finished()


def _fans(
    mesh: Mesh, spokes: Ids, heights: Floats, slack: Floats
) -> Iterator[tuple[list[int], float]]:
    """Runs of the half-edges, counter-clockwise around their vertex, that want one height."""
    wishes = dict(zip(spokes.tolist(), zip(heights, slack, strict=True), strict=True))
    following = {}
    for spoke, after in zip(
        spokes.tolist(), mesh.twins()[previous_edge(spokes)].tolist(), strict=True
    ):
        if after in wishes:
            (own, own_slack), (other, other_slack) = wishes[spoke], wishes[after]
            if abs(own - other) <= own_slack + other_slack:
                following[spoke] = after
    for first in sorted(wishes.keys() - following.values()):
        fan = [first]
        while fan[-1] in following:
            fan.append(following[fan[-1]])
        yield fan, float(min((wishes[spoke] for spoke in fan), key=lambda wish: wish[1])[0])


class _Splitter:
    """Gives fans a vertex of their own. Two hairlines join each to the vertex that it leaves."""

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._points = list(mesh.points)
        self._corners = mesh.corners.ravel().copy()
        self._parents: list[int] = []  # of the new vertices
        self._hairlines: list[tuple[int, int, int]] = []
        self._beside: list[int] = []  # the half-edge of the fan that each lies along

    def split(self, fan: list[int], height: float) -> bool:
        spokes, new = np.array(fan), len(self._points)
        centre = int(self._corners[fan[0]])
        starts, ends = self._corners[next_edge(spokes)], self._corners[previous_edge(spokes)]
        first, last = int(starts[0]), int(ends[-1])
        point = _inside_corner(*(self._points[v] for v in (centre, first, last)))
        point[2] = height
        self._points.append(point)
        hairlines = [(centre, first, new), (last, centre, new)]
        faces = [*hairlines, *((new, a, b) for a, b in zip(starts, ends, strict=True))]
        places = np.array([self._points[v] for face in faces for v in face])
        numbers = np.arange(len(places), dtype=np.int32)
        if not (Mesh(places, numbers.reshape(-1, 3), numbers.astype(np.int64)).areas() > 0).all():
            self._points.pop()
            return False
        self._corners[spokes] = new
        self._parents.append(centre)
        self._hairlines += hairlines
        self._beside += [fan[0], int(previous_edge(spokes)[-1])]
        return True

    def finished(self) -> Mesh:
        mesh = self._mesh
        if not self._parents:
            return mesh
        beside = np.array(self._beside)
        vertices = np.append(np.arange(len(mesh.points)), self._parents)
        triangles = np.append(np.arange(len(mesh.corners)), beside // 3)
        after = mesh.with_triangles(triangles).with_points(vertices, np.arange(len(mesh.points)))
        after.points = np.array(self._points)
        after.ids[len(mesh.points) :] = 0
        after.corners = np.append(self._corners, self._hairlines).astype(np.int32).reshape(-1, 3)
        is_first: Mask = np.arange(len(beside)) % 2 == 0
        of_edges = [values for key, values in after.attributes.items() if key.of == Of.EDGES]
        for values, nothing in ((after.marks, 0), *((each, np.nan) for each in of_edges)):
            if values is not None:
                # Both long edges of a hairline are what the fan's side was.
                side, added = values.ravel()[beside], values[len(mesh.corners) :]
                added[:, 0] = side
                added[:, 1] = np.where(is_first, side, nothing)
                added[:, 2] = np.where(is_first, nothing, side)
        return after


def _inside_corner(centre: Floats, first: Floats, last: Floats) -> Floats:
    """A point half a rounding from both sides of the angle that turns from `first` to `last`."""
    start, end = (np.arctan2(p[1] - centre[1], p[0] - centre[0]) for p in (first, last))
    half = (end - start) % (2 * np.pi) / 2
    size = max(np.abs(p[:2]).max() for p in (centre, first, last))
    distance = ROUNDING / 2 * size / max(np.sin(min(half, np.pi / 2)), ROUNDING)
    point: Floats = centre + distance * np.array([np.cos(start + half), np.sin(start + half), 0])
    return point
