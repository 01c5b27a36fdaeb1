"""The one-column form: a tetrahedron as a text of four coordinate triples and its feature."""

from array import array
from collections.abc import Iterable

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.vertices import check_coordinates
from tinstar.ten.model import Feature, Model, numbered, orientations
from tinstar.ten.stars import LARGEST_FEATURE


def codes_of(corners: Floats, features: Ids) -> list[str]:
    """With as many digits as bring each coordinate back bit for bit."""
    return [
        " ".join(repr(number).removesuffix(".0") for number in [*coordinates, feature])
        for coordinates, feature in zip(
            corners.reshape(-1, 12).tolist(), features.tolist(), strict=True
        )
    ]


def model_of_codes(codes: Iterable[str | None], srid: int) -> Model:
    """Corners with the same coordinates become one node."""
    coordinates, ids = array("d"), array("q")
    for row, code in enumerate(codes, 1):
        kernel.poll()
        try:
            *numbers, feature = (code or "").split()
            coordinates.extend(map(float, numbers))
            is_sound = len(numbers) == 12 and abs(int(feature)) < LARGEST_FEATURE
        except ValueError:
            is_sound = False
        if not is_sound:
            message = f"row {row} is not twelve coordinates and the id of a feature"
            hint = "Write them with spaces between, as in '0 0 0 1 0 0 0 1 0 0 0 1 7'."
            raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
        ids.append(int(feature))
    if not ids:
        raise TinError(State.INVALID_PARAMETER_VALUE, "the query gives no tetrahedra")
    corners = np.array(coordinates).reshape(-1, 3) + 0.0  # -0 is 0
    check_coordinates(corners, "the tetrahedra")
    for flat in np.flatnonzero(orientations(corners.reshape(-1, 4, 3)) == 0)[:1]:
        message = f"the tetrahedron in row {flat + 1} is flat"
        raise TinError(State.DATA_EXCEPTION, message, hint="Its corners must not lie in one plane.")
    points, places = np.unique(corners, axis=0, return_inverse=True)
    features = [Feature(feature) for feature in sorted(set(ids))]
    return numbered(srid, points, places.reshape(-1, 4), np.array(ids), features)
