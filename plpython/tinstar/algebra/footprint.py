"""What a TIN covers, known by its border."""

from collections.abc import Iterator

import numpy as np

from tinstar.core import tiles
from tinstar.core.arrays import Floats, Ids
from tinstar.core.mesh import Mesh, joined
from tinstar.core.stores import Store
from tinstar.core.validate import border_edges


def border_parts(store: Store) -> Iterator[tuple[Mesh, Ids]]:
    for batch in store.batches(store.border_ids()):
        unpacked = tiles.unpack(batch)
        yield unpacked.mesh, border_edges(unpacked)


def border_of(store: Store) -> Floats:
    """Its segments as (n, 2, 3), with the surface on the left."""
    parts = [mesh.points[mesh.ends(edges)] for mesh, edges in border_parts(store)]
    return np.concatenate([np.empty((0, 2, 3)), *parts])


def border_triangles(store: Store) -> Mesh:
    """The triangles that have an edge on the border."""
    return joined(
        [mesh.with_triangles(edges // 3).compacted() for mesh, edges in border_parts(store)]
    )


def box_of(points: Floats) -> Floats:
    """As a list of one box, or of none."""
    plan = points.reshape(-1, 3)[:, :2]
    return np.concatenate([plan.min(0), plan.max(0)])[None] if len(plan) else np.empty((0, 4))
