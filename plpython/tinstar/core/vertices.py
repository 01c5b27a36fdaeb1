"""Makes vertices of a survey's points: checked, in storage order, and one at each place."""

from dataclasses import dataclass

import numpy as np

from tinstar.core.arrays import Floats, Ids, Indices, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import LARGEST_COORDINATE, SMALLEST_COORDINATE, Attribute, Mesh, Of, place_of
from tinstar.core.survey import Points
from tinstar.core.tiling import Arrangement, Tiling, ids_in_order

RULES = ("first", "last", "min", "max", "mean", "error")


@dataclass
class Vertices:
    mesh: Mesh  # without triangles
    tiles: Ids
    duplicates: int  # points that were dropped
    distinct: Mask  # for each point in storage order, whether it is the first at its place
    of_lines: Indices  # the vertex of each line point

    def weights(self) -> Ids:
        """How many points each vertex stands for."""
        return np.diff(np.flatnonzero(self.distinct), append=len(self.distinct))


def check_rule(option: str, rule: str, rules: tuple[str, ...]) -> str:
    if rule not in rules:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f'unknown value "{rule}" for {option}',
            hint=f"Choose from {', '.join(rules)}.",
        )
    return rule


def check_coordinates(xyz: Floats, label: str, points_before: int = 0) -> None:
    """Beyond these sizes the predicates would not be exact."""
    sizes = np.abs(xyz)
    if not sizes.max(initial=0) <= LARGEST_COORDINATE:
        bad = ~(sizes <= LARGEST_COORDINATE)
    elif sizes.min(initial=1) < SMALLEST_COORDINATE:
        bad = (sizes[:, :2] < SMALLEST_COORDINATE) & (sizes[:, :2] > 0)
    else:
        return
    for row in np.flatnonzero(bad.any(axis=1))[:1]:
        point = " ".join(f"{coordinate:.15g}" for coordinate in xyz[row])
        fault = "out of range" if np.isfinite(xyz[row]).all() else "NULL, NaN or infinite"
        raise TinError(
            State.NUMERIC_VALUE_OUT_OF_RANGE,
            f"point {points_before + row + 1} of {label} has a coordinate that is {fault}: "
            f"({point})",
            hint="Coordinates are at most 1e30 in size, and x and y are 0 or at least 1e-60.",
        )


def is_first_at_its_place(points: Floats) -> Mask:
    first = np.ones(len(points), bool)
    np.not_equal(points[1:, 0], points[:-1, 0], out=first[1:])
    first[1:] |= points[1:, 1] != points[:-1, 1]
    return first


def ids_of_kept(arranged: Arrangement, kept: Mask) -> Ids:
    if kept.all():
        return ids_in_order(arranged.tiles, arranged.sizes)
    starts = np.cumsum(arranged.sizes) - arranged.sizes
    dropped = np.searchsorted(starts, np.flatnonzero(~kept), "right") - 1
    sizes = arranged.sizes - np.bincount(dropped, minlength=len(starts))
    return ids_in_order(arranged.tiles, sizes)


def make_vertices(
    points: Points, tiling: Tiling, rule: str, line_points: Floats | None = None
) -> Vertices:
    """Takes over the points' arrays. The distinct `line_points` win over others at their place."""
    count, xyz = len(points.xyz), points.xyz
    if line_points is not None and len(line_points):
        xyz = np.concatenate([xyz, line_points])
    arranged = tiling.arrange(xyz)
    is_first = first = is_first_at_its_place(arranged.points)
    xyz, origin = arranged.points, arranged.origin
    of_lines = np.empty(len(xyz) - count, np.int32)
    if len(of_lines):
        at = np.flatnonzero(origin >= count)
        joins = ~first[at]  # a line's point comes last at its place
        of_lines[origin[at] - count] = at - np.flatnonzero(~first).searchsorted(at, "right")
        if joins.any():
            kept = np.delete(np.arange(len(xyz)), at[joins])
            xyz, origin, first = xyz.take(kept, axis=0), origin[kept], first[kept]
    duplicates = len(first) - int(np.count_nonzero(first))
    if duplicates:
        chosen = _settle_duplicates(xyz, first, rule)
        xyz, origin = xyz.take(chosen, axis=0), origin[chosen]
    if line_points is not None:
        xyz[of_lines, 2] = line_points[:, 2]
    attributes = {
        Attribute(Of.VERTICES, name): np.append(values, np.full(len(of_lines), np.nan))[origin]
        for name, values in points.attributes.items()
    }
    mesh = Mesh(xyz, np.empty((0, 3), np.int32), ids_of_kept(arranged, is_first), None, attributes)
    return Vertices(mesh, arranged.tiles, duplicates, first, of_lines)


def duplicate_error(point: Floats) -> TinError:
    return TinError(
        State.DATA_EXCEPTION,
        f"there is more than one point at {place_of(point)}",
        hint="Set duplicates to first, last, min, max or mean.",
    )


def _settle_duplicates(points: Floats, first: Mask, rule: str) -> Ids:
    """The point that stands for each place. A mean is written into the first."""
    starts = np.flatnonzero(first)
    if rule == "error":
        raise duplicate_error(points[np.argmin(first)])
    if rule == "first":
        return starts
    counts = np.diff(starts, append=len(points))
    if rule == "last":
        return starts + counts - 1
    if rule == "mean":
        points[starts, 2] = np.add.reduceat(points[:, 2], starts) / counts
        return starts
    best = (np.minimum if rule == "min" else np.maximum).reduceat(points[:, 2], starts)
    winners = np.flatnonzero(points[:, 2] == np.repeat(best, counts))
    return winners[np.searchsorted(winners, starts)]
