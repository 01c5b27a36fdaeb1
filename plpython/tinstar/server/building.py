"""The functions that make a TIN."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from tinstar.building.build import Build, Recipe, TilesWithdrawnError, retiled
from tinstar.building.constraints import check_max_edge
from tinstar.building.from_contours.survey import ContourMap
from tinstar.building.thinning import check_thin
from tinstar.core import kernel
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import place_of
from tinstar.core.resources import Resources
from tinstar.core.shapes import Kind
from tinstar.core.survey import Faces, Points, Survey
from tinstar.core.tiling import Tiling, choose_tiling
from tinstar.core.vertices import RULES, check_rule
from tinstar.editing.attributes import check_name
from tinstar.editing.lines import CROSSINGS
from tinstar.formats import wire
from tinstar.server.database import query, run, sql_function, stable_function, value, warn
from tinstar.server.database.files import check_may_read_files, server_path
from tinstar.server.database.settings import resources
from tinstar.server.storage.file_systems import srid_of_file
from tinstar.server.storage.relations import fetch_points, read_lines, read_points
from tinstar.server.storage.source import (
    check_projected,
    check_same_srid,
    open_geometry,
    open_polygon,
    open_tin,
)
from tinstar.server.storage.systems import with_fit_checked
from tinstar.server.storage.target import Target, as_value, check_srid

_FULL_NAME = (
    "SELECT identity FROM pg_catalog.pg_identify_object('pg_catalog.pg_class'::regclass, $1, 0)"
)


@dataclass
class Options:
    """The optional arguments of the SQL functions, any of which may be NULL."""

    target: str | None = None
    srid: int | None = None
    tile_width: float | None = None
    tile_height: float | None = None
    x_origin: float | None = None
    y_origin: float | None = None
    tile_points: int | None = None
    duplicates: str | None = None
    breaklines: str | None = None
    crossing: str | None = None
    conforming: bool | None = None
    boundary: str | None = None
    stoplines: str | None = None
    max_edge: float | None = None
    attributes: list[str | None] | None = None
    repair: bool | None = None
    classes: list[int] | None = None
    columns: str | None = None
    surface: str | None = None
    nodata: float | None = None
    z_factor: float | None = None
    max_error: float | None = None
    return_filter: str | None = None
    thin: float | None = None
    contours: bool | None = None

    @staticmethod
    def of(given: "GivenOptions") -> "Options":
        """Until it is updated, the SQL of 0.1.0 passes all its variables."""
        if isinstance(given, Options):
            return given
        return Options(**{field.name: given.get(field.name) for field in fields(Options)})

    def tiling(self) -> Tiling:
        return choose_tiling(
            self.tile_width, self.tile_height, self.x_origin, self.y_origin, self.tile_points
        )


GivenOptions = Options | Mapping[str, Any]


class Builder:
    """Checks all the options before anything is read."""

    def __init__(self, target: str | None, options: Options) -> None:
        self.recipe = Recipe(
            options.tiling(), check_rule("duplicates", options.duplicates or "first", RULES)
        )
        self.recipe.repair = bool(options.repair)
        self.recipe.thin = check_thin(options.thin)
        self.attributes = list(dict.fromkeys(map(check_name, options.attributes or ())))
        self.has_contours = bool(options.contours)
        if self.has_contours and (self.recipe.thin or self.attributes):
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                'the options "thin" and "attributes" are for points, not for contours',
                hint="tin_simplify thins a TIN, and tin_set_vertex_attribute adds attributes.",
            )
        self.srid = None if options.srid is None else check_srid(options.srid)
        self.target = Target(target)
        self.other_srids: set[int] = set()
        self.unlabelled: set[int] = set()
        self._read_constraints(options)

    def _read_constraints(self, options: Options) -> None:
        constraints = self.recipe.constraints
        constraints.crossing = check_rule("crossing", options.crossing or "mean", CROSSINGS)
        constraints.conforming = bool(options.conforming)
        constraints.max_edge = check_max_edge(options.max_edge)
        if options.breaklines is not None:
            constraints.breaklines, self.other_srids = read_lines(options.breaklines)
        if options.boundary is not None:
            boundary = open_polygon(options.boundary, "the boundary")
            constraints.boundary = boundary.line_ends("the boundary")
            self.other_srids.add(boundary.srid)
        if options.stoplines is not None:
            stoplines = open_geometry(options.stoplines)
            constraints.stoplines = stoplines.line_ends("the stoplines")
            self.other_srids.add(stoplines.srid)

    def build(self, survey: Survey, *, is_file: bool = False) -> str:
        with resources() as given:
            srid = self._shape_terraces(survey, is_file, given) if self.has_contours else None
            build = Build(survey, self.recipe, given)
            for warning in survey.warnings:
                warn(warning)
            srid = self._srid_of(survey, is_file) if srid is None else srid
            for other in self.other_srids - self.unlabelled:
                check_same_srid(srid, other)
            try:
                packed = build.tiles(srid, may_withdraw=True)
                return self.target.write(srid, with_fit_checked(srid, packed))
            except TilesWithdrawnError as withdrawn:
                packed = withdrawn.packed
            if self.target.table is not None:
                run("DROP TABLE {table}", table=self.target.table)
            return self.target.write(srid, packed)

    def _shape_terraces(self, survey: Survey, is_file: bool, given: Resources) -> int:
        """Adds points to a survey of contours, and returns its SRID."""
        contours = ContourMap.of(survey, given.memory)
        srid = self._srid_of(survey, is_file)
        try:
            check_projected(srid, "a TIN from contours")
        except TinError as error:
            if error.state is not State.INVALID_PARAMETER_VALUE:
                raise
            raise TinError(
                error.state,
                error.message,
                detail=f"The contours start at {place_of(contours.ends[0, 0])}, in degrees.",
                hint="Project them first, with ST_Transform or ogr2ogr.",
            ) from None
        # Contours end on the sheet's edge only to within rounding, which would leave walls there.
        self.recipe.constraints.peels = True
        survey.chunks = contours.without_terraces(self.recipe.constraints.with_heights(), given)
        return srid

    def _srid_of(self, survey: Survey, is_file: bool) -> int:
        if is_file:
            return check_srid(srid_of_file(survey.crs, self.srid))
        if self.srid is not None and survey.srid is not None:
            check_same_srid(self.srid, survey.srid)
        return check_srid(survey.srid or 0) if self.srid is None else self.srid


@sql_function
def tin2pgsql(name: str | None, path: str | None, given: GivenOptions) -> str | None:
    if name is None or path is None:
        return None
    check_may_read_files(
        "The tin2pgsql command sends a file from your own machine, and needs none."
    )
    # Importing the readers takes time that most backends never need to spend.
    from tinstar.formats import ReadOptions, read

    options = Options.of(given)
    builder = Builder(name, options)
    if None in (options.classes or ()):
        raise TinError(State.NULL_VALUE_NOT_ALLOWED, "classes must not hold NULL")
    reading = ReadOptions(
        options.classes,
        options.columns,
        builder.attributes,
        options.surface,
        options.nodata,
        options.z_factor,
        options.max_error,
        options.return_filter,
        may_load_gdal=False,
    )
    return builder.build(read(server_path(path), reading, lambda _: kernel.poll()), is_file=True)


@sql_function
def tin_receive(name: str | None, chunks: str | None, given: GivenOptions) -> str | None:
    if name is None or chunks is None:
        return None
    builder = Builder(name, Options.of(given))
    builder.unlabelled = {0}  # WKT on a command line has no SRID
    chunks = value(_FULL_NAME, "regclass", chunks)
    places = query("SELECT ctid FROM {table} ORDER BY n", table=chunks)
    messages = (
        value("SELECT chunk::bytea FROM {table} WHERE ctid = $1", "tid", row["ctid"], table=chunks)
        for row in places
    )
    return builder.build(wire.unpack(messages), is_file=True)


@sql_function
def tin_build(name: str | None, points: str | None, given: GivenOptions) -> str | None:
    if name is None or points is None:
        return None
    builder = Builder(name, Options.of(given))
    return builder.build(read_points(points, builder.attributes))


@sql_function
def from_cursor(cursor: str) -> str:
    survey = Survey("the aggregate", iter(()))
    survey.chunks = fetch_points(cursor, survey)
    return Builder(None, Options()).build(survey)


@sql_function
def triangulation(
    points: str | None, field_values: list[float | None] | None, given: GivenOptions
) -> str | None:
    if points is None:
        return None
    options = Options.of(given)
    return Builder(options.target, options).build(read_point_geometry(points, field_values))


def read_point_geometry(points: str, field_values: list[float | None] | None) -> Survey:
    shape = open_geometry(points)
    shape.expect(Kind.POINT, "the input", "ST_Points gives the points of any geometry.")
    if field_values is None:
        shape.expect_z("the points")
    elif (heights := np.array(field_values, float).ravel()).size == len(shape.points):
        shape.points[:, 2] = heights
    else:
        raise TinError(
            State.INVALID_PARAMETER_VALUE,
            f"there are {len(shape.points)} points, but {heights.size} field values",
            hint="Give one value for each point, in the same order.",
        )
    return Survey("the geometry", iter([Points(shape.points)]), srid=shape.srid)


@stable_function
def from_geometry(geometry: str) -> str:
    shape = open_geometry(geometry)
    points = shape.triangles().reshape(-1, 3)
    if not len(points):
        return as_value(shape.srid, [])
    chunks: list[Points | Faces] = [Points(points), Faces(np.arange(len(points)).reshape(-1, 3))]
    return Builder(None, Options()).build(Survey("the geometry", iter(chunks), True, shape.srid))


@sql_function
def tin_copy(t: str | None, target: str | None, given: GivenOptions) -> str | None:
    if t is None or target is None:
        return None
    store, tiling, into = open_tin(t), Options.of(given).tiling(), Target(target)
    with resources() as allowed:
        return into.write(store.srid, retiled(store, tiling, allowed))
