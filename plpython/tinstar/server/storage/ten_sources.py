"""Reads the table or query that a user names as a source of solids or footprints."""

import json
import math
import re
from itertools import chain

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.shapes import Kind, Shape
from tinstar.core.vertices import check_coordinates
from tinstar.server.database import Row, run, stream
from tinstar.server.storage.relations import Relation
from tinstar.ten.model import Feature, Footprint, Solid
from tinstar.ten.solids import feature_label

_COLUMNS = "Select (id, geom) for solids, or (id, geom, base, top) for footprints."
_WHOLE_NUMBER = re.compile(r"-?\d+(?:\.0*)?", re.A)
_LARGEST_ID = 2**63 - 1


def read_solids(source: str) -> tuple[list[Solid], list[Footprint], int]:
    relation = Relation.open(source)
    rows = _rows(relation)
    if not rows:
        raise TinError(State.DATA_EXCEPTION, f"{relation.label} has no rows", hint=_COLUMNS)
    solids, footprints = [], []
    first: tuple[str, int] | None = None
    for feature, row in zip(_features(rows, relation.label), rows, strict=True):
        kernel.poll()
        label = feature_label(feature)
        if row["shape"] is None or not len((shape := Shape.from_bytes(row["shape"])).points):
            hint = "Leave out the rows whose geometry is NULL or empty."
            raise TinError(State.NULL_VALUE_NOT_ALLOWED, f"{label} has no geometry", hint=hint)
        first = first or (label, shape.srid)
        if shape.srid != first[1]:
            message = f"{label} has SRID {shape.srid}, but {first[0]} has SRID {first[1]}"
            hint = "Bring them into one system with ST_Transform or ST_SetSRID."
            raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
        shape.expect(Kind.RING, f"the parts of {label}", _COLUMNS)
        if "base" in row:
            footprints.append(_footprint(feature, shape, row))
        elif shape.has_z:
            check_coordinates(shape.points, label)
            solids.append(Solid(feature, _polygons(shape, 3)))
        else:
            raise TinError(State.INVALID_PARAMETER_VALUE, f"{label} has no Z", hint=_COLUMNS)
    return solids, footprints, first[1] if first else 0


def _rows(relation: Relation) -> list[Row]:
    geometry = relation.geometry()
    others = {f"c{i}": name for i, name in enumerate(relation.columns) if f"c{i}" != geometry}

    def named(wanted: str) -> str | None:
        return next((column for column, name in others.items() if name.lower() == wanted), None)

    key = named("id") or next(iter(others), None)
    base, top = named("base"), named("top")
    if key is None or key in (base, top):
        raise TinError(
            State.UNDEFINED_COLUMN, f'{relation.label} has no column "id"', hint=_COLUMNS
        )
    if len(others) == 3 and not (base or top) and _has_no_z(relation):
        base, top = (column for column in others if column != key)
    if bool(base) != bool(top):
        message = f'{relation.label} has no column "{"top" if base else "base"}"'
        raise TinError(State.UNDEFINED_COLUMN, message, hint=_COLUMNS)
    attributes = {c: name for c, name in others.items() if c not in (key, base, top)}
    template = """
        SELECT pg_catalog.to_jsonb({key})::text AS id, {own}._tin_shape({geometry}) AS shape,
            pg_catalog.to_jsonb(ARRAY[{attributes}]::jsonb[])::text AS attributes"""
    if base:
        template += """, {base}::float8 AS base, {top}::float8 AS top,
            {gis}.ST_IsValidReason({gis}.ST_Force2D({geometry})) AS validity"""
    batches = stream(
        template + " FROM {source}",
        "",
        key=key,
        geometry=geometry,
        attributes=", ".join(f"pg_catalog.to_jsonb({column})" for column in attributes),
        base=base or "",
        top=top or "",
        source=relation.sql,
    )
    return [
        {
            **row,
            "attributes": dict(
                zip(attributes.values(), json.loads(row["attributes"]), strict=True)
            ),
        }
        for row in chain.from_iterable(batches)
    ]


def _has_no_z(relation: Relation) -> bool:
    """Only then can two columns of other names be nothing but the base and the top."""
    first = run(
        "SELECT {gis}.ST_Z({gis}.ST_GeometryN({gis}.ST_Points({geometry}), 1)) IS NULL AS is_flat"
        " FROM {source} LIMIT 1",
        geometry=relation.geometry(),
        source=relation.sql,
    )
    return any(row["is_flat"] for row in first)


def _features(rows: list[Row], source: str) -> list[Feature]:
    """An id comes as JSON, in which a number can be told from a text of digits."""
    features, seen = [], set()
    for number, row in enumerate(rows, 1):
        key = row["id"]
        if key in (None, "null"):
            message = f"row {number} of {source} has no id"
            raise TinError(State.NULL_VALUE_NOT_ALLOWED, message, hint="Give each row an id.")
        if key.startswith('"'):
            feature = Feature(number, json.loads(key), row["attributes"])
        elif _WHOLE_NUMBER.fullmatch(key) and 0 <= (whole := int(key.split(".")[0])) <= _LARGEST_ID:
            feature = Feature(whole, None, row["attributes"])
        else:
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f"the id of feature {key} is neither a bigint from 0 on nor a text",
                hint="Negative ids are for the air and the earth. Cast the ids to text.",
            )
        if (label := feature_label(feature)) in seen:
            hint = "Give each row its own id, or join the parts with ST_Collect or ST_Union."
            raise TinError(State.UNIQUE_VIOLATION, f"{label} is repeated in {source}", hint=hint)
        seen.add(label)
        features.append(feature)
    return features


def _footprint(feature: Feature, shape: Shape, row: Row) -> Footprint:
    label, base, top = feature_label(feature), row["base"], row["top"]
    hint = "base and top are the heights of the floor and the roof."
    for name in ("base", "top"):
        if row[name] is None or not math.isfinite(row[name]):
            message = f"the {name} of {label} is NULL, NaN or infinite"
            raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
    if top <= base:
        message = f"the top of {label}, {top:.15g}, is not above its base, {base:.15g}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint=hint)
    check_coordinates(shape.points[:, :2], label)
    if row["validity"] != "Valid Geometry":
        message = f"the footprint of {label} is not valid: {row['validity']}"
        raise TinError(State.DATA_EXCEPTION, message, hint="ST_MakeValid repairs it.")
    return Footprint(feature, _polygons(shape, 2), base, top)


def _polygons(shape: Shape, dimensions: int) -> list[list[Floats]]:
    polygons: list[list[Floats]] = []
    start = 0
    for kind, count in zip(shape.kinds.tolist(), shape.counts.tolist(), strict=True):
        if kind in (Kind.POLYGON, Kind.TRIANGLE):
            polygons.append([])
        elif kind == Kind.RING and count:
            ring = shape.points[start : start + count, :dimensions]
            start += count
            moves_on = (ring != np.roll(ring, -1, axis=0)).any(axis=1)
            polygons[-1].append(ring[moves_on])
    return [rings for rings in polygons if rings]
