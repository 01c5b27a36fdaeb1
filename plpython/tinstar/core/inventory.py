"""The headers of all of a TIN's tiles, from which work is divided into compact blocks."""

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Ids
from tinstar.core.stores import Store
from tinstar.core.tiling import FEWEST_TILE_POINTS, Tiling


class Inventory:
    def __init__(self, store: Store) -> None:
        found = [tiles.headers_of(batch) for batch in store.batches()]
        self.store = store
        self.headers: tiles.Headers = np.concatenate([np.empty(0, tiles.HEADER), *found])

    def vertices(self) -> int:
        return int(self.headers["own_vertices"].sum())

    def blocks(self, points: int) -> list[Ids]:
        """Compact groups of tiles, of about so many vertices. The ids in each ascend."""
        boxes = self.headers["box"]
        centres = np.column_stack([(boxes[:, :2] + boxes[:, 2:]) / 2, np.zeros(len(boxes))])
        size = max(points * len(boxes) // self.vertices(), FEWEST_TILE_POINTS)
        arranged = Tiling(tile_points=size).arrange(centres)
        groups = np.split(self.headers["id"][arranged.origin], np.cumsum(arranged.sizes)[:-1])
        return [np.sort(ids) for ids in groups]
