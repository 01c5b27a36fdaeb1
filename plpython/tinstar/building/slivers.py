"""Mends the faces of a loaded mesh that only its file's rounding has turned over or flattened.

A sliver is a face thinner than the precision of the coordinates. Its base is its longest edge,
and its apex the corner opposite. Only the patch of faces around the slivers is held in memory.
"""

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from tinstar.building.precision import COARSEST_STEP, Precision, precision_of
from tinstar.core import kernel
from tinstar.core.arrays import Floats, Mask
from tinstar.core.mesh import Mesh, joined, place_of
from tinstar.core.spill import Spill, Spilled

Corners = tuple[int, int, int]

_BYTES_PER_FACE = 2000  # of the patch, in Python's objects, with room for the rest of the build
_STEPS_PER_SLIVER = 50
_CLEARANCE = 1 / 64  # of the precision: how far a moved apex is put from its base


@dataclass
class Mended:
    parts: list[Spilled[Mesh]]
    breaklines: Floats  # their ends follow the vertices that moved
    notice: str


def mended(
    parts: list[Spilled[Mesh]], breaklines: Floats, spill: Spill, memory: int
) -> Mended | None:
    """None if no sliver is at fault. The mesh may still be no terrain for other reasons."""
    precision = precision_of(part.fetch().points for part in parts)
    most_faces = memory // _BYTES_PER_FACE
    found, count = [], 0
    for part in parts:
        kernel.poll()
        mesh = part.fetch()
        corners = mesh.corners[_are_slivers(mesh, precision)]
        found.append(_places(mesh.points)[np.unique(corners)])
        if (count := count + len(corners)) > most_faces:
            return None
    if not count:
        return None
    places = np.unique(np.concatenate(found))
    others, around = [], []
    for part in parts:
        kernel.poll()
        mesh = part.fetch()
        is_near = np.isin(_places(mesh.points), places)[mesh.corners].any(axis=1)
        if not is_near.any():
            others.append(part)
            continue
        around.append(mesh.with_triangles(is_near).compacted())
        if sum(len(piece.corners) for piece in around) > most_faces:
            return None
        if not is_near.all():
            others.append(Spilled(spill, mesh.with_triangles(~is_near).compacted()))
    patch = _Patch(joined(around), places, precision, breaklines)
    patch.mend()
    if not patch.faults or not (patch.faces or others):
        return None
    others += [Spilled(spill, patch.mesh())] if patch.faces else []
    return Mended(others, patch.following(breaklines), patch.notice())


def _places(points: Floats) -> Floats:
    """x and y as one number, to be sorted and looked up."""
    places: Floats = points[..., 0] + 1j * points[..., 1]
    return places


def _are_slivers(mesh: Mesh, precision: Precision) -> Mask:
    thin: Mask = 2 * np.abs(mesh.areas()) <= precision.width * mesh.longest_edges()
    return thin


def _edges(corners: Corners) -> tuple[tuple[int, int], ...]:
    a, b, c = corners
    return (a, b), (b, c), (c, a)


class _Patch:
    """The slivers, and all the faces at their corners."""

    def __init__(self, mesh: Mesh, places: Floats, precision: Precision, lines: Floats) -> None:
        _, first, welded = np.unique(mesh.points, axis=0, return_index=True, return_inverse=True)
        self._given = mesh = mesh.with_points(first, welded.ravel())
        self._precision = precision
        self._points: list[list[float]] = mesh.points.tolist()
        self._has_whole_star: list[bool] = np.isin(_places(mesh.points), places).tolist()
        ends = _places(lines)
        self._breaklines = set(map(frozenset, ends[np.isin(ends, places).any(axis=1)].tolist()))
        self._stars: dict[int, set[int]] = defaultdict(set)
        self._moved: set[int] = set()
        self.faces: dict[int, Corners] = {}
        self.faults: list[Floats] = []  # where each was
        for face, (a, b, c) in enumerate(mesh.corners.tolist()):
            self._put(face, (a, b, c))

    def mend(self) -> None:
        self._drop_needles()
        slivers = [face for face in self.faces if self._is_sliver(face)]
        self._orient(slivers)
        waiting = [self._entry(face) for face in slivers if self._is_faulty(face)]
        self.faults += [self._given.points[self._from_base(face)[2]] for _, face in waiting]
        heapq.heapify(waiting)
        for _ in range(_STEPS_PER_SLIVER * len(slivers)):
            if not waiting:
                break
            kernel.poll()
            _, face = heapq.heappop(waiting)
            if self._is_faulty(face) and (changed := self._step(face)):
                for other in filter(self._is_faulty, {face, *changed}):
                    heapq.heappush(waiting, self._entry(other))

    def mesh(self) -> Mesh:
        kept = self._given.with_triangles(np.array(list(self.faces)))
        corners = np.array(list(self.faces.values()), np.int32)
        return replace(kept, points=np.array(self._points), corners=corners).compacted()

    def following(self, breaklines: Floats) -> Floats:
        moves = {complex(*self._given.points[v, :2]): self._points[v][:2] for v in self._moved}
        ends, places = breaklines.copy(), _places(breaklines)
        for line, end in np.argwhere(np.isin(places, list(moves))):
            ends[line, end, :2] = moves[places[line, end]]
        return ends

    def notice(self) -> str:
        count, moved = len(self.faults), len(self._moved)
        notice = (
            f"mended {count} face{'s' * (count > 1)} that the rounding of the coordinates had "
            f"turned over or flattened, the first at {place_of(self.faults[0])}"
        )
        if moved:
            vertices = "1 vertex" if moved == 1 else f"{moved} vertices"
            notice += f"; {vertices} moved by less than {self._precision.width * 1.05:.2g}"
        return notice

    def _drop_needles(self) -> None:
        """Where an edge has shrunk to a point, the faces on either side of the needle meet."""
        tips = set()
        for face in list(self.faces):
            kernel.poll()
            for a, b in _edges(self.faces[face]):
                p, q = self._points[a], self._points[b]
                if p[:2] == q[:2] and abs(p[2] - q[2]) <= self._height_tolerance():
                    self.faults.append(self._given.points[a])
                    self._remove(face)
                    self._merge(b, a)
                    tips.add(a)
                    break
        # A sliver between two needles is left lying on its like, back to back.
        for tip in tips:
            seen: dict[frozenset[int], int] = {}
            for face in sorted(filter(self._is_sliver, self._stars[tip])):
                corners = frozenset(self.faces[face])
                if corners in seen:
                    self._remove(face)
                    self._remove(seen.pop(corners))
                else:
                    seen[corners] = face

    def _merge(self, vertex: int, into: int) -> None:
        for face in list(self._stars[vertex]):
            a, b, c = (into if corner == vertex else corner for corner in self.faces[face])
            self._put(face, (a, b, c))

    def _orient(self, slivers: list[int]) -> None:
        """A wide face shows which way is up. A sliver is wound to agree with its neighbours."""
        unknown = set(slivers)
        seeds = [face for face in self.faces if face not in unknown]
        for face in seeds:
            self._turn_up(face)
        widest_last = sorted(slivers, key=lambda face: abs(self._turn(*self.faces[face])))
        while unknown:
            kernel.poll()
            if not seeds:
                if (face := widest_last.pop()) not in unknown:
                    continue
                unknown.remove(face)
                self._turn_up(face)
                seeds.append(face)
            for a, b in _edges(self.faces[seeds.pop()]):
                for other in self._stars[a] & self._stars[b] & unknown:
                    if (a, b) in _edges(self.faces[other]):
                        self.faces[other] = self.faces[other][::-1]
                    unknown.remove(other)
                    seeds.append(other)

    def _turn_up(self, face: int) -> None:
        if self._turn(*self.faces[face]) < 0:
            self.faces[face] = self.faces[face][::-1]

    def _step(self, face: int) -> set[int]:
        """One change towards mending the face. Returns the faces changed; none if it is stuck."""
        a, b, c = self._from_base(face)
        if self._length(a, b) == 0 or self._length(a, c) == 0 or self._length(b, c) == 0:
            return set()  # two heights at one place
        if self._precision.is_designed and not self._is_on_base(a, b, c):
            return set()  # a wall
        return (
            self._remove_base(face)
            or self._move_apex(a, b, c)
            or self._flip(face, allowance=COARSEST_STEP)
        )

    def _remove_base(self, face: int) -> set[int]:
        """A sliver with a longer base that lies across this one's must go first."""
        while True:
            a, b, _ = self._from_base(face)
            across = (self._stars[a] & self._stars[b]) - {face}
            if not across and (self._has_whole_star[a] or self._has_whole_star[b]):
                self._remove(face)
                return {face}
            if len(across) != 1 or self._is_breakline(a, b):
                return set()
            if changed := self._flip(face):
                return changed
            (face,) = across
            if not self._is_sliver(face) or self._base_length(face) <= self._length(a, b):
                return set()

    def _flip(self, face: int, allowance: float = 0.0) -> set[int]:
        a, b, c = self._from_base(face)
        across = (self._stars[a] & self._stars[b]) - {face}
        if len(across) != 1 or (b, a) not in _edges(self.faces[other := across.pop()]):
            return set()
        (d,) = set(self.faces[other]) - {a, b}
        if self._stars[c] & self._stars[d]:
            return set()
        is_mended = self._turn(c, a, d) > 0 and self._turn(d, b, c) > 0
        if self._is_sliver(other):
            # No ground lies on two slivers. Flips that only shorten edges cannot go in circles.
            is_shorter = self._length(c, d) < self._length(a, b) == self._base_length(other)
            if not (is_shorter or (is_mended and allowance)):
                return set()
        elif not (is_mended and self._is_on_base(a, b, c, allowance)):
            return set()
        self._put(face, (c, a, d))
        self._put(other, (d, b, c))
        return {face, other}

    def _move_apex(self, a: int, b: int, c: int) -> set[int]:
        """To just the right side of the base. That may turn over slivers, but no other face."""
        if not self._has_whole_star[c]:
            return set()
        (ax, ay, _), (bx, by, _), before = self._points[a], self._points[b], self._points[c]
        length, star = self._length(a, b), self._stars[c]
        clearance = max(_CLEARANCE * self._precision.width, self._precision.least)
        shift = (clearance - self._turn(a, b, c) / length) / length
        after = [before[0] - shift * (by - ay), before[1] + shift * (bx - ax), before[2]]
        if math.dist(after, self._given.points[c]) >= self._precision.width:
            return set()
        wide = [face for face in star if not self._is_sliver(face)]
        self._points[c] = after
        if any(self._turn(*self.faces[face]) <= 0 for face in wide):
            self._points[c] = before
            return set()
        self._moved.add(c)
        return set(star)

    def _is_on_base(self, a: int, b: int, c: int, allowance: float = 0.0) -> bool:
        """Whether the apex has the height of the base, as far as rounding lets one tell."""
        length, rise = self._length(a, b), self._points[b][2] - self._points[a][2]
        on_base = self._points[a][2] + rise * self._length(a, c) / length
        tolerance = self._height_tolerance() + self._precision.width * min(abs(rise) / length, 10)
        return abs(self._points[c][2] - on_base) <= max(tolerance, allowance)

    def _height_tolerance(self) -> float:
        return self._precision.height + self._precision.width

    def _is_breakline(self, a: int, b: int) -> bool:
        return frozenset(_places(self._given.points[[a, b]]).tolist()) in self._breaklines

    def _is_sliver(self, face: int) -> bool:
        return abs(self._turn(*self.faces[face])) <= self._precision.width * self._base_length(face)

    def _is_faulty(self, face: int) -> bool:
        return face in self.faces and self._turn(*self.faces[face]) <= 0 and self._is_sliver(face)

    def _entry(self, face: int) -> tuple[float, int]:
        return -self._base_length(face), face

    def _from_base(self, face: int) -> Corners:
        a, b, c = self.faces[face]
        return max((a, b, c), (b, c, a), (c, a, b), key=lambda t: self._length(t[0], t[1]))

    def _base_length(self, face: int) -> float:
        return max(self._length(a, b) for a, b in _edges(self.faces[face]))

    def _length(self, a: int, b: int) -> float:
        p, q = self._points[a], self._points[b]
        return math.hypot(p[0] - q[0], p[1] - q[1])

    def _turn(self, a: int, b: int, c: int) -> float:
        """Twice the area, with the exact sign."""
        (ax, ay, _), (bx, by, _), (cx, cy, _) = self._points[a], self._points[b], self._points[c]
        left, right = (bx - ax) * (cy - ay), (by - ay) * (cx - ax)
        if abs(left - right) > 1e-15 * (abs(left) + abs(right)):
            return left - right
        x, y = Fraction(ax), Fraction(ay)
        return float(
            (Fraction(bx) - x) * (Fraction(cy) - y) - (Fraction(by) - y) * (Fraction(cx) - x)
        )

    def _put(self, face: int, corners: Corners) -> None:
        if face in self.faces:
            self._remove(face)
        self.faces[face] = corners
        for vertex in corners:
            self._stars[vertex].add(face)

    def _remove(self, face: int) -> None:
        for vertex in self.faces.pop(face):
            self._stars[vertex].discard(face)
