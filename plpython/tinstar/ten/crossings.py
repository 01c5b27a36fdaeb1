"""Exact tests on the triangles of a shell: where they cross, and which side is inside."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats
from tinstar.ten.faces import Edge, Triangle, ring_edges

Vector = tuple[int, int, int]


def _minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def _dot(a: Vector, b: Vector) -> int:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _normal(a: Vector, b: Vector, c: Vector) -> Vector:
    return _cross(_minus(b, a), _minus(c, a))


class Shell:
    """Its coordinates are scaled to whole numbers, and so are the centres of its triangles."""

    def __init__(self, points: Floats, triangles: list[Triangle]) -> None:
        ratios = [value.as_integer_ratio() for value in points.ravel().tolist()]
        scale = 3 * max(denominator for _, denominator in ratios)
        whole = [numerator * (scale // denominator) for numerator, denominator in ratios]
        self._exact = list(zip(whole[0::3], whole[1::3], whole[2::3], strict=True))
        self._points = points
        self._triangles = triangles
        self._corners = [[self._exact[v] for v in triangle] for triangle in triangles]
        self._normals = [_normal(*corners) for corners in self._corners]

    def crossing(self) -> Floats | None:
        """A place where two triangles meet, other than in a vertex or an edge of both."""
        for first, second in self._near_pairs():
            for i, j in ((first, second), (second, first)):
                for edge in ring_edges(self._triangles[i]):
                    if self._meets(edge, j):
                        return self._place(edge, j)
        return None

    def faces_outward(self, i: int) -> bool:
        """Whether a ray from its front crosses the shell an even number of times."""
        x, y, z = (sum(axis) // 3 for axis in zip(*self._corners[i], strict=True))
        start = x, y, z
        # No three of these directions are in one plane, so that only a few can graze an edge.
        rays = ((1009, 1013 * k, 1019 * k * k) for k in count(1))
        while True:
            kernel.poll()
            ray = next(rays)
            hits = [self._hit(start, ray, j) for j in range(len(self._triangles)) if j != i]
            if None not in hits and (ahead := _dot(ray, self._normals[i])):
                return (hits.count(True) % 2 == 0) == (ahead > 0)

    def _hit(self, start: Vector, ray: Vector, j: int) -> bool | None:
        """None if the ray grazes the triangle's border."""
        if self._height(start, j) * _dot(ray, self._normals[j]) >= 0:
            return False
        turns = self._turns(start, ray, j)
        if min(turns) < 0 < max(turns):
            return False
        return all(turns) or None

    def _height(self, point: Vector, j: int) -> int:
        return _dot(_minus(point, self._corners[j][0]), self._normals[j])

    def _turns(self, start: Vector, direction: Vector, j: int) -> list[int]:
        """On which side a line passes each edge of a triangle."""
        corners = self._corners[j]
        return [_dot(direction, _normal(start, corners[k - 1], corners[k])) for k in range(3)]

    def _near_pairs(self) -> Iterator[tuple[int, int]]:
        corners = self._points[np.array(self._triangles)]
        axis = np.ptp(self._points, axis=0).argmax()
        order = corners[:, :, axis].min(axis=1).argsort()
        low, high = corners[order].min(axis=1), corners[order].max(axis=1)
        for k, end in enumerate(np.searchsorted(low[:, axis], high[:, axis], "right")):
            kernel.poll()
            later = slice(k + 1, end)
            overlaps = ((low[later] <= high[k]) & (high[later] >= low[k])).all(axis=1)
            for j in order[later][overlaps].tolist():
                yield int(order[k]), j

    def _meets(self, edge: Edge, j: int) -> bool:
        triangle, corners, normal = self._triangles[j], self._corners[j], self._normals[j]
        start, end = edge if edge[0] in triangle else edge[::-1]
        if end in triangle:
            return False
        p, q = self._exact[start], self._exact[end]
        p_height, q_height = self._height(p, j), self._height(q, j)
        if p_height or q_height:
            if p_height * q_height > 0 or start in triangle:
                return False
            turns = self._turns(p, _minus(q, p), j)
            return not min(turns) < 0 < max(turns)

        def side(a: Vector, b: Vector, c: Vector) -> int:
            return _dot(_normal(a, b, c), normal)

        if start in triangle:
            k = triangle.index(start)
            return side(p, corners[k - 2], q) >= 0 and side(corners[k - 1], p, q) >= 0
        if any(all(side(corners[k - 1], corners[k], r) < 0 for r in (p, q)) for k in range(3)):
            return False
        sides = [side(p, q, corner) for corner in corners]
        return min(sides) <= 0 <= max(sides)

    def _place(self, edge: Edge, j: int) -> Floats:
        p, q = self._points[list(edge)]
        p_height, q_height = (self._height(self._exact[v], j) for v in edge)
        if p_height != q_height:
            return p + (q - p) * (p_height / (p_height - q_height))
        corners = self._points[list(self._triangles[j])]
        return np.clip((p + q) / 2, corners.min(axis=0), corners.max(axis=0))
