"""Joining TINs. The second is inserted into the void around the first, whose heights win."""

from dataclasses import replace
from functools import partial

import numpy as np

from tinstar.algebra.cut import Outline, part_outside
from tinstar.algebra.draft import Draft
from tinstar.algebra.footprint import border_of, border_triangles
from tinstar.core import tiles
from tinstar.core.arrays import Floats, Indices, Mask
from tinstar.core.mesh import NO_EDGE, Mesh, Of
from tinstar.core.resources import Resources
from tinstar.core.search import ROUNDING, has_vertex_near, locate, rounding, vertices_at
from tinstar.core.stores import Store
from tinstar.editing import planar
from tinstar.editing.carry import (
    carry_attributes,
    carry_locks,
    drape_new_vertices,
    fill_in_heights,
    match_edges,
    source_edges,
)
from tinstar.editing.hairlines import peel
from tinstar.editing.patch import Change, Editor, Patch
from tinstar.editing.planar import Option
from tinstar.editing.walls import Wanted, refitted, wanted_from

_SEAM_REACH = 4  # roundings


def without(store: Store, other: Store, resources: Resources) -> Store:
    return part_outside(store, Outline.of(other, store), resources)


def union(a: Store, b: Store, resources: Resources) -> Store:
    # A hairline along the border would give the seam its heights.
    a = peel(Draft(a, resources))
    return b if not len(a.border_ids()) else _pasted(a, without(b, a, resources), resources)


def symmetric_difference(a: Store, b: Store, resources: Resources) -> Store:
    return _pasted(without(a, b, resources), without(b, a, resources), resources)


def bridged(a: Store, b: Store, resources: Resources) -> Store:
    """The union, and the triangles of the void that have a corner on each."""
    a = peel(Draft(a, resources))
    draft = Draft(union(a, b, resources), resources)
    of_a, of_both = border_of(a)[:, 0], border_of(draft)[:, 0]
    if len(of_a):
        Editor(draft).edit(draft.border_ids(), partial(_bridge, of_a, of_both))
    return draft


def _bridge(of_a: Floats, of_both: Floats, patch: Patch) -> Change:
    sides = np.zeros(len(patch.mesh.points) + 1, np.uint8)
    sides[vertices_at(patch.mesh, of_both)] = 2
    sides[vertices_at(patch.mesh, of_a)] >>= 1
    return Change(
        carry_attributes(patch.mesh, planar.bridge(patch.mesh, sides), interpolates=False)
    )


def _pasted(base: Store, other: Store, resources: Resources) -> Store:
    """The two overlap by no more than rounding."""
    draft, border_strip = Draft(base, resources), border_triangles(base)
    for batch in other.batches():
        unpacked = tiles.unpack(batch)
        piece = unpacked.own_triangles().welded()
        near = np.intersect1d(draft.border_ids(), draft.tile_ids(_widened(unpacked.headers["box"])))
        if len(piece.corners):
            Editor(draft).edit(near, partial(_paste, piece, border_strip))
    return peel(draft)


def _widened(boxes: Floats) -> Floats:
    return boxes + rounding(boxes.reshape(-1, 2)) * np.array([-1, -1, 1, 1])


def _paste(piece: Mesh, border_strip: Mesh, patch: Patch) -> Change:
    """The `border_strip` is that of the surface whose heights win."""
    before = patch.mesh
    if not len(before.corners):
        return Change(replace(piece, ids=np.zeros_like(piece.ids)))
    twins = piece.twins()
    outline = piece.ends(np.flatnonzero(twins == NO_EDGE))
    inner = piece.ends(np.flatnonzero(twins > np.arange(len(twins))))
    insertion = planar.insert_into(before, piece.points, inner, Option.KEEP_SURFACE, outline)
    old = insertion.mesh.without_fresh()
    drape_new_vertices(before, old)
    old, is_old = carry_attributes(before, old, interpolates=True), old.used()

    void = Mesh(old.points, insertion.void, old.ids)
    new = void.with_triangles(
        insertion.outlined | gaps_between(piece, old, void, insertion.outlined)
    )
    take_over(piece, new, insertion.vertices)
    after = stacked(old, new, is_old)
    fill_in_heights(after)
    kept = wanted_from(before, after, np.flatnonzero(insertion.origins < 0))
    added = wanted_from(piece, after, len(old.corners) + np.arange(len(new.corners)))
    _yield_at_seam(added, after, border_strip, piece)
    return Change(refitted(after, kept.joined(added)))


def _yield_at_seam(wanted: Wanted, mesh: Mesh, border_strip: Mesh, piece: Mesh) -> None:
    """A corner on the seam takes its height, unless either side has a wall for the step."""
    corners = mesh.points[mesh.corners[wanted.triangles]]
    rows, k = np.nonzero(np.abs(wanted.heights - corners[..., 2]) > wanted.slack[:, None])
    given, slack = corners[rows, k], wanted.slack[rows]
    own = np.column_stack([given[:, :2], wanted.heights[rows, k]])
    reach = _SEAM_REACH * ROUNDING * np.abs(border_strip.points[:, :2]).max(initial=0)
    yields = locate(border_strip, given, reach).triangles >= 0
    if yields.any():
        yields &= ~has_vertex_near(border_strip, own, reach, slack)
        yields &= ~has_vertex_near(piece, given, reach, slack)
    wanted.heights[rows[yields], k[yields]] = np.nan


def gaps_between(piece: Mesh, old: Mesh, void: Mesh, filled: Mask) -> Mask:
    """The slivers of void that rounding has left shut in between the piece and the old surface."""
    is_gap = ~filled
    centroids = void.with_triangles(is_gap).centroids()
    is_gap[is_gap] = locate(piece, centroids, rounding(piece.points)).triangles >= 0
    if not is_gap.any():
        return is_gap
    everything = Mesh(old.points, np.concatenate([void.corners, old.corners]), old.ids)
    gaps = np.flatnonzero(is_gap)
    beyond = everything.twins().reshape(-1, 3)[gaps] // 3  # -1 beyond the hull
    is_shut = np.concatenate([filled | is_gap, np.ones(len(old.corners), bool), [False]])
    while (leaks := is_shut[gaps] & ~is_shut[beyond].all(axis=1)).any():
        is_shut[gaps[leaks]] = False
    return is_gap & is_shut[: len(is_gap)]


def take_over(piece: Mesh, new: Mesh, vertices: Indices) -> None:
    """Gives the new triangles the breaklines and attributes of the piece that they stand for."""
    if piece.marks is None and not piece.attributes:
        return
    under = locate(piece, new.centroids(), rounding(piece.points)).triangles
    in_piece = np.full(len(new.points), len(piece.points))
    in_piece[vertices] = np.arange(len(vertices))
    same = match_edges(piece, in_piece[new.ends(np.arange(new.corners.size))])
    edges = source_edges(piece, new, same, rounding(piece.points)).reshape(-1, 3)
    new.marks = np.append(piece.all_marks(), np.uint8(0))[edges]
    carry_locks(piece, new, vertices)
    for key, values in piece.attributes.items():
        new.attributes[key] = np.append(values, np.nan)[(in_piece, edges, under)[key.of]]


def stacked(old: Mesh, new: Mesh, is_old: Mask) -> Mesh:
    """Both have the same points. What both say of a vertex or an edge, the old one settles."""
    marks = np.concatenate([old.all_marks(), new.all_marks()])
    both = Mesh(old.points, np.concatenate([old.corners, new.corners]), old.ids, marks)
    keys = old.attributes.keys() | new.attributes.keys()
    if marks.any() or any(key.of == Of.EDGES for key in keys):
        twins = both.twins()
        seam = np.flatnonzero((twins != NO_EDGE) & (twins < np.arange(len(twins))))
        flat = marks.ravel()
        flat[seam] = flat[twins[seam]] = flat[seam] | flat[twins[seam]]
    for key in keys:
        first, second = old.values(key), new.values(key)
        if key.of == Of.VERTICES:
            both.attributes[key] = np.where(is_old & ~np.isnan(first), first, second)
            continue
        values = both.attributes[key] = np.concatenate([first, second])
        if key.of == Of.EDGES:
            halves = values.ravel()
            earlier = halves[twins[seam]]
            halves[seam] = halves[twins[seam]] = np.where(np.isnan(earlier), halves[seam], earlier)
    return both
