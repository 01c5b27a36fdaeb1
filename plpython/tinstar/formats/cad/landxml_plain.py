"""Reads runs of plainly written points and faces, which are nearly all of a file, in bulk."""

from dataclasses import dataclass

import numpy as np

from tinstar.core.arrays import Bytes, Floats, Ids
from tinstar.formats.cad.xml_stream import Run

_ID = "[0-9]{1,15}"  # exact as a float
_NUMBER = r"-?[0-9]{1,30}(?:\.[0-9]{1,30}|)"
_INVISIBLE, _NEIGHBOURS = ' i="[01]"', ' n="[-0-9 ]*"'
# An empty alternative is quicker than "?". M is Carlson's material.
_ATTRIBUTES = (
    f"(?:|{_NEIGHBOURS}(?:|{_INVISIBLE})|{_INVISIBLE}(?:|{_NEIGHBOURS}))"
    '(?:| b="[0-9]")(?:| M="[0-9]*")'
)
POINT_FORM = f'<P id="{_ID}"> *{_NUMBER} +{_NUMBER} +{_NUMBER} *</P>'
FACE_FORM = f"<F{_ATTRIBUTES}> *{_ID} +{_ID} +{_ID} *</F>"

_WITHOUT_POINT_TAGS = bytes.maketrans(b'</>Pid="', b" " * 8)


@dataclass
class PointTable:
    ids: Ids
    xyz: Floats
    lines: Ids


@dataclass
class FaceTable:
    """Visible faces only."""

    ids: Ids  # (m, sides)
    flags: Ids  # (m,), the attribute b
    lines: Ids


def points(run: Run) -> PointTable:
    table = np.fromstring(run.markup.translate(_WITHOUT_POINT_TAGS), sep=" ").reshape(-1, 4)
    markup = np.frombuffer(run.markup, np.uint8)
    lines = _lines(run, markup, _starts(markup))
    return PointTable(table[:, 0].astype(np.int64), table.take([2, 1, 3], axis=1), lines)


def faces(run: Run) -> FaceTable:
    markup = np.frombuffer(run.markup, np.uint8)
    is_bracket = (markup == ord("<")) | (markup == ord(">"))
    in_tag = np.logical_xor.accumulate(is_bracket) | is_bracket
    text = np.where(in_tag, np.uint8(ord(" ")), markup).tobytes()
    ids = np.fromstring(text, np.int64, sep=" ").reshape(-1, 3)
    starts = _starts(markup)
    visible = _digits(markup, starts, "i") == 0
    flags, lines = _digits(markup, starts, "b"), _lines(run, markup, starts)
    return FaceTable(ids[visible], flags[visible], lines[visible])


def _starts(markup: Bytes) -> Ids:
    return np.flatnonzero(markup == ord("<"))[::2]


def _lines(run: Run, markup: Bytes, starts: Ids) -> Ids:
    return run.line + np.flatnonzero(markup == ord("\n")).searchsorted(starts)


def _digits(markup: Bytes, starts: Ids, attribute: str) -> Ids:
    """Its value in each element, or 0. In a plain face its letter can be nothing else."""
    found = np.flatnonzero(markup == ord(attribute))
    values = np.zeros(len(starts), np.int64)
    values[starts.searchsorted(found) - 1] = markup[found + len('i="')] - ord("0")
    return values
