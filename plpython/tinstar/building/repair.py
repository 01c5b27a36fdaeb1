"""The best valid TIN of a faulty mesh: sound faces stay, and the rest is triangulated anew."""

from collections.abc import Iterable

import numpy as np

from tinstar.building.faults import misfits
from tinstar.core.arrays import Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import BREAKLINE, NO_EDGE, Mesh, Of, joined
from tinstar.core.resources import Resources
from tinstar.core.search import locate, vertices_at
from tinstar.core.survey import Points
from tinstar.core.tiling import Tiling
from tinstar.core.triangulate import triangulate
from tinstar.core.vertices import make_vertices
from tinstar.editing.carry import match_edges

_BYTES_PER_FACE = 400


def repaired(parts: Iterable[Mesh], rule: str, label: str, resources: Resources) -> Mesh:
    """`rule` settles the places that have several heights. It notifies what it changed."""
    mesh, settled = _one_height_at_each_place(_gathered(parts, resources), rule)
    areas = mesh.areas()
    mesh.turn_over(areas < 0)
    mesh = mesh.with_triangles(areas != 0).compacted()
    if not len(mesh.corners):
        message = f"{label} cannot be repaired: all its faces are vertical or have no area"
        raise TinError(State.DATA_EXCEPTION, message, hint="Check that z is the height.")
    is_bad = np.logical_or(*misfits(mesh))
    result = _retriangulated(mesh, is_bad) if is_bad.any() else mesh
    changes = {
        f"kept the {rule} height at {{}} places that had several": settled,
        "dropped {} vertical faces": int((areas == 0).sum()),
        "replaced {} faces that overlapped, folded or met in a T-junction "
        f"with {len(result.corners) - int((~is_bad).sum())}": int(is_bad.sum()),
    }
    done = [text.format(count) for text, count in changes.items() if count]
    resources.notify(
        f"repaired {label}: {'; '.join(done)}" if done else f"{label} needed no repair"
    )
    return result


def _gathered(parts: Iterable[Mesh], resources: Resources) -> Mesh:
    kept, count = [], 0
    for part in parts:
        kept.append(part)
        count += len(part.corners)
        if count * _BYTES_PER_FACE > resources.memory:
            raise TinError(
                State.PROGRAM_LIMIT_EXCEEDED,
                f"cannot repair a mesh of more than {resources.memory // _BYTES_PER_FACE} faces",
                hint=f"Raise tinstar.build_memory: a repair takes {_BYTES_PER_FACE} bytes a face.",
            )
    return joined(kept)


def _one_height_at_each_place(faces: Mesh, rule: str) -> tuple[Mesh, int]:
    distinct = np.sort(np.unique(faces.points + 0.0, axis=0, return_index=True)[1])
    values = {k.name: v[distinct] for k, v in faces.attributes.items() if k.of == Of.VERTICES}
    vertices = make_vertices(Points(faces.points[distinct], values), Tiling(), rule)
    mesh = vertices.mesh
    mesh.corners = vertices_at(mesh, faces.points).astype(np.int32)[faces.corners]
    return mesh, int((vertices.weights() > 1).sum())


def _retriangulated(mesh: Mesh, is_bad: Mask) -> Mesh:
    """The edges of sound faces go in first, and then those that may outline the bad ones."""
    sound, bad = mesh.with_triangles(~is_bad), mesh.with_triangles(is_bad)
    inner = sound.ends(np.flatnonzero(sound.twins() < np.arange(sound.corners.size)))
    outline = bad.ends(np.flatnonzero(bad.twins() == NO_EDGE))
    edges = np.concatenate([inner, outline])
    result = Mesh(mesh.points, mesh.corners[:0], mesh.ids, None, mesh.attributes)
    triangulate(result, np.column_stack([edges, np.full(len(edges), BREAKLINE)]).astype(np.int32))
    result.marks = None
    same: Ids = match_edges(sound, result.ends(3 * np.arange(len(result.corners))))
    is_kept = same >= 0
    is_kept[~is_kept] = locate(bad, result.with_triangles(~is_kept).centroids()).triangles >= 0
    return result.with_triangles(is_kept).compacted()
