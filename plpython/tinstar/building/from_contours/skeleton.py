"""The chordal axis of the terraces. A chord is an edge, not itself a contour, along one level."""

from dataclasses import dataclass

import numpy as np

from tinstar.building.from_contours.triangulation import ContourMesh
from tinstar.core import kernel
from tinstar.core.arrays import Floats, Ids, Mask

_CLEARANCE_ROUNDS = 32


@dataclass
class Skeleton:
    """Its nodes are the middles of the chords, then of the flat triangles with three or none."""

    places: Floats  # (n, 2)
    vertices: Ids  # (n,), one of the contour beside it
    clearances: Floats  # (n,), the distance to that contour
    links: Ids  # (m, 2)
    of_edge: Ids  # the node on each half-edge, or -1
    of_triangle: Ids  # a node of each flat triangle, and -1 for the others

    def lengths(self) -> Floats:
        return norms(self.places[self.links[:, 0]] - self.places[self.links[:, 1]])


def norms(vectors: Floats) -> Floats:
    lengths: Floats = np.hypot(vectors[:, 0], vectors[:, 1])
    return lengths


def distances_to(places: Floats, starts: Floats, ends: Floats) -> Floats:
    """In plan, from each place to its segment."""
    run, offset = ends[:, :2] - starts[:, :2], places[:, :2] - starts[:, :2]
    along = np.einsum("ij,ij->i", run, offset) / np.maximum(np.einsum("ij,ij->i", run, run), 1e-300)
    return norms(offset - along.clip(0, 1)[:, None] * run)


def skeleton_of(mesh: ContourMesh) -> Skeleton:
    xy, z = mesh.points[:, :2], mesh.points[:, 2]
    is_level = (z[mesh.start] == z[mesh.end]) & mesh.on_contour[mesh.start]
    is_level &= mesh.on_contour[mesh.end]
    is_flat = is_level.reshape(-1, 3).all(axis=1)
    has_room = ~mesh.is_hairline | (mesh.twin >= 0) & ~mesh.is_hairline[mesh.twin]
    is_chord = is_level & ~mesh.is_contour & has_room
    chords = np.flatnonzero(is_chord & (mesh.twin < np.arange(len(is_chord))))
    of_edge = np.full(len(is_chord) + 1, -1)  # the last takes what is meant for a missing twin
    of_edge[chords] = of_edge[mesh.twin[chords]] = np.arange(len(chords))
    of_edge = of_edge[:-1]

    sides = of_edge.reshape(-1, 3)
    counts = (sides >= 0).sum(axis=1)
    centred = np.flatnonzero(is_flat & ((counts == 3) | (counts == 0) & ~mesh.is_hairline[::3]))
    of_triangle = np.where(is_flat, sides.max(axis=1), -1)
    of_triangle[centred] = len(chords) + np.arange(len(centred))
    sleeves, forks = sides[is_flat & (counts == 2)], np.flatnonzero(is_flat & (counts == 3))
    links = np.concatenate(
        [
            sleeves[sleeves >= 0].reshape(-1, 2),
            np.column_stack([of_triangle[forks].repeat(3), sides[forks].ravel()]),
        ]
    )
    corners = mesh.start.reshape(-1, 3)[centred]
    places = np.concatenate(
        [(xy[mesh.start[chords]] + xy[mesh.end[chords]]) / 2, xy[corners].mean(axis=1)]
    )
    vertices = np.append(mesh.start[chords], corners[:, 0])
    skeleton = Skeleton(places, vertices, np.empty(0), links, of_edge, of_triangle)
    skeleton.clearances = _clearances(mesh, skeleton)
    return skeleton


def _clearances(mesh: ContourMesh, skeleton: Skeleton) -> Floats:
    """Each node tries the contours of its own triangles, then those nearest to its neighbours."""
    places = skeleton.places
    nearest = np.column_stack([skeleton.vertices, skeleton.vertices])
    clearances = norms(places - mesh.points[skeleton.vertices, :2])

    def offer(nodes: Ids, segments: Ids) -> Mask:
        kernel.poll()
        starts, ends = (mesh.points.take(segments[:, k], axis=0) for k in range(2))
        found = distances_to(places.take(nodes, axis=0), starts, ends)
        has_changed = np.zeros(len(places), bool)
        better = np.flatnonzero(found < clearances[nodes])
        while len(better):  # a node may have several offers
            clearances[nodes[better]], nearest[nodes[better]] = found[better], segments[better]
            has_changed[nodes[better]] = True
            better = better[found[better] < clearances[nodes[better]]]
        return has_changed

    for column in (*skeleton.of_edge.reshape(-1, 3).T, skeleton.of_triangle):
        is_near = (column >= 0).repeat(3) & (mesh.is_contour | (skeleton.of_edge >= 0))
        edges = np.flatnonzero(is_near)
        ends = np.where(mesh.is_contour[edges], mesh.end[edges], mesh.start[edges])
        offer(column[edges // 3], np.column_stack([mesh.start[edges], ends]))
    givers, takers = skeleton.links.ravel(), skeleton.links[:, ::-1].ravel()
    active = np.arange(len(givers))
    for _ in range(_CLEARANCE_ROUNDS):
        active = np.flatnonzero(offer(takers[active], nearest[givers[active]])[givers])
        if not len(active):
            break
    return clearances
