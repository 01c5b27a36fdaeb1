"""Points that wait in a spill: x, y and z, as 32-bit steps where that is exact, and attributes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats
from tinstar.core.survey import Lattice

AS_DOUBLES = -1  # any other coding is the place of a lattice among the survey's
_MOST_TRIES = 3

Words = np.ndarray[Any, np.dtype[np.int32]]


class Coder:
    def __init__(self, lattices: Sequence[Lattice]) -> None:
        numbers = [(lattice.scale, lattice.offset) for lattice in lattices]
        self._numbers = np.array(numbers, np.float64).reshape(-1, 2, 3)

    def encode(self, records: Floats) -> tuple[Words, int]:
        """On a lattice that gives back every bit, if one is found."""
        for coding in self._likely(records):
            words = np.empty((len(records), word_count(records.shape[1], coding)), np.int32)
            fits = np.zeros(1, bool)
            kernel.call("to_steps", records, *records.shape, self._numbers[coding], words, fits)
            if fits[0]:
                return words, coding
        return records.view(np.int32), AS_DOUBLES

    def decode(self, words: Words, coding: int, records: Floats) -> None:
        kernel.call("from_steps", records, *records.shape, self._numbers[coding], words)

    def _likely(self, records: Floats) -> list[int]:
        """Of a thousand files with an offset each, a few that a sample can have come from."""
        if len(self._numbers) <= _MOST_TRIES:
            return list(range(len(self._numbers)))
        sample = records[:: len(records) // 32 + 1, :3]
        scales, offsets = self._numbers[:, :1], self._numbers[:, 1:]
        with np.errstate(all="ignore"):
            steps = np.rint((sample - offsets) / scales)
            fits = (steps * scales + offsets == sample) & (np.abs(steps) < 2**31)
        return [int(coding) for coding in np.flatnonzero(fits.all(axis=(1, 2)))[:_MOST_TRIES]]


def word_count(width: int, coding: int) -> int:
    """Of a record of `width` doubles."""
    return 2 * width - 3 * (coding != AS_DOUBLES)
