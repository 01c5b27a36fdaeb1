"""Adding, deleting and raising vertices."""

import math
from collections import defaultdict
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from tinstar.core.arrays import Floats, Ids, Indices
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import BREAKLINE, LOCKED, Mesh
from tinstar.core.search import rounding, vertices_at
from tinstar.core.tiling import Tiling, home_of
from tinstar.core.triangulate import no_triangle, triangulate
from tinstar.core.vertices import Vertices, duplicate_error
from tinstar.editing import planar
from tinstar.editing.carry import carry_attributes
from tinstar.editing.hairlines import peeled
from tinstar.editing.patch import BorderNeededError, Change, Editor, Patch, in_parts
from tinstar.editing.planar import NO_SEGMENTS, Insertion, Option
from tinstar.editing.walls import with_locked_heights_kept


def boxes_at(points: Floats, items: Ids) -> Floats:
    return points.take(items, axis=0).take((0, 1, 0, 1), axis=1)


class Grown(NamedTuple):
    before: Mesh
    insertion: Insertion
    area: float  # that was added


def insert_and_grow(
    patch: Patch,
    points: Floats,
    segments: Indices = NO_SEGMENTS,
    options: Option = Option.NONE,
    max_edge: float | None = None,
) -> Grown:
    """Points outside extend the surface. Those in a hole end up in no triangle."""
    before = patch.mesh
    if not patch.has_border:
        if not len(before.corners):
            raise BorderNeededError
        insertion = planar.insert_into(before, points, segments, options)
        is_placed = insertion.mesh.used()[insertion.vertices].all()
        if not is_placed or _makes_hairlines(insertion):
            raise BorderNeededError
        return Grown(before, insertion, 0.0)
    if len(before.marked(LOCKED)):
        before = peeled(patch)  # or a locked hairline would become a wall inside the surface
    if len(before.corners):
        insertion = planar.insert_into(
            before, points, segments, options | Option.GROW, max_edge=max_edge
        )
    else:
        insertion = _insert_into_nothing(points, segments, options, max_edge)
    return Grown(before, insertion, _area_added(before, insertion))


def _makes_hairlines(insertion: Insertion) -> bool:
    return bool(insertion.mesh.with_triangles(insertion.origins < 0).hairlines().any())


def _area_added(before: Mesh, insertion: Insertion) -> float:
    """Nothing if rounding along the border can explain it."""
    new = insertion.mesh.with_triangles(insertion.origins < 0)
    gone = before.with_triangles(insertion.replaced(before))
    area = math.fsum([*new.areas().tolist(), *(-gone.areas()).tolist()])
    corners = new.points[new.corners.ravel()]
    extent = np.ptp(corners[:, :2], axis=0).sum() if len(corners) else 0
    return area if area > rounding(corners) * extent else 0.0


def _insert_into_nothing(
    points: Floats, segments: Indices, options: Option, max_edge: float | None
) -> Insertion:
    arranged = Tiling().arrange(points.copy())
    mesh = Mesh(arranged.points, np.empty((0, 3), np.int32), np.zeros(len(points), np.int64))
    triangulate(mesh)
    if not len(mesh.corners):
        raise no_triangle("the input", len(points))
    if max_edge is not None:
        mesh = mesh.with_triangles(mesh.longest_edges() <= max_edge)
    if not len(mesh.corners):
        hint = "Check that it is in the units of the points."
        raise TinError(State.DATA_EXCEPTION, "max_edge leaves no triangle", hint=hint)
    insertion = planar.insert_into(mesh.compacted(), points, segments, options)
    return replace(insertion, origins=np.full_like(insertion.origins, -1))


def insert(editor: Editor, vertices: Vertices, rule: str, max_edge: float | None = None) -> None:
    """An old vertex is the first of the duplicates at its place."""
    places = vertices.mesh.points
    for items, tiles in in_parts(editor.store, places, partial(boxes_at, places)):
        editor.edit(tiles, partial(_insert, vertices, items, rule, max_edge))


def _insert(
    vertices: Vertices, items: Ids, rule: str, max_edge: float | None, patch: Patch
) -> Change:
    points = vertices.mesh
    given = points.points[items]
    before, insertion, area = insert_and_grow(patch, given, max_edge=max_edge)
    after = carry_attributes(before, insertion.mesh, interpolates=False)
    is_placed = after.used()[insertion.vertices]
    wins = is_placed & (insertion.vertices >= len(before.points))
    count = int(wins.sum())
    if rule != "first" and (met := np.flatnonzero(insertion.vertices < len(before.points))).size:
        if rule == "error":
            raise duplicate_error(given[met[0]])
        old, new = before.points[insertion.vertices[met], 2], given[met, 2]
        settled = {"last": new, "min": np.minimum(old, new), "max": np.maximum(old, new)}
        mean = new + (old - new) / (1 + vertices.weights()[items[met]])
        heights = after.points[insertion.vertices[met], 2] = settled.get(rule, mean)
        wins[met] = (heights == new) & ((heights != old) | (rule == "last"))
        count += int((heights != old).sum())
    for key, values in points.attributes.items():
        after.attributes[key] = after.values(key)
        after.attributes[key][insertion.vertices[wins]] = values[items[wins]]
    after = with_locked_heights_kept(before, after, insertion)
    return Change(after, count, len(items) - int(is_placed.sum()), area)


def set_heights(editor: Editor, points: Floats) -> None:
    for items, tiles in in_parts(editor.store, points, partial(boxes_at, points)):
        editor.edit(tiles, partial(_set_heights, points=points[items]))


def _set_heights(patch: Patch, points: Floats) -> Change:
    vertices = vertices_at(patch.mesh, points)
    found = vertices >= 0
    after = replace(patch.mesh, points=patch.mesh.points.copy())
    after.points[vertices[found], 2] = points[found, 2]
    count = int((after.points[:, 2] != patch.mesh.points[:, 2]).sum())
    return Change(after, count, len(points) - int(found.sum()))


def delete_at(editor: Editor, points: Floats) -> None:
    def operation(patch: Patch, places: Floats) -> Change:
        vertices = vertices_at(patch.mesh, places)
        return _delete(patch.mesh, np.unique(vertices[vertices >= 0]))

    for items, tiles in in_parts(editor.store, points, partial(boxes_at, points)):
        editor.edit(tiles, partial(operation, places=points[items]))


def delete(editor: Editor, ids: Ids) -> None:
    editor.edit(np.unique(home_of(ids)), lambda patch: _delete(patch.mesh, patch.find(ids)))


def _delete(before: Mesh, doomed: Ids) -> Change:
    if not len(doomed):
        return Change(before)
    after = planar.remove(before, doomed)
    joins = _joins(before, doomed)
    if len(joins) and len(joins := joins[after.used()[joins].all(axis=1)]):
        ends = after.points[joins.ravel()]
        pairs = np.arange(joins.size, dtype=np.int32).reshape(-1, 2)
        after = planar.insert_into(
            after, ends, pairs, Option.NEVER_CROSS
        ).mesh.with_fresh_as_breaklines()
    gone = len(before.points) - int(after.used().sum())
    return Change(carry_attributes(before, after, interpolates=False), gone)


def _joins(mesh: Mesh, doomed: Ids) -> Ids:
    """The pairs of vertices between which a breakline ran through doomed ones."""
    if mesh.marks is None:
        return np.empty((0, 2), np.int64)
    edges = mesh.ends(mesh.marked(BREAKLINE))
    neighbours = defaultdict(set)
    for a, b in edges[np.isin(edges, doomed).any(axis=1)].tolist():
        neighbours[a].add(b)
        neighbours[b].add(a)
    # What goes on from each edge is settled first, so that it does not depend on the order.
    onward = {}
    for v in neighbours.keys() & doomed.tolist():
        for a, b in combinations(neighbours[v], 2):
            if len(neighbours[v]) == 2 or _is_straight(*mesh.points[[a, v, b], :2]):
                onward[a, v], onward[b, v] = b, a
    gone, joins = set(doomed.tolist()), []
    for start, v in onward:
        previous = start
        while start not in gone and (previous, v) in onward:
            previous, v = v, onward[previous, v]
        if start < v and start not in gone and v not in gone:
            joins.append((start, v))
    return np.array(joins, np.int64).reshape(-1, 2)


def _is_straight(a: Floats, v: Floats, b: Floats) -> bool:
    (ax, ay), (bx, by) = a - v, b - v
    reach = np.abs(v).max() * 2.0**-44 * np.hypot(*(b - a)) + 1e-12 * abs(ax * bx + ay * by)
    return bool(ax * bx + ay * by < 0 and abs(ax * by - ay * bx) <= reach)
