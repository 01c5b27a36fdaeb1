"""Pasting a design into the ground: a hole is cut, and the design's triangles fill it.

The seam keeps the heights of the ground. Where those are not the design's, the design is cut a
little way in from the seam, so that only the strip between the two lines tilts.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tinstar.algebra.draft import Draft
from tinstar.algebra.footprint import border_of, border_triangles
from tinstar.algebra.join import gaps_between, stacked, take_over
from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids, Indices, Mask
from tinstar.core.mesh import BREAKLINE, LOCKED, NO_EDGE, Mesh, Of, joined
from tinstar.core.resources import Resources
from tinstar.core.search import ROUNDING, inside, locate, rounding
from tinstar.core.stores import BATCH_BYTES, EditableStore, Store, batched
from tinstar.core.validate import border_edges
from tinstar.editing import planar
from tinstar.editing.carry import (
    carry_attributes,
    drape_new_vertices,
    fill_in_heights,
    interpolated,
)
from tinstar.editing.cutting import cut_along, cut_mesh
from tinstar.editing.hairlines import peel
from tinstar.editing.lines import Lines, boxes_along, parts_of
from tinstar.editing.patch import Change, Editor, Patch, in_groups, in_parts
from tinstar.editing.planar import Option
from tinstar.editing.trimming import trimmed
from tinstar.editing.walls import refitted, wanted_from

STRIP_WIDTH = 5e-4
ON_GROUND = 1e-5  # a step that is no higher gets no strip
_SEAM_REACH = 8  # roundings

# The rings of what is within a distance of some lines. Both are (n, 2, 3) segments.
Buffer = Callable[[Floats, float], Floats]


class Strip(NamedTuple):
    rings: Floats  # around the steps
    feet: Floats  # the vertices of the ground there
    ground: Mesh  # its triangles along the seam

    def holds(self, mesh: Mesh) -> Mask:
        """Which triangles of a design that is cut along the rings."""
        if not len(self.rings):
            return np.zeros(len(mesh.corners), bool)
        centroids = mesh.centroids()
        found = inside(centroids, self.rings)
        # Were a ring ever missing from the buffer, all that it encloses would count as strip.
        found[found] = locate(self.ground, centroids[found], 2 * STRIP_WIDTH).triangles >= 0
        return found


def paste(ground: EditableStore, design: Store, buffer: Buffer, resources: Resources) -> int:
    """Returns the number of the design's triangles. Nothing is written before all is read."""
    draft, cut_design = Draft(ground, resources), peel(Draft(design, resources))
    border = border_of(cut_design)
    editor = Editor(draft)
    for part, _, wanted in parts_of(draft, Lines.between(border)) if len(border) else ():
        editor.edit(wanted, partial(_cut_and_lock, part))
    count = _clear(draft, design, border)
    strip = _strip(draft, border_triangles(cut_design), border, buffer)
    if len(strip.rings):
        cut_along(cut_design, strip.rings)
    for piece in _pieces(draft, cut_design, strip):
        editor.edit(_tiles_for(draft, piece), _Filling(piece, strip))
    draft.write_into(ground)
    return count


def _cut_and_lock(lines: Lines, patch: Patch) -> Change:
    """The parts of a cut triangle are seldom Delaunay, and a flip would move the ground."""
    after = cut_mesh(patch.mesh, lines)
    return Change(_locked(after, (after.corners >= len(patch.mesh.points)).any(axis=1)))


def _locked(mesh: Mesh, triangles: Mask) -> Mesh:
    marks = mesh.all_marks().copy()
    twins = mesh.twins().reshape(-1, 3)[triangles]
    marks[triangles] |= LOCKED
    marks.ravel()[twins[twins != NO_EDGE]] |= LOCKED
    return replace(mesh, marks=marks)


def _clear(ground: Draft, design: Store, border: Floats) -> int:
    """Drops the ground within the border, and counts the design's triangles."""
    count, near = 0, np.empty(0, np.int64)
    for batch in design.batches():
        mesh = tiles.unpack(batch).own_triangles()
        count += len(mesh.corners)
        corners, margin = mesh.points[:, :2][mesh.corners.T], rounding(mesh.points)
        boxes = np.hstack([corners.min(axis=0) - margin, corners.max(axis=0) + margin])
        near = np.union1d(near, _tiles_at(ground, boxes))
    for group in in_groups(ground, near):
        rest = trimmed(ground, [lambda mesh: ~inside(mesh.centroids(), border)], group)
        ground.replace(group.tolist(), list(rest))
    return count


def _tiles_at(store: Store, boxes: Floats) -> Ids:
    """Boxes that are close together are looked up as one."""
    tile = store.any_tile()
    if not tile or not len(boxes):
        return np.empty(0, np.int64)
    size = np.ptp(tiles.headers_of([tile])["box"].reshape(2, 2), axis=0).min()
    cells = np.floor((boxes[:, :2] + boxes[:, 2:]) / size)
    order = np.lexsort(cells.T)
    starts = np.flatnonzero(np.diff(cells[order], axis=0, prepend=np.nan).any(axis=1))
    lows, highs = boxes[order, :2], boxes[order, 2:]
    return store.tile_ids(
        np.hstack([np.minimum.reduceat(lows, starts), np.maximum.reduceat(highs, starts)])
    )


def _tiles_along(store: Store, segments: Floats) -> Ids:
    return _tiles_at(store, boxes_along(store, segments))


def _tiles_for(ground: Store, piece: Mesh) -> Ids:
    """Those around a large piece are tiled anew with it, which alters their neighbours too."""
    found = _tiles_along(ground, _outline(piece))
    if len(piece.points) < ground.frame().tiling.tile_points:
        return found
    return np.union1d(found, ground.tile_ids(tiles.headers_of(ground.fetch(found))["box"].copy()))


def _outline(mesh: Mesh) -> Floats:
    return mesh.points[mesh.ends(np.flatnonzero(mesh.twins() == NO_EDGE))]


def _strip(ground: Store, design: Mesh, border: Floats, buffer: Buffer) -> Strip:
    """The ground has its hole. Of the design, the triangles along its border will do."""
    reach = _SEAM_REACH * ROUNDING * np.abs(border[..., :2]).max(initial=0)
    steps, feet, beside = [np.empty((0, 2, 3))], [np.empty((0, 3))], []
    for batch in ground.batches(_tiles_along(ground, border)):
        unpacked = tiles.unpack(batch)
        mesh, edges = unpacked.mesh, border_edges(unpacked)
        ends = mesh.points[mesh.ends(edges)]
        rises = locate(design, ends.reshape(-1, 3), reach).heights.reshape(-1, 2) - ends[..., 2]
        is_off = np.abs(rises) > ON_GROUND
        is_seam = ~np.isnan(rises).any(axis=1)
        is_seam &= locate(design, ends.mean(axis=1), reach).triangles >= 0
        # The ground may touch the design in a point only.
        touches = ends[is_off & ~is_seam[:, None]]
        steps.append(touches[:, None] + np.array([(0, 0, 0), (STRIP_WIDTH / 100, 0, 0)]))
        steps.append(ends[is_seam & is_off.any(axis=1)])
        feet.append(ends[is_off[:, 0], 0])
        beside.append(mesh.with_triangles(edges[is_off.any(axis=1)] // 3).compacted())
    lines = np.concatenate(steps)
    rings = buffer(lines, STRIP_WIDTH) if len(lines) else lines
    return Strip(rings, np.concatenate(feet), joined(beside))


def _pieces(ground: Store, design: Store, strip: Strip) -> Iterator[Mesh]:
    """The design in parts that each adjoin few tiles."""
    for batch in batched(design.all_tiles(), BATCH_BYTES):
        mesh = tiles.unpack(batch).own_triangles().welded()
        if len(mesh.corners):
            mesh = _with_tops(mesh, strip)
            for items, _ in in_parts(ground, mesh.centroids(), partial(_boxes, ground, mesh)):
                yield mesh.with_triangles(items).compacted()


def _boxes(ground: Store, mesh: Mesh, triangles: Ids) -> Floats:
    return boxes_along(ground, _outline(mesh.with_triangles(triangles)))


def _with_tops(mesh: Mesh, strip: Strip) -> Mesh:
    """With a vertex across the strip from each foot, or it would be a fan of thin slivers."""
    core = mesh.with_triangles(~strip.holds(mesh))
    if len(core.corners) in (0, len(mesh.corners)):
        return mesh
    feet = strip.feet[locate(core, strip.feet, 2 * STRIP_WIDTH).triangles >= 0]
    found = locate(core, feet, 2 * STRIP_WIDTH)
    tops = np.column_stack([interpolated(core, core.points[:, k], found) for k in range(3)])
    offsets = core.points[core.corners[found.triangles], :2] - tops[:, None, :2]
    tops = tops[np.linalg.norm(offsets, axis=2).min(axis=1) > 4 * STRIP_WIDTH]
    tops = tops[np.unique(np.floor(tops[:, :2] / (4 * STRIP_WIDTH)), axis=0, return_index=True)[1]]
    return cut_mesh(mesh, Lines.between(tops[:, None].repeat(2, axis=1))) if len(tops) else mesh


class _Filling:
    """Puts a piece of the design into the void. What is strip is triangulated anew."""

    def __init__(self, piece: Mesh, strip: Strip) -> None:
        twins, is_strip = piece.twins(), strip.holds(piece)
        is_kept = ~(is_strip.repeat(3) & is_strip[twins // 3]) & (twins > np.arange(len(twins)))
        outline, inner = np.flatnonzero(twins == NO_EDGE), np.flatnonzero(is_kept)
        is_needed = np.zeros(len(piece.points), bool)
        is_needed[piece.ends(np.append(outline, inner))] = True
        needed_first = np.argsort(~is_needed, kind="stable")
        piece = piece.with_points(needed_first, np.argsort(needed_first))
        self._piece = replace(piece, marks=piece.all_marks() & np.uint8(BREAKLINE))
        self._points, self._strip = piece.points[: is_needed.sum()], strip
        self._outline, self._inner = piece.ends(outline), piece.ends(inner)

    def __call__(self, patch: Patch) -> Change:
        before, piece = patch.mesh, self._piece
        if not len(before.corners):
            marks = piece.all_marks() | np.uint8(LOCKED)
            return Change(replace(piece, ids=np.zeros_like(piece.ids), marks=marks))
        insertion = planar.insert_into(
            before, self._points, self._inner, Option.KEEP_SURFACE, self._outline
        )
        old = insertion.mesh.without_fresh()
        drape_new_vertices(before, old)
        old = carry_attributes(before, old, interpolates=True)
        void = Mesh(old.points, insertion.void, old.ids)
        new = void.with_triangles(
            insertion.outlined | gaps_between(piece, old, void, insertion.outlined)
        )
        self._hand_over(new, insertion.vertices)
        after = stacked(old, new, old.used())
        fill_in_heights(after)
        is_new = np.ones(len(new.corners), bool)
        after = _locked(after, np.append(insertion.origins < 0, is_new))

        # Either side may have a wall, whose top and foot the kernel takes for one vertex.
        doubtful = len(old.corners) + self._doubtful(new, insertion.vertices)
        added = wanted_from(piece, after, doubtful)
        added.slack[:] += 2 * ON_GROUND
        kept = wanted_from(before, after, np.flatnonzero(insertion.origins < 0))
        return Change(refitted(after, kept.joined(added)))

    def _doubtful(self, new: Mesh, vertices: Indices) -> Ids:
        """The triangles beyond the strip with a corner that may not be as the piece has it."""
        is_off = np.ones(len(new.points), bool)
        is_off[vertices] = False
        is_off[vertices[np.abs(new.points[vertices, 2] - self._points[:, 2]) > ON_GROUND]] = True
        found = np.flatnonzero(is_off[new.corners].any(axis=1))
        return found[~self._strip.holds(new.with_triangles(found))]

    def _hand_over(self, new: Mesh, vertices: Indices) -> None:
        """The breaklines and attributes, also to the vertices that the ground adds to the seam."""
        piece = self._piece
        if not piece.attributes and not piece.all_marks().any():
            return
        take_over(piece, new, vertices)
        is_added = new.used()
        is_added[vertices] = False
        found = locate(piece, new.points[is_added], rounding(piece.points))
        for key, values in piece.attributes.items():
            if key.of == Of.VERTICES:
                new.attributes[key][is_added] = interpolated(piece, values, found)
