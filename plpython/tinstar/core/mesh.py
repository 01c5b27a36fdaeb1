"""Triangles over flat arrays, as the kernel has them. Half-edge 3t + k leaves corner k of t."""

import ctypes
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Bytes, Floats, Ids, Indices, Mask

BREAKLINE, FRESH, LOCKED = 1, 8, 32  # the bits of a mark
NO_EDGE = -1
LARGEST_COORDINATE, SMALLEST_COORDINATE = 1e30, 1e-60


class Of(IntEnum):
    VERTICES = 0
    EDGES = 1
    TRIANGLES = 2


class Attribute(NamedTuple):
    of: Of
    name: str


class Shapes(NamedTuple):
    widths: Floats  # in roundings
    steepnesses: Floats  # rise over run


class MeshStruct(ctypes.Structure):
    _fields_ = (
        ("point_count", ctypes.c_int32),
        ("triangle_count", ctypes.c_int32),
        ("points", ctypes.c_void_p),
        ("corner", ctypes.c_void_p),
        ("twin", ctypes.c_void_p),
        ("mark", ctypes.c_void_p),
    )


@dataclass
class Mesh:
    points: Floats  # (n, 3)
    corners: Indices  # (m, 3), counter-clockwise
    ids: Ids  # (n,)
    marks: Bytes | None = None  # (m, 3)
    # (n,), (m, 3) or (m,); NaN where there is no value
    attributes: dict[Attribute, Floats] = field(default_factory=dict)

    def struct(self) -> MeshStruct:
        addresses = map(kernel.address, (self.points, self.corners, None, self.marks))
        return MeshStruct(len(self.points), len(self.corners), *addresses)

    def twins(self) -> Indices:
        """For each half-edge, the one that runs against it, or NO_EDGE."""
        return kernel.call("link", self.struct())[0].view(np.int32)

    def areas(self) -> Floats:
        """In plan, with the exact sign."""
        areas = np.empty(len(self.corners))
        kernel.call("areas", self.struct(), areas)
        return areas

    def shapes(self) -> Shapes:
        shapes = Shapes(np.empty(len(self.corners)), np.empty(len(self.corners)))
        kernel.call("shapes", self.struct(), *shapes)
        return shapes

    def hairlines(self) -> Mask:
        """The triangles that are no wider than rounding."""
        found = np.empty(len(self.corners), bool)
        kernel.call("hairlines", self.struct(), found)
        return found

    def longest_edges(self) -> Floats:
        """Of each triangle, in plan."""
        x, y = self.points[self.corners, 0], self.points[self.corners, 1]
        longest: Floats = np.hypot(x - np.roll(x, 1, axis=1), y - np.roll(y, 1, axis=1)).max(axis=1)
        return longest

    def is_steeper_than(self, limit: float) -> bool:
        return bool((self.shapes().steepnesses > limit).any())

    def illegal_edges(self) -> Ids:
        """One half of each edge that fails the Delaunay criterion, be it marked or not."""
        return kernel.call("illegal_edges", self.struct())[0].view(np.int32).astype(np.int64)

    def marked(self, mark: int) -> Ids:
        """The half-edges that have one of these bits."""
        return np.flatnonzero(self.all_marks() & mark)

    def locked_faces(self) -> Mask:
        locked: Mask = (self.all_marks() & LOCKED).all(axis=1)
        return locked

    def ends(self, half_edges: Ids) -> Indices:
        """The vertices that each half-edge leaves and reaches."""
        flat = self.corners.ravel()
        return np.column_stack([flat[half_edges], flat[next_edge(half_edges)]])

    def with_triangles(self, chosen: Ids | Indices | Mask) -> "Mesh":
        if chosen.dtype == bool:
            chosen = np.flatnonzero(chosen)  # taking rows by number is several times faster
        return Mesh(
            self.points,
            self.corners.take(chosen, axis=0),
            self.ids,
            None if self.marks is None else self.marks.take(chosen, axis=0),
            {
                key: values if key.of == Of.VERTICES else values[chosen]
                for key, values in self.attributes.items()
            },
        )

    def with_points(self, chosen: Ids | Indices, new_places: Ids | Indices) -> "Mesh":
        """Keeps the chosen points. Each old one is stood in for by its place among them."""
        return Mesh(
            self.points.take(chosen, axis=0),
            _renumbered(self.corners, new_places.astype(np.int32, copy=False)),
            self.ids[chosen],
            self.marks,
            {
                key: values[chosen] if key.of == Of.VERTICES else values
                for key, values in self.attributes.items()
            },
        )

    def turn_over(self, chosen: Mask) -> None:
        self.corners[chosen] = self.corners[chosen][:, [0, 2, 1]]
        of_edges = [values for key, values in self.attributes.items() if key.of == Of.EDGES]
        for values in (self.marks, *of_edges):
            if values is not None:
                values[chosen] = values[chosen][:, ::-1]

    def with_fresh_as_breaklines(self) -> "Mesh":
        marks = self.all_marks()
        return replace(self, marks=marks & np.uint8(LOCKED) | (marks & (BREAKLINE | FRESH) != 0))

    def without_fresh(self) -> "Mesh":
        return replace(self, marks=self.all_marks() & np.uint8(BREAKLINE | LOCKED))

    def centroids(self) -> Floats:
        """To the last bit the same, whichever corner a triangle starts at."""
        a, b, c = (self.points.take(self.corners[:, k], axis=0) for k in range(3))
        low, high = np.minimum(a, b), np.maximum(a, b)
        least, most = np.minimum(low, c), np.maximum(high, c)
        return least + ((np.clip(c, low, high) - least) + (most - least)) / 3

    def used(self) -> Mask:
        used = np.zeros(len(self.points), bool)
        kernel.call("used", self.struct(), used)
        return used

    def compacted(self) -> "Mesh":
        """Without the points that no triangle has."""
        used, places = np.flatnonzero(self.used()), np.empty(len(self.points), np.int32)
        places[used] = np.arange(len(used))
        return self.with_points(used, places)

    def welded(self) -> "Mesh":
        """With one point for each id that is in use, in order of id."""
        used = np.flatnonzero(self.used())
        order = used[np.argsort(self.ids[used], kind="stable")]
        ids, is_first = self.ids[order], np.ones(len(order), bool)
        np.not_equal(ids[1:], ids[:-1], out=is_first[1:])
        places = np.zeros(len(self.ids), np.int32)
        places[order] = is_first.cumsum() - 1
        return self.with_points(order[is_first], places)

    def attribute_shape(self, of: Of) -> tuple[int, ...]:
        return (self.ids.shape, self.corners.shape, self.corners.shape[:1])[of]

    def values(self, key: Attribute) -> Floats:
        known = self.attributes.get(key)
        return np.full(self.attribute_shape(key.of), np.nan) if known is None else known

    def all_marks(self) -> Bytes:
        return np.zeros(self.corners.shape, np.uint8) if self.marks is None else self.marks


def _renumbered(corners: Indices, places: Indices) -> Indices:
    """As `places[corners]`, for which numpy would first widen the corners to 64 bits."""
    renumbered = np.empty_like(corners)
    kernel.call("renumber", corners, corners.size, places, renumbered)
    return renumbered


def next_edge(half_edges: Ids) -> Ids:
    return half_edges + np.where(half_edges % 3 == 2, -2, 1)


def previous_edge(half_edges: Ids) -> Ids:
    return half_edges + np.where(half_edges % 3 == 0, 2, -1)


def empty_mesh() -> Mesh:
    return Mesh(np.empty((0, 3)), np.empty((0, 3), np.int32), np.empty(0, np.int64))


def joined(meshes: list[Mesh]) -> Mesh:
    """Side by side, sharing no points."""
    if len(meshes) < 2:
        return meshes[0] if meshes else empty_mesh()
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)]).tolist()
    has_marks = any(mesh.marks is not None for mesh in meshes)
    keys = sorted({key for mesh in meshes for key in mesh.attributes})
    return Mesh(
        np.concatenate([mesh.points for mesh in meshes]),
        np.concatenate([m.corners + np.int32(at) for m, at in zip(meshes, starts, strict=False)]),
        np.concatenate([mesh.ids for mesh in meshes]),
        np.concatenate([mesh.all_marks() for mesh in meshes]) if has_marks else None,
        {key: np.concatenate([mesh.values(key) for mesh in meshes]) for key in keys},
    )


def place_of(point: Floats) -> str:
    """For messages."""
    return f"({point[0]:.15g} {point[1]:.15g})"
