"""Finds what is wrong with a model, trusting nothing that is stored."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Mask
from tinstar.ten.model import FACES, orientations
from tinstar.ten.penetration import overlapping
from tinstar.ten.pieces import starts_of
from tinstar.ten.stars import ELSEWHERE, GAP, WEDGES, Stars, is_representative, lowest_edges
from tinstar.ten.triangles import ascending, labels

_SIDES = np.array([(0, 1), (1, 2), (2, 0)])


class Problem(NamedTuple):
    text: str
    nodes: list[int]


def problems(
    node_ids: Ids, points: Floats, stars: Stars, starts: Mapping[int, list[int]]
) -> Iterator[Problem]:
    """`node_ids` ascend. `starts` has the nodes of each feature's start tetrahedra, in one list."""
    yield from _star_problems(stars, node_ids)
    wedges, slots = stars.wedges()
    yield from _link_problems(wedges, slots)
    tetrahedra, features = stars.tetrahedra()
    yield from _feature_problems(tetrahedra, features, starts)
    yield from _triangle_problems(tetrahedra)
    yield from _shell_problems(wedges, slots)

    is_finite = np.isfinite(points).all(axis=1)
    yield from _each("the node has no finite coordinates", node_ids[~is_finite, None])
    yield from _each("the node is in no tetrahedron", np.setdiff1d(node_ids, wedges)[:, None])
    placed = tetrahedra[np.isin(tetrahedra, node_ids[is_finite]).all(axis=1)]
    volumes = orientations(points[node_ids.searchsorted(placed)])
    yield from _each("the tetrahedron is flat", placed[volumes == 0])
    yield from _each("the tetrahedron is negatively oriented", placed[volumes < 0])
    positive = placed[volumes > 0]
    for one, other in overlapping(positive, points[node_ids.searchsorted(positive)]):
        text = f"the tetrahedron overlaps that of the nodes {positive[other].tolist()}"
        yield Problem(text, positive[one].tolist())
    yield from _euler_problems(node_ids, tetrahedra)


def _each(text: str, simplices: Ids) -> Iterator[Problem]:
    kernel.poll()
    return (Problem(text, nodes.tolist()) for nodes in simplices)


def _groups(rows: Ids) -> tuple[Ids, Ids]:
    """The group of each row, and the first row of each group."""
    kernel.poll()
    group = labels(rows)
    return group, np.unique(group, return_index=True)[1]


def _totals(group: Ids, values: Ids | Mask) -> Ids:
    return np.bincount(group, values).astype(np.int64)


def _star_problems(stars: Stars, node_ids: Ids) -> Iterator[Problem]:
    edges, link = stars.edges, stars.link
    v1, v2 = edges.T
    yield from _each("the edge is not representative", edges[~is_representative(v1, v2)])
    yield from _each("the nodes of the edge do not ascend", edges[v1 >= v2])
    group, first = _groups(edges)
    yield from _each("the edge is stored twice", edges[first[np.bincount(group) > 1]])
    is_empty = np.diff(stars.starts) == 0
    yield from _each("the link is empty", edges[is_empty])

    triangles = np.column_stack([edges.repeat(np.diff(stars.starts), axis=0), link])[link != GAP]
    yield from _each("the node is missing", np.setdiff1d(triangles, node_ids)[:, None])
    group, first = _groups(triangles)
    repeats = (np.bincount(group)[group] > 1) | (triangles[:, :2] == triangles[:, 2:]).any(axis=1)
    yield from _each("the link repeats a node", triangles[first[repeats[first]]])
    wedges, _ = stars.wedges()
    both = labels(np.concatenate([triangles, wedges[:, :3], wedges[:, [0, 1, 3]]]))
    is_loose = ~np.isin(both[: len(triangles)], both[len(triangles) :])
    yield from _each("the triangle is in no tetrahedron", triangles[is_loose])


def _link_problems(wedges: Ids, slots: Ids) -> Iterator[Problem]:
    """Every representative edge of a tetrahedron must have it, turned the same way."""
    nodes, signs = ascending(wedges)
    group, first = _groups(nodes)
    distinct = nodes[first]
    expected = is_representative(distinct[:, WEDGES[:, 0]], distinct[:, WEDGES[:, 1]]).sum(axis=1)
    disagree = (np.bincount(group) != expected) | (np.abs(_totals(group, signs)) != expected)
    yield from _each("the links disagree about the tetrahedron", distinct[disagree])
    is_stored, is_lowest = slots != ELSEWHERE, (lowest_edges(wedges) == wedges[:, :2]).all(axis=1)
    yield from _each("the tetrahedron has no feature", wedges[is_lowest & ~is_stored])
    yield from _each("the feature is not at the lowest edge", wedges[is_stored & ~is_lowest])


def _feature_problems(
    tetrahedra: Ids, features: Ids, starts: Mapping[int, list[int]]
) -> Iterator[Problem]:
    ids, pieces = starts_of(tetrahedra, features)
    for feature, firsts in zip(ids.tolist(), pieces, strict=True):
        if feature not in starts:
            yield Problem(f"feature {feature} is missing from the features", firsts[0].tolist())
        elif len(starts[feature]) < firsts.size:
            yield Problem(f"feature {feature} has more pieces than starts", firsts[0].tolist())
    given = []
    for feature, nodes in starts.items():
        if not nodes or len(nodes) % 4:
            yield Problem(f"feature {feature} has no tetrahedron to start from", [])
        else:
            given += [[feature, *sorted(nodes[k : k + 4])] for k in range(0, len(nodes), 4)]
    wanted = np.array(given, np.int64).reshape(-1, 5)
    known = np.column_stack([features, np.sort(tetrahedra, axis=1)])
    both = labels(np.concatenate([wanted, known]))
    for feature, *nodes in wanted[~np.isin(both[: len(wanted)], both[len(wanted) :])].tolist():
        yield Problem(f"the start of feature {feature} is not one of its tetrahedra", nodes)


def _triangle_problems(tetrahedra: Ids) -> Iterator[Problem]:
    nodes, signs = ascending(tetrahedra[:, FACES].reshape(-1, 3))
    group, first = _groups(nodes)
    clash = (_totals(group, signs > 0) > 1) | (_totals(group, signs < 0) > 1)
    yield from _each("the triangle appears twice with the same sign", nodes[first[clash]])


def _shell_problems(wedges: Ids, slots: Ids) -> Iterator[Problem]:
    """Takes each triangle's sides from its own star: a sum over tetrahedra would always close."""
    group, first = _groups(np.sort(wedges, axis=1))
    features = np.full(len(first), ELSEWHERE)
    np.maximum.at(features, group, slots)
    faces, owners = wedges[:, FACES[2:]].reshape(-1, 3), features[group].repeat(2)
    v1, v2, third = wedges[:, 0].repeat(2), wedges[:, 1].repeat(2), wedges[:, [3, 2]].ravel()
    kept = (~is_representative(v1, third) | (third > v2)) & (owners != ELSEWHERE)
    sides, signs = ascending(faces[kept][:, _SIDES].reshape(-1, 2))
    rows = np.column_stack([owners[kept].repeat(3), sides])
    group, first = _groups(rows)
    for feature, *nodes in rows[first[_totals(group, signs) != 0]].tolist():
        yield Problem(f"the shell of feature {feature} is open at the edge", nodes)


def _euler_problems(node_ids: Ids, tetrahedra: Ids) -> Iterator[Problem]:
    """Twice nodes - edges + triangles - tetrahedra is the outer surface's Euler characteristic.

    The difference is a sum over the nodes. Those where that surface touches itself are left out.
    """
    ids = np.union1d(node_ids, tetrahedra)
    corners = ids.searchsorted(tetrahedra)
    faces, edges = corners[:, FACES].reshape(-1, 3), corners[:, WEDGES[:, :2]].reshape(-1, 2)
    group, first = _groups(np.sort(faces, axis=1))
    triangles, outer = faces[first], faces[first[np.bincount(group) == 1]]
    edges = edges[_groups(np.sort(edges, axis=1))[1]]
    at_edges, at_triangles, at_tetrahedra, at_outer = (
        np.bincount(simplices.ravel(), minlength=len(ids))
        for simplices in (edges, triangles, corners, outer)
    )
    excess = 2 - (at_outer > 0) - (at_edges - at_triangles + at_tetrahedra)
    excess[_pinched_nodes(outer)] = 0
    if excess.any():
        found = len(ids) - len(edges) + len(triangles) - (len(corners) + 1)
        text = "Euler's formula fails around the node"
        if excess.sum():
            text += f": nodes - edges + triangles - volumes is {found}"
            text += f", not {found - excess.sum() / 2:g}"
        yield from _each(text, ids[excess != 0, None])


def _pinched_nodes(surface: Ids) -> Ids:
    """Those around which the triangles are not one ring."""
    node, start, end = surface[:, [(0, 1, 2), (1, 2, 0), (2, 0, 1)]].reshape(-1, 3).T
    order = np.lexsort((start, node))
    node, keys = node[order], (node << 31 | start)[order]
    following = np.minimum(keys.searchsorted(node << 31 | end[order]), len(keys) - 1)
    ring = np.arange(len(keys))
    for _ in range(len(keys).bit_length()):
        ring, following = np.minimum(ring, ring[following]), following[following]
    splits = (np.diff(node) == 0) & ((np.diff(ring) != 0) | (np.diff(keys) == 0))
    return node[1:][splits]
