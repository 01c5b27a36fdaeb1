"""Makes a TIN valid again after its vertices have moved, and changes only slivers to do so.

Counter-clockwise triangles with a sound border are a valid TIN, however they came about.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from tinstar.algebra.triangle_edits import Triangle, TriangleEdits, triangle, turns_of
from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.border import check_border
from tinstar.core.mesh import Mesh
from tinstar.core.stores import EditableStore, Store
from tinstar.core.validate import border_edges
from tinstar.editing.patch import in_groups

SLIVER = 1 / 20  # the most that one is wide, for its length
_WHOLE = 260  # times two to this power, every coordinate is a whole number
_MOST_TRIES = 4


class TangleError(Exception):
    """More than slivers is wrong at this place."""

    def __init__(self, place: Floats) -> None:
        self.place = place


def untangle(store: EditableStore, turned_in: Ids, rounding: float) -> None:
    """`turned_in` are the tiles with flat or clockwise triangles."""
    for group in in_groups(store, turned_in):
        mesh = tiles.unpack(store.fetch(group)).mesh
        untangler = _Untangler(store, rounding)
        turned = mesh.ids[mesh.corners[mesh.areas() <= 0]].tolist()
        untangler.finish(triangle(*corners) for corners in turned)
    _untangle_border(store, rounding)


class _Untangler:
    def __init__(self, store: EditableStore, rounding: float) -> None:
        self._edits, self._rounding = TriangleEdits(store), rounding
        self._waiting: list[tuple[int, int, list[tuple[int, int]], Triangle]] = []
        self._tries: Counter[Triangle] = Counter()

    def finish(self, turned: Iterable[Triangle] = ()) -> None:
        """Untangles these and whatever turns up around them, and writes the tiles."""
        edits = self._edits
        for face in turned:
            kernel.poll()
            if edits.has(face):
                self._note(face)
        while self._waiting:
            kernel.poll()
            face = heapq.heappop(self._waiting)[-1]
            if edits.has(face):
                self._untangle(face)
        for vertex in sorted(edits.touched_vertices(), key=self._place):
            kernel.poll()
            for other in sorted({v for face in edits.star(vertex) for v in face}):
                self._drop_overlaps(vertex, other)
                self._drop_overlaps(other, vertex)
        edits.commit()

    def weld(self, *vertices: int) -> None:
        """Into the lowest of them."""
        edits = self._edits
        for vertex in vertices:
            edits.star(vertex)
        kept, *others = sorted(vertices, key=lambda v: edits.points[v][::-1].tolist())
        for gone in others:
            star = sorted(edits.star(gone))
            for neighbour in {v for face in star for v in face} - {gone, kept}:
                edits.hand_over((gone, neighbour), (kept, neighbour))
            for face in star:
                values = edits.remove(face)
                if kept not in face:
                    edits.add(triangle(*(kept if v == gone else v for v in face)), values)
        self._look_around(kept)

    def bend(self, a: int, b: int, vertex: int) -> None:
        """Leads the edge from a to b through the vertex, in the triangle on its left."""
        edits = self._edits
        for apex in sorted(edits.apexes(a, b), key=self._place)[:1]:
            values = edits.remove(triangle(a, b, apex))
            if apex != vertex:
                edits.add(triangle(a, vertex, apex), values)
                edits.add(triangle(vertex, b, apex), values)
                edits.share_lock((a, b), (vertex, apex))
        edits.hand_over((a, b), (a, vertex), (vertex, b))
        self._look_around(vertex)

    def _untangle(self, face: Triangle) -> None:
        edits = self._edits
        by_length = sorted(turns_of(face), key=lambda t: (self._span(*t[:2]), self._place(t[2])))
        (near, nearest, _), _, (a, b, middle) = by_length
        self._tries[face] += 1
        gap = math.dist(edits.points[near][:2], edits.points[nearest][:2])
        is_stuck = self._tries[face] > _MOST_TRIES
        if gap == 0 or (is_stuck and gap <= self._rounding):
            self.weld(near, nearest)
        elif is_stuck:
            raise TangleError(edits.points[middle])
        elif self._tries[face] < _MOST_TRIES and any(
            apex in other for apex in edits.apexes(b, a) for other in edits.star(middle)
        ):
            # The flip would double an edge. Removing the slivers beside it may clear the way.
            self._note(face, delay=self._tries[face])
        else:
            # The middle corner has crossed the long edge. This flips that, or on the border,
            # where nothing lies beyond, only drops the sliver.
            edits.remove(face)
            self.bend(b, a, middle)

    def _drop_overlaps(self, a: int, b: int) -> None:
        """Of several triangles on one half-edge, all but one must be as thin as rounding."""
        if len(apexes := self._edits.apexes(a, b)) < 2:
            return
        apexes.sort(key=lambda apex: (self._width(a, b, apex), self._place(apex)))
        for apex in apexes[:-1]:
            if self._width(a, b, apex) > self._rounding:
                raise TangleError(self._edits.points[a])
            self._edits.remove(triangle(a, b, apex))

    def _look_around(self, vertex: int) -> None:
        for face in self._edits.star(vertex):
            self._note(face)

    def _note(self, face: Triangle, delay: int = 0) -> None:
        """The longest go first, or a row of flat triangles would flip to and fro."""
        if self._doubled_area(face) <= 0:
            places = sorted(map(self._place, face))
            heapq.heappush(self._waiting, (delay, -self._longest_span(face), places, face))

    def _doubled_area(self, face: Triangle) -> int:
        (ax, ay), (bx, by), (cx, cy) = map(self._place, face)
        return (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)

    def _longest_span(self, face: Triangle) -> int:
        return max(self._span(a, b) for a, b, _ in turns_of(face))

    def _width(self, a: int, b: int, c: int) -> float:
        length = math.isqrt(self._longest_span((a, b, c)))
        return math.ldexp(self._doubled_area((a, b, c)) / length, -_WHOLE)

    def _place(self, vertex: int) -> tuple[int, int]:
        x, y, _ = self._edits.points[vertex].tolist()
        return int(math.ldexp(x, _WHOLE)), int(math.ldexp(y, _WHOLE))

    def _span(self, a: int, b: int) -> int:
        """The square of the distance."""
        (ax, ay), (bx, by) = self._place(a), self._place(b)
        return (bx - ax) ** 2 + (by - ay) ** 2


def _untangle_border(store: EditableStore, rounding: float) -> None:
    """Where the two sides of a hairline gap have met, they are made to share a vertex."""
    bent: set[tuple[int, int, int]] = set()
    while True:
        ends, ids = _border(store)
        if not len(ids):
            return
        if doubles := _at_one_place(ends[:, 0], ids[:, 0]):
            untangler = _Untangler(store, rounding)
            for vertices in doubles:
                untangler.weld(*vertices)
        elif (trouble := check_border(ends).trouble) is not None:
            bend = _least_bend(ends, ids, trouble, rounding)
            if bend is None or bend in bent:
                raise TangleError(trouble)
            bent.add(bend)
            untangler = _Untangler(store, rounding)
            untangler.bend(*bend)
        else:
            return
        untangler.finish()


def _border(store: Store) -> tuple[Floats, Ids]:
    """The points and the ids at both ends of each edge."""
    ends, ids = [np.empty((0, 2, 3))], [np.empty((0, 2), np.int64)]
    for batch in store.batches(store.border_ids()):
        unpacked = tiles.unpack(batch)
        vertices = unpacked.mesh.ends(border_edges(unpacked))
        ends.append(unpacked.mesh.points[vertices])
        ids.append(unpacked.mesh.ids[vertices])
    return np.concatenate(ends), np.concatenate(ids)


def _at_one_place(points: Floats, ids: Ids) -> list[list[int]]:
    ids, first = np.unique(ids, return_index=True)
    places = points[first, 0] + 1j * points[first, 1]
    distinct, counts = np.unique(places, return_counts=True)
    return [ids[places == place].tolist() for place in distinct[counts > 1]]


def _least_bend(
    ends: Floats, ids: Ids, trouble: Floats, rounding: float
) -> tuple[int, int, int] | None:
    """An edge, and the vertex that has only just crossed it, of two edges that meet there."""
    low, high = ends[:, :, :2].min(1) - rounding, ends[:, :, :2].max(1) + rounding
    bends = []
    for edge in np.flatnonzero(((low <= trouble[:2]) & (trouble[:2] <= high)).all(1)):
        kernel.poll()
        near = np.flatnonzero(((low <= high[edge]) & (low[edge] <= high)).all(1))
        own = np.full(len(near), edge)
        meet = _straddles(ends[own], ends[near]) & _straddles(ends[near], ends[own])
        edges = np.concatenate([own[meet], near[meet]])
        others = np.concatenate([near[meet], own[meet]])
        for k in range(2):
            points = ends[others, k]
            run, offset = ends[edges, 1, :2] - ends[edges, 0, :2], (points - ends[edges, 0])[:, :2]
            length = np.hypot(*run.T)
            depth = 2 * _areas(ends[edges], points) / length
            is_beside = ((run * offset).sum(1) > 0) & (
                (run * (points - ends[edges, 1])[:, :2]).sum(1) < 0
            )
            is_shallow = (depth >= 0) & (depth <= np.maximum(SLIVER * length, rounding))
            for i in np.flatnonzero(is_beside & is_shallow):
                a, b = ids[edges[i]].tolist()
                bends.append((depth[i], points[i].tolist(), (a, b, int(ids[others[i], k]))))
    return min(bends)[-1] if bends else None


def _areas(edges: Floats, points: Floats) -> Floats:
    corners = np.concatenate([edges, points[:, None]], axis=1).reshape(-1, 3)
    numbers = np.arange(len(corners), dtype=np.int32)
    return Mesh(corners, numbers.reshape(-1, 3), numbers.astype(np.int64)).areas()


def _straddles(edges: Floats, others: Floats) -> Mask:
    first, second = (np.sign(_areas(edges, others[:, k])) for k in range(2))
    straddles: Mask = first * second <= 0
    return straddles
