"""Drops triangles. A test of a triangle's coordinates alone lets each tile decide by itself."""

from collections.abc import Callable, Iterator

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.mesh import Mesh
from tinstar.core.search import crossed_by, inside
from tinstar.core.stores import Store
from tinstar.core.tiling import home_of
from tinstar.editing.patch import make_patch

Test = Callable[[Mesh], Mask]


def trimmed(store: Store, tests: list[Test], tile_ids: Ids | None = None) -> Iterator[bytes]:
    """The tiles with the triangles that pass all tests. None may pass in the tiles left out."""
    frame = store.frame()
    for batch in store.batches(tile_ids):
        if not tests:
            yield from batch
            continue
        patch = make_patch(batch, frame)
        kept = np.logical_and.reduce([test(patch.mesh) for test in tests])
        present = tiles.headers_of(batch)["id"]
        is_cut = np.isin(present, home_of(patch.mesh.ids[patch.mesh.corners[~kept]]))
        whole = [tile for tile, cut in zip(batch, is_cut, strict=True) if not cut]
        rest = tiles.pack(patch.mesh.with_triangles(kept), present[is_cut], patch.frame)
        yield from sorted(whole + rest, key=tiles.id_of)


def within_rings(segments: Floats) -> Test:
    """For a TIN that has the rings as edges."""
    return lambda mesh: inside(mesh.centroids(), segments)


def not_crossed_by(segments: Floats) -> Test:
    return lambda mesh: ~crossed_by(mesh, segments)


def no_edge_longer_than(length: float) -> Test:
    return lambda mesh: mesh.longest_edges() <= length
