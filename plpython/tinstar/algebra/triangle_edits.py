"""Replaces single triangles of a TIN, by vertex id. Unlike an Editor, it takes a tangled one."""

import math
from collections import defaultdict

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Floats
from tinstar.core.mesh import BREAKLINE, LOCKED, Attribute, Mesh, Of, joined
from tinstar.core.stores import EditableStore, missing_tile
from tinstar.core.tiling import SLOT_BITS, home_of
from tinstar.editing.patch import make_patch

Triangle = tuple[int, int, int]  # from its lowest id
Values = dict[Attribute, float]

_MARKS = {mark: Attribute(Of.EDGES, f"\0mark {mark}") for mark in (BREAKLINE, LOCKED)}


def triangle(a: int, b: int, c: int) -> Triangle:
    return min((a, b, c), (b, c, a), (c, a, b))


def turns_of(face: Triangle) -> tuple[Triangle, Triangle, Triangle]:
    a, b, c = face
    return (a, b, c), (b, c, a), (c, a, b)


class TriangleEdits:
    """Stars are read when they are first needed, and nothing is written before `commit`."""

    def __init__(self, store: EditableStore) -> None:
        self._store, self._frame = store, store.frame()
        self._tiles: dict[int, Mesh] = {}
        self._stars: dict[int, set[Triangle]] = {}
        self._faces: dict[Triangle, Values] = {}
        self._edges: defaultdict[frozenset[int], Values] = defaultdict(dict)
        self._touched: set[Triangle] = set()
        self.points: dict[int, Floats] = {}

    def star(self, vertex: int) -> set[Triangle]:
        if vertex not in self._stars:
            mesh = self._tile((vertex >> SLOT_BITS) + 1)
            rows = np.flatnonzero(mesh.ids[mesh.corners] == vertex) // 3
            self._stars[vertex] = {self._read(mesh, row) for row in rows.tolist()}
        return self._stars[vertex]

    def has(self, face: Triangle) -> bool:
        return face in self.star(face[0])

    def apexes(self, a: int, b: int) -> list[int]:
        """Of the triangles with the half-edge from a to b. Only a tangle has more than one."""
        return [turn[2] for face in self.star(a) for turn in turns_of(face) if turn[:2] == (a, b)]

    def remove(self, face: Triangle) -> Values:
        for vertex in face:
            self.star(vertex).remove(face)
        self._touched.add(face)
        return self._faces[face]

    def add(self, face: Triangle, values: Values) -> None:
        """A triangle and its reverse cancel each other."""
        a, b, c = face
        if self.has((a, c, b)):
            self.remove((a, c, b))
            return
        for vertex in face:
            self.star(vertex).add(face)
        self._faces[face] = values
        self._touched.add(face)

    def hand_over(self, edge: tuple[int, int], *heirs: tuple[int, int]) -> None:
        """The heirs take the edge's mark and attributes, where they have none of their own."""
        if values := self._edges.pop(frozenset(edge), None):
            for a, b in heirs:
                self._touched.update(face for face in self.star(a) if b in face)
                self._edges[frozenset((a, b))] = values | self._edges[frozenset((a, b))]

    def share_lock(self, edge: tuple[int, int], heir: tuple[int, int]) -> None:
        if _MARKS[LOCKED] in self._edges[frozenset(edge)]:
            self._touched.update(face for face in self.star(heir[0]) if heir[1] in face)
            self._edges[frozenset(heir)][_MARKS[LOCKED]] = 1

    def touched_vertices(self) -> set[int]:
        return {vertex for face in self._touched for vertex in face}

    def commit(self) -> None:
        if not self._touched:
            return
        vertices = np.array(sorted(self.touched_vertices()))
        dirty = np.unique(home_of(vertices))
        patch = make_patch(self._store.fetch(dirty), self._frame)
        old = patch.mesh
        is_kept = ~np.isin(old.ids, vertices)[old.corners].all(axis=1)
        for row in np.flatnonzero(~is_kept).tolist():
            is_kept[row] = triangle(*old.ids[old.corners[row]].tolist()) not in self._touched
        new = self._as_mesh(sorted(filter(self.has, self._touched)), old)
        mesh = joined([old.with_triangles(is_kept), new]).welded()
        self._store.replace(dirty.tolist(), tiles.pack(mesh, dirty, patch.frame))

    def _tile(self, tile: int) -> Mesh:
        if tile not in self._tiles:
            if not (found := self._store.fetch(np.array([tile]))):
                raise missing_tile(tile)
            self._tiles[tile] = tiles.unpack(found).mesh
        return self._tiles[tile]

    def _read(self, mesh: Mesh, row: int) -> Triangle:
        a, b, c = ids = mesh.ids[mesh.corners[row]].tolist()
        face = triangle(a, b, c)
        if face in self._faces:
            return face
        self.points.update(zip(ids, mesh.points[mesh.corners[row]], strict=True))
        self._faces[face] = _values_at(mesh, Of.TRIANGLES, (row,))
        for k, edge in enumerate(((a, b), (b, c), (c, a))):
            values = _values_at(mesh, Of.EDGES, (row, k))
            if mesh.marks is not None:
                values |= {key: 1 for mark, key in _MARKS.items() if mesh.marks[row, k] & mark}
            self._edges.setdefault(frozenset(edge), values)
        return face

    def _as_mesh(self, faces: list[Triangle], old: Mesh) -> Mesh:
        """On the points of `old`."""
        corners = old.ids.searchsorted(np.array(faces, np.int64).reshape(-1, 3)).astype(np.int32)
        on_vertices = {key: got for key, got in old.attributes.items() if key.of == Of.VERTICES}
        mesh = Mesh(old.points, corners, old.ids, None, on_vertices)
        for row, face in enumerate(faces):
            for key, value in self._faces[face].items():
                mesh.attributes[key] = mesh.values(key)
                mesh.attributes[key][row] = value
            for k, turn in enumerate(turns_of(face)):
                for key, value in self._edges[frozenset(turn[:2])].items():
                    mesh.attributes[key] = mesh.values(key)
                    mesh.attributes[key][row, k] = value
        for mark, key in _MARKS.items():
            if key in mesh.attributes:
                mesh.marks = mesh.all_marks() | (mesh.attributes.pop(key) == 1) * np.uint8(mark)
        return mesh


def _values_at(mesh: Mesh, of: Of, index: tuple[int, ...]) -> Values:
    found = {key: float(values[index]) for key, values in mesh.attributes.items() if key.of == of}
    return {key: value for key, value in found.items() if not math.isnan(value)}
