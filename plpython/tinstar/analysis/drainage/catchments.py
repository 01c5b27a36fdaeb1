"""The ground that drains through chosen vertices. Each vertex has a third of its triangles."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tinstar.analysis.drainage.blocks import Block
from tinstar.analysis.drainage.network import SEA, Network, Routed
from tinstar.analysis.drainage.places import boxes_around
from tinstar.core.arrays import Floats, Ids, Indices
from tinstar.core.forests import Forest, components
from tinstar.core.mesh import NO_EDGE, Mesh
from tinstar.core.tiling import home_of


def snapped(
    network: Network, places: Floats, ids: Ids, points: Floats, snap: float
) -> tuple[Ids, Floats]:
    """For each place, the vertex with the largest flow: its own, or one within `snap`."""
    around = [boxes_around(places, snap), boxes_around(points, 0)]
    near = network.blocks_of(network.store.tile_ids(np.concatenate(around)))
    offers = network.each(partial(_largest_flows, places, ids, snap), near)
    numbers, ids, points, areas = map(np.concatenate, zip(*offers, strict=True))
    order = np.lexsort((points[:, 1], points[:, 0], -areas, numbers))
    best = order[np.diff(numbers[order], prepend=-1) > 0]
    return ids[best], points[best]


def _largest_flows(
    places: Floats, ids: Ids, snap: float, routed: Routed
) -> tuple[Ids, Ids, Floats, Floats]:
    points, areas = routed.points, routed.upstream_areas
    by_x = routed.forest.order[np.argsort(points[routed.forest.order, 0])]
    x, y = points[by_x, :2].T.copy()
    numbers = [np.flatnonzero(np.isin(ids, routed.ids[by_x]))]
    vertices = [routed.ids[:-1].searchsorted(ids[numbers[0]])]
    starts, stops = (
        x.searchsorted(places[:, 0] - snap),
        x.searchsorted(places[:, 0] + snap, "right"),
    )
    for n in np.flatnonzero(starts < stops):
        strip = slice(starts[n], stops[n])
        within = by_x[strip][np.hypot(x[strip] - places[n, 0], y[strip] - places[n, 1]) <= snap]
        vertices.append(within[areas[within] == areas[within].max(initial=0)])
        numbers.append(np.full(len(vertices[-1]), n))
    found = np.concatenate(vertices)
    return np.concatenate(numbers), routed.ids[found], points[found], areas[found]


def outlines(network: Network, outlets: Ids) -> Iterator[tuple[int, Floats]]:
    """The id of each distinct outlet, and the (n, 2, 2) edges round its whole catchment."""
    outlets = np.unique(outlets)
    steps = np.concatenate(list(network.each(partial(_steps, outlets))))
    ids = np.unique(np.append(steps, SEA))
    forest = Forest.hung(ids.searchsorted(steps), ids == SEA)
    nodes = ids.searchsorted(outlets)
    # In depth-first order, the labels within a catchment are a range that starts with its own.
    is_outlet = np.zeros(len(ids), bool)
    is_outlet[nodes] = True
    sizes = forest.sums(is_outlet.astype(np.int64))
    labels = _depth_first(forest, sizes, is_outlet.tolist())
    label_of = forest.highest_above(np.where(is_outlet, labels, -1)).astype(np.int64)

    has_label = np.isin(steps[:, 0], ids[label_of >= 0])
    near = network.blocks_of(home_of(steps[has_label, 0]))
    found = network.each_with_triangles(partial(_divides, outlets, ids, label_of), near)
    sides, edges = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(sides[:, 0], kind="stable")
    starts = sides[order, 0].searchsorted(np.arange(len(outlets) + 1))
    inner: list[tuple[int, Ids]] = []
    for node in nodes[np.argsort(-labels[nodes])].tolist():
        label, end = labels[node], labels[node] + sizes[node]
        parts = [order[starts[label] : starts[label + 1]]]
        while inner and inner[-1][0] < end:
            parts.append(inner.pop()[1])
        chosen = np.concatenate(parts)
        chosen = chosen[(sides[chosen, 1] < label) | (sides[chosen, 1] >= end)]
        inner.append((label, chosen))
        yield int(ids[node]), edges[chosen]


def _depth_first(forest: Forest, sizes: Ids, is_outlet: list[bool]) -> Ids:
    """For each node with `sizes` outlets above it, the number of the first of them."""
    labels = np.zeros(len(sizes), np.int64)
    free: dict[int, int] = {}
    nodes = forest.order[sizes[forest.order] > 0][::-1]
    for (node, parent), size in zip(
        forest.edges(nodes).tolist(), sizes[nodes].tolist(), strict=True
    ):
        labels[node] = first = free.get(parent, 0)
        free[parent], free[node] = first + size, first + is_outlet[node]
    return labels


def _stops(outlets: Ids, routed: Routed) -> tuple[Ids, Ids]:
    """The terminals and outlets, and for each vertex the first of them that its water meets."""
    is_stop = np.isin(routed.ids, outlets)
    is_stop[routed.terminals] = True
    forest, stops = routed.forest, np.flatnonzero(is_stop)
    group = components(forest.edges(forest.order[~is_stop[forest.order]]), len(is_stop))
    stop_of_group = np.empty(len(group), np.int64)
    stop_of_group[group[stops]] = np.arange(len(stops))
    return stops, stop_of_group[group]


def _steps(outlets: Ids, routed: Routed) -> Ids:
    """The ids of each stop that has its parent here, and of the next."""
    stops, first = _stops(outlets, routed)
    leaving = np.intersect1d(stops, routed.forest.order)
    return routed.ids[np.column_stack([leaving, stops[first[routed.forest.parent[leaving]]]])]


def _divides(
    outlets: Ids, ids: Ids, label_of: Ids, routed: Routed, block: Block
) -> tuple[Ids, Floats]:
    """The edges round the ground of its own labelled vertices, and the labels on their sides."""
    stops, first = _stops(outlets, routed)
    labels = label_of[ids.searchsorted(routed.ids[stops])][first][:-1]
    mesh, is_wanted = block.mesh, block.is_own & (labels >= 0)
    a, b, c = labels.take(mesh.corners).T
    mixed = mesh.with_triangles((a != b) | (b != c))
    inside = np.arange(mixed.corners.size)
    ends, centres = mixed.ends(inside), mixed.centroids()[inside // 3]
    border = mesh.ends(np.flatnonzero(mesh.twins() == NO_EDGE))
    sides, edges = [], []
    for own, other in (ends.T, ends.T[::-1]):
        chosen = is_wanted[own] & (labels[own] != labels[other])
        sides.append(np.column_stack([labels[own[chosen]], labels[other[chosen]]]))
        edges.append(np.stack([_middles(mesh, ends[chosen]), centres[chosen]], axis=1))
    for own in border.T:
        chosen = is_wanted[own]
        sides.append(np.column_stack([labels[own[chosen]], np.full(chosen.sum(), -1)]))
        edges.append(np.stack([_middles(mesh, border[chosen]), mesh.points[own[chosen]]], axis=1))
    return np.concatenate(sides), np.concatenate(edges)[:, :, :2]


def _middles(mesh: Mesh, ends: Indices) -> Floats:
    return mesh.points[ends].sum(axis=1) / 2
