"""Designs on a ground: pads and roads with their side slopes, and the height that balances one."""

import numpy as np

from tinstar.analysis.grading import tops
from tinstar.analysis.grading.balance import balancing_rise
from tinstar.analysis.grading.design import graded
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Mesh, place_of
from tinstar.core.shapes import Kind, Shape
from tinstar.core.stores import Store
from tinstar.core.vertices import check_coordinates
from tinstar.server.database import query, sql_function, stable_function, warn
from tinstar.server.database.settings import resources
from tinstar.server.storage.source import open_geometry, open_projected
from tinstar.server.storage.target import Target

_SMALLEST_FACTOR, _LARGEST_FACTOR = 1e-3, 1e4


def _open_ground(ground: str, **factors: float) -> Store:
    for name, factor in factors.items():
        if not _SMALLEST_FACTOR <= factor <= _LARGEST_FACTOR:
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f"{name} must be positive, from {_SMALLEST_FACTOR:g} to {_LARGEST_FACTOR:g}, "
                f"not {factor:g}",
                hint="A ratio is run over rise: 3 is one in three." if "ratio" in name else None,
            )
    return open_projected(ground, "grading")


def _with_heights(shape: Shape, what: str) -> Shape:
    if not len(shape.points):
        raise TinError(State.INVALID_PARAMETER_VALUE, f"{what} is empty")
    if not shape.has_z:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"{what} at {place_of(shape.points[0])} has no Z",
            hint="ST_Force3D(geom, z) makes it level at the height z.",
        )
    check_coordinates(shape.points, what)
    return shape


def _pad(geometry: str, ground: Store) -> Mesh:
    shape = open_geometry(geometry, ground.srid)
    shape.expect(Kind.RING, "the shape", "ST_MakePolygon makes one of a closed line.")
    if (shape.kinds >= Kind.COLLECTION).any() and shape.kinds[0] != Kind.TRIANGLE:
        message = "the shape must be a Polygon or a MultiPolygon"
        raise TinError(
            State.INVALID_PARAMETER_VALUE, message, hint="ST_CollectionExtract makes one."
        )
    _with_heights(shape, "the shape")
    query("SELECT {own}._tin_check_valid($1, 'the shape') IS NULL", "geometry", geometry)
    return tops.pad(shape.line_ends("the shape"))


def _one_line(shape: Shape, what: str) -> Floats:
    """Without repeated points."""
    hint = "ST_LineMerge joins lines that meet."
    shape.expect(Kind.LINE, what, hint)
    is_new = np.append(True, (shape.points[1:, :2] != shape.points[:-1, :2]).any(axis=1))
    if np.count_nonzero(shape.counts[shape.kinds == Kind.LINE]) != 1 or is_new.sum() < 2:
        message = f"{what} must be one line of some length"
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
    return shape.points[is_new]


def _template(geometry: str) -> Floats:
    shape = open_geometry(geometry)
    check_coordinates(shape.points[:, :2], "the template")
    points = _one_line(shape, "the template")[:, :2]
    points = points if points[-1, 0] >= points[0, 0] else points[::-1]
    for place in points[1:][np.diff(points[:, 0]) <= 0][:1]:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"the template folds back at {place_of(place)}",
            hint="Its x is the offset, which must grow from point to point. "
            "Give the face of a kerb a small width.",
        )
    return points


def _road(centreline: str, template: str, ground: Store) -> Mesh:
    shape = _with_heights(open_geometry(centreline, ground.srid), "the centreline")
    line = _one_line(shape, "the centreline")
    ends = shape.points[[*range(1, len(shape.points)), 0]]
    is_step = (ends[:, :2] == shape.points[:, :2]).all(axis=1) & (ends[:, 2] != shape.points[:, 2])
    for place in ends[is_step][:1]:
        message = f"the centreline has two heights at {place_of(place)}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message)
    return tops.swept(line, _template(template))


def _write(ground: Store, top: Mesh, ratios: tuple[float, float], target: str | None) -> str:
    into = Target(target)
    with resources() as given:
        design = graded(ground, top, *ratios, given)
        if design.squeezed is not None:
            warn(
                f"the side slope at {place_of(design.squeezed)} is steeper than its ratio, "
                "as the design has rims near there at heights that the ratio cannot join"
            )
        return into.write(ground.srid, design.tiles(ground.srid, given))


@sql_function
def tin_grade(
    ground: str | None,
    shape: str | None,
    cut_ratio: float | None,
    fill_ratio: float | None,
    target: str | None,
) -> str | None:
    if ground is None or shape is None or cut_ratio is None or fill_ratio is None:
        return None
    store = _open_ground(ground, cut_ratio=cut_ratio, fill_ratio=fill_ratio)
    return _write(store, _pad(shape, store), (cut_ratio, fill_ratio), target)


@sql_function
def tin_corridor(
    ground: str | None,
    centreline: str | None,
    template: str | None,
    cut_ratio: float | None,
    fill_ratio: float | None,
    target: str | None,
) -> str | None:
    if not (ground and centreline and template) or cut_ratio is None or fill_ratio is None:
        return None
    store = _open_ground(ground, cut_ratio=cut_ratio, fill_ratio=fill_ratio)
    return _write(store, _road(centreline, template, store), (cut_ratio, fill_ratio), target)


@stable_function
def tin_balance(
    ground: str, shape: str, cut_ratio: float, fill_ratio: float, bulking: float
) -> float:
    store = _open_ground(ground, cut_ratio=cut_ratio, fill_ratio=fill_ratio, bulking=bulking)
    top = _pad(shape, store)
    with resources() as given:
        return balancing_rise(store, top, cut_ratio, fill_ratio, bulking, given)
