"""Checks that solids are closed and do not cross themselves, and turns their faces outward."""

from collections import Counter
from collections.abc import Callable, Iterable
from itertools import chain, islice, pairwise

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.vertices import check_coordinates
from tinstar.ten.crossings import Shell
from tinstar.ten.faces import (
    Edge,
    Triangle,
    cut_face,
    facing_axis,
    ring_edges,
    rounding,
    triangles_at_edges,
    unpaired,
)
from tinstar.ten.model import Feature, Solid

_SKIP = "skip_invalid => true leaves such solids out."


def feature_label(feature: Feature) -> str:
    return f"feature {feature.id}" if feature.name is None else f'feature "{feature.name}"'


def checked_solids(
    solids: Iterable[Solid],
    *,
    skip_invalid: bool,
    close_floors: bool,
    notify: Callable[[str], None],
) -> list[Solid]:
    """Each face of the result is one triangle, counter-clockwise seen from outside."""
    checked = []
    for solid in solids:
        try:
            checked.append(checked_solid(solid, close_floors))
        except TinError as error:
            if not skip_invalid or error.state is not State.DATA_EXCEPTION:
                raise
            notify(f"{error.message}, and is left out")
    return checked


def checked_solid(solid: Solid, close_floors: bool = False) -> Solid:
    label = feature_label(solid.feature)
    points, faces = _welded(solid, label)
    faces = _split_at_junctions(points, _joined_at_near_corners(points, faces))
    triangles: list[Triangle] = []
    for edges in faces:
        kernel.poll()
        corners = points[np.unique(list(edges))]
        cut = cut_face(points, edges, facing_axis(corners) or 0)
        if cut is None:
            raise _invalid(f"{label} has a face that intersects itself", corners[0])
        triangles += cut
    # The wall between two parts of one solid is given by both, and is no part of its shell.
    times = Counter(tuple(sorted(triangle)) for triangle in triangles)
    triangles = [(a, b, c) for (a, b, c), n in times.items() if n % 2]
    if not triangles:
        raise _invalid(f"{label} encloses no volume")

    outline = unpaired(chain.from_iterable(map(ring_edges, triangles)))
    if not outline:
        turned = _turned_outward(points, triangles, label)
    elif (floored := _with_floor(points, triangles, outline, label, close_floors)) and close_floors:
        turned = floored
    else:
        hint = "Its floor is missing: close_floors => true adds one." if floored else None
        highest = max(sorted(outline), key=lambda edge: points[list(edge), 2].sum())
        raise _invalid(f"{label} is not closed: it is open", points[list(highest)].mean(0), hint)
    return Solid(solid.feature, [[corners] for corners in points[np.array(turned)]])


def _invalid(problem: str, place: Floats | None = None, hint: str | None = None) -> TinError:
    if place is not None:
        problem += f" near ({' '.join(f'{coordinate:.12g}' for coordinate in place)})"
    return TinError(State.DATA_EXCEPTION, problem, hint=f"{hint or 'Repair its faces.'} {_SKIP}")


def _welded(solid: Solid, label: str) -> tuple[Floats, list[set[Edge]]]:
    """The points are sorted, so that a face has them in the same order in every solid."""
    given = np.concatenate([np.empty((0, 3)), *chain.from_iterable(solid.faces)]) + 0.0
    check_coordinates(given, label)
    points, places = np.unique(given, axis=0, return_inverse=True)
    vertices = iter(places.ravel().tolist())
    faces = []
    for rings in solid.faces:
        kernel.poll()
        edges = unpaired(e for ring in rings for e in ring_edges(islice(vertices, len(ring))))
        if edges and facing_axis(points[np.unique(list(edges))]) is not None:
            faces.append(edges)
    return points, faces


def _joined_at_near_corners(points: Floats, faces: list[set[Edge]]) -> list[set[Edge]]:
    """A corner that was computed once for each face may differ in its last bits."""
    outline = unpaired(chain.from_iterable(faces))
    if not outline:
        return faces
    vertices = np.unique(list(outline))
    on_outline, tolerance = points[vertices], rounding(points)
    places = list(range(len(points)))
    for vertex in vertices.tolist():
        kernel.poll()
        is_near = np.abs(on_outline - points[vertex]).max(axis=1) <= tolerance
        places[vertex] = places[vertices[is_near.argmax()]]
    moved = ((sorted((places[a], places[b])) for a, b in edges) for edges in faces)
    joined = (unpaired((a, b) for a, b in edges if a != b) for edges in moved)
    return [edges for edges in joined if edges]


def _split_at_junctions(points: Floats, faces: list[set[Edge]]) -> list[set[Edge]]:
    """A long edge that meets several short ones gets their vertices."""
    outline = unpaired(chain.from_iterable(faces))
    if not outline:
        return faces
    vertices = np.unique(list(outline))
    on_outline, tolerance = points[vertices], rounding(points)
    pieces = {}
    for a, b in outline:
        kernel.poll()
        spokes, direction = on_outline - points[a], points[b] - points[a]
        along = spokes @ direction / (direction @ direction)
        is_on = np.abs(spokes - along[:, None] * direction).max(axis=1) <= tolerance
        is_on &= (along > 0) & (along < 1) & (vertices != b)
        path = [a, *vertices[is_on][along[is_on].argsort()].tolist(), b]
        pieces[a, b] = [(min(pair), max(pair)) for pair in pairwise(path)]
    split = (unpaired(p for edge in edges for p in pieces.get(edge, [edge])) for edges in faces)
    return [edges for edges in split if edges]


def _with_floor(
    points: Floats, triangles: list[Triangle], outline: set[Edge], label: str, is_wanted: bool
) -> list[Triangle] | None:
    """The closed shell, if all that closes the outline faces more down than sideways."""
    floor = cut_face(points, outline, 2)
    if not floor or {frozenset(t) for t in floor} & {frozenset(t) for t in triangles}:
        return None
    try:
        turned = _turned_outward(points, floor + triangles, label)
    except TinError as error:
        if is_wanted or error.state is not State.DATA_EXCEPTION:
            raise
        return None
    a, b, c = points[np.array(turned[: len(floor)]).T]
    normals = np.cross(b - a, c - a)
    x, y, z = normals.sum(axis=0)
    return turned if (normals[:, 2] < 0).all() and -z > np.hypot(x, y) else None


def _turned_outward(points: Floats, triangles: list[Triangle], label: str) -> list[Triangle]:
    """Ignores how they are wound. One ray settles each sheet, be it a part or a cavity."""
    shell = Shell(points, triangles)
    if (place := shell.crossing()) is not None:
        raise _invalid(f"{label} intersects itself", place)
    at_edges = triangles_at_edges(triangles)
    turned: dict[int, Triangle] = {}
    for seed, triangle in enumerate(triangles):
        if seed in turned:
            continue
        turned[seed] = triangle if shell.faces_outward(seed) else triangle[::-1]
        waiting = [seed]
        while waiting:
            kernel.poll()
            a, b, c = turned[waiting.pop()]
            for start, end in ((a, b), (b, c), (c, a)):
                around = at_edges[min(start, end), max(start, end)]
                for j in around if len(around) == 2 else ():
                    if j not in turned:
                        turned[j] = end, start, sum(triangles[j]) - start - end
                        waiting.append(j)
    return [turned[i] for i in range(len(triangles))]
