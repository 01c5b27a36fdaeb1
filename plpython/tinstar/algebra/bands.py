"""The part of a TIN between two heights."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tinstar.algebra.draft import Draft
from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids
from tinstar.core.mesh import SMALLEST_COORDINATE, Mesh
from tinstar.core.resources import Resources
from tinstar.core.stores import MemoryStore, Store
from tinstar.core.tiling import home_of
from tinstar.editing.cutting import cut_mesh
from tinstar.editing.hairlines import peel
from tinstar.editing.lines import Lines
from tinstar.editing.patch import Change, Editor, Patch, in_groups, make_patch


def between(store: Store, low: float, high: float, resources: Resources) -> Store:
    """From `low` on, and below `high`: flat ground on a level counts as above it."""
    draft = Draft(store, resources)
    for level in (low, high):
        _cut_along(draft, level)
    return peel(MemoryStore(store.srid, _band(draft, low, high), resources.spill()))


def _band(draft: Draft, low: float, high: float) -> Iterator[bytes]:
    frame = draft.frame()
    for batch in draft.batches(draft.ids_at_heights(low, high)):
        headers = tiles.headers_of(batch)
        is_within = (headers["z_min"] >= low) & (headers["z_max"] < high)
        yield from (tile for tile, whole in zip(batch, is_within, strict=True) if whole)
        patch = make_patch(
            [t for t, whole in zip(batch, is_within, strict=True) if not whole], frame
        )
        heights = patch.mesh.centroids()[:, 2]
        kept = patch.mesh.with_triangles((low <= heights) & (heights < high))
        # A cut that rounds onto a vertex leaves that vertex a hair beyond its level.
        kept.points[:, 2] = kept.points[:, 2].clip(low, high)
        yield from tiles.pack(kept, headers["id"][~is_within], patch.frame)


def _cut_along(draft: Draft, level: float) -> None:
    due = draft.ids_at_heights(level, level)
    while len(due):
        editor, last = Editor(draft), draft.last_id()
        for group in in_groups(draft, due):
            editor.edit(group, partial(_cut, level, group))
        # A split can move vertices from a tile that is due to one that is done.
        is_split = draft.last_id() > last and len(editor.rewritten) > 1
        due = np.unique(np.concatenate(editor.rewritten)) if is_split else due[:0]


def contour_segments(mesh: Mesh, level: float) -> Floats:
    """(n, 2, 3): one in each triangle that has corners on both sides of the level."""
    sides = np.sign(mesh.points[:, 2] - level).astype(np.int8)[mesh.corners]
    straddling = np.flatnonzero((sides.max(axis=1) > 0) & (sides.min(axis=1) < 0))
    sides = sides[straddling]
    t, k = np.nonzero((sides == 0) | (sides * np.roll(sides, -1, axis=1) < 0))
    ends = mesh.points[mesh.ends(3 * straddling[t] + k)]
    start, end = np.where((sides[t, k] > 0)[:, None, None], ends[:, ::-1], ends).transpose(1, 0, 2)
    points = start + ((level - start[:, 2]) / (end[:, 2] - start[:, 2]))[:, None] * (end - start)
    points[np.abs(points) < SMALLEST_COORDINATE] = 0
    points[:, 2] = level
    return points.reshape(-1, 2, 3)


def _cut(level: float, group: Ids, patch: Patch) -> Change:
    before = patch.mesh
    is_due = np.isin(home_of(before.ids), group)[before.corners].any(axis=1)
    due = before.with_triangles(is_due & ~before.hairlines())
    return Change(cut_mesh(before, Lines.between(contour_segments(due, level)), level=level))
