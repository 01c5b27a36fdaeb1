"""Drops the hairline triangles along a border, which then runs along the real ones."""

from dataclasses import replace

import numpy as np

from tinstar.core import kernel, tiles
from tinstar.core.arrays import Ids, Mask
from tinstar.core.mesh import NO_EDGE, Mesh
from tinstar.core.search import ROUNDING
from tinstar.core.stores import EditableStore
from tinstar.core.tiling import home_of
from tinstar.editing.patch import Change, Editor, Patch, in_groups


def peel(store: EditableStore) -> EditableStore:
    """In place."""
    found = [np.empty(0, np.int64)]
    for batch in store.batches(store.border_ids()):
        unpacked = tiles.unpack(batch)
        found.append(np.unique(unpacked.tile_of_triangles()[unpacked.mesh.hairlines()]))
    editor = Editor(store)
    for group in in_groups(store, np.concatenate(found)):
        editor.edit(group, lambda patch: Change(peeled(patch)))
    return store


def peeled(patch: Patch) -> Mesh:
    """Without those that lie along the border. One that only ends on it would leave a crack."""
    mesh = patch.mesh
    hairlines = np.flatnonzero(mesh.hairlines())
    if not len(hairlines):
        return mesh
    halves = 3 * hairlines[:, None] + np.arange(3)
    ends = mesh.ends(halves.ravel())
    twins = mesh.twins()[halves]
    # Between two ghosts, the surface may go on in a tile that is not here.
    is_known = np.isin(home_of(mesh.ids[ends]), patch.tile_ids).any(axis=1).reshape(-1, 3)
    is_open, is_long = (twins == NO_EDGE) & is_known, _is_long(mesh, hairlines)
    marks, is_dropped = mesh.all_marks().copy(), np.zeros(len(mesh.corners) + 1, bool)
    while True:
        kernel.poll()
        is_due = (is_open & is_long).any(axis=1) | (is_open.sum(axis=1) > 1)
        if not (is_due := is_due & ~is_dropped[hairlines]).any():
            break
        is_dropped[hairlines[is_due]] = True
        # The edges that become the border are what the border was.
        handed = np.bitwise_or.reduce(marks[hairlines[is_due]] * is_open[is_due], axis=1)
        heirs = twins[is_due]
        marks.ravel()[heirs[heirs >= 0]] |= handed.repeat(3)[heirs.ravel() >= 0]
        is_open |= is_dropped[twins // 3]
    return replace(mesh, marks=marks).with_triangles(~is_dropped[:-1])


def _is_long(mesh: Mesh, triangles: Ids) -> Mask:
    """Which edges are the longest of their triangle, give or take rounding."""
    corners = mesh.points[mesh.corners[triangles], :2]
    lengths = np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2)
    least = lengths.max(axis=1) - 2 * ROUNDING * np.abs(corners).max(axis=(1, 2))
    return lengths >= least[:, None]
