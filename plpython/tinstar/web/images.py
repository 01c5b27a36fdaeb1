"""Image tiles, as PNG."""

import struct
import zlib

import numpy as np

from tinstar.core.arrays import Bytes, Floats, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.tints import tint
from tinstar.web.grids import MARGIN, SIDE, WebTile

STYLES = ("terrarium", "hillshade", "relief", "slope")
_PIXELS = np.s_[MARGIN : MARGIN + SIDE, MARGIN : MARGIN + SIDE]
STEEPEST = 45  # degrees, for the last colour
SLOPE_TINTS = np.array(
    [(244, 247, 236), (250, 224, 130), (238, 150, 74), (196, 62, 58), (98, 28, 84)]
)
_SHADES = 256


def check_style(style: str) -> None:
    if style not in STYLES:
        hint = f"Choose from {', '.join(STYLES)}."
        raise TinError(State.INVALID_PARAMETER_VALUE, f'unknown style "{style}"', hint=hint)


def image(
    tile: WebTile, style: str, heights: Floats, is_covered: Mask, low: float, high: float
) -> bytes:
    """The heights are in metres, and filled in where the surface does not cover them."""
    if style == "terrarium":
        steps = np.rint(np.clip(heights[_PIXELS] + 32768, 0, 65535.99) * 256).astype(">u4")
        return _png(steps.view(np.uint8).reshape(SIDE, SIDE, 4)[:, :, 1:])
    east, north = (rise[_PIXELS].astype(np.float32) for rise in tile.gradients(heights))
    steepness = np.sqrt(east * east + north * north)
    # The sun stands in the north-west, 45 degrees high.
    light = np.maximum(0.5**0.5 + (east - north) / 2, 0) / np.sqrt(1 + steepness * steepness)
    if style == "hillshade":
        colours = np.repeat(255 * light[:, :, None], 3, axis=2)
    elif style == "slope":
        colours = _looked_up(np.degrees(np.arctan(steepness)) / STEEPEST, SLOPE_TINTS)
    else:
        colours = _looked_up((heights[_PIXELS] - low) / (high - low or 1))
        colours *= (0.25 + light)[:, :, None]
    pixels = np.empty((SIDE, SIDE, 4), np.uint8)
    pixels[:, :, :3], pixels[:, :, 3] = np.minimum(colours + 0.5, 255), 255
    pixels[~is_covered[_PIXELS]] = 0
    return _png(pixels)


def _looked_up(fractions: Floats, *colours: Floats) -> Floats:
    table = tint(np.linspace(0, 1, _SHADES), *colours).astype(np.float32)
    return table.take(np.rint(np.clip(fractions, 0, 1) * (_SHADES - 1)).astype(np.intp), axis=0)


def _png(pixels: Bytes) -> bytes:
    """The server has no Pillow. Each row is coded as its difference from the one above."""
    rows = pixels.reshape(SIDE, -1)
    lines = np.full((SIDE, 1 + rows.shape[1]), 2, np.uint8)
    lines[:, 1:] = rows
    lines[1:, 1:] -= rows[:-1]
    header = struct.pack(">2I5B", SIDE, SIDE, 8, 6 if pixels.shape[2] == 4 else 2, 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(lines.data, 1), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
