"""Setting named values on vertices, edges and triangles."""

from dataclasses import replace

import numpy as np

from tinstar.core.arrays import Ids
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Attribute, Of
from tinstar.core.tiling import home_of
from tinstar.editing.carry import match_edges
from tinstar.editing.lines import half_edges_of
from tinstar.editing.patch import Change, Editor, Patch

_LONGEST_NAME = 63


def check_name(name: str | None) -> str:
    if not name or len(name.encode()) > _LONGEST_NAME:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f'an attribute\'s name has 1 to {_LONGEST_NAME} bytes, unlike "{name or ""}"',
        )
    return name


def set_value(editor: Editor, key: Attribute, value: float, items: Ids) -> None:
    """Each row of `items` has the ids of a vertex, an edge's ends or a triangle's corners."""

    def operation(patch: Patch) -> Change:
        mesh = patch.mesh
        if key.of == Of.VERTICES:
            chosen = patch.find(items[:, 0])
        elif key.of == Of.EDGES:
            chosen = half_edges_of(patch, items)
        else:
            chosen = match_edges(mesh, mesh.ids.searchsorted(items[:, :2])) // 3
        values = mesh.values(key).copy()
        values.ravel()[chosen] = value
        return Change(replace(mesh, attributes={**mesh.attributes, key: values}), len(items))

    if len(items):
        editor.edit(np.unique(home_of(items)), operation)
