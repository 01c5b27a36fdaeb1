"""Which faces keep a mesh from being a terrain, and how to tell the user."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Attribute, Mesh, Of, place_of

# Faces may carry this for messages: their line in a file, or minus their number.
SOURCE = Attribute(Of.TRIANGLES, "\0source")

_OVERLAPS, _TOUCHES = 1, 2
_FAULTS = (
    "vertical or without area",
    "at a place with two heights, as in a closed or vertical mesh",
    "overlapping or folded",
    "touching another in the middle of an edge",
)
_HINT = "The option repair of tin2pgsql makes the best valid TIN of a mesh."


def misfits(mesh: Mesh) -> tuple[Mask, Mask]:
    """The faces that overlap another, and those in a T-junction. None may be clockwise."""
    found = np.zeros(len(mesh.corners), np.uint8)
    kernel.call("misfits", mesh.struct(), found)
    return found & _OVERLAPS > 0, found == _TOUCHES


def _at_two_heights(mesh: Mesh) -> Mask:
    _, first, places = np.unique(
        mesh.points[:, 0] + 1j * mesh.points[:, 1], return_index=True, return_inverse=True
    )
    differs = np.zeros(len(first), bool)
    differs[places[mesh.points[:, 2] != mesh.points[first[places], 2]]] = True
    return differs[places][mesh.corners].any(axis=1)


@dataclass
class _Fault:
    count: int = 0
    place: Floats | None = None
    sources: list[float] = field(default_factory=list)

    def describe(self, text: str) -> str:
        described = f"{self.count} {'face is' if self.count == 1 else 'faces are'} {text}"
        if self.place is not None:
            described += f", the first at {place_of(self.place)}"
        if self.sources:
            numbers = sorted({int(abs(source)) for source in self.sources})[:4]
            listed = ", ".join(map(str, numbers)) + ", ..." * bool(self.count > 4)
            noun = "line" if self.sources[0] > 0 else "face"
            described += f" ({noun}{'s' * (len(numbers) > 1)} {listed})"
        return described


def refusal(label: str, blocks: Iterable[tuple[Mesh, Mask]], trouble: Floats) -> TinError:
    """Each block has its faces, and which of them it is to count."""
    faults = [_Fault() for _ in _FAULTS]
    for mesh, is_own in blocks:
        areas = mesh.areas()
        mesh.turn_over(areas < 0)
        for fault, is_bad in zip(
            faults, (areas == 0, _at_two_heights(mesh), *misfits(mesh)), strict=True
        ):
            bad = mesh.with_triangles(is_bad & is_own)
            is_own = is_own & ~is_bad  # each counts once
            if len(bad.corners) and not fault.count:
                fault.place = bad.centroids()[0]
            fault.count += len(bad.corners)
            fault.sources += bad.attributes.get(SOURCE, np.empty(0))[:4].tolist()
    found = [
        fault.describe(text) for fault, text in zip(faults, _FAULTS, strict=True) if fault.count
    ]
    # Two faces with no corner in the same block are never compared.
    first, *others = found or [f"faces overlap at {place_of(trouble)}"]
    detail = f"Also, {'; '.join(others)}." if others else None
    return TinError(
        State.DATA_EXCEPTION, f"{label} is no terrain: {first}", detail=detail, hint=_HINT
    )
