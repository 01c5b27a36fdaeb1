"""Locking edges against flips, and releasing them."""

from dataclasses import replace

import numpy as np

from tinstar.core.arrays import Ids, Mask
from tinstar.core.mesh import LOCKED
from tinstar.core.tiling import home_of
from tinstar.editing.lines import half_edges_of
from tinstar.editing.patch import Change, Editor, Patch


def set_locks(editor: Editor, edges: Ids, *, locked: bool) -> None:
    """The (n, 2) edges are given by their vertices' ids."""

    def operation(patch: Patch) -> Change:
        chosen = np.zeros(patch.mesh.corners.size, bool)
        chosen[half_edges_of(patch, edges)] = True
        return _changed(patch, chosen, locked)

    if len(edges):
        editor.edit(np.unique(home_of(edges)), operation)


def set_locks_of_tiles(editor: Editor, tile_ids: Ids, *, locked: bool) -> None:
    """Of every edge at a vertex of these tiles."""

    def operation(patch: Patch) -> Change:
        mesh = patch.mesh
        is_at_home = np.isin(home_of(mesh.ids), tile_ids)[mesh.corners]
        return _changed(patch, (is_at_home | is_at_home[:, [1, 2, 0]]).ravel(), locked)

    editor.edit(tile_ids, operation)


def _changed(patch: Patch, chosen: Mask, locked: bool) -> Change:
    marks = patch.mesh.all_marks().copy()
    half_edges = np.flatnonzero(chosen & ((marks.ravel() & LOCKED != 0) != locked))
    marks.ravel()[half_edges] ^= LOCKED
    edges = np.unique(np.sort(patch.mesh.ends(half_edges), axis=1).view(np.int64))
    return Change(replace(patch.mesh, marks=marks), len(edges))
