"""Splits breaklines until every edge meets the Delaunay criterion."""

from functools import partial

import numpy as np

from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import BREAKLINE, Mesh, place_of
from tinstar.core.stores import EditableStore
from tinstar.core.tiling import home_of
from tinstar.editing import planar
from tinstar.editing.carry import carry_attributes
from tinstar.editing.patch import Change, Editor, Patch, in_groups

_MOST_ROUNDS = 150  # each about halves an edge, and a double has 53 bits


def conform(store: EditableStore, tile_ids: Ids) -> None:
    """Starts from these tiles, and follows wherever its own splits lead."""
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        editor = Editor(store)
        for group in in_groups(store, tile_ids):
            editor.edit(group, partial(_split_illegal, group, rounds_left > 0))
        if not editor.rewritten:
            return
        tile_ids = np.unique(np.concatenate(editor.rewritten))


def _split_illegal(tile_ids: Ids, may_split: bool, patch: Patch) -> Change:
    mesh = patch.mesh
    ends = mesh.ends(np.intersect1d(mesh.illegal_edges(), mesh.marked(BREAKLINE)))
    ends = ends[np.isin(home_of(mesh.ids[ends]), tile_ids).any(axis=1)]
    if not len(ends):
        return Change(mesh)
    is_corner = _corners(mesh)[ends]
    points = _split_points(mesh.points[ends], is_corner)
    after = planar.insert_into(mesh, points).mesh
    if not may_split or len(after.points) == len(mesh.points):
        raise TinError(
            State.DATA_EXCEPTION,
            f"the breaklines at {place_of(points[0])} are too close together to conform",
            hint="Snap lines that nearly coincide, or leave conforming off.",
        )
    return Change(carry_attributes(mesh, after, interpolates=True))


def _corners(mesh: Mesh) -> Mask:
    """The vertices where breaklines do not simply go straight on."""
    pairs = np.sort(mesh.ends(mesh.marked(BREAKLINE)), axis=1)
    ends = np.unique(pairs, axis=0)
    run = np.diff(mesh.points[ends, :2], axis=1)[:, 0]
    run /= np.hypot(*run.T)[:, None]
    pull = np.zeros((len(mesh.points), 2))
    np.add.at(pull, ends[:, 0], run)
    np.add.at(pull, ends[:, 1], -run)
    return (np.bincount(ends.ravel(), minlength=len(pull)) != 2) | (np.hypot(*pull.T) > 1e-3)


def _split_points(ends: Floats, is_corner: Mask) -> Floats:
    """At a power of two from a corner, or lines at a small angle split each other for ever."""
    start, end = ends[:, 0], ends[:, 1]
    is_later = (start[:, 0] > end[:, 0]) | ((start[:, 0] == end[:, 0]) & (start[:, 1] > end[:, 1]))
    turned = np.where(is_corner[:, 0] == is_corner[:, 1], is_later, is_corner[:, 1])[:, None]
    start, end = np.where(turned, end, start), np.where(turned, start, end)
    length = np.hypot(*(end - start)[:, :2].T)
    share = np.where(is_corner.any(axis=1), np.exp2(np.rint(np.log2(length / 2))) / length, 0.5)
    return start + share[:, None] * (end - start)
