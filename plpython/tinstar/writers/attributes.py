"""What a writer must know of an attribute before its header: its range, and a name that fits."""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from tinstar.core.arrays import Floats


@dataclass
class Summary:
    count: int = 0
    low: float = math.inf
    high: float = -math.inf
    is_whole: bool = True
    is_float32: bool = True

    def add(self, values: Floats) -> None:
        values = values[~np.isnan(values)]
        self.count += len(values)
        self.low = float(values.min(initial=self.low))
        self.high = float(values.max(initial=self.high))
        self.is_whole &= bool((values == np.rint(values)).all())
        with np.errstate(over="ignore"):
            self.is_float32 &= bool((values == values.astype(np.float32)).all())

    def fits_integers(self, least: float, most: float) -> bool:
        return self.is_whole and least <= self.low and self.high <= most


def identifier(name: str) -> str:
    return re.sub(r"[^A-Za-z0-9_]", "_", name)


def file_names(
    names: Iterable[str],
    taken: Iterable[str],
    notify: Callable[[str], None],
    spell: Callable[[str], str] = identifier,
    longest: int = 255,
) -> list[str]:
    """Distinct in any case. A name that needs no change has the first claim; a notice tells."""
    used = {each.lower() for each in taken}
    chosen = dict.fromkeys(names, "")
    for name in sorted(chosen, key=lambda each: spell(each)[:longest] != each):
        stem, number = spell(name), 1
        candidate = stem[:longest]
        while candidate.lower() in used:
            number += 1
            candidate = f"{stem[: longest - len(str(number)) - 1]}_{number}"
        used.add(candidate.lower())
        chosen[name] = candidate
        if candidate.lower() != name.lower():
            notify(f'the attribute "{name}" is written as "{candidate}"')
    return list(chosen.values())
