"""Reads the solids of a CityJSON or CityJSONSeq file."""

import io
import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.formats.source import Source, excerpt, find_sources, printable, system_errors
from tinstar.formats.text import guess_encoding
from tinstar.ten.faces import ring_edges, unpaired
from tinstar.ten.model import Feature, Solid

Json = dict[str, Any]
Faces = list[list[Floats]]

# How many levels of lists there are around the faces.
_DEPTHS = {
    "MultiSurface": 0,
    "CompositeSurface": 0,
    "Solid": 1,
    "MultiSolid": 2,
    "CompositeSolid": 2,
}
_WITHOUT_FACES = ("MultiPoint", "MultiLineString", "GeometryInstance")
_BUILDINGS = ("Building", "BuildingPart")
# These lie inside a building, whose space they would claim a second time.
_INTERIORS = ("BuildingRoom", "BuildingStorey", "BuildingUnit", "BuildingFurniture")
_BETWEEN_DOCUMENTS = re.compile(r"[\s\x1a\x1e\ufeff]*")
_EPSG = re.compile(r"EPSG(?:/[\d.]+/|:[\d.]*:|:)(\d{1,6})\b", re.I | re.A)
_CHECK = "Check the file with a CityJSON validator, or export it again."


def read_cityjson(
    path: str, lod: str | None, notify: Callable[[str], None]
) -> tuple[list[Solid], int | None]:
    """The features are numbered from 1 in the file's order, and named by their CityJSON ids."""
    source, *others = find_sources([path], lambda _: kernel.poll())
    if others:
        message = f'{len(others) + 1} files match "{printable(path)}"'
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint="Name one CityJSON file.")
    objects: dict[str, Json] = {}
    levels: dict[str, dict[str, Faces]] = {}
    header = None
    for line, document in _documents(source):
        kind = "CityJSONFeature" if header else "CityJSON"
        if not isinstance(document, dict) or document.get("type") != kind:
            raise source.error(f'expected an object of type "{kind}"', line=line, hint=_CHECK)
        header = header or document
        with _malformed(source, line, "the list of vertices or its transform"):
            points = _points(document["vertices"], header.get("transform"))
        with _malformed(source, line, '"CityObjects"'):
            members = document["CityObjects"].items()
        for name, member in members:
            kernel.poll()
            if name in objects:
                raise source.error(f"object {excerpt(name)} is repeated", line=line, hint=_CHECK)
            with _malformed(source, line, f"object {excerpt(name)}"):
                levels[name] = _levels(member, points)
                objects[name] = {key: member.get(key) for key in ("type", "attributes", "parents")}
                objects[name]["is_drawn"] = member.get("geometry") and not member.get("children")

    solids: list[Solid] = []
    for name, faces in _chosen(source, levels, lod, notify).items():
        with _malformed(source, None, f"object {excerpt(name)}"):
            feature = Feature(len(solids) + 1, printable(name), _attributes(name, objects))
            if absent := [p for p in objects[name]["parents"] or [] if p not in objects]:
                notify(f"the parent {excerpt(absent[0])} of {excerpt(name)} is not in the file")
        solids.append(Solid(feature, faces))
    others_by_type = Counter(
        printable(str(member["type"]))
        for name, member in objects.items()
        if member["is_drawn"] and not levels[name]
    )
    if others_by_type:
        listed = ", ".join(f"{n} {kind}" for kind, n in sorted(others_by_type.items()))
        notify(f"objects that are not solids, or are inside a building, are left out: {listed}")
    with _malformed(source, None, '"metadata"'):
        code = _EPSG.search(((header or {}).get("metadata") or {}).get("referenceSystem") or "")
    return solids, int(code[1]) if code else None


def _documents(source: Source) -> Iterator[tuple[int, Any]]:
    encoding = guess_encoding(source.head(1 << 16))
    with source.open() as file, system_errors(source.path):
        text = io.TextIOWrapper(file, encoding, errors="replace").read()
    # NaN becomes null, as jsonb has none.
    decoder = json.JSONDecoder(object_hook=_polled, parse_constant=lambda _: None)
    line, start, end = 1, 0, 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, end)) and gap.end() < len(text):
        kernel.poll()
        line += text.count("\n", start, gap.end())
        start = gap.end()
        try:
            document, end = decoder.raw_decode(text, start)
        except (ValueError, RecursionError) as error:
            problem = f"it is not valid JSON: {getattr(error, 'msg', error)}"
            raise source.error(problem, line=getattr(error, "lineno", line), hint=_CHECK) from None
        yield line, document


def _polled(member: Json) -> Json:
    kernel.poll()
    return member


@contextmanager
def _malformed(source: Source, line: int | None, what: str) -> Iterator[None]:
    try:
        yield
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        problem = f"{what} is malformed: {printable(cause)}"
        raise source.error(problem, line=line, hint=_CHECK) from None


def _points(vertices: list[Any], transform: Json | None) -> Floats:
    points = np.array(vertices, np.float64).reshape(len(vertices), 3)
    if transform:
        scale, shift = (np.array(transform[k], float).reshape(3) for k in ("scale", "translate"))
        with np.errstate(over="ignore", invalid="ignore"):
            points = points * scale + shift
    if not np.isfinite(points).all():
        raise ValueError("a coordinate is not a finite number")
    return points


def _levels(member: Json, points: Floats) -> dict[str, Faces]:
    """Its faces at each level of detail. Where it has solids, its surfaces do not count."""
    solids: dict[str, Faces] = {}
    surfaces: dict[str, Faces] = {}
    for geometry in member.get("geometry") or []:
        if geometry["type"] not in (*_DEPTHS, *_WITHOUT_FACES):
            raise ValueError(f"{excerpt(str(geometry['type']))} is not a type of geometry")
        depth = _DEPTHS.get(geometry["type"])
        if depth is None or member["type"] in _INTERIORS:
            continue
        boundaries = geometry["boundaries"]
        for _ in range(depth):
            boundaries = [inner for outer in boundaries for inner in outer]
        faces = [[_ring(ring, points) for ring in face] for face in boundaries]
        lod = printable(str(geometry["lod"]))
        # An open building is kept, for the checks to report or repair; a road is no solid.
        is_building = member["type"] in _BUILDINGS and not lod.startswith("0")
        if faces and (depth or is_building or _is_closed(faces)):
            (solids if depth else surfaces).setdefault(lod, []).extend(faces)
    return surfaces | solids


def _ring(vertices: list[int], points: Floats) -> Floats:
    for vertex in vertices:
        if type(vertex) not in (int, float) or vertex % 1 or not 0 <= vertex < len(points):
            raise ValueError(f"{excerpt(repr(vertex))} is not one of the {len(points)} vertices")
    return points[np.array(vertices, np.int64)]


def _is_closed(faces: Faces) -> bool:
    numbers: dict[tuple[float, ...], int] = {}
    rings = (
        [numbers.setdefault(tuple(point), len(numbers)) for point in ring.tolist()]
        for face in faces
        for ring in face
    )
    return not unpaired(edge for ring in rings for edge in ring_edges(ring))


def _chosen(
    source: Source,
    levels: dict[str, dict[str, Faces]],
    lod: str | None,
    notify: Callable[[str], None],
) -> dict[str, Faces]:
    levels = {name: found for name, found in levels.items() if found}
    present = sorted({level for found in levels.values() for level in found})
    listed = ", ".join(present)
    if not present:
        hint = (
            "A model is made of Solid, MultiSolid, CompositeSolid or closed MultiSurface objects."
        )
        raise source.error("it has no solids", hint=hint, state=State.DATA_EXCEPTION)
    if lod is None:
        if len(present) > 1:
            used = ", ".join(sorted({max(found) for found in levels.values()}))
            notify(f"the file has levels of detail {listed}; each object's highest is used: {used}")
        return {name: found[max(found)] for name, found in levels.items()}
    wanted = lod.strip().removesuffix(".0")
    chosen = {
        name: faces
        for name, found in levels.items()
        for level, faces in found.items()
        if level.removesuffix(".0") == wanted
    }
    if not chosen:
        raise source.error(
            f"it has no solids at level of detail {excerpt(lod)}, only at {listed}",
            hint="Give one of those as lod, or none for the highest.",
            state=State.INVALID_PARAMETER_VALUE,
        )
    if lacking := len(levels) - len(chosen):
        notify(f"objects with no solid at level of detail {lod} are left out: {lacking}")
    return chosen


def _attributes(name: str, objects: dict[str, Json]) -> Json:
    """Its own, and those of its ancestors that it does not have itself."""
    attributes: Json = {}
    lineage = [name]
    for ancestor in lineage:
        kernel.poll()
        attributes = (objects[ancestor]["attributes"] or {}) | attributes
        parents = objects[ancestor]["parents"] or []
        lineage += [parent for parent in parents if parent in objects and parent not in lineage]
    if len(lineage) > 1:
        attributes.setdefault("parent", lineage[1])
    return attributes
