"""Leaves out the heights that a file does not really have, and scales the others."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import replace

import numpy as np

from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.mosaic import Band
from tinstar.core.spill import Spill, Spilled
from tinstar.core.survey import Breaklines, Chunk, Faces, Points, Survey
from tinstar.formats.options import ReadOptions

_HUGE = 1e30  # the largest floats stand for no data in many spellings; all count as this
_MARKERS = np.array(
    [
        *(-_HUGE, -9999999, -999999, -99999, -32768, -32767, -9999.99, -9999.9, -9999),
        *(-999.99, -999.9, -999, 9999, 32767, 65535, 99999, 999999, _HUGE),
    ]
)
_CLOSE = 2e-7  # a marker may have passed through a 32-bit float
_FAR = 0.25  # of a marker's size, from the nearest other height
_HELD_BYTES = 32 << 20


class HeightFilter:
    """Whether a marker is a height is known only at the end, so what has one waits till then."""

    def __init__(self, survey: Survey, options: ReadOptions) -> None:
        self._survey, self._nodata, self._factor = survey, options.nodata, options.z_factor
        self._gaps = np.full(len(_MARKERS), np.inf)  # from each to the nearest other height
        self._counts = np.zeros(len(_MARKERS), np.int64)
        self._total = self._empty = self._declared = 0
        self._first_line: int | None = None
        # Of a mesh, whose points keep their positions: those without a height, or with a marker.
        self._suspects: list[Ids] = [np.empty(0, np.int64)]
        self._their_heights: list[Floats] = [np.empty(0)]
        self._point_count = 0

    def filtered(self, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        with closing(Spill(_HELD_BYTES)) as spill:
            held = []
            for chunk in chunks:
                sure, doubtful = self._parted(chunk)
                if sure is not None:
                    yield self._scaled(sure)
                if doubtful is not None:
                    held.append(Spilled(spill, doubtful))
            self._report()
            for waiting in held:
                if (settled := self._settled(waiting.fetch())) is not None:
                    yield self._scaled(settled)

    def _parted(self, chunk: Chunk) -> tuple[Chunk | None, Chunk | None]:
        if isinstance(chunk, Faces):
            if len(self._suspects) == 1:
                return chunk, None
            is_doubtful = np.isin(chunk.triangles, np.concatenate(self._suspects)).any(axis=1)
            return _some(chunk, ~is_doubtful), _some(chunk, is_doubtful)
        if isinstance(chunk, Band):
            cells = chunk.cells.astype(np.float64)
            cells[cells == chunk.nodata] = np.nan
            heights, has_data = cells.ravel(), ~np.isnan(cells).ravel()
            is_gone, is_marker = self._examine(heights[has_data])
            heights[np.flatnonzero(has_data)[is_gone]] = np.nan
            band = Band(chunk.placing, heights.reshape(cells.shape), np.nan)
            return (None, band) if is_marker.any() else (band, None)
        if isinstance(chunk, Breaklines):
            has_z = ~np.isnan(chunk.ends[:, 0, 2])
            is_gone, is_marker = np.zeros((2, len(has_z)), bool)
            found = self._examine(chunk.ends[has_z, :, 2].ravel())
            is_gone[has_z], is_marker[has_z] = (each.reshape(-1, 2).any(axis=1) for each in found)
            return _some(chunk, ~(is_gone | is_marker)), _some(chunk, is_marker & ~is_gone)
        return self._parted_points(chunk)

    def _parted_points(self, points: Points) -> tuple[Chunk | None, Chunk | None]:
        heights, first = points.xyz[:, 2], self._point_count
        self._point_count += len(heights)
        is_gone, is_marker = self._examine(heights)
        if not (is_odd := is_gone | is_marker).any():
            return points, None
        if self._first_line is None and points.lines is not None and np.isnan(heights).any():
            self._first_line = int(points.lines[np.isnan(heights).argmax()])
        if not self._survey.is_mesh:
            return _some(points, ~is_odd), _some(points, is_marker)
        self._suspects.append(first + np.flatnonzero(is_odd))
        self._their_heights.append(np.where(is_gone, np.nan, heights)[is_odd])
        heights[is_gone | (np.abs(heights) >= _HUGE)] = 0  # no face will use them
        return points, None

    def _examine(self, heights: Floats) -> tuple[Mask, Mask]:
        """Counts the heights. Gives those that are surely missing, and the markers."""
        self._total += len(heights)
        is_gone, is_marker = np.isnan(heights), np.zeros(len(heights), bool)
        self._empty += int(np.count_nonzero(is_gone))
        if self._nodata is not None:
            is_declared = _is_near(heights, self._nodata)
            self._declared += int(np.count_nonzero(is_declared))
            return is_gone | is_declared, is_marker
        others = heights[~is_gone] if is_gone.any() else heights
        if not len(others):
            return is_gone, is_marker
        low, high = others.min(), others.max()
        if low > -_HUGE and high < _HUGE and not _markers_between(low, high).any():
            self._gaps = np.minimum(self._gaps, np.abs(np.clip(_MARKERS, low, high) - _MARKERS))
            return is_gone, is_marker
        kinds = _kinds(heights)
        is_marker = kinds >= 0
        self._counts += np.bincount(kinds[is_marker], minlength=len(_MARKERS))
        if len(others := heights[~(is_marker | is_gone)]):
            self._gaps = np.minimum(self._gaps, [np.abs(others - each).min() for each in _MARKERS])
        return is_gone, is_marker

    def _is_far(self) -> Mask:
        return (self._gaps > _FAR * np.abs(_MARKERS)) | (np.abs(_MARKERS) == _HUGE)

    def _is_missing(self, heights: Floats) -> Mask:
        return np.isnan(heights) | np.append(self._is_far(), False)[_kinds(heights)]

    def _settled(self, chunk: Chunk) -> Chunk | None:
        if isinstance(chunk, Band):
            return replace(
                chunk, cells=np.where(self._is_missing(chunk.cells), np.nan, chunk.cells)
            )
        if isinstance(chunk, Points):
            return _some(chunk, ~self._is_missing(chunk.xyz[:, 2]))
        if isinstance(chunk, Breaklines):
            return _some(chunk, ~self._is_missing(chunk.ends[:, :, 2]).any(axis=1))
        missing = np.concatenate(self._suspects)[self._is_missing(np.hstack(self._their_heights))]
        return _some(chunk, ~np.isin(chunk.triangles, missing).any(axis=1))

    def _scaled(self, chunk: Chunk) -> Chunk:
        if self._factor is None or isinstance(chunk, Faces):
            return chunk
        with np.errstate(over="ignore"):  # the builder refuses what is out of range
            if isinstance(chunk, Band):
                return replace(chunk, cells=chunk.cells * self._factor)
            if isinstance(chunk, Points):
                return replace(chunk, xyz=chunk.xyz * (1, 1, self._factor))
            return Breaklines(chunk.ends * (1, 1, self._factor))

    def _report(self) -> None:
        survey, counts = self._survey, self._counts * self._is_far()
        line = (
            self._first_line and f" ({'the first on ' * (self._empty > 1)}line {self._first_line})"
        )
        reasons = {f"without a height{line or ''}": self._empty}
        for marker, count in zip(_MARKERS.tolist(), counts.tolist(), strict=True):
            spelled = f"beyond {marker:g}" if abs(marker) == _HUGE else f"{marker:.10g}"
            reasons[f"with the height {spelled}, which stands for no data"] = count
        guessed = sum(reasons.values())
        reasons["with the height given as nodata"] = self._declared
        noun = "cell" if survey.is_grid else "point"
        listed = " and ".join(f"{n} {noun}{'s' * (n > 1)} {why}" for why, n in reasons.items() if n)
        if 2 * guessed > self._total or 0 < self._total == guessed + self._declared:
            raise TinError(
                State.DATA_EXCEPTION,
                f'most heights in "{survey.label}" are missing: of {self._total} {noun}s, {listed}',
                hint="Check that the right column is the height. If it is, name the value that "
                "means no data with the option nodata.",
            )
        if listed:
            survey.notices.append(f"left out {listed}" + ", and their faces" * survey.is_mesh)


def _is_near(heights: Floats, marker: float) -> Mask:
    if abs(marker) >= _HUGE:
        return heights >= _HUGE if marker > 0 else heights <= -_HUGE
    return np.abs(heights - marker) <= _CLOSE * abs(marker)


def _markers_between(low: float, high: float) -> Mask:
    return np.abs(np.clip(_MARKERS, low, high) - _MARKERS) <= _CLOSE * np.abs(_MARKERS)


def _kinds(heights: Floats) -> Ids:
    """Which marker each height is, or -1."""
    clipped = np.clip(heights, -_HUGE, _HUGE)
    nearest = np.searchsorted(_MARKERS[1:] / 2 + _MARKERS[:-1] / 2, clipped)
    marker = _MARKERS[nearest]
    return np.where(np.abs(clipped - marker) <= _CLOSE * np.abs(marker), nearest, -1)


def _some(chunk: Points | Faces | Breaklines, chosen: Mask) -> Chunk | None:
    if not chosen.any():
        return None
    if isinstance(chunk, Breaklines):
        return Breaklines(chunk.ends[chosen])
    lines = None if chunk.lines is None else chunk.lines[chosen]
    if isinstance(chunk, Faces):
        return Faces(chunk.triangles[chosen], lines)
    values = {name: column[chosen] for name, column in chunk.attributes.items()}
    return Points(chunk.xyz[chosen], values, lines)
