"""Draws the cut and fill between two stored TINs over the shaded ground, with the volumes."""

import math
from dataclasses import dataclass, replace

import numpy as np
import psycopg
from PIL import Image, ImageDraw, ImageFont

from tinstar.commands import download
from tinstar.commands.picture import (
    INK,
    MARGIN,
    PAPER,
    Sheet,
    lay_out,
    light,
    round_up,
    sample_heights,
)
from tinstar.commands.schemas import find_schemas
from tinstar.core.arrays import Floats, Mask
from tinstar.core.errors import State, TinError

_GROUND = (202, 199, 191)
_REDS = np.array([(253, 208, 184), (246, 132, 98), (210, 46, 36), (118, 8, 16)])
_BLUES = np.array([(196, 222, 244), (108, 172, 218), (36, 112, 182), (10, 48, 110)])
_MOST_BANDS, _MOST_BANDS_OF_A_STEP = 6, 12  # of cut, and of fill
_UNCHANGED = 1e-6  # a smaller depth is rounding
_UNITS = {"m": "m", "ft": "ft", "us-ft": "ft"}
_MIN_WIDTH, _LEGEND_HEIGHT, _BAR_WIDTH = 900, 132, 480

_VOLUMES = """
    SELECT * FROM {own}.tin_cut_fill(
        %(before)s::text::{own}.tin, %(after)s::text::{own}.tin, %(area)s::text::{gis}.geometry
    )
"""

# Where both may exist, and some ground around it.
_WINDOW = """
    SELECT coalesce(%(area)s::text, {gis}.ST_Expand(box, {gis}.ST_Perimeter(box) / 50)::text)
    FROM {own}._tin_map_summary({own}._tin_qualify(%(before)s::text::{own}.tin)) AS a,
        {own}._tin_map_summary({own}._tin_qualify(%(after)s::text::{own}.tin)) AS b,
        {gis}.ST_Intersection(a.extent, b.extent) AS box
"""


@dataclass(frozen=True)
class DepthScale:
    """Bands of equal depth, as many of cut as of fill."""

    step: float
    bands: int
    deepest_cut: float
    deepest_fill: float

    @staticmethod
    def of(rises: Floats, step: float | None) -> "DepthScale":
        depths = np.abs(rises[np.abs(rises) > _UNCHANGED])
        # A few spikes must not leave all the rest in the palest band.
        usual = float(np.percentile(depths, 99)) * (1 - 1e-9) if len(depths) else 1.0
        step = step or round_up(usual / _MOST_BANDS)
        bands = math.ceil(min(usual / step, _MOST_BANDS_OF_A_STEP))
        cut, fill = (float(np.nanmax(way * rises, initial=0)) for way in (-1, 1))
        return DepthScale(step, bands, cut, fill)

    def colours(self, rises: Floats) -> Floats:
        bands = np.ceil((np.abs(rises) - _UNCHANGED) / self.step).clip(1, self.bands)
        shares, stops = (bands - 0.5) / self.bands, np.linspace(0, 1, len(_REDS))
        reds, blues = (
            np.stack([np.interp(shares, stops, channel) for channel in ramp.T], axis=-1)
            for ramp in (_REDS, _BLUES)
        )
        return np.where(rises[..., None] < 0, reds, blues)


def draw_cut_and_fill(
    connection: psycopg.Connection,
    before: str,
    after: str,
    step: float | None = None,
    size: int = 1200,
    area: str | None = None,
) -> Image.Image:
    """As `draw_terrain`, with `step` the depth of one band of colour."""
    schemas, names = find_schemas(connection), {"before": before, "after": after, "area": area}
    [(cut, fill, covered)] = connection.execute(schemas.qualify(_VOLUMES), names)
    if not covered:
        raise TinError(
            State.DATA_EXCEPTION,
            f'"{before}" and "{after}" do not overlap{"" if area is None else " in the area"}',
            hint="tin_summary gives the extent of each.",
        )
    [(window,)] = connection.execute(schemas.qualify(_WINDOW), names)
    sheet = lay_out(connection, before, window, size)
    ground = sample_heights(connection, sheet)
    rises = sample_heights(connection, replace(sheet, table=after, level=after)) - ground
    scale = DepthScale.of(rises, step)

    width = max(sheet.columns, _MIN_WIDTH) + 2 * MARGIN
    page = Image.new("RGB", (width, sheet.rows + 2 * MARGIN + _LEGEND_HEIGHT), PAPER)
    page.paste(_paint(ground, rises, scale), ((width - sheet.columns) // 2, MARGIN))
    unit = _UNITS.get(download.system(connection, schemas, before).unit or "", "")
    legend = _Legend(page, sheet.rows + MARGIN + 16, unit)
    legend.title(f"Cut and fill from {before} to {after}{'' if area is None else ', in part'}")
    legend.volumes(cut, fill, covered)
    legend.depths(scale)
    legend.distance(sheet)
    return page


def _paint(ground: Floats, rises: Floats, scale: DepthScale) -> Image.Image:
    brightness, is_changed = light(ground)[..., None], np.abs(rises) > _UNCHANGED
    colours = _GROUND * (0.5 + 0.5 * brightness)
    # Less shade here, so that a band can still be found in the legend.
    colours[is_changed] = scale.colours(rises[is_changed]) * (0.88 + 0.12 * brightness[is_changed])
    colours[np.isnan(ground)] = PAPER
    border = _around(~np.isnan(rises))
    colours[border] = (colours[border] + INK) / 2
    return Image.fromarray(colours.clip(0, 255).astype(np.uint8))


def _around(region: Mask) -> Mask:
    wider = np.pad(region, 1)
    return (wider[:-2, 1:-1] | wider[2:, 1:-1] | wider[1:-1, :-2] | wider[1:-1, 2:]) & ~region


class _Legend:
    def __init__(self, page: Image.Image, top: int, unit: str) -> None:
        self._pen, self._top, self._unit = ImageDraw.Draw(page), top, unit
        self._right = page.width - MARGIN

    def title(self, text: str) -> None:
        self._write(MARGIN, 16, text, size=18)

    def volumes(self, cut: float, fill: float, covered: float) -> None:
        largest = max(cut, fill)
        decimals = max(1, 3 - math.floor(math.log10(largest))) if largest > 1e-3 else 3
        rows = [
            ("Cut", cut, "3", _REDS[2]),
            ("Fill", fill, "3", _BLUES[2]),
            ("Net cut" if cut > fill else "Net fill", abs(fill - cut), "3", None),
            ("Area compared", covered, "2", None),
        ]
        for row, (name, figure, power, colour) in enumerate(rows):
            y = 46 + 22 * row
            if colour is not None:
                self._box(MARGIN, y - 12, 12, 12, colour)
            self._write(MARGIN + 20, y, name, size=16)
            self._write(MARGIN + 280, y, f"{figure:,.{decimals}f}", "rs", 16)
            if self._unit:
                end = self._write(MARGIN + 286, y, self._unit, size=16)
                self._write(end + 1, y - 5, power, size=11)  # the font has no superscripts

    def depths(self, scale: DepthScale) -> None:
        count, side = scale.bands, _BAR_WIDTH / 2 / scale.bands
        middle, unit = self._right - 16 - _BAR_WIDTH / 2, self._unit and f" ({self._unit})"
        for way, name, deepest in (-1, "cut", scale.deepest_cut), (1, "fill", scale.deepest_fill):
            self._write(middle + way * _BAR_WIDTH / 4, 44, f"Depth of {name}{unit}", "ms")
            colours = scale.colours(way * (np.arange(count) + 0.5) * scale.step)
            for band, colour in enumerate(colours):
                self._box(middle + side * (way * band + min(way, 0)), 50, side, 14, colour)
            for band in range(count, 0, -1 if count <= _MOST_BANDS else -2):
                is_open = band == count and deepest > band * scale.step + _UNCHANGED
                label = f"{band * scale.step:.6g}{'+' * is_open}"
                self._write(middle + way * band * side, 80, label, "ms", 13)
        self._write(middle, 80, "0", "ms", 13)

    def distance(self, sheet: Sheet) -> None:
        length = round_up(70 * sheet.dx)
        right, pixels = self._right - 16, length / sheet.dx
        self._box(right - pixels, 105, pixels, 4, np.array(INK))
        self._write(right - pixels - 8, 112, f"{length:,.10g} {self._unit}".strip(), "rs")

    def _write(self, x: float, y: float, text: str, anchor: str = "ls", size: int = 14) -> float:
        """Returns where text that starts at x ends."""
        font = ImageFont.load_default(size)
        self._pen.text((x, self._top + y), text, INK, font, anchor)
        return x + self._pen.textlength(text, font)

    def _box(self, x: float, y: float, width: float, height: float, colour: Floats) -> None:
        corners = (x, self._top + y, x + width, self._top + y + height)
        self._pen.rectangle(corners, tuple(map(int, colour)))
