"""Breaklines: settling them among themselves, inserting them into a TIN, and releasing them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids, Indices, Mask, numbered
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import BREAKLINE, FRESH, Mesh, place_of
from tinstar.core.search import rounding
from tinstar.core.stores import Store
from tinstar.core.tiling import Tiling, home_of
from tinstar.core.vertices import is_first_at_its_place
from tinstar.editing import planar
from tinstar.editing.carry import carry_attributes, drape_new_vertices, fill_in_heights, match_edges
from tinstar.editing.patch import Change, Editor, Patch, in_parts
from tinstar.editing.planar import Insertion, Option
from tinstar.editing.points import insert_and_grow
from tinstar.editing.walls import with_locked_heights_kept

CROSSINGS = ("mean", "min", "max", "error")
SAME_HEIGHT = 1e-6
_MOST_BOXES = 20_000


@dataclass
class Lines:
    """Segments between distinct points in spatial order. Without heights, z is NaN."""

    points: Floats
    segments: Indices

    @staticmethod
    def between(ends: Floats) -> "Lines":
        """From (n, 2, 3). Where ends meet, the first gives the height."""
        arranged = Tiling().arrange(ends.reshape(-1, 3).copy())
        first = is_first_at_its_place(arranged.points)
        places = np.empty(len(first), np.int32)
        places[arranged.origin] = np.cumsum(first) - 1
        return Lines(arranged.points[first], places.reshape(-1, 2))

    def part(self, segments: Ids) -> tuple["Lines", Indices]:
        """And where its points are in the whole."""
        used, places = np.unique(self.segments[segments], return_inverse=True)
        return Lines(self.points[used], places.astype(np.int32).reshape(-1, 2)), used


def noded(ends: Floats, crossing: str) -> Lines:
    """Splits (n, 2, 3) segments with heights where they meet, and gives each place one height."""
    lines = Lines.between(ends)
    if not len(ends):
        return lines
    centre, size = lines.points[0], 8 * np.ptp(lines.points[:, :2], axis=0).max()
    size = max(size, np.abs(centre[:2]).max() * 1e-6, 1e-50)
    around = centre + size * np.array([(-1.0, -1, 0), (1, -1, 0), (0, 1, 0)])
    canvas = Mesh(around, np.array([(0, 1, 2)], np.int32), np.zeros(3, np.int64))
    insertion = planar.insert_into(canvas, lines.points, lines.segments, Option.TRACE)
    mesh = insertion.mesh
    _settle(mesh.points, insertion.path_vertices, _heights_along(insertion, ends), crossing)
    fill_in_heights(mesh)
    edges = mesh.ends(np.flatnonzero(mesh.all_marks()))
    # A line of no length still gives its point.
    lone = insertion.vertices[lines.segments[lines.segments[:, 0] == lines.segments[:, 1]]]
    return Lines.between(mesh.points[np.concatenate([edges[edges[:, 0] < edges[:, 1]], lone])])


def _heights_along(insertion: Insertion, ends: Floats) -> Floats:
    start, end = ends[insertion.path_segments].transpose(1, 0, 2)
    run, offset = (
        (end - start)[:, :2],
        insertion.mesh.points[insertion.path_vertices, :2] - start[:, :2],
    )
    share = np.clip((run * offset).sum(1) / np.maximum((run * run).sum(1), 1e-300), 0, 1)
    return np.where(share == 1, end[:, 2], start[:, 2] + share * (end[:, 2] - start[:, 2]))


def _settle(points: Floats, vertices: Indices, heights: Floats, rule: str) -> None:
    """Gives each of the vertices one of the heights that are offered for it."""
    order = np.lexsort((heights, vertices))
    vertices, heights = vertices[order], heights[order]
    is_first = np.diff(vertices, prepend=-1) != 0
    distinct = is_first | (np.diff(heights, prepend=0) > SAME_HEIGHT)
    vertices, heights, is_first = vertices[distinct], heights[distinct], is_first[distinct]
    if rule == "error" and not is_first.all():
        at = int(np.argmin(is_first))
        raise TinError(
            State.DATA_EXCEPTION,
            f"breaklines cross at {place_of(points[vertices[at]])} "
            f"with the heights {heights[at - 1]:.10g} and {heights[at]:.10g}",
            hint="Correct the lines, or set crossing to mean, min or max.",
        )
    starts = np.flatnonzero(is_first)
    counts = np.diff(starts, append=len(heights))
    if rule == "mean" and len(starts):
        points[vertices[starts], 2] = np.add.reduceat(heights, starts) / counts
    else:
        points[vertices[starts], 2] = heights[starts + (counts - 1) * (rule == "max")]


def boxes_along(store: Store, ends: Floats) -> Floats:
    """The box of a long diagonal meets most tiles, so it is cut into pieces a tile long."""
    lengths = np.abs(ends[:, 1, :2] - ends[:, 0, :2]).min(axis=1)
    tile = store.any_tile()
    size = np.ptp(tiles.headers_of([tile])["box"].reshape(2, 2), axis=0).min() if tile else np.inf
    counts = 1 + (lengths / max(size, lengths.sum() / _MOST_BOXES, 1e-300)).astype(np.int64)
    which, step = numbered(counts)
    start, run = ends[which, 0, :2], (ends[:, 1, :2] - ends[:, 0, :2])[which] / counts[which, None]
    a, b = start + step[:, None] * run, start + (step[:, None] + 1) * run
    margin = rounding(ends.reshape(-1, 3))
    return np.hstack([np.minimum(a, b) - margin, np.maximum(a, b) + margin])


def parts_of(store: Store, lines: Lines) -> Iterator[tuple[Lines, Indices, Ids]]:
    """Compact groups of the lines, where their points are in the whole, and their tiles."""
    ends = lines.points[lines.segments]
    for items, wanted in in_parts(store, ends.mean(1), lambda i: boxes_along(store, ends[i])):
        yield *lines.part(items), wanted


def add_with_heights(editor: Editor, lines: Lines, crossing: str) -> None:
    """The lines are noded."""
    settled = np.zeros(len(lines.points), bool)
    for part, used, wanted in parts_of(editor.store, lines):
        editor.edit(wanted, partial(_add_with_heights, part, settled[used], crossing))
        settled[used] = True


def _add_with_heights(lines: Lines, settled: Mask, crossing: str, patch: Patch) -> Change:
    options = Option.TRACE | Option.SPLIT_BORDER
    before, insertion, area = insert_and_grow(patch, lines.points, lines.segments, options)
    after = insertion.mesh
    drape_new_vertices(before, after)
    on_old_line = np.zeros(len(after.points), bool)
    on_old_line[after.ends(after.marked(BREAKLINE))] = True
    is_open = on_old_line.copy()
    is_open[len(before.points) :] = True
    is_open[insertion.vertices] = ~settled
    offered = is_open[insertion.path_vertices]
    vertices = insertion.path_vertices[offered]
    old = vertices[on_old_line[vertices] & ~np.isnan(after.points[vertices, 2])]
    heights = _heights_along(insertion, lines.points[lines.segments])[offered]
    _settle(
        after.points, np.append(vertices, old), np.append(heights, after.points[old, 2]), crossing
    )
    fill_in_heights(after)
    return replace(_as_breaklines(before, insertion), area=area)


def add_on_surface(editor: Editor, lines: Lines, options: Option = Option.SPLIT_BORDER) -> None:
    """New vertices take the surface's height, and what is off it is left out."""
    for part, _, wanted in parts_of(editor.store, lines):
        editor.edit(wanted, partial(_add_on_surface, part, options))


def _add_on_surface(lines: Lines, options: Option, patch: Patch) -> Change:
    if not len(patch.mesh.corners):
        return Change(patch.mesh)
    insertion = planar.insert_into(patch.mesh, lines.points, lines.segments, options)
    drape_new_vertices(patch.mesh, insertion.mesh)
    fill_in_heights(insertion.mesh)
    return _as_breaklines(patch.mesh, insertion)


def _as_breaklines(before: Mesh, insertion: Insertion) -> Change:
    after = insertion.mesh
    is_new = after.all_marks() & (BREAKLINE | FRESH) == FRESH
    fresh = np.sort(after.ends(np.flatnonzero(is_new)), axis=1)
    after = carry_attributes(before, after.with_fresh_as_breaklines(), interpolates=True)
    return Change(
        with_locked_heights_kept(before, after, insertion), len(np.unique(fresh.view(np.int64)))
    )


def half_edges_of(patch: Patch, edges: Ids) -> Ids:
    """Both halves of the (n, 2) edges, which are given by their vertices' ids."""
    ends = patch.mesh.ids.searchsorted(edges)
    found = match_edges(patch.mesh, np.concatenate([ends, ends[:, ::-1]]))
    return found[found >= 0]


def release(editor: Editor, edges: Ids) -> None:
    def operation(patch: Patch) -> Change:
        after = planar.release(patch.mesh, half_edges_of(patch, edges))
        return Change(carry_attributes(patch.mesh, after, interpolates=False), len(edges))

    if len(edges):
        editor.edit(np.unique(home_of(edges)), operation)
