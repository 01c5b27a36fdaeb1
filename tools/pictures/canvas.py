"""A small map on which the results of queries are painted."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import psycopg
from PIL import Image, ImageDraw, ImageFont

from tinstar.commands.picture import PAPER, light
from tinstar.core.arrays import Floats

Colour = tuple[int, int, int, int]
Db = psycopg.Connection

INK: Colour = (40, 36, 32, 255)
BLUE: Colour = (20, 80, 190, 255)
RED: Colour = (200, 40, 30, 255)
_OVERSAMPLING = 3


class Canvas:
    def __init__(self, db: Db, box: tuple[float, ...], width: int) -> None:
        self._db, self._box = db, box
        self._pixel = (box[2] - box[0]) / width
        self._size = width, round((box[3] - box[1]) / self._pixel)
        self._large = (_OVERSAMPLING * width, _OVERSAMPLING * self._size[1])
        self._image = Image.new("RGBA", self._large, PAPER)

    def sample(self, height: str) -> Floats:
        """An expression of the point `p` at each pixel; NaN for NULL."""
        (columns, lines), (west, _, _, north) = self._size, self._box
        rows = self._db.execute(
            f"""
            SELECT array_agg({height} ORDER BY i)
            FROM generate_series(0.5, {lines}) AS j, generate_series(0.5, {columns}) AS i,
                ST_Point({west} + i * {self._pixel}, {north} - j * {self._pixel}) AS p
            GROUP BY j ORDER BY j"""
        )
        return np.array([row for (row,) in rows], float)

    def shade(self, height: str, tints: Floats | None = None) -> "Canvas":
        heights = self.sample(height)
        base = np.array([204, 200, 190]) if tints is None else tints
        colours = base * (0.45 + 0.55 * light(heights))[..., np.newaxis]
        colours[np.isnan(heights)] = PAPER
        shaded = Image.fromarray(colours.clip(0, 255).astype(np.uint8))
        self._image.paste(shaded.resize(self._large, Image.Resampling.NEAREST))
        return self

    def draw(self, query: str, *colours: Colour, width: float = 1) -> "Canvas":
        """The rows' geometries take the colours in turn. Polygons are filled."""
        layer = Image.new("RGBA", self._large)
        rows = self._db.execute(f"SELECT ST_AsGeoJSON(ST_Force2D(g)) FROM ({query}) AS found (g)")
        pen, thickness = ImageDraw.Draw(layer), round(width * _OVERSAMPLING)
        for i, (text,) in enumerate(rows):
            colour = colours[i % len(colours)]
            for kind, coordinates in _parts(json.loads(text)):
                if kind == "Point":
                    pen.circle(self._pixels([coordinates]), thickness, colour)
                elif kind == "LineString":
                    pen.line(self._pixels(coordinates), colour, thickness)
                else:
                    for hole, ring in enumerate(coordinates):
                        pen.polygon(self._pixels(ring), (0, 0, 0, 0) if hole else colour)
        self._image.alpha_composite(layer)
        return self

    def label(self, query: str) -> "Canvas":
        """Writes each row's text above and to the right of its point."""
        rows = self._db.execute(f"SELECT t::text, ST_X(p), ST_Y(p) FROM ({query}) AS found (t, p)")
        pen, font = ImageDraw.Draw(self._image), ImageFont.load_default(13 * _OVERSAMPLING)
        for text, *point in rows:
            x, y = self._pixels([point])
            place = x + 5 * _OVERSAMPLING, y - 3 * _OVERSAMPLING
            pen.text(place, text, INK, font, "lb", stroke_width=5, stroke_fill=PAPER)
        return self

    def titled(self, title: str) -> Image.Image:
        page = Image.new("RGB", (self._size[0], self._size[1] + 26), PAPER)
        page.paste(self._image.reduce(_OVERSAMPLING))
        ImageDraw.Draw(page).text((2, self._size[1] + 5), title, INK, ImageFont.load_default(14))
        return page

    def _pixels(self, coordinates: list[list[float]]) -> list[float]:
        offsets = np.subtract(coordinates, (self._box[0], self._box[3])) * (1, -1)
        return (offsets * _OVERSAMPLING / self._pixel).ravel().tolist()


def _parts(geometry: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    kind, coordinates = geometry["type"], geometry["coordinates"]
    for part in coordinates if kind.startswith("Multi") else [coordinates]:
        if part:
            yield kind.removeprefix("Multi"), part


def side_by_side(*panels: Image.Image, colours: int = 128) -> Image.Image:
    page = Image.new("RGB", (sum(p.width + 8 for p in panels) + 8, panels[0].height + 8), PAPER)
    for i, panel in enumerate(panels):
        page.paste(panel, (8 + i * (panel.width + 8), 8))
    return page.quantize(colours, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
