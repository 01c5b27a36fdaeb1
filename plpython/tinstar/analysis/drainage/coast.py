"""Where water may leave a surface: at its outer border, and not at its holes."""

from dataclasses import dataclass

import numpy as np

from tinstar.algebra.footprint import border_parts
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.border import following_edges
from tinstar.core.forests import components
from tinstar.core.mesh import Mesh
from tinstar.core.stores import Store, meets_any

# The long edges of a convex hull would dam each valley that leaves between their ends. So a vertex
# counts as on such an edge within a share of its length, and of the surface's area over perimeter.
_SHARE_OF_LENGTH, _SHARE_OF_WIDTH = 1 / 200, 1 / 50
_PAIRS_AT_ONCE = 20_000


@dataclass
class Coast:
    ids: Ids  # of its vertices
    dams: Floats  # (n, 2, 3): its edges that nobody drew
    reaches: Floats

    @staticmethod
    def of(store: Store) -> "Coast":
        found = [
            (mesh.points[ends], mesh.ids[ends], mesh.all_marks().ravel()[edges] == 0)
            for mesh, edges in border_parts(store)
            for ends in [mesh.ends(edges)]
        ]
        edges, ids, is_free = map(np.concatenate, zip(*found, strict=True))
        ring = components(
            np.column_stack([np.arange(len(ids)), following_edges(edges, ids)]), len(ids)
        )
        a, b = (edges[:, :, :2] - edges[ring, :1, :2]).transpose(1, 2, 0)
        areas = np.bincount(ring, a[0] * b[1] - a[1] * b[0]) / 2
        is_outer = areas[ring] >= 0
        lengths = np.hypot(*(edges[:, 1, :2] - edges[:, 0, :2]).T)
        # In single precision, the order of the sums does not show.
        width = float(np.float32(areas.clip(0).sum() / lengths[is_outer].sum()))
        reaches = np.minimum(_SHARE_OF_LENGTH * lengths, _SHARE_OF_WIDTH * width)
        is_dam = is_outer & is_free
        return Coast(np.unique(ids[is_outer]), edges[is_dam], reaches[is_dam])

    def touches(self, mesh: Mesh, box: Floats) -> Mask:
        """For each vertex. They are in order of id."""
        touches = np.zeros(len(mesh.ids), bool)
        places = mesh.ids.searchsorted(self.ids).clip(max=len(touches) - 1)
        touches[places[mesh.ids[places] == self.ids]] = True
        plan, reaches = self.dams[:, :, :2], self.reaches[:, None]
        boxes = np.hstack([plan.min(axis=1) - reaches, plan.max(axis=1) + reaches])
        near = np.flatnonzero(meets_any(boxes, box[None]))
        waiting = [(near, np.flatnonzero(~touches))]
        while waiting:
            dams, vertices = waiting.pop()
            if not len(dams):
                continue
            low, high = boxes[dams, :2].min(axis=0), boxes[dams, 2:].max(axis=0)
            for axis in np.argsort(high - low):
                along = mesh.points[:, axis][vertices]
                vertices = vertices[(low[axis] <= along) & (along <= high[axis])]
            if len(dams) * len(vertices) <= _PAIRS_AT_ONCE or len(dams) == 1:
                gaps = _distances(mesh.points[vertices], self.dams[dams])
                touches[vertices[(gaps <= self.reaches[dams]).any(axis=1)]] = True
            else:
                axis = int(np.argmax(high - low))
                halves = np.array_split(np.argsort(boxes[dams, axis] + boxes[dams, axis + 2]), 2)
                waiting += [(dams[half], vertices) for half in halves]
        return touches


def _distances(points: Floats, segments: Floats) -> Floats:
    """In plan, from each point to each segment."""
    run_x, run_y = (segments[:, 1, :2] - segments[:, 0, :2]).T
    x, y = (points[:, None, axis] - segments[:, 0, axis] for axis in (0, 1))
    share = ((x * run_x + y * run_y) / (run_x * run_x + run_y * run_y)).clip(0, 1)
    return np.hypot(x - share * run_x, y - share * run_y)
