"""The stream format of CGAL's 2D triangulations, in which faces also list their neighbours.

Vertex 0 is the infinite one, and a face joins it to each edge of the convex hull. Here a
half-edge is known by one integer, its key: the number of its start, and then that of its end.
"""

from collections.abc import Iterator

import numpy as np

from tinstar.core.arrays import Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Mesh
from tinstar.writers.surface import Surface
from tinstar.writers.text import faces_from_one, rows, xyz

_BITS = 31
_END = (1 << _BITS) - 1


class _HalfEdges:
    """Finds the face on the left of a half-edge."""

    def __init__(self, keys: Ids, faces: Ids) -> None:
        order = np.argsort(keys)
        self.keys, self.faces = keys[order], faces[order]

    def find(self, keys: Ids) -> tuple[Mask, Ids]:
        places = np.minimum(self.keys.searchsorted(keys), len(self.keys) - 1)
        return self.keys[places] == keys, self.faces[places]


def write(surface: Surface) -> Iterator[bytes]:
    surface.check_fits("CGAL's format", surface.vertex_count, _END, "vertices")
    # Only the half-edges along the outlines of the batches are kept.
    outlines = [(keys[~is_met], faces[~is_met]) for keys, faces, is_met, _ in _linked(surface)]
    outer = _HalfEdges(*map(np.concatenate, zip(*outlines, strict=True)))
    on_hull = ~outer.find(_reversed(outer.keys))[0]
    hull, inner_faces = outer.keys[on_hull], outer.faces[on_hull]
    starts, ends = hull >> _BITS, hull & _END
    following = starts.searchsorted(ends)
    _check_convex(surface, starts, following)
    outer_faces = surface.face_count + np.arange(len(hull))
    across = _HalfEdges(np.append(outer.keys, _reversed(hull)), np.append(outer.faces, outer_faces))

    yield f"{surface.vertex_count + 1} {surface.face_count + len(hull)} 2\n".encode()
    yield from xyz(surface)
    yield b"\n"
    yield from rows("%d %d %d\n", faces_from_one(surface))
    yield from rows("0 %d %d\n", [np.column_stack([ends, starts]) + 1])
    yield b"\n"
    for keys, _, is_met, neighbours in _linked(surface):
        neighbours[~is_met] = across.find(_reversed(keys[~is_met]))[1]
        yield from rows("%d %d %d\n", [neighbours.reshape(-1, 3)])
    around = [inner_faces, outer_faces[np.argsort(following)], outer_faces[following]]
    yield from rows("%d %d %d\n", [np.column_stack(around)])


def _reversed(keys: Ids) -> Ids:
    return (keys & _END) << _BITS | keys >> _BITS


def _linked(surface: Surface) -> Iterator[tuple[Ids, Ids, Mask, Ids]]:
    """The half-edge opposite each corner, its face, whether its batch has a neighbour, and that."""
    first = 0
    for corners in filter(len, surface.faces()):
        keys = (corners[:, [1, 2, 0]] << _BITS | corners[:, [2, 0, 1]]).ravel()
        faces = np.arange(first, first + len(corners)).repeat(3)
        first += len(corners)
        yield keys, faces, *_HalfEdges(keys, faces).find(_reversed(keys))


def _check_convex(surface: Surface, starts: Ids, following: Ids) -> None:
    """One piece, by Euler's formula, whose border never turns right."""
    if surface.face_count == 2 * surface.vertex_count - 2 - len(starts) and np.diff(starts).all():
        first, picked = 0, []
        for points in surface.vertices():
            low, high = starts.searchsorted([first, first + len(points)])
            picked.append(points[starts[low:high] - first])
            first += len(points)
        turns = np.column_stack([np.arange(len(starts)), following, following[following]])
        if (Mesh(np.concatenate(picked), turns.astype(np.int32), starts).areas() >= 0).all():
            return
    raise TinError(
        State.DATA_EXCEPTION,
        "CGAL's format holds only a TIN that fills its convex hull, and this one does not",
        hint="CGAL also reads OFF, which holds any outline, holes and separate parts.",
    )
