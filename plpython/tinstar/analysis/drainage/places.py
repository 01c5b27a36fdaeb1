"""The vertices that stand for the places which a user names."""

from collections.abc import Iterator

import numpy as np

from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Mesh, place_of
from tinstar.core.search import locate, rounding
from tinstar.core.stores import Store
from tinstar.editing.patch import in_parts, make_patch


def vertices_for(store: Store, places: Floats, what: str, snap: float = 0) -> tuple[Ids, Floats]:
    """The id and point of the corner in whose third of its triangle each place lies.

    A place may be off the surface by `snap`.
    """
    ids, points = np.zeros(len(places), np.int64), np.zeros((len(places), 3))
    for items, mesh in _meshes_near(store, places, snap):
        found = locate(mesh, places[items], snap)
        is_on = found.triangles >= 0
        corners = mesh.corners[found.triangles[is_on]]
        x, y, _ = mesh.points[corners].transpose(2, 0, 1)
        # Rounded, so that the middle of an edge is a tie in both its triangles.
        best = np.lexsort((y, x, -found.weights[is_on].round(7)))[:, 0]
        vertices = corners[np.arange(len(best)), best]
        ids[items[is_on]], points[items[is_on]] = mesh.ids[vertices], mesh.points[vertices]
    for place in places[ids == 0][:1]:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"{what} at {place_of(place)} is off the surface",
            hint="ST_ClosestPoint with tin_footprint gives the nearest place on it.",
        )
    return ids, points


def boxes_around(places: Floats, reach: float) -> Floats:
    reach += rounding(places)
    return np.hstack([places[:, :2] - reach, places[:, :2] + reach])


def _meshes_near(store: Store, places: Floats, reach: float) -> Iterator[tuple[Ids, Mesh]]:
    boxes = boxes_around(places, reach)
    for items, wanted in in_parts(store, places, lambda chosen: boxes[chosen]):
        if len(wanted):
            yield items, make_patch(store.fetch(wanted), store.frame()).mesh
