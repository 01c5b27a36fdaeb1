"""Adds the points of the skeleton to a survey of contours and spot heights."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tinstar.building.constraints import no_segments
from tinstar.building.from_contours.heights import rises_of
from tinstar.building.from_contours.skeleton import skeleton_of
from tinstar.building.from_contours.triangulation import ContourMesh, levelled, triangulated
from tinstar.core import kernel
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import place_of
from tinstar.core.resources import Resources
from tinstar.core.search import rounding
from tinstar.core.survey import Breaklines, Chunk, Points, Survey
from tinstar.core.vertices import check_coordinates

_BYTES_PER_VERTEX = 800


@dataclass
class ContourMap:
    label: str
    ends: Floats  # (n, 2, 3), of level segments
    spots: Floats

    @staticmethod
    def of(survey: Survey, memory: int) -> "ContourMap":
        """The survey's breaklines are the contours, and its points are spot heights."""
        if survey.is_mesh or survey.is_grid:
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f'the option "contours" is for lines, and {survey.label} is a '
                + ("grid" if survey.is_grid else "mesh"),
                hint="Leave it out, or choose the layers of the contours with the option surface.",
            )
        lines, points, count = [no_segments()], [np.empty((0, 3))], 0
        for chunk in survey.chunks:
            kernel.poll()
            if isinstance(chunk, Breaklines):
                lines.append(chunk.ends)
                count += len(chunk.ends)
            elif isinstance(chunk, Points):
                points.append(chunk.xyz)
                count += len(chunk.xyz)
            check_count(count, memory)
        ends, spots = np.concatenate(lines), np.concatenate(points)
        if not len(ends):
            hint = "Contours are lines. Points alone need no more than tin_build."
            raise TinError(State.DATA_EXCEPTION, f"{survey.label} has no contours", hint=hint)
        _check_points(ends.reshape(-1, 3), "contour")
        _check_points(spots, "spot height")
        return ContourMap(survey.label, levelled(ends), spots)

    def without_terraces(self, breaklines: Floats, resources: Resources) -> Iterator[Chunk]:
        """The breaklines, which have heights, shape the ground too, but are the caller's to add."""
        mesh = triangulated(self.ends, self.spots, breaklines, self.label)
        added = _skeleton_points(mesh, resources)
        return iter([Points(np.concatenate([self.spots, added])), Breaklines(self.ends)])


def check_count(vertices: int, memory: int) -> None:
    if vertices * _BYTES_PER_VERTEX > memory:
        raise TinError(
            State.PROGRAM_LIMIT_EXCEEDED,
            f"the contours and spot heights have more than {memory // _BYTES_PER_VERTEX} "
            "vertices, which is all that tinstar.build_memory holds",
            hint=f"Raise it to {_BYTES_PER_VERTEX} MB for each million vertices, "
            "or take a part of the map at a time.",
        )


def _check_points(points: Floats, kind: str) -> None:
    for point in points[np.isnan(points[:, 2])][:1]:
        raise TinError(
            State.NULL_VALUE_NOT_ALLOWED,
            f"the {kind} at {place_of(point)} has no height",
            hint="Give it Z, or select its height as a column z.",
        )
    check_coordinates(points, f"the {kind}s")


def _skeleton_points(mesh: ContourMesh, resources: Resources) -> Floats:
    skeleton = skeleton_of(mesh)
    if not len(skeleton.places):
        return np.empty((0, 3))
    rises = rises_of(mesh, skeleton)
    points = np.column_stack([skeleton.places, mesh.points[skeleton.vertices, 2] + rises])
    has_room = skeleton.clearances > rounding(mesh.points)
    for point in points[has_room & np.isnan(rises)][:1]:
        resources.notify(
            f"the ground at {place_of(point)} stays flat, "
            "as no other level or spot height tells whether it rises or falls"
        )
    return points[has_room & (np.abs(rises) > 0)]
