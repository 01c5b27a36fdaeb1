"""Names for the numpy arrays that pass between modules, and what numpy lacks for them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ids = NDArray[np.int64]
Indices = NDArray[np.int32]
Bytes = NDArray[np.uint8]
Mask = NDArray[np.bool_]


def distinct(values: Ids) -> Ids:
    """As np.unique, which takes ten times as long for the few values of a small edit."""
    return (
        np.array(sorted(set(values.tolist())), np.int64) if len(values) < 200 else np.unique(values)
    )


def numbered(counts: Ids) -> tuple[Ids, Ids]:
    """For so many items in each group: the group of each item, and its number within that."""
    groups = np.arange(len(counts)).repeat(counts)
    return groups, np.arange(len(groups)) - (np.cumsum(counts) - counts)[groups]


def ranges(starts: Ids | int, counts: Ids) -> Ids:
    """So many numbers from each start on, one range after the other."""
    return np.arange(counts.sum()) + (starts + counts - counts.cumsum()).repeat(counts)
