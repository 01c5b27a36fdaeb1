"""Walks from tetrahedron to tetrahedron, reading only the stars on the way."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.ten.model import FACES, orientations
from tinstar.ten.stars import (
    ELSEWHERE,
    GAP,
    WEDGES,
    Stars,
    edge_keys,
    is_representative,
    lowest_edges,
)

OUTSIDE = ELSEWHERE  # in place of a feature, beyond the border of the model

_TURNS = np.array([(0, 1, 2), (1, 2, 0), (2, 0, 1)])


class Network(Protocol):
    def stars(self, edges: Ids) -> Stars: ...
    def points(self, ids: Ids) -> Floats: ...
    def all_stars(self) -> Iterator[Stars]: ...


@dataclass
class Front:
    """The tetrahedra that a walk reaches in one step, and their part of the feature's shell."""

    tetrahedra: Ids
    shell: Ids  # (n, 3), facing outward
    neighbours: Ids  # the feature beyond each, or OUTSIDE


def damaged(what: str) -> TinError:
    return TinError(State.DATA_CORRUPTED, what, hint="ten_validate lists what is wrong.")


def wedges_at(network: Network, edges: Ids) -> tuple[Ids, Ids]:
    _, firsts = np.unique(edge_keys(edges), return_index=True)
    return network.stars(edges[firsts]).wedges()


def keys_of(nodes: Ids) -> list[tuple[int, ...]]:
    """The same for every order of a simplex's nodes."""
    return list(map(tuple, np.sort(nodes, axis=1).tolist()))


def across(network: Network, faces: Ids) -> Ids:
    """The node that makes a positive tetrahedron of each of (n, 3), or GAP."""
    turns = is_representative(faces, faces[:, [1, 2, 0]]).argmax(axis=1)
    turned = np.take_along_axis(faces, _TURNS[turns], axis=1)
    apexes = {}
    for a, b, c, d in wedges_at(network, np.sort(turned[:, :2], axis=1))[0].tolist():
        apexes[a, b, c], apexes[b, a, d] = d, c
    return np.array([apexes.get((a, b, c), GAP) for a, b, c in turned.tolist()], np.int64)


def features_of(network: Network, tetrahedra: Ids) -> Ids:
    wedges, features = wedges_at(network, lowest_edges(tetrahedra))
    is_stored = features != ELSEWHERE
    stored = dict(zip(keys_of(wedges[is_stored]), features[is_stored].tolist(), strict=True))
    try:
        return np.array([stored[key] for key in keys_of(tetrahedra)], np.int64)
    except KeyError as lacking:
        raise damaged(f"the tetrahedron {lacking} has no feature") from None


def as_stored(tetrahedra: Ids) -> Ids:
    """Positive tetrahedra, each with its nodes in the order of the star that has its feature."""
    orders = tetrahedra[:, np.concatenate([WEDGES, WEDGES[:, [1, 0, 3, 2]]])]
    return orders[(orders[..., :2] == lowest_edges(tetrahedra)[:, None]).all(axis=2)]


def find(network: Network, nodes: Ids) -> Ids | None:
    """The positive tetrahedron of four distinct nodes in any order, if there is one."""
    wedges, _ = wedges_at(network, lowest_edges(nodes[None]))
    return next(iter(wedges[(np.sort(wedges, axis=1) == np.sort(nodes)).all(axis=1)]), None)


def neighbours(network: Network, tetrahedron: Ids) -> Ids:
    return beyond(network, tetrahedron[FACES])


def fronts(network: Network, feature: int, starts: Ids) -> Iterator[Front]:
    """Breadth first from a tetrahedron of each piece. Each is in one front."""
    are_tetrahedra = (across(network, starts[:, :3]) == starts[:, 3]).all()
    if not are_tetrahedra or (features_of(network, starts) != feature).any():
        raise damaged(f"the start of feature {feature} is not one of its tetrahedra")
    # The last two fronts would do in a sound model, but damaged links could then lead in circles.
    seen: set[tuple[int, ...]] = set()
    reached = starts
    while len(front := unseen(reached, seen)):
        kernel.poll()
        faces = front[:, FACES].reshape(-1, 3)
        others = np.column_stack([faces, across(network, faces)])
        others = others[[key not in seen for key in keys_of(others)]]
        features, is_inside = np.full(len(others), OUTSIDE), others[:, 3] != GAP
        features[is_inside] = features_of(network, others[is_inside])
        is_own = features == feature
        yield Front(front, others[~is_own, :3], features[~is_own])
        reached = others[is_own]


def unseen(tetrahedra: Ids, seen: set[tuple[int, ...]]) -> Ids:
    """Each once. They count as seen from now on."""
    places = {key: i for i, key in enumerate(keys_of(tetrahedra)) if key not in seen}
    seen.update(places)
    return tetrahedra[list(places.values())]


def beyond(network: Network, faces: Ids) -> Ids:
    """The tetrahedra that lie across these outward faces."""
    reached = np.column_stack([faces, across(network, faces)])
    return reached[reached[:, 3] != GAP]


def flood(network: Network, starts: Ids, is_wanted: Callable[[Ids], Mask]) -> Ids:
    """The starts, and all wanted tetrahedra that their faces lead to through wanted ones."""
    seen: set[tuple[int, ...]] = set()
    fronts = [unseen(starts, seen)]
    while len(fronts[-1]):
        kernel.poll()
        fresh = unseen(beyond(network, fronts[-1][:, FACES].reshape(-1, 3)), seen)
        fronts.append(fresh[is_wanted(fresh)] if len(fresh) else fresh)
    return np.concatenate(fronts)


def around(network: Network, tetrahedra: Ids) -> Ids:
    """These, and all that share a node with one of them."""
    nodes = np.unique(tetrahedra)
    return flood(network, tetrahedra, lambda others: np.isin(others, nodes).any(axis=1))


def _sides(corners: Floats, point: Floats) -> Floats:
    """(m, 4): positive where the point is beyond the face opposite a corner, 0 in its plane."""
    tried = np.empty((len(corners), 4, 4, 3))
    tried[:, :, :3], tried[:, :, 3] = corners[:, FACES], point
    return orientations(tried.reshape(-1, 4, 3)).reshape(-1, 4)


def walk_to(network: Network, point: Floats, starts: Ids) -> Ids | None:
    """A tetrahedron that holds the point, reached through faces that the point lies beyond.

    It backs out of dead ends and enters nothing twice, as a mesh that is not Delaunay has cycles.
    So it finds the point whenever a straight line to it from a start stays within the model.
    """
    seen: set[tuple[int, ...]] = set()
    waiting: list[tuple[Ids, Floats]] = []
    reached = starts
    while True:
        kernel.poll()
        if len(fresh := unseen(reached, seen)):
            sides = _sides(network.points(fresh), point)
            # The least of its barycentric coordinates tells how near the point is to each.
            remoteness = sides.max(axis=1) / np.maximum(-sides.sum(axis=1), 1e-100)
            waiting += [(fresh[i], sides[i]) for i in np.argsort(-remoteness)]
        if not waiting:
            return None
        tetrahedron, side = waiting.pop()
        if (side <= 0).all():
            return tetrahedron
        reached = beyond(network, tetrahedron[FACES[side > 0]])


def scan_for(network: Network, point: Floats) -> Ids | None:
    """Tries every tetrahedron, for a point that no walk reaches."""
    for stars in network.all_stars():
        kernel.poll()
        tetrahedra, _ = stars.tetrahedra()
        corners = network.points(tetrahedra)
        is_near = ((corners.min(axis=1) <= point) & (point <= corners.max(axis=1))).all(axis=1)
        holding: Ids = tetrahedra[is_near][(_sides(corners[is_near], point) <= 0).all(axis=1)]
        if len(holding):
            return holding[0, :]
    return None
