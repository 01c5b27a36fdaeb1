"""Numbers the tiles of blocks that are made at the same time, as if they were made in order."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from tinstar.core.arrays import Ids
from tinstar.core.mesh import Mesh
from tinstar.core.tiling import SLOT_BITS, Tiling


class Turn:
    """One block's place in the queue for numbers."""

    def __init__(self, before: "Turn | None", tiling: Tiling) -> None:
        self._before = before._taken if before else None
        self._taken: Future[int] = Future()
        self._is_fixed = tiling.grid is not None

    @contextmanager
    def held(self) -> Iterator[Callable[[Mesh, Ids], Ids]]:
        """Gives the function that renumbers a mesh and its tiles. Nobody waits for a failure."""
        try:
            yield self._renumber
        finally:
            if not self._taken.done():
                self._taken.set_result(0)

    def _renumber(self, mesh: Mesh, tiles: Ids) -> Ids:
        taken = 0 if self._is_fixed or self._before is None else self._before.result()
        self._taken.set_result(taken + len(tiles))
        mesh.ids += taken << SLOT_BITS
        return tiles + taken


def turns(tiling: Tiling) -> Iterator[Turn]:
    turn = None
    while True:
        yield (turn := Turn(turn, tiling))
