"""Keeps one point in each cell of a grid, in bounded memory."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids
from tinstar.core.errors import State, TinError
from tinstar.core.mesh import place_of
from tinstar.core.resources import Resources
from tinstar.core.survey import Points

_SHARES = 1024  # of the cells, by a hash; as many are merged at once as fit in memory
_BATCH_POINTS = 1 << 19
_BYTES_PER_NUMBER = 64  # while records are sorted


def check_thin(size: float | None) -> float | None:
    if size is not None and not 0 < size < math.inf:
        message = f"thin must be finite and more than zero, not {size:g}"
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint="It is the side of a cell.")
    return size


def thinned(
    chunks: Iterable[Points], size: float, rule: str, resources: Resources
) -> Iterator[Points]:
    """A record is a cell's column and row, a count, x, y, z and the attributes."""
    spill, names, total = resources.spill(), list[str](), 0
    runs: list[tuple[int, Ids]] = []  # a place in the spill, and where each share starts
    for batch in _batches(chunks):
        names, total = list(batch.attributes), total + len(batch.xyz)
        records = _reduced(_records(batch, size), rule)
        shares = _shares(records)
        order = np.argsort(shares, kind="stable")
        starts = shares[order].searchsorted(np.arange(_SHARES + 1))
        runs.append((spill.write(records[order]), starts))
    width, kept = 6 + len(names), 0
    needed = sum(int(starts[-1]) for _, starts in runs) * width * _BYTES_PER_NUMBER
    step = max(1, min(_SHARES, _SHARES * resources.memory // 2 // max(needed, 1)))
    for first in range(0, _SHARES if runs else 0, step):
        kernel.poll()
        parts = [np.empty(0, np.uint8)]
        for place, starts in runs:
            start, end = 8 * width * starts[[first, min(first + step, _SHARES)]]
            parts += [spill.read(place + int(start), int(end - start))] if end > start else []
        records = np.concatenate(parts).view(np.float64).reshape(-1, width)
        if len(records):
            records = _reduced(records, rule)
            kept += len(records)
            values = {name: records[:, 6 + i].copy() for i, name in enumerate(names)}
            yield Points(records[:, 3:6].copy(), values)
    spill.close()
    resources.notify(f"kept {kept} of {total} points: the {rule} in each cell of {size:g}")


def _batches(chunks: Iterable[Points]) -> Iterator[Points]:
    waiting: list[Points] = []
    for chunk in chunks:
        waiting.append(chunk)
        if sum(len(each.xyz) for each in waiting) >= _BATCH_POINTS:
            yield _joined(waiting)
            waiting = []
    if any(len(each.xyz) for each in waiting):
        yield _joined(waiting)


def _joined(chunks: list[Points]) -> Points:
    values = {
        name: np.concatenate([each.attributes[name] for each in chunks])
        for name in chunks[0].attributes
    }
    return Points(np.concatenate([each.xyz for each in chunks]), values)


def _records(points: Points, size: float) -> Floats:
    with np.errstate(over="ignore"):
        cells = np.floor(points.xyz[:, :2] / size)
    if np.abs(cells).max() > 2.0**52:
        message = f"cells of {size:g} are lost in the rounding of the coordinates"
        raise TinError(State.INVALID_PARAMETER_VALUE, message, hint="Give thin a larger value.")
    return np.column_stack([cells, np.ones(len(cells)), points.xyz, *points.attributes.values()])


def _shares(records: Floats) -> Ids:
    columns, rows = records[:, :2].astype(np.int64).T
    return (columns * 0x9E3779B1 + rows * 0x85EBCA77 >> 16) % _SHARES


def _reduced(records: Floats, rule: str) -> Floats:
    """One for each cell. Of equal heights the first stays, as do a mean's attributes."""
    ranks = {"min": [records[:, 5]], "max": [-records[:, 5]]}.get(rule, [])
    records = records[np.lexsort([*ranks, records[:, 1], records[:, 0]])]
    is_first = np.append(True, (records[1:, :2] != records[:-1, :2]).any(axis=1))
    starts = np.flatnonzero(is_first)
    if rule == "error" and not is_first.all():
        place = place_of(records[is_first.argmin(), 3:])
        raise TinError(
            State.DATA_EXCEPTION,
            f"there is more than one point in the cell at {place}",
            hint="Set duplicates to first, last, min, max or mean.",
        )
    if rule == "last":
        return records[np.append(starts[1:], len(records)) - 1]
    kept = records[starts]
    if rule == "mean":  # of the place too, so that a plane stays a plane
        offsets = (records[:, 3:6] - kept[is_first.cumsum() - 1, 3:6]) * records[:, 2:3]
        kept[:, 2] = np.add.reduceat(records[:, 2], starts)
        kept[:, 3:6] += np.add.reduceat(offsets, starts) / kept[:, 2:3]
    return kept
