"""Changes the points of a TIN and keeps its tiles, a batch at a time."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids
from tinstar.core.mesh import Mesh
from tinstar.core.resources import Resources
from tinstar.core.stores import Store
from tinstar.core.tiles import Frame
from tinstar.editing.patch import Patch, make_patch

# Alters, in place, the mesh of these tiles. A ghost must come out as it does at home.
Change = Callable[[Mesh, Ids], None]

_DECIMAL_DIGITS = 12  # significant ones: few doubles come near such a decimal by chance


def map_tiles(
    store: Store,
    change: Change,
    resources: Resources,
    *,
    frame: Frame | None = None,
    only: Ids | None = None,
    queries_database: bool = False,
) -> Iterator[bytes]:
    """All tiles: changed and in the new frame, or as they are if `only` leaves them out."""
    new_frame = frame or store.frame()

    def changed(batch: list[bytes]) -> tuple[Patch, Ids]:
        patch, tile_ids = make_patch(batch, new_frame), tiles.headers_of(batch)["id"].copy()
        change(patch.mesh, tile_ids)
        return patch, tile_ids

    def packed(job: tuple[Patch, Ids]) -> list[bytes]:
        patch, tile_ids = job
        return tiles.pack(patch.mesh, tile_ids, patch.frame)

    if queries_database:  # which no other thread may do
        results = resources.map(packed, map(changed, store.batches(only)))
    else:
        results = resources.map(lambda batch: packed(changed(batch)), store.batches(only))
    for result in results:
        yield from result
    if only is not None:
        for batch in store.batches(np.setdiff1d(store.tile_ids(), only)):
            yield from batch


def shifted(values: Floats, offset: float) -> Floats:
    """The plain sums, except that decimals stay decimals where leading digits cancel.

    4500000.123 - 4500000 is 0.12299999967 in doubles, which would pack five times as large.
    """
    sums = values + offset
    cancelled = np.flatnonzero(8 * np.abs(sums) < abs(offset))
    if len(cancelled):
        digits = _DECIMAL_DIGITS - 1 - math.floor(math.log10(abs(offset)))
        if 0 <= digits <= 15:
            plain = sums[cancelled]
            decimal = np.rint(plain * 10**digits) / 10**digits + 0.0
            is_near = np.abs(decimal - plain) <= 2 * math.ulp(offset)
            sums[cancelled] = np.where(is_near, decimal, plain)
    return sums
