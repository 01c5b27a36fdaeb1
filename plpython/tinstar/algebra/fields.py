"""New heights on the same vertices."""

from collections.abc import Callable, Iterator

import numpy as np

from tinstar.algebra.mapping import Change, map_tiles
from tinstar.core import kernel, tiles
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import LARGEST_COORDINATE, Mesh, place_of
from tinstar.core.resources import Resources
from tinstar.core.stores import Store, missing_tile
from tinstar.core.tiling import home_of, position_of

Choice = Callable[[Floats], Mask]  # of points, by their place alone


def at_places(places: Floats) -> Choice:
    wanted = np.sort(places[:, 0] + 1j * places[:, 1])

    def choose(points: Floats) -> Mask:
        given = points[:, 0] + 1j * points[:, 1]
        return wanted.searchsorted(given) < wanted.searchsorted(given, "right")

    return choose


def change_of_heights(choose: Choice | None, new_heights: Callable[[Floats], Floats]) -> Change:
    def change(mesh: Mesh, _: Ids) -> None:
        chosen = slice(None) if choose is None else choose(mesh.points)
        mesh.points[chosen, 2] = new_heights(mesh.points[chosen, 2])
        for point in mesh.points[np.abs(mesh.points[:, 2]) > LARGEST_COORDINATE][:1]:
            raise TinError(
                State.NUMERIC_VALUE_OUT_OF_RANGE,
                f"the new height {point[2]:g} at {place_of(point)} is out of range",
                hint="Heights are at most 1e30 in size.",
            )

    return change


def with_angles(store: Store, resources: Resources, *, aspects: bool) -> Iterator[bytes]:
    """With each vertex's slope or aspect as its height.

    Only a vertex's home has its whole star, so a first pass sets the angles of all homes aside.
    """
    spill = resources.spill()

    def measure(batch: list[bytes]) -> dict[int, tuple[int, int]]:
        unpacked = tiles.unpack(batch)
        angles = np.empty(len(unpacked.mesh.points))
        kernel.call("vertex_angles", unpacked.mesh.struct(), int(aspects), angles)
        place, spans = spill.write(angles), {}
        for tile, slots, ghosts in unpacked.headers[["id", "slots", "ghosts"]].tolist():
            spans[tile] = place, slots * angles.itemsize
            place += (slots + ghosts) * angles.itemsize
        return spans

    spans: dict[int, tuple[int, int]] = {}
    for found in resources.map(measure, store.batches()):
        spans |= found

    def change(mesh: Mesh, _: Ids) -> None:
        homes, starts, counts = np.unique(home_of(mesh.ids), return_index=True, return_counts=True)
        slots = position_of(mesh.ids)
        for home, start, end in zip(homes.tolist(), starts, starts + counts, strict=True):
            if home not in spans:
                raise missing_tile(home)
            angles = spill.read(*spans[home]).view(np.float64)
            if slots[end - 1] >= len(angles):
                message = f"a link to tile {home} of the TIN leads to no vertex"
                hint = "tin_validate lists what is wrong with a TIN."
                raise TinError(State.DATA_CORRUPTED, message, hint=hint)
            mesh.points[start:end, 2] = angles[slots[start:end]]

    return map_tiles(store, change, resources)
