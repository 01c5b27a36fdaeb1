"""Drainage through pits: ponds, filled ground, catchments and streams."""

import math
from collections.abc import Iterator

import numpy as np

from tinstar.analysis.drainage import catchments
from tinstar.analysis.drainage.blocks import Culverts
from tinstar.analysis.drainage.filling import filled
from tinstar.analysis.drainage.network import Network
from tinstar.analysis.drainage.places import vertices_for
from tinstar.analysis.drainage.ponds import ponds
from tinstar.analysis.drainage.streams import streams
from tinstar.core.errors import State, TinError
from tinstar.core.shapes import Kind, line_wkb, point_wkb
from tinstar.core.stores import Store
from tinstar.core.vertices import check_coordinates
from tinstar.server.database import sql_function, sql_rows
from tinstar.server.database.settings import resources
from tinstar.server.storage.source import open_geometry, open_projected
from tinstar.server.storage.target import Target


def _check_not_negative(name: str, number: float) -> None:
    if not 0 <= number < math.inf:
        message = f"{name} must be finite and 0 or more, not {number:g}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message)


def _culverts(geometry: str | None, store: Store) -> Culverts:
    if geometry is None:
        return Culverts()
    shape = open_geometry(geometry, store.srid)
    shape.expect(Kind.LINE, "the culverts", "ST_MakeLine joins the two ends of one.")
    check_coordinates(shape.points[:, :2], "the culverts")
    counts = shape.counts[(shape.kinds == Kind.LINE) & (shape.counts > 0)]
    ends = np.column_stack([np.cumsum(counts) - counts, np.cumsum(counts) - 1])
    ids, points = vertices_for(store, shape.points[ends.ravel()], "the end of a culvert")
    return Culverts(ids.reshape(-1, 2), points.reshape(-1, 2, 3))


@sql_rows
def depressions(t: str, min_volume: float) -> Iterator[tuple[object, ...]]:
    _check_not_negative("min_volume", min_volume)
    store = open_projected(t, "drainage")
    with resources() as given:
        for depth, volume, outlet, shore in ponds(Network(store, Culverts(), given), min_volume):
            yield depth, volume, point_wkb(outlet, store.srid), shore.tobytes()


@sql_function
def fill_depressions(t: str | None, target: str | None) -> str | None:
    if t is None:
        return None
    store, into = open_projected(t, "drainage"), Target(target)
    with resources() as given:
        return into.write(store.srid, filled(store, given))


@sql_rows
def catchment_edges(
    t: str | None, outlets: str | None, snap: float | None, culverts: str | None
) -> Iterator[tuple[object, ...]]:
    if t is None or outlets is None or snap is None:
        return
    _check_not_negative("snap", snap)
    store = open_projected(t, "drainage")
    shape = open_geometry(outlets, store.srid)
    shape.expect(Kind.POINT, "the outlets", "ST_EndPoint gives the end of a line.")
    check_coordinates(shape.points[:, :2], "the outlets")
    pipes = _culverts(culverts, store)
    if not len(shape.points):
        return
    ids, points = vertices_for(store, shape.points, "the outlet", snap)
    numbers = 1 + np.flatnonzero(shape.counts[shape.kinds == Kind.POINT])
    with resources() as given:
        network = Network(store, pipes, given)
        if snap:
            ids, points = catchments.snapped(network, shape.points, ids, points, snap)
        for outlet, edges in catchments.outlines(network, ids):
            for n in np.flatnonzero(ids == outlet):
                yield int(numbers[n]), point_wkb(points[n], store.srid), edges.tobytes()


@sql_rows
def tin_streams(
    t: str | None, min_area: float | None, culverts: str | None
) -> Iterator[tuple[object, ...]]:
    if t is None or min_area is None:
        return
    if not 0 < min_area < math.inf:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"min_area must be positive and finite, not {min_area:g}",
            hint="A stream starts where so much ground drains through one vertex.",
        )
    store = open_projected(t, "drainage")
    pipes = _culverts(culverts, store)
    with resources() as given:
        for *numbers, points in streams(Network(store, pipes, given), min_area):
            yield *numbers, line_wkb(points, store.srid)
