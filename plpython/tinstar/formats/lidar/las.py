"""LAS and LAZ point clouds: which points are kept, and their coordinates and attributes."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from tinstar.core.arrays import Bytes, Mask
from tinstar.core.errors import State, TinError
from tinstar.core.survey import Lattice, Points, Survey
from tinstar.core.vertices import check_rule
from tinstar.formats.lidar.las_file import SIGNATURE, LasFile
from tinstar.formats.options import ReadOptions
from tinstar.formats.source import Source

GROUND = 2
NOISE = (7, 18)
CLASS_COUNT = 256
RETURNS = ("first", "last", "single")


def recognises(head: bytes) -> bool:
    return head.startswith(SIGNATURE)


def read(sources: Sequence[Source], options: ReadOptions) -> Iterator[Survey]:
    files = [LasFile(source) for source in sources]
    selection = _Selection(files, options.classes, options.return_filter)
    for file in files:
        dimensions = {name: _dimension(file, name) for name in options.attributes}
        notices = list(file.notices)
        yield Survey(
            file.source.label,
            _chunks(file, selection, dimensions, notices),
            crs=file.crs(),
            warnings=file.warnings,
            lattices=[file.lattice],
            notices=notices,
        )


class _Selection:
    """The classes to keep, which are chosen once for all the files."""

    def __init__(
        self, files: list[LasFile], classes: list[int] | None, returns: str | None
    ) -> None:
        if classes is not None and not (classes and all(c in range(CLASS_COUNT) for c in classes)):
            raise TinError(
                State.INVALID_PARAMETER_VALUE,
                f'"classes" must list numbers from 0 to {CLASS_COUNT - 1}, not {classes}',
                hint="Ground is class 2. Leave the option out to choose automatically.",
            )
        self.files = files
        self.kept_count = 0
        self._asked = sorted(set(classes or ()))
        self._returns = (
            returns if returns is None else check_rule("return_filter", returns, RETURNS)
        )
        # Whoever asks for first returns wants the canopy, not the ground among them.
        self._has_ground: bool | None = False if returns else None

    def mask(self, block: Any) -> Mask:
        classes, withheld = _classes_and_withheld(block)
        if self._asked:
            wanted = _is_among(classes, self._asked)
        elif self._ground_exists():
            wanted = classes == GROUND
        else:
            wanted = ~_is_among(classes, NOISE)
        wanted &= ~withheld
        if self._returns:
            number, count = np.asarray(block.return_number), np.asarray(block.number_of_returns)
            wanted &= (number <= 1) | (self._returns == "last")
            wanted &= (number >= count) | (self._returns == "first")
        self.kept_count += int(np.count_nonzero(wanted))
        return wanted

    def summary(self) -> list[str]:
        total = sum(file.point_count for file in self.files)
        if total == 0:
            return []
        if self._asked:
            which = f"class{'es' * (len(self._asked) > 1)} {_listed(self._asked)}"
        elif self._ground_exists():
            which = f"ground (class {GROUND})"
        else:
            which = f"all but noise (classes {_listed(NOISE)})"
            which += ", as there is no ground class" * (not self._returns)
        which = f"the {self._returns} returns of {which}" if self._returns else which
        if self.kept_count == 0:
            raise self._nothing_kept(total, which)
        return [f"kept {self.kept_count} of {total} LAS points: {which}"]

    def _ground_exists(self) -> bool:
        if self._has_ground is None:
            self._has_ground = any((classes == GROUND).any() for classes in self._scan())
        return self._has_ground

    def _scan(self) -> Iterator[Bytes]:
        for file in self.files:
            for block in file.blocks(all_dimensions=False):
                file.source.tick()
                classes, withheld = _classes_and_withheld(block)
                yield classes[~withheld]

    def _nothing_kept(self, total: int, which: str) -> TinError:
        present = sorted({c for classes in self._scan() for c in np.unique(classes).tolist()})
        hint = f'Set the option "classes" to some of those present: {_listed(present)}.'
        others = f" and {len(self.files) - 1} more" if len(self.files) > 1 else ""
        return TinError(
            State.DATA_EXCEPTION,
            f'none of the {total} points in "{self.files[0].source.label}"{others} is left '
            f"when keeping {which}",
            hint=hint if present else "All the points are marked as withheld.",
        )


def _chunks(
    file: LasFile, selection: _Selection, dimensions: dict[str, str], notices: list[str]
) -> Iterator[Points]:
    done = 0
    for block in file.blocks(all_dimensions=bool(dimensions)):
        wanted = selection.mask(block)
        done += len(block)
        file.source.report(done / file.point_count)
        if wanted.any():
            yield _points(block, wanted, file.lattice, dimensions)
    if file is selection.files[-1]:
        notices += selection.summary()


def _points(block: Any, wanted: Mask, lattice: Lattice, dimensions: dict[str, str]) -> Points:
    kept = slice(None) if wanted.all() else np.flatnonzero(wanted)
    xyz = np.empty((np.count_nonzero(wanted), 3))
    for axis, name in enumerate("XYZ"):
        scaled = block.array[name][kept] * lattice.scale[axis]
        np.add(scaled, lattice.offset[axis], out=xyz[:, axis])
    attributes = {
        name: np.asarray(block[dimension])[kept].astype(np.float64)
        for name, dimension in dimensions.items()
    }
    return Points(xyz, attributes)


def _classes_and_withheld(block: Any) -> tuple[Bytes, Mask]:
    return np.asarray(block.classification), np.asarray(block.withheld) != 0


def _is_among(classes: Bytes, members: Sequence[int]) -> Mask:
    is_member = np.zeros(CLASS_COUNT, np.bool_)
    is_member[list(members)] = True
    return is_member.take(classes)


def _listed(classes: Sequence[int]) -> str:
    return ", ".join(map(str, classes))


def _dimension(file: LasFile, attribute: str) -> str:
    """laspy's name for it: "GpsTime" and "gps_time" are the same dimension."""
    names: list[str] = [
        dimension.name.lower() if dimension.name in ("X", "Y", "Z") else dimension.name
        for dimension in file.point_format.dimensions
        if dimension.num_elements == 1
    ]
    if attribute in names:
        return attribute
    for name in names:
        if _bare(name) == _bare(attribute):
            return name
    raise file.source.error(
        f'there is no dimension "{attribute}"',
        hint=f"Its dimensions are: {', '.join(names)}.",
        state=State.UNDEFINED_COLUMN,
    )


def _bare(name: str) -> str:
    return re.sub(r"[\s_]", "", name).casefold()
