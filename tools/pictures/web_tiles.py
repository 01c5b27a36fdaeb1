"""One web tile of `dtm` in each style, and a vector tile close up."""

import io
import math

import mapbox_vector_tile  # type: ignore[import-untyped]
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pictures.canvas import INK, RED, Db, side_by_side
from tinstar.commands.picture import PAPER

_SIDE, _LARGE = 208, 832


def _tile(db: Db, z: int) -> tuple[int, int, int]:
    [((west, south, east, north),)] = db.execute("SELECT tin_mesh_layer('dtm') -> 'bounds'")
    down = (1 - math.asinh(math.tan(math.radians((south + north) / 2))) / math.pi) / 2
    return z, int(((west + east) / 2 + 180) / 360 * 2**z), int(down * 2**z)


def _image(db: Db, z: int, style: str) -> Image.Image:
    [(png,)] = db.execute("SELECT tin_image_tile('dtm', %s, %s, %s, %s)", [*_tile(db, z), style])
    return Image.open(io.BytesIO(png))


def _lines(db: Db, z: int) -> Image.Image:
    [(data,)] = db.execute("SELECT tin_vector_tile('dtm', %s, %s, %s)", _tile(db, z))
    layers = mapbox_vector_tile.decode(data, default_options={"y_coord_down": True})
    image = Image.new("RGBA", (_LARGE, _LARGE), "white")
    for name, colour in (("edges", (170, 180, 195, 255)), ("contours", RED)):
        for line in layers[name]["features"]:
            points = np.ravel(line["geometry"]["coordinates"]) * _LARGE / layers[name]["extent"]
            width = 7 if line["properties"].get("is_index") else 3
            ImageDraw.Draw(image).line(points.tolist(), colour, width)
    return image


def _titled(tile: Image.Image, title: str) -> Image.Image:
    page, small = Image.new("RGB", (_SIDE, _SIDE + 26), PAPER), tile.resize((_SIDE, _SIDE))
    page.paste(small, mask=small)
    ImageDraw.Draw(page).text((2, _SIDE + 5), title, INK, ImageFont.load_default(14))
    return page.quantize(60, dither=Image.Dither.NONE).convert("RGB")


def web(db: Db) -> Image.Image:
    styles = (_titled(_image(db, 16, style), style) for style in ("hillshade", "relief", "slope"))
    return side_by_side(*styles, _titled(_lines(db, 20), "contours and edges"), colours=256)
