"""Removes the nodes that no feature's shape needs, by moving each onto a neighbour."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids
from tinstar.ten.model import FACES, Model

_FLAT = 2.0**-46  # of the largest coordinate: how far rounding may have put a node off its plane
_THICK = 2.0**10  # times that: no thinner tetrahedron is made, unless it replaces a thinner one
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])
_SIDES = ((1, 2), (2, 0), (0, 1))


def coarsened(model: Model, nodes: Iterable[int]) -> Model:
    """The model has all the tetrahedra at these nodes. Those that go stay among its points."""
    mesh = _Mesh(model)
    candidates = set(nodes)
    waiting = set(candidates)
    while waiting:
        for node in sorted(waiting, key=lambda node: (len(mesh.at[node]), node)):
            kernel.poll()
            waiting.discard(node)
            waiting |= mesh.collapse(node) & candidates
    kept = sorted(mesh.cells)
    cells = np.array([mesh.cells[t] for t in kept], np.int64).reshape(-1, 4)
    return replace(model, tetrahedra=cells, feature_ids=model.feature_ids[kept])


def _thicknesses(tips: Floats, triangles: Floats) -> Floats:
    """(tips, triangles): signed, the volume of each tetrahedron over the area of its faces."""
    rays = triangles[None] - tips[:, None, None]
    # Written out, as np.cross and norm would take most of an edit's time on arrays this small.
    onward = rays.take(_NEXT, 2)
    sides = rays.take(_NEXT, 3) * onward.take(_LAST, 3) - rays.take(_LAST, 3) * onward.take(
        _NEXT, 3
    )
    base = sides.sum(axis=2)
    areas = np.sqrt((sides * sides).sum(axis=3)).sum(axis=2) + np.sqrt((base * base).sum(axis=2))
    return (sides[:, :, 0] * rays[:, :, 2]).sum(axis=2) / np.maximum(areas, 1e-300)


class _Mesh:
    def __init__(self, model: Model) -> None:
        self.cells: dict[int, list[int]] = dict(enumerate(model.tetrahedra.tolist()))
        self.at: dict[int, set[int]] = defaultdict(set)
        for t, cell in self.cells.items():
            for node in cell:
                self.at[node].add(t)
        self._owners, self._points = model.feature_ids.tolist(), model.points
        self._flat = _FLAT * float(np.abs(model.points).max(initial=0))

    def collapse(self, node: int) -> set[int]:
        """Gives its former neighbours, or nothing if it has to stay."""
        star = sorted(self.at[node])
        if not star:
            return set()
        cells = np.array([self.cells[t] for t in star])
        link = np.take_along_axis(cells, FACES[(cells == node).argmax(axis=1)], axis=1)
        target = self._best_target(node, link, self._walls(star, link))
        if target is None:
            return set()
        for t in star:
            if target in (cell := self.cells[t]):
                for other in self.cells.pop(t):
                    self.at[other].remove(t)
            else:
                cell[cell.index(node)] = target
                self.at[target].add(t)
        self.at[node] = set()
        return set(link.ravel().tolist())

    def _walls(self, star: list[int], link: Ids) -> Ids:
        """The other two nodes of each face at the node that parts features, or bounds the model."""
        owners = {
            (face[i], face[j]): self._owners[t]
            for t, face in zip(star, link.tolist(), strict=True)
            for i, j in _SIDES
        }
        walls = [side for side, owner in owners.items() if owners.get(side[::-1]) != owner]
        return np.array(walls, np.int64).reshape(-1, 2)

    def _best_target(self, node: int, link: Ids, walls: Ids) -> int | None:
        """It lies in the plane of every wall, and leaves the thickest tetrahedra."""
        points = self._points
        targets = np.unique(walls if len(walls) else link)
        if len(walls):
            planes = points[np.insert(walls, 0, node, axis=1)]
            targets = targets[
                np.abs(_thicknesses(points[targets], planes)).max(axis=1) <= self._flat
            ]
        if not len(targets):
            return None
        found = _thicknesses(points[np.append(targets, node)], points[link])
        after, before = found[:-1], found[-1]
        is_gone = (link[None] == targets[:, None, None]).any(axis=2)
        least = np.clip(before, self._flat, _THICK * self._flat)
        is_sound = (is_gone | (after >= least)).all(axis=1) & ~is_gone.all(axis=1)
        thinnest = np.where(is_gone, np.inf, after).min(axis=1)
        return int(targets[is_sound][thinnest[is_sound].argmax()]) if is_sound.any() else None
