"""How far each node of the skeleton is above or below the contour around it.

A terrace that opens on to a slope is a ridge, a valley or a saddle. One that does not is a top or
a pit, and goes on as the ground outside it does.
"""

import numpy as np

from tinstar.building.from_contours import graphs
from tinstar.building.from_contours.skeleton import Skeleton, distances_to, norms
from tinstar.building.from_contours.triangulation import ContourMesh
from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Mask, ranges
from tinstar.core.forests import components

_EVENNESS = 0.7  # the weight of an even gradient, against the ratio of distances
_HIGHEST_TOP = 0.9  # in intervals
_STEEPEST_NECK = 4  # times the slope outside; a narrower neck parts two tops
_TILT = 0.1  # the share of its height that a crest of even width loses


def rises_of(mesh: ContourMesh, skeleton: Skeleton) -> Floats:
    """NaN where nothing tells which way the ground goes."""
    intervals = _intervals(mesh)
    rises = _open_rises(mesh, skeleton, intervals)
    _add_enclosed_rises(mesh, skeleton, intervals, rises)
    return rises


def _intervals(mesh: ContourMesh) -> Floats:
    """(2, n): from each vertex's contour down and up to the nearest level that it has an edge to.

    A map may have several intervals. An edge may skip levels where contours end.
    """
    edges = mesh.contour_edges()
    lines = components(np.column_stack([mesh.start[edges], mesh.end[edges]]), len(mesh.points))
    steps = mesh.points[mesh.end, 2] - mesh.points[mesh.start, 2]
    edges = np.flatnonzero((steps != 0) & mesh.on_contour[mesh.start] & mesh.on_contour[mesh.end])
    intervals = np.full((2, len(lines)), np.inf)
    for vertices, is_up in ((mesh.start, steps > 0), (mesh.end, steps < 0)):
        kernel.poll()
        places = is_up[edges] * len(lines) + lines[vertices[edges]]
        np.minimum.at(intervals.reshape(-1), places, np.abs(steps[edges]))
    return intervals[:, lines]


def _open_rises(mesh: ContourMesh, skeleton: Skeleton, intervals: Floats) -> Floats:
    """Each node is between its own contour and the nearest other height along the skeleton."""
    is_mouth = (skeleton.of_edge >= 0) & (skeleton.of_triangle < 0).repeat(3) & ~mesh.is_hairline
    mouths = np.flatnonzero(is_mouth)
    nodes, apexes = skeleton.of_edge[mouths], mesh.apex[mouths]
    gaps = norms(mesh.points[apexes, :2] - skeleton.places[nodes])
    nearest = graphs.least_of_each(nodes, gaps)
    nodes, apexes, gaps = nodes[nearest], apexes[nearest], gaps[nearest]
    own = skeleton.vertices[nodes]
    steps = mesh.points[apexes, 2] - mesh.points[own, 2]
    most = np.where(mesh.on_contour[apexes], intervals[(steps > 0).astype(int), own], np.inf)

    starts, full = np.full(len(skeleton.places), np.inf), np.full(len(skeleton.places), np.nan)
    starts[nodes], full[nodes] = gaps, steps.clip(-most, most)
    parents, distances = graphs.shortest_paths(skeleton.links, skeleton.lengths(), starts)
    distances[np.isinf(distances)] = np.nan
    is_root = parents < 0
    full = graphs.product_above(parents, np.where(is_root, full, 1))

    # An even gradient to the tip of each branch suits a smooth ridge. The ratio of the distances
    # to both contours keeps a narrow one low. Both fall all the way, so valleys drain.
    tips = graphs.largest_below(parents, np.nan_to_num(distances) + skeleton.clearances)
    before = np.where(is_root, 0, distances[parents])
    even = graphs.product_above(parents, _ratio(tips - distances, tips - before))
    widths = graphs.largest_below(parents, skeleton.clearances)
    rises: Floats = full * even**_EVENNESS * _ratio(widths, widths + distances) ** (1 - _EVENNESS)
    return rises


def _ratio(part: Floats, whole: Floats) -> Floats:
    return part / np.maximum(whole, 1e-300)


def _add_enclosed_rises(
    mesh: ContourMesh, skeleton: Skeleton, intervals: Floats, rises: Floats
) -> None:
    """From the outside in, as a ring within a ring of the same level turns the other way."""
    count = len(rises)
    terraces = components(skeleton.links, count).astype(np.int64)
    node_of_edge = skeleton.of_triangle.repeat(3)
    rims = np.flatnonzero(mesh.is_contour & (node_of_edge >= 0) & (mesh.twin >= 0))
    rims = rims[np.isnan(rises[node_of_edge[rims]])]
    inside, outside = terraces[node_of_edge[rims]], node_of_edge[mesh.twin[rims]]
    start, end, apex = (
        mesh.points[v] for v in (mesh.start[rims], mesh.end[rims], mesh.apex[mesh.twin[rims]])
    )
    lengths = norms(end - start)
    # The rise and the run from the ground outside to each edge of the rim.
    steps = np.where(outside < 0, start[:, 2] - apex[:, 2], -rises[outside])
    runs = np.where(outside < 0, distances_to(apex, start, end), skeleton.clearances[outside])

    members = np.argsort(terraces, kind="stable")
    member_keys = terraces[members]
    by_outside = np.argsort(np.where(outside < 0, -1, terraces[outside]), kind="stable")
    outside_keys = np.where(outside < 0, -1, terraces[outside])[by_outside]
    limits = _limits(mesh, skeleton, intervals)
    reaches = _reaches(skeleton, terraces, np.isnan(rises))
    known = np.flatnonzero(np.abs(steps) > 0)
    while len(known):
        kernel.poll()
        reached, which = np.unique(inside[known], return_inverse=True)
        votes, climbs, widths = (
            np.bincount(which, lengths[known] * values).astype(np.float64)
            for values in (np.sign(steps[known]), np.abs(steps[known]), runs[known])
        )
        nodes = members[_places_of(reached, member_keys)]
        which = reached.searchsorted(terraces[nodes])
        is_top = votes[which] >= 0
        limit = _HIGHEST_TOP * limits[is_top.astype(int), nodes]
        cone = _ratio(climbs, widths)[which] * reaches[nodes]
        rises[nodes] = np.where(is_top, 1, -1) * cone / (1 + cone / limit)

        known = by_outside[_places_of(reached, outside_keys)]
        steps[known] = -rises[outside[known]]
        known = known[np.isnan(rises[inside[known]]) & (steps[known] != 0)]


def _reaches(skeleton: Skeleton, terraces: Ids, is_enclosed: Mask) -> Floats:
    """The clearances, made to shrink steadily from a terrace's widest place, which is its top."""
    widest = graphs.least_of_each(terraces, -skeleton.clearances)
    starts = np.full(len(terraces), np.inf)
    starts[widest[is_enclosed[widest]]] = 0
    parents, distances = graphs.shortest_paths(skeleton.links, skeleton.lengths(), starts)
    widths = graphs.largest_below(parents, skeleton.clearances)
    widths = np.minimum(widths, _STEEPEST_NECK * skeleton.clearances)
    most = widths[widest][terraces[widest].searchsorted(terraces)]
    reaches: Floats = widths * (1 - _TILT + _TILT * _ratio(most, most + distances))
    return reaches


def _places_of(wanted: Ids, keys: Ids) -> Ids:
    """All of them, in the sorted keys."""
    firsts, ends = keys.searchsorted(wanted), keys.searchsorted(wanted, "right")
    return ranges(firsts, ends - firsts)


def _limits(mesh: ContourMesh, skeleton: Skeleton, intervals: Floats) -> Floats:
    """(2, n): how far down and up from each node's level another contour would have been drawn."""
    levels = np.unique(mesh.points[mesh.on_contour, 2])
    if len(levels) == 1:  # only the spot heights give a scale
        return np.full((2, len(skeleton.places)), np.abs(mesh.points[:, 2] - levels[0]).max())
    gaps = np.pad(np.diff(levels), 1, "edge")
    place = levels.searchsorted(mesh.points[skeleton.vertices, 2])
    limits: Floats = np.minimum([gaps[place], gaps[place + 1]], intervals[::-1, skeleton.vertices])
    return limits
