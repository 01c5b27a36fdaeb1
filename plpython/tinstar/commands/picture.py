"""Draws a stored TIN as shaded terrain with contours, from its pyramid if it has one."""

import math
from dataclasses import dataclass, replace

import numpy as np
import psycopg
from PIL import Image, ImageDraw, ImageFont

from tinstar.commands.grids import coarsest_level, raster_cells
from tinstar.commands.schemas import Schemas, find_schemas
from tinstar.core.arrays import Floats
from tinstar.core.errors import State, TinError
from tinstar.core.tints import tint
from tinstar.writers.geotiff import NODATA

PAPER = (250, 249, 245)
INK = (60, 56, 50)
_CONTOUR_INK = (92, 56, 24)
_ERROR_SHARE = 1 / 4  # a level may be off by this much of a pixel, and of the contours' step
_METRES_PER_DEGREE = 111_000
# Beyond so many vertices in a picture, exact contours look as smooth, and are much quicker. A
# level of a pyramid has lost most noise already, and only its triangles must be too small to see.
_MOST_TO_SMOOTH, _MOST_TO_SMOOTH_IN_LEVEL = 20_000_000, 200_000

MARGIN = 24
_LEGEND_HEIGHT = 56
_MIN_WIDTH = 560
_OVERSAMPLING = 3
"""Pillow draws lines without smoothing, so they are drawn this much larger and then reduced."""

_SUMMARY = """
    SELECT {gis}.ST_XMin(box), {gis}.ST_YMin(box), {gis}.ST_XMax(box), {gis}.ST_YMax(box),
        z_min, z_max, vertices, srid, EXISTS (
            SELECT FROM {gis}.spatial_ref_sys AS s WHERE s.srid = t.srid AND proj4text ~ '=longlat'
        ), {gis}.ST_Area(box) / nullif({gis}.ST_Area(extent), 0)
    FROM {own}._tin_map_summary({own}._tin_qualify(%(table)s::text::{own}.tin)) AS t,
        {gis}.ST_Intersection(extent, coalesce(
            {gis}.ST_Envelope(%(area)s::text::{gis}.geometry), extent
        )) AS box
"""

_VERTICES = "SELECT {own}.NumVertices(%(level)s::text::{own}.tin)"

_HEIGHTS = """
    SELECT {gis}.ST_AsBinary(rast)
    FROM {own}.TIN2Raster(
        %(level)s::text::{own}.tin, %(dy)s::float8, %(area)s::text::{gis}.geometry,
        x_origin => %(west)s::float8, y_origin => %(north)s::float8
    )
"""

_CONTOURS = """
    SELECT level,
        {gis}.ST_AsBinary({gis}.ST_Simplify({gis}.ST_Force2D(geom), %(dy)s / 4, true), 'NDR')
    FROM {own}.{function}(
        %(level)s::text::{own}.tin, %(step)s::float8, area => %(area)s::text::{gis}.geometry
    )
    WHERE {gis}.ST_Length(geom) > 12 * %(dy)s
"""
_WKB_LINE_HEADER = 9


@dataclass(frozen=True)
class Sheet:
    """A TIN, and the grid of pixels laid over it."""

    schemas: Schemas
    table: str
    level: str  # what is drawn: the TIN, or a level of its pyramid
    area: str | None
    vertices: int
    srid: int
    z_min: float
    z_max: float
    west: float
    north: float
    dx: float
    dy: float
    columns: int
    rows: int
    pixel: float  # in the unit of the heights
    in_degrees: bool
    share: float  # of the TIN's extent that is shown


@dataclass(frozen=True)
class _Contour:
    level: float
    is_index: bool
    pixels: Floats


def contour_step(z_min: float, z_max: float) -> float:
    """A step of 1, 2 or 5 times a power of ten, which gives at most 40 intervals."""
    return round_up((z_max - z_min) / 40) if z_max > z_min else 1.0


def round_up(least: float) -> float:
    """To 1, 2 or 5 times a power of ten."""
    exponent = math.floor(math.log10(least))
    steps = (float(f"{digits}e{exponent}") for digits in (1, 2, 5, 10))
    return next(step for step in steps if step >= least * (1 - 1e-9))


def draw_terrain(
    connection: psycopg.Connection,
    table: str,
    step: float | None = None,
    size: int = 1200,
    area: str | None = None,
) -> Image.Image:
    """Draw the TIN `table` with north up, `size` pixels along its longer side, and a legend.

    `area` is a polygon in the TIN's SRID, in a text form of PostGIS.
    """
    sheet = _with_level(connection, lay_out(connection, table, area, size), step)
    heights = sample_heights(connection, sheet)
    if area is not None:
        if np.isnan(heights).all():
            raise _nothing_to_draw(table, area)
        part = replace(sheet, z_min=float(np.nanmin(heights)), z_max=float(np.nanmax(heights)))
        # Less relief makes a smaller step, which may need a finer level.
        if (sheet := _with_level(connection, part, step)).level != part.level:
            heights = sample_heights(connection, sheet)
    if step is None:
        step = contour_step(sheet.z_min, sheet.z_max)
    terrain = _shade(heights, sheet)
    _draw_contours(terrain, _fetch_contours(connection, sheet, step))
    return _add_legend(terrain, sheet, step)


def lay_out(connection: psycopg.Connection, table: str, area: str | None, size: int) -> Sheet:
    schemas = find_schemas(connection)
    [row] = connection.execute(schemas.qualify(_SUMMARY), {"table": table, "area": area})
    west, south, east, north, z_min, z_max, vertices, srid, in_degrees, share = row
    if west is None or west == east or south == north:
        raise _nothing_to_draw(table, area)
    width, height = east - west, north - south
    stretch = 1 / math.cos(math.radians((south + north) / 2)) if in_degrees else 1
    dy = max(width / stretch, height) / size
    dx, pixel = dy * stretch, dy * (_METRES_PER_DEGREE if in_degrees else 1)
    columns, rows = max(2, round(width / dx)), max(2, round(height / dy))
    facts = (vertices, srid, z_min, z_max)
    grid = (west, north, dx, dy, columns, rows, pixel)
    return Sheet(schemas, table, table, area, *facts, *grid, in_degrees, share)


def _with_level(connection: psycopg.Connection, sheet: Sheet, step: float | None) -> Sheet:
    error = _ERROR_SHARE * min(sheet.pixel, step or contour_step(sheet.z_min, sheet.z_max))
    level = coarsest_level(connection, sheet.schemas, sheet.table, error, sheet.area)
    return replace(sheet, level=level)


def _nothing_to_draw(table: str, area: str | None) -> TinError:
    return TinError(
        State.DATA_EXCEPTION,
        f'"{table}" has no surface to draw{"" if area is None else " in the area"}',
        hint="tin_summary gives its extent and SRID.",
    )


def sample_heights(connection: psycopg.Connection, sheet: Sheet) -> Floats:
    """The height at the centre of each pixel, NaN off the surface."""
    stretch = sheet.dx / sheet.dy
    cells = np.full((sheet.rows + 1, math.ceil((sheet.columns + 1) * stretch)), np.nan)
    for (wkb,) in connection.execute(sheet.schemas.qualify(_HEIGHTS), vars(sheet), binary=True):
        west, north, values = raster_cells(wkb)
        row, column = round((sheet.north - north) / sheet.dy), round((west - sheet.west) / sheet.dy)
        into = cells[row : row + values.shape[0], column : column + values.shape[1]]
        into[:] = np.where(values == NODATA, np.nan, values)[: into.shape[0], : into.shape[1]]
    if stretch == 1:
        return cells[: sheet.rows, : sheet.columns]
    centres, known = (np.arange(sheet.columns) + 0.5) * stretch - 0.5, np.arange(cells.shape[1])
    return np.array([np.interp(centres, known, row) for row in cells[: sheet.rows]])


def _is_for_map_contours(connection: psycopg.Connection, sheet: Sheet) -> bool:
    if sheet.in_degrees:
        return False
    if sheet.share * sheet.vertices <= _MOST_TO_SMOOTH_IN_LEVEL:
        return True
    [(vertices,)] = connection.execute(sheet.schemas.qualify(_VERTICES), vars(sheet))
    most = _MOST_TO_SMOOTH if vertices == sheet.vertices else _MOST_TO_SMOOTH_IN_LEVEL
    return bool(sheet.share * vertices <= most)


def _fetch_contours(connection: psycopg.Connection, sheet: Sheet, step: float) -> list[_Contour]:
    """The lines that are long enough to be more than a speck."""
    arguments = vars(sheet) | {"step": step}
    function = "tin_map_contours" if _is_for_map_contours(connection, sheet) else "tin_contours"
    query, contours = sheet.schemas.qualify(_CONTOURS.replace("{function}", function)), []
    for level, wkb in connection.execute(query, arguments, binary=True):
        points = np.frombuffer(wkb, "<f8", offset=_WKB_LINE_HEADER).reshape(-1, 2)
        pixels = (points - (sheet.west, sheet.north)) / (sheet.dx, -sheet.dy)
        contours.append(_Contour(level, round(level / step) % 5 == 0, pixels))
    return contours


def _rise_per_pixel(heights: Floats) -> Floats:
    """Toward the next column; one-sided at the border of the surface."""
    steps = np.diff(heights, prepend=np.nan, append=np.nan)
    sides = np.stack([steps[:, :-1], steps[:, 1:]])
    rise: Floats = np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1)
    return rise


def light(heights: Floats) -> Floats:
    """Brightness under a sun in the north-west, 1 on level ground."""
    east, south = _rise_per_pixel(heights), _rise_per_pixel(heights.T).T
    steepness = np.hypot(east, south)
    # Slopes are scaled to the terrain's own, so polders, mountains and any units all show relief.
    scale = 0.6 / np.percentile(steepness[steepness > 0], 90) if steepness.any() else 0.0
    facing_sun = 1 + scale * (east + south) / math.sqrt(2)
    return np.maximum(facing_sun, 0) / np.hypot(1, scale * steepness)


def _shade(heights: Floats, sheet: Sheet) -> Image.Image:
    fractions = np.nan_to_num(heights - sheet.z_min) / (sheet.z_max - sheet.z_min or 1)
    colours = tint(fractions) * (0.38 + 0.58 * light(heights))[..., np.newaxis]
    colours[np.isnan(heights)] = PAPER
    return Image.fromarray(np.clip(colours, 0, 255).astype(np.uint8))


def _draw_contours(terrain: Image.Image, contours: list[_Contour]) -> None:
    large = Image.new("L", (terrain.width * _OVERSAMPLING, terrain.height * _OVERSAMPLING))
    pen = ImageDraw.Draw(large)
    for contour in contours:
        opacity, width = (215, 4) if contour.is_index else (160, 2)
        pen.line((contour.pixels * _OVERSAMPLING).ravel().tolist(), opacity, width)
    lines = large.reduce(_OVERSAMPLING)
    _label_index_contours(lines, contours)
    terrain.paste(_CONTOUR_INK, mask=lines)


def _label_index_contours(lines: Image.Image, contours: list[_Contour]) -> None:
    """Write its level into a gap in each long index contour, where no other label is near."""
    pen = ImageDraw.Draw(lines)
    font = ImageFont.load_default(14)
    labelled: list[Floats] = []
    for contour in contours:
        if not contour.is_index or np.ptp(contour.pixels, axis=0).max() < 90:
            continue
        places = np.roll(contour.pixels, len(contour.pixels) // 2, axis=0)
        free = ((places > 24) & (places < np.subtract(lines.size, 24))).all(axis=1)
        for other in labelled:
            free &= np.hypot(*(places - other).T) > 120
        if free.any():
            labelled.append(places[free.argmax()])
            place, text = tuple(labelled[-1]), f"{contour.level:.10g}"
            pen.text(place, text, 255, font, anchor="mm", stroke_width=4, stroke_fill=0)


def _add_legend(terrain: Image.Image, sheet: Sheet, step: float) -> Image.Image:
    width = max(terrain.width, _MIN_WIDTH) + 2 * MARGIN
    page = Image.new("RGB", (width, terrain.height + 2 * MARGIN + _LEGEND_HEIGHT), PAPER)
    page.paste(terrain, ((width - terrain.width) // 2, MARGIN))

    pen = ImageDraw.Draw(page)
    large, small = ImageFont.load_default(18), ImageFont.load_default(14)
    top = terrain.height + MARGIN + 16
    part = "" if sheet.area is None else "part of "
    facts = f"{part}{sheet.vertices:,} vertices, contours every {step:g}"
    pen.text((MARGIN, top), sheet.table, INK, large)
    pen.text((MARGIN, top + 24), facts, INK, small)

    bar = Image.fromarray(tint(np.tile(np.linspace(0, 1, 220), (14, 1))).astype(np.uint8))
    right = width - MARGIN
    page.paste(bar, (right - bar.width, top + 4))
    pen.text((right - bar.width, top + 24), f"{sheet.z_min:.6g}", INK, small)
    pen.text((right, top + 24), f"{sheet.z_max:.6g}", INK, small, anchor="ra")
    return page
