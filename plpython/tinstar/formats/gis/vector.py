"""A shapefile or a GeoPackage as a mesh if it is all triangles, and else as points and lines."""

from collections.abc import Iterator, Sequence

import numpy as np

from tinstar.core.errors import State
from tinstar.core.survey import Chunk, Points, Survey
from tinstar.formats.gis.layer import SHAPEFILE_SIGNATURE, SQLITE_SIGNATURE, Feature, Layer
from tinstar.formats.linework import breaklines_of, listed
from tinstar.formats.mesh.loose_faces import mesh_of
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source


def recognises(head: bytes) -> bool:
    is_package = head.startswith(SQLITE_SIGNATURE) and head[68:70] == b"GP"
    return is_package or (head.startswith(SHAPEFILE_SIGNATURE) and head[28:32] == b"\xe8\3\0\0")


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    for source in sources:
        if not options.may_load_gdal:
            raise source.error(
                "shapefiles and GeoPackages are not read inside the server",
                hint="Load it with the tin2pgsql command.",
                state=State.FEATURE_NOT_SUPPORTED,
            )
        layer, notices = Layer(source, options.surface), list[str]()
        z_field = None if options.z_field is None else layer.field(options.z_field)
        attributes = {name: layer.field(name) for name in options.attributes}
        if z_field is None and not has_heights(layer):
            numeric = listed(layer.numeric_fields())
            raise source.error(
                "it has no heights: no geometry has a Z other than 0; "
                + (f"its numeric fields are {numeric}" if numeric else "no field is numeric"),
                hint="Name the field that has the height with --z-field.",
                state=State.DATA_EXCEPTION,
            )
        is_mesh = z_field is None and all(feature.parts.is_mesh() for feature in _ahead(layer))
        if attributes and not any(feature.parts.points for feature in _ahead(layer)):
            raise source.error(
                "it has no points to take attributes from",
                hint="Leave out --attributes.",
                state=State.INVALID_PARAMETER_VALUE,
            )
        chunks = _mesh(layer) if is_mesh else _points_and_lines(layer, z_field, attributes, notices)
        yield Survey(source.label, chunks, is_mesh=is_mesh, notices=notices, crs=layer.crs)


def has_heights(layer: Layer) -> bool:
    return any(
        np.nan_to_num(xyz[:, 2]).any()
        for feature in _ahead(layer)
        for xyz in feature.parts.points + feature.parts.paths()
    )


def with_heights(
    layer: Layer, z_field: str | None, fields: Sequence[str] = ()
) -> Iterator[list[Feature]]:
    """Batches whose z is that of the field, if one is named. Their values start with `fields`."""
    for batch in layer.batches([*fields, z_field] if z_field else fields):
        for feature in batch if z_field else ():
            for xyz in feature.parts.points + feature.parts.paths():
                xyz[:, 2] = feature.values[-1]
        yield batch


def _ahead(layer: Layer) -> Iterator[Feature]:
    return (feature for batch in layer.batches(ahead=True) for feature in batch)


def _mesh(layer: Layer) -> Iterator[Chunk]:
    points_before = 0
    for batch in layer.batches():
        faces = [rings[0][:-1] for feature in batch for rings in feature.parts.polygons]
        numbers = [feature.number for feature in batch for _ in feature.parts.polygons]
        if faces:
            points, triangles = mesh_of(layer.source, faces, numbers, are_lines=False)
            triangles.triangles += points_before
            points_before += len(points.xyz)
            yield from (points, triangles)


def _points_and_lines(
    layer: Layer, z_field: str | None, attributes: dict[str, str], notices: list[str]
) -> Iterator[Chunk]:
    without_height = 0
    for batch in with_heights(layer, z_field, list(attributes.values())):
        if points := [xyz for feature in batch for xyz in feature.parts.points]:
            values = np.array([feature.values for feature in batch for _ in feature.parts.points])
            columns = {name: values[:, i].copy() for i, name in enumerate(attributes)}
            yield Points(np.concatenate(points), columns)
        paths = [path for feature in batch for path in feature.parts.paths()]
        kept = [path for path in paths if not np.isnan(path[:, 2]).any()]
        without_height += len(paths) - len(kept)
        if kept and len((breaklines := breaklines_of(kept)).ends):
            yield breaklines
    if without_height:
        notices.append(f"left out lines that have no height ({without_height})")
