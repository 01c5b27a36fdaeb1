"""Cuts the polygons of a mesh into triangles that cover them once, seen from above."""

import tempfile
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import State
from tinstar.formats.source import Source, system_errors

VERTICES_IN_MEMORY = 1_000_000
_ROUNDING_BOUND = 1e-15  # on a 2 by 2 determinant of differences, relative to its terms

Corner = tuple[int, int]
Triangle = tuple[int, int, int]


class PolygonCutter:
    """`vertices` is read only if a polygon turns up, so a mesh of triangles costs no memory."""

    def __init__(
        self, source: Source, vertex_count: int, vertices: Iterator[Floats], has_lines: bool = True
    ) -> None:
        self._has_lines = has_lines  # in a binary file, the numbers of faces stand in for them
        self._source = source
        self._vertex_count = vertex_count
        self._vertices = vertices

    def cut(self, rings: Ids, lines: Ids) -> list[tuple[Ids, Ids]]:
        """Triangles with their lines, for (m, sides) `rings` that come from those `lines`."""
        sides = rings.shape[1]
        if sides == 3:
            return [(rings, lines)]
        corners = self._plan[rings]
        fans = _fan_surely_fits(corners)
        pieces = [(rings[fans][:, _fan(sides)].reshape(-1, 3), lines[fans].repeat(sides - 2))]
        for ring, xy, line in zip(rings[~fans], corners[~fans], lines[~fans], strict=True):
            triangles = _cut_exactly(_as_integers(xy), self._source.tick)
            if triangles is None:
                face = "the face" if self._has_lines else f"face {line}"
                raise self._source.error(
                    f"{face} crosses itself when seen from above",
                    line=int(line) if self._has_lines else None,
                    hint="A terrain has one height at each place. Check the order of its vertices.",
                    state=State.DATA_EXCEPTION,
                )
            pieces.append((ring[np.array(triangles)], np.full(len(triangles), line)))
        return pieces

    @cached_property
    def _plan(self) -> Floats:
        if self._vertex_count <= VERTICES_IN_MEMORY:
            return np.concatenate([xyz[:, :2] for xyz in self._vertices])
        with system_errors(tempfile.gettempdir()), tempfile.TemporaryFile() as spill:
            for xyz in self._vertices:
                spill.write(xyz[:, :2].tobytes())
            spill.flush()
            return np.memmap(spill, np.float64, "r", shape=(self._vertex_count, 2))


def _fan(sides: int) -> list[Triangle]:
    return [(0, i, i + 1) for i in range(1, sides - 1)]


def _fan_surely_fits(corners: Floats) -> Mask:
    """Whether, seen from the first corner, the others follow in order within half a turn."""
    with np.errstate(all="ignore"):
        spokes = corners[:, 1:] - corners[:, :1]
        to_next = _sure_turns(spokes[:, :-1], spokes[:, 1:])
        from_first = _sure_turns(spokes[:, :1], spokes[:, 1:])
    turns = np.hstack([to_next, from_first])
    fits: Mask = np.abs(turns.sum(axis=1)) == turns.shape[1]
    return fits


def _sure_turns(u: Floats, v: Floats) -> Floats:
    """The signs of the cross products, or 0 where rounding may have decided them."""
    left, right = u[..., 0] * v[..., 1], u[..., 1] * v[..., 0]
    sure = np.abs(left - right) > _ROUNDING_BOUND * (np.abs(left) + np.abs(right))
    return np.where(sure, np.sign(left - right), 0.0)


def _as_integers(xy: Floats) -> list[Corner]:
    """The same shape scaled by a power of two, so that arithmetic on it is exact."""
    ratios = [value.as_integer_ratio() for value in xy.ravel().tolist()]
    scale = max(denominator for _, denominator in ratios)
    values = [numerator * (scale // denominator) for numerator, denominator in ratios]
    return list(zip(values[0::2], values[1::2], strict=True))


def _turn(a: Corner, b: Corner, c: Corner) -> int:
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def _cut_exactly(corners: list[Corner], tick: Callable[[], None]) -> list[Triangle] | None:
    """Clips ears, keeping corners that lie on a straight side. None if the ring crosses itself."""
    fan = _fan(len(corners))
    areas = [_turn(corners[a], corners[b], corners[c]) for a, b, c in fan]
    if not any(areas):
        return fan  # a vertical face: what to say of those is the builder's business
    if sum(areas) < 0:
        corners = [(-x, y) for x, y in corners]

    ring = [i for i in range(len(corners)) if corners[i] != corners[i - 1]]
    triangles = []
    position = failures = 0
    while len(ring) >= 3:
        tick()
        position %= len(ring)
        ear = ring[position - 1], ring[position], ring[(position + 1) % len(ring)]
        if _is_ear(corners, ring, ear):
            triangles.append(ear)
            del ring[position]
            failures = 0
        elif failures == len(ring):
            return None
        else:
            position += 1
            failures += 1
    return triangles


def _is_ear(corners: list[Corner], ring: list[int], ear: Triangle) -> bool:
    a, b, c = (corners[i] for i in ear)
    others = (corners[i] for i in ring if corners[i] not in (a, b, c))
    return _turn(a, b, c) > 0 and not any(
        _turn(c, a, p) >= 0 and _turn(a, b, p) >= 0 and _turn(b, c, p) >= 0 for p in others
    )
