"""Which mesh tiles reach into a footprint, as the rectangles that `layer.json` lists."""

import numpy as np

from tinstar.core.arrays import Floats, Ids, ranges


def available(segments: Floats, z: int) -> list[dict[str, int]]:
    """The segments, (n, 2, 2) in degrees, are those of all rings."""
    if z == 0:
        return [{"startX": 0, "startY": 0, "endX": 1, "endY": 0}]
    segments = (segments + np.array([180, 90])) * (2**z / 180)
    segments = np.clip(segments, 0, [2 ** (z + 1), 2**z])
    rectangles: list[dict[str, int]] = []
    last: dict[tuple[int, int], dict[str, int]] = {}
    for row, start, end in _merged(*_spans(segments), 2 ** (z + 1) + 1).tolist():
        if (below := last.get((start, end))) and below["endY"] == row - 1:
            below["endY"] = row
        else:
            last[start, end] = {"startX": start, "startY": row, "endX": end - 1, "endY": row}
            rectangles.append(last[start, end])
    return rectangles


def _spans(segments: Floats) -> tuple[Ids, Floats]:
    """In each row of tiles: the stretches that the border passes, and those between them."""
    is_falling = segments[:, 0, 1] > segments[:, 1, 1]
    low, high = np.where(is_falling[:, None, None], segments[:, ::-1], segments).swapaxes(0, 1)
    first = np.floor(low[:, 1]).astype(np.int64)
    counts = np.ceil(high[:, 1]).astype(np.int64) - first
    rows = ranges(first, counts)
    (x0, y0), (x1, y1) = np.repeat(low, counts, axis=0).T, np.repeat(high, counts, axis=0).T

    def x_at(y: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return x0 + np.clip((y - y0) / (y1 - y0), 0, 1) * (x1 - x0)

    passed = np.sort(np.column_stack([x_at(rows + 0.0), x_at(rows + 1.0)]))
    crossing = np.flatnonzero((y0 <= rows + 0.5) & (rows + 0.5 < y1))
    with np.errstate(invalid="ignore"):  # of level segments, which do not cross
        across = x_at(rows + 0.5)[crossing]
    order = np.lexsort((across, rows[crossing]))
    inside = across[order].reshape(-1, 2)
    return np.concatenate([rows, rows[crossing][order][::2]]), np.vstack([passed, inside])


def _merged(rows: Ids, spans: Floats, width: int) -> Ids:
    """Runs of whole tiles: the row, the first column, and the one after the last."""
    starts = rows * width + np.floor(spans[:, 0]).astype(np.int64)
    ends = rows * width + np.ceil(spans[:, 1]).astype(np.int64)
    order = np.flatnonzero(starts < ends)
    order = order[np.argsort(starts[order])]
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    is_first = starts > np.concatenate([[-1], ends[:-1]])
    rows, columns = np.divmod(starts[is_first], width)
    return np.column_stack([rows, columns, ends[np.roll(is_first, -1)] - rows * width])
