"""The one exact cut: lines become edges, no edge is flipped, and no height changes."""

from functools import partial

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.mesh import Mesh
from tinstar.core.stores import EditableStore
from tinstar.editing import planar
from tinstar.editing.carry import carry_attributes, drape_new_vertices, fill_in_heights
from tinstar.editing.lines import Lines, parts_of
from tinstar.editing.patch import Change, Editor, Patch
from tinstar.editing.planar import Option
from tinstar.editing.walls import with_heights_kept


def cut_along(store: EditableStore, segments: Floats, *, constrains: bool = False) -> None:
    """The segments are (n, 2, 3). Their heights are ignored."""

    def cut(lines: Lines, patch: Patch) -> Change:
        return Change(cut_mesh(patch.mesh, lines, constrains=constrains))

    editor = Editor(store)
    for part, _, wanted in parts_of(store, Lines.between(segments)):
        editor.edit(wanted, partial(cut, part))


def cut_mesh(
    before: Mesh, lines: Lines, *, constrains: bool = False, level: float | Floats | None = None
) -> Mesh:
    """With a `level`, the lines are its contour, and their points get exactly that height.

    Each point may have a level of its own.
    """
    if not len(before.corners) or not len(lines.segments):
        return before
    insertion = planar.insert_into(before, lines.points, lines.segments, Option.KEEP_SURFACE)
    after = (
        insertion.mesh.with_fresh_as_breaklines() if constrains else insertion.mesh.without_fresh()
    )
    drape_new_vertices(before, after)
    if level is not None:
        is_new = insertion.vertices >= len(before.points)
        after.points[insertion.vertices[is_new], 2] = np.broadcast_to(level, is_new.shape)[is_new]
    fill_in_heights(after)
    return with_heights_kept(before, carry_attributes(before, after, interpolates=True), insertion)
