"""The functions that make a TIN. `options` holds the SQL function's arguments by name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from tinstar import kernel, wire
from tinstar.building.build import Build, Recipe, retiled
from tinstar.building.constraints import check_max_edge
from tinstar.editing.attributes import check_name
from tinstar.editing.lines import CROSSINGS
from tinstar.errors import State, TinError
from tinstar.server.database import notify, query, sql_function, value
from tinstar.server.relations import fetch_points, read_lines, read_points
from tinstar.server.rights import check_may_read_files
from tinstar.server.settings import resources
from tinstar.server.source import check_same_srid, open_geometry, open_polygon, open_tin
from tinstar.server.target import Target, as_value, check_srid
from tinstar.shapes import Kind
from tinstar.survey import Faces, Points, Survey
from tinstar.tiling import Tiling, choose_tiling
from tinstar.vertices import RULES, check_rule

Options = Mapping[str, Any]

_TILING_OPTIONS = ("tile_width", "tile_height", "x_origin", "y_origin", "tile_points")


class Builder:
    """Checks all the options before anything is read."""

    def __init__(self, target: str | None, options: Options) -> None:
        self.recipe = Recipe(
            _tiling(options), check_rule("duplicates", options.get("duplicates") or "first", RULES)
        )
        self.recipe.repair = bool(options.get("repair"))
        self.attributes = list(dict.fromkeys(map(check_name, options.get("attributes") or ())))
        self.srid = None if options.get("srid") is None else check_srid(options["srid"])
        self.target = Target(target)
        self.other_srids: set[int] = set()
        self.unlabelled: set[int] = set()
        self._read_constraints(options)

    def _read_constraints(self, options: Options) -> None:
        constraints = self.recipe.constraints
        constraints.crossing = check_rule("crossing", options.get("crossing") or "mean", CROSSINGS)
        constraints.conforming = bool(options.get("conforming"))
        constraints.max_edge = check_max_edge(options.get("max_edge"))
        if options.get("breaklines") is not None:
            constraints.breaklines, self.other_srids = read_lines(options["breaklines"])
        if options.get("boundary") is not None:
            boundary = open_polygon(options["boundary"], "the boundary")
            constraints.boundary = boundary.line_ends("the boundary")
            self.other_srids.add(boundary.srid)
        if options.get("stoplines") is not None:
            stoplines = open_geometry(options["stoplines"])
            constraints.stoplines = stoplines.line_ends("the stoplines")
            self.other_srids.add(stoplines.srid)

    def build(self, survey: Survey, *, is_file: bool = False) -> str:
        with resources() as given:
            build = Build(survey, self.recipe, given)
            srid = self._srid_of(survey, is_file)
            for other in self.other_srids - self.unlabelled:
                check_same_srid(srid, other)
            return self.target.write(srid, build.tiles(srid))

    def _srid_of(self, survey: Survey, is_file: bool) -> int:
        if self.srid is not None:
            if survey.srid is not None and not is_file:
                check_same_srid(self.srid, survey.srid)
            return self.srid
        if survey.srid is None and is_file:
            why = (
                f'the coordinate system "{survey.crs_name}" has no EPSG code'
                if survey.crs_name
                else "the file states no coordinate system"
            )
            notify(f"{why}, so the SRID is 0; the option srid sets it")
        return check_srid(survey.srid or 0)


def _tiling(options: Options) -> Tiling:
    return choose_tiling(*map(options.get, _TILING_OPTIONS))


@sql_function
def tin2pgsql(name: str | None, path: str | None, options: Options) -> str | None:
    if name is None or path is None:
        return None
    check_may_read_files(
        "The tin2pgsql command sends a file from your own machine, and needs none."
    )
    # Importing the readers takes time that most backends never need to spend.
    from tinstar.formats import ReadOptions, read

    builder = Builder(name, options)
    if None in (options["classes"] or ()):
        raise TinError(State.NULL_VALUE_NOT_ALLOWED, "classes must not hold NULL")
    reading = ReadOptions(
        options["classes"], options["columns"], builder.attributes, options["surface"]
    )
    return builder.build(read(path, reading, lambda _: kernel.poll()), is_file=True)


@sql_function
def tin_receive(name: str | None, chunks: str | None, options: Options) -> str | None:
    if name is None or chunks is None:
        return None
    builder = Builder(name, options)
    builder.unlabelled = {0}  # WKT on a command line has no SRID
    places = query("SELECT ctid FROM {table} ORDER BY n", table=chunks)
    messages = (
        value("SELECT chunk::bytea FROM {table} WHERE ctid = $1", "tid", row["ctid"], table=chunks)
        for row in places
    )
    return builder.build(wire.unpack(messages), is_file=True)


@sql_function
def tin_build(name: str | None, points: str | None, options: Options) -> str | None:
    if name is None or points is None:
        return None
    builder = Builder(name, options)
    return builder.build(read_points(points, builder.attributes))


@sql_function
def from_cursor(cursor: str) -> str:
    survey = Survey("the aggregate", iter(()))
    survey.chunks = fetch_points(cursor, survey)
    return Builder(None, {}).build(survey)


@sql_function
def triangulation(
    points: str | None, field_values: list[float | None] | None, options: Options
) -> str | None:
    if points is None:
        return None
    builder = Builder(options["target"], options)
    given = read_point_geometry(points, field_values)
    return builder.build(given)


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


@sql_function
def from_geometry(geometry: str) -> str:
    shape = open_geometry(geometry)
    points = shape.triangles().reshape(-1, 3)
    if not len(points):
        return as_value(shape.srid, [])
    chunks: list[Points | Faces] = [Points(points), Faces(np.arange(len(points)).reshape(-1, 3))]
    return Builder(None, {}).build(Survey("the geometry", iter(chunks), True, shape.srid))


@sql_function
def tin_copy(t: str | None, target: str | None, options: Options) -> str | None:
    if t is None or target is None:
        return None
    store, tiling, into = open_tin(t), _tiling(options), Target(target)
    with resources() as given:
        return into.write(store.srid, retiled(store, tiling, given))
