"""The functions that change a stored TIN. Each returns how many items it changed."""

import math
from collections.abc import Iterable

import numpy as np

from tinstar.building.buckets import Bucket, Buckets
from tinstar.building.build import checked_points, duplicates_notice
from tinstar.building.constraints import check_max_edge
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import Attribute, Of, place_of
from tinstar.core.shapes import Kind, Shape
from tinstar.core.survey import Points
from tinstar.core.tiling import Tiling
from tinstar.core.vertices import RULES, check_coordinates, check_rule, make_vertices
from tinstar.editing import attributes, lines, locks, points
from tinstar.editing.conform import conform
from tinstar.editing.patch import Editor, in_groups
from tinstar.server.database import notify, sql_function
from tinstar.server.database.settings import resources
from tinstar.server.storage.edited_table import EditedTable
from tinstar.server.storage.relations import read_points
from tinstar.server.storage.source import check_same_srid, open_geometry


def _points_with_heights(geometry: str, srid: int) -> Shape:
    shape = open_geometry(geometry, srid)
    shape.expect(Kind.POINT, "the input", "ST_Points gives the points of any geometry.")
    shape.expect_z("the points")
    check_coordinates(shape.points, "the geometry")
    return shape


def _counted(editor: Editor, skipped_because: str) -> int:
    if skipped := editor.tally.skipped:
        notify(f"{skipped} {'point was' if skipped == 1 else 'points were'} {skipped_because}")
    return editor.tally.count


def report_growth(editor: Editor, cause: str) -> None:
    if area := editor.tally.area:
        notify(f"{cause} outside the surface added an area of {area:.10g} to it")


def _insert(store: EditedTable, blocks: Iterable[Points], rule: str, max_edge: float | None) -> int:
    editor, duplicates = Editor(store), 0
    for block in blocks:
        vertices = make_vertices(block, Tiling(), rule)
        duplicates += vertices.duplicates
        points.insert(editor, vertices, rule, max_edge)
    if duplicates:
        notify(duplicates_notice(duplicates, rule))
    report_growth(editor, "points")
    where = "in a hole" if max_edge is None else "in a hole or beyond max_edge"
    return _counted(editor, f"{where}, and skipped")


@sql_function
def tin_insert(
    t: str | None, geometry: str | None, duplicates: str | None, max_edge: float | None = None
) -> int | None:
    if t is None or geometry is None or duplicates is None:
        return None
    store, rule = EditedTable(t), check_rule("duplicates", duplicates, RULES)
    given = Points(_points_with_heights(geometry, store.srid).points)
    return _insert(store, [given], rule, check_max_edge(max_edge))


@sql_function
def tin_append(
    t: str | None,
    source: str | None,
    duplicates: str | None,
    names: list[str | None] | None,
    max_edge: float | None = None,
) -> int | None:
    if t is None or source is None:
        return None
    store, rule = EditedTable(t), check_rule("duplicates", duplicates or "first", RULES)
    check_max_edge(max_edge)
    survey = read_points(source, [attributes.check_name(name) for name in names or ()])
    with resources() as given:
        buckets = Buckets(checked_points(survey), Tiling(), given)
        check_same_srid(store.srid, store.srid if survey.srid is None else survey.srid)
        blocks = (buckets.read(p) for p in buckets if isinstance(p, Bucket))
        return _insert(store, blocks, rule, max_edge)


@sql_function
def tin_set_z(t: str, geometry: str) -> int:
    editor = Editor(EditedTable(t))
    points.set_heights(editor, _points_with_heights(geometry, editor.store.srid).points)
    return _counted(editor, "at no vertex, and skipped")


@sql_function
def tin_delete(t: str, geometry: str) -> int:
    store = EditedTable(t)
    editor, shape = Editor(store), open_geometry(geometry, store.srid)
    if np.isin(shape.kinds, (Kind.POINT, Kind.MULTIPOINT)).all():
        check_coordinates(shape.points[:, :2], "the geometry")
        points.delete_at(editor, shape.points)
    else:
        for ids in store.covered(Of.VERTICES, geometry):
            points.delete(editor, ids[:, 0])
    if store.has_shrunk and store.any_tile() is None:
        raise TinError(
            State.DATA_EXCEPTION,
            f"deleting the vertices from {place_of(shape.points[0])} on would leave no triangle",
            hint="DROP TABLE removes a whole TIN.",
        )
    return editor.tally.count


@sql_function
def tin_add_breaklines(t: str, geometry: str, crossing: str, conforming: bool) -> int:
    editor, rule = Editor(EditedTable(t)), check_rule("crossing", crossing, lines.CROSSINGS)
    shape = open_geometry(geometry, editor.store.srid)
    ends = shape.line_ends("the breaklines")
    if shape.has_z:
        lines.add_with_heights(editor, lines.noded(ends, rule), rule)
        report_growth(editor, "lines")
    else:
        lines.add_on_surface(editor, lines.Lines.between(ends))
    if conforming and len(ends):
        conform(editor.store, editor.store.tile_ids(lines.boxes_along(editor.store, ends)))
    return editor.tally.count


@sql_function
def tin_remove_breaklines(t: str, geometry: str) -> int:
    store = EditedTable(t)
    editor = Editor(store)
    for edges in store.covered(Of.EDGES, geometry, constrained=True):
        lines.release(editor, edges)
    return editor.tally.count


@sql_function
def set_locks(t: str | None, area: str | None, locked: bool) -> int | None:
    if t is None:
        return None
    store = EditedTable(t)
    editor = Editor(store)
    if area is None:
        for group in in_groups(store, store.tile_ids()):
            locks.set_locks_of_tiles(editor, group, locked=locked)
    else:
        for edges in store.edges_of_faces_in(area):
            locks.set_locks(editor, edges, locked=locked)
    return editor.tally.count


@sql_function
def set_attribute(
    kind: str, t: str | None, name: str | None, number: float | None, area: str | None
) -> int | None:
    if t is None or name is None:
        return None
    store, key = EditedTable(t), Attribute(Of[kind], attributes.check_name(name))
    if number is not None and not math.isfinite(number):
        message = f"an attribute's value must be finite, not {number}"
        raise TinError(State.NUMERIC_VALUE_OUT_OF_RANGE, message, hint="NULL removes a value.")
    editor = Editor(store)
    for items in store.covered(key.of, area):
        attributes.set_value(editor, key, math.nan if number is None else number, items)
    return editor.tally.count
