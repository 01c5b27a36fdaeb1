"""Lines as drawings and GIS layers give them."""

from collections.abc import Collection, Sequence
from itertools import islice

import numpy as np

from tinstar.core.arrays import Floats
from tinstar.core.survey import Breaklines
from tinstar.formats.source import excerpt

_MOST_LISTED = 20


def breaklines_of(paths: Sequence[Floats]) -> Breaklines:
    """Without the segments that have no length in plan."""
    xyz = np.concatenate(paths)
    is_segment = (xyz[:-1, :2] != xyz[1:, :2]).any(axis=1)
    is_segment[np.cumsum([len(path) for path in paths])[:-1] - 1] = False
    return Breaklines(np.stack([xyz[:-1][is_segment], xyz[1:][is_segment]], axis=1))


def listed(names: Collection[str]) -> str:
    """Layers, blocks or fields, for a message."""
    shown = ", ".join(map(excerpt, islice(names, _MOST_LISTED)))
    return shown + ", ..." * (len(names) > _MOST_LISTED)
