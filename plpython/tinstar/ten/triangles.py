"""Triangles from stars: which star lists each, its sign, and what lies on its two sides."""

from collections.abc import Callable

import numpy as np

from tinstar.core.arrays import Ids, Mask
from tinstar.core.errors import State, TinError
from tinstar.ten.stars import ELSEWHERE, GAP, Stars, edge_keys, is_representative, lowest_edges

FetchStars = Callable[[Ids], Stars]


def ascending(simplices: Ids) -> tuple[Ids, Ids]:
    """With their nodes sorted, and -1 where that reverses the orientation, or else 1."""
    first, second = np.triu_indices(simplices.shape[1], 1)
    inversions = (simplices[:, first] > simplices[:, second]).sum(axis=1)
    return np.sort(simplices, axis=1), 1 - 2 * (inversions & 1)


def owned_triangles(stars: Stars, fetch: FetchStars) -> tuple[Ids, Mask]:
    """Those whose lowest representative edge is here, and whether each is constrained."""
    wedges, _ = stars.wedges()
    features = _stored(wedges, fetch)[1]
    nodes = np.column_stack([stars.edges.repeat(np.diff(stars.starts), axis=0), stars.link])
    v1, v2, third = nodes.T
    nodes = nodes[(third != GAP) & (~is_representative(v1, third) | (third > v2))]
    before, after = (
        np.append(features, ELSEWHERE)[_places(wedges[:, [0, 1, k]], nodes)] for k in (3, 2)
    )
    return np.sort(nodes, axis=1), before != after


def across(triangles: Ids, fetch: FetchStars) -> tuple[Ids, Ids]:
    """The tetrahedron that each faces, and its feature, which is ELSEWHERE if there is none."""
    turns = is_representative(triangles, triangles[:, [1, 2, 0]]).argmax(axis=1)
    turned = np.take_along_axis(triangles, (turns[:, None] + np.arange(3)) % 3, axis=1)
    wedges, _ = _stars_at(np.sort(turned[:, :2], axis=1), fetch).wedges()
    wedges = np.concatenate([wedges, wedges[:, [1, 0, 3, 2]]])
    places = _places(wedges[:, :3], turned)
    nodes, features = np.full((len(places), 4), GAP), np.full(len(places), ELSEWHERE)
    nodes[places >= 0], features[places >= 0] = _stored(wedges[places[places >= 0]], fetch)
    return nodes, features


def _stars_at(edges: Ids, fetch: FetchStars) -> Stars:
    return fetch(edges[np.unique(edge_keys(edges), return_index=True)[1]])


def _stored(tetrahedra: Ids, fetch: FetchStars) -> tuple[Ids, Ids]:
    """Each as its lowest representative edge has it, and its feature."""
    nodes, features = _stars_at(lowest_edges(tetrahedra), fetch).tetrahedra()
    places = _places(np.sort(nodes, axis=1), np.sort(tetrahedra, axis=1))
    for lost in tetrahedra[places < 0][:1]:
        message = f"the links disagree about the tetrahedron {lost.tolist()}"
        raise TinError(State.DATA_CORRUPTED, message, hint="ten_validate lists what is wrong.")
    return nodes[places], features[places]


def labels(rows: Ids) -> Ids:
    """Numbers from 0 that are the same for equal rows. Faster than np.unique along an axis."""
    order = np.lexsort(rows.T)
    is_new = np.ones(len(rows), bool)
    is_new[1:] = np.diff(rows[order], axis=0).any(axis=1)
    found = np.empty(len(rows), np.int64)
    found[order] = np.cumsum(is_new) - 1
    return found


def are_unshared(faces: Ids) -> Mask:
    """Of the (n, 3) faces of some tetrahedra, those that only one of them has."""
    groups = labels(np.sort(faces, axis=1))
    return np.bincount(groups)[groups] == 1


def _places(known: Ids, wanted: Ids) -> Ids:
    """Of each wanted row among the known ones, or -1."""
    both = labels(np.concatenate([known, wanted]))
    places = np.full(len(both), -1)
    places[both[: len(known)]] = np.arange(len(known))
    return places[both[len(known) :]]
